//! `TABLE(…)` among the arguments of a table function.

use sqlparser::tokenizer::Token;

use crate::error::Result;
use crate::syntax::cursor::Cursor;
use crate::tree::{Expr, ExprKind, FrameExpr, Relation, RelationKind, SortKey, TableArgument};

impl Cursor<'_> {
    /// An expression, or `TABLE(name or query)` and how its rows are divided and ordered.
    pub(super) fn argument_value(&mut self) -> Result<Expr> {
        if *self.token_at(1) != Token::LParen || !self.take("TABLE") {
            return self.expr();
        }
        let rows = self.in_brackets(Self::table_or_query)?;
        let is_single_partition = self.take("WITH SINGLE PARTITION");
        let mut table =
            TableArgument { rows, is_single_partition, partition_by: Vec::new(), order_by: Vec::new() };
        if !is_single_partition && self.take_any(&["PARTITION BY", "DISTRIBUTE BY"]) {
            table.partition_by = self.expr()?.row_values();
        }
        let is_partitioned = is_single_partition || !table.partition_by.is_empty();
        if is_partitioned && self.take_any(&["ORDER BY", "SORT BY"]) {
            table.order_by = self.one_or_bracketed_sort_keys()?;
        }
        Ok(ExprKind::Frame(FrameExpr::Table(Box::new(table))).into())
    }

    fn table_or_query(&mut self) -> Result<Relation> {
        if self.at_query() || self.at_bracketed_query(0) {
            return self.query();
        }
        Ok(RelationKind::Table(self.object_name()?).into())
    }

    fn one_or_bracketed_sort_keys(&mut self) -> Result<Vec<SortKey>> {
        match self.attempt(|cursor| cursor.bracketed(Self::sort_key)) {
            Some(keys) => Ok(keys),
            None => Ok(vec![self.sort_key()?]),
        }
    }
}
