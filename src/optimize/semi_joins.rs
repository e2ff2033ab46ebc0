//! Applies a semi or anti join at the point of an inner join's inputs where it sees the fewest rows.

use super::estimate::Estimator;
use crate::context::deep;
use crate::logical::{ColumnSet, Expr, Join, JoinKind, Plan};

/// Before: `SemiJoin(Join(orders, lineitem), large) ON orders.key = large.key`
/// After:  `Join(SemiJoin(orders, large), lineitem)`
pub fn push_down(plan: &mut Plan) {
    push_within(plan, &mut Estimator::default());
}

fn push_within(plan: &mut Plan, estimator: &mut Estimator) {
    if let Plan::With { id, definition, .. } = plan {
        estimator.define(*id, definition);
    }
    deep(|| plan.inputs_mut().into_iter().for_each(|input| push_within(input, estimator)));
    let Plan::Join(Join { kind: kind @ (JoinKind::Semi | JoinKind::Anti), left, right, conditions }) = plan
    else {
        return;
    };
    if conditions.iter().any(|condition| condition.can_fail() || condition.is_volatile())
        || !matches!(**left, Plan::Join(_))
    {
        return;
    }
    let supplied = right.column_set();
    let read: ColumnSet =
        conditions.iter().flat_map(Expr::columns).filter(|column| !supplied.contains(column)).collect();

    let (mut best, mut below) = ((estimator.rows(left), 0), &mut **left);
    for depth in 1.. {
        let Some(side) = side_with(below, &read) else { break };
        let rows = estimator.rows(side);
        best = if rows <= best.0 { (rows, depth) } else { best };
        below = side;
    }
    let (kind, right, conditions, mut whole) =
        (kind.clone(), right.take(), std::mem::take(conditions), left.take());
    if let Some(target) = (0..best.1).try_fold(&mut whole, |plan, _| side_with(plan, &read)) {
        *target = target.take().join(kind, right, conditions);
    }
    *plan = whole;
}

/// The input of an inner join that has all of `columns`.
fn side_with<'a>(plan: &'a mut Plan, columns: &ColumnSet) -> Option<&'a mut Plan> {
    let Plan::Join(Join { kind: JoinKind::Inner, left, right, .. }) = plan else { return None };
    let side = [left, right].into_iter().find(|side| columns.is_subset(&side.column_set()))?;
    (!matches!(**side, Plan::Hint { .. })).then_some(&mut **side)
}
