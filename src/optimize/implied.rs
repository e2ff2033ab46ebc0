//! What follows from a filter: further filters, and rows that an outer join need not keep.

use crate::logical::{ColumnSet, Expr, ExprKind, Join, JoinKind};
use crate::types::Type;
use crate::vector::order::Comparison;

/// Stops an outer join from padding rows with NULLs that `conjuncts`, applied to its result, drop.
pub fn tighten_kind(join: &mut Join, conjuncts: &[Expr]) {
    if !matches!(join.kind, JoinKind::Left | JoinKind::Right | JoinKind::Full) || conjuncts.is_empty() {
        return;
    }
    let survives = |padded: ColumnSet| !conjuncts.iter().any(|conjunct| rejects_nulls(conjunct, &padded));
    let pads_left = join.kind != JoinKind::Left && survives(join.left.column_set());
    let pads_right = join.kind != JoinKind::Right && survives(join.right.column_set());
    join.kind = match (pads_left, pads_right) {
        (true, true) => JoinKind::Full,
        (true, false) => JoinKind::Right,
        (false, true) => JoinKind::Left,
        (false, false) => JoinKind::Inner,
    };
}

/// Whether `condition` cannot be true when all of `columns` are NULL.
pub fn rejects_nulls(condition: &Expr, columns: &ColumnSet) -> bool {
    match &condition.kind {
        ExprKind::And(parts) => parts.iter().any(|part| rejects_nulls(part, columns)),
        ExprKind::Or(parts) => parts.iter().all(|part| rejects_nulls(part, columns)),
        ExprKind::Not(negated) if let ExprKind::IsNull(tested) = &negated.kind => is_null(tested, columns),
        _ => is_null(condition, columns),
    }
}

/// Whether `expr` is NULL when all of `columns` are.
fn is_null(expr: &Expr, columns: &ColumnSet) -> bool {
    let any_operand =
        || crate::context::deep(|| expr.children().into_iter().any(|child| is_null(child, columns)));
    match &expr.kind {
        ExprKind::Column(column) => columns.contains(column),
        ExprKind::Cast { .. } | ExprKind::Compare { .. } | ExprKind::Not(_) | ExprKind::Member { .. } => {
            any_operand()
        }
        ExprKind::Call { function, .. } => function.is_strict && any_operand(),
        ExprKind::InList { value, list } => !list.is_empty() && is_null(value, columns),
        _ => false,
    }
}

/// What an OR over both sides of a join says about one of them.
///
/// From `(a.x = 1 AND b.y = 2) OR (a.x = 3 AND b.y = 4)` follows `a.x = 1 OR a.x = 3`.
pub fn on_one_side(condition: &Expr, side: &ColumnSet) -> Option<Expr> {
    match &condition.kind {
        ExprKind::Or(parts) => {
            parts.iter().map(|part| on_one_side(part, side)).collect::<Option<_>>().map(Expr::or)
        }
        ExprKind::And(parts) => {
            let known: Vec<Expr> = parts.iter().filter_map(|part| on_one_side(part, side)).collect();
            (!known.is_empty()).then(|| Expr::and(known))
        }
        _ => (condition.columns().is_subset(side) && !condition.can_fail()).then(|| condition.clone()),
    }
}

/// Restates the `filters` of one side for the columns of `side` that the `conditions` equate with theirs.
///
/// From `a.k > 5` and `a.k = b.k` follows `b.k > 5`.
pub fn across_equalities(filters: &[Expr], conditions: &[Expr], side: &ColumnSet) -> Vec<Expr> {
    let mut carried = Vec::new();
    for condition in conditions {
        let ExprKind::Compare { op: Comparison::Eq, left, right } = &condition.kind else { continue };
        let (Some(left), Some(right)) = (left.as_column(), right.as_column()) else { continue };
        let (from, to) = if side.contains(right) { (left, right) } else { (right, left) };
        if !side.contains(to) || from.ty.contains(&Type::is_floating) {
            continue;
        }
        for filter in filters.iter().filter(|filter| filter.columns().iter().eq([from]) && !filter.can_fail())
        {
            let mut filter = filter.clone();
            filter.substitute(&|column| (column == from).then(|| to.expr()));
            carried.push(filter);
        }
    }
    carried
}
