//! Divides rows on disk into ranges of their keys, with boundaries taken from a sample.
//!
//! A key that is common enough to overfill a range gets a range to itself, which needs no sorting.

use arrow::array::Array;

use super::SortKeys;
use crate::context::Context;
use crate::error::Result;
use crate::execute::Executor;
use crate::execute::distribute::{Position, part_count};
use crate::execute::flow::{Flow, timed};
use crate::execute::rows::Rows;
use crate::physical::Node;
use crate::spill::Stored;
use crate::vector::Batch;
use crate::vector::order::{RowEncoder, prefix};

/// Sorted input has few keys in each batch, so each range is sampled from several.
const SAMPLED_BATCHES_PER_RANGE: usize = 4;
const SAMPLES_PER_BATCH: usize = 32;
/// Wide rows are sampled more thinly, since their keys may be as wide.
const SAMPLE_BYTES: usize = 8 << 20;

pub struct Ranges<'k> {
    keys: &'k SortKeys,
    encoder: RowEncoder,
    /// The least encoded key of each range but the first.
    starts: Vec<Vec<u8>>,
    /// The first bytes of each start, which settle most comparisons.
    prefixes: Vec<u128>,
}

impl<'k> Ranges<'k> {
    /// Up to `count` ranges with about as many of `rows` each. There is at least one row.
    pub fn even(rows: &Rows, keys: &'k SortKeys, count: usize, context: &Context) -> Result<Self> {
        Self::sampled(rows, keys, count, context, |_, key| vec![key.to_vec()])
    }

    /// Like [`Ranges::even`], with a further range for each common key.
    fn isolating(rows: &Rows, keys: &'k SortKeys, count: usize, context: &Context) -> Result<Self> {
        Self::sampled(rows, keys, count, context, |sample, key| {
            let repeats = sample.partition_point(|other| **other <= *key)
                - sample.partition_point(|other| **other < *key);
            let is_common = 2 * repeats * count > sample.len();
            [key.to_vec()].into_iter().chain(is_common.then(|| successor(key))).collect()
        })
    }

    fn sampled(
        rows: &Rows,
        keys: &'k SortKeys,
        count: usize,
        context: &Context,
        starts_for: impl Fn(&[Vec<u8>], &[u8]) -> Vec<Vec<u8>>,
    ) -> Result<Self> {
        let batches = spread(rows, count * SAMPLED_BATCHES_PER_RANGE);
        let first = keys.evaluate(&batches[0].0.load()?.slice(0, 1), 0)?;
        let encoder =
            RowEncoder::new(first.iter().map(Array::data_type).zip(keys.directions.iter().copied()))?;
        let affordable = SAMPLE_BYTES / rows.bytes_per_row() / (count * SAMPLED_BATCHES_PER_RANGE);
        let samples = context.parallel_each(batches, |(batch, weight)| {
            let wanted = weight * affordable.clamp(1, SAMPLES_PER_BATCH);
            let picked: Vec<u32> = (0..wanted).map(|index| (index * batch.rows / wanted) as u32).collect();
            let encoded = encoder.encode(&keys.evaluate(&batch.load()?.take(&picked)?, 0)?)?;
            Ok(encoded.iter().map(|key| key.data().to_vec()).collect::<Vec<_>>())
        })?;
        let mut sample = samples.concat();
        sample.sort_unstable();
        let quantiles = (1..count).map(|range| &sample[range * sample.len() / count]);
        let mut starts: Vec<Vec<u8>> = quantiles.flat_map(|key| starts_for(&sample, key)).collect();
        starts.sort_unstable();
        starts.dedup();
        Ok(Self { keys, encoder, prefixes: starts.iter().map(|start| prefix(start)).collect(), starts })
    }

    /// The range of each row.
    pub fn assign(&self, batch: &Batch, morsel: usize) -> Result<Vec<usize>> {
        let range_of = |key: &[u8]| {
            let prefix = prefix(key);
            let first = self.prefixes.partition_point(|&other| other < prefix);
            match self.prefixes.get(first) == Some(&prefix) {
                true => first + self.starts[first..].partition_point(|start| **start <= *key),
                false => first,
            }
        };
        let encoded = self.encoder.encode(&self.keys.evaluate(batch, morsel)?)?;
        Ok(encoded.iter().map(|key| range_of(key.data())).collect())
    }

    fn is_one_key(&self, range: usize) -> bool {
        range > 0 && self.starts.get(range) == Some(&successor(&self.starts[range - 1]))
    }
}

/// The batches that hold `count` evenly spaced rows, each with how many of those it has.
fn spread(rows: &Rows, count: usize) -> Vec<(&Stored, usize)> {
    let (total, mut passed) = (rows.len(), 0);
    let weighted = rows.batches().map(|batch| {
        let before = passed;
        passed += batch.rows;
        (batch, (passed * count).div_ceil(total) - (before * count).div_ceil(total))
    });
    weighted.filter(|(_, weight)| *weight > 0).collect()
}

/// The least byte string after `key`.
fn successor(key: &[u8]) -> Vec<u8> {
    [key, &[0]].concat()
}

impl<'a> Executor<'a> {
    /// Divides `rows` into ranges that most likely fit in `budget`, and chains what `process` makes of
    /// each. It is told whether the range has just one key.
    pub(in crate::execute) fn by_range(
        &'a self,
        node: &'a Node,
        keys: &SortKeys,
        rows: Rows,
        budget: usize,
        process: &dyn Fn(Rows, bool) -> Result<Flow<'a>>,
    ) -> Result<Flow<'a>> {
        if keys.directions.is_empty() {
            return Ok(self.keeping_room(node, process(rows, true)?, budget));
        }
        let ranges =
            timed(node, || Ranges::isolating(&rows, keys, part_count(rows.cost(), budget), self.context))?;
        let assign = |batch: &Batch, position: Position| ranges.assign(batch, position.morsel);
        let parts = self.distribute(node, self.replay(rows), ranges.starts.len() + 1, &assign)?;
        let mut flow = self.replay(Rows::default());
        for (range, rows) in parts.into_iter().enumerate().filter(|(_, rows)| rows.len() > 0) {
            flow = flow.chain(process(rows, ranges.is_one_key(range))?);
        }
        Ok(self.keeping_room(node, flow, budget))
    }
}
