//! Compares a column in its own type, so that statistics and dictionaries can answer.

use crate::evaluate;
use crate::logical::{Expr, ExprKind};
use crate::types::Type;
use crate::types::cast::{CastMode, always_succeeds};

/// Before: `10L < CAST(age AS BIGINT)`
/// After:  `age > 10`
pub fn unwrap_cast(expr: &mut Expr) {
    let (tested, constants) = match &mut expr.kind {
        ExprKind::Compare { op, left, right } => {
            if left.as_literal().is_some() {
                std::mem::swap(left, right);
                *op = op.swapped();
            }
            (left, std::slice::from_mut(&mut **right))
        }
        ExprKind::InList { value, list } => (value, &mut list[..]),
        _ => return,
    };
    let ExprKind::Cast { input, semantics, .. } = &mut tested.kind else { return };
    if !keeps_values_apart(&input.ty, &tested.ty) {
        return;
    }
    let convert = |constant: &Expr, to: &Type| {
        let value = evaluate::constant(&constant.clone().cast(to, CastMode::Try, &semantics.0, None)).ok()?;
        Some(Expr::literal(value, to.clone()))
    };
    let narrowed = |constant: &Expr| {
        constant.as_literal()?;
        convert(constant, &input.ty).filter(|narrow| convert(narrow, &constant.ty).as_ref() == Some(constant))
    };
    if let Some(narrowed) = constants.iter().map(narrowed).collect::<Option<Vec<_>>>() {
        constants.clone_from_slice(&narrowed);
        **tested = input.take();
    }
}

/// Whether the cast maps different values to different values, in the same order.
fn keeps_values_apart(from: &Type, to: &Type) -> bool {
    match (from, to) {
        (Type::Float | Type::TinyInt | Type::SmallInt | Type::Int, Type::Double) => true,
        (Type::Decimal(narrow), Type::Decimal(wide)) => {
            narrow.scale <= wide.scale && always_succeeds(from, to)
        }
        _ => {
            from.is_integer()
                && (to.is_integer() || matches!(to, Type::Decimal(_)))
                && always_succeeds(from, to)
        }
    }
}
