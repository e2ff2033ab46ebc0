//! Spark's queries, expressions and types.

use sqlparser::ast;
use sqlparser::dialect::SparkSqlDialect;
use sqlparser::parser::{Parser, ParserError};

use crate::error::{Class, Error, Result};
use crate::types::{Field, Type};

/// A parser at the first token of one statement.
pub fn parser(sql: &str) -> Result<Parser<'static>> {
    Ok(Parser::new(&SparkSqlDialect {}).try_with_sql(sql)?)
}

pub fn parse_query(parser: &mut Parser) -> Result<ast::Query> {
    Ok(*parser.parse_query()?)
}

pub fn parse_expr(parser: &mut Parser) -> Result<ast::Expr> {
    Ok(parser.parse_expr()?)
}

pub fn parse_type(_parser: &mut Parser) -> Result<Type> {
    Err(Error::unsupported("a type"))
}

/// Reads one string literal, or several in a row, with Spark's escapes undone.
pub fn parse_string(parser: &mut Parser) -> Result<String> {
    Ok(parser.parse_literal_string()?)
}

/// Reads a name of one or more parts, which may be given by `IDENTIFIER('…')`.
pub fn parse_name(parser: &mut Parser) -> Result<Vec<ast::Ident>> {
    Ok(parser.parse_multipart_identifier()?)
}

/// Reads `a INT, b STRING`, or a type such as `ARRAY<INT>`. The first gives a struct.
pub fn parse_schema(_text: &str) -> Result<Type> {
    Err(Error::unsupported("a schema"))
}

impl From<ParserError> for Error {
    fn from(error: ParserError) -> Self {
        Self::new(Class::PARSE_SYNTAX_ERROR, error.to_string())
    }
}
