//! A schema in the two forms that Spark's clients show: JSON, and the tree of `printSchema()`.

use std::borrow::Cow;
use std::fmt::Write;

use serde_json::{Value as Json, json};

use super::{Field, Type};
use crate::context::deep;

/// As `DataType.jsonValue()` gives it.
pub fn to_json(ty: &Type) -> Json {
    let member = |field: &Field| {
        json!({
            "name": field.name.as_str(),
            "type": to_json(&field.ty),
            "nullable": field.nullable,
            "metadata": field.metadata.to_json(),
        })
    };
    deep(|| match ty {
        Type::Array(element) => {
            json!({"type": "array", "elementType": to_json(element), "containsNull": element.nullable})
        }
        Type::Map(key, value) => json!({
            "type": "map",
            "keyType": to_json(key),
            "valueType": to_json(value),
            "valueContainsNull": value.nullable,
        }),
        Type::Struct(fields) => {
            json!({"type": "struct", "fields": Json::from_iter(fields.iter().map(member))})
        }
        _ => type_name(ty).into(),
    })
}

/// As `StructType.treeString()` gives it.
pub fn to_tree(row: &Type) -> String {
    let mut tree = String::from("root\n");
    write_parts(&mut tree, row, 0);
    tree
}

fn write_parts(tree: &mut String, ty: &Type, depth: usize) {
    let mut write_part = |name: &str, part: &Type, flag: Option<(&str, bool)>| {
        let _ = write!(tree, " |{}-- {}: {}", "    |".repeat(depth), escaped(name), type_name(part));
        if let Some((flag, value)) = flag {
            let _ = write!(tree, " ({flag} = {value})");
        }
        tree.push('\n');
        deep(|| write_parts(tree, part, depth + 1));
    };
    match ty {
        Type::Array(element) => write_part("element", element, Some(("containsNull", element.nullable))),
        Type::Map(key, value) => {
            write_part("key", key, None);
            write_part("value", value, Some(("valueContainsNull", value.nullable)));
        }
        Type::Struct(fields) => {
            fields
                .iter()
                .for_each(|field| write_part(&field.name, &field.ty, Some(("nullable", field.nullable))));
        }
        _ => {}
    }
}

/// A name on one line.
fn escaped(name: &str) -> String {
    const ESCAPES: [(char, &str); 7] = [
        ('\n', r"\n"),
        ('\r', r"\r"),
        ('\t', r"\t"),
        ('\x0C', r"\f"),
        ('\x08', r"\b"),
        ('\x0B', r"\v"),
        ('\x07', r"\a"),
    ];
    ESCAPES.into_iter().fold(name.to_owned(), |name, (control, escape)| name.replace(control, escape))
}

fn type_name(ty: &Type) -> Cow<'static, str> {
    Cow::Borrowed(match ty {
        Type::TinyInt => "byte",
        Type::SmallInt => "short",
        Type::Int => "integer",
        Type::BigInt => "long",
        Type::Array(_) => "array",
        Type::Map(..) => "map",
        Type::Struct(_) => "struct",
        _ => return Cow::Owned(ty.to_string()),
    })
}
