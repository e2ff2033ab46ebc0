//! Writes names, strings and types as SQL that reads back as the same thing.

use crate::context::deep;
use crate::syntax::query::quoted;
use crate::types::Type;

/// Quotes even a plain name, since it may be a keyword.
pub fn quote_identifier(name: &str) -> String {
    format!("`{}`", name.replace('`', "``"))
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
