//! Window functions: bring each partition's rows together, then let threads sort and compute runs of them.
//!
//! Rows that do not fit in memory are first divided by their partition keys. A single partition that
//! does not fit is [`oversized`].

mod aggregate;
mod call;
mod chunks;
mod frames;
mod layout;
mod oversized;
mod partitions;

use std::sync::Arc;

use arrow::array::ArrayRef;
use arrow::datatypes::DataType;
use call::Call;
use layout::Layout;
use partitions::Partitions;

use super::Executor;
use super::flow::{Flow, MORSEL_ROWS, computed, emit_pieces, timed};
use super::rows::Rows;
use super::sort::{SortKeys, sorted_order};
use crate::error::Result;
use crate::logical::{Expr, SortKey, WindowCall};
use crate::physical::Node;
use crate::vector::arrays;
use crate::vector::order::Direction;

/// If a partition is larger than this, all threads sort the rows together.
const MAX_ROWS_SORTED_ALONE: usize = 8 * MORSEL_ROWS;

struct Windowing<'a> {
    executor: &'a Executor<'a>,
    node: &'a Node,
    partition_by: SortKeys,
    order_by: Arc<SortKeys>,
    calls: Vec<Call<'a>>,
    rank_limit: Option<usize>,
    budget: usize,
}

impl<'a> Executor<'a> {
    pub(super) fn window(
        &'a self,
        node: &'a Node,
        partition_by: &[Expr],
        order_by: &[SortKey],
        calls: &'a [WindowCall],
        rank_limit: Option<usize>,
    ) -> Result<Flow<'a>> {
        let (input, direction) = (&node.inputs[0], order_by.first().map(|key| key.direction));
        let ascending = |key: &Expr| SortKey { expr: key.clone(), direction: Direction::ASCENDING };
        let rows = self.collect(node, self.open(input, Vec::new())?)?;
        let windowing = Arc::new(Windowing {
            executor: self,
            node,
            partition_by: SortKeys::new(&partition_by.iter().map(ascending).collect::<Vec<_>>(), input)?,
            order_by: Arc::new(SortKeys::new(order_by, input)?),
            calls: calls
                .iter()
                .map(|call| Call::new(call, direction, &input.columns))
                .collect::<Result<_>>()?,
            rank_limit,
            budget: self.thread_budget(),
        });
        Ok(windowing.over(rows)?.credited_to(node))
    }
}

impl<'a> Windowing<'a> {
    /// The result for some whole partitions.
    fn over(self: &Arc<Self>, rows: Rows) -> Result<Flow<'a>> {
        if rows.fit(self.budget) {
            return self.in_memory(rows);
        }
        self.executor.by_range(
            self.node,
            &self.partition_by,
            rows,
            self.budget,
            &|range, is_one_partition| {
                let this = self.clone();
                match is_one_partition && !range.fit(self.budget) {
                    true => self.oversized(range),
                    false => Ok(self.executor.deferred(move || this.over(range))),
                }
            },
        )
    }

    fn in_memory(self: &Arc<Self>, rows: Rows) -> Result<Flow<'a>> {
        let (node, context, this) = (self.node, self.executor.context, self.clone());
        let (batch, memory) = timed(node, || rows.into_batch(&node.inputs[0], context))?;
        let partition_keys = timed(node, || self.partition_by.evaluate(&batch, 0))?;
        let order_keys = timed(node, || self.order_by.evaluate(&batch, 0))?;
        let mut partitions = timed(node, || Partitions::new(&partition_keys, batch.rows, context))?;
        let is_sorted = self.rank_limit.is_none() && partitions.largest() > MAX_ROWS_SORTED_ALONE;
        if is_sorted {
            partitions.rows = timed(node, || self.sort_all(partitions.of_each_row(), &order_keys))?;
        }
        let morsels = partitions.morsels();
        Ok(self.executor.uncounted(computed(morsels.len(), move |morsel, emit| {
            let _held = &memory;
            let mut part = partitions.part(&morsels[morsel]);
            let directions = &this.order_by.directions;
            if let Some((limit, key)) = this.rank_limit.zip(order_keys.first()) {
                part.keep_best(key, directions[0], limit)?;
            }
            if !is_sorted {
                part.sort(&order_keys, directions)?;
            }
            let layout = Layout::new(&part.numbers(), &order_keys, &part.rows)?;
            let mut batch = batch.take(&part.rows)?;
            let results = this.calls.iter().map(|call| call.evaluate(&batch, &layout, morsel, context));
            let results = results.collect::<Result<Vec<_>>>()?;
            batch.columns.extend(results);
            emit_pieces(&batch, emit)
        })))
    }

    /// The rows by partition and then by `order_keys`.
    fn sort_all(&self, partition_of: Vec<u32>, order_keys: &[ArrayRef]) -> Result<Vec<u32>> {
        let rows = partition_of.len();
        let keys = [&[arrays::from_native(partition_of, None, &DataType::UInt32)], order_keys].concat();
        let directions = [&[Direction::ASCENDING], &self.order_by.directions[..]].concat();
        sorted_order(&keys, &directions, rows, self.executor.context)
    }
}
