//! Divides rows that do not fit in memory into parts on disk, each of which can be worked on alone.

use std::sync::Arc;

use super::Executor;
use super::drain::Shares;
use super::flow::{Flow, timed};
use super::repartition::deal;
use super::rows::Rows;
use crate::error::Result;
use crate::memory::Reservation;
use crate::physical::Node;
use crate::spill::{Spiller, Stored};
use crate::vector::keys::mix;
use crate::vector::{BATCH_ROWS, Batch};

/// With more parts than this, their blocks get so small that dividing twice is cheaper.
const MAX_PARTS: usize = 256;
/// Gathering rows from a larger buffer than this is slower, not faster.
const MAX_BUFFER_BYTES: usize = 16 << 20;

/// How many parts to make so that each most likely costs less than `budget`.
pub fn part_count(cost: usize, budget: usize) -> usize {
    (cost + cost / 2).div_ceil(budget.max(1)).clamp(2, MAX_PARTS)
}

/// The part for a row with this hash. Each `round` of dividing is independent of the others.
pub fn part_of(hash: u64, round: usize, count: usize) -> usize {
    (((mix(hash, round as u64) >> 32) * count as u64) >> 32) as usize
}

/// One thread's rows on their way to their parts. Each part keeps the order in which they came.
pub struct Dealer {
    spiller: Arc<Spiller>,
    buffer_bytes: usize,
    waiting: Vec<Batch>,
    waiting_parts: Vec<u32>,
    waiting_bytes: usize,
    parts: Vec<Vec<Stored>>,
    memory: Reservation,
}

impl Dealer {
    /// A dealer that needs no more than `budget` bytes.
    pub fn new(count: usize, budget: usize, spiller: Arc<Spiller>, memory: Reservation) -> Self {
        Self {
            spiller,
            buffer_bytes: MAX_BUFFER_BYTES.min(budget / 2),
            waiting: Vec::new(),
            waiting_parts: Vec::new(),
            waiting_bytes: 0,
            parts: vec![Vec::new(); count],
            memory,
        }
    }

    pub fn push(&mut self, batch: &Batch, parts: impl IntoIterator<Item = usize>) -> Result<()> {
        let batch = batch.compact()?;
        self.waiting_parts.extend(parts.into_iter().map(|part| part as u32));
        self.waiting_bytes += batch.bytes() + 8 * batch.rows;
        self.waiting.push(batch);
        self.memory.resize(self.waiting_bytes);
        if self.waiting_bytes > self.buffer_bytes { self.write() } else { Ok(()) }
    }

    fn write(&mut self) -> Result<()> {
        if self.waiting.is_empty() {
            return Ok(());
        }
        let batch = Batch::concat(&std::mem::take(&mut self.waiting))?;
        let members = deal(self.waiting_parts.drain(..).map(|part| part as usize), self.parts.len());
        for (part, members) in self.parts.iter_mut().zip(members) {
            for rows in members.chunks(BATCH_ROWS) {
                part.push(self.spiller.write(&batch.take(rows)?)?);
            }
        }
        self.waiting_bytes = 0;
        Ok(())
    }

    pub fn finish(mut self) -> Result<Dealt> {
        self.write().map(|()| Dealt(self.parts))
    }
}

/// The batches of each part.
#[derive(Default)]
pub struct Dealt(pub Vec<Vec<Stored>>);

impl Dealt {
    /// Adds the rows that came after these.
    pub fn extend(&mut self, later: Self) {
        self.0.resize(self.0.len().max(later.0.len()), Vec::new());
        self.0.iter_mut().zip(later.0).for_each(|(part, more)| part.extend(more));
    }
}

/// Where a batch lies in its flow.
#[derive(Clone, Copy)]
pub struct Position {
    pub morsel: usize,
    /// How many of the morsel's rows came before it.
    pub row: usize,
}

impl Executor<'_> {
    /// Writes each of the flow's rows to the one of `count` parts that `assign` names, in order.
    pub(super) fn distribute(
        &self,
        node: &Node,
        flow: Flow,
        count: usize,
        assign: &(dyn Fn(&Batch, Position) -> Result<Vec<usize>> + Sync),
    ) -> Result<Vec<Rows>> {
        let (spiller, budget) = (Arc::new(self.spiller(node)), self.thread_budget());
        let shares = flow.drain(Shares::Consecutive, Some(node), |share| {
            let mut dealer = Dealer::new(count, budget, spiller.clone(), self.reserve(node));
            let mut next = Position { morsel: 0, row: 0 };
            share.for_each(&mut |batch, morsel| {
                let position = if morsel == next.morsel { next } else { Position { morsel, row: 0 } };
                next = Position { morsel, row: position.row + batch.rows };
                dealer.push(&batch, assign(&batch, position)?)
            })?;
            timed(node, || dealer.finish())
        })?;
        let mut dealt = Dealt(vec![Vec::new(); count]);
        shares.into_iter().for_each(|share| dealt.extend(share));
        Ok(dealt.0.into_iter().map(|batches| Rows::new(batches, Vec::new())).collect())
    }
}
