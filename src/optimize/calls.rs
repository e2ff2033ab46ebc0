//! The calls to built-in functions that rules put into a plan.

use std::sync::Arc;

use crate::evaluate::{Callee, resolve_builtin};
use crate::functions::{Bound, Function, FunctionId};
use crate::logical::{AggregateCall, Column, Expr};
use crate::types::Semantics;

pub fn is_call_to<F>(bound: &Bound<F>, function: &'static Function) -> bool {
    bound.id == FunctionId::Builtin(function)
}

/// `None` if the function does not take such arguments.
pub fn scalar(function: &'static Function, args: Vec<Expr>, semantics: &Arc<Semantics>) -> Option<Expr> {
    resolve_builtin(function, args, semantics).and_then(|call| call.into_expr(None)).ok()
}

/// Adds a call to `calls`, and returns its result. `None` if the function does not take such arguments.
pub fn add_aggregate(
    calls: &mut Vec<AggregateCall>,
    function: &'static Function,
    args: Vec<Expr>,
    semantics: &Arc<Semantics>,
) -> Option<Expr> {
    let resolved = resolve_builtin(function, args, semantics).ok()?;
    let Callee::Aggregate(bound) = resolved.callee else { return None };
    let column = Column::new(function.name(), bound.returns.clone());
    calls.push(AggregateCall { column: column.clone(), function: bound, args: resolved.args, filter: None });
    Some(column.expr())
}
