//! Computes what does not depend on any row.

use crate::evaluate;
use crate::logical::{Expr, ExprKind};
use crate::vector::Value;

/// Before: `x + (1 + 2)`, `CASE WHEN 1 = 2 THEN a ELSE b END`
/// After:  `x + 3`, `b`
///
/// A constant that fails is left alone, since no row may ever reach it.
pub fn fold(expr: &mut Expr) {
    match &mut expr.kind {
        ExprKind::Column(_) | ExprKind::Literal(_) | ExprKind::Lambda { .. } => return,
        ExprKind::Case { branches, otherwise } => {
            branches.retain(|(when, _)| when.as_literal().is_none_or(|value| *value == Value::Boolean(true)));
            if let Some(certain) = branches.iter().position(|(when, _)| when.as_literal().is_some()) {
                **otherwise = branches[certain].1.take();
                branches.truncate(certain);
            }
            if branches.is_empty() {
                *expr = otherwise.take();
                return;
            }
        }
        ExprKind::Compare { left, right, .. }
            if [left.as_literal(), right.as_literal()].contains(&Some(&Value::Null)) =>
        {
            *expr = Expr::null(expr.ty.clone());
            return;
        }
        _ => {}
    }
    // Arrays and maps can be huge, and are cheaper to build once a batch than to hold as values.
    let may_be_constant = |child: &&Expr| {
        child.as_literal().is_some() || child.ty.is_nested() || matches!(child.kind, ExprKind::Lambda { .. })
    };
    if !expr.ty.is_nested()
        && expr.children().iter().all(may_be_constant)
        && expr.is_constant()
        && let Ok(value) = evaluate::constant(expr)
    {
        expr.kind = ExprKind::Literal(value);
    }
}
