//! The distinct arguments of each group, without a set for each group.
//!
//! The arguments are numbered once for all groups, and each row adds a pair of numbers to a list.
//! Repeats are removed by going through the list group by group, marking each value with the group
//! that had it last. That takes no hashing.

use std::ops::Range;

use arrow::datatypes::DataType;

use crate::context::Context;
use crate::error::Result;
use crate::vector::keys::KeyTable;
use crate::vector::{BATCH_ROWS, Batch, Vector, arrays};

/// The list is rid of repeats when it reaches this length, and then whenever it has doubled.
const FIRST_TIDYING: usize = 1 << 22;
/// Fewer pairs than this are not worth another thread.
const PAIRS_PER_THREAD: usize = 1 << 17;
const NO_GROUP: u32 = u32::MAX;

pub struct DistinctPairs {
    values: KeyTable,
    /// For each value, the last group that it was listed for.
    last_group: Vec<u32>,
    pairs: Vec<Pair>,
    next_tidying: usize,
}

#[derive(Clone, Copy, Default)]
struct Pair {
    group: u32,
    value: u32,
}

impl DistinctPairs {
    pub fn new(types: Vec<DataType>) -> Result<Self> {
        Ok(Self {
            values: KeyTable::new(types)?,
            last_group: Vec::new(),
            pairs: Vec::new(),
            next_tidying: FIRST_TIDYING,
        })
    }

    pub fn len(&self) -> usize {
        self.pairs.len()
    }

    pub fn bytes(&self) -> usize {
        self.values.bytes() + size_of_val(&self.last_group[..]) + size_of_val(&self.pairs[..])
    }

    pub fn values(&self) -> usize {
        self.values.len()
    }

    pub fn add(&mut self, args: &[Vector], groups: &[u32]) -> Result<()> {
        let values = self.values.insert(args, groups.len())?;
        self.last_group.resize(self.values.len(), NO_GROUP);
        let first = self.pairs.len();
        self.pairs.extend(groups.iter().zip(values).map(|(&group, value)| Pair { group, value }));
        drop_repeats(&mut self.pairs, first, &mut self.last_group);
        if self.pairs.len() >= self.next_tidying {
            let starts = self.group_starts();
            if starts.len() > 2 {
                self.pairs = self.tidied(&starts, 0..starts.len() - 1);
            }
            self.next_tidying = FIRST_TIDYING.max(2 * self.pairs.len());
        }
        Ok(())
    }

    /// Where each group would start if the pairs were in order of groups, and where the last would end.
    fn group_starts(&self) -> Vec<usize> {
        let groups = self.pairs.iter().map(|pair| pair.group + 1).max().unwrap_or(0) as usize;
        let mut starts = vec![0; groups + 1];
        self.pairs.iter().for_each(|pair| starts[pair.group as usize + 1] += 1);
        (1..=groups).for_each(|group| starts[group] += starts[group - 1]);
        starts
    }

    /// The pairs of some groups, without repeats. Each group's values keep their order of arrival.
    fn tidied(&self, starts: &[usize], groups: Range<usize>) -> Vec<Pair> {
        let count = starts[groups.end] - starts[groups.start];
        let mut next: Vec<_> =
            starts[groups.start..=groups.end].iter().map(|start| start - starts[groups.start]).collect();
        // Other groups' pairs all land on one spare place, which saves a branch that is hard to predict.
        let mut sorted = vec![Pair::default(); count + 1];
        for &pair in &self.pairs {
            let index = (pair.group as usize).wrapping_sub(groups.start).min(groups.len());
            sorted[next[index]] = pair;
            next[index] += usize::from(index < groups.len());
        }
        sorted.pop();
        drop_repeats(&mut sorted, 0, &mut vec![NO_GROUP; self.values.len()]);
        sorted
    }

    /// The pairs, perhaps with repeats: a column of groups, then the arguments.
    pub fn into_batch(self) -> Result<Batch> {
        let (groups, values): (Vec<u32>, Vec<u32>) =
            self.pairs.iter().map(|pair| (pair.group, pair.value)).unzip();
        let args = self.values.into_keys()?.into_iter().map(|arg| match arg {
            Vector::Flat(array) => Ok(Vector::Dictionary { keys: values.clone().into(), values: array }),
            other => other.take(&values),
        });
        let columns =
            [Ok(Vector::Flat(arrays::from_native(groups, None, &DataType::UInt32)))].into_iter().chain(args);
        Ok(Batch::new(columns.collect::<Result<_>>()?, values.len()))
    }

    /// Calls `take` with the arguments and the groups of a batch of pairs at a time, each pair once.
    pub fn for_each_distinct(
        mut self,
        context: &Context,
        mut take: impl FnMut(&[Vector], &[u32]) -> Result<()>,
    ) -> Result<()> {
        let starts = self.group_starts();
        let parts = if starts.len() > 2 {
            let count = context.free_threads().min(self.pairs.len() / PAIRS_PER_THREAD + 1);
            let boundary = |part| starts.partition_point(|&start| start < part * self.pairs.len() / count);
            context.parallel(count, |part| Ok(self.tidied(&starts, boundary(part)..boundary(part + 1))))?
        } else {
            vec![std::mem::take(&mut self.pairs)]
        };
        let args = self.values.into_keys()?;
        for pairs in parts.iter().flat_map(|part| part.chunks(BATCH_ROWS)) {
            context.check_cancelled()?;
            let (groups, values): (Vec<u32>, Vec<u32>) =
                pairs.iter().map(|pair| (pair.group, pair.value)).unzip();
            take(&args.iter().map(|arg| arg.take(&values)).collect::<Result<Vec<_>>>()?, &groups)?;
        }
        Ok(())
    }
}

/// Drops each pair from `first` on whose value was last listed for the same group.
fn drop_repeats(pairs: &mut Vec<Pair>, first: usize, last_group: &mut [u32]) {
    let mut kept = first;
    for index in first..pairs.len() {
        let pair = pairs[index];
        pairs[kept] = pair;
        kept +=
            usize::from(std::mem::replace(&mut last_group[pair.value as usize], pair.group) != pair.group);
    }
    pairs.truncate(kept);
}
