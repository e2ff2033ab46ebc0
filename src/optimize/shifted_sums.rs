//! Reads an integer once for many sums that differ only in a constant.

use std::sync::Arc;

use super::calls::{add_aggregate, is_call_to, scalar};
use crate::functions::builtin::{COUNT, MAX, MIN, MINUS, PLUS, SUM, TIMES};
use crate::logical::{AggregateCall, Expr, ExprKind, Named, Plan};
use crate::types::{Semantics, Type};

/// Fewer sums than this cost less than the four aggregates that replace them.
const MIN_SUMS: usize = 4;

/// Before: `sum(x + 1), sum(x + 2), …`
/// After:  `sum(x) + 1 * count(x), sum(x) + 2 * count(x), …`
///
/// `min(x) + k` and `max(x) + k` are computed too, so that an overflow is still an error.
pub fn share(plan: &mut Plan) {
    let Plan::Aggregate { aggregates, .. } = plan else { return };
    let mut values = Vec::new();
    let mut index = 0;
    while let Some(call) = aggregates.get(index) {
        index += 1;
        let Some(base) = shifted(call).cloned() else { continue };
        let has_base = |call: &AggregateCall| shifted(call) == Some(&base);
        let sums: Vec<_> = aggregates.iter().filter(|call| has_base(call)).collect();
        if let Some((totals, results)) = (sums.len() >= MIN_SUMS).then(|| rewritten(&base, &sums)).flatten() {
            aggregates.retain(|call| !has_base(call));
            aggregates.extend(totals);
            values.extend(results);
            index -= 1;
        }
    }
    *plan = plan.take().extend(values);
}

/// The `x` of `sum(x + k)` or `sum(x - k)`, if it is an INT whose overflow is an error. Its total fits a BIGINT.
fn shifted(call: &AggregateCall) -> Option<&Expr> {
    let is_plain_sum =
        is_call_to(&call.function, &SUM) && !call.function.modifiers.distinct && call.filter.is_none();
    let [Expr { kind: ExprKind::Call { function, args, .. }, ty: Type::Int }] = &call.args[..] else {
        return None;
    };
    let [base, shift] = &args[..] else { return None };
    let is_shift = (is_call_to(function, &PLUS) || is_call_to(function, &MINUS)) && function.semantics.ansi;
    let is_constant = shift.as_literal().is_some_and(|value| value.as_i64().is_some());
    (is_plain_sum && is_shift && is_constant && base.ty == Type::Int && !base.is_volatile()).then_some(base)
}

/// The aggregates of `base`, and each of `sums` in terms of them.
fn rewritten(base: &Expr, sums: &[&AggregateCall]) -> Option<(Vec<AggregateCall>, Vec<Named>)> {
    let semantics: &Arc<Semantics> = &sums[0].function.semantics;
    let mut totals = Vec::new();
    let mut total = |function| add_aggregate(&mut totals, function, vec![base.clone()], semantics);
    let (sum, count, least, most) = (total(&SUM)?, total(&COUNT)?, total(&MIN)?, total(&MAX)?);
    let result = |call: &&AggregateCall| {
        let ExprKind::Call { function, args, place } = &call.args[0].kind else { return None };
        let shift =
            |extreme: &Expr| Expr::call(function.clone(), vec![extreme.clone(), args[1].clone()], place.0);
        let has_no_rows = Expr::or(vec![shift(&least).test_null(), shift(&most).test_null()]);
        let shifts = scalar(&TIMES, vec![count.clone(), args[1].clone()], semantics)?;
        let operator = if is_call_to(function, &PLUS) { &PLUS } else { &MINUS };
        let value = scalar(operator, vec![sum.clone(), shifts], semantics)?;
        let expr = Expr::case(vec![(has_no_rows, Expr::null(Type::BigInt))], value);
        Some(Named { column: call.column.clone(), expr })
    };
    let results = sums.iter().map(result).collect::<Option<_>>()?;
    Some((totals, results))
}
