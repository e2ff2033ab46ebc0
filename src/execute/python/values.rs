//! Adds a column for each call of a Python function that gives a value.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::ops::ControlFlow;

use super::add_time;
use crate::context::Context;
use crate::error::{Error, Result};
use crate::evaluate::Program;
use crate::execute::Executor;
use crate::execute::flow::Flow;
use crate::execute::runtime_filter::{RuntimeFilter, renamed};
use crate::functions::python::{Give, Job, Mode, Shape, Task};
use crate::logical::Expr;
use crate::physical::Node;
use crate::table::Emit;
use crate::vector::Batch;

/// A batch is shared among idle threads if that leaves each this many rows.
const MIN_SHARED_ROWS: usize = 16;

struct Evaluation {
    task: Box<dyn Task>,
    /// Each distinct argument, once. Only these cross to the worker.
    arguments: Program,
    /// Where each of the node's columns is, among the input's and then the results.
    kept: Vec<usize>,
}

impl Evaluation {
    fn beside(&self, mut input: Batch, results: Batch) -> Batch {
        input.columns.extend(results.columns);
        input.project(&self.kept)
    }

    /// A small input is one morsel, which would leave all workers but one idle under a slow function.
    fn call_shared(&self, arguments: &Batch, morsel: usize, context: &Context) -> Result<Batch> {
        let shares = context.free_threads().min(arguments.rows / MIN_SHARED_ROWS);
        if shares <= 1 {
            return self.task.call(arguments.into(), morsel, context);
        }
        let start = |share: usize| share * arguments.rows / shares;
        Batch::concat(&context.parallel(shares, |share| {
            let piece = arguments.slice(start(share), start(share + 1) - start(share));
            self.task.call((&piece).into(), morsel, context)
        })?)
    }

    /// Pairs `results`, which come in batches of any size, with the oldest of the `waiting` rows.
    fn emit_paired(
        &self,
        mut results: Batch,
        waiting: &RefCell<VecDeque<Batch>>,
        emit: &mut Emit,
    ) -> Result<ControlFlow<()>> {
        while results.rows > 0 {
            let oldest = waiting.borrow_mut().pop_front();
            let input = oldest.ok_or_else(|| Error::internal("a Python function gave too many values"))?;
            let rows = input.rows.min(results.rows);
            if rows < input.rows {
                waiting.borrow_mut().push_front(input.slice(rows, input.rows - rows));
            }
            if emit(self.beside(input.slice(0, rows), results.slice(0, rows)))?.is_break() {
                return Ok(ControlFlow::Break(()));
            }
            results = results.slice(rows, results.rows - rows);
        }
        Ok(ControlFlow::Continue(()))
    }
}

impl<'a> Executor<'a> {
    /// Each of `exprs` is a column of the input, or a call.
    pub(in crate::execute) fn python_values(
        &'a self,
        node: &'a Node,
        exprs: &[Expr],
        filters: &[RuntimeFilter],
    ) -> Result<Flow<'a>> {
        let evaluation = prepare(node, exprs)?;
        let filters = if exprs.iter().any(Expr::is_volatile) {
            Vec::new()
        } else {
            renamed(filters, &node.columns, exprs)
        };
        let (flow, context) = (self.open(&node.inputs[0], filters)?, self.context);
        let has_shape =
            |shape| exprs.iter().filter_map(Expr::as_python).any(|(call, _)| call.function.shape == shape);
        if has_shape(Shape::Iterator) {
            return Ok(self.python_iterator(node, evaluation, flow));
        }
        let sees_batches = has_shape(Shape::Batch);
        Ok(flow.then(node, move |batch, morsel, emit| {
            let arguments = evaluation.arguments.run(&batch, morsel)?;
            let results = match sees_batches {
                true => evaluation.task.call((&arguments).into(), morsel, context)?,
                false => evaluation.call_shared(&arguments, morsel, context)?,
            };
            emit(evaluation.beside(batch, results))
        }))
    }

    fn python_iterator(&'a self, node: &'a Node, evaluation: Evaluation, flow: Flow<'a>) -> Flow<'a> {
        self.by_partition(node, flow, move |partition, emit| {
            let waiting = RefCell::new(VecDeque::new());
            let feed = &mut |give: &mut Give| {
                partition.read(&mut |batch| {
                    let arguments = evaluation.arguments.run(&batch, partition.number)?;
                    waiting.borrow_mut().push_back(batch);
                    give((&arguments).into())
                })
            };
            let emit = &mut |results| evaluation.emit_paired(results, &waiting, emit);
            add_time(node, evaluation.task.stream(feed, emit, partition.number, self.context)?);
            Ok(())
        })
    }
}

fn prepare(node: &Node, exprs: &[Expr]) -> Result<Evaluation> {
    let input = &node.inputs[0];
    let (mut calls, mut outputs, mut kept) = (Vec::new(), Vec::new(), Vec::new());
    let mut arguments: Vec<&Expr> = Vec::new();
    for (column, expr) in node.columns.iter().zip(exprs) {
        let Some((call, args)) = expr.as_python() else {
            kept.extend(input.positions([column]));
            continue;
        };
        let mut positions = Vec::new();
        for arg in args {
            let earlier = arguments.iter().position(|known| *known == arg).filter(|_| !arg.is_volatile());
            positions.push(earlier.unwrap_or(arguments.len()));
            if earlier.is_none() {
                arguments.push(arg);
            }
        }
        kept.push(input.columns.len() + calls.len());
        calls.push((call.clone(), positions));
        outputs.push(column.to_field());
    }
    let first = calls.first().ok_or_else(|| Error::internal("there is no Python function to call"))?;
    let workers = first.0.function.workers.clone();
    let inputs = arguments.iter().map(|argument| argument.ty.clone()).collect();
    let task = workers.prepare(Job {
        mode: Mode::Values,
        calls,
        inputs,
        outputs,
        fails_together: !node.is_limited,
    })?;
    Ok(Evaluation { task, arguments: Program::new(arguments, &input.columns)?, kept })
}
