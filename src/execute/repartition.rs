//! Deals rows to partitions, which decide the files of a write and the reach of SORT BY.

use super::Executor;
use super::flow::{Flow, Rows, timed};
use super::sort::SortKeys;
use crate::error::{Error, Result};
use crate::evaluate::Program;
use crate::functions::hash::murmur3;
use crate::logical::Partitioning;
use crate::physical::Node;
use crate::vector::Batch;
use crate::vector::order::RowEncoder;

/// The size of a partition when nobody asked for a number of them.
const PARTITION_ROWS: usize = 1 << 20;
const MAX_PARTITIONS: usize = 1 << 20;

impl<'a> Executor<'a> {
    pub(super) fn repartition(&'a self, node: &'a Node, partitioning: &Partitioning) -> Result<Flow<'a>> {
        let input = &node.inputs[0];
        let (batch, memory) = self.collect_batch(node, input, self.open(input, Vec::new())?)?;
        let (rows, natural) = (batch.rows, batch.rows.div_ceil(PARTITION_ROWS).max(1));
        let count = match *partitioning {
            Partitioning::Hash { count, .. }
            | Partitioning::Range { count, .. }
            | Partitioning::RoundRobin { count } => count.unwrap_or(natural),
            Partitioning::Coalesce { count } => count.min(natural.max(self.context.threads)),
        };
        if count > MAX_PARTITIONS {
            return Err(Error::unsupported(format!("more than {MAX_PARTITIONS} partitions")));
        }
        let members = timed(node, || -> Result<Vec<Vec<u32>>> {
            Ok(match partitioning {
                Partitioning::Hash { keys, .. } => {
                    let types: Vec<_> = keys.iter().map(|key| key.ty.clone()).collect();
                    let hashes = murmur3(
                        &Program::new(keys, &input.columns)?.run_to_arrays(&batch, 0)?,
                        &types,
                        rows,
                    )?;
                    deal(hashes.iter().map(|hash| hash.rem_euclid(count as i32) as usize), count)
                }
                Partitioning::Range { keys, .. } => {
                    self.ranges(&batch, &SortKeys::new(keys, input)?, count)?
                }
                Partitioning::RoundRobin { .. } => deal((0..rows).map(|row| row % count), count),
                Partitioning::Coalesce { .. } => deal((0..rows).map(|row| row * count / rows), count),
            })
        })?;
        let morsels =
            self.context.parallel_each(members, |rows| timed(node, || Ok(vec![batch.take(&rows)?])))?;
        Ok(self.partitions(node, Rows { morsels, memory }))
    }

    /// Cuts the sorted rows into `count` even runs, never between equal keys.
    fn ranges(&self, batch: &Batch, keys: &SortKeys, count: usize) -> Result<Vec<Vec<u32>>> {
        let (order, values) = (keys.order(batch, self.context)?, keys.evaluate(batch, 0)?);
        let encoded = RowEncoder::ascending(&values)?.encode(&values)?;
        let (mut members, mut dealt) = (vec![Vec::new(); count], 0);
        for ties in order.chunk_by(|&a, &b| encoded.row(a as usize) == encoded.row(b as usize)) {
            members[dealt * count / order.len()].extend_from_slice(ties);
            dealt += ties.len();
        }
        Ok(members)
    }
}

/// The rows of each of `count` partitions, given each row's partition.
pub fn deal(partitions: impl Iterator<Item = usize>, count: usize) -> Vec<Vec<u32>> {
    let expected = partitions.size_hint().0 / count * 5 / 4;
    let mut members: Vec<Vec<u32>> = (0..count).map(|_| Vec::with_capacity(expected)).collect();
    partitions.zip(0..).for_each(|(partition, row)| members[partition].push(row));
    members
}

/// Like [`deal`], for rows with the given hashes.
pub fn deal_by_hash(hashes: &[u64], count: usize) -> Vec<Vec<u32>> {
    deal(hashes.iter().map(|hash| (((hash >> 32) * count as u64) >> 32) as usize), count)
}
