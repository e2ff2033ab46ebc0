//! A query block from end to end: its hints, its FROM clause and its limit.

use super::Relation;
use crate::bind::Binder;
use crate::bind::block::Clause;
use crate::bind::select::Aggregates;
use crate::error::{Class, Result};
use crate::evaluate;
use crate::logical::Plan;
use crate::tree::{self, Select};
use crate::types::Type;
use crate::vector::Value;

impl Binder<'_> {
    pub(super) fn query_block(&mut self, from: &tree::Relation, select: &Select) -> Result<Relation> {
        let enclosing_hints = self.expect_hinted_tables(&select.hints);
        let input = self.relation(from)?;
        self.warn_of_unused_hints(enclosing_hints);
        let mut rows = self.select(input, select, Aggregates::Allowed)?.hinted_as_a_whole(&select.hints);
        if select.limit.is_none() && select.offset.is_none() {
            return Ok(rows);
        }
        let mut row_count = |clause, count: &Option<tree::Expr>| {
            count.as_ref().map(|count| self.row_count(clause, count, &mut rows)).transpose()
        };
        let count = row_count("LIMIT", &select.limit)?;
        let offset = row_count("OFFSET", &select.offset)?.unwrap_or(0);
        Ok(Relation { plan: Plan::Limit { input: Box::new(rows.plan), offset, count }, ..rows })
    }

    /// The value of LIMIT, OFFSET or `TABLESAMPLE (n ROWS)`.
    pub(super) fn row_count(
        &mut self,
        clause: &str,
        count: &tree::Expr,
        rows: &mut Relation,
    ) -> Result<usize> {
        let (count, _) = self.over(rows, Clause::Constant, |binder| binder.expr(count))?;
        let invalid = |subclass, problem: &str| {
            let message = format!(
                "{clause} needs a constant INT that is not negative, and `{}` is {problem}",
                count.text
            );
            Err(count.error(Class::INVALID_LIMIT_LIKE_EXPRESSION, message).with_subclass(subclass))
        };
        if !count.expr.is_constant() {
            return invalid("IS_UNFOLDABLE", "not constant");
        }
        match (count.ty(), evaluate::constant(&count.expr)?) {
            (Type::Int, Value::Integer(count)) => {
                usize::try_from(count).or_else(|_| invalid("IS_NEGATIVE", "negative"))
            }
            (Type::Int, _) => invalid("IS_NULL", "NULL"),
            (other, _) => invalid("DATA_TYPE", &other.to_string()),
        }
    }
}
