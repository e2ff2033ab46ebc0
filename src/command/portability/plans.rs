//! The subqueries that skiff can turn into joins and Spark cannot, and the joins that Spark refuses.

use super::warn;
use crate::context::{Context, deep};
use crate::logical::{ColumnSet, Expr, ExprKind, JoinKind, Plan, Subquery};

const USE_A_JOIN: &str = "write it as a join";

/// Takes a plan as the binder made it.
pub fn check_plan(context: &Context, plan: &Plan) {
    check_node(context, plan, &ColumnSet::new());
}

/// `outer` has the columns that the subquery around `node` takes from the queries around that.
fn check_node(context: &Context, node: &Plan, outer: &ColumnSet) {
    let check_subquery = |subquery: &Plan| {
        let taken = subquery.outer_columns();
        if !taken.is_disjoint(outer) {
            warn(context, "a subquery that reads a column from two queries further out", USE_A_JOIN);
        }
        deep(|| check_node(context, subquery, &taken));
        taken
    };
    for expr in node.expressions() {
        expr.any(&mut |expr| {
            if let ExprKind::Subquery(subquery) = &expr.kind {
                let taken = check_subquery(subquery.plan());
                if let Some(place) = forbidden_place(node, subquery, &taken) {
                    warn(
                        context,
                        &format!("this correlated subquery in {place}"),
                        "compute it in a query beneath",
                    );
                }
            }
            false
        });
    }
    if let Some(place) = (!outer.is_empty()).then(|| forbidden_use(node, outer)).flatten() {
        warn(context, &format!("a subquery that reads an outer column in {place}"), USE_A_JOIN);
    }
    if matches!(node, Plan::Join(join) if join.conditions.iter().any(Expr::is_volatile)) {
        warn(context, "a random value in a join's condition", "compute it in a query beneath");
    }
    match node {
        Plan::Lateral(join) => {
            deep(|| check_node(context, &join.left, outer));
            check_subquery(&join.right);
        }
        _ => node.inputs().into_iter().for_each(|input| deep(|| check_node(context, input, outer))),
    }
}

/// The clause that `node` stands for, if that cannot hold a subquery which takes these columns.
fn forbidden_place(node: &Plan, subquery: &Subquery, taken: &ColumnSet) -> Option<&'static str> {
    let reads = |side: &Plan| !side.column_set().is_disjoint(taken);
    match node {
        _ if taken.is_empty() => None,
        Plan::Sort { .. } => Some("ORDER BY"),
        Plan::Generate { .. } => Some("a generator's argument"),
        Plan::Join(join)
            if matches!(subquery, Subquery::Scalar(_)) || reads(&join.left) && reads(&join.right) =>
        {
            Some("a join's condition")
        }
        _ => None,
    }
}

/// The part of a subquery that `node` stands for, if it reads an `outer` column where Spark allows none.
fn forbidden_use(node: &Plan, outer: &ColumnSet) -> Option<&'static str> {
    let reads_outer = || !Expr::columns_of(node.expressions()).is_disjoint(outer);
    let is_correlated = |side: &Plan| !side.outer_columns().is_disjoint(outer);
    match node {
        Plan::Aggregate { .. } if reads_outer() => Some("an aggregate or its GROUP BY"),
        Plan::Project { input, .. } if matches!(**input, Plan::Aggregate { .. }) && reads_outer() => {
            Some("the select list of an aggregate")
        }
        Plan::Window { .. } if reads_outer() => Some("a window"),
        Plan::Sort { .. } if reads_outer() => Some("ORDER BY"),
        Plan::Expand { input, .. } if is_correlated(input) => Some("the input of grouping sets"),
        Plan::Join(join) => {
            let pads_left = matches!(join.kind, JoinKind::Right | JoinKind::Full);
            let pads_right = matches!(join.kind, JoinKind::Left | JoinKind::Full);
            (pads_left && is_correlated(&join.left) || pads_right && is_correlated(&join.right))
                .then_some("the side of an outer join that may be NULL")
        }
        _ => None,
    }
}
