//! How sorted rows fall into partitions and ties.

use std::ops::Range;

use arrow::array::ArrayRef;
use arrow::buffer::BooleanBuffer;

use crate::error::Result;
use crate::vector::{Vector, arrays, compare};

/// Whole partitions, or one chunk of a partition. Its fields are those of `WindowRows`.
pub struct Layout {
    pub partitions: Vec<Range<u32>>,
    pub peers: Vec<Range<u32>>,
    pub first_row: u32,
    pub earlier_ties: u32,
}

impl Layout {
    /// `order` picks the rows, of which there is at least one, from the unsorted `order_keys`.
    pub fn new(partition_of: &[u32], order_keys: &[ArrayRef], order: &[u32]) -> Result<Self> {
        let ends_here =
            BooleanBuffer::collect_bool(order.len() - 1, |row| partition_of[row] != partition_of[row + 1]);
        let keys = order_keys.iter().map(|key| arrays::take(key, order)).collect::<Result<Vec<_>>>()?;
        let ties = runs(&(&ends_here | &changes(&keys, order.len())?));
        let peers = ties.into_iter().flat_map(|ties| std::iter::repeat_n(ties.clone(), ties.len())).collect();
        Ok(Self { partitions: runs(&ends_here), peers, first_row: 0, earlier_ties: 0 })
    }

    /// The position and the partition of each row at hand.
    pub fn rows(&self) -> impl Iterator<Item = (u32, &Range<u32>)> {
        let (first, end) = (self.first_row, self.first_row + self.peers.len() as u32);
        self.partitions.iter().flat_map(move |partition| {
            (partition.start.max(first)..partition.end.min(end)).map(move |row| (row, partition))
        })
    }
}

/// The runs of equal keys among one or more rows.
pub fn ties(keys: &[ArrayRef], rows: usize) -> Result<Vec<Range<u32>>> {
    Ok(runs(&changes(keys, rows)?))
}

/// For each row but the last, whether the next has other keys.
fn changes(keys: &[ArrayRef], rows: usize) -> Result<BooleanBuffer> {
    keys.iter().try_fold(BooleanBuffer::new_unset(rows - 1), |changes, key| {
        let key = Vector::Flat(key.clone());
        Ok(&changes | &!&compare::same(&key.slice(0, rows - 1), &key.slice(1, rows - 1))?)
    })
}

fn runs(ends_here: &BooleanBuffer) -> Vec<Range<u32>> {
    let (mut start, ends) = (0, ends_here.set_indices().chain([ends_here.len()]));
    ends.map(|last| std::mem::replace(&mut start, last as u32 + 1)..last as u32 + 1).collect()
}
