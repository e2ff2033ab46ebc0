//! One window function, made ready for batches of its input.

use std::borrow::Cow;
use std::ops::Range;

use arrow::array::ArrayRef;

use super::aggregate::{DistinctFrames, add_frames, start};
use super::frames::FrameFinder;
use super::layout::Layout;
use crate::context::Context;
use crate::error::Result;
use crate::evaluate::{Predicate, Program};
use crate::functions::{Accumulator, Aggregate, Window, WindowRows};
use crate::logical::{Column, WindowCall, WindowFunction};
use crate::vector::order::Direction;
use crate::vector::{Batch, Vector, arrays};

pub struct Call<'a> {
    pub function: &'a WindowFunction,
    pub args: Program,
    filter: Option<Predicate>,
    pub frames: FrameFinder,
}

impl<'a> Call<'a> {
    pub fn new(call: &'a WindowCall, direction: Option<Direction>, layout: &[Column]) -> Result<Self> {
        Ok(Self {
            function: &call.function,
            args: Program::new(&call.args, layout)?,
            filter: call.filter.as_ref().map(|filter| Predicate::new(filter, layout)).transpose()?,
            frames: FrameFinder::new(&call.frame, direction, layout)?,
        })
    }

    /// The results for a batch of whole partitions.
    pub fn evaluate(
        &self,
        batch: &Batch,
        layout: &Layout,
        morsel: usize,
        context: &Context,
    ) -> Result<Vector> {
        match self.function {
            WindowFunction::Window(function) => {
                self.run_kernel(function, batch, layout, morsel, context).map(Vector::Flat)
            }
            WindowFunction::Aggregate(function) => {
                let frames = DistinctFrames::new(&self.frames.find(batch, layout, None)?);
                if let Some(sliding) = function.sliding.as_ref().filter(|_| frames.overlap()) {
                    let (batch, ranges) = self.filtered(batch, &frames.frames, morsel)?;
                    return frames.for_each_row(sliding(&self.args.run_to_arrays(&batch, morsel)?, &ranges)?);
                }
                let mut accumulator = start(function, frames.frames.len());
                self.accumulate(&mut *accumulator, function, batch, &frames.frames, morsel, context)?;
                frames.for_each_row(accumulator.finish()?)
            }
        }
    }

    pub fn run_kernel(
        &self,
        function: &Window,
        batch: &Batch,
        layout: &Layout,
        morsel: usize,
        context: &Context,
    ) -> Result<ArrayRef> {
        let frames = if function.uses_frame() { self.frames.find(batch, layout, None)? } else { Vec::new() };
        let Layout { partitions, peers, first_row, earlier_ties } = layout;
        (function.kernel)(&WindowRows {
            args: &self.args.run_to_arrays(batch, morsel)?,
            partitions,
            peers,
            frames: &frames,
            first_row: *first_row,
            earlier_ties: *earlier_ties,
            context,
        })
    }

    /// Adds the rows of `batch` that lie in frame `i`, and pass the FILTER, to group `i`.
    pub fn accumulate(
        &self,
        accumulator: &mut dyn Accumulator,
        function: &Aggregate,
        batch: &Batch,
        frames: &[Range<u32>],
        morsel: usize,
        context: &Context,
    ) -> Result<()> {
        let (batch, frames) = self.filtered(batch, frames, morsel)?;
        add_frames(
            accumulator,
            function,
            &self.args.run_to_arrays(&batch, morsel)?,
            batch.rows,
            &frames,
            context,
        )
    }

    /// The rows that pass the FILTER, and where the frames lie among them.
    fn filtered<'f>(
        &self,
        batch: &Batch,
        frames: &'f [Range<u32>],
        morsel: usize,
    ) -> Result<(Batch, Cow<'f, [Range<u32>]>)> {
        let Some(filter) = &self.filter else { return Ok((batch.clone(), Cow::Borrowed(frames))) };
        let kept = arrays::set_rows(&filter.test(batch, morsel)?);
        let moved = |row: u32| kept.partition_point(|&other| other < row) as u32;
        Ok((batch.take(&kept)?, frames.iter().map(|frame| moved(frame.start)..moved(frame.end)).collect()))
    }
}
