//! The distinct arguments of each group, without a set for each group.
//!
//! The arguments are numbered once for all groups, and each row adds a number to its group's list.
//! Repeats are removed by going through the lists group by group, marking each value with the group
//! that had it last. That takes no hashing.

use arrow::datatypes::DataType;

use super::runs::{NO_GROUP, Runs};
use crate::context::Context;
use crate::error::Result;
use crate::vector::keys::KeyTable;
use crate::vector::{BATCH_ROWS, Batch, Vector};

/// The lists are rid of repeats when they reach this length, and then whenever they have doubled,
/// or grown eightfold if that found few.
const FIRST_TIDYING: usize = 1 << 22;

pub struct DistinctPairs {
    values: KeyTable,
    /// For each value, the last group that it was listed for.
    last_group: Vec<u32>,
    lists: Runs,
    next_tidying: usize,
}

/// Lists that take no more rows, and the arguments that their numbers stand for.
pub struct Listed {
    values: Batch,
    lists: Runs,
}

impl DistinctPairs {
    pub fn new(types: Vec<DataType>) -> Result<Self> {
        Ok(Self {
            values: KeyTable::new(types)?,
            last_group: Vec::new(),
            lists: Runs::default(),
            next_tidying: FIRST_TIDYING,
        })
    }

    pub fn len(&self) -> usize {
        self.lists.len()
    }

    pub fn bytes(&self) -> usize {
        self.values.bytes() + size_of_val(&self.last_group[..]) + self.lists.bytes()
    }

    pub fn values(&self) -> &KeyTable {
        &self.values
    }

    pub fn add(&mut self, args: &[Vector], groups: &[u32], context: &Context) -> Result<()> {
        let (mut values, mut groups) = (self.values.insert(args, groups.len())?, groups.to_vec());
        self.last_group.resize(self.values.len(), NO_GROUP);
        // A value that comes for the same group as last time is not listed again.
        let mut kept = 0;
        for row in 0..values.len() {
            let (value, group) = (values[row], groups[row]);
            (values[kept], groups[kept]) = (value, group);
            kept += usize::from(std::mem::replace(&mut self.last_group[value as usize], group) != group);
        }
        self.lists.push(&groups[..kept], &values[..kept]);
        // With fewer than two pairs for each value, at most half are repeats.
        if let before = self.len()
            && before >= self.next_tidying.max(2 * self.values.len())
        {
            self.lists.drop_repeats(self.values.len(), context)?;
            let was_futile = self.len() > before - before / 8;
            self.next_tidying = FIRST_TIDYING.max(self.len() * if was_futile { 8 } else { 2 });
        }
        Ok(())
    }

    pub fn into_listed(self) -> Result<Listed> {
        let count = self.values.len();
        Ok(Listed { values: Batch::new(self.values.into_keys()?, count), lists: self.lists })
    }

    /// The lists of several tables, all under one numbering of the arguments.
    pub fn into_shared(all: Vec<Self>, context: &Context) -> Result<Vec<Listed>> {
        let mut all = all.into_iter();
        let Some(Self { mut values, lists: first, .. }) = all.next() else { return Ok(Vec::new()) };
        let mut lists = vec![first];
        for later in all {
            let mut later = later.into_listed()?;
            later.lists.renumber(&values.insert(&later.values.columns, later.values.rows)?, context)?;
            lists.push(later.lists);
        }
        let count = values.len();
        let values = Batch::new(values.into_keys()?, count);
        Ok(lists.into_iter().map(|lists| Listed { values: values.clone(), lists }).collect())
    }
}

impl Listed {
    /// The lists of some groups, which are numbered anew in that order.
    pub fn take(&mut self, groups: &[u32]) -> Self {
        Self { values: self.values.clone(), lists: self.lists.take(groups) }
    }

    /// Adds `later`'s group `i` to `groups[i]` of `earlier`, which shares its numbering if it exists.
    pub fn append(earlier: &mut Option<Self>, later: Self, groups: &[u32]) {
        let Self { values, lists } = later;
        earlier.get_or_insert(Self { values, lists: Runs::default() }).lists.append(lists, groups);
    }

    pub fn drop_repeats(&mut self, context: &Context) -> Result<()> {
        self.lists.drop_repeats(self.values.rows, context)
    }

    /// Calls `visit` with the arguments and the groups of a batch of pairs at a time.
    pub fn for_each(&self, mut visit: impl FnMut(&[Vector], &[u32]) -> Result<()>) -> Result<()> {
        self.lists.for_each(BATCH_ROWS, |groups, values| {
            let args = self.values.columns.iter().map(|arg| match arg {
                Vector::Flat(array) => {
                    Ok(Vector::Dictionary { keys: values.to_vec().into(), values: array.clone() })
                }
                other => other.take(values),
            });
            visit(&args.collect::<Result<Vec<_>>>()?, groups)
        })
    }
}
