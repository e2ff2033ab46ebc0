//! Equality and order among the items of each list.

use std::hash::Hash;
use std::ops::Range;

use arrow::array::{Array, ArrayRef};

use super::lists::{Lists, end_to_end};
use crate::error::Result;
use crate::hash::HashMap;
use crate::types::{Type, collation};
use crate::vector::arrays;
use crate::vector::order::{Direction, RowEncoder, normalize};

/// Up to this many items, looking at each is faster than hashing.
const SHORT_LIST: usize = 8;

/// For each item, the position of the first one in its list that has an equal key. NULL equals NULL.
pub fn first_equals(lists: &Lists, keys: &ArrayRef) -> Result<Vec<usize>> {
    Ok(match keys.data_type().primitive_width().filter(|_| keys.null_count() == 0) {
        Some(4) => first_equals_of(lists, arrays::native::<u32>(&normalize(keys)?)),
        Some(8) => first_equals_of(lists, arrays::native::<u64>(&normalize(keys)?)),
        _ => {
            let keys = std::slice::from_ref(keys);
            let encoded = RowEncoder::ascending(keys)?.encode(keys)?;
            first_equals_of(lists, &encoded.iter().map(|row| row.data()).collect::<Vec<_>>())
        }
    })
}

fn first_equals_of<K: Copy + Eq + Hash>(lists: &Lists, keys: &[K]) -> Vec<usize> {
    let key = |item: usize| keys[item];
    let (mut firsts, mut seen) = (Vec::with_capacity(keys.len()), HashMap::default());
    for range in lists.ranges() {
        if range.len() <= SHORT_LIST {
            let first = |item| (range.start..item).find(|&other| key(other) == key(item)).unwrap_or(item);
            firsts.extend(range.clone().map(first));
        } else {
            // Clearing costs as much as the table is large.
            seen.clear();
            seen.shrink_to(4 * range.len());
            firsts.extend(range.map(|item| *seen.entry(key(item)).or_insert(item)));
        }
    }
    firsts
}

/// Each list without the items that equal an earlier one.
pub fn distinct(lists: &Lists, item: &Type) -> Result<Lists> {
    distinct_by(lists, &collation::keys(&lists.items, item)?)
}

/// Each list without the items whose key equals that of an earlier one.
pub fn distinct_by(lists: &Lists, keys: &ArrayRef) -> Result<Lists> {
    let firsts = first_equals(lists, keys)?;
    lists.rearrange(|row, picks| picks.extend(lists.range(row).filter(|&item| firsts[item] == item)))
}

/// Which items of two lists equal each other, row by row.
pub struct Pairing {
    /// The left items and then the right ones. All positions refer to these.
    pub both: Lists,
    left: Lists,
    firsts: Vec<usize>,
    /// For an item that is the first of its equals, the first of them on the right.
    right_equals: Vec<Option<usize>>,
}

impl Pairing {
    pub fn new(left: Lists, right: Lists, item: &Type) -> Result<Self> {
        let both = end_to_end(&[left.clone(), right])?;
        let firsts = first_equals(&both, &collation::keys(&both.items, item)?)?;
        let mut pairing = Self { both, left, right_equals: vec![None; firsts.len()], firsts };
        for row in 0..pairing.both.rows() {
            for item in pairing.left_range(row).end..pairing.both.range(row).end {
                pairing.right_equals[pairing.firsts[item]].get_or_insert(item);
            }
        }
        Ok(pairing)
    }

    pub fn left_range(&self, row: usize) -> Range<usize> {
        let both = self.both.range(row);
        both.start..both.end.min(both.start + self.left.range(row).len())
    }

    /// Whether no earlier item of either side equals this one.
    pub fn is_first(&self, item: usize) -> bool {
        self.firsts[item] == item
    }

    /// The first item on the right that equals this one.
    pub fn right_equal(&self, item: usize) -> Option<usize> {
        self.right_equals[self.firsts[item]]
    }
}

/// The first `limit` items of each list in the order of `keys`. Equal items keep their order.
pub fn sorted(lists: &Lists, keys: &[ArrayRef], directions: &[Direction], limit: usize) -> Result<Lists> {
    let order = keys.iter().map(|key| key.data_type()).zip(directions.iter().copied());
    let encoded = RowEncoder::new(order)?.encode(keys)?;
    let mut items = Vec::new();
    lists.rearrange(|row, picks| {
        items.clear();
        items.extend(lists.range(row).map(|item| (encoded.row(item).data(), item)));
        if items.len() > limit {
            items.select_nth_unstable(limit);
            items.truncate(limit);
        }
        items.sort_unstable();
        picks.extend(items.iter().map(|&(_, item)| item));
    })
}

/// Each list in the order of its items.
pub fn sorted_items(lists: &Lists, item: &Type, direction: Direction) -> Result<Lists> {
    sorted(lists, &[collation::keys(&lists.items, item)?], &[direction], usize::MAX)
}
