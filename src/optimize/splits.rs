//! Stops splitting a string once the one part that is read has been found.

use super::calls::{is_call_to, scalar};
use crate::functions::builtin::{SPLIT, SUBSCRIPT};
use crate::logical::{Expr, ExprKind, Plan};
use crate::types::Type;
use crate::vector::Value;

/// Before: `split(s, ' ')[1]`
/// After:  `split(s, ' ', 3)[1]`
///
/// Where a node reads several parts of one split, all get the same limit, so that it is still done once.
pub fn limit(plan: &mut Plan) {
    let mut last_parts: Vec<(Expr, i64)> = Vec::new();
    for expr in plan.expressions() {
        expr.any(&mut |expr| {
            if let Some((split, index)) = part_of_split(expr) {
                match last_parts.iter_mut().find(|(known, _)| known == split) {
                    Some((_, last)) => *last = index.max(*last),
                    None => last_parts.push((split.clone(), index)),
                }
            }
            false
        });
    }
    for (split, last) in last_parts {
        let Some(limited) = with_limit(&split, last + 2) else { continue };
        let mut replace = |expr: &mut Expr| {
            if part_of_split(expr).is_some_and(|(found, _)| *found == split) {
                *expr.children_mut().remove(0) = limited.clone();
            }
        };
        plan.expressions_mut().into_iter().for_each(|expr| expr.rewrite(&mut replace));
    }
}

/// The `split(…)` and the `k` of `split(…)[k]`, if the split has no limit yet.
fn part_of_split(expr: &Expr) -> Option<(&Expr, i64)> {
    let ExprKind::Call { function, args, .. } = &expr.kind else { return None };
    let [split, index] = &args[..] else { return None };
    let ExprKind::Call { function: inner, args: split_args, .. } = &split.kind else { return None };
    if !is_call_to(function, &SUBSCRIPT) || !is_call_to(inner, &SPLIT) || split.is_volatile() {
        return None;
    }
    let index = index.as_literal()?.as_i64().filter(|index| (0..i16::MAX.into()).contains(index))?;
    (split_args.get(2)?.as_literal()?.as_i64()? <= 0).then_some((split, index))
}

fn with_limit(split: &Expr, parts: i64) -> Option<Expr> {
    let ExprKind::Call { function, args, .. } = &split.kind else { return None };
    let limit = Expr::literal(Value::Integer(parts), Type::Int);
    scalar(&SPLIT, vec![args[0].clone(), args[1].clone(), limit], &function.semantics)
}
