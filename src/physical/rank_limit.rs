//! Tells a window that only the first few rows of each partition are wanted.

use super::{Node, Operator};
use crate::logical::{Expr, ExprKind, WindowCall, WindowFunction};
use crate::vector::order::Comparison;

/// Gives `input` a limit if it is a window of ranks, and `predicate` is like `row_number <= 3`.
pub fn infer(predicate: &Expr, input: &mut Node) {
    let Operator::Window { calls, rank_limit, .. } = &mut input.operator else { return };
    *rank_limit = self::rank_limit(predicate, calls);
}

/// The greatest rank that can pass `predicate`, if all of `calls` are ranks.
pub fn rank_limit(predicate: &Expr, calls: &[WindowCall]) -> Option<usize> {
    let is_rank =
        |call: &WindowCall| matches!(&call.function, WindowFunction::Window(function) if function.is_rank);
    if !calls.iter().all(is_rank) || predicate.is_volatile() {
        return None;
    }
    let limit = |conjunct: &Expr| {
        let ExprKind::Compare { op, left, right } = &conjunct.kind else { return None };
        calls.iter().find(|call| left.as_column() == Some(&call.column))?;
        let rank = usize::try_from(right.as_literal()?.as_i64()?).ok()?;
        match op {
            Comparison::Eq | Comparison::LtEq => Some(rank),
            Comparison::Lt => rank.checked_sub(1),
            _ => None,
        }
    };
    predicate.clone().into_conjuncts().iter().filter_map(limit).min()
}
