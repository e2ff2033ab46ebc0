//! Spark's queries, expressions and types, read into sqlparser's syntax tree.
//!
//! Text passes through sqlparser's tokenizer and the small passes of `tokens` and `respell`.
//! sqlparser's expression loop then runs with the hooks of `dialect`. It has no hooks for the clauses
//! of a query, so `clauses`, `from` and `pipe` put those together from `Parser` methods.

mod clauses;
mod data_type;
mod dialect;
mod errors;
mod from;
mod hints;
mod infix;
mod interval;
mod names;
mod nodes;
mod pipe;
mod prefix;
mod respell;
mod strings;
mod tokens;

use sqlparser::ast;
use sqlparser::parser::{Parser, ParserError};
use sqlparser::tokenizer::Token;

pub use clauses::{MAX_RECURSION_LEVEL, is_bare};
pub use data_type::spark_type;
pub use errors::span;
pub use from::row_values;
pub use hints::{Hint, parse_hints};
pub use names::{excepted_names, quoted};

use crate::error::{Class, Error, Result};
use crate::types::Type;

type Parsed<T> = std::result::Result<T, ParserError>;

/// How deeply brackets and prefix operators may nest.
const MAX_DEPTH: usize = 2000;
/// Tokens and the syntax tree take a hundred times the room of their text, or more.
const MAX_BYTES: usize = 64 << 20;

/// A parser at the first token of one statement.
pub fn parser(sql: &str) -> Result<Parser<'static>> {
    if sql.len() > MAX_BYTES {
        let message = format!("the statement is longer than {} MiB", MAX_BYTES >> 20);
        return Err(Error::new(Class::FAILED_TO_PARSE_TOO_COMPLEX, message)
            .with_hint("put the data in a file, and read that"));
    }
    let tokens = respell::respell(tokens::tokenize(sql)?)?;
    Ok(Parser::new(&dialect::Spark).with_recursion_limit(MAX_DEPTH).with_tokens_with_locations(tokens))
}

pub fn parse_query(parser: &mut Parser) -> Result<ast::Query> {
    Ok(clauses::query(parser)?)
}

pub fn parse_expr(parser: &mut Parser) -> Result<ast::Expr> {
    Ok(infix::expression(parser)?)
}

pub fn parse_type(parser: &mut Parser) -> Result<Type> {
    spark_type(&data_type::data_type(parser)?)
}

/// Reads one string literal, or several in a row, with Spark's escapes undone.
pub fn parse_string(parser: &mut Parser) -> Result<String> {
    Ok(strings::literal(parser)?.0)
}

/// Reads a name of one or more parts, which may be given by `IDENTIFIER('…')`.
pub fn parse_name(parser: &mut Parser) -> Result<Vec<ast::Ident>> {
    if names::at_computed_name(parser) {
        return Err(Error::unsupported("IDENTIFIER() of anything but a string literal in this place")
            .with_span(span(parser.peek_token_ref().span)));
    }
    Ok(names::multipart(parser)?)
}

/// Splits text such as ``db.`my table` `` into the parts of a name.
pub fn parse_name_text(text: &str) -> Result<Vec<ast::Ident>> {
    parse_whole(text, |parser| Ok(names::multipart(parser)?))
}

/// Reads `a INT, b STRING`, or a type such as `ARRAY<INT>`. The first gives a struct.
pub fn parse_schema(text: &str) -> Result<Type> {
    parse_whole(text, parse_type).or_else(|as_type| {
        let fields = parse_whole(text, |parser| Ok(data_type::fields(parser)?)).map_err(|_| as_type)?;
        spark_type(&fields).map_err(Error::without_span)
    })
}

/// Reads all of a text that is no part of the statement, so that errors have no place in it.
fn parse_whole<T>(text: &str, read: impl FnOnce(&mut Parser) -> Result<T>) -> Result<T> {
    let whole = parser(text).and_then(|mut parser| {
        let parsed = read(&mut parser)?;
        parser.expect_token(&Token::EOF)?;
        Ok(parsed)
    });
    whole.map_err(Error::without_span)
}
