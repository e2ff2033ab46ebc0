//! The filters that Spark infers from the conditions of a join, which keep rows out of its exchanges.

use crate::context::deep;
use crate::logical::*;
use crate::optimize::implied::rejects_nulls;
use crate::vector::order::Comparison;

/// Before: `a ⋈ b ON a.k = b.k`
/// After:  `Filter(a.k IS NOT NULL, a) ⋈ Filter(b.k IS NOT NULL, b)`
pub fn drop_null_keys(plan: &mut Plan) {
    let Plan::Join(Join { kind, left, right, conditions }) = plan else { return };
    for (side, _) in [left, right].into_iter().zip(loses_unmatched_rows(kind)).filter(|(_, loses)| *loses) {
        let is_needed = |column: &Column| {
            conditions.iter().any(|condition| rejects_nulls(condition, &[column.clone()].into()))
        };
        let needed = side.columns().into_iter().filter(is_needed);
        **side = side.take().filter(needed.map(|column| column.expr().test_null().negate()).collect());
    }
}

/// Before: `Filter(a.k IN subquery, a) ⋈ b ON a.k = b.k`
/// After:  `Filter(a.k IN subquery, a) ⋈ Filter(b.k IN subquery, b)`
pub fn carry_subqueries(plan: &mut Plan) {
    let Plan::Join(Join { kind, left, right, conditions }) = plan else { return };
    let known = [subquery_filters(left), subquery_filters(right)];
    for (index, side) in [left, right].into_iter().enumerate() {
        if known[1 - index].is_empty() || !loses_unmatched_rows(kind)[index] {
            continue;
        }
        let (own, mut carried) = (side.column_set(), Vec::new());
        for (a, b) in conditions.iter().filter_map(equated_columns) {
            let (from, to) = if own.contains(b) { (a, b) } else { (b, a) };
            for filter in known[1 - index]
                .iter()
                .filter(|filter| own.contains(to) && filter.columns().iter().eq([from]))
            {
                let mut filter = filter.clone();
                filter.substitute(&|column| (column == from).then(|| to.expr()));
                if !known[index].contains(&filter) {
                    carried.push(filter);
                }
            }
        }
        **side = side.take().filter(carried);
    }
}

/// For each side, whether its rows that match nothing play no part in the result.
fn loses_unmatched_rows(kind: &JoinKind) -> [bool; 2] {
    match kind {
        JoinKind::Inner | JoinKind::Semi => [true, true],
        JoinKind::Left | JoinKind::Anti | JoinKind::Single => [false, true],
        JoinKind::Right => [true, false],
        JoinKind::Full | JoinKind::Mark { .. } => [false, false],
    }
}

fn equated_columns(condition: &Expr) -> Option<(&Column, &Column)> {
    let ExprKind::Compare { op: Comparison::Eq, left, right } = &condition.kind else { return None };
    left.as_column().zip(right.as_column())
}

/// The filters with an uncorrelated IN subquery that every row of `plan` has passed.
fn subquery_filters(plan: &Plan) -> Vec<Expr> {
    let (mut conjuncts, inputs) = match plan {
        Plan::Scan(scan) => (scan.filters.clone(), Vec::new()),
        Plan::Filter { predicate, .. } => (predicate.clone().into_conjuncts(), plan.inputs()),
        Plan::Project { .. } | Plan::Hint { .. } | Plan::Join(Join { kind: JoinKind::Inner, .. }) => {
            (Vec::new(), plan.inputs())
        }
        _ => return Vec::new(),
    };
    let is_correlated = |expr: &Expr| matches!(&expr.kind, ExprKind::Subquery(inner) if !inner.plan().outer_columns().is_empty());
    conjuncts.retain(|conjunct| conjunct.has_subquery() && !conjunct.any(&mut |expr| is_correlated(expr)));
    conjuncts.extend(inputs.into_iter().flat_map(|input| deep(|| subquery_filters(input))));
    conjuncts
}
