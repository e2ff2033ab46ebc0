//! Narrows a probe row's candidates by up to two inequalities, such as `ip BETWEEN lo AND hi`.
//!
//! Each inequality is restated in ordinals as "the build row's bound is at most the probe row's limit". The
//! rows of each run are sorted by their first bound, so those that pass it are a prefix, and minima of the
//! second bound lead past most that fail it. The join still tests its whole condition on what is found.

use std::ops::Range;

use super::index::Index;
use crate::context::Context;
use crate::error::Result;
use crate::evaluate::Program;
use crate::physical::{Inequality, Node, Side};
use crate::vector::ordinals::ordinals;
use crate::vector::{Batch, arrays};

/// How many entries of one level the next sums up.
const FAN_OUT: usize = 16;
/// How many runs one task sorts.
const RUNS_PER_TASK: usize = 1024;

/// Computes one side's ordinals for the inequalities.
pub struct Bounds {
    program: Program,
    /// For each inequality, whether the build side has to be the larger, so that the order is turned round.
    is_reversed: Vec<bool>,
}

impl Bounds {
    pub fn new(inequalities: &[Inequality], side: Side, build_side: Side, input: &Node) -> Result<Self> {
        let exprs = inequalities.iter().map(|inequality| &inequality.sides[side.index()]);
        Ok(Self {
            program: Program::new(exprs, &input.columns)?,
            is_reversed: inequalities.iter().map(|inequality| inequality.smaller != build_side).collect(),
        })
    }

    /// Both ordinals of each row, or `None` for a row with a NULL, which matches nothing.
    fn of(&self, batch: &Batch) -> Result<Vec<Option<[i64; 2]>>> {
        let mut rows = vec![Some([0; 2]); batch.rows];
        for (index, values) in self.program.run_to_arrays(batch, 0)?.iter().enumerate() {
            let flip = if self.is_reversed[index] { -1 } else { 0 };
            for (row, ordinal) in rows.iter_mut().zip(ordinals(values)?) {
                row.iter_mut().for_each(|row| row[index] = ordinal ^ flip);
            }
            if let Some(nulls) = arrays::nulls(values) {
                (!nulls.inner()).set_indices().for_each(|row| rows[row] = None);
            }
        }
        Ok(rows)
    }

    /// An expression that fails rules nothing out, since another condition may be its guard.
    pub fn limits(&self, batch: &Batch) -> Vec<Option<[i64; 2]>> {
        self.of(batch).unwrap_or_else(|_| vec![Some([i64::MAX; 2]); batch.rows])
    }
}

pub struct RangeIndex {
    /// Where each run starts among the entries, and where the last ends.
    starts: Vec<usize>,
    rows: Vec<u32>,
    first: Vec<i64>,
    /// The least second bound from the start of an entry's run up to the entry.
    least_so_far: Vec<i64>,
    /// The second bounds, then the least of each [`FAN_OUT`] of those, and so on.
    levels: Vec<Vec<i64>>,
}

impl RangeIndex {
    /// `None` if a bound cannot be computed for every row.
    pub fn new(index: &Index, bounds: &Bounds, rows: &Batch, context: &Context) -> Result<Option<Self>> {
        let Ok(bounds) = bounds.of(rows) else { return Ok(None) };
        let tasks = context.parallel(index.run_count().div_ceil(RUNS_PER_TASK), |task| {
            let runs = task * RUNS_PER_TASK..index.run_count().min((task + 1) * RUNS_PER_TASK);
            let sorted = |run: usize| {
                let entry = |&row: &u32| Some((bounds[row as usize]?, row));
                let mut entries: Vec<_> = index.rows(&(run as u32)).iter().filter_map(entry).collect();
                entries.sort_unstable();
                entries
            };
            Ok(runs.map(sorted).collect::<Vec<_>>())
        })?;
        let mut this =
            Self { starts: vec![0], rows: vec![], first: vec![], least_so_far: vec![], levels: vec![vec![]] };
        for run in tasks.into_iter().flatten() {
            let mut least = i64::MAX;
            for ([first, second], row) in run {
                least = least.min(second);
                this.rows.push(row);
                this.first.push(first);
                this.least_so_far.push(least);
                this.levels[0].push(second);
            }
            this.starts.push(this.rows.len());
        }
        while let Some(below) = this.levels.last().filter(|level| level.len() > FAN_OUT) {
            let minima = below.chunks(FAN_OUT).filter_map(|block| block.iter().copied().min()).collect();
            this.levels.push(minima);
        }
        Ok(Some(this))
    }

    /// The entries of `run` among which all that are within `limits` lie.
    pub fn span(&self, run: u32, limits: [i64; 2]) -> Range<usize> {
        let (start, end) = (self.starts[run as usize], self.starts[run as usize + 1]);
        let end = start + self.first[start..end].partition_point(|&bound| bound <= limits[0]);
        // Ranges that do not overlap leave one entry, which needs no second search.
        if end - start > 1 && self.least_so_far[end - 2] > limits[1] {
            return end - 1..end;
        }
        start + self.least_so_far[start..end].partition_point(|&least| least > limits[1])..end
    }

    /// Takes from the start of `span` up to its first entry within `limits`, and gives that entry's row.
    pub fn next_row(&self, span: &mut Range<usize>, limits: [i64; 2]) -> Option<u32> {
        while span.start < span.end {
            let at = span.start;
            if self.levels[0][at] <= limits[1] {
                span.start += 1;
                return Some(self.rows[at]);
            }
            let mut skipped = 1;
            for minima in &self.levels[1..] {
                let width = skipped * FAN_OUT;
                if !at.is_multiple_of(width) || minima[at / width] <= limits[1] {
                    break;
                }
                skipped = width;
            }
            span.start += skipped;
        }
        None
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.starts[..]) + self.rows.len() * (size_of::<u32>() + 3 * size_of::<i64>())
    }
}
