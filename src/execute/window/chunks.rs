//! A partition that does not fit in memory: its sorted rows on disk, and where their ties lie.

use std::ops::Range;

use arrow::array::ArrayRef;

use super::layout::{Layout, ties};
use crate::error::{Error, Result};
use crate::execute::Executor;
use crate::execute::drain::Shares;
use crate::execute::flow::Flow;
use crate::execute::sort::SortKeys;
use crate::physical::Node;
use crate::spill::Stored;
use crate::vector::Batch;

/// A frame's two ends and the current row each lie in one chunk, or have just left it.
const CHUNKS_KEPT: usize = 5;

pub struct Chunks {
    chunks: Vec<Chunk>,
    /// The last row of each chunk.
    pub last_rows: Batch,
}

struct Chunk {
    stored: Stored,
    /// Its rows' positions in the partition.
    rows: Range<u32>,
    /// From the first row that ties with its first to the last that ties with its last.
    peers: Range<u32>,
    /// How many runs of ties end before its first row.
    earlier_ties: u32,
}

/// A chunk before its neighbours are known.
struct Written {
    stored: Stored,
    /// Its first and last rows.
    ends: Batch,
    first_ties: u32,
    last_ties: u32,
    runs: u32,
}

impl Chunks {
    /// Writes a flow that is sorted by `keys` and has at least one row.
    pub fn write(executor: &Executor, node: &Node, keys: &SortKeys, sorted: Flow) -> Result<Self> {
        let spiller = executor.spiller(node);
        let shares = sorted.drain(Shares::Consecutive, Some(node), |share| {
            let mut written = Vec::new();
            share.for_each(&mut |batch, _| {
                let runs = ties(&keys.evaluate(&batch, 0)?, batch.rows)?;
                written.push(Written {
                    stored: spiller.write(&batch)?,
                    ends: batch.take(&[0, batch.rows as u32 - 1])?.compact()?,
                    first_ties: runs[0].len() as u32,
                    last_ties: runs[runs.len() - 1].len() as u32,
                    runs: runs.len() as u32,
                });
                Ok(())
            })?;
            Ok(written)
        })?;
        Self::linked(&shares.into_iter().flatten().collect::<Vec<_>>(), keys)
    }

    fn linked(written: &[Written], keys: &SortKeys) -> Result<Self> {
        if u32::try_from(written.iter().map(|chunk| chunk.stored.rows).sum::<usize>()).is_err() {
            return Err(Error::unsupported("a window partition of more than four billion rows"));
        }
        let ends = Batch::concat(&written.iter().map(|chunk| chunk.ends.clone()).collect::<Vec<_>>())?;
        let mut continues = vec![true; written.len()];
        for run in ties(&keys.evaluate(&ends, 0)?, ends.rows)?.iter().filter(|run| run.start % 2 == 0) {
            continues[run.start as usize / 2] = false;
        }

        let mut chunks: Vec<Chunk> = Vec::new();
        for (index, Written { stored, .. }) in written.iter().enumerate() {
            let start = chunks.last().map_or(0, |last| last.rows.end);
            let rows = start..start + stored.rows as u32;
            let mut chunk = Chunk { stored: stored.clone(), peers: rows.clone(), rows, earlier_ties: 0 };
            if let Some(last) = chunks.last() {
                let Written { runs, last_ties, .. } = written[index - 1];
                chunk.earlier_ties = last.earlier_ties + runs - u32::from(continues[index]);
                if continues[index] {
                    chunk.peers.start = if runs == 1 { last.peers.start } else { start - last_ties };
                }
            }
            chunks.push(chunk);
        }
        for index in (1..chunks.len()).rev().filter(|&index| continues[index]) {
            let (Written { runs, first_ties, .. }, next) = (&written[index], &chunks[index]);
            chunks[index - 1].peers.end =
                if *runs == 1 { next.peers.end } else { next.rows.start + first_ties };
        }
        let last_rows = ends.take(&(1..ends.rows as u32).step_by(2).collect::<Vec<_>>())?;
        Ok(Self { chunks, last_rows })
    }

    pub fn count(&self) -> usize {
        self.chunks.len()
    }

    pub fn total_rows(&self) -> u32 {
        self.chunks.last().map_or(0, |chunk| chunk.rows.end)
    }

    pub fn rows(&self, chunk: usize) -> Range<u32> {
        self.chunks[chunk].rows.clone()
    }

    /// The chunk that holds a row, or the count of chunks for the position after the last row.
    pub fn holding(&self, row: u32) -> usize {
        self.chunks.partition_point(|chunk| chunk.rows.end <= row)
    }

    /// Where the rows of a chunk, which have these sort keys, stand in the partition.
    pub fn layout(&self, chunk: usize, keys: &[ArrayRef]) -> Result<Layout> {
        let Chunk { rows, peers, earlier_ties, .. } = &self.chunks[chunk];
        let placed = |run: &Range<u32>| {
            let (start, end) = (rows.start + run.start, rows.start + run.end);
            (if start == rows.start { peers.start } else { start })..(if end == rows.end {
                peers.end
            } else {
                end
            })
        };
        let runs = ties(keys, rows.len())?;
        Ok(Layout {
            partitions: std::iter::once(0..self.total_rows()).collect(),
            peers: runs.iter().flat_map(|run| std::iter::repeat_n(placed(run), run.len())).collect(),
            first_row: rows.start,
            earlier_ties: *earlier_ties,
        })
    }
}

/// One thread's view of the chunks, which keeps those that it read last.
pub struct Reader<'c> {
    pub chunks: &'c Chunks,
    kept: Vec<(usize, Batch)>,
}

impl<'c> Reader<'c> {
    pub fn new(chunks: &'c Chunks) -> Self {
        Self { chunks, kept: Vec::new() }
    }

    pub fn load(&mut self, chunk: usize) -> Result<Batch> {
        let batch = match self.kept.iter().position(|(other, _)| *other == chunk) {
            Some(index) => self.kept.remove(index).1,
            None => self.chunks.chunks[chunk].stored.load()?,
        };
        self.kept.truncate(CHUNKS_KEPT - 1);
        self.kept.insert(0, (chunk, batch.clone()));
        Ok(batch)
    }
}
