//! Schemas as text: in SQL, or in the JSON that Spark's `StructType.json()` gives.

use serde_json::Value as Json;

use crate::context::deep;
use crate::error::{Class, Error, Result};
use crate::functions::Arguments;
use crate::types::{Field, Type};

pub fn parse(text: &str, arguments: &dyn Arguments) -> Result<Type> {
    if !text.trim_start().starts_with('{') {
        return arguments.parse_type(text).map(Type::into_nullable);
    }
    let json = serde_json::from_str(text).ok();
    json.and_then(|json| from_json(&json, arguments)).ok_or_else(|| {
        Error::new(Class::INVALID_SCHEMA, "the JSON does not describe a type").with_subclass("PARSE_ERROR")
    })
}

fn from_json(json: &Json, arguments: &dyn Arguments) -> Option<Type> {
    if let Some(name) = json.as_str() {
        return arguments.parse_type(name).ok();
    }
    let part = |json: &Json| from_json(json, arguments);
    let field = |field: &Json| Some(Field::new(field["name"].as_str()?, part(&field["type"])?));
    Some(match json["type"].as_str()? {
        "array" => Type::array(part(&json["elementType"])?),
        "map" => Type::map(part(&json["keyType"])?, part(&json["valueType"])?),
        "struct" => Type::Struct(json["fields"].as_array()?.iter().map(field).collect::<Option<_>>()?),
        _ => return None,
    })
}

/// Spells an inferred type as in `STRUCT<a: ARRAY<BIGINT>>`.
pub fn to_sql(ty: &Type) -> String {
    let field = |Field { name, ty, nullable, .. }: &Field| {
        format!("{}: {}{}", member_name(name), to_sql(ty), if *nullable { "" } else { " NOT NULL" })
    };
    deep(|| match ty {
        Type::Array(element) => format!("ARRAY<{}>", to_sql(element)),
        Type::Map(key, value) => format!("MAP<{}, {}>", to_sql(key), to_sql(value)),
        Type::Struct(fields) => {
            format!("STRUCT<{}>", fields.iter().map(field).collect::<Vec<_>>().join(", "))
        }
        _ => ty.to_string().to_uppercase(),
    })
}

/// In backticks, if it needs them.
pub fn member_name(name: &str) -> String {
    let is_plain = name.starts_with(|first: char| !first.is_ascii_digit())
        && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_');
    if is_plain { name.to_owned() } else { format!("`{}`", name.replace('`', "``")) }
}
