//! Recursive CTEs. Rounds run as their rows are asked for, so a LIMIT can end an endless one.

use std::ops::ControlFlow;
use std::sync::Arc;

use super::Executor;
use super::flow::{Flow, computed};
use crate::context::lock;
use crate::error::{Class, Error};
use crate::logical::SharedId;
use crate::physical::Node;

/// Stops a recursion that multiplies its rows long before it reaches the limit on rounds.
const MAX_ROWS_IN_A_ROUND: usize = 50_000_000;

impl<'a> Executor<'a> {
    pub(super) fn recursive(&'a self, node: &'a Node, id: SharedId, max_rounds: usize) -> Flow<'a> {
        let rounds = computed(1, move |_, emit| {
            for round in 0.. {
                let rows = self.collect(node, self.open(&node.inputs[round.min(1)], Vec::new())?)?;
                if rows.len() == 0 {
                    break;
                }
                if round >= max_rounds {
                    let message = format!("a recursive query has not ended after {max_rounds} rounds");
                    return Err(Error::new(Class::RECURSION_LEVEL_LIMIT_EXCEEDED, message).with_hint(
                        "add a condition that ends it, or raise spark.sql.cteRecursionLevelLimit",
                    ));
                }
                if rows.len() > MAX_ROWS_IN_A_ROUND {
                    let message =
                        format!("one round of a recursive query gave over {MAX_ROWS_IN_A_ROUND} rows");
                    return Err(Error::new(Class::RECURSION_ROW_LIMIT_EXCEEDED, message));
                }
                if rows.emit(emit)?.is_break() {
                    return Ok(ControlFlow::Break(()));
                }
                lock(&self.shared).insert(id, Arc::new(rows));
            }
            Ok(ControlFlow::Continue(()))
        });
        self.flow(node, rounds)
    }
}
