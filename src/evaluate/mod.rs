//! Computes expressions on batches. The binder, the optimizer and the executor all do so here.

mod resolve;

pub use resolve::{Argument, CallSite, Callee, ResolvedCall, resolve, resolve_named};

use crate::error::{Error, Result};
use crate::logical::Expr;
use crate::vector::Value;

/// The value of an expression for which [`Expr::is_constant`] holds.
pub fn constant(expr: &Expr) -> Result<Value> {
    expr.as_literal().cloned().ok_or_else(|| Error::unsupported("a computed constant"))
}
