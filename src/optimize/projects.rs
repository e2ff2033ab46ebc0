//! Merges a projection into the one above it, where nothing is then computed twice.

use foldhash::HashMap;

use crate::logical::{Column, Expr, ExprKind, Plan};

/// Merging stops here, so that a long chain of views cannot build one very deep expression.
const MAX_MERGED_SIZE: usize = 100;

/// Before: `Project(b + 1 AS c, Project(a * 2 AS b, x))`
/// After:  `Project(a * 2 + 1 AS c, x)`
pub fn collapse(plan: &mut Plan) {
    let Plan::Project { input, outputs } = plan else { return };
    let Plan::Project { input: below, outputs: inner } = &mut **input else { return };
    let mut uses: HashMap<Column, usize> = HashMap::default();
    for output in outputs.iter() {
        output.expr.any(&mut |expr| {
            match &expr.kind {
                ExprKind::Column(column) => *uses.entry(column.clone()).or_default() += 1,
                // A lambda reads its columns once for each element.
                ExprKind::Lambda { .. } => {
                    expr.columns().into_iter().for_each(|column| *uses.entry(column).or_default() += 2)
                }
                _ => {}
            }
            false
        });
    }
    let can_move = |column: &Column, expr: &Expr| {
        matches!(expr.kind, ExprKind::Column(_) | ExprKind::Literal(_))
            || (uses.get(column).is_none_or(|&uses| uses == 1)
                && !expr.is_volatile()
                && expr.size() <= MAX_MERGED_SIZE)
    };
    if inner.iter().all(|output| can_move(&output.column, &output.expr)) {
        let replacements: HashMap<&Column, &Expr> =
            inner.iter().map(|output| (&output.column, &output.expr)).collect();
        outputs
            .iter_mut()
            .for_each(|output| output.expr.substitute(&|column| replacements.get(column).copied().cloned()));
        **input = below.take();
    }
}
