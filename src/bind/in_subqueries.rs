//! Spark's answer for `x IN (subquery)` where NULLs leave it open.
//!
//! Standard SQL says NULL. Spark says false, for IN and for NOT IN alike. A condition cannot tell
//! the two apart, but a select list or `IS NULL` can. Spark keeps the NULL only where `x` is a bare
//! NULL, or a constant in a join's ON.

use crate::context::deep;
use crate::logical::{ColumnSet, Expr, ExprKind, Named, Plan, Subquery};
use crate::types::Type;
use crate::vector::Value;
use crate::vector::order::Comparison;

/// Before: `Project(a IN (q), a NOT IN (q))`
/// After:  `Project(coalesce(a IN (q), false), NOT coalesce(a IN (q), true))`
pub fn settle_plan(plan: &mut Plan) {
    plan.rewrite(&mut |node| {
        let is_join = matches!(node, Plan::Join(_) | Plan::Lateral(_));
        let is_condition = is_join || matches!(node, Plan::Filter { .. });
        let constants = is_join.then(|| constant_columns(node));
        let stays_null = |values: &[Expr]| match (values, &constants) {
            ([only], _) if only.as_literal().is_some_and(Value::is_null) => true,
            (_, Some(constants)) => values.iter().all(|value| value.columns().is_subset(constants)),
            _ => false,
        };
        node.expressions_mut().into_iter().for_each(|expr| settle(expr, false, is_condition, &stays_null));
    });
}

/// The columns beneath a join that are the same in every row. Only worked out if it has a subquery.
fn constant_columns(join: &Plan) -> ColumnSet {
    fn collect(plan: &Plan, constants: &mut ColumnSet) {
        deep(|| plan.inputs().into_iter().for_each(|input| collect(input, constants)));
        let Plan::Project { outputs, .. } = plan else { return };
        for Named { column, expr } in outputs {
            if expr.columns().is_subset(constants) && !expr.is_volatile() && !expr.has_subquery() {
                constants.insert(column.clone());
            }
        }
    }
    let mut constants = ColumnSet::new();
    if join.expressions().iter().any(|condition| condition.has_subquery()) {
        collect(join, &mut constants);
    }
    constants
}

/// `is_negated` says whether an odd number of NOTs stand over `expr`, with only AND and OR between.
fn settle(expr: &mut Expr, is_negated: bool, is_condition: bool, stays_null: &dyn Fn(&[Expr]) -> bool) {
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
        expr.children_mut()
            .into_iter()
            .for_each(|part| settle(part, below_is_negated, below_is_condition, stays_null))
    });
    if let ExprKind::Subquery(subquery) = &expr.kind
        && let Subquery::In { values, .. } = &**subquery
        && !is_condition
        && !stays_null(values)
    {
        *expr = Expr {
            kind: ExprKind::Coalesce(vec![expr.take(), Expr::boolean(is_negated)]),
            ty: Type::Boolean,
        };
    }
}
