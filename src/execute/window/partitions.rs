//! Brings the rows of each partition together, and in order.

use std::ops::Range;

use arrow::array::{Array, ArrayRef};

use crate::context::Context;
use crate::error::Result;
use crate::execute::flow::MORSEL_ROWS;
use crate::vector::keys::{KeyTable, Runs, ShardedKeys};
use crate::vector::order::{Direction, RowEncoder, prefix};
use crate::vector::ordinals::{has_ordinals, ordinals};
use crate::vector::{BATCH_ROWS, Batch, arrays};

/// With more places than this to fill, sorting everything is as quick as choosing.
const MAX_RANK_LIMIT: usize = 128;
/// All threads divide the rows if the first ones fall into many partitions. Few, or those that an array
/// can index, are quicker to number alone.
const SAMPLED_ROWS: usize = 4 * BATCH_ROWS;
const MANY_PARTITIONS: usize = BATCH_ROWS;

/// Rows by partition. Within one they keep their order until they are sorted.
pub struct Partitions {
    pub rows: Vec<u32>,
    /// Where each partition starts among `rows`, and where the last ends.
    starts: Vec<u32>,
}

impl From<Runs> for Partitions {
    fn from(Runs { starts, rows }: Runs) -> Self {
        Self { rows, starts }
    }
}

impl Partitions {
    /// Divides `rows` rows by their `keys`.
    pub fn new(keys: &[ArrayRef], rows: usize, context: &Context) -> Result<Self> {
        let mut table = KeyTable::new(keys.iter().map(|key| key.data_type().clone()))?;
        let mut partition_of = Vec::with_capacity(rows);
        for piece in Batch::from_arrays(keys.to_vec(), rows).pieces() {
            partition_of.extend(table.insert(&piece.columns, piece.rows)?);
            let are_many = partition_of.len() == SAMPLED_ROWS && table.len() >= MANY_PARTITIONS;
            if are_many
                && !table.is_array()
                && rows >= ShardedKeys::LEAST_ROWS
                && context.free_threads() > 1
                && let Some((_, runs)) = ShardedKeys::new(keys, rows, context)?
            {
                let each_alone =
                    || Runs { starts: (0..=rows as u32).collect(), rows: (0..rows as u32).collect() };
                return Ok(runs.unwrap_or_else(each_alone).into());
            }
        }
        Ok(Runs::new(&partition_of, table.len(), |row| row as u32).into())
    }

    /// The partition of each row, in the rows' own order.
    pub fn of_each_row(&self) -> Vec<u32> {
        let mut partition_of = vec![0; self.rows.len()];
        self.rows
            .iter()
            .zip(self.numbers())
            .for_each(|(&row, partition)| partition_of[row as usize] = partition);
        partition_of
    }

    pub fn largest(&self) -> usize {
        self.starts.windows(2).map(|ends| (ends[1] - ends[0]) as usize).max().unwrap_or(0)
    }

    /// Runs of whole partitions, each with about a morsel's rows.
    pub fn morsels(&self) -> Vec<Range<usize>> {
        let mut morsels: Vec<Range<usize>> = Vec::new();
        while let first = morsels.last().map_or(0, |morsel| morsel.end)
            && (self.starts[first] as usize) < self.rows.len()
        {
            let full = self.starts[first] as usize + MORSEL_ROWS;
            let end = self.starts.partition_point(|&start| (start as usize) < full);
            morsels.push(first..end.min(self.starts.len() - 1));
        }
        morsels
    }

    /// A copy of some of the partitions.
    pub fn part(&self, partitions: &Range<usize>) -> Self {
        let starts = &self.starts[partitions.start..=partitions.end];
        Self {
            rows: self.rows[starts[0] as usize..starts[starts.len() - 1] as usize].to_vec(),
            starts: starts.iter().map(|start| start - starts[0]).collect(),
        }
    }

    fn ranges(&self) -> impl Iterator<Item = Range<usize>> + '_ {
        self.starts.windows(2).map(|ends| ends[0] as usize..ends[1] as usize)
    }

    /// The partition of each of `rows`.
    pub fn numbers(&self) -> Vec<u32> {
        let mut numbers = Vec::with_capacity(self.rows.len());
        self.ranges().zip(0..).for_each(|(range, partition)| numbers.resize(range.end, partition));
        numbers
    }

    /// Drops rows that at least `limit` others of their partition beat on `key` alone.
    pub fn keep_best(&mut self, key: &ArrayRef, direction: Direction, limit: usize) -> Result<()> {
        if !has_ordinals(key.data_type()) || !(1..=MAX_RANK_LIMIT).contains(&limit) {
            return Ok(());
        }
        let key = arrays::take(key, &self.rows)?;
        let mut places = ordinals(&key)?;
        if direction.descending {
            places.iter_mut().for_each(|place| *place = !*place);
        }
        if let Some(nulls) = arrays::nulls(&key) {
            let place = if direction.nulls_first { i64::MIN } else { i64::MAX };
            (!nulls.inner()).set_indices().for_each(|row| places[row] = place);
        }
        let mut kept = Self { rows: Vec::new(), starts: vec![0] };
        let mut scratch = Vec::new();
        for range in self.ranges() {
            let mut worst = i64::MAX;
            if range.len() > limit {
                scratch.clear();
                scratch.extend_from_slice(&places[range.clone()]);
                worst = *scratch.select_nth_unstable(limit - 1).1;
            }
            kept.rows.extend(range.filter(|&at| places[at] <= worst).map(|at| self.rows[at]));
            kept.starts.push(kept.rows.len() as u32);
        }
        *self = kept;
        Ok(())
    }

    /// Sorts each partition on this thread. Ties keep their order.
    pub fn sort(&mut self, keys: &[ArrayRef], directions: &[Direction]) -> Result<()> {
        if keys.is_empty() || self.largest() < 2 {
            return Ok(());
        }
        let keys = keys.iter().map(|key| arrays::take(key, &self.rows)).collect::<Result<Vec<_>>>()?;
        let encoder = RowEncoder::new(keys.iter().map(Array::data_type).zip(directions.iter().copied()))?;
        let encoded = encoder.encode(&keys)?;
        let mut entries: Vec<(u128, u32)> = encoded.iter().map(|key| prefix(key.data())).zip(0..).collect();
        let prefix_is_all = encoded.lengths().all(|length| length <= size_of::<u128>());
        for range in self.ranges().filter(|range| range.len() > 1) {
            let partition = &mut entries[range];
            partition.sort_unstable();
            if !prefix_is_all {
                for ties in partition.chunk_by_mut(|a, b| a.0 == b.0) {
                    ties.sort_by_key(|&(_, at)| encoded.row(at as usize));
                }
            }
        }
        self.rows = entries.iter().map(|&(_, at)| self.rows[at as usize]).collect();
        Ok(())
    }
}
