//! Tidies conditions, so that they split into as many separate conjuncts as possible.

use crate::logical::{Expr, ExprKind};
use crate::vector::Value;
use crate::vector::order::Comparison;

/// Before: `NOT a < b AND true`, `(p AND q) OR (p AND r)`, `x = 1 OR x = 2`
/// After:  `a >= b`, `p AND (q OR r)`, `x IN (1, 2)`
pub fn simplify(expr: &mut Expr) {
    *expr = match &mut expr.kind {
        ExprKind::And(parts) => flatten(std::mem::take(parts), false).map_or(Expr::boolean(false), Expr::and),
        ExprKind::Or(parts) => flatten(std::mem::take(parts), true).map_or(Expr::boolean(true), factor),
        ExprKind::Not(input) => match &mut input.kind {
            ExprKind::Not(inner) => inner.take(),
            ExprKind::Compare { op, left, right } => left.take().compare(op.negated(), right.take()),
            _ => return,
        },
        ExprKind::Compare { op: Comparison::Eq, left, right } => match right.as_literal() {
            Some(Value::Boolean(true)) => left.take(),
            Some(Value::Boolean(false)) => left.take().negate(),
            _ => return,
        },
        ExprKind::InList { value, list } if list.len() == 1 => {
            value.take().compare(Comparison::Eq, list.remove(0))
        }
        _ => return,
    };
}

/// The operands that matter of an AND or OR, or `None` if one is the `decisive` constant.
fn flatten(parts: Vec<Expr>, decisive: bool) -> Option<Vec<Expr>> {
    let mut flat = Vec::new();
    for part in parts {
        match part.kind {
            ExprKind::Literal(Value::Boolean(value)) if value == decisive => return None,
            ExprKind::Literal(Value::Boolean(_)) => {}
            ExprKind::And(inner) if !decisive => flat.extend(inner),
            ExprKind::Or(inner) if decisive => flat.extend(inner),
            _ => flat.push(part),
        }
    }
    Some(flat)
}

/// The OR of `alternatives`, with what they all share pulled out in front.
fn factor(alternatives: Vec<Expr>) -> Expr {
    if alternatives.len() < 2 {
        return Expr::or(alternatives);
    }
    let mut alternatives: Vec<Vec<Expr>> = alternatives.into_iter().map(Expr::into_conjuncts).collect();
    // A part that can fail may be guarded by the ones before it, so it only moves with them.
    let mut shared: Vec<Expr> = Vec::new();
    for part in &alternatives[0] {
        let is_movable = |parts: &Vec<Expr>| {
            let position = parts.iter().position(|other| other == part);
            position.is_some_and(|at| {
                !part.can_fail() || parts[..at].iter().all(|earlier| shared.contains(earlier))
            })
        };
        if !part.is_volatile() && alternatives.iter().all(is_movable) {
            shared.push(part.clone());
        }
    }
    alternatives.iter_mut().for_each(|parts| parts.retain(|part| !shared.contains(part)));
    if !alternatives.iter().any(Vec::is_empty) {
        let alternatives: Vec<Expr> = alternatives.into_iter().map(Expr::and).collect();
        shared.push(as_in_list(&alternatives).unwrap_or_else(|| Expr::or(alternatives)));
    }
    Expr::and(shared)
}

fn as_in_list(alternatives: &[Expr]) -> Option<Expr> {
    let (mut tested, mut list) = (None, Vec::new());
    for alternative in alternatives {
        let (value, items) = match &alternative.kind {
            ExprKind::Compare { op: Comparison::Eq, left, right } => (left, std::slice::from_ref(&**right)),
            ExprKind::InList { value, list } => (value, &list[..]),
            _ => return None,
        };
        if *tested.get_or_insert(value) != value || items.iter().any(|item| item.as_literal().is_none()) {
            return None;
        }
        list.extend_from_slice(items);
    }
    let value = tested.filter(|value| !value.is_volatile())?.clone();
    Some(Expr::predicate(ExprKind::InList { value, list }))
}
