//! Removes subqueries in Spark's order: the free ones, then the correlated values, and last IN and EXISTS.

use std::sync::Arc;

use super::{Oracle, arrange, each_node, expand_ctes};
use crate::context::deep;
use crate::error::Result;
use crate::logical::*;
use crate::optimize::subqueries::{convert, to_joins};
use crate::vector::order::Comparison;

/// Replaces each scalar subquery and EXISTS that reads no outer column by its result.
pub fn evaluate_free(plan: &mut Plan, oracle: &mut dyn Oracle) -> Result<()> {
    let mut outcome = Ok(());
    let mut evaluate = |expr: &mut Expr| {
        let ExprKind::Subquery(subquery) = &expr.kind else { return };
        if outcome.is_err() || !is_free(subquery.plan()) {
            return;
        }
        let value = match &**subquery {
            Subquery::Scalar(query) => {
                oracle.value_of(query.clone()).map(|value| Expr::literal(value, expr.ty.clone()))
            }
            Subquery::Exists(rows) => {
                let first = Plan::Limit { input: Box::new(rows.clone()), offset: 0, count: Some(1) };
                let found = oracle.value_of(projected(first, vec![Named::new("found", Expr::boolean(true))]));
                found.map(|found| Expr::boolean(!found.is_null()))
            }
            Subquery::In { .. } => return,
        };
        outcome = value.map(|value| *expr = value);
    };
    plan.rewrite(&mut |node| node.expressions_mut().into_iter().for_each(|expr| expr.rewrite(&mut evaluate)));
    outcome
}

/// Whether a subquery can run alone: it reads no outer column, and no round of a recursion.
fn is_free(plan: &Plan) -> bool {
    let (mut recursions, mut is_free) = (Vec::new(), plan.outer_columns().is_empty());
    plan.visit(&mut |node| match node {
        Plan::Recursive { id, .. } => recursions.push(*id),
        Plan::Reference { id, .. } => is_free &= recursions.contains(id),
        _ => {}
    });
    is_free
}

/// Frees the subqueries of `plan` from their own, and the sides of its lateral joins from theirs.
pub fn arrange_each(plan: &mut Plan, oracle: &mut dyn Oracle) -> Result<()> {
    if matches!(plan, Plan::Lateral(_)) {
        return to_joins(plan).and_then(|()| tidy(plan));
    }
    plan.inputs_mut().into_iter().try_for_each(|input| deep(|| arrange_each(input, oracle)))?;
    let mut outcome = Ok(());
    for expr in plan.expressions_mut() {
        expr.rewrite(&mut |expr| {
            if let (ExprKind::Subquery(subquery), Ok(())) = (&mut expr.kind, &outcome) {
                let rows = subquery.plan_mut();
                outcome = if is_free(rows) { arrange(rows, oracle) } else { to_joins(rows) };
            }
        });
    }
    outcome
}

/// Joins the scalar subqueries. An IN or EXISTS in a filter stays, to sink further.
pub fn join_scalars(plan: &mut Plan) -> Result<()> {
    let is_scalar = |expr: &Expr| matches!(&expr.kind, ExprKind::Subquery(inner) if matches!(**inner, Subquery::Scalar(_)));
    join_where(plan, &|expr| expr.any(&mut |expr| is_scalar(expr)))
}

pub fn join_all(plan: &mut Plan) -> Result<()> {
    join_where(plan, &Expr::has_subquery)
}

fn join_where(plan: &mut Plan, is_due: &dyn Fn(&Expr) -> bool) -> Result<()> {
    let mut outcome = Ok(());
    each_node(plan, &mut |node| {
        if outcome.is_ok() && node.expressions().into_iter().any(is_due) {
            outcome = convert(with_due_on_top(node.take(), is_due)).map(|joined| *node = joined);
        }
    });
    outcome.and_then(|()| tidy(plan))
}

/// Moves the conjuncts that are due into a filter of their own, above the node that has them.
fn with_due_on_top(mut node: Plan, is_due: &dyn Fn(&Expr) -> bool) -> Plan {
    let take_due =
        |conjuncts: &mut Vec<Expr>| conjuncts.extract_if(.., |conjunct| is_due(conjunct)).collect();
    let due = match &mut node {
        Plan::Scan(Scan { filters: conjuncts, .. })
        | Plan::Join(Join { kind: JoinKind::Inner, conditions: conjuncts, .. }) => take_due(conjuncts),
        Plan::Filter { input, predicate } => {
            let mut conjuncts = predicate.take().into_conjuncts();
            let due = take_due(&mut conjuncts);
            node = input.take().filter(conjuncts);
            due
        }
        _ => Vec::new(),
    };
    node.filter(due)
}

/// Brings the joins that unnesting has made into Spark's form.
fn tidy(plan: &mut Plan) -> Result<()> {
    expand_ctes(plan)?;
    each_node(plan, &mut restore_equalities);
    Ok(())
}

/// Unnesting joins an outer column to its stand-in by `<=>`, where Spark keeps the subquery's own `=`.
///
/// Before: `p_partkey <=> stand_in`, where the stand-in is an `l_partkey` that is not NULL
/// After:  `p_partkey = l_partkey`
fn restore_equalities(plan: &mut Plan) {
    let Plan::Join(Join { right: rows, conditions, .. }) = plan else { return };
    for condition in conditions {
        if let ExprKind::Same { left, right } = &mut condition.kind
            && let Some(stand_in) = right.as_column()
            && let Some(name) = name_if_never_null(rows, right)
        {
            let renamed = Column { name, ..stand_in.clone() };
            rows.substitute(&|column| (*column == renamed).then(|| renamed.expr()));
            *condition = left.take().compare(Comparison::Eq, renamed.expr());
        }
    }
}

/// What `expr` is called at the filter in `plan` that drops its NULLs, if there is one.
fn name_if_never_null(plan: &Plan, expr: &Expr) -> Option<Arc<str>> {
    match plan {
        Plan::Project { input, outputs } | Plan::Aggregate { input, keys: outputs, .. } => {
            let output = outputs.iter().find(|output| Some(&output.column) == expr.as_column())?;
            deep(|| name_if_never_null(input, &output.expr))
        }
        Plan::Filter { predicate, .. }
            if predicate.clone().into_conjuncts().contains(&expr.clone().test_null().negate()) =>
        {
            Some(expr.columns().first()?.name.clone())
        }
        Plan::Filter { input, .. } | Plan::Window { input, .. } | Plan::Hint { input, .. } => {
            deep(|| name_if_never_null(input, expr))
        }
        _ => None,
    }
}
