//! GROUP BY. Each thread aggregates into a table of its own, and the tables are merged at the end.
//!
//! A thread whose table has outgrown the cache without sparing many rows stops adding to it, and
//! sets rows aside by partition instead. Each partition is then aggregated by itself. The same goes
//! for a table of DISTINCT arguments.
//!
//! A thread that outgrows its memory writes its tables to an [`overflow`].

mod combine;
mod distinct;
mod groups;
mod overflow;
mod runs;
mod scatter;

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, OnceLock};

use groups::{Filtered, Groups, Shape};
use overflow::{Overflow, Spill};
use scatter::{PARTITIONS, Scattered};

use super::Executor;
use super::drain::{Share, Shares};
use super::flow::Flow;
use super::runtime_filter::{RuntimeFilter, renamed};
use crate::context::lock;
use crate::error::Result;
use crate::evaluate::{Predicate, Program};
use crate::logical::{AggregateCall, Expr};
use crate::memory::check_unspillable;
use crate::physical::Node;
use crate::vector::keys::KeyTable;
use crate::vector::{Batch, arrays};

/// A hash table is given up at this many groups, if it has had fewer than so many rows for each.
const UNCACHED_GROUPS: usize = 1 << 17;
const ROWS_PER_GROUP: usize = 2;
/// Fewer groups than this would fill the partitions unevenly.
const DIVISIBLE_GROUPS: usize = 8 * PARTITIONS;
/// A thread's rows that were set aside are aggregated early once they fill this much, provided that all threads'
/// rows take so many times the memory of their groups. Otherwise it would cost time and free nothing.
const SCATTERED_BYTES: usize = 96 << 20;
const ROW_BYTES_PER_GROUP_BYTE: usize = 3;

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
    partitions: Vec<Mutex<Option<Groups<'a>>>>,
    partition_bytes: AtomicUsize,
    /// Chosen by the first thread that sets rows aside.
    division: OnceLock<Division>,
}

/// What decides the partition of a row that is set aside.
#[derive(Clone, Copy)]
enum Division {
    Keys,
    /// Those of the only DISTINCT call.
    Arguments {
        call: usize,
    },
}

/// What one thread has made of its rows.
struct Consumed<'a> {
    groups: Groups<'a>,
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
            division: OnceLock::new(),
        })
    }

    fn start(&self) -> Result<Groups<'a>> {
        self.spill.start(&self.shape)
    }

    fn consume(&self, share: &mut Share) -> Result<Consumed<'a>> {
        let mut own = Consumed { groups: self.start()?, scattered: None, overflow: None };
        let (mut rows, thread, threads) = (0, share.number, self.executor.context.threads);
        let mut bytes_to_gather = SCATTERED_BYTES;
        let is_one_state = self.shape.keys.is_empty() && self.shape.distinct_calls().next().is_none();
        share.for_each(&mut |batch, morsel| {
            let evaluated = self.unfiltered.run(&batch, morsel)?;
            if let Some(scattered) = &mut own.scattered {
                scattered.push(&evaluated)?;
                let shared_bytes = self.partition_bytes.load(Relaxed);
                if own.groups.bytes() + scattered.bytes + shared_bytes / threads > self.spill.budget() {
                    return self.start_spilling(&mut own);
                }
                if scattered.bytes > bytes_to_gather {
                    let worthwhile = self.estimate_groups(scattered)? * ROW_BYTES_PER_GROUP_BYTE / threads;
                    if scattered.bytes > worthwhile {
                        self.flush(scattered, thread)?;
                    }
                    bytes_to_gather = SCATTERED_BYTES.max(worthwhile).max(scattered.bytes * 3 / 2);
                }
                return Ok(());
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
            let may_set_aside = !self.partitions.is_empty() && own.overflow.is_none();
            if may_set_aside && let Some(division) = self.division_for(&own.groups, rows) {
                let hashed = match *self.division.get_or_init(|| division) {
                    Division::Keys => 0..self.shape.keys.len(),
                    Division::Arguments { call } => self.shape.argument_columns(call),
                };
                own.scattered = Some(Scattered::new(hashed, self.executor.reserve(self.node)));
                return Ok(());
            }
            self.spill.relieve(&self.shape, &mut own.groups, &mut own.overflow)
        })?;
        Ok(own)
    }

    /// How to set rows aside, if a table that has had so many `rows` is not worth adding to.
    fn division_for(&self, groups: &Groups, rows: usize) -> Option<Division> {
        let is_futile =
            |table: &KeyTable| table.len() > UNCACHED_GROUPS.max(rows / ROWS_PER_GROUP) && !table.is_array();
        if !is_futile(&groups.keys) && !groups.distinct_values().any(is_futile) {
            return None;
        }
        match self.shape.distinct_calls().collect::<Vec<_>>()[..] {
            _ if groups.keys.len() >= DIVISIBLE_GROUPS => Some(Division::Keys),
            [call] => Some(Division::Arguments { call }),
            _ => None,
        }
    }

    /// Writes out the thread's table and the rows that it has set aside, and sets no more aside.
    fn start_spilling(&self, own: &mut Consumed<'a>) -> Result<()> {
        let overflow = own.overflow.get_or_insert_with(|| self.spill.overflow(&self.shape));
        overflow.write(std::mem::replace(&mut own.groups, self.start()?))?;
        let Some(mut scattered) = own.scattered.take() else { return Ok(()) };
        scattered.take()?.into_iter().try_for_each(|rows| overflow.write(self.absorb(None, &rows)?))
    }

    /// About the bytes of all partitions' tables, were they given these rows. Only the first is given its share.
    fn estimate_groups(&self, scattered: &mut Scattered) -> Result<usize> {
        let rows = scattered.take_first()?;
        let mut table = lock(&self.partitions[0]);
        let groups = self.absorb(table.take(), &rows)?;
        Ok(table.insert(groups).bytes() * PARTITIONS)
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

    fn absorb(&self, groups: Option<Groups<'a>>, rows: &[Batch]) -> Result<Groups<'a>> {
        let mut groups = groups.map_or_else(|| self.start(), Ok)?;
        if !rows.is_empty() {
            groups.update(&Batch::concat(rows)?, &[])?;
        }
        Ok(groups)
    }
}
