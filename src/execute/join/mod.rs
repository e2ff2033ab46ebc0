//! Joins of every kind, on any condition.
//!
//! One side is held in memory, and indexed by its keys ([`index`]) and by inequalities ([`ranges`]). Each
//! batch of the other finds its [`candidates`] there, and [`probe`] turns those into the rows that the kind
//! of join calls for. If the held side does not fit, the join is [`spilled`].

mod candidates;
mod index;
mod probe;
mod ranges;
mod roles;
mod spilled;

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use probe::Built;
use roles::Roles;

use super::Executor;
use super::flow::{Flow, MORSEL_ROWS, computed, timed};
use super::repartition::deal_by_hash;
use super::rows::Rows;
use super::runtime_filter::{RuntimeFilter, renamed};
use super::sort::sorted_order;
use crate::error::Result;
use crate::logical::JoinKind;
use crate::physical::{Join, JoinAlgorithm, JoinKey, Node, Side};
use crate::vector::keys::hash_rows;
use crate::vector::order::Direction;
use crate::vector::{BATCH_ROWS, Batch};

/// The sides are switched if the build side has this many times the rows expected of the other.
const SWITCH_RATIO: f64 = 4.0;
/// How many partitions each thread gets, so that an uneven one does not leave the others idle.
const PARTITIONS_PER_THREAD: usize = 4;

impl<'a> Executor<'a> {
    pub(super) fn join(
        &'a self,
        node: &'a Node,
        join: &'a Join,
        filters: Vec<RuntimeFilter>,
    ) -> Result<Flow<'a>> {
        let filters = with_twins(filters, join);
        let filters_for = |side: Side| -> Vec<RuntimeFilter> {
            let applies = |filter: &&RuntimeFilter| {
                !join.pads(side) && node.inputs[side.index()].columns.contains(&filter.column)
            };
            filters.iter().filter(applies).cloned().collect()
        };
        let (build_input, probe_input) =
            (&node.inputs[join.build.index()], &node.inputs[join.build.other().index()]);
        let mut roles = Roles::new(node, join, join.build)?;
        let held = self.collect(node, self.open(build_input, filters_for(join.build))?)?;
        if held.len() == 0 && !roles.needs_unmatched_probe_rows() {
            return Ok(self.nothing(node));
        } else if held.is_spilled() {
            let probe = self.open(probe_input, filters_for(join.build.other()))?;
            return self.spilled_join(node, roles, held, probe);
        }

        let (mut held, mut memory) = timed(node, || held.into_batch(build_input, self.context))?;
        let mut keys = timed(node, || roles.build_keys.run_to_arrays(&held, 0))?;
        let mut probe_filters = filters_for(join.build.other());
        // Buckets share their scans, which one bucket's keys must not narrow.
        if self.bucket.is_none() {
            probe_filters.extend(timed(node, || roles.runtime_filters(&keys, probe_input.estimated_rows)));
        }
        let mut probe = self.open(probe_input, probe_filters)?;
        let is_partitioned = join.algorithm != JoinAlgorithm::Broadcast;
        let looks_larger = join.may_switch
            && held.rows > MORSEL_ROWS
            && held.rows as f64 > SWITCH_RATIO * probe_input.estimated_rows;
        if is_partitioned || looks_larger {
            let mut other = self.collect(node, probe)?;
            // A probe side that does not fit in memory simply streams past the build side.
            if !other.is_spilled() && (is_partitioned || other.len() < held.rows) {
                let (batch, mut more) = timed(node, || other.into_batch(probe_input, self.context))?;
                if is_partitioned {
                    memory.extend(more);
                    return self.partitioned_join(node, roles, held, batch, memory);
                }
                node.metrics.switched_sides.store(true, Relaxed);
                std::mem::swap(&mut memory, &mut more);
                other = Rows::in_memory([std::mem::replace(&mut held, batch)], more);
                roles = Roles::new(node, join, join.build.other())?;
                keys = roles.build_keys.run_to_arrays(&held, 0)?;
            }
            probe = self.replay(other);
        }

        let built = timed(node, || Built::new(Arc::new(roles), held, keys, false, self.context))?;
        let mut index_memory = self.reserve(node);
        index_memory.grow(built.index_bytes());
        memory.push(index_memory);
        let built = Arc::new((built, memory));
        let remainder = built.0.emits_build_rows().then(|| {
            let built = built.clone();
            let morsels = built.0.len().div_ceil(BATCH_ROWS);
            self.flow(node, computed(morsels, move |morsel, emit| built.0.emit_build_rows(morsel, emit)))
        });
        let flow = probe.then(node, move |batch, morsel, emit| built.0.probe(&batch, morsel, emit));
        Ok(remainder.into_iter().fold(flow, Flow::followed_by))
    }

    /// Divides both sides by the hash of their keys, and joins each pair of partitions by itself.
    fn partitioned_join(
        &'a self,
        node: &'a Node,
        roles: Roles<'a>,
        build: Batch,
        probe: Batch,
        memory: Vec<crate::memory::Reservation>,
    ) -> Result<Flow<'a>> {
        let count = roles.join.partitions.unwrap_or(self.context.threads * PARTITIONS_PER_THREAD);
        let sides = [(&build, &roles.build_keys), (&probe, &roles.probe_keys)];
        let members = self.context.parallel(2, |side| {
            let (batch, keys) = sides[side];
            timed(node, || Ok(deal_by_hash(&hash_rows(&keys.run_to_arrays(batch, 0)?, batch.rows)?, count)))
        })?;
        let (is_merge, roles) = (roles.join.algorithm == JoinAlgorithm::SortMerge, Arc::new(roles));
        let partitions = computed(count, move |partition, emit| {
            let _held = &memory;
            let (build, mut probe) =
                (build.take(&members[0][partition])?, probe.take(&members[1][partition])?);
            if is_merge {
                let keys = roles.probe_keys.run_to_arrays(&probe, partition)?;
                probe = probe.take(&sorted_order(
                    &keys,
                    &vec![Direction::ASCENDING; keys.len()],
                    probe.rows,
                    self.context,
                )?)?;
            }
            let keys = roles.build_keys.run_to_arrays(&build, partition)?;
            let built = Built::new(roles.clone(), build, keys, is_merge, self.context)?;
            for batch in probe.pieces() {
                if built.probe(&batch, partition, emit)?.is_break() {
                    return Ok(ControlFlow::Break(()));
                }
            }
            built.emit_all_build_rows(emit)
        });
        Ok(self.flow(node, partitions))
    }
}

/// A filter on one side's key of an inner join holds for the other side's too.
fn with_twins(mut filters: Vec<RuntimeFilter>, join: &Join) -> Vec<RuntimeFilter> {
    let known = filters.len();
    for JoinKey { sides: [left, right], .. } in
        join.keys.iter().filter(|_| matches!(join.kind, JoinKind::Inner | JoinKind::Semi))
    {
        for (from, to) in [(left, right), (right, left)] {
            let from = from.as_column().map(std::slice::from_ref).unwrap_or_default();
            filters.extend(renamed(&filters[..known], from, std::slice::from_ref(to)));
        }
    }
    filters
}
