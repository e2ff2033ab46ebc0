//! Evaluates any aggregate over any frames, in O(n log n) at worst.
//!
//! Each distinct frame is a group of one accumulator. Narrow frames are fed their rows. Wide ones are
//! put together from a segment tree, whose level `k` holds the state of each block of 2^k rows.

use std::ops::Range;

use arrow::array::ArrayRef;

use crate::context::Context;
use crate::error::Result;
use crate::functions::{Accumulator, Aggregate};
use crate::memory::check_unspillable;
use crate::vector::{BATCH_ROWS, Vector, arrays, footprint};

/// Feeding rows is cheaper than the tree until each row is in about this many frames.
const DIRECT_FRAMES_PER_ROW: usize = 12;

/// The rows' frames, with each run of equal ones as one.
pub struct DistinctFrames {
    pub frames: Vec<Range<u32>>,
    frame_of_row: Vec<u32>,
}

impl DistinctFrames {
    pub fn new(all: &[Range<u32>]) -> Self {
        let (mut frames, mut frame_of_row) = (Vec::new(), Vec::with_capacity(all.len()));
        for same in all.chunk_by(|a, b| a == b) {
            frame_of_row.extend(std::iter::repeat_n(frames.len() as u32, same.len()));
            frames.push(same[0].clone());
        }
        Self { frames, frame_of_row }
    }

    /// Whether some rows are in several frames.
    pub fn overlap(&self) -> bool {
        self.frames.iter().map(ExactSizeIterator::len).sum::<usize>() > 2 * self.frame_of_row.len()
    }

    /// Turns a result for each frame into one for each row.
    pub fn for_each_row(&self, results: ArrayRef) -> Result<Vector> {
        Vector::Flat(results).repeat(&self.frame_of_row)
    }

    /// The same, with a copy in each row.
    pub fn copied_to_each_row(&self, results: &ArrayRef) -> Result<ArrayRef> {
        if results.data_type().is_nested() {
            let bytes_per_frame = footprint::bytes(results) / self.frames.len();
            check_state(bytes_per_frame.saturating_mul(self.frame_of_row.len()))?;
        }
        arrays::take(results, &self.frame_of_row)
    }
}

pub fn check_state(bytes: usize) -> Result<()> {
    check_unspillable("the state of an aggregate over its window frames", bytes)
}

/// Adds the `args` in frame `i` to group `i`.
pub fn add_frames(
    accumulator: &mut dyn Accumulator,
    function: &Aggregate,
    args: &[ArrayRef],
    rows: usize,
    frames: &[Range<u32>],
    context: &Context,
) -> Result<()> {
    if frames.iter().map(ExactSizeIterator::len).sum::<usize>() > DIRECT_FRAMES_PER_ROW * rows {
        return merge_from_tree(
            accumulator,
            &build_tree(function, args, rows, frames, context)?,
            frames,
            context,
        );
    }
    let members =
        frames.iter().zip(0..).flat_map(|(frame, group)| frame.clone().map(move |row| (row, group)));
    feed(args, members, context, &mut |args, groups| accumulator.update(args, groups))
}

pub fn start(function: &Aggregate, groups: usize) -> Box<dyn Accumulator> {
    let mut accumulator = (function.accumulator)();
    accumulator.resize(groups);
    accumulator
}

type Consume<'a> = dyn FnMut(&[ArrayRef], &[u32]) -> Result<()> + 'a;

/// Hands `consume` the given rows of `columns` with their groups, a batch at a time.
fn feed(
    columns: &[ArrayRef],
    mut members: impl Iterator<Item = (u32, u32)>,
    context: &Context,
    consume: &mut Consume,
) -> Result<()> {
    loop {
        context.check_cancelled()?;
        let (rows, groups): (Vec<u32>, Vec<u32>) = members.by_ref().take(BATCH_ROWS).unzip();
        if rows.is_empty() {
            return Ok(());
        }
        consume(
            &columns.iter().map(|column| arrays::take(column, &rows)).collect::<Result<Vec<_>>>()?,
            &groups,
        )?;
    }
}

/// A block that no frame covers is left empty: its sum might overflow where no frame's does.
fn build_tree(
    function: &Aggregate,
    args: &[ArrayRef],
    rows: usize,
    frames: &[Range<u32>],
    context: &Context,
) -> Result<Vec<Vec<ArrayRef>>> {
    let mut reach = vec![0; rows + 1];
    frames.iter().for_each(|frame| reach[frame.start as usize] = frame.end.max(reach[frame.start as usize]));
    (1..rows).for_each(|row| reach[row] = reach[row].max(reach[row - 1]));
    let widest = frames.iter().map(ExactSizeIterator::len).max().unwrap_or(1);

    let mut levels: Vec<Vec<ArrayRef>> = Vec::new();
    for level in 0..=widest.ilog2() {
        let mut blocks = start(function, rows >> level);
        let covered = (0..rows as u32 >> level)
            .filter(|block| reach[(block << level) as usize] >= (block + 1) << level);
        match levels.last() {
            None => feed(args, covered.map(|row| (row, row)), context, &mut |args, groups| {
                blocks.update(args, groups)
            })?,
            Some(below) => {
                let halves = covered.flat_map(|block| [(2 * block, block), (2 * block + 1, block)]);
                feed(below, halves, context, &mut |state, groups| blocks.merge(state, groups))?;
            }
        }
        levels.push(blocks.into_state()?);
    }
    Ok(levels)
}

/// Merges each frame's blocks from left to right: ever larger ones, then ever smaller ones.
fn merge_from_tree(
    accumulator: &mut dyn Accumulator,
    levels: &[Vec<ArrayRef>],
    frames: &[Range<u32>],
    context: &Context,
) -> Result<()> {
    let blocks_within = |level: usize| {
        let within = frames
            .iter()
            .zip(0..)
            .map(move |(frame, group)| (frame.start.div_ceil(1 << level)..frame.end >> level, group));
        within.filter(|(blocks, _)| !blocks.is_empty())
    };
    let merge = &mut |state: &[ArrayRef], groups: &[u32]| {
        accumulator.merge(state, groups).and_then(|()| check_state(accumulator.bytes()))
    };
    for (level, state) in levels.iter().enumerate() {
        let odd_first = blocks_within(level).filter(|(blocks, _)| blocks.start % 2 == 1);
        feed(state, odd_first.map(|(blocks, group)| (blocks.start, group)), context, merge)?;
    }
    for (level, state) in levels.iter().enumerate().rev() {
        let even_last = blocks_within(level).filter(|(blocks, _)| blocks.end % 2 == 1);
        feed(state, even_last.map(|(blocks, group)| (blocks.end - 1, group)), context, merge)?;
    }
    Ok(())
}
