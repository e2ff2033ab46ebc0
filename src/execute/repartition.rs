//! Deals rows to partitions, which decide the files of a write and the reach of SORT BY.

use std::sync::Arc;

use arrow::array::AsArray;
use arrow::datatypes::Int32Type;

use super::Executor;
use super::distribute::Position;
use super::flow::{Flow, timed};
use super::rows::Rows;
use super::sort::{Ranges, SortKeys};
use crate::error::{Error, Result};
use crate::evaluate::Program;
use crate::logical::Partitioning;
use crate::physical::Node;
use crate::spill::Stored;
use crate::vector::Batch;
use crate::vector::order::RowEncoder;
use crate::vector::spark_hash::murmur3;

/// The size of a partition when nobody asked for a number of them.
const PARTITION_ROWS: usize = 1 << 20;
const MAX_PARTITIONS: usize = 1 << 20;

/// Gives the partition of each row of a batch, whose first row has the given number.
type Assign<'k> = Box<dyn Fn(&Batch, usize) -> Result<Vec<usize>> + Sync + 'k>;

impl<'a> Executor<'a> {
    pub(super) fn repartition(&'a self, node: &'a Node, partitioning: &Partitioning) -> Result<Flow<'a>> {
        let input = &node.inputs[0];
        let rows = self.collect(node, self.open(input, Vec::new())?)?;
        let (total, natural) = (rows.len(), rows.len().div_ceil(PARTITION_ROWS).max(1));
        let count = match *partitioning {
            Partitioning::Hash { count, .. }
            | Partitioning::Range { count, .. }
            | Partitioning::ById { count, .. }
            | Partitioning::RoundRobin { count } => count.unwrap_or(natural),
            Partitioning::Coalesce { count } => count.min(natural.max(self.context.threads)),
        };
        if count > MAX_PARTITIONS {
            return Err(Error::unsupported(format!("more than {MAX_PARTITIONS} partitions")));
        }
        let sort_keys;
        let assign: Assign = match partitioning {
            Partitioning::Hash { keys, .. } => {
                let types: Vec<_> = keys.iter().map(|key| key.ty.clone()).collect();
                let keys = Program::new(keys, &input.columns)?;
                Box::new(move |batch, first| {
                    let hashes = murmur3(&keys.run_to_arrays(batch, first)?, &types, batch.rows);
                    Ok(hashes.iter().map(|hash| hash.rem_euclid(count as i32) as usize).collect())
                })
            }
            Partitioning::Range { keys, .. } => {
                sort_keys = SortKeys::new(keys, input)?;
                if !rows.is_spilled() {
                    return self.partitions(node, rows, |batch| self.ranges(batch, &sort_keys, count));
                }
                let ranges = Ranges::even(&rows, &sort_keys, count, self.context)?;
                Box::new(move |batch, first| ranges.assign(batch, first))
            }
            Partitioning::ById { key, .. } => {
                let key = Program::new([key], &input.columns)?;
                Box::new(move |batch, first| {
                    let ids = key.run_to_arrays(batch, first)?;
                    let ids = ids[0].as_primitive::<Int32Type>().iter();
                    Ok(ids.map(|id| id.unwrap_or(0).rem_euclid(count as i32) as usize).collect())
                })
            }
            Partitioning::RoundRobin { .. } => {
                Box::new(|batch, first| Ok((first..first + batch.rows).map(|row| row % count).collect()))
            }
            Partitioning::Coalesce { .. } => Box::new(|batch, first| {
                Ok((first..first + batch.rows).map(|row| row * count / total).collect())
            }),
        };
        match rows.is_spilled() {
            true => self.partitions_on_disk(node, rows, count, &assign),
            false => self.partitions(node, rows, |batch| Ok(deal(assign(batch, 0)?.into_iter(), count))),
        }
    }

    /// A partition for each of the lists of rows that `members` makes.
    fn partitions(
        &self,
        node: &'a Node,
        rows: Rows,
        members: impl FnOnce(&Batch) -> Result<Vec<Vec<u32>>>,
    ) -> Result<Flow<'a>> {
        let (batch, memory) = timed(node, || rows.into_batch(&node.inputs[0], self.context))?;
        let morsels = self.context.parallel_each(timed(node, || members(&batch))?, |rows| {
            timed(node, || Ok(vec![Stored::in_memory(batch.take(&rows)?)]))
        })?;
        Ok(self.flow(node, Arc::new(Rows { morsels, memory })).partitioned())
    }

    fn partitions_on_disk(
        &self,
        node: &'a Node,
        rows: Rows,
        count: usize,
        assign: &Assign,
    ) -> Result<Flow<'a>> {
        let mut firsts = vec![0];
        for (index, morsel) in rows.morsels.iter().enumerate() {
            firsts.push(firsts[index] + morsel.iter().map(|batch| batch.rows).sum::<usize>());
        }
        let assign = |batch: &Batch, at: Position| assign(batch, firsts[at.morsel] + at.row);
        let parts = self.distribute(node, self.replay(rows), count, &assign)?;
        let morsels = parts.into_iter().map(|part| part.morsels.concat()).collect();
        Ok(self.flow(node, Arc::new(Rows { morsels, memory: Vec::new() })).partitioned())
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
