//! Functions that add to an array, cut it or put it in another order.

use arrow::array::{Array, ArrayRef};
use arrow::buffer::{NullBuffer, OffsetBuffer};

use super::access::index_of_zero;
use super::checks::{element_type, element_type_or_null, elements, require_orderable, require_type};
use super::compare::sorted_items;
use super::lists::{Lists, NOWHERE, Picks, end_to_end};
use super::search::meet_element;
use crate::error::{Class, Error, Result};
use crate::functions::numeric::random::{MersenneTwister, Streams, seed};
use crate::functions::{Args, Body, Call, Collating, Function, Nulls, Properties, Reader, Scalar};
use crate::types::Type;
use crate::types::coerce::tightest;
use crate::vector::order::Direction;
use crate::vector::{Value, arrays};

pub const FUNCTIONS: &[Function] = &[
    Function {
        names: &["array_append"],
        usage: "array_append(array, value)",
        doc: "The array with one more element at its end.",
        example: ("SELECT array_append(array(3, 8), 5)", "[3,8,5]"),
        properties: Properties::with_nulls(Nulls::Arguments(&[0])).collating(Collating::Unifies),
        body: Body::Scalar(|call| add_at_end(call, |array, value| [array, value])),
    },
    Function {
        names: &["array_prepend"],
        usage: "array_prepend(array, value)",
        doc: "The array with one more element at its start.",
        example: ("SELECT array_prepend(array(3, 8), 5)", "[5,3,8]"),
        properties: Properties::with_nulls(Nulls::Arguments(&[0])).collating(Collating::Unifies),
        body: Body::Scalar(|call| add_at_end(call, |array, value| [value, array])),
    },
    Function {
        names: &["array_insert"],
        usage: "array_insert(array, index, value)",
        doc: "The array with a new element at an index from 1, or from the end if negative. NULLs fill a gap.",
        example: ("SELECT array_insert(array(3, 8), 4, 5)", "[3,8,null,5]"),
        properties: Properties::with_nulls(Nulls::Arguments(&[0, 1])).collating(Collating::Unifies),
        body: Body::Scalar(|call| {
            call.expect_count(3..=3)?;
            element_type(call, 0)?;
            if !matches!(call.ty(1), Type::TinyInt | Type::SmallInt | Type::Int) {
                return Err(call.wrong_type(1, "int"));
            }
            call.args.cast(1, &Type::Int)?;
            Ok(Scalar::new(Type::array(meet_element(call, 2, tightest)?), insert))
        }),
    },
    Function {
        names: &["array_compact"],
        usage: "array_compact(array)",
        doc: "The array without its NULLs.",
        example: ("SELECT array_compact(array(NULL, 3, NULL, 8))", "[3,8]"),
        properties: Properties::NULL_FROM_ARGUMENTS.collating(Collating::Keeps),
        body: Body::Scalar(|call| {
            call.expect_count(1..=1)?;
            let returns = Type::array_of(element_type_or_null(call, 0)?, false);
            Ok(reshaping(returns, |lists| match arrays::nulls(&lists.items) {
                Some(nulls) => lists.filter(nulls.inner()),
                None => Ok(lists),
            }))
        }),
    },
    Function {
        names: &["slice"],
        usage: "slice(array, start, length)",
        doc: "Up to `length` elements from an index counted from 1, or from the end if negative.",
        example: ("SELECT slice(array(10, 20, 30, 40), -3, 2)", "[20,30]"),
        properties: Properties::NULL_FROM_ARGUMENTS.collating(Collating::Keeps),
        body: Body::Scalar(|call| {
            call.expect_count(3..=3)?;
            element_type_or_null(call, 0)?;
            (1..3).try_for_each(|index| call.coerce(index, &Type::Int))?;
            Ok(Scalar::new(call.ty(0), slice).strict())
        }),
    },
    Function {
        names: &["flatten"],
        usage: "flatten(array)",
        doc: "The elements of an array of arrays as one array. NULL if one of the arrays is.",
        example: ("SELECT flatten(array(array(3), array(), array(8, 5)))", "[3,8,5]"),
        properties: Properties::NULL_FROM_ARGUMENTS.collating(Collating::Keeps),
        body: Body::Scalar(|call| {
            call.expect_count(1..=1)?;
            match element_type(call, 0) {
                Ok(inner @ Type::Array(_)) => {
                    call.may_give_null_if(elements(call, 0)?.nullable);
                    Ok(reshaping(inner, flatten))
                }
                _ => Err(call.wrong_type(0, "an array of arrays")),
            }
        }),
    },
    Function {
        names: &["sort_array"],
        usage: "sort_array(array[, ascending])",
        doc: "The array in order, with NULLs first; or the reverse of that.",
        example: ("SELECT sort_array(array(3, NULL, 8), false)", "[8,3,null]"),
        properties: Properties::NULL_FROM_ARGUMENTS.collating(Collating::Keeps),
        body: Body::Scalar(sort),
    },
    Function {
        names: &["shuffle"],
        usage: "shuffle(array[, seed])",
        doc: "The array in a random order. A seed makes it repeatable.",
        example: ("SELECT sort_array(shuffle(array(3, 8, 5)))", "[3,5,8]"),
        properties: Properties::NULL_FROM_ARGUMENTS.nondeterministic().collating(Collating::Keeps),
        body: Body::Scalar(shuffle),
    },
    Function {
        names: &["reverse"],
        usage: "reverse(array), reverse(str)",
        doc: "The elements of an array, the characters of a string or the bytes of a binary, backwards.",
        example: ("SELECT reverse(array(3, 8, 5)), reverse('keel')", "[5,8,3]\tleek"),
        properties: Properties::NULL_FROM_ARGUMENTS.collating(Collating::Carries),
        body: Body::Scalar(reverse),
    },
];

/// A function of one array that cannot fail.
pub fn reshaping(returns: Type, reshape: impl Fn(Lists) -> Result<Lists> + Send + Sync + 'static) -> Scalar {
    Scalar::new(returns, move |args| reshape(Lists::argument(args, 0)?)?.to_array()).strict().infallible()
}

fn add_at_end(call: &mut Call, order: fn(Lists, Lists) -> [Lists; 2]) -> Result<Scalar> {
    call.expect_count(2..=2)?;
    element_type(call, 0)?;
    let kernel = move |args: &Args| {
        let offsets = OffsetBuffer::from_repeated_length(1, args.rows);
        let value = Lists { offsets, nulls: None, items: args.array(1)? };
        end_to_end(&order(Lists::argument(args, 0)?, value))?.to_array()
    };
    Ok(Scalar::new(Type::array(meet_element(call, 1, tightest)?), kernel).infallible())
}

fn insert(args: &Args) -> Result<ArrayRef> {
    let (lists, indexes) = (Lists::argument(args, 0)?, Reader::<i32>::new(&args.values[1]));
    let source = arrays::concat(&[lists.items.clone(), args.array(2)?])?;
    let inserted = Picks::build(args.rows, lists.nulls.as_ref(), &source, &mut |row, picks| {
        let Some(index) = indexes.read(row) else {
            picks.set_null();
            return Ok(());
        };
        let (range, value) = (lists.range(row), lists.items.len() + row);
        let passed = (index.unsigned_abs() as usize).checked_sub(1).ok_or_else(index_of_zero)?;
        let (inside, gap) = (passed.min(range.len()), passed.saturating_sub(range.len()));
        let (split, gap_before, gap_after) =
            if index > 0 { (range.start + inside, gap, 0) } else { (range.end - inside, 0, gap) };
        picks.extend(range.start..split);
        picks.repeat(NOWHERE, gap_before)?;
        picks.extend([value]);
        picks.repeat(NOWHERE, gap_after)?;
        picks.extend(split..range.end);
        Ok(())
    });
    inserted?.to_array()
}

fn slice(args: &Args) -> Result<ArrayRef> {
    let lists = Lists::argument(args, 0)?;
    let [starts, lengths] = [1, 2].map(|index| Reader::<i32>::new(&args.values[index]));
    let invalid =
        |subclass, message: &str| Error::new(Class::INVALID_PARAMETER_VALUE, message).with_subclass(subclass);
    let sliced = Picks::build(args.rows, lists.nulls.as_ref(), &lists.items, &mut |row, picks| {
        let range = lists.range(row);
        match starts.read(row).zip(lengths.read(row)) {
            None => picks.set_null(),
            Some((0, _)) => {
                return Err(invalid("START", "`slice` cannot start at 0: the first element is 1"));
            }
            Some((_, ..0)) => return Err(invalid("LENGTH", "`slice` cannot take a negative length")),
            Some((start, length)) => {
                let distance = start.unsigned_abs() as usize;
                if let Some(skipped) =
                    if start > 0 { Some(distance - 1) } else { range.len().checked_sub(distance) }
                {
                    picks.extend(range.skip(skipped).take(length as usize));
                }
            }
        }
        Ok(())
    });
    sliced?.to_array()
}

fn flatten(outer: Lists) -> Result<Lists> {
    let outer = outer.null_if_holding_null()?;
    let inner = Lists::of(&outer.items)?;
    let offsets = OffsetBuffer::new(outer.offsets.iter().map(|&list| inner.offsets[list as usize]).collect());
    Ok(Lists { offsets, nulls: outer.nulls, items: inner.items })
}

fn sort(call: &mut Call) -> Result<Scalar> {
    call.expect_count(1..=2)?;
    call.default(1, Value::Boolean(true), Type::Boolean);
    let element = element_type_or_null(call, 0)?;
    require_orderable(call, &element)?;
    require_type(call, 1, &Type::Boolean)?;
    let ascending = call.require_constant(1)?.as_bool();
    Ok(reshaping(call.ty(0), move |lists| match ascending {
        Some(true) => sorted_items(&lists, &element, Direction::ASCENDING),
        Some(false) => sorted_items(&lists, &element, Direction::DESCENDING),
        None => {
            let all = NullBuffer::new_null(lists.rows());
            lists.with_nulls(Some(&all))
        }
    }))
}

fn shuffle(call: &mut Call) -> Result<Scalar> {
    call.expect_count(1..=2)?;
    element_type_or_null(call, 0)?;
    let streams = Streams::new(seed(call, 1)?, MersenneTwister::new);
    call.label = Some(|name, args| format!("{name}({})", args[0]));
    let kernel = move |args: &Args| {
        let lists = Lists::argument(args, 0)?;
        let mut order: Vec<u32> = (0..lists.items.len() as u32).collect();
        streams.with(args.partition, |random| {
            for range in lists.ranges() {
                let items = &mut order[range];
                (0..items.len())
                    .for_each(|index| items.swap(index, below(random, index as u32 + 1) as usize));
            }
        });
        lists.array_of(arrays::take(&lists.items, &order)?)
    };
    Ok(Scalar::new(call.ty(0), kernel).infallible())
}

/// A number below `bound`, drawn as Java draws one, so that a seed gives Spark's order.
fn below(random: &mut MersenneTwister, bound: u32) -> u32 {
    loop {
        let bits = random.next_u32() >> 1;
        if bound.is_power_of_two() {
            return ((u64::from(bound) * u64::from(bits)) >> 31) as u32;
        }
        if bits - bits % bound + (bound - 1) < 1 << 31 {
            return bits % bound;
        }
    }
}

fn reverse(call: &mut Call) -> Result<Scalar> {
    call.expect_count(1..=1)?;
    let scalar = match call.ty(0) {
        array @ Type::Array(_) => {
            reshaping(array, |lists| lists.rearrange(|row, picks| picks.extend(lists.range(row).rev())))
        }
        Type::Binary => Scalar::new(Type::Binary, |args| {
            args.map(|bytes: &[u8]| bytes.iter().rev().copied().collect::<Vec<_>>())
        }),
        _ => {
            call.coerce(0, &Type::String)?;
            Scalar::new(Type::String, |args| {
                args.map_text(|text: &str, reversed| {
                    reversed.extend(text.chars().rev());
                    Ok(())
                })
            })
        }
    };
    Ok(scalar.strict().infallible())
}
