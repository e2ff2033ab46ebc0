//! The most frequent value.

use arrow::array::ArrayRef;
use arrow::datatypes::DataType;

use super::gather::{Gathering, Items, gathering, tuples};
use super::ordered::{refuse_distinct, take_one_key, within_group_error};
use crate::error::{Class, Error, Result};
use crate::functions::collection::checks::require_orderable;
use crate::functions::collection::compare::{first_equals, sorted};
use crate::functions::collection::lists::{Lists, NOWHERE, pick};
use crate::functions::{Aggregate, Body, Call, Function};
use crate::types::Type;
use crate::vector::arrays;
use crate::vector::order::Direction;

pub const FUNCTIONS: &[Function] = &[Function {
    names: &["mode"],
    usage: "mode(expr[, deterministic]), mode() WITHIN GROUP (ORDER BY expr)",
    doc: "The most frequent value. Of several, the smallest, or the first in the given order.",
    example: ("SELECT mode(v) FROM VALUES ('b'), ('a'), ('b') AS t(v)", "b"),
    body: Body::Aggregate(bind),
}];

fn bind(call: &mut Call) -> Result<Aggregate> {
    refuse_distinct(call)?;
    let keys = call.modifiers.within_group.len();
    let direction = if call.count() == keys {
        let direction = take_one_key(call)?;
        require_orderable(call, &call.ty(0))?;
        direction
    } else if keys > 0 {
        return Err(within_group_error(
            call,
            "WRONG_NUM_ORDERINGS",
            "takes an argument or a sort key, not both",
        ));
    } else {
        call.expect_count(1..=2)?;
        // Spark's names have the directions the wrong way round.
        call.label = Some(match call.count() == 2 && is_deterministic(call)? {
            true => |_, args| format!("mode() WITHIN GROUP (ORDER BY {} DESC)", args[0]),
            false => |_, args| format!("mode({})", args[0]),
        });
        Direction::ASCENDING
    };
    gathering(call, call.ty(0), Mode { direction })
}

fn is_deterministic(call: &Call) -> Result<bool> {
    let problem = "`mode` needs a constant true or false as argument 2";
    match call.args.constant(1)? {
        None => Err(Error::new(Class::NON_FOLDABLE_ARGUMENT, problem)),
        Some(flag) if flag.is_null() => {
            Err(call.mismatch("UNEXPECTED_NULL", "cannot take NULL as argument 2"))
        }
        Some(_) if call.ty(1) != Type::Boolean => Err(Error::new(Class::UNEXPECTED_INPUT_TYPE, problem)),
        Some(flag) => Ok(flag.as_bool() == Some(true)),
    }
}

/// Its items are a value and how often it occurred.
struct Mode {
    /// Decides between values that are as frequent.
    direction: Direction,
}

fn counted(values: &ArrayRef, counts: Vec<i64>) -> ArrayRef {
    tuples(vec![values.clone(), arrays::from_native(counts, None, &DataType::Int64)])
}

impl Gathering for Mode {
    fn select(&self, args: &[ArrayRef], groups: &[u32]) -> Result<Items> {
        Items::except(arrays::nulls(&args[0]), &counted(&args[0], vec![1; groups.len()]), groups)
    }

    fn shrinks(&self) -> bool {
        true
    }

    fn shrink(&self, lists: Lists) -> Result<Lists> {
        let firsts = first_equals(&lists, lists.member(0))?;
        let mut totals = vec![0; firsts.len()];
        for (&first, count) in firsts.iter().zip(arrays::native::<i64>(lists.member(1))) {
            totals[first] += count;
        }
        let is_first = totals.iter().map(|&total| total > 0).collect();
        Lists { items: counted(lists.member(0), totals), ..lists }.filter(&is_first)
    }

    fn finish(&self, lists: Lists) -> Result<ArrayRef> {
        let keys = [lists.member(1).clone(), lists.member(0).clone()];
        let best = sorted(&lists, &keys, &[Direction::DESCENDING, self.direction], 1)?;
        let positions = best.ranges().map(|mut range| range.next().map_or(NOWHERE, |item| item as u32));
        pick(best.member(0), &positions.collect::<Vec<_>>())
    }
}
