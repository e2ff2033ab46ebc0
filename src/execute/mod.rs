//! Runs a physical plan.

use std::ops::ControlFlow;
use std::sync::Arc;

use crate::context::Context;
use crate::error::{Error, Result};
use crate::physical::PhysicalPlan;
use crate::vector::Batch;

/// Hands the result to `take` in order, a batch at a time, while the query is still running.
pub fn stream(
    _plan: &PhysicalPlan,
    _context: &Arc<Context>,
    _take: &mut (dyn FnMut(Batch) -> Result<ControlFlow<()>> + Send),
) -> Result<()> {
    Err(Error::unsupported("execution"))
}

/// Takes one part of a result, in order, on one thread.
pub trait PartWriter: Send {
    fn write(&mut self, batch: Batch) -> Result<()>;
    fn finish(self: Box<Self>) -> Result<()>;
}

/// Divides the result into parts and writes them in parallel. `open` is called with a part's number
/// when its first row arrives.
///
/// If the plan repartitions, part `n` is partition `n`. Otherwise the parts, in order, are the result.
pub fn write(
    _plan: &PhysicalPlan,
    _context: &Arc<Context>,
    _open: &(dyn Fn(usize) -> Result<Box<dyn PartWriter>> + Sync),
) -> Result<()> {
    Err(Error::unsupported("execution"))
}
