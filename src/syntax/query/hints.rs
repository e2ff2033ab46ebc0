//! The text of a hint comment: `/*+ BROADCAST(t), REPARTITION(4, k) */`.

use sqlparser::ast::{Expr, Ident};
use sqlparser::tokenizer::Token;

use super::infix::expression;
use super::names::{identifier, peek};
use super::parse_whole;
use crate::error::Result;

pub struct Hint {
    pub name: Ident,
    pub args: Vec<Expr>,
}

/// The places in the result are within `text`, not within the statement.
pub fn parse_hints(text: &str) -> Result<Vec<Hint>> {
    parse_whole(text, |parser| {
        let mut hints = Vec::new();
        while *peek(parser, 0) != Token::EOF {
            let (name, mut args) = (identifier(parser)?, Vec::new());
            if parser.consume_token(&Token::LParen) {
                args = parser.parse_comma_separated0(expression, Token::RParen)?;
                parser.expect_token(&Token::RParen)?;
            }
            hints.push(Hint { name, args });
            let _ = parser.consume_token(&Token::Comma);
        }
        Ok(hints)
    })
}
