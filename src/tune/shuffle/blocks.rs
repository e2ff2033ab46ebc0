//! Estimates the bytes that a shuffle writes, by compressing a sample of its blocks.
//!
//! A block holds the rows that one task sends to one partition. Spark compresses each by itself with LZ4, so
//! many small blocks take far more room than a few large ones.

use xxhash_rust::xxh3::xxh3_64;

use crate::hash::HashMap;

/// A block is sampled in runs of so many rows, which about fill a frame.
const RUN_ROWS: u64 = 1024;
const FRAME_BYTES: usize = 32 << 10;
/// Each frame has a header, and an empty frame ends the block.
const HEADER_BYTES: usize = 21;
/// A sample that outgrows this is halved, unless it has only the fewest runs.
const SAMPLE_BYTES: usize = 1 << 20;
const FEWEST_RUNS: usize = 16;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct BlockId {
    pub task: i32,
    pub partition: i32,
}

#[derive(Default)]
pub struct Blocks {
    rows: HashMap<BlockId, u64>,
    /// By a hash of the block and of the run's place in it. A run is sampled if that has `halvings` leading zeros.
    sample: HashMap<u64, Run>,
    sample_bytes: usize,
    halvings: u32,
}

#[derive(Default)]
struct Run {
    rows: u64,
    bytes: Vec<u8>,
}

impl Blocks {
    /// Counts a row, and has `write` lay it out if it is in the sample.
    pub fn add(&mut self, block: BlockId, write: impl FnOnce(&mut Vec<u8>)) {
        let rows = self.rows.entry(block).or_default();
        let place = (block.task as u32 as u128) << 96
            | (block.partition as u32 as u128) << 64
            | u128::from(*rows / RUN_ROWS);
        *rows += 1;
        let hash = xxh3_64(&place.to_le_bytes());
        if hash.leading_zeros() < self.halvings {
            return;
        }
        let run = self.sample.entry(hash).or_default();
        let start = run.bytes.len();
        if start >= SAMPLE_BYTES {
            return;
        }
        // Each row follows its length.
        run.bytes.extend([0; 4]);
        write(&mut run.bytes);
        let length = run.bytes.len() - start;
        run.bytes[start..start + 4].copy_from_slice(&(length as u32 - 4).to_be_bytes());
        run.rows += 1;
        self.sample_bytes += length;
        if self.sample_bytes > SAMPLE_BYTES && self.sample.len() >= 2 * FEWEST_RUNS {
            self.halvings += 1;
            self.sample.retain(|hash, _| hash.leading_zeros() >= self.halvings);
            self.sample_bytes = self.sample.values().map(|run| run.bytes.len()).sum();
        }
    }

    pub fn rows(&self) -> u64 {
        self.rows.values().sum()
    }

    pub fn plain_bytes(&self) -> u64 {
        self.scaled(self.sample_bytes)
    }

    pub fn compressed_bytes(&self) -> u64 {
        let frames = self.sample.values().flat_map(|run| run.bytes.chunks(FRAME_BYTES));
        let sampled =
            frames.map(|frame| HEADER_BYTES + lz4_flex::block::compress(frame).len().min(frame.len()));
        self.scaled(sampled.sum()) + (HEADER_BYTES * self.rows.len()) as u64
    }

    /// The bytes of all rows, given those of the sample.
    fn scaled(&self, bytes: usize) -> u64 {
        let sampled_rows: u64 = self.sample.values().map(|run| run.rows).sum();
        (bytes as f64 * self.rows() as f64 / sampled_rows.max(1) as f64).round() as u64
    }
}
