//! Writes names, strings and types as SQL that reads back as the same thing.

use crate::context::deep;
use crate::types::Type;

/// Quotes even a plain name, since it may be a keyword.
pub fn quote_identifier(name: &str) -> String {
    format!("`{}`", name.replace('`', "``"))
}

/// A name as SQL: in backticks, unless it needs none.
pub fn quoted(name: &str) -> String {
    let is_plain = name.starts_with(|ch: char| ch.is_ascii_alphabetic() || ch == '_')
        && name.chars().all(|ch| ch.is_ascii_alphanumeric() || ch == '_');
    if is_plain { name.to_owned() } else { quote_identifier(name) }
}

/// A name of several parts, each of them quoted.
pub fn name_sql(parts: &[impl AsRef<str>]) -> String {
    parts.iter().map(|part| quote_identifier(part.as_ref())).collect::<Vec<_>>().join(".")
}

pub fn quote_string(text: &str) -> String {
    format!("'{}'", text.replace('\\', "\\\\").replace('\'', "\\'"))
}

/// A type as `CREATE TABLE` declares it.
pub fn type_sql(ty: &Type) -> String {
    deep(|| match ty {
        Type::Array(element) => format!("ARRAY<{}>", type_sql(element)),
        Type::Map(key, value) => format!("MAP<{}, {}>", type_sql(key), type_sql(value)),
        Type::Struct(fields) => {
            let members =
                fields.iter().map(|field| format!("{}: {}", quoted(&field.name), type_sql(&field.ty)));
            format!("STRUCT<{}>", members.collect::<Vec<_>>().join(", "))
        }
        simple => simple.to_string().to_uppercase(),
    })
}
