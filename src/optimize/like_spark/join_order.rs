//! The only two ways in which Spark moves a join when it has no statistics.

use super::Oracle;
use crate::context::deep;
use crate::logical::*;

/// Keeps the written order, but puts off an input until some condition ties it to those before.
///
/// Before: `(part × supplier) ⋈ partsupp`
/// After:  `(part ⋈ partsupp) ⋈ supplier`, with the conditions in a filter on top
pub fn avoid_cross_products(plan: &mut Plan) {
    if !is_in_chain(plan) {
        return deep(|| plan.inputs_mut().into_iter().for_each(avoid_cross_products));
    }
    let (mut joined, mut waiting, mut conditions) = (plan.take(), Vec::new(), Vec::new());
    while is_in_chain(&joined)
        && let Plan::Join(join) = &mut joined
    {
        waiting.insert(0, join.right.take());
        conditions.splice(0..0, std::mem::take(&mut join.conditions));
        joined = join.left.take();
    }
    deep(|| waiting.iter_mut().chain([&mut joined]).for_each(avoid_cross_products));
    let read: Vec<ColumnSet> = conditions.iter().map(Expr::columns).collect();
    let mut have = joined.column_set();
    while !waiting.is_empty() {
        let is_tied = |input: &Plan| {
            let own = input.column_set();
            let is_known = |column: &Column| own.contains(column) || have.contains(column);
            read.iter()
                .any(|read| !read.is_disjoint(&own) && !read.is_disjoint(&have) && read.iter().all(is_known))
        };
        let next = waiting.remove(waiting.iter().position(is_tied).unwrap_or(0));
        have.extend(next.columns());
        joined = joined.join(JoinKind::Inner, next, Vec::new());
    }
    *plan = joined.filter(conditions);
}

fn is_in_chain(plan: &Plan) -> bool {
    matches!(plan, Plan::Join(Join { kind: JoinKind::Inner, left, right, conditions })
        if ![left, right].iter().any(|side| matches!(***side, Plan::Hint { .. })) && !conditions.iter().any(Expr::is_volatile))
}

/// Moves a semi or anti join down to the input that it tests, as if it were a filter.
///
/// Before: `SemiJoin(orders ⋈ customer, nation) ON c_nationkey = n_nationkey`
/// After:  `orders ⋈ SemiJoin(customer, nation)`
pub fn sink_semi_join(plan: &mut Plan, oracle: &mut dyn Oracle) {
    let Plan::Join(Join { kind: kind @ (JoinKind::Semi | JoinKind::Anti), left, right, conditions }) = plan
    else {
        return;
    };
    let supplied = right.column_set();
    let mut read = Expr::columns_of(conditions.iter());
    read.retain(|column| !supplied.contains(column));
    let defines_all =
        |outputs: &[Named]| read.iter().all(|column| outputs.iter().any(|output| output.column == *column));
    let is_barrier = |expr: &Expr| expr.is_volatile() || expr.has_subquery();
    if conditions.iter().chain(left.expressions()).any(is_barrier) {
        return;
    }
    let is_hinted = matches!(**right, Plan::Hint { strategy: JoinStrategy::Broadcast, .. });
    let (below, outputs) = match &mut **left {
        Plan::Project { input, outputs } => (input, outputs.clone()),
        Plan::Aggregate { input, keys, .. }
            if !keys.is_empty() && defines_all(keys) && (is_hinted || oracle.is_small(right)) =>
        {
            (input, keys.clone())
        }
        Plan::Join(Join { kind: JoinKind::Inner | JoinKind::Left, left: side, .. })
            if read.is_subset(&side.column_set()) =>
        {
            (side, Vec::new())
        }
        Plan::Join(Join { kind: JoinKind::Inner | JoinKind::Right, right: side, .. })
            if read.is_subset(&side.column_set()) =>
        {
            (side, Vec::new())
        }
        _ => return,
    };
    // A hint on that side is meant for the join that has it now.
    let below = match &mut **below {
        Plan::Hint { input, .. } => &mut **input,
        other => other,
    };
    let source = |column: &Column| Some(outputs.iter().find(|output| output.column == *column)?.expr.clone());
    conditions.iter_mut().for_each(|condition| condition.substitute(&source));
    *below = below.take().join(kind.clone(), right.take(), std::mem::take(conditions));
    deep(|| sink_semi_join(below, oracle));
    *plan = left.take();
}
