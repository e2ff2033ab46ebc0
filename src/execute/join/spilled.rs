//! Joins whose build side does not fit in memory.
//!
//! Both sides are divided by the hash of their keys, and each pair of parts is joined by itself. What
//! hashing cannot divide, such as one very common key, is built a slice at a time, and the probe rows
//! are read once for each slice.

use std::ops::ControlFlow;
use std::sync::Arc;

use super::probe::{Built, Found, null_keys};
use super::roles::{Alone, Roles};
use crate::error::Result;
use crate::evaluate::Program;
use crate::execute::Executor;
use crate::execute::distribute::{Position, part_count, part_of};
use crate::execute::flow::{Flow, computed};
use crate::execute::rows::{Rows, cost};
use crate::memory::check_unspillable;
use crate::physical::Node;
use crate::spill::Stored;
use crate::table::Emit;
use crate::vector::Batch;
use crate::vector::keys::hash_rows;

#[derive(Clone)]
struct SpilledJoin<'a> {
    executor: &'a Executor<'a>,
    node: &'a Node,
    roles: Arc<Roles<'a>>,
    budget: usize,
    /// How often these rows have been divided.
    round: usize,
}

impl<'a> Executor<'a> {
    pub(super) fn spilled_join(
        &'a self,
        node: &'a Node,
        roles: Roles<'a>,
        build: Rows,
        probe: Flow<'a>,
    ) -> Result<Flow<'a>> {
        // The NULLs of an IN matter to every row, whatever its key.
        let can_divide = !roles.join.keys.is_empty() && !roles.join.keys_are_test;
        let budget = self.thread_budget();
        let join = SpilledJoin { executor: self, node, roles: Arc::new(roles), budget, round: 0 };
        let flow = match can_divide {
            true => join.divided(build, probe)?,
            false => join.pair(build, self.collect(node, probe)?, 0)?,
        };
        Ok(self.keeping_room(node, flow.credited_to(node), budget))
    }
}

impl<'a> SpilledJoin<'a> {
    fn divided(&self, build: Rows, probe: Flow) -> Result<Flow<'a>> {
        let (executor, count) = (self.executor, part_count(build.cost(), self.budget));
        let divide = |flow: Flow, keys: &Program| {
            executor.distribute(self.node, flow, count, &|batch, at| self.assign(batch, at, keys, count))
        };
        // A part that keeps most of the rows has one common key, and would do so again.
        let divisible_cost = build.cost() / 4 * 3;
        let builds = divide(executor.replay(build), &self.roles.build_keys)?;
        let probes = divide(probe, &self.roles.probe_keys)?;
        let pairs = builds.into_iter().zip(probes).map(|(build, probe)| {
            let join = Self { round: self.round + 1, ..self.clone() };
            executor.deferred(move || join.pair(build, probe, divisible_cost))
        });
        Ok(pairs.fold(executor.replay(Rows::default()), Flow::chain))
    }

    fn assign(&self, batch: &Batch, at: Position, keys: &Program, count: usize) -> Result<Vec<usize>> {
        let keys = keys.run(batch, at.morsel)?;
        let hashes = hash_rows(&keys.to_arrays()?, batch.rows)?;
        let mut parts: Vec<usize> = hashes.iter().map(|&hash| part_of(hash, self.round, count)).collect();
        // A row with a NULL key matches nothing, so it need not crowd into one part.
        for row in null_keys(&self.roles, &keys).iter().flat_map(|nulls| nulls.set_indices()) {
            parts[row] = (at.morsel + at.row + row) % count;
        }
        Ok(parts)
    }

    /// Joins two parts, dividing them again if the build side's cost is over budget and under `divisible_cost`.
    fn pair(mut self, mut build: Rows, mut probe: Rows, divisible_cost: usize) -> Result<Flow<'a>> {
        if build.cost() > self.budget && probe.cost() < build.cost() && self.roles.test.is_none() {
            self.roles = Arc::new(Roles::new(self.node, self.roles.join, self.roles.build_side.other())?);
            std::mem::swap(&mut build, &mut probe);
        }
        if build.len() == 0 && !self.roles.needs_unmatched_probe_rows() {
            return Ok(self.executor.replay(Rows::default()));
        } else if (self.budget + 1..divisible_cost).contains(&build.cost()) && build.batches().count() > 1 {
            return self.divided(build, self.executor.replay(probe));
        }
        Ok(self.executor.uncounted(computed(1, move |_, emit| self.by_slices(&build, &probe, emit))))
    }

    fn by_slices(&self, build: &Rows, probe: &Rows, emit: &mut Emit) -> Result<ControlFlow<()>> {
        let (roles, context) = (&self.roles, self.executor.context);
        let slices = slices(build, self.budget);
        let (slice_count, remembers) =
            (slices.len(), slices.len() > 1 && roles.probe_alone != Alone::Dropped);
        if remembers {
            check_unspillable("the matches of a join's most common key", probe.len())?;
        }
        let mut earlier: Vec<Option<Vec<Found>>> = probe.batches().map(|_| None).collect();
        for (index, slice) in slices.into_iter().enumerate() {
            let (rows, _) = Rows::new(slice, Vec::new()).into_batch(roles.nodes[1], context)?;
            let keys = roles.build_keys.run_to_arrays(&rows, 0)?;
            let (built, is_last) =
                (Built::new(roles.clone(), rows, keys, false, context)?, index + 1 == slice_count);
            let first_match_settles = !roles.emits_pairs && !built.emits_build_rows();
            for (batch, earlier) in probe.batches().zip(&mut earlier) {
                context.check_cancelled()?;
                let mut found = earlier.take().unwrap_or_else(|| vec![Found::No; batch.rows]);
                if is_last || !first_match_settles || found.iter().any(|&found| found != Found::Yes) {
                    let batch = batch.load()?;
                    if built.emit_pairs(&batch, &mut found, 0, emit)?.is_break()
                        || (is_last && built.emit_probe_rows(&batch, &found, emit)?.is_break())
                    {
                        return Ok(ControlFlow::Break(()));
                    }
                }
                *earlier = remembers.then_some(found);
            }
            if built.emit_all_build_rows(emit)?.is_break() {
                return Ok(ControlFlow::Break(()));
            }
        }
        Ok(ControlFlow::Continue(()))
    }
}

/// Runs of batches that each cost no more than `budget`, or are one batch. There is at least one.
fn slices(rows: &Rows, budget: usize) -> Vec<Vec<Stored>> {
    let (mut slices, mut filled) = (vec![Vec::new()], 0);
    for batch in rows.batches() {
        if filled > 0 && filled + cost(batch) > budget {
            slices.push(Vec::new());
            filled = 0;
        }
        filled += cost(batch);
        slices.last_mut().expect("it starts with one").push(batch.clone());
    }
    slices
}
