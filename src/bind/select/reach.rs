//! What Spark lets ORDER BY use beyond the select list.

use super::matching::Replacer;
use crate::bind::block::{Block, Step};
use crate::error::{Class, Error, Result};
use crate::logical::{Column, Expr, Named};
use crate::tree::Select;

const ADVICE: &str = "select it under an alias, and order by that";

/// A sort key may never hold a window function, and after DISTINCT only selected columns. It may
/// hold aggregates and computed grouping keys only if nothing else is computed after grouping.
pub fn check<'e>(
    block: &Block,
    select: &Select,
    having: Option<&Expr>,
    keys: impl Iterator<Item = &'e mut Expr>,
) -> Result<()> {
    let obstacle = if select.is_distinct {
        Some("DISTINCT")
    } else if select.group_by.has_sets() {
        None
    } else if block.steps.iter().any(Step::is_window) && (block.has_aggregates() || !block.keys.is_empty()) {
        Some("grouping and a window function")
    } else {
        having
            .filter(|having| needs_more_than_outputs(block, having))
            .map(|_| "a HAVING clause that tests what is not selected")
    };
    let is_plain_key =
        |column: &Column| !select.is_distinct && block.keys.iter().any(|key| key.as_column() == Some(column));
    for column in keys.flat_map(|key| key.columns()).filter(|column| !block.outputs.contains(column)) {
        if block.steps.has_window(&column.expr()) {
            let error =
                Error::new(Class::UNSUPPORTED_EXPR_FOR_OPERATOR, "ORDER BY cannot hold a window function");
            return Err(error.with_hint(ADVICE));
        }
        if let Some(obstacle) = obstacle
            && block.is_own(&column)
            && !is_plain_key(&column)
        {
            return Err(block.out_of_reach(&column, obstacle).with_hint(ADVICE));
        }
    }
    Ok(())
}

fn needs_more_than_outputs(block: &Block, having: &Expr) -> bool {
    let mut outputs = Replacer::default();
    for step in block.steps.iter() {
        if let Step::Value(Named { column, expr }) = step {
            outputs.add(expr, column);
        }
    }
    let mut having = having.clone();
    outputs.apply(&mut having);
    having.columns().iter().any(|column| block.is_own(column) && !block.outputs.contains(column))
}
