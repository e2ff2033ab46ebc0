//! Spark's answer for `x IN (subquery)` where NULLs leave it open.
//!
//! Standard SQL says NULL. Spark says false, for IN and for NOT IN alike. A condition cannot tell
//! the two apart, but a select list or `IS NULL` can. Only in a join's ON does Spark say NULL.

use crate::context::deep;
use crate::logical::{Expr, ExprKind, Plan, Subquery};
use crate::types::Type;
use crate::vector::Value;
use crate::vector::order::Comparison;

/// Before: `Project(a IN (q), a NOT IN (q))`
/// After:  `Project(coalesce(a IN (q), false), NOT coalesce(a IN (q), true))`
pub fn settle_plan(plan: &mut Plan) {
    plan.rewrite(&mut |node| {
        let is_condition = matches!(node, Plan::Filter { .. });
        if !matches!(node, Plan::Join(_) | Plan::Lateral(_)) {
            node.expressions_mut().into_iter().for_each(|expr| settle(expr, false, is_condition));
        }
    });
}

/// `is_negated` says whether an odd number of NOTs stand over `expr`, with only AND and OR between.
fn settle(expr: &mut Expr, is_negated: bool, is_condition: bool) {
    let (below_is_negated, below_is_condition) = match &expr.kind {
        ExprKind::Not(_) => (!is_negated, is_condition),
        ExprKind::And(_) | ExprKind::Or(_) => (is_negated, is_condition),
        ExprKind::Compare { op: Comparison::Eq, right, .. }
            if let Some(truth) = right.as_literal().and_then(Value::as_bool) =>
        {
            (is_negated == truth, is_condition)
        }
        _ => (false, false),
    };
    deep(|| {
        expr.children_mut().into_iter().for_each(|part| settle(part, below_is_negated, below_is_condition))
    });
    if let ExprKind::Subquery(subquery) = &expr.kind
        && let Subquery::In { values, .. } = &**subquery
        && !is_condition
        && !matches!(values.as_slice(), [only] if only.as_literal().is_some_and(Value::is_null))
    {
        *expr = Expr {
            kind: ExprKind::Coalesce(vec![expr.take(), Expr::boolean(is_negated)]),
            ty: Type::Boolean,
        };
    }
}
