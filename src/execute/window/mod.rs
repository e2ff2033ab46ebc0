//! Window functions: sort by partition and order, then let threads take runs of whole partitions.

mod aggregate;
mod frames;

use std::ops::Range;

use arrow::array::ArrayRef;
use arrow::buffer::BooleanBuffer;
use frames::FrameFinder;

use super::Executor;
use super::flow::{Flow, MORSEL_ROWS, computed, emit_pieces, timed};
use super::sort::sorted_order;
use crate::context::Context;
use crate::error::Result;
use crate::evaluate::{Predicate, Program};
use crate::functions::WindowRows;
use crate::logical::{Column, Expr, SortKey, WindowCall, WindowFunction};
use crate::physical::Node;
use crate::vector::keys::KeyTable;
use crate::vector::order::Direction;
use crate::vector::{Batch, Vector, arrays, compare};

impl<'a> Executor<'a> {
    pub(super) fn window(
        &'a self,
        node: &'a Node,
        partition_by: &[Expr],
        order_by: &[SortKey],
        calls: &'a [WindowCall],
    ) -> Result<Flow<'a>> {
        let input = &node.inputs[0];
        let directions: Vec<Direction> = order_by.iter().map(|key| key.direction).collect();
        let calls = calls
            .iter()
            .map(|call| Call::new(call, directions.first().copied(), &input.columns))
            .collect::<Result<Vec<_>>>()?;
        let (batch, memory) = self.collect_batch(node, input, self.open(input, Vec::new())?)?;

        // Numbering the partitions first makes their key four bytes, however wide it was.
        let (partition_of, order_keys, order) = timed(node, || -> Result<_> {
            let mut partitions = KeyTable::new(partition_by.iter().map(|key| key.ty.to_arrow()))?;
            let (keys, mut partition_of) =
                (Program::new(partition_by, &input.columns)?, Vec::with_capacity(batch.rows));
            for piece in batch.pieces() {
                partition_of.extend(partitions.insert(&keys.run(&piece, 0)?.columns, piece.rows)?);
            }
            let order_keys = Program::new(order_by.iter().map(|key| &key.expr), &input.columns)?
                .run_to_arrays(&batch, 0)?;
            let numbers =
                arrays::from_native(partition_of.clone(), None, &arrow::datatypes::DataType::UInt32);
            let keys: Vec<ArrayRef> = [numbers].into_iter().chain(order_keys.iter().cloned()).collect();
            let directions: Vec<Direction> =
                [Direction::ASCENDING].into_iter().chain(directions.iter().copied()).collect();
            let order = sorted_order(&keys, &directions, batch.rows, self.context)?;
            Ok((arrays::gather(&partition_of, &order), order_keys, order))
        })?;

        let mut morsels: Vec<Range<usize>> = Vec::new();
        while let start = morsels.last().map_or(0, |morsel| morsel.end)
            && start < order.len()
        {
            let last = partition_of[(start + MORSEL_ROWS).min(order.len()) - 1];
            morsels.push(start..partition_of.partition_point(|&partition| partition <= last));
        }
        let morsels = computed(morsels.len(), move |morsel, emit| {
            let (_held, order) = (&memory, &order[morsels[morsel].clone()]);
            let layout = Layout::new(&partition_of[morsels[morsel].clone()], &order_keys, order)?;
            let mut batch = batch.take(order)?;
            let results = calls
                .iter()
                .map(|call| call.evaluate(&batch, &layout, morsel, self.context))
                .collect::<Result<Vec<_>>>()?;
            batch.columns.extend(results.into_iter().map(Vector::Flat));
            emit_pieces(&batch, emit)
        });
        Ok(self.flow(node, morsels))
    }
}

/// How sorted rows fall into partitions and ties.
struct Layout {
    partitions: Vec<Range<u32>>,
    /// For each row, the rows that tie with it.
    peers: Vec<Range<u32>>,
}

impl Layout {
    /// `order` picks the rows, of which there is at least one, from the unsorted `order_keys`.
    fn new(partition_of: &[u32], order_keys: &[ArrayRef], order: &[u32]) -> Result<Self> {
        let rows = order.len();
        let runs = |ends_here: &BooleanBuffer| {
            let (mut start, ends) =
                (0, ends_here.set_indices().map(|row| row as u32 + 1).chain([rows as u32]));
            ends.map(|end| std::mem::replace(&mut start, end)..end).collect::<Vec<_>>()
        };
        let mut ends_here =
            BooleanBuffer::collect_bool(rows - 1, |row| partition_of[row] != partition_of[row + 1]);
        let partitions = runs(&ends_here);
        for key in order_keys {
            let key = Vector::Flat(arrays::take(key, order)?);
            ends_here = &ends_here | &!&compare::same(&key.slice(0, rows - 1), &key.slice(1, rows - 1))?;
        }
        let peers = runs(&ends_here)
            .into_iter()
            .flat_map(|ties| std::iter::repeat_n(ties.clone(), ties.len()))
            .collect();
        Ok(Self { partitions, peers })
    }
}

struct Call<'a> {
    function: &'a WindowFunction,
    args: Program,
    filter: Option<Predicate>,
    frames: FrameFinder,
}

impl<'a> Call<'a> {
    fn new(call: &'a WindowCall, direction: Option<Direction>, layout: &[Column]) -> Result<Self> {
        Ok(Self {
            function: &call.function,
            args: Program::new(&call.args, layout)?,
            filter: call.filter.as_ref().map(|filter| Predicate::new(filter, layout)).transpose()?,
            frames: FrameFinder::new(&call.frame, direction, layout)?,
        })
    }

    fn evaluate(&self, batch: &Batch, layout: &Layout, morsel: usize, context: &Context) -> Result<ArrayRef> {
        match self.function {
            WindowFunction::Window(function) => {
                let frames = if function.uses_frame { self.frames.find(batch, layout)? } else { Vec::new() };
                let args = self.args.run_to_arrays(batch, morsel)?;
                (function.kernel)(&WindowRows {
                    args: &args,
                    partitions: &layout.partitions,
                    peers: &layout.peers,
                    frames: &frames,
                })
            }
            WindowFunction::Aggregate(function) => {
                let mut frames = self.frames.find(batch, layout)?;
                let mut batch = batch.clone();
                if let Some(filter) = &self.filter {
                    // The frames move to where their rows are once the others are gone.
                    let kept = arrays::set_rows(&filter.test(&batch, morsel)?);
                    let moved = |row: u32| kept.partition_point(|&other| other < row) as u32;
                    frames.iter_mut().for_each(|frame| *frame = moved(frame.start)..moved(frame.end));
                    batch = batch.take(&kept)?;
                }
                aggregate::over_frames(
                    function,
                    &self.args.run_to_arrays(&batch, morsel)?,
                    batch.rows,
                    &frames,
                    context,
                )
            }
        }
    }
}
