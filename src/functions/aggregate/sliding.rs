//! Percentiles and sets over a frame that moves, which add the rows that enter it and drop those that leave.

use std::collections::BTreeSet;
use std::ops::Range;

use arrow::array::ArrayRef;
use arrow::buffer::{NullBuffer, OffsetBuffer};

use super::doubles::to_doubles;
use super::percentile::Percentile;
use super::samples::Ranked;
use crate::error::Result;
use crate::functions::collection::lists::check_size;
use crate::vector::arrays;
use crate::vector::order::{comparator, normalize};

/// The rank of a row that does not count.
const SKIPPED: u32 = u32::MAX;

/// Where a frame is. Moving it costs in step with the rows that enter and leave.
#[derive(Default)]
struct Cursor(Range<u32>);

impl Cursor {
    /// Calls `count` with the rank of each row that enters, and 1, and of each that leaves, and -1.
    fn move_to(&mut self, frame: &Range<u32>, ranks: &[u32], mut count: impl FnMut(usize, i32)) {
        let old = std::mem::replace(&mut self.0, frame.start..frame.end.max(frame.start));
        for (these, those, change) in [(&self.0, &old, 1), (&old, &self.0, -1)] {
            let before = these.start..these.end.min(those.start);
            let after = these.start.max(those.end)..these.end;
            let changed = before.chain(after).map(|row| ranks[row as usize]);
            changed.filter(|&rank| rank != SKIPPED).for_each(|rank| count(rank as usize, change));
        }
    }
}

/// Which ranks are in the frame, as a Fenwick tree.
pub struct RankCounts {
    tree: Vec<u32>,
    pub total: u32,
}

impl RankCounts {
    fn add(&mut self, rank: usize, change: i32) {
        self.total = self.total.wrapping_add_signed(change);
        let mut node = rank + 1;
        while let Some(count) = self.tree.get_mut(node) {
            *count = count.wrapping_add_signed(change);
            node += 1 << node.trailing_zeros();
        }
    }

    /// The rank that has `before` others of the frame before it.
    pub fn select(&self, mut before: u32) -> usize {
        let mut node = 0;
        for step in (0..=self.tree.len().ilog2()).rev().map(|bit| 1 << bit) {
            if let Some(&count) = self.tree.get(node + step).filter(|&&count| count <= before) {
                before -= count;
                node += step;
            }
        }
        node
    }
}

/// The rows of `values`, with or without those that are NULL.
fn counted_rows(values: &ArrayRef, keeps_nulls: bool) -> Vec<u32> {
    match arrays::nulls(values).filter(|_| !keeps_nulls) {
        Some(nulls) => arrays::set_rows(nulls.inner()),
        None => (0..values.len() as u32).collect(),
    }
}

pub fn percentiles(percentile: &Percentile, values: &ArrayRef, frames: &[Range<u32>]) -> Result<ArrayRef> {
    let numbers = to_doubles(values, &percentile.input);
    let mut order = counted_rows(values, false);
    order.sort_unstable_by(|&a, &b| numbers[a as usize].total_cmp(&numbers[b as usize]));
    let sorted = arrays::gather(&numbers, &order);
    let mut ranks = vec![SKIPPED; values.len()];
    order.iter().zip(0..).for_each(|(&row, rank)| ranks[row as usize] = rank);

    let mut counts = RankCounts { tree: vec![0; sorted.len() + 1], total: 0 };
    let mut cursor = Cursor::default();
    let mut results = Vec::with_capacity(frames.len() * percentile.width());
    let mut has_rows = Vec::with_capacity(frames.len());
    for frame in frames {
        cursor.move_to(frame, &ranks, |rank, change| counts.add(rank, change));
        has_rows.push(counts.total > 0);
        match counts.total {
            0 => results.resize(results.len() + percentile.width(), 0.0),
            _ => results.extend(percentile.of(Ranked::Counted(&sorted, &counts))),
        }
    }
    percentile.to_array(results, NullBuffer::from(has_rows))
}

/// The distinct values of each frame, in ascending order.
pub fn sets(values: &ArrayRef, keeps_nulls: bool, frames: &[Range<u32>]) -> Result<ArrayRef> {
    let compare = comparator(values, values)?;
    let mut order = counted_rows(values, keeps_nulls);
    order.sort_unstable_by(|&a, &b| compare(a as usize, b as usize));
    let mut ranks = vec![SKIPPED; values.len()];
    let mut row_of_rank = Vec::new();
    for equal in order.chunk_by(|&a, &b| compare(a as usize, b as usize).is_eq()) {
        equal.iter().for_each(|&row| ranks[row as usize] = row_of_rank.len() as u32);
        row_of_rank.push(equal[0]);
    }

    let mut copies = vec![0; row_of_rank.len()];
    let mut present = BTreeSet::new();
    let mut cursor = Cursor::default();
    let mut items = Vec::new();
    let mut lengths = Vec::with_capacity(frames.len());
    for frame in frames {
        cursor.move_to(frame, &ranks, |rank, change| {
            copies[rank] += change;
            match (copies[rank], change) {
                (1, 1) => present.insert(rank),
                (0, _) => present.remove(&rank),
                _ => false,
            };
        });
        check_size(items.len() + present.len())?;
        items.extend(present.iter().map(|&rank| row_of_rank[rank]));
        lengths.push(present.len());
    }
    arrays::list(OffsetBuffer::from_lengths(lengths), arrays::take(&normalize(values)?, &items)?, None)
}
