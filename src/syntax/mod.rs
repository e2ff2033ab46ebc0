//! Text to tree, and back.
//!
//! sqlparser cuts the text into tokens. The grammar is ours, since sqlparser's tree has no nodes for
//! much of Spark's, and its errors no room for Spark's classes. It is read by recursive descent: each
//! rule is a method of [`cursor::Cursor`], in `command`, `query`, `expr` or `data_type`.

pub mod command;
mod cursor;
mod data_type;
mod dialect;
mod expr;
mod names;
pub mod print;
pub mod query;
pub mod script;
mod strings;
mod tokens;

use sqlparser::tokenizer::Token;

use self::cursor::Cursor;
pub use self::dialect::Dialect;
use crate::error::{Class, Error, Result};
use crate::tree::command::Name;
use crate::tree::{Expr, ExprKind, Foreign, Identifier, Relation, RelationKind};
use crate::types::Type;

/// Parses text that must be one query and nothing more.
pub fn parse_query(sql: &str) -> Result<Relation> {
    whole(sql, Cursor::query)
}

/// Parses text that must be one expression and nothing more.
pub fn parse_expr(sql: &str) -> Result<Expr> {
    whole(sql, Cursor::expr)
}

/// Parses text that must be one type and nothing more.
pub fn parse_type(sql: &str) -> Result<Type> {
    whole(sql, Cursor::data_type)
}

/// Parses text that must be one name, of one or more parts, and nothing more.
pub fn parse_name(sql: &str) -> Result<Name> {
    whole(sql, Cursor::name)
}

/// Splits a string's value, such as ``db.`my table` ``, into the parts of a name. They have no places.
pub fn parse_name_parts(text: &str) -> Result<Vec<Identifier>> {
    let parts = whole(text, Cursor::multipart).map_err(Error::without_span)?;
    Ok(parts.into_iter().map(|part| Identifier::new(part.name)).collect())
}

/// Like [`parse_query`], but a query that only Spark can run is kept as text.
pub fn parse_frame_query(sql: &str, dialect: Dialect) -> Result<Relation> {
    dialect.parse_query(sql).or_else(|error| Ok(RelationKind::Foreign(foreign(sql, error)?).into()))
}

/// Like [`parse_expr`], but an expression that only Spark can compute is kept as text.
pub fn parse_frame_expr(sql: &str) -> Result<Expr> {
    parse_expr(sql).or_else(|error| Ok(ExprKind::Foreign(foreign(sql, error)?).into()))
}

/// `sql`, if `error` only refuses a feature, and brackets around the text would hold all of it.
fn foreign(sql: &str, error: Error) -> Result<Foreign> {
    if !error.is(Class::UNSUPPORTED_FEATURE) {
        return Err(error);
    }
    let mut cursor = Cursor::new(sql)?;
    cursor.skip_bracketed_text();
    if *cursor.token_at(0) != Token::EOF {
        return Err(error);
    }
    Ok(Foreign { sql: sql.to_owned(), refusal: error.message().to_owned() })
}

fn whole<'a, T>(sql: &'a str, read: fn(&mut Cursor<'a>) -> Result<T>) -> Result<T> {
    Dialect::default().whole(sql, read)
}

/// The name of a table that is to be changed, and its alias if it has one.
#[cfg(feature = "server")]
pub fn parse_changed_table(text: &str) -> Result<(Name, Option<Identifier>)> {
    let mut cursor = Cursor::new(text)?;
    let table = cursor.changed_table()?;
    cursor.finish().map(|()| table)
}
