//! The distinct arguments of each group, without a set for each group.
//!
//! The arguments are numbered once for all groups, and each row adds a pair of numbers to a list.
//! Repeats are removed by going through the list group by group, marking each value with the group
//! that had it last. That takes no hashing.

use arrow::datatypes::DataType;

use crate::error::Result;
use crate::vector::keys::KeyTable;
use crate::vector::{Batch, Vector, arrays};

/// The list is rid of repeats when it reaches this length, and then whenever it has doubled.
const FIRST_TIDYING: usize = 1 << 22;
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

    pub fn add(&mut self, args: &[Vector], groups: &[u32]) -> Result<()> {
        let values = self.values.insert(args, groups.len())?;
        self.last_group.resize(self.values.len(), NO_GROUP);
        let first = self.pairs.len();
        self.pairs.extend(groups.iter().zip(values).map(|(&group, value)| Pair { group, value }));
        self.drop_repeats_from(first);
        if self.pairs.len() >= self.next_tidying {
            self.tidy();
            self.next_tidying = FIRST_TIDYING.max(2 * self.pairs.len());
        }
        Ok(())
    }

    /// Drops each pair whose value was last listed for the same group.
    fn drop_repeats_from(&mut self, first: usize) {
        let mut kept = first;
        for index in first..self.pairs.len() {
            let pair = self.pairs[index];
            self.pairs[kept] = pair;
            kept += usize::from(
                std::mem::replace(&mut self.last_group[pair.value as usize], pair.group) != pair.group,
            );
        }
        self.pairs.truncate(kept);
    }

    /// Removes all repeats, keeping each group's values in their order of arrival.
    fn tidy(&mut self) {
        let groups = self.pairs.iter().map(|pair| pair.group as usize + 1).max().unwrap_or(0);
        if groups <= 1 {
            return;
        }
        let mut next = vec![0; groups + 1];
        self.pairs.iter().for_each(|pair| next[pair.group as usize + 1] += 1);
        (1..groups).for_each(|group| next[group] += next[group - 1]);
        let mut sorted = vec![Pair::default(); self.pairs.len()];
        for &pair in &self.pairs {
            sorted[next[pair.group as usize]] = pair;
            next[pair.group as usize] += 1;
        }
        self.pairs = sorted;
        self.last_group.fill(NO_GROUP);
        self.drop_repeats_from(0);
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

    /// Like [`DistinctPairs::into_batch`], with each pair once.
    pub fn into_distinct(mut self) -> Result<Batch> {
        self.tidy();
        self.into_batch()
    }
}
