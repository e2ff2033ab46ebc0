//! Hands a function each group whole, in the order of the keys, with its rows in the order they came.
//!
//! Rows that do not fit in memory are first divided into ranges of their keys, as a window's are.

use std::ops::{ControlFlow, Range};
use std::sync::Arc;

use arrow::datatypes::DataType;

use super::add_time;
use crate::error::Result;
use crate::evaluate::Program;
use crate::execute::Executor;
use crate::execute::flow::{Flow, MORSEL_ROWS, computed, emit_pieces, timed};
use crate::execute::rows::Rows;
use crate::execute::sort::{SortKeys, sorted_order};
use crate::functions::python::{Give, Input, Task};
use crate::logical::{Expr, SortKey};
use crate::memory::check_unspillable;
use crate::physical::Node;
use crate::vector::Batch;
use crate::vector::keys::KeyTable;
use crate::vector::order::Direction;

/// A function may be slow on few rows, so even those are spread over this many morsels for each thread.
const MORSELS_PER_THREAD: usize = 8;

struct Grouping<'a> {
    executor: &'a Executor<'a>,
    node: &'a Node,
    task: Box<dyn Task>,
    inputs: Program,
    keys: SortKeys,
    key_types: Vec<DataType>,
    budget: usize,
}

impl<'a> Executor<'a> {
    pub(super) fn python_groups(
        &'a self,
        node: &'a Node,
        task: Box<dyn Task>,
        inputs: Program,
        keys: &[Expr],
        flow: Flow<'a>,
    ) -> Result<Flow<'a>> {
        let ascending = |key: &Expr| SortKey { expr: key.clone(), direction: Direction::ASCENDING };
        let rows = self.collect(node, flow)?;
        let grouping = Arc::new(Grouping {
            executor: self,
            node,
            task,
            inputs,
            keys: SortKeys::new(&keys.iter().map(ascending).collect::<Vec<_>>(), &node.inputs[0])?,
            key_types: keys.iter().map(|key| key.ty.to_arrow()).collect(),
            budget: self.thread_budget(),
        });
        Ok(grouping.over(rows)?.counted(node))
    }
}

impl<'a> Grouping<'a> {
    /// The result for some whole groups.
    fn over(self: &Arc<Self>, rows: Rows) -> Result<Flow<'a>> {
        if rows.fit(self.budget) {
            return self.in_memory(rows);
        }
        self.executor.by_range(self.node, &self.keys, rows, self.budget, &|range, is_one_group| {
            let this = self.clone();
            if is_one_group {
                check_unspillable("a group for a Python function", range.cost())?;
                return Ok(self.executor.deferred(move || this.in_memory(range)));
            }
            Ok(self.executor.deferred(move || this.over(range)))
        })
    }

    fn in_memory(self: &Arc<Self>, rows: Rows) -> Result<Flow<'a>> {
        let (node, context, this) = (self.node, self.executor.context, self.clone());
        let (batch, memory) = timed(node, || rows.into_batch(&node.inputs[0], context))?;
        let (order, groups) = timed(node, || self.group(&batch))?;
        let morsel_rows = (batch.rows / (MORSELS_PER_THREAD * context.threads)).clamp(1, MORSEL_ROWS) as u32;
        let morsels: Vec<Vec<Range<u32>>> = groups
            .chunk_by(|a, b| a.start / morsel_rows == b.start / morsel_rows)
            .map(<[_]>::to_vec)
            .collect();
        Ok(self.executor.uncounted(computed(morsels.len(), move |morsel, emit| {
            let (_held, groups) = (&memory, &morsels[morsel]);
            let (start, end) = (groups[0].start, groups[groups.len() - 1].end);
            let rows =
                timed(node, || this.inputs.run(&batch.take(&order[start as usize..end as usize])?, morsel))?;
            let ranges: Vec<_> = groups.iter().map(|group| group.start - start..group.end - start).collect();
            let feed = &mut |give: &mut Give| give(Input { batch: &rows, ranges: &ranges }).map(drop);
            let mut outcome = ControlFlow::Continue(());
            let emit = &mut |batch| emit_pieces(&batch, emit).inspect(|wish| outcome = *wish);
            add_time(node, this.task.stream(feed, emit, morsel, context)?);
            Ok(outcome)
        })))
    }

    /// The rows by group, and the stretch of them that each group takes. Only distinct keys are compared.
    fn group(&self, batch: &Batch) -> Result<(Vec<u32>, Vec<Range<u32>>)> {
        if self.key_types.is_empty() || batch.rows == 0 {
            let all = 0..batch.rows as u32;
            return Ok((all.clone().collect(), [all].into_iter().filter(|all| !all.is_empty()).collect()));
        }
        let mut table = KeyTable::new(self.key_types.clone())?;
        let mut group_of = Vec::with_capacity(batch.rows);
        for piece in batch.pieces() {
            let keys = Batch::from_arrays(self.keys.evaluate(&piece, 0)?, piece.rows);
            group_of.extend(table.insert(&keys.columns, piece.rows)?);
        }
        let count = table.len();
        let keys = Batch::new(table.into_keys()?, count).to_arrays()?;
        let mut sizes = vec![0; count];
        group_of.iter().for_each(|&group| sizes[group as usize] += 1);

        let (mut next_place, mut groups, mut start) = (vec![0; count], Vec::with_capacity(count), 0);
        for group in sorted_order(&keys, &self.keys.directions, count, self.executor.context)? {
            let end = start + sizes[group as usize];
            next_place[group as usize] = start;
            groups.push(start..end);
            start = end;
        }
        let mut order = vec![0; batch.rows];
        for (row, group) in (0..).zip(group_of) {
            order[next_place[group as usize] as usize] = row;
            next_place[group as usize] += 1;
        }
        Ok((order, groups))
    }
}
