//! Schemas that clients send as text, in SQL or in JSON, and the SQL for one.

use serde_json::Value as Json;

use crate::context::deep;
use crate::error::{Class, Error, Result};
use crate::syntax::print::{quote_string, quoted, type_sql};
use crate::syntax::{Dialect, parse_type};
use crate::types::{Collation, Field, Metadata, Type};

/// Under this key of its metadata, a field in JSON has the collations of its strings.
const COLLATIONS: &str = "__COLLATIONS";

/// Reads `a INT, b STRING`, a type such as `ARRAY<INT>`, or what `DataType.json()` gives.
pub fn parse(text: &str) -> Result<Type> {
    if !text.trim_start().starts_with(['{', '"']) {
        return Dialect::default().parse_schema(text);
    }
    from_json(&serde_json::from_str(text).map_err(|error| not_a_type(&error.to_string()))?)
}

/// As [`parse`], where a type that is no struct stands for one column named `value`.
pub fn parse_fields(text: &str) -> Result<Vec<Field>> {
    Ok(match parse(text)? {
        Type::Struct(fields) => fields.to_vec(),
        other => vec![Field::new("value", other)],
    })
}

fn from_json(json: &Json) -> Result<Type> {
    if let Some(name) = json.as_str() {
        return parse_type(name).map_err(Error::without_span);
    }
    let allows_null = |key: &str| json[key].as_bool().unwrap_or(true);
    Ok(match json["type"].as_str() {
        Some("array") => Type::array_of(from_json(&json["elementType"])?, allows_null("containsNull")),
        Some("map") => Type::map_of(
            from_json(&json["keyType"])?,
            from_json(&json["valueType"])?,
            allows_null("valueContainsNull"),
        ),
        Some("struct") => {
            let fields = json["fields"].as_array().ok_or_else(|| not_a_type("a struct has no fields"))?;
            Type::Struct(fields.iter().map(field_from_json).collect::<Result<_>>()?)
        }
        Some("udt") => return Err(Error::unsupported("a user-defined type")),
        _ => return Err(not_a_type("it is no array, map or struct")),
    })
}

fn field_from_json(json: &Json) -> Result<Field> {
    let name = json["name"].as_str().ok_or_else(|| not_a_type("a field has no name"))?;
    let mut metadata = json["metadata"].as_object().cloned().unwrap_or_default();
    let collations = metadata.remove(COLLATIONS).unwrap_or_default();
    Ok(Field::new(name, collated(&from_json(&json["type"])?, name, &collations)?)
        .with_nullable(json["nullable"].as_bool().unwrap_or(true))
        .with_metadata(Metadata::from_json(metadata)))
}

/// `collations` has entries such as `"tags.element": "icu.UNICODE"`. A struct's members have their own.
fn collated(ty: &Type, path: &str, collations: &Json) -> Result<Type> {
    let parts: &[&str] = match (ty, collations[path].as_str()) {
        (Type::String, Some(name)) => {
            return Ok(Collation::parse(name.rsplit('.').next().unwrap_or(name))?.string_type());
        }
        (Type::Array(_), _) => &["element"],
        (Type::Map(..), _) => &["key", "value"],
        _ => return Ok(ty.clone()),
    };
    let parts = ty
        .parts()
        .into_iter()
        .zip(parts)
        .map(|(part, step)| collated(part, &format!("{path}.{step}"), collations));
    Ok(ty.with_parts(parts.collect::<Result<_>>()?))
}

fn not_a_type(reason: &str) -> Error {
    Error::new(Class::INVALID_SCHEMA, format!("the JSON does not describe a type: {reason}"))
        .with_subclass("PARSE_ERROR")
}

/// As `StructType.toDDL()` gives it.
pub fn to_ddl(fields: &[Field]) -> String {
    fields.iter().map(|field| field_ddl(field, " ")).collect::<Vec<_>>().join(",")
}

fn field_ddl(field: &Field, separator: &str) -> String {
    let mut ddl = format!("{}{separator}{}", quoted(&field.name), type_ddl(&field.ty));
    if !field.nullable {
        ddl += " NOT NULL";
    }
    ddl.extend(field.metadata.comment().map(|comment| format!(" COMMENT {}", quote_string(comment))));
    ddl
}

fn type_ddl(ty: &Type) -> String {
    deep(|| match ty {
        Type::Array(element) => format!("ARRAY<{}>", type_ddl(element)),
        Type::Map(key, value) => format!("MAP<{}, {}>", type_ddl(key), type_ddl(value)),
        Type::Struct(members) => {
            let members: Vec<_> = members.iter().map(|member| field_ddl(member, ": ")).collect();
            format!("STRUCT<{}>", members.join(", "))
        }
        _ => type_sql(ty),
    })
}
