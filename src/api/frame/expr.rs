//! Expressions for a `DataFrame`, held as SQL in which names and values are always quoted.

use std::ops;

use crate::api::Value;
use crate::context::deep;
use crate::error::Result;
use crate::syntax::command::{parse_expr, parse_name, parse_type, quote_identifier, quote_string, type_sql};

/// An expression over the columns of a [`DataFrame`](crate::DataFrame). Any [`Value`] converts to one.
///
/// A mistake in it is reported when the frame that uses it is run.
#[derive(Debug, Clone)]
#[must_use]
pub struct Expr {
    sql: Result<String>,
    alias: Option<String>,
    order: &'static str,
}

/// A column. Dots separate the parts of `table.column` or `column.member`; `*` is all columns.
///
/// Put a name that holds a dot in backquotes.
pub fn col(name: &str) -> Expr {
    let part = |part: &str| if part == "*" { part.to_owned() } else { quote_identifier(part) };
    Expr::new(if name.contains('`') {
        parse_name(name).map(|name| name.to_sql())
    } else {
        Ok(name.split('.').map(part).collect::<Vec<_>>().join("."))
    })
}

/// A constant. A string is always a value, never SQL.
pub fn lit(value: impl Into<Value>) -> Expr {
    Expr::new(literal(&value.into()))
}

/// One expression written in SQL, such as `count(DISTINCT bid)`.
pub fn expr(sql: &str) -> Expr {
    Expr::new(deep(|| parse_expr(sql).map(drop)).map(|()| format!("({sql}\n)")))
}

/// A call to any built-in or registered function.
pub fn call(function: &str, args: impl IntoIterator<Item = Expr>) -> Expr {
    Expr::new(joined(args, Expr::bare).map(|args| format!("{}({args})", quote_identifier(function))))
}

pub(super) fn joined(
    items: impl IntoIterator<Item = Expr>,
    write: fn(Expr) -> Result<String>,
) -> Result<String> {
    Ok(items.into_iter().map(write).collect::<Result<Vec<_>>>()?.join(", "))
}

macro_rules! binary_methods {
    ($($(#[$doc:meta])* $method:ident $operator:literal)*) => {$(
        $(#[$doc])*
        pub fn $method(self, other: impl Into<Expr>) -> Self {
            self.binary($operator, other.into())
        }
    )*};
}

impl Expr {
    binary_methods! {
        /// `self = other`.
        eq "="
        /// `self != other`.
        ne "!="
        /// `self < other`.
        lt "<"
        /// `self <= other`.
        le "<="
        /// `self > other`.
        gt ">"
        /// `self >= other`.
        ge ">="
        /// `self AND other`.
        and "AND"
        /// `self OR other`.
        or "OR"
    }

    /// `self IS NULL`.
    pub fn is_null(self) -> Self {
        Self::new(self.sql.map(|sql| format!("({sql} IS NULL)")))
    }

    /// `self IN (…)`, which is false for an empty list.
    pub fn is_in(self, list: impl IntoIterator<Item = Expr>) -> Self {
        match joined(list, Self::bare) {
            Ok(list) if list.is_empty() => lit(false),
            list => self.binary("IN", Self::new(list.map(|list| format!("({list})")))),
        }
    }

    /// `CAST(self AS ty)`, with the type written as in SQL.
    pub fn cast(self, ty: &str) -> Self {
        Self::new(self.sql.and_then(|sql| Ok(format!("CAST({sql} AS {})", type_sql(&parse_type(ty)?)))))
    }

    /// Names the column that this gives in `select`, `group_by` or `agg`.
    pub fn alias(self, name: &str) -> Self {
        Self { alias: Some(quote_identifier(name)), ..self }
    }

    /// Makes `order_by` put the largest first.
    pub fn desc(self) -> Self {
        Self { order: " DESC", ..self }
    }

    fn new(sql: Result<String>) -> Self {
        Self { sql, alias: None, order: "" }
    }

    fn binary(self, operator: &str, other: Self) -> Self {
        Self::new(self.sql.and_then(|left| Ok(format!("({left} {operator} {})", other.sql?))))
    }

    pub(super) fn bare(self) -> Result<String> {
        self.sql
    }

    pub(super) fn named(self) -> Result<String> {
        Ok(self.sql? + &self.alias.map_or(String::new(), |alias| format!(" AS {alias}")))
    }

    pub(super) fn ordered(self) -> Result<String> {
        Ok(self.sql? + self.order)
    }
}

impl<T: Into<Value>> From<T> for Expr {
    fn from(value: T) -> Self {
        lit(value)
    }
}

macro_rules! arithmetic {
    ($($name:ident $method:ident $operator:literal),*) => {$(
        impl<T: Into<Expr>> ops::$name<T> for Expr {
            type Output = Self;

            fn $method(self, other: T) -> Self {
                self.binary($operator, other.into())
            }
        }
    )*};
}

arithmetic!(Add add "+", Sub sub "-", Mul mul "*", Div div "/", Rem rem "%");

impl ops::Not for Expr {
    type Output = Self;

    fn not(self) -> Self {
        Self::new(self.sql.map(|sql| format!("(NOT {sql})")))
    }
}

/// SQL that gives exactly `value`, with the type that it has as a parameter.
fn literal(value: &Value) -> Result<String> {
    let ty = type_sql(&value.to_constant()?.ty);
    let from_text = |text: String| format!("CAST('{text}' AS {ty})");
    let call = |function: &str, args: &mut dyn Iterator<Item = Result<String>>| -> Result<String> {
        Ok(format!("{function}({})", deep(|| args.collect::<Result<Vec<_>>>())?.join(", ")))
    };
    Ok(match value {
        Value::Null => "NULL".to_owned(),
        Value::Boolean(value) => value.to_string(),
        Value::TinyInt(value) => format!("({value}Y)"),
        Value::SmallInt(value) => format!("({value}S)"),
        Value::Int(value) => format!("({value})"),
        Value::BigInt(value) => format!("({value}L)"),
        Value::Double(value) if value.is_normal() => format!("({value:e}D)"),
        Value::Double(value) => from_text(format!("{value:e}")),
        Value::Float(value) => from_text(format!("{value:e}")),
        Value::Decimal { unscaled, scale } => from_text(format!("{unscaled}e-{scale}")),
        Value::String(text) => quote_string(text),
        Value::Binary(bytes) => format!("X'{}'", data_encoding::HEXUPPER.encode(bytes)),
        Value::Date(days) => format!("date_from_unix_date({days})"),
        Value::Timestamp(micros) => format!("timestamp_micros({micros}L)"),
        Value::TimestampNtz(micros) => {
            format!("(TIMESTAMP_NTZ'1970-01-01' + {})", literal(&Value::DayTimeInterval(*micros))?)
        }
        Value::YearMonthInterval(months) => format!("make_ym_interval(0, {months})"),
        Value::DayTimeInterval(micros) => format!("(INTERVAL '0.000001' SECOND * {micros}L)"),
        Value::CalendarInterval(interval) => {
            let (minutes, nanos) =
                (interval.nanoseconds / 60_000_000_000, interval.nanoseconds % 60_000_000_000);
            format!(
                "make_interval(0, {}, 0, {}, 0, {minutes}, {}e-6BD)",
                interval.months,
                interval.days,
                nanos / 1000
            )
        }
        Value::Array(items) => call("array", &mut items.iter().map(literal))?,
        Value::Map(entries) => {
            call("map", &mut entries.iter().flat_map(|(key, value)| [key, value]).map(literal))?
        }
        Value::Struct(members) => call(
            "named_struct",
            &mut members.iter().flat_map(|(name, value)| [Ok(quote_string(name)), literal(value)]),
        )?,
    })
}
