//! `min_by` and `max_by` with a number of rows to keep, and the extremes under a collation.

use std::cmp::Ordering;

use arrow::array::ArrayRef;

use super::gather::{Gathering, Items, empty_as_null, gathering, tuples};
use crate::error::Result;
use crate::functions::collection::checks::constant_within;
use crate::functions::collection::compare::sorted;
use crate::functions::collection::lists::{Lists, NOWHERE, pick};
use crate::functions::{Aggregate, Call};
use crate::types::Type;
use crate::types::collation;
use crate::vector::arrays;
use crate::vector::order::Direction;

pub fn bind(call: &mut Call, wins: Ordering) -> Result<Aggregate> {
    call.coerce(2, &Type::Int)?;
    let count = constant_within(call, 2, 1..=100_000)?;
    gathering(call, Type::array(call.ty(0)), Top::new(call, 1, Some(count), wins))
}

/// The first argument in the row whose last argument wins.
pub fn best(call: &Call, wins: Ordering) -> Result<Aggregate> {
    gathering(call, call.ty(0), Top::new(call, call.count() - 1, None, wins))
}

/// Its items are a value and a key.
struct Top {
    /// Which argument is the key.
    key: usize,
    key_type: Type,
    /// With none, the result is one value and not an array.
    count: Option<usize>,
    direction: Direction,
}

impl Top {
    fn new(call: &Call, key: usize, count: Option<usize>, wins: Ordering) -> Self {
        let direction = if wins.is_lt() { Direction::ASCENDING } else { Direction::DESCENDING };
        Self { key, key_type: call.ty(key), count, direction }
    }
}

impl Gathering for Top {
    fn select(&self, args: &[ArrayRef], groups: &[u32]) -> Result<Items> {
        let keys = collation::keys(&args[self.key], &self.key_type)?;
        Items::except(arrays::nulls(&keys), &tuples(vec![args[0].clone(), keys]), groups)
    }

    fn shrinks(&self) -> bool {
        true
    }

    fn shrink(&self, lists: Lists) -> Result<Lists> {
        sorted(&lists, std::slice::from_ref(lists.member(1)), &[self.direction], self.count.unwrap_or(1))
    }

    fn finish(&self, lists: Lists) -> Result<ArrayRef> {
        if self.count.is_none() {
            let firsts = lists.ranges().map(|mut range| range.next().map_or(NOWHERE, |item| item as u32));
            return pick(lists.member(0), &firsts.collect::<Vec<_>>());
        }
        arrays::list(lists.offsets.clone(), lists.member(0).clone(), Some(empty_as_null(&lists)))
    }
}
