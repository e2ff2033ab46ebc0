//! Groups that do not fit in memory.
//!
//! A table that outgrows its budget is written out, a row of keys and states for each group, into
//! parts by the hash of the keys. Each part is later merged by itself, and overflows in turn if need be.
//!
//! The arguments of a DISTINCT call go to parts by the hash of keys *and* arguments, so that one huge
//! group is divided too. They are rid of repeats as groups of their own, and only then accumulated.

use std::ops::ControlFlow;
use std::sync::{Arc, Mutex};

use super::groups::{Groups, Shape};
use crate::context::lock;
use crate::error::Result;
use crate::execute::Executor;
use crate::execute::distribute::{Dealer, Dealt, part_of};
use crate::execute::drain::Shares;
use crate::execute::flow::{Flow, computed, emit_pieces, timed};
use crate::memory::Allowance;
use crate::memory::check_unspillable;
use crate::physical::Node;
use crate::spill::{Spiller, Stored};
use crate::table::Emit;
use crate::vector::Batch;
use crate::vector::keys::hash_rows;

/// How many parts each round of overflowing makes. Keys that outlast them all share a hash.
const PARTS: [usize; 6] = [128, 16, 16, 16, 16, 16];

/// What the threads of one aggregate share in order to spill.
#[derive(Clone)]
pub struct Spill<'a> {
    executor: &'a Executor<'a>,
    node: &'a Node,
    allowance: Allowance,
    /// How many tables divide the allowance.
    tables: usize,
    spiller: Arc<Spiller>,
    round: usize,
}

/// Where one thread writes its full tables.
pub struct Overflow {
    round: usize,
    key_count: usize,
    states: Dealer,
    /// One for each DISTINCT call.
    pairs: Vec<Dealer>,
}

/// The parts that overflows have written, each in the order of its rows.
#[derive(Default)]
pub struct Written {
    states: Dealt,
    pairs: Vec<Dealt>,
}

impl Overflow {
    pub fn write(&mut self, groups: Groups) -> Result<()> {
        let (exported, _held) = groups.export()?;
        let round = self.round;
        let deal = |dealer: &mut Dealer, batch: Batch, key_count: usize| {
            let batch = Batch::from_arrays(batch.to_arrays()?, batch.rows);
            let hashes = hash_rows(&batch.to_arrays()?[..key_count], batch.rows)?;
            dealer.push(&batch, hashes.into_iter().map(|hash| part_of(hash, round, PARTS[round])))
        };
        exported.states.pieces().try_for_each(|piece| deal(&mut self.states, piece, self.key_count))?;
        for (call, dealer) in self.pairs.iter_mut().enumerate() {
            exported.distinct_rows(call, |piece| {
                let width = piece.columns.len();
                deal(dealer, piece, width)
            })?;
        }
        Ok(())
    }

    /// Writes the last table.
    pub fn finish(mut self, groups: Groups) -> Result<Written> {
        self.write(groups)?;
        let pairs = self.pairs.into_iter().map(Dealer::finish).collect::<Result<_>>()?;
        Ok(Written { states: self.states.finish()?, pairs })
    }
}

impl Written {
    /// Adds what came later.
    pub fn extend(&mut self, later: Self) {
        self.states.extend(later.states);
        self.pairs.resize_with(self.pairs.len().max(later.pairs.len()), Dealt::default);
        self.pairs.iter_mut().zip(later.pairs).for_each(|(pairs, more)| pairs.extend(more));
    }
}

impl<'a> Spill<'a> {
    pub fn new(executor: &'a Executor<'a>, node: &'a Node) -> Self {
        let allowance = executor.context.memory.allowance();
        let spiller = Arc::new(executor.spiller(node));
        Self { executor, node, allowance, tables: executor.context.threads, spiller, round: 0 }
    }

    /// What each table may hold now.
    pub fn budget(&self) -> usize {
        self.allowance.bytes() / self.tables
    }

    pub fn start(&self, shape: &Shape) -> Result<Groups<'a>> {
        Groups::new(shape, self.executor.reserve(self.node), self.executor.context)
    }

    pub fn overflow(&self, shape: &Shape) -> Overflow {
        let distinct_calls = shape.distinct_calls().count();
        let budget = self.budget() / 2 / distinct_calls.max(1);
        let dealer =
            || Dealer::new(PARTS[self.round], budget, self.spiller.clone(), self.executor.reserve(self.node));
        let pairs = (0..distinct_calls).map(|_| dealer()).collect();
        Overflow { round: self.round, key_count: shape.keys.len(), states: dealer(), pairs }
    }

    /// Moves `groups` to disk if they are over budget, and starts them afresh.
    pub fn relieve(
        &self,
        shape: &Shape,
        groups: &mut Groups<'a>,
        overflow: &mut Option<Overflow>,
    ) -> Result<()> {
        if groups.bytes() <= self.budget() {
            return Ok(());
        }
        let full = std::mem::replace(groups, self.start(shape)?);
        overflow.get_or_insert_with(|| self.overflow(shape)).write(full)
    }

    /// The aggregate's result, from all that was written.
    pub fn finish(&self, shape: &Shape<'a>, written: Written) -> Result<Flow<'a>> {
        let (Written { mut states, pairs }, plain) = (written, shape.without_distinct());
        // Finding the distinct rows and accumulating them each take a table.
        let half = Self { tables: 2 * self.tables, ..self.clone() };
        for (call, pairs) in shape.distinct_calls().zip(pairs) {
            let distinct = half.merged(shape.of_distinct_rows(call), pairs);
            let shares = distinct.drain(Shares::Balanced, Some(self.node), |share| {
                let (mut groups, mut overflow) = (half.start(&plain)?, None);
                share.for_each(&mut |batch, _| {
                    groups.update_call(call, &batch)?;
                    half.relieve(&plain, &mut groups, &mut overflow)
                })?;
                overflow.unwrap_or_else(|| half.overflow(&plain)).finish(groups)
            })?;
            shares.into_iter().for_each(|written| states.extend(written.states));
        }
        let flow = self.merged(plain, states).credited_to(self.node);
        Ok(self.executor.keeping_room(self.node, flow, self.budget()))
    }

    /// A morsel for each part.
    fn merged(&self, shape: Shape<'a>, parts: Dealt) -> Flow<'a> {
        let parts: Vec<_> = parts.0.into_iter().filter(|part| !part.is_empty()).map(Mutex::new).collect();
        let spill = self.clone();
        self.executor.uncounted(computed(parts.len(), move |part, emit| {
            spill.merge(&shape, std::mem::take(&mut lock(&parts[part])), emit)
        }))
    }

    fn merge(&self, shape: &Shape<'a>, part: Vec<Stored>, emit: &mut Emit) -> Result<ControlFlow<()>> {
        let spiller = Arc::new(self.executor.spiller(self.node));
        let next = Self { round: self.round + 1, spiller, ..self.clone() };
        let (mut groups, mut overflow) = (self.start(shape)?, None);
        timed(self.node, || {
            part.into_iter().try_for_each(|batch| {
                self.executor.context.check_cancelled()?;
                if groups.keys.len() > 1 && next.round < PARTS.len() {
                    next.relieve(shape, &mut groups, &mut overflow)?;
                }
                groups.import(&batch.load()?)?;
                check_unspillable("the state of one group", groups.state_bytes())
            })
        })?;
        match overflow {
            None => emit_pieces(&timed(self.node, || groups.finish())?.0, emit),
            Some(overflow) => next.merged(shape.clone(), overflow.finish(groups)?.states).read_all(emit),
        }
    }
}
