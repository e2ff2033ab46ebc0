//! Runs a physical plan.
//!
//! Opening a node gives a [`Flow`]: morsels, and the steps that their batches are pushed through.
//! An operator that needs all its input first (an aggregate, a sort, a join's build side) drains
//! that input's flow on all threads, and its result is the source of the next flow.
//!
//! Such an operator holds rows in memory up to its allowance. Past that it divides them into parts
//! on disk, and treats each part as it would have treated the whole.

mod aggregate;
mod buckets;
mod distribute;
mod drain;
mod flow;
mod join;
mod pace;
mod python;
mod recursion;
mod repartition;
mod rows;
mod runtime_filter;
mod scan;
mod sort;
mod steps;
mod top_n;
mod window;

use std::ops::ControlFlow;
use std::sync::{Arc, Mutex};

use drain::Shares;
use flow::Flow;
use rows::Rows;
use runtime_filter::RuntimeFilter;
pub use scan::scan_filters;

use crate::context::{Context, deep, lock};
use crate::error::{Error, Result};
use crate::hash::HashMap;
use crate::logical::SharedId;
use crate::memory::Reservation;
use crate::physical::{Node, Operator, PhysicalPlan, PipelineRun};
use crate::spill::Spiller;
use crate::vector::Batch;

/// Hands the result to `take` in order, a batch at a time, while the query is still running.
pub fn stream(
    plan: &PhysicalPlan,
    context: &Arc<Context>,
    take: &mut (dyn FnMut(Batch) -> Result<ControlFlow<()>> + Send),
) -> Result<()> {
    let _fetched = scan::start_early(plan, context);
    Executor::new(&plan.runs, context).open(&plan.root, Vec::new())?.stream(None, take)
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
    plan: &PhysicalPlan,
    context: &Arc<Context>,
    open: &(dyn Fn(usize) -> Result<Box<dyn PartWriter>> + Sync),
) -> Result<()> {
    let _fetched = scan::start_early(plan, context);
    let executor = Executor::new(&plan.runs, context);
    let flow = executor.open(&plan.root, Vec::new())?;
    let shares = if flow.is_partitioned { Shares::Single } else { Shares::Consecutive };
    let write_share = |share: &mut drain::Share| {
        let (part, mut writer) = (share.number, None);
        share.for_each(&mut |batch, _| {
            match &mut writer {
                Some(writer) => writer,
                None => writer.insert(open(part)?),
            }
            .write(batch)
        })?;
        writer.map_or(Ok(()), PartWriter::finish)
    };
    flow.drain(shares, None, write_share).map(drop)
}

struct Executor<'a> {
    runs: &'a Mutex<Vec<PipelineRun>>,
    bucket: Option<buckets::Bucket<'a>>,
    context: &'a Arc<Context>,
    /// The rows that each `Reference` reads.
    shared: Mutex<HashMap<SharedId, Arc<Rows>>>,
}

impl<'a> Executor<'a> {
    fn new(runs: &'a Mutex<Vec<PipelineRun>>, context: &'a Arc<Context>) -> Self {
        Self { runs, bucket: None, context, shared: Mutex::default() }
    }

    /// Does all the work that must precede the node's first row. The node may drop any row that
    /// fails one of `filters`.
    fn open(&'a self, node: &'a Node, filters: Vec<RuntimeFilter>) -> Result<Flow<'a>> {
        self.context.check_cancelled()?;
        match node.by_bucket {
            Some(count) if self.bucket.is_none() => Ok(self.by_bucket(node, count, filters)),
            _ => deep(|| self.open_operator(node, filters)),
        }
    }

    fn open_operator(&'a self, node: &'a Node, filters: Vec<RuntimeFilter>) -> Result<Flow<'a>> {
        match &node.operator {
            Operator::Scan(scan) => self.scan(node, scan, &filters),
            Operator::Values(rows) => self.values(node, rows),
            Operator::Filter(predicate) => self.filter(node, predicate, filters),
            Operator::Project(exprs) => self.project(node, exprs, &filters),
            Operator::Join(join) => self.join(node, join, filters),
            Operator::Aggregate { keys, aggregates } => self.aggregate(node, keys, aggregates, &filters),
            Operator::Expand(projections) => self.expand(node, projections),
            Operator::Window { partition_by, order_by, calls, rank_limit } => {
                self.window(node, partition_by, order_by, calls, *rank_limit)
            }
            Operator::Generate(call) if let Some(python) = call.function.id.as_python() => {
                self.python_table(node, call, python)
            }
            Operator::Generate(call) => self.generate(node, call),
            Operator::PythonEval(exprs) => self.python_values(node, exprs, &filters),
            Operator::PythonMap(call) => self.python_map(node, call),
            Operator::Sort { keys, global } => self.sort(node, keys, *global),
            Operator::Limit { offset, count } => self.limit(node, *offset, *count),
            Operator::TopN { keys, count, guess } => self.top_n(node, keys, *count, guess.as_ref()),
            Operator::Union => self.union(node, &filters),
            Operator::Repartition(partitioning) => self.repartition(node, partitioning),
            Operator::With { id, .. } => {
                let rows = self.collect(node, self.open(&node.inputs[0], Vec::new())?)?;
                lock(&self.shared).insert(*id, Arc::new(rows));
                Ok(self.open(&node.inputs[1], filters)?.counted(node))
            }
            Operator::Recursive { id, max_rounds } => Ok(self.recursive(node, *id, *max_rounds)),
            Operator::Reference(id) => {
                let rows = lock(&self.shared).get(id).cloned();
                Ok(self.flow(node, rows.ok_or_else(|| Error::internal("a reference outside its WITH"))?))
            }
        }
    }

    /// An empty reservation that counts towards `node`'s peak.
    fn reserve(&self, node: &Node) -> Reservation {
        node.metrics.memory.get_or_init(|| self.context.memory.pool().child()).reserve()
    }

    fn spiller(&self, node: &Node) -> Spiller {
        Spiller::new(self.context, node.metrics.spilled_bytes.clone())
    }

    /// What each thread may hold for an operator that starts now.
    fn thread_budget(&self) -> usize {
        self.context.memory.allowance().bytes() / self.context.threads
    }
}
