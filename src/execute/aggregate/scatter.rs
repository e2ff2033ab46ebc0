//! Rows set aside by the hash of some columns, so that each partition can be aggregated in cache.

use std::ops::Range;

use crate::error::Result;
use crate::execute::repartition::deal_by_hash;
use crate::memory::Reservation;
use crate::vector::keys::hash_rows;
use crate::vector::{BATCH_ROWS, Batch};

pub const PARTITIONS: usize = 128;
/// Rows are dealt out this many at a time, so that each partition's share is worth an array.
const DEALT_ROWS: usize = 8 * BATCH_ROWS;

pub struct Scattered {
    hashed: Range<usize>,
    undealt: Vec<Batch>,
    partitions: Vec<Vec<Batch>>,
    pub bytes: usize,
    memory: Reservation,
}

impl Scattered {
    pub fn new(hashed: Range<usize>, memory: Reservation) -> Self {
        Self { hashed, undealt: Vec::new(), partitions: vec![Vec::new(); PARTITIONS], bytes: 0, memory }
    }

    pub fn push(&mut self, batch: &Batch) -> Result<()> {
        // Dealing copies the strings. Until then, a few large batches may as well keep their pages alive.
        let is_large = batch.rows >= BATCH_ROWS / 2;
        let batch =
            if is_large { Batch::from_arrays(batch.to_arrays()?, batch.rows) } else { batch.compact()? };
        self.bytes += batch.bytes();
        self.memory.resize(self.bytes);
        self.undealt.push(batch);
        if self.undealt.iter().map(|batch| batch.rows).sum::<usize>() >= DEALT_ROWS {
            self.deal()
        } else {
            Ok(())
        }
    }

    fn deal(&mut self) -> Result<()> {
        if self.undealt.is_empty() {
            return Ok(());
        }
        let batch = Batch::concat(&std::mem::take(&mut self.undealt))?;
        let members =
            deal_by_hash(&hash_rows(&batch.to_arrays()?[self.hashed.clone()], batch.rows)?, PARTITIONS);
        for (partition, rows) in self.partitions.iter_mut().zip(members).filter(|(_, rows)| !rows.is_empty())
        {
            // Copying the strings now, while they are in cache, spares a miss for each later.
            partition.push(batch.take(&rows)?.compact()?);
        }
        Ok(())
    }

    /// Hands over the rows of the first partition.
    pub fn take_first(&mut self) -> Result<Vec<Batch>> {
        self.deal()?;
        let rows = std::mem::take(&mut self.partitions[0]);
        self.bytes = self.bytes.saturating_sub(rows.iter().map(Batch::bytes).sum());
        Ok(rows)
    }

    /// Hands over the rows of each partition.
    pub fn take(&mut self) -> Result<Vec<Vec<Batch>>> {
        self.deal()?;
        self.bytes = 0;
        Ok(self.partitions.iter_mut().map(std::mem::take).collect())
    }
}
