//! Sorts rows that are in memory, on all threads.

use std::cmp::Ordering;

use arrow::array::{Array, ArrayRef};
use arrow::row::Rows as EncodedRows;

use crate::context::Context;
use crate::error::{Error, Result};
use crate::vector::order::{Direction, RowEncoder};

/// Keys are encoded and dealt to buckets in chunks of this many rows.
const CHUNK_ROWS: usize = 1 << 15;
/// A bucket of about this many rows is sorted within a core's cache.
const BUCKET_ROWS: usize = 1 << 15;
const MAX_BUCKETS: usize = 1024;
const SAMPLES_PER_BUCKET: usize = 16;
const PREFIX_BYTES: usize = 20;

/// The start of a row's encoded key, then its number. Most comparisons need nothing else.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Entry {
    high: u64,
    middle: u64,
    /// Four more bytes of the key above the row's number.
    low: u64,
}

impl Entry {
    fn new(key: &[u8], row: usize) -> Self {
        let mut bytes = [0; 24];
        let length = key.len().min(PREFIX_BYTES);
        bytes[..length].copy_from_slice(&key[..length]);
        let word = |index: usize| u64::from_be_bytes(bytes.as_chunks().0[index]);
        Self { high: word(0), middle: word(1), low: word(2) | row as u64 }
    }

    fn row(self) -> u32 {
        self.low as u32
    }

    fn prefix(self) -> (u64, u64, u64) {
        (self.high, self.middle, self.low >> 32)
    }
}

/// The row numbers `0..rows` in the order of `keys`: a sample sort, whose buckets need no merging.
pub fn sorted_order(
    keys: &[ArrayRef],
    directions: &[Direction],
    rows: usize,
    context: &Context,
) -> Result<Vec<u32>> {
    let count = u32::try_from(rows).map_err(|_| Error::unsupported("sorting more than four billion rows"))?;
    if keys.is_empty() {
        return Ok((0..count).collect());
    }
    let encoder = RowEncoder::new(keys.iter().map(Array::data_type).zip(directions.iter().copied()))?;
    let chunks: Vec<EncodedRows> = context.parallel(rows.div_ceil(CHUNK_ROWS), |chunk| {
        let start = chunk * CHUNK_ROWS;
        encoder.encode(
            &keys.iter().map(|key| key.slice(start, CHUNK_ROWS.min(rows - start))).collect::<Vec<_>>(),
        )
    })?;
    let key = |row: usize| chunks[row / CHUNK_ROWS].row(row % CHUNK_ROWS).data();
    let prefix_is_all = chunks.iter().all(|chunk| chunk.lengths().all(|length| length <= PREFIX_BYTES));
    let compare = |a: &Entry, b: &Entry| -> Ordering {
        if prefix_is_all || a.prefix() != b.prefix() {
            return a.cmp(b);
        }
        key(a.row() as usize).cmp(key(b.row() as usize)).then(a.cmp(b))
    };

    let bucket_count = rows.div_ceil(BUCKET_ROWS).clamp(1, MAX_BUCKETS);
    let samples = (bucket_count - 1) * SAMPLES_PER_BUCKET;
    let mut sample: Vec<Entry> =
        (0..samples).map(|index| index * rows / samples).map(|row| Entry::new(key(row), row)).collect();
    sample.sort_unstable_by(compare);
    let splitters: Vec<Entry> =
        sample.into_iter().skip(SAMPLES_PER_BUCKET / 2).step_by(SAMPLES_PER_BUCKET).collect();

    let dealt = context.parallel(chunks.len(), |chunk| {
        let mut buckets = vec![Vec::new(); bucket_count];
        for (key, row) in chunks[chunk].iter().zip(chunk * CHUNK_ROWS..) {
            let entry = Entry::new(key.data(), row);
            buckets[splitters.partition_point(|splitter| compare(splitter, &entry).is_lt())].push(entry);
        }
        Ok(buckets)
    })?;
    let sorted = context.parallel(bucket_count, |bucket| {
        let mut entries: Vec<Entry> =
            dealt.iter().map(|buckets| &buckets[bucket][..]).collect::<Vec<_>>().concat();
        entries.sort_unstable_by_key(|entry| {
            (u128::from(entry.high) << 64 | u128::from(entry.middle), entry.low)
        });
        if !prefix_is_all {
            for ties in entries.chunk_by_mut(|a, b| a.prefix() == b.prefix()) {
                ties.sort_by_key(|entry| key(entry.row() as usize));
            }
        }
        Ok(entries.into_iter().map(Entry::row).collect::<Vec<_>>())
    })?;
    Ok(sorted.concat())
}
