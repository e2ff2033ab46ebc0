//! Makes the aggregate's result of what the threads hold.

use std::sync::{Arc, Mutex};

use super::groups::{Groups, Partial};
use super::overflow::Written;
use super::scatter::{PARTITIONS, Scattered};
use super::{Aggregation, Consumed, Division};
use crate::context::lock;
use crate::error::Result;
use crate::execute::drain::Shares;
use crate::execute::flow::{Flow, computed, emit_pieces, timed};
use crate::execute::rows::Rows;
use crate::vector::Batch;
use crate::vector::keys::KeyTable;

/// Below this many groups or distinct pairs, dividing the merge costs more than it saves.
const PARALLEL_MERGE: usize = 100_000;
/// States such as a percentile's are merged in parallel from this size in all, and this for each group.
const LARGE_STATES_BYTES: usize = 1 << 20;
const LARGE_STATE_BYTES: usize = 128;

impl<'a> Aggregation<'a> {
    pub(super) fn combine(self, mut threads: Vec<Consumed<'a>>) -> Result<Flow<'a>> {
        if threads.iter().any(|thread| thread.overflow.is_some()) {
            return self.finish_on_disk(threads);
        }
        match self.division.get() {
            Some(Division::Keys) => return self.by_partition(threads, PARTITIONS),
            Some(&Division::Arguments { call }) => return self.by_arguments(threads, call),
            None => {}
        }
        let total =
            |size: fn(&Groups<'a>) -> usize| threads.iter().map(|thread| size(&thread.groups)).sum::<usize>();
        let (groups, pairs) = (total(|groups| groups.keys.len()), total(Groups::distinct_pairs));
        // Of two tables, taking one into the other is no more work than each thread's share of a
        // partitioned merge would be.
        let has_many_groups = threads.len() > 2 && groups > PARALLEL_MERGE;
        let has_large_states =
            total(Groups::state_bytes) > LARGE_STATES_BYTES.max(LARGE_STATE_BYTES * groups);
        let is_large = has_many_groups || has_large_states || pairs > PARALLEL_MERGE;
        if !is_large || threads.len() < 2 || self.shape.keys.is_empty() {
            return self.in_one_table(threads.into_iter().map(|thread| thread.groups));
        }
        // Each partition would number its DISTINCT values anew, which does not pay if groups share them.
        let values = total(|groups| groups.distinct_values().map(KeyTable::len).sum());
        if values * threads.len().pow(2) <= pairs {
            let tables = threads.iter_mut().map(|thread| &mut thread.groups).collect();
            timed(self.node, || Groups::share_distinct_values(tables))?;
        }
        let count = 2 * self.executor.context.free_threads();
        self.by_partition(threads, count)
    }

    fn in_one_table(&self, mut tables: impl Iterator<Item = Groups<'a>>) -> Result<Flow<'a>> {
        let mut groups = tables.next().map_or_else(|| self.start(), Ok)?;
        let (batch, memory) = timed(self.node, || {
            tables.try_for_each(|table| groups.merge(table.into_partial()?.0))?;
            groups.finish()
        })?;
        Ok(self.executor.flow(self.node, Arc::new(Rows::in_memory([batch], vec![memory]))))
    }

    /// A morsel for each partition, which is merged when it is read.
    fn by_partition(self, threads: Vec<Consumed<'a>>, count: usize) -> Result<Flow<'a>> {
        let (executor, node) = (self.executor, self.node);
        let split =
            executor.context.parallel_each(threads, |Consumed { groups, mut scattered, .. }| {
                timed(node, || {
                    let ((partial, memory), rows) =
                        (groups.into_partial()?, scattered.as_mut().map(Scattered::take).transpose()?);
                    Ok((partial.split(count)?, rows.unwrap_or_default(), (memory, scattered)))
                })
            })?;
        let pending: Vec<Mutex<(Vec<Partial>, Vec<Batch>)>> = (0..count).map(|_| Mutex::default()).collect();
        let mut held = Vec::new();
        for (partials, rows, memory) in split {
            pending.iter().zip(partials).for_each(|(pending, partial)| lock(pending).0.push(partial));
            pending.iter().zip(rows).for_each(|(pending, rows)| lock(pending).1.extend(rows));
            held.push(memory);
        }
        let partitions = computed(count, move |partition, emit| {
            let (_held, (partials, rows)) = (&held, std::mem::take(&mut *lock(&pending[partition])));
            let mut groups =
                self.absorb(self.partitions.get(partition).and_then(|table| lock(table).take()), &rows)?;
            partials.into_iter().try_for_each(|partial| groups.merge(partial))?;
            emit_pieces(&groups.finish()?.0, emit)
        });
        Ok(executor.flow(node, partitions))
    }

    /// No two partitions share an argument of the one DISTINCT call, so each can remove its repeats and
    /// accumulate the rest. Their states then merge like any others.
    fn by_arguments(&self, threads: Vec<Consumed<'a>>, call: usize) -> Result<Flow<'a>> {
        let (executor, node, plain) = (self.executor, self.node, self.shape.without_distinct());
        let arguments = self.shape.keys.len()..self.shape.of_distinct_rows(call).keys.len();
        let pending: Vec<Mutex<(Vec<Batch>, Vec<Batch>)>> =
            (0..PARTITIONS).map(|_| Mutex::default()).collect();
        let dealt =
            executor.context.parallel_each(threads, |Consumed { groups, mut scattered, .. }| {
                timed(node, || {
                    let (exported, _held) = groups.export()?;
                    let mut pairs = Scattered::new(arguments.clone(), executor.reserve(node));
                    exported.distinct_rows(0, |batch| pairs.push(&batch))?;
                    pending
                        .iter()
                        .zip(pairs.take()?)
                        .for_each(|(pending, pairs)| lock(pending).0.extend(pairs));
                    let rows = scattered.as_mut().map(Scattered::take).transpose()?.unwrap_or_default();
                    pending.iter().zip(rows).for_each(|(pending, rows)| lock(pending).1.extend(rows));
                    let mut table = self.spill.start(&plain)?;
                    table.import(&exported.states)?;
                    Ok((table, (pairs, scattered)))
                })
            })?;
        let (tables, _held): (Vec<_>, Vec<_>) = dealt.into_iter().unzip();
        let states = computed(PARTITIONS, |partition, emit| {
            let (exported, _held) = timed(node, || {
                let (pairs, rows) = std::mem::take(&mut *lock(&pending[partition]));
                let mut groups = self.absorb(lock(&self.partitions[partition]).take(), &rows)?;
                pairs.iter().try_for_each(|pairs| groups.update_call(call, pairs))?;
                groups.settle()?;
                groups.export()
            })?;
            emit(exported.states)
        });
        let settled = executor.uncounted(states).drain(Shares::Balanced, Some(node), |share| {
            let mut table = self.spill.start(&plain)?;
            share.for_each(&mut |states, _| table.import(&states))?;
            Ok(table)
        })?;
        self.in_one_table(tables.into_iter().chain(settled))
    }

    /// Once any thread has spilled, all that is still in memory follows.
    fn finish_on_disk(self, threads: Vec<Consumed<'a>>) -> Result<Flow<'a>> {
        let written = self.executor.context.parallel_each(threads, |mut own| {
            timed(self.node, || {
                self.start_spilling(&mut own)?;
                let mut overflow = own.overflow.expect("spilling has started");
                for partition in &self.partitions {
                    let table = lock(partition).take();
                    table.map_or(Ok(()), |groups| overflow.write(groups))?;
                }
                overflow.finish(own.groups)
            })
        })?;
        let mut all = Written::default();
        written.into_iter().for_each(|written| all.extend(written));
        self.spill.finish(&self.shape, all)
    }
}
