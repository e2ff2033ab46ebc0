//! Functions that look for a value among an array's elements or a map's keys.

use std::cmp::Ordering;
use std::ops::Range;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, DynComparator, Int64Array};
use arrow::buffer::{BooleanBuffer, NullBuffer};

use super::checks::{Widening, element_type, element_type_or_null, elements, require_orderable, widest};
use super::lists::{Lists, NOWHERE, Picks, pick};
use crate::error::Result;
use crate::functions::{Args, Body, Call, Collating, Function, Properties, Scalar};
use crate::types::Type;
use crate::types::coerce::tightest;
use crate::types::collation;
use crate::vector::keys::KeyTable;
use crate::vector::order::Comparison;
use crate::vector::{Vector, arrays, compare, order};

/// Up to this many items, comparing with each beats a hash table.
const SHORT_LIST: usize = 8;

pub const ARRAYS: &[Function] = &[
    Function {
        names: &["array_contains"],
        usage: "array_contains(array, value)",
        doc: "Whether an element equals the value. NULL if none does but one is NULL.",
        example: ("SELECT array_contains(array(3, 8), 8)", "true"),
        properties: Properties::NULL_FROM_ARGUMENTS.collating(Collating::Unifies),
        body: Body::Scalar(|call| {
            refuse_bare_nulls(call, 0..2)?;
            element_type(call, 0)?;
            searching(call, widest)?;
            call.may_give_null_if(elements(call, 0)?.nullable);
            Ok(Scalar::new(Type::Boolean, contains).strict().infallible().indexing_first_argument())
        }),
    },
    Function {
        names: &["array_position"],
        usage: "array_position(array, value)",
        doc: "The index of the first element that equals the value, counted from 1, or else 0.",
        example: ("SELECT array_position(array('a', 'b', 'b'), 'b')", "2"),
        properties: Properties::NULL_FROM_ARGUMENTS.collating(Collating::Unifies),
        body: Body::Scalar(|call| {
            refuse_bare_nulls(call, 0..1)?;
            element_type(call, 0)?;
            searching(call, tightest)?;
            refuse_bare_nulls(call, 1..2)?;
            Ok(Scalar::new(Type::BigInt, position).strict().infallible())
        }),
    },
    Function {
        names: &["array_remove"],
        usage: "array_remove(array, value)",
        doc: "The array without the elements that equal the value.",
        example: ("SELECT array_remove(array(3, NULL, 8, 3), 3)", "[null,8]"),
        properties: Properties::NULL_FROM_ARGUMENTS.collating(Collating::Unifies),
        body: Body::Scalar(|call| {
            call.expect_count(2..=2)?;
            searching(call, tightest)?;
            Ok(Scalar::new(call.ty(0), remove).strict().infallible())
        }),
    },
    Function {
        names: &["array_min"],
        usage: "array_min(array)",
        doc: "The smallest element that is not NULL.",
        example: ("SELECT array_min(array(8, NULL, 3))", "3"),
        properties: Properties::MAYBE_NULL.collating(Collating::Keeps),
        body: Body::Scalar(|call| extreme(call, Ordering::Less)),
    },
    Function {
        names: &["array_max"],
        usage: "array_max(array)",
        doc: "The largest element that is not NULL.",
        example: ("SELECT array_max(array(8, NULL, 3))", "8"),
        properties: Properties::MAYBE_NULL.collating(Collating::Keeps),
        body: Body::Scalar(|call| extreme(call, Ordering::Greater)),
    },
];

pub const MAPS: &[Function] = &[Function {
    names: &["map_contains_key"],
    usage: "map_contains_key(map, key)",
    doc: "Whether the map has the key.",
    example: ("SELECT map_contains_key(map('oars', 2), 'sails')", "false"),
    properties: Properties::MAYBE_NULL.collating(Collating::Unifies),
    body: Body::Scalar(|call| {
        refuse_bare_nulls(call, 1..2)?;
        meet_key(call, widest)?;
        Ok(Scalar::new(Type::Boolean, contains).strict().infallible().indexing_first_argument())
    }),
}];

/// Checks for two arguments, of which those at `indexes` are not a bare `NULL`.
fn refuse_bare_nulls(call: &Call, mut indexes: Range<usize>) -> Result<()> {
    call.expect_count(2..=2)?;
    if indexes.any(|index| call.ty(index) == Type::Void) {
        return Err(call.mismatch("NULL_TYPE", "cannot take a NULL without a type"));
    }
    Ok(())
}

fn searching(call: &mut Call, widening: Widening) -> Result<()> {
    let element = meet_element(call, 1, widening)?;
    require_orderable(call, &element)
}

/// Casts the elements of the first argument, and argument `value`, to one type. Returns it.
pub fn meet_element(call: &mut Call, value: usize, widening: Widening) -> Result<Type> {
    let (array, given) = (call.ty(0), call.ty(value));
    let shared = element_type(call, 0).ok().and_then(|element| widening(&element, &given, call.ansi()));
    let Some(shared) = shared else {
        let problem = format!("needs an array and a value of its elements' type, not {array} and {given}");
        return Err(call.mismatch("ARRAY_FUNCTION_DIFF_TYPES", problem));
    };
    call.args.cast(0, &Type::array(shared.clone()))?;
    call.args.cast(value, &shared)?;
    Ok(shared)
}

/// Casts the keys of the first argument, and the second, to one type. Returns the type of the values.
pub fn meet_key(call: &mut Call, widening: Widening) -> Result<Type> {
    let (map, given) = (call.ty(0), call.ty(1));
    if let Type::Map(key, value) = &map
        && let Some(shared) = widening(key, &given, call.ansi())
    {
        require_orderable(call, &shared)?;
        call.args.cast(0, &Type::Map(shared.clone().into(), value.clone()))?;
        call.args.cast(1, &shared)?;
        return Ok(Type::clone(value));
    }
    let problem = format!("needs a map and a value of its keys' type, not {map} and {given}");
    Err(call.mismatch("MAP_FUNCTION_DIFF_TYPES", problem))
}

/// Looks for the second argument in the first. A constant array or map is not copied for each row.
pub struct Search<'a> {
    pub lists: Lists,
    haystack: &'a Vector,
    needle: &'a Vector,
    /// The elements, or the keys.
    candidates: ArrayRef,
    compare: DynComparator,
    /// Then equal items may differ in their bytes.
    has_collation: bool,
}

impl<'a> Search<'a> {
    pub fn new(args: &Args<'a>) -> Result<Self> {
        let (haystack, needle) = (&args.values[0], &args.values[1]);
        let lists = Lists::of(haystack.values())?;
        let candidates =
            if matches!(args.types[0], Type::Map(..)) { lists.keys() } else { &lists.items }.clone();
        let compare = order::comparator(
            &collation::keys(&candidates, &args.types[1])?,
            &collation::keys(needle.values(), &args.types[1])?,
        )?;
        Ok(Self {
            lists,
            haystack,
            needle,
            candidates,
            compare,
            has_collation: args.types[1].has_collation(),
        })
    }

    /// The items to look at, unless an argument is NULL.
    fn range(&self, row: usize) -> Option<Range<usize>> {
        let list = self.haystack.index(row);
        let is_null =
            self.lists.is_null(list) || arrays::is_null(self.needle.values(), self.needle.index(row));
        (!is_null).then(|| self.lists.range(list))
    }

    fn matches(&self, item: usize, row: usize) -> bool {
        (self.compare)(item, self.needle.index(row)).is_eq()
    }

    /// For each row, the first item that equals the needle, or [`NOWHERE`].
    pub fn first_matches(&self) -> Result<Vec<u32>> {
        let first = |row: usize, is_match: &dyn Fn(usize) -> bool| {
            let found = self.range(row).and_then(|mut items| items.find(|&item| is_match(item)));
            found.map_or(NOWHERE, |item| item as u32)
        };
        let rows = 0..self.needle.len();
        match (self.haystack, self.needle) {
            (Vector::Constant { .. }, Vector::Flat(_))
                if !self.has_collation && self.candidates.len() > SHORT_LIST =>
            {
                self.look_up()
            }
            (Vector::Flat(_), Vector::Constant { value, .. })
                if !self.has_collation && !self.candidates.is_empty() =>
            {
                let needle = Vector::Constant { value: value.clone(), rows: self.candidates.len() };
                let equal =
                    compare::compare(Comparison::Eq, &Vector::Flat(self.candidates.clone()), &needle)?;
                let mut matches = vec![NOWHERE; rows.len()];
                let mut row = 0;
                for item in arrays::true_bits(&equal).set_indices() {
                    row += self.lists.offsets[row + 1..].partition_point(|&end| end as usize <= item);
                    matches[row] = matches[row].min(item as u32);
                }
                Ok(matches)
            }
            _ => Ok(rows.map(|row| first(row, &|item| self.matches(item, row))).collect()),
        }
    }

    /// The same for one long array or map that all rows share.
    fn look_up(&self) -> Result<Vec<u32>> {
        let (table, ids) = KeyTable::fixed(std::slice::from_ref(&self.candidates), self.candidates.len())?;
        let mut first_items = vec![NOWHERE; table.len()];
        for (item, &id) in ids.iter().enumerate().rev() {
            if !arrays::is_null(&self.candidates, item) {
                first_items[id as usize] = item as u32;
            }
        }
        let found = table.find(std::slice::from_ref(self.needle), self.needle.len())?;
        Ok(found.iter().map(|&id| first_items.get(id as usize).copied().unwrap_or(NOWHERE)).collect())
    }
}

fn contains(args: &Args) -> Result<ArrayRef> {
    let search = Search::new(args)?;
    let is_found = arrays::pack_bits(&search.first_matches()?, |item| item != NOWHERE);
    let mut is_null = &search.haystack.null_bits() | &search.needle.null_bits();
    if arrays::nulls(&search.candidates).is_some() {
        let holds_null =
            |list| search.lists.range(list).any(|item| arrays::is_null(&search.candidates, item));
        let holds_null =
            search.haystack.bits_for_rows(BooleanBuffer::collect_bool(search.lists.rows(), holds_null));
        is_null = &is_null | &(&holds_null & &!&is_found);
    }
    Ok(arrays::from_bits(is_found, Some(NullBuffer::new(!&is_null))))
}

fn position(args: &Args) -> Result<ArrayRef> {
    let search = Search::new(args)?;
    let answer = |(row, item): (usize, u32)| {
        let start = search.range(row)?.start;
        Some(if item == NOWHERE { 0 } else { (item as usize - start) as i64 + 1 })
    };
    Ok(Arc::new(search.first_matches()?.into_iter().enumerate().map(answer).collect::<Int64Array>()))
}

fn remove(args: &Args) -> Result<ArrayRef> {
    let search = Search::new(args)?;
    let kept = Picks::build(args.rows, None, &search.candidates, &mut |row, picks| {
        match search.range(row) {
            Some(range) => picks.extend(range.filter(|&item| !search.matches(item, row))),
            None => picks.set_null(),
        }
        Ok(())
    });
    kept?.to_array()
}

fn extreme(call: &mut Call, wins: Ordering) -> Result<Scalar> {
    call.expect_count(1..=1)?;
    let element = element_type_or_null(call, 0)?;
    require_orderable(call, &element)?;
    let kernel = move |args: &Args| {
        let lists = Lists::argument(args, 0)?;
        let keys = collation::keys(&lists.items, args.returns)?;
        let compare = order::comparator(&keys, &keys)?;
        let best = |range: Range<usize>| {
            let candidates = range.filter(|&item| lists.items.is_valid(item));
            let best = candidates.reduce(|best, item| if compare(item, best) == wins { item } else { best });
            best.map_or(NOWHERE, |item| item as u32)
        };
        pick(&lists.items, &lists.ranges().map(best).collect::<Vec<_>>())
    };
    Ok(Scalar::new(element, kernel).strict().infallible())
}
