//! Lists the pairs of rows that may match, a batch at a time.

use std::ops::Range;

use super::index::Index;
use super::ranges::RangeIndex;
use crate::vector::keys::NOT_FOUND;
use crate::vector::{BATCH_ROWS, arrays};

/// Candidate or matching rows, side by side.
#[derive(Default)]
pub struct Pairs {
    pub probe: Vec<u32>,
    pub build: Vec<u32>,
}

impl Pairs {
    pub fn len(&self) -> usize {
        self.probe.len()
    }

    pub fn is_empty(&self) -> bool {
        self.probe.is_empty()
    }

    pub fn push(&mut self, probe: u32, build: u32) {
        self.probe.push(probe);
        self.build.push(build);
    }
}

/// The build rows that each row of one probe batch has to be tested with.
pub struct Candidates<'a> {
    index: &'a Index,
    /// The run of each probe row, or `NOT_FOUND`.
    runs: &'a [u32],
    ranges: Option<(&'a RangeIndex, &'a [Option<[i64; 2]>])>,
    /// The probe row whose turn it is.
    row: usize,
    /// What is left of that row's candidates, if a full batch cut them short.
    rest: Option<Range<usize>>,
}

impl<'a> Candidates<'a> {
    pub fn new(
        index: &'a Index,
        runs: &'a [u32],
        ranges: Option<(&'a RangeIndex, &'a [Option<[i64; 2]>])>,
    ) -> Self {
        Self { index, runs, ranges, row: 0, rest: None }
    }

    /// The first candidate of each probe row. It does not count as listed.
    pub fn firsts(&self) -> Pairs {
        let mut pairs = Pairs::default();
        for row in 0..self.runs.len() {
            let full = pairs.len() + 1;
            self.list(row, &mut self.span(row), &mut pairs, full);
        }
        pairs
    }

    /// Up to a batch of further pairs, in the order of the probe rows, less those that are `settled`.
    pub fn next_batch(&mut self, is_settled: impl Fn(usize) -> bool) -> Option<Pairs> {
        if self.row == self.runs.len() {
            return None;
        }
        if self.index.is_unique() {
            self.row = self.runs.len();
            let probe = arrays::set_rows(&arrays::pack_bits(self.runs, |run| run != NOT_FOUND));
            let is_all = probe.len() == self.runs.len();
            let build = if is_all { self.runs.to_vec() } else { arrays::gather(self.runs, &probe) };
            return Some(Pairs { probe, build });
        }
        let mut pairs =
            Pairs { probe: Vec::with_capacity(BATCH_ROWS), build: Vec::with_capacity(BATCH_ROWS) };
        while self.row < self.runs.len() {
            let rest = self.rest.take();
            if self.runs[self.row] != NOT_FOUND && !is_settled(self.row) {
                let mut span = rest.unwrap_or_else(|| self.span(self.row));
                self.list(self.row, &mut span, &mut pairs, BATCH_ROWS);
                if !span.is_empty() {
                    self.rest = Some(span);
                    break;
                }
            }
            self.row += 1;
        }
        Some(pairs)
    }

    /// Where the candidates of `row` lie: in the range index if there is one, and else in its run.
    #[inline]
    fn span(&self, row: usize) -> Range<usize> {
        match (&self.runs[row], self.ranges) {
            (&NOT_FOUND, _) => 0..0,
            (run, None) => 0..self.index.rows(run).len(),
            (run, Some((ranges, limits))) => limits[row].map_or(0..0, |limits| ranges.span(*run, limits)),
        }
    }

    /// Moves candidates of `row` from `span` to `pairs`, until there are `full` of those.
    #[inline]
    fn list(&self, row: usize, span: &mut Range<usize>, pairs: &mut Pairs, full: usize) {
        if span.start >= span.end {
            return;
        }
        let Some((ranges, limits)) = self.ranges.and_then(|(ranges, limits)| Some((ranges, limits[row]?)))
        else {
            let count = span.len().min(full - pairs.len());
            for &build_row in &self.index.rows(&self.runs[row])[span.start..][..count] {
                pairs.push(row as u32, build_row);
            }
            span.start += count;
            return;
        };
        while pairs.len() < full
            && let Some(build_row) = ranges.next_row(span, limits)
        {
            pairs.push(row as u32, build_row);
        }
    }
}
