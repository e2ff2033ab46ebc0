//! Rows that an operator holds on to: in memory as far as its allowance goes, and then on disk.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use arrow::array::new_empty_array;

use super::Executor;
use super::drain::Shares;
use super::flow::{Flow, MORSEL_ROWS, emit_pieces};
use crate::context::{Context, lock};
use crate::error::Result;
use crate::memory::{Allowance, Reservation};
use crate::physical::Node;
use crate::spill::{Spiller, Stored};
use crate::table::{Emit, Morsels};
use crate::vector::{Batch, arrays};

/// About what sorting or indexing a row takes, beside the row itself.
const WORKING_BYTES_PER_ROW: usize = 64;

/// The memory that it takes to work on a batch.
pub fn cost(batch: &Stored) -> usize {
    batch.bytes + WORKING_BYTES_PER_ROW * batch.rows
}

/// Batches in order, divided into morsels.
#[derive(Default)]
pub struct Rows {
    pub morsels: Vec<Vec<Stored>>,
    pub memory: Vec<Reservation>,
}

impl Rows {
    pub fn in_memory(batches: impl IntoIterator<Item = Batch>, memory: Vec<Reservation>) -> Self {
        let pieces = batches.into_iter().flat_map(|batch| batch.pieces().collect::<Vec<_>>());
        Self::new(pieces.map(Stored::in_memory), memory)
    }

    pub fn new(batches: impl IntoIterator<Item = Stored>, memory: Vec<Reservation>) -> Self {
        let (mut morsels, mut filled) = (Vec::<Vec<Stored>>::new(), MORSEL_ROWS);
        for batch in batches {
            if filled >= MORSEL_ROWS {
                morsels.push(Vec::new());
                filled = 0;
            }
            filled += batch.rows;
            morsels.last_mut().expect("one was just added").push(batch);
        }
        Self { morsels, memory }
    }

    pub fn batches(&self) -> impl Iterator<Item = &Stored> {
        self.morsels.iter().flatten()
    }

    pub fn len(&self) -> usize {
        self.batches().map(|batch| batch.rows).sum()
    }

    /// On average, and at least 1.
    pub fn bytes_per_row(&self) -> usize {
        (self.batches().map(|batch| batch.bytes).sum::<usize>() / self.len().max(1)).max(1)
    }

    pub fn cost(&self) -> usize {
        self.batches().map(cost).sum()
    }

    pub fn is_spilled(&self) -> bool {
        self.batches().any(Stored::is_on_disk)
    }

    /// Whether the rows can be worked on as one batch, by a thread that may use `budget` bytes.
    pub fn fit(&self, budget: usize) -> bool {
        !self.is_spilled() || self.cost() <= budget
    }

    pub fn emit(&self, emit: &mut Emit) -> Result<ControlFlow<()>> {
        emit_stored(self.batches(), emit)
    }

    /// All the rows as one flat batch with `node`'s columns. Each column's pieces are freed as soon
    /// as it is whole.
    pub fn into_batch(self, node: &Node, context: &Context) -> Result<(Batch, Vec<Reservation>)> {
        let (rows, mut pieces) = (self.len(), vec![Vec::new(); node.columns.len()]);
        for batch in self.morsels.into_iter().flatten() {
            pieces.iter_mut().zip(batch.load()?.to_arrays()?).for_each(|(pieces, array)| pieces.push(array));
        }
        let columns = match rows {
            0 => node.columns.iter().map(|column| new_empty_array(&column.ty.to_arrow())).collect(),
            1..=MORSEL_ROWS => pieces.iter().map(|pieces| arrays::concat(pieces)).collect::<Result<_>>()?,
            _ => context.parallel_each(pieces, |pieces| arrays::concat(&pieces))?,
        };
        Ok((Batch::from_arrays(columns, rows), self.memory))
    }
}

fn emit_stored<'s>(batches: impl Iterator<Item = &'s Stored>, emit: &mut Emit) -> Result<ControlFlow<()>> {
    for batch in batches {
        if emit_pieces(&batch.load()?, emit)?.is_break() {
            return Ok(ControlFlow::Break(()));
        }
    }
    Ok(ControlFlow::Continue(()))
}

impl Morsels for Arc<Rows> {
    fn count(&self) -> usize {
        self.morsels.len()
    }

    fn read(&self, morsel: usize, emit: &mut Emit<'_>) -> Result<()> {
        emit_stored(self.morsels[morsel].iter(), emit).map(drop)
    }
}

/// Decides where each batch is kept. Threads may share it.
pub struct Holder {
    allowance: Allowance,
    cost: AtomicUsize,
    memory: Mutex<Reservation>,
    spiller: Spiller,
}

impl Holder {
    pub fn hold(&self, batch: &Batch) -> Result<Stored> {
        let allowance = self.allowance.bytes();
        if self.cost.load(Relaxed) > allowance {
            return self.spiller.write(batch);
        }
        let held = Stored::in_memory(batch.compact()?);
        if self.cost.fetch_add(cost(&held), Relaxed) + cost(&held) > allowance {
            return self.spiller.write(batch);
        }
        lock(&self.memory).grow(held.bytes);
        Ok(held)
    }

    /// The memory of the batches that were kept there.
    pub fn finish(self) -> Vec<Reservation> {
        self.memory.into_inner().into_iter().collect()
    }
}

impl<'a> Executor<'a> {
    pub(super) fn holder(&self, node: &Node) -> Holder {
        Holder {
            allowance: self.context.memory.allowance(),
            cost: AtomicUsize::new(0),
            memory: Mutex::new(self.reserve(node)),
            spiller: self.spiller(node),
        }
    }

    /// Holds all of a flow's rows, in order, on `node`'s account.
    pub(super) fn collect(&self, node: &Node, flow: Flow) -> Result<Rows> {
        let holder = self.holder(node);
        let shares = flow.drain(Shares::Balanced, Some(node), |share| {
            let mut batches = Vec::new();
            share.for_each(&mut |batch, morsel| {
                holder.hold(&batch).map(|held| batches.push((morsel, held)))
            })?;
            Ok(batches)
        })?;
        let mut batches: Vec<_> = shares.into_iter().flatten().collect();
        batches.sort_by_key(|(morsel, _)| *morsel);
        Ok(Rows::new(batches.into_iter().map(|(_, batch)| batch), holder.finish()))
    }

    /// The flow of rows that have been counted already.
    pub(super) fn replay(&self, rows: Rows) -> Flow<'a> {
        self.uncounted(Arc::new(rows))
    }
}
