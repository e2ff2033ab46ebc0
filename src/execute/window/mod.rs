//! Window functions: sort by partition and order, then let threads take runs of whole partitions.
//!
//! Rows that do not fit in memory are first divided by their partition keys. A single partition that
//! does not fit is [`oversized`].

mod aggregate;
mod call;
mod chunks;
mod frames;
mod layout;
mod oversized;

use std::ops::Range;
use std::sync::Arc;

use arrow::array::ArrayRef;
use arrow::datatypes::DataType;
use call::Call;
use layout::Layout;

use super::Executor;
use super::flow::{Flow, MORSEL_ROWS, computed, emit_pieces, timed};
use super::rows::Rows;
use super::sort::{SortKeys, sorted_order};
use crate::error::Result;
use crate::logical::{Expr, SortKey, WindowCall};
use crate::physical::Node;
use crate::vector::keys::KeyTable;
use crate::vector::order::Direction;
use crate::vector::{Batch, Vector, arrays};

struct Windowing<'a> {
    executor: &'a Executor<'a>,
    node: &'a Node,
    partition_by: SortKeys,
    partition_types: Vec<DataType>,
    order_by: Arc<SortKeys>,
    calls: Vec<Call<'a>>,
    budget: usize,
}

impl<'a> Executor<'a> {
    pub(super) fn window(
        &'a self,
        node: &'a Node,
        partition_by: &[Expr],
        order_by: &[SortKey],
        calls: &'a [WindowCall],
    ) -> Result<Flow<'a>> {
        let (input, direction) = (&node.inputs[0], order_by.first().map(|key| key.direction));
        let ascending = |key: &Expr| SortKey { expr: key.clone(), direction: Direction::ASCENDING };
        let rows = self.collect(node, self.open(input, Vec::new())?)?;
        let windowing = Arc::new(Windowing {
            executor: self,
            node,
            partition_by: SortKeys::new(&partition_by.iter().map(ascending).collect::<Vec<_>>(), input)?,
            partition_types: partition_by.iter().map(|key| key.ty.to_arrow()).collect(),
            order_by: Arc::new(SortKeys::new(order_by, input)?),
            calls: calls
                .iter()
                .map(|call| Call::new(call, direction, &input.columns))
                .collect::<Result<_>>()?,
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
        let Sorted { order, partition_of, order_keys } = timed(node, || self.sort(&batch))?;

        let mut morsels: Vec<Range<usize>> = Vec::new();
        while let start = morsels.last().map_or(0, |morsel| morsel.end)
            && start < order.len()
        {
            let last = partition_of[(start + MORSEL_ROWS).min(order.len()) - 1];
            morsels.push(start..partition_of.partition_point(|&partition| partition <= last));
        }
        Ok(self.executor.uncounted(computed(morsels.len(), move |morsel, emit| {
            let (_held, order) = (&memory, &order[morsels[morsel].clone()]);
            let layout = Layout::new(&partition_of[morsels[morsel].clone()], &order_keys, order)?;
            let mut batch = batch.take(order)?;
            let results = this.calls.iter().map(|call| call.evaluate(&batch, &layout, morsel, context));
            let results = results.collect::<Result<Vec<_>>>()?;
            batch.columns.extend(results.into_iter().map(Vector::Flat));
            emit_pieces(&batch, emit)
        })))
    }

    /// Numbering the partitions first makes their key four bytes, however wide it was.
    fn sort(&self, batch: &Batch) -> Result<Sorted> {
        let mut partitions = KeyTable::new(self.partition_types.clone())?;
        let mut partition_of = Vec::with_capacity(batch.rows);
        for piece in batch.pieces() {
            let keys = Batch::from_arrays(self.partition_by.evaluate(&piece, 0)?, piece.rows);
            partition_of.extend(partitions.insert(&keys.columns, piece.rows)?);
        }
        let order_keys = self.order_by.evaluate(batch, 0)?;
        let numbers = arrays::from_native(partition_of.clone(), None, &DataType::UInt32);
        let keys = [&[numbers], &order_keys[..]].concat();
        let directions = [&[Direction::ASCENDING], &self.order_by.directions[..]].concat();
        let order = sorted_order(&keys, &directions, batch.rows, self.executor.context)?;
        Ok(Sorted { partition_of: arrays::gather(&partition_of, &order), order, order_keys })
    }
}

struct Sorted {
    order: Vec<u32>,
    /// In sorted order.
    partition_of: Vec<u32>,
    /// In the batch's order.
    order_keys: Vec<ArrayRef>,
}
