//! Functions that treat arrays as sets. Results keep the order in which elements first appear.

use std::sync::Arc;

use arrow::array::{ArrayRef, BooleanArray};

use super::checks::{element_type_or_null, elements, require_orderable};
use super::compare::{Pairing, distinct};
use super::lists::{Lists, end_to_end};
use super::reshape::reshaping;
use crate::error::Result;
use crate::functions::{Args, Body, Call, Collating, Function, Properties, Scalar};
use crate::types::Type;
use crate::types::coerce::tightest;
use crate::vector::arrays;
use crate::vector::order::normalize;

pub const FUNCTIONS: &[Function] = &[
    Function {
        names: &["array_distinct"],
        usage: "array_distinct(array)",
        doc: "The array without repeated elements.",
        example: ("SELECT array_distinct(array(8, NULL, 3, 8, NULL))", "[8,null,3]"),
        properties: Properties::NULL_FROM_ARGUMENTS.collating(Collating::Keeps),
        body: Body::Scalar(|call| {
            call.expect_count(1..=1)?;
            let element = element_type_or_null(call, 0)?;
            require_orderable(call, &element)?;
            Ok(reshaping(call.ty(0), move |lists| normalized(distinct(&lists, &element)?)))
        }),
    },
    Function {
        names: &["array_union"],
        usage: "array_union(a, b)",
        doc: "The distinct elements of both arrays.",
        example: ("SELECT array_union(array(8, 3), array(5, 8))", "[8,3,5]"),
        properties: Properties::NULL_FROM_ARGUMENTS.collating(Collating::Unifies),
        body: Body::Scalar(|call| {
            of_two(call, Combination::Union, |args| {
                normalized(distinct(&end_to_end(&Lists::arguments(args)?)?, args.types[0].parts()[0])?)?
                    .to_array()
            })
        }),
    },
    Function {
        names: &["array_intersect"],
        usage: "array_intersect(a, b)",
        doc: "The distinct elements of the first array that are in the second.",
        example: ("SELECT array_intersect(array(8, 3, 8), array(5, 8))", "[8]"),
        properties: Properties::NULL_FROM_ARGUMENTS.collating(Collating::Unifies),
        body: Body::Scalar(|call| of_two(call, Combination::Intersection, |args| keep_if_shared(args, true))),
    },
    Function {
        names: &["array_except"],
        usage: "array_except(a, b)",
        doc: "The distinct elements of the first array that are not in the second.",
        example: ("SELECT array_except(array(8, 3, 3), array(5, 8))", "[3]"),
        properties: Properties::NULL_FROM_ARGUMENTS.collating(Collating::Unifies),
        body: Body::Scalar(|call| of_two(call, Combination::Difference, |args| keep_if_shared(args, false))),
    },
    Function {
        names: &["arrays_overlap"],
        usage: "arrays_overlap(a, b)",
        doc: "Whether the arrays share an element. NULL if only a NULL in one of them could be it.",
        example: ("SELECT arrays_overlap(array(8, 3), array(5, 8))", "true"),
        properties: Properties::NULL_FROM_ARGUMENTS.collating(Collating::Unifies),
        body: Body::Scalar(|call| of_two(call, Combination::Overlap, overlap)),
    },
];

enum Combination {
    Union,
    Intersection,
    Difference,
    Overlap,
}

/// Binds a function of two arrays of one type.
fn of_two(
    call: &mut Call,
    combination: Combination,
    kernel: fn(&Args) -> Result<ArrayRef>,
) -> Result<Scalar> {
    call.expect_count(2..=2)?;
    let (a, b) = (call.ty(0), call.ty(1));
    let are_arrays = matches!((&a, &b), (Type::Array(_), Type::Array(_)));
    let Some(shared) = tightest(&a, &b, call.ansi()).filter(|_| are_arrays) else {
        return Err(call
            .mismatch("BINARY_ARRAY_DIFF_TYPES", format!("needs two arrays of one type, not {a} and {b}")));
    };
    require_orderable(call, &shared)?;
    (0..2).try_for_each(|index| call.args.cast(index, &shared))?;
    let (left, right) = (elements(call, 0)?, elements(call, 1)?);
    let returns = match combination {
        Combination::Union => shared,
        Combination::Intersection => Type::array_of(Type::clone(&left), left.nullable && right.nullable),
        Combination::Difference => Type::Array(left),
        Combination::Overlap => {
            call.may_give_null_if(left.nullable || right.nullable);
            Type::Boolean
        }
    };
    Ok(Scalar::new(returns, kernel).strict().infallible())
}

fn normalized(lists: Lists) -> Result<Lists> {
    Ok(Lists { items: normalize(&lists.items)?, ..lists })
}

fn keep_if_shared(args: &Args, wanted: bool) -> Result<ArrayRef> {
    let pairing =
        Pairing::new(Lists::argument(args, 0)?, Lists::argument(args, 1)?, args.types[0].parts()[0])?;
    let kept = pairing.both.rearrange(|row, picks| {
        let is_kept = |&item: &usize| pairing.is_first(item) && pairing.right_equal(item).is_some() == wanted;
        picks.extend(pairing.left_range(row).filter(is_kept));
    });
    normalized(kept?)?.to_array()
}

fn overlap(args: &Args) -> Result<ArrayRef> {
    let pairing =
        Pairing::new(Lists::argument(args, 0)?, Lists::argument(args, 1)?, args.types[0].parts()[0])?;
    let is_null = |item: usize| arrays::is_null(&pairing.both.items, item);
    let answer = |row: usize| {
        let (mut both, mut left) = (pairing.both.range(row), pairing.left_range(row));
        match pairing.both.is_null(row) {
            true => None,
            false if left.is_empty() || left == both => Some(false),
            false if left.any(|item| !is_null(item) && pairing.right_equal(item).is_some()) => Some(true),
            false => (!both.any(is_null)).then_some(false),
        }
    };
    Ok(Arc::new((0..args.rows).map(answer).collect::<BooleanArray>()))
}
