//! Merges a projection into the one above it, where nothing is then computed twice.

use foldhash::HashMap;

use crate::logical::{Column, ColumnId, Expr, ExprKind, Named, Plan};

/// Merging stops here, so that a long chain of views cannot build one very deep expression.
const MAX_MERGED_SIZE: usize = 100;

/// Before: `Project(b + 1 AS c, Project(a * 2 AS b, x))`
/// After:  `Project(a * 2 + 1 AS c, x)`
pub fn collapse(plan: &mut Plan) {
    let Plan::Project { input, outputs } = plan else { return };
    let Plan::Project { input: below, outputs: inner } = &mut **input else { return };
    let is_computed =
        |output: &&Named| !matches!(output.expr.kind, ExprKind::Column(_) | ExprKind::Literal(_));
    let mut uses: HashMap<ColumnId, usize> =
        inner.iter().filter(is_computed).map(|output| (output.column.id, 0)).collect();
    let mut count =
        |column: &Column, times| uses.get_mut(&column.id).into_iter().for_each(|uses| *uses += times);
    for output in outputs.iter() {
        output.expr.any(&mut |expr| {
            match &expr.kind {
                ExprKind::Column(column) => count(column, 1),
                // A lambda reads its columns once for each element.
                ExprKind::Lambda { .. } => expr.columns().iter().for_each(|column| count(column, 2)),
                _ => {}
            }
            false
        });
    }
    let can_move = |Named { column, expr }: &Named| {
        uses[&column.id] <= 1 && !expr.is_volatile() && expr.size() <= MAX_MERGED_SIZE
    };
    if inner.iter().filter(is_computed).all(can_move) {
        let replacements: HashMap<&Column, &Expr> =
            inner.iter().map(|output| (&output.column, &output.expr)).collect();
        outputs
            .iter_mut()
            .for_each(|output| output.expr.substitute(&|column| replacements.get(column).copied().cloned()));
        **input = below.take();
    }
}
