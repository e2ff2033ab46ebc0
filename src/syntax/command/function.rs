//! CREATE FUNCTION.

use sqlparser::tokenizer::Token;

use super::{Command, CreateFunction, Cursor, FunctionBody, Lifetime};
use crate::error::Result;
use crate::tree::{Expr, ExprKind};

/// Clauses that only describe a function.
const DESCRIPTIONS: &[&str] =
    &["LANGUAGE SQL", "DETERMINISTIC", "NOT DETERMINISTIC", "CONTAINS SQL", "READS SQL DATA"];

impl Cursor<'_> {
    pub(super) fn create_function(&mut self, replace: bool, lifetime: Lifetime) -> Result<Command> {
        if lifetime == Lifetime::Global {
            return Err(self.expected("VIEW"));
        }
        self.expect("FUNCTION")?;
        let (if_exists, name) = (self.if_exists(replace)?, self.name()?);
        if self.at("AS") {
            return Err(self.refuse("a function in a Java class"));
        }
        self.expect_token(Token::LParen)?;
        let parameters =
            if *self.token_at(0) == Token::RParen { Vec::new() } else { self.list(Self::column)? };
        self.expect_token(Token::RParen)?;

        let is_table = self.take("RETURNS TABLE");
        let columns = (is_table && *self.token_at(0) == Token::LParen).then(|| self.fields()).transpose()?;
        let returns = (!is_table && self.take("RETURNS")).then(|| self.data_type()).transpose()?;
        let comment = self.function_comment()?;
        self.expect("RETURN")?;
        let start = self.offset();
        let body = if is_table {
            FunctionBody::Table { returns: columns, query: self.query()? }
        } else {
            FunctionBody::Scalar { returns, expr: self.returned_value()? }
        };
        let (text, is_temporary) = (self.text_since(start), lifetime == Lifetime::Temporary);
        Ok(Command::CreateFunction(Box::new(CreateFunction {
            name,
            if_exists,
            parameters,
            body,
            text,
            comment,
            is_temporary,
        })))
    }

    /// Reads the clauses before RETURN.
    fn function_comment(&mut self) -> Result<Option<String>> {
        let mut comment = None;
        loop {
            if self.take("COMMENT") {
                comment = Some(self.string()?);
            } else if !self.take_any(DESCRIPTIONS) {
                return self.refuse_any(&["LANGUAGE PYTHON", "DEFAULT COLLATION"]).map(|()| comment);
            }
        }
    }

    /// An expression, or a query without brackets.
    pub(in crate::syntax) fn returned_value(&mut self) -> Result<Expr> {
        let is_query = self.at_query() && *self.token_at(0) != Token::LParen;
        if is_query { Ok(ExprKind::Subquery(self.query()?).into()) } else { self.expr() }
    }
}
