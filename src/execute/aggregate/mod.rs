//! GROUP BY. Each thread aggregates into a table of its own, and the tables are merged at the end.
//!
//! A thread whose table has outgrown the cache without sparing many rows stops adding to it, and
//! sets rows aside by partition instead. Each partition is then aggregated by itself.
//!
//! A thread that outgrows its memory writes its tables to an [`overflow`].

mod distinct;
mod groups;
mod overflow;
mod scatter;

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use groups::{Filtered, Groups, Partial, Shape};
use overflow::{Overflow, Spill, Written};
use scatter::{PARTITIONS, Scattered};

use super::Executor;
use super::drain::{Share, Shares};
use super::flow::{Flow, computed, emit_pieces, timed};
use super::rows::Rows;
use super::runtime_filter::{RuntimeFilter, renamed};
use crate::context::lock;
use crate::error::Result;
use crate::evaluate::{Predicate, Program};
use crate::logical::{AggregateCall, Expr};
use crate::memory::check_unspillable;
use crate::physical::Node;
use crate::vector::{Batch, arrays};

/// Below this many groups or distinct pairs, dividing the merge costs more than it saves.
const PARALLEL_MERGE: usize = 100_000;
/// A hash table is given up at this many groups, if it has had fewer than so many rows for each.
const UNCACHED_GROUPS: usize = 1 << 17;
const ROWS_PER_GROUP: usize = 2;
/// Rows set aside are aggregated early once they fill this much, or as much as the groups do.
const SCATTERED_BYTES: usize = 96 << 20;

impl<'a> Executor<'a> {
    pub(super) fn aggregate(
        &'a self,
        node: &'a Node,
        keys: &'a [Expr],
        calls: &'a [AggregateCall],
        filters: &[RuntimeFilter],
    ) -> Result<Flow<'a>> {
        let follows_order = calls.iter().any(|call| call.function.follows_order);
        let input = self.open(&node.inputs[0], renamed(filters, &node.columns, keys))?;
        let aggregation = Aggregation::new(self, node, keys, calls, !follows_order)?;
        let shares = if follows_order { Shares::Consecutive } else { Shares::Balanced };
        let threads = input.drain(shares, Some(node), |share| aggregation.consume(share))?;
        // A scan need not apply a filter to every row, so a group that fails one may be incomplete.
        Ok(RuntimeFilter::enforce(filters, node, aggregation.combine(threads)?))
    }
}

struct Aggregation<'a> {
    executor: &'a Executor<'a>,
    node: &'a Node,
    shape: Shape<'a>,
    spill: Spill<'a>,
    /// Computes the keys, then the arguments of each call that has no FILTER.
    unfiltered: Program,
    filtered: Vec<(Predicate, Program)>,
    /// The tables that all threads share. Empty if rows may not be set aside.
    partitions: Vec<Mutex<Option<Groups>>>,
    partition_bytes: AtomicUsize,
}

/// What one thread has made of its rows.
struct Consumed {
    groups: Groups,
    scattered: Option<Scattered>,
    overflow: Option<Overflow>,
}

impl<'a> Aggregation<'a> {
    fn new(
        executor: &'a Executor<'a>,
        node: &'a Node,
        keys: &'a [Expr],
        calls: &'a [AggregateCall],
        may_reorder: bool,
    ) -> Result<Self> {
        let layout = &node.inputs[0].columns;
        let args = calls.iter().filter(|call| call.filter.is_none()).flat_map(|call| &call.args);
        let filtered = calls.iter().filter_map(|call| Some((call.filter.as_ref()?, &call.args)));
        let filtered =
            filtered.map(|(filter, args)| Ok((Predicate::new(filter, layout)?, Program::new(args, layout)?)));
        let filtered = filtered.collect::<Result<Vec<_>>>()?;
        let partitions = (0..if may_reorder && filtered.is_empty() { PARTITIONS } else { 0 })
            .map(|_| Mutex::default())
            .collect();
        let unfiltered = Program::new(keys.iter().chain(args), layout)?;
        Ok(Self {
            executor,
            node,
            shape: Shape::new(keys, calls),
            spill: Spill::new(executor, node),
            unfiltered,
            filtered,
            partitions,
            partition_bytes: AtomicUsize::new(0),
        })
    }

    fn start(&self) -> Result<Groups> {
        self.spill.start(&self.shape)
    }

    fn consume(&self, share: &mut Share) -> Result<Consumed> {
        let mut own = Consumed { groups: self.start()?, scattered: None, overflow: None };
        let (mut rows, thread, threads) = (0, share.number, self.executor.context.threads);
        let is_one_state = self.shape.keys.is_empty() && self.shape.distinct_calls().next().is_none();
        share.for_each(&mut |batch, morsel| {
            let evaluated = self.unfiltered.run(&batch, morsel)?;
            if let Some(scattered) = &mut own.scattered {
                scattered.push(&evaluated)?;
                let shared_bytes = self.partition_bytes.load(Relaxed);
                if own.groups.bytes() + scattered.bytes + shared_bytes / threads > self.spill.budget {
                    return self.start_spilling(&mut own);
                }
                let is_full = scattered.bytes > SCATTERED_BYTES.max(shared_bytes);
                return if is_full { self.flush(scattered, thread) } else { Ok(()) };
            }
            let filtered = self.filtered.iter().map(|(filter, args)| {
                let rows = arrays::set_rows(&filter.test(&batch, morsel)?);
                Ok(Filtered { args: args.run(&batch.take(&rows)?, morsel)?, rows })
            });
            own.groups.update(&evaluated, &filtered.collect::<Result<Vec<_>>>()?)?;
            if is_one_state {
                return check_unspillable("the state of one group", own.groups.bytes_of_all_tables());
            }
            rows += batch.rows;
            let is_futile = own.groups.keys.len() > UNCACHED_GROUPS.max(rows / ROWS_PER_GROUP)
                && !own.groups.keys.is_array();
            if is_futile && !self.partitions.is_empty() && own.overflow.is_none() {
                own.scattered = Some(Scattered::new(self.shape.keys.len(), self.executor.reserve(self.node)));
                return Ok(());
            }
            self.spill.relieve(&self.shape, &mut own.groups, &mut own.overflow)
        })?;
        Ok(own)
    }

    /// Writes out the thread's table and the rows that it has set aside, and sets no more aside.
    fn start_spilling(&self, own: &mut Consumed) -> Result<()> {
        let overflow = own.overflow.get_or_insert_with(|| self.spill.overflow(&self.shape));
        overflow.write(std::mem::replace(&mut own.groups, self.start()?))?;
        let Some(mut scattered) = own.scattered.take() else { return Ok(()) };
        scattered.take()?.into_iter().try_for_each(|rows| overflow.write(self.absorb(None, &rows)?))
    }

    /// Once any thread has spilled, all that is still in memory follows.
    fn finish_on_disk(self, threads: Vec<Consumed>) -> Result<Flow<'a>> {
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

    /// Threads start at different partitions, so that they seldom wait for each other.
    fn flush(&self, scattered: &mut Scattered, thread: usize) -> Result<()> {
        let (mut rows, mut bytes) = (scattered.take()?, 0);
        for partition in (0..PARTITIONS)
            .map(|step| (step + thread * PARTITIONS / self.executor.context.threads) % PARTITIONS)
        {
            self.executor.context.check_cancelled()?;
            let mut table = lock(&self.partitions[partition]);
            let groups = self.absorb(table.take(), &std::mem::take(&mut rows[partition]))?;
            bytes += table.insert(groups).bytes();
        }
        self.partition_bytes.store(bytes, Relaxed);
        Ok(())
    }

    fn absorb(&self, groups: Option<Groups>, rows: &[Batch]) -> Result<Groups> {
        let mut groups = groups.map_or_else(|| self.start(), Ok)?;
        if !rows.is_empty() {
            groups.update(&Batch::concat(rows)?, &[])?;
        }
        Ok(groups)
    }

    fn combine(self, mut threads: Vec<Consumed>) -> Result<Flow<'a>> {
        let (executor, node) = (self.executor, self.node);
        let total =
            |size: fn(&Groups) -> usize| threads.iter().map(|thread| size(&thread.groups)).sum::<usize>();
        // Of two tables, taking one into the other is no more work than each thread's share of a
        // partitioned merge would be.
        let has_many_groups = threads.len() > 2 && total(|groups| groups.keys.len()) > PARALLEL_MERGE;
        // Each partition numbers its DISTINCT values anew, which does not pay if groups share them.
        let (pairs, values) = (total(Groups::distinct_pairs), total(Groups::distinct_values));
        let has_many_values = pairs > PARALLEL_MERGE && values * threads.len().pow(2) > pairs;
        let is_large =
            has_many_groups || (has_many_values && threads.len() > 1 && !self.shape.keys.is_empty());
        if threads.iter().any(|thread| thread.overflow.is_some()) {
            return self.finish_on_disk(threads);
        } else if threads.iter().any(|thread| thread.scattered.is_some()) {
            return self.by_partition(threads, PARTITIONS);
        } else if is_large {
            return self.by_partition(threads, 2 * executor.context.free_threads());
        }
        let mut groups = if threads.is_empty() { self.start()? } else { threads.remove(0).groups };
        let (batch, memory) = timed(node, || {
            threads.into_iter().try_for_each(|thread| groups.merge(&thread.groups.into_partial()?.0))?;
            groups.finish(executor.context)
        })?;
        Ok(executor.flow(node, Arc::new(Rows::in_memory([batch], vec![memory]))))
    }

    /// A morsel for each partition, which is merged when it is read.
    fn by_partition(self, threads: Vec<Consumed>, count: usize) -> Result<Flow<'a>> {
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
            partials.into_iter().try_for_each(|partial| groups.merge(&partial))?;
            emit_pieces(&groups.finish(executor.context)?.0, emit)
        });
        Ok(executor.flow(node, partitions))
    }
}
