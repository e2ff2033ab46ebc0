//! The stages of the pipe syntax. One that is an ordinary clause becomes a block over the stage before.

use sqlparser::keywords::Keyword;
use sqlparser::tokenizer::Token;

use super::{INTERSECT_ONLY, UNION_OR_EXCEPT};
use crate::error::Result;
use crate::syntax::cursor::Cursor;
use crate::tree::{Assignment, Expr, ExprKind, Relation, RelationKind, Select, Star};

impl Cursor<'_> {
    /// Whether `|>` comes next, or the `|` that is short for it before a word that starts a stage.
    pub(in crate::syntax) fn at_pipe(&self) -> bool {
        use Keyword::*;
        match self.token_at(0) {
            Token::VerticalBarRightAngleBracket => true,
            Token::Pipe => match self.keyword_at(1) {
                SELECT | WHERE | EXTEND | SET | DROP | AS | PIVOT | UNPIVOT | TABLESAMPLE => true,
                JOIN | INNER | CROSS | FULL | NATURAL | SEMI | ANTI => true,
                UNION | EXCEPT | MINUS | INTERSECT | LIMIT | OFFSET => true,
                ORDER | SORT | CLUSTER | DISTRIBUTE => self.keyword_at(2) == BY,
                LEFT | RIGHT | AGGREGATE => *self.token_at(2) != Token::LParen,
                _ => false,
            },
            _ => false,
        }
    }

    /// What follows `|>`.
    pub(super) fn pipe_stage(&mut self, input: Relation) -> Result<Relation> {
        use Keyword::*;
        if let Some(operator) = self.take_one(UNION_OR_EXCEPT).or_else(|| self.take_one(INTERSECT_ONLY)) {
            return self.set_operation(input, operator, Self::primary);
        }
        match self.keyword_at(0) {
            PIVOT | UNPIVOT | JOIN | INNER | CROSS | LEFT | RIGHT | FULL | SEMI | ANTI | NATURAL => {
                self.extended(input)
            }
            TABLESAMPLE if *self.token_at(1) == Token::LParen => self.sampled(input),
            ORDER | SORT | CLUSTER | DISTRIBUTE | LIMIT | OFFSET => Ok(input.select(self.organization()?)),
            SELECT => {
                let select = self.select_clause()?;
                Ok(input.select(Select { windows: self.window_clause()?, ..select }))
            }
            WHERE => {
                Ok(input.select(Select { filter: self.after("WHERE", Self::expr)?, ..Select::default() }))
            }
            EXTEND => {
                let items = self.list_after("EXTEND", Self::select_item)?;
                Ok(RelationKind::Extend { input, items }.into())
            }
            SET => {
                let assignments = self.list_after("SET", Self::assignment)?.into_iter();
                Ok(assignments
                    .fold(input, |input, assignment| RelationKind::Set { input, assignment }.into()))
            }
            DROP => {
                let star = Star { except: self.list_after("DROP", Self::multipart)?, ..Star::default() };
                Ok(input.select(Select::of(vec![ExprKind::Star(star).into()])))
            }
            AS => {
                self.advance();
                Ok(input.alias(self.word()?))
            }
            AGGREGATE => {
                self.advance();
                let aggregates = if self.at("GROUP") { Vec::new() } else { self.list(Self::aggregate_item)? };
                let keys = self.list_after("GROUP BY", Self::aggregate_item)?;
                Ok(RelationKind::Aggregate { input, keys, aggregates }.into())
            }
            _ => Err(self.expected("a pipe operator")),
        }
    }

    fn assignment(&mut self) -> Result<Assignment> {
        let column = self.word()?;
        self.expect_token(Token::Eq)?;
        Ok(Assignment { column, value: self.expr()? })
    }

    fn aggregate_item(&mut self) -> Result<Expr> {
        self.aliased_expr(&[])
    }
}
