//! `min_by` and `max_by` with a number of rows to keep.

use std::cmp::Ordering;

use arrow::array::ArrayRef;

use super::gather::{Gathering, Items, empty_as_null, gathering, tuples};
use crate::error::Result;
use crate::functions::collection::checks::constant_within;
use crate::functions::collection::compare::sorted;
use crate::functions::collection::lists::Lists;
use crate::functions::{Aggregate, Call};
use crate::types::Type;
use crate::vector::arrays;
use crate::vector::order::Direction;

pub fn bind(call: &mut Call, wins: Ordering) -> Result<Aggregate> {
    call.coerce(2, &Type::Int)?;
    let count = constant_within(call, 2, 1..=100_000)?;
    let direction = if wins.is_lt() { Direction::ASCENDING } else { Direction::DESCENDING };
    gathering(call, Type::array(call.ty(0)), Top { count, direction })
}

/// Its items are a value and a key.
struct Top {
    count: usize,
    direction: Direction,
}

impl Gathering for Top {
    fn select(&self, args: &[ArrayRef], groups: &[u32]) -> Result<Items> {
        Items::except(arrays::nulls(&args[1]), &tuples(args[..2].to_vec()), groups)
    }

    fn shrinks(&self) -> bool {
        true
    }

    fn shrink(&self, lists: Lists) -> Result<Lists> {
        sorted(&lists, std::slice::from_ref(lists.member(1)), &[self.direction], self.count)
    }

    fn finish(&self, lists: Lists) -> Result<ArrayRef> {
        arrays::list(lists.offsets.clone(), lists.member(0).clone(), Some(empty_as_null(&lists)))
    }
}
