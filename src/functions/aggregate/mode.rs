//! The most frequent value.

use arrow::array::ArrayRef;
use arrow::datatypes::DataType;

use super::gather::{Items, tuples};
use super::log::Log;
use super::ordered::{refuse_distinct, take_one_key, within_group_error};
use crate::error::{Class, Error, Result};
use crate::functions::collection::checks::require_orderable;
use crate::functions::collection::compare::sorted;
use crate::functions::collection::lists::{Lists, NOWHERE, pick};
use crate::functions::{Accumulator, Aggregate, Body, Call, Collating, Function, Properties};
use crate::types::Type;
use crate::vector::keys::KeyTable;
use crate::vector::order::Direction;
use crate::vector::{Vector, arrays};

pub const FUNCTIONS: &[Function] = &[Function {
    names: &["mode"],
    usage: "mode(expr[, deterministic]), mode() WITHIN GROUP (ORDER BY expr)",
    doc: "The most frequent value. Of several, the smallest, or the first in the given order.",
    example: ("SELECT mode(v) FROM VALUES ('b'), ('a'), ('b') AS t(v)", "b"),
    properties: Properties::MAYBE_NULL.collating(Collating::Refuses),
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
    let data_type = call.ty(0).to_arrow();
    let pairs = move || KeyTable::new([DataType::UInt32, data_type.clone()]);
    pairs()?;
    let start = move || Mode {
        pairs: pairs().expect("the type was tried"),
        counts: Vec::new(),
        group_count: 0,
        direction,
    };
    let key_label = |key: &str, direction: Direction| {
        if direction.descending { key.to_owned() } else { format!("{key} DESC") }
    };
    Ok(Aggregate { key_label, ..Aggregate::new(call.ty(0), start) })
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

/// Its state is a list for each group of its values, each with how often it occurred.
struct Mode {
    /// Each group with each of its values.
    pairs: KeyTable,
    counts: Vec<i64>,
    group_count: usize,
    /// Decides between values that are as frequent.
    direction: Direction,
}

impl Mode {
    fn add(&mut self, values: ArrayRef, groups: Vec<u32>, counts: impl Iterator<Item = i64>) -> Result<()> {
        let keys = [arrays::from_native(groups, None, &DataType::UInt32), values].map(Vector::Flat);
        let ids = self.pairs.insert(&keys, keys[0].len())?;
        self.counts.resize(self.pairs.len(), 0);
        ids.iter().zip(counts).for_each(|(&id, count)| self.counts[id as usize] += count);
        Ok(())
    }

    /// The state, or just the part of it that has each group's highest count.
    fn into_lists(self, only_highest: bool) -> Result<Lists> {
        let keys = self.pairs.into_keys()?;
        let groups = arrays::native::<u32>(keys[0].values());
        let mut ids: Vec<u32> = (0..groups.len() as u32).collect();
        if only_highest {
            let mut highest = vec![0; self.group_count];
            for (&group, &count) in groups.iter().zip(&self.counts) {
                highest[group as usize] = count.max(highest[group as usize]);
            }
            ids.retain(|&id| self.counts[id as usize] == highest[groups[id as usize] as usize]);
        }
        let (mut log, groups) = (Log::default(), arrays::gather(groups, &ids));
        log.add_rows(ids, groups);
        let (offsets, order) = log.take(self.group_count)?;
        let counts = arrays::from_native(arrays::gather(&self.counts, &order), None, &DataType::Int64);
        Ok(Lists { offsets, nulls: None, items: tuples(vec![keys[1].take(&order)?.to_array()?, counts]) })
    }
}

impl Accumulator for Mode {
    fn resize(&mut self, groups: usize) {
        self.group_count = groups;
    }

    fn update(&mut self, args: &[ArrayRef], groups: &[u32]) -> Result<()> {
        let Items { items, groups } = Items::except(arrays::nulls(&args[0]), &args[0], groups)?;
        self.add(items, groups, std::iter::repeat(1))
    }

    fn merge(&mut self, state: &[ArrayRef], groups: &[u32]) -> Result<()> {
        let lists = Lists::of(&state[0])?;
        let counts = arrays::native::<i64>(lists.member(1)).iter().copied();
        self.add(lists.member(0).clone(), arrays::gather(groups, &lists.parents()), counts)
    }

    fn into_state(self: Box<Self>) -> Result<Vec<ArrayRef>> {
        Ok(vec![self.into_lists(false)?.to_array()?])
    }

    fn finish(self: Box<Self>) -> Result<ArrayRef> {
        let (direction, tied) = (self.direction, self.into_lists(true)?);
        let best = sorted(&tied, std::slice::from_ref(tied.member(0)), &[direction], 1)?;
        let positions = best.ranges().map(|mut range| range.next().map_or(NOWHERE, |item| item as u32));
        pick(best.member(0), &positions.collect::<Vec<_>>())
    }

    fn bytes(&self) -> usize {
        self.pairs.bytes() + size_of_val(&self.counts[..])
    }
}
