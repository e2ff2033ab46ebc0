//! Sorting. Ties keep their input order, so a result depends on neither threads nor memory.
//!
//! Rows that do not fit in memory are first divided into [`ranges`] of keys that do.

mod order;
mod ranges;

use std::ops::ControlFlow;
use std::slice::Chunks;
use std::sync::{Arc, Mutex};

use arrow::array::ArrayRef;
pub use order::sorted_order;
pub use ranges::Ranges;

use super::Executor;
use super::drain::Shares;
use super::flow::{Flow, MORSEL_ROWS, computed, timed};
use super::rows::Rows;
use crate::context::{Context, lock};
use crate::error::Result;
use crate::evaluate::Program;
use crate::logical::SortKey;
use crate::physical::Node;
use crate::table::Emit;
use crate::vector::order::Direction;
use crate::vector::{Batch, rows_per_batch};

/// Sort keys made ready for batches of one layout.
pub struct SortKeys {
    program: Program,
    pub directions: Vec<Direction>,
}

impl SortKeys {
    pub fn new(keys: &[SortKey], input: &Node) -> Result<Self> {
        let program = Program::new(keys.iter().map(|key| &key.expr), &input.columns)?;
        Ok(Self { program, directions: keys.iter().map(|key| key.direction).collect() })
    }

    pub fn evaluate(&self, batch: &Batch, partition: usize) -> Result<Vec<ArrayRef>> {
        self.program.run_to_arrays(batch, partition)
    }

    /// The rows of `batch` in sorted order.
    pub fn order(&self, batch: &Batch, context: &Context) -> Result<Vec<u32>> {
        sorted_order(&self.evaluate(batch, 0)?, &self.directions, batch.rows, context)
    }
}

impl<'a> Executor<'a> {
    pub(super) fn sort(&'a self, node: &'a Node, keys: &[SortKey], global: bool) -> Result<Flow<'a>> {
        let input = &node.inputs[0];
        let (keys, flow) = (Arc::new(SortKeys::new(keys, input)?), self.open(input, Vec::new())?);
        if flow.is_partitioned && !global {
            return self.sort_partitions(node, keys, flow);
        }
        Ok(self.sorted(node, &keys, self.collect(node, flow)?, self.thread_budget())?.credited_to(node))
    }

    /// `rows`, which have the columns of `node`'s input, in order. The flow is not yet counted.
    pub(super) fn sorted(
        &'a self,
        node: &'a Node,
        keys: &Arc<SortKeys>,
        rows: Rows,
        budget: usize,
    ) -> Result<Flow<'a>> {
        if !rows.fit(budget) {
            return self.by_range(node, keys, rows, budget, &|range, is_one_key| {
                let keys = keys.clone();
                Ok(match is_one_key {
                    true => self.replay(range),
                    false => self.deferred(move || self.sorted(node, &keys, range, budget)),
                })
            });
        }
        let piece_rows = rows_per_batch(rows.bytes_per_row());
        let (batch, memory) = timed(node, || rows.into_batch(&node.inputs[0], self.context))?;
        let order = timed(node, || keys.order(&batch, self.context))?;
        Ok(self.uncounted(computed(order.len().div_ceil(MORSEL_ROWS), move |morsel, emit| {
            let _held = &memory;
            emit_in_order(
                &batch,
                order.chunks(MORSEL_ROWS).nth(morsel).unwrap_or_default().chunks(piece_rows),
                emit,
            )
        })))
    }

    fn sort_partitions(&'a self, node: &'a Node, keys: Arc<SortKeys>, flow: Flow) -> Result<Flow<'a>> {
        let holder = self.holder(node);
        let partitions = flow.drain(Shares::Single, Some(node), |partition| {
            let mut batches = Vec::new();
            partition.for_each(&mut |batch, _| holder.hold(&batch).map(|held| batches.push(held)))?;
            Ok(Mutex::new(Rows::new(batches, Vec::new())))
        })?;
        let (memory, budget) = (holder.finish(), self.thread_budget());
        let sorted = computed(partitions.len(), move |partition, emit| {
            let (_held, rows) = (&memory, std::mem::take(&mut *lock(&partitions[partition])));
            self.sorted(node, &keys, rows, budget)?.read_all(emit)
        });
        Ok(self.flow(node, sorted).partitioned())
    }
}

/// Emits the given rows of `batch`.
fn emit_in_order(batch: &Batch, pieces: Chunks<u32>, emit: &mut Emit) -> Result<ControlFlow<()>> {
    for rows in pieces {
        if emit(batch.take(rows)?)?.is_break() {
            return Ok(ControlFlow::Break(()));
        }
    }
    Ok(ControlFlow::Continue(()))
}
