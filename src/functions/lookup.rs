//! From the name that a user wrote to the function that it means. Every `name` is in lower case.

use std::sync::LazyLock;

use super::{Function, all, builtin};
use crate::hash::HashMap;
use crate::types::Type;

/// Finds a function, or an operator, by any of its names.
pub fn lookup(name: &str) -> Option<&'static Function> {
    static BY_NAME: LazyLock<HashMap<&str, &Function>> = LazyLock::new(|| {
        all().flat_map(|function| function.names.iter().map(move |name| (*name, function))).collect()
    });
    BY_NAME.get(name).copied()
}

/// The function of `name(unit, a, b)`, whose first argument is a word such as DAY and not a column.
pub fn lookup_with_unit(name: &str) -> Option<&'static Function> {
    match name {
        "timestampadd" | "dateadd" | "date_add" => Some(&builtin::TIMESTAMPADD),
        "timestampdiff" | "datediff" | "date_diff" | "timediff" => Some(&builtin::TIMESTAMPDIFF),
        _ => None,
    }
}

/// The name of the function that a word without brackets calls, unless a column has that name.
pub fn lookup_bare(name: &str) -> Option<&str> {
    match name {
        "current_user" | "session_user" | "user" => Some("current_user"),
        "current_date" | "current_timestamp" | "current_time" | "current_path" => Some(name),
        "grouping__id" => Some("grouping_id"),
        _ => None,
    }
}

/// The type that a function such as `int(expr)` casts to.
pub fn lookup_conversion(name: &str) -> Option<Type> {
    Some(match name {
        "tinyint" => Type::TinyInt,
        "smallint" => Type::SmallInt,
        "int" => Type::Int,
        "bigint" => Type::BigInt,
        "float" => Type::Float,
        "double" => Type::Double,
        "decimal" => Type::decimal(10, 0),
        "boolean" => Type::Boolean,
        "string" => Type::String,
        "binary" => Type::Binary,
        "date" => Type::Date,
        "timestamp" => Type::Timestamp,
        _ => return None,
    })
}

/// A built-in function that stands only in FROM. Generators may stand there too.
#[derive(Clone, Copy)]
pub enum TableFunction {
    Range,
}

pub fn lookup_table_function(name: &str) -> Option<TableFunction> {
    (name == "range").then_some(TableFunction::Range)
}
