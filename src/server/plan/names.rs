//! Column names as PySpark's methods take them.

use crate::error::{Class, Error, Result};
use crate::tree::{Expr, Identifier, Place};

/// Splits `name` at its dots. A part in backticks may hold dots; any other may hold anything but backticks.
pub fn parts(name: &str, place: Place) -> Result<Vec<Identifier>> {
    let invalid = || {
        Error::new(Class::INVALID_ATTRIBUTE_NAME_SYNTAX, format!("`{name}` is not a column's name"))
            .with_hint("put backticks around a part that holds a dot, and double a backtick within it")
    };
    let mut parts = Vec::new();
    let mut rest = name;
    loop {
        let (part, after) = first_part(rest).ok_or_else(invalid)?;
        parts.push(Identifier { place, ..Identifier::new(part) });
        match after.strip_prefix('.') {
            None if after.is_empty() => return Ok(parts),
            Some(after) if !after.is_empty() => rest = after,
            _ => return Err(invalid()),
        }
    }
}

fn first_part(text: &str) -> Option<(String, &str)> {
    let Some(mut rest) = text.strip_prefix('`') else {
        let (part, after) = text.split_at(text.find(['.', '`']).unwrap_or(text.len()));
        return (!text.starts_with('.')).then(|| (part.to_owned(), after));
    };
    let mut part = String::new();
    loop {
        let (piece, after) = rest.split_once('`')?;
        part.push_str(piece);
        let Some(after) = after.strip_prefix('`') else { return Some((part, after)) };
        part.push('`');
        rest = after;
    }
}

pub fn column(name: &str) -> Result<Expr> {
    if name == "*" { Ok(Expr::star()) } else { parts(name, Place::default()).map(Expr::column) }
}

pub fn columns(names: &[String]) -> Result<Vec<Expr>> {
    names.iter().map(|name| column(name)).collect()
}

/// Names of whole columns, in which dots and backticks mean nothing.
pub fn identifiers(names: &[String]) -> Vec<Identifier> {
    names.iter().map(|name| Identifier::new(name.as_str())).collect()
}
