//! The operators that hand rows to Python functions.
//!
//! A thread waits while its worker runs, and keeps its place among the engine's threads. So as many
//! workers are busy as threads would be.

mod groups;
mod partitions;
mod table;
mod values;

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use crate::error::Result;
use crate::evaluate::Program;
use crate::functions::python::{Job, Mode, PythonCall, Task};
use crate::logical::Expr;
use crate::physical::Node;
use crate::types::Field;

/// The task of one call, and the program that computes its inputs from `node`'s.
fn prepare(
    node: &Node,
    mode: Mode,
    call: &Arc<PythonCall>,
    inputs: &[Expr],
    outputs: Vec<Field>,
) -> Result<(Box<dyn Task>, Program)> {
    let job = Job {
        mode,
        calls: vec![(call.clone(), (0..call.keywords.len()).collect())],
        inputs: inputs.iter().map(|input| input.ty.clone()).collect(),
        outputs,
        fails_together: !node.is_limited,
    };
    Ok((call.function.workers.prepare(job)?, Program::new(inputs, &node.inputs[0].columns)?))
}

fn add_time(node: &Node, time: Duration) {
    node.metrics.nanoseconds.fetch_add(time.as_nanos() as u64, Relaxed);
}
