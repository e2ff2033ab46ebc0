//! Finds the build rows that share a probe row's keys, by hashing or by merging.

use arrow::array::ArrayRef;
use arrow::row::Rows;

use crate::context::Context;
use crate::error::Result;
use crate::execute::sort::sorted_order;
use crate::vector::keys::{KeyTable, NOT_FOUND, Runs, ShardedKeys};
use crate::vector::order::{Direction, RowEncoder};
use crate::vector::{Batch, arrays};

/// The build rows, in *runs* of equal keys.
pub struct Index {
    finder: Finder,
    /// `None` if every key is unique, so that run `n` is just row `n`.
    runs: Option<Runs>,
}

enum Finder {
    Hashed(KeyTable),
    Sharded(ShardedKeys),
    /// The encoded key of each run, ascending.
    Sorted(RowEncoder, Rows),
}

impl Index {
    pub fn hashed(keys: &[ArrayRef], rows: usize, context: &Context) -> Result<Self> {
        if rows >= ShardedKeys::LEAST_ROWS
            && let Some((table, runs)) = ShardedKeys::new(keys, rows, context)?
        {
            return Ok(Self { finder: Finder::Sharded(table), runs });
        }
        let (table, ids) = KeyTable::fixed(keys, rows)?;
        let runs = (table.len() != rows).then(|| Runs::new(&ids, table.len(), |row| row as u32));
        Ok(Self { finder: Finder::Hashed(table), runs })
    }

    /// An index for probe rows that arrive sorted by their keys.
    pub fn sorted(keys: &[ArrayRef], count: usize, context: &Context) -> Result<Self> {
        let rows = sorted_order(keys, &vec![Direction::ASCENDING; keys.len()], count, context)?;
        let encoder = RowEncoder::ascending(keys)?;
        let encoded = encoder.encode(keys)?;
        let key = |position: u32| encoded.row(rows[position as usize] as usize);
        let mut starts: Vec<u32> =
            (0..count as u32).filter(|&at| at == 0 || key(at) != key(at - 1)).collect();
        let firsts = arrays::gather(&rows, &starts);
        let distinct = encoder
            .encode(&keys.iter().map(|key| arrays::take(key, &firsts)).collect::<Result<Vec<_>>>()?)?;
        starts.push(count as u32);
        Ok(Self { finder: Finder::Sorted(encoder, distinct), runs: Some(Runs { starts, rows }) })
    }

    /// The run for each row of `keys`, or `NOT_FOUND`. NULL finds NULL.
    pub fn find(&self, keys: &Batch) -> Result<Vec<u32>> {
        let (encoder, sorted) = match &self.finder {
            Finder::Hashed(table) => return table.find(&keys.columns, keys.rows),
            Finder::Sharded(table) => return table.find(&keys.columns, keys.rows),
            Finder::Sorted(encoder, sorted) => (encoder, sorted),
        };
        let (wanted, count) = (encoder.encode(&keys.to_arrays()?)?, sorted.num_rows());
        let mut run = arrays::partition_point(0..count, |run| sorted.row(run) < wanted.row(0));
        let merged = wanted.iter().map(|key| {
            while run < count && sorted.row(run) < key {
                run += 1;
            }
            if run < count && sorted.row(run) == key { run as u32 } else { NOT_FOUND }
        });
        Ok(merged.collect())
    }

    pub fn is_unique(&self) -> bool {
        self.runs.is_none()
    }

    /// How many runs there are, unless every key is unique.
    pub fn run_count(&self) -> usize {
        self.runs.as_ref().map_or(0, |runs| runs.starts.len() - 1)
    }

    /// The build rows of a run that was found.
    #[inline]
    pub fn rows<'a>(&'a self, run: &'a u32) -> &'a [u32] {
        match &self.runs {
            None => std::slice::from_ref(run),
            Some(Runs { starts, rows }) => {
                &rows[starts[*run as usize] as usize..starts[*run as usize + 1] as usize]
            }
        }
    }

    pub fn bytes(&self) -> usize {
        let finder = match &self.finder {
            Finder::Hashed(table) => table.bytes(),
            Finder::Sharded(table) => table.bytes(),
            Finder::Sorted(_, sorted) => sorted.size(),
        };
        finder + self.runs.as_ref().map_or(0, |runs| 4 * (runs.starts.len() + runs.rows.len()))
    }
}
