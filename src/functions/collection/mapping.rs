//! Functions that run a lambda once on each element of an array or each entry of a map.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, BooleanArray};
use arrow::buffer::BooleanBuffer;

use super::checks::{elements, entries, require_orderable, widest};
use super::compare::Pairing;
use super::lambda::Lambda;
use super::lists::{Lists, NOWHERE, pick, side_by_side};
use super::maps::{checked_map, map_type};
use crate::error::Result;
use crate::functions::{Args, Body, Call, Collating, Function, Properties, Scalar};
use crate::types::{Element, Type, coerce};
use crate::vector::arrays;

pub const FUNCTIONS: &[Function] = &[
    TRANSFORM,
    Function {
        names: &["filter"],
        usage: "filter(array, (x[, index]) -> condition)",
        doc: "The elements for which the lambda is true.",
        example: ("SELECT filter(array(3, 8, NULL, 5), x -> x > 4)", "[8,5]"),
        properties: Properties::NULL_FROM_ARGUMENTS.collating(Collating::Keeps),
        body: Body::Scalar(|call| {
            let lambda = on_elements(call)?.returning(call, &Type::Boolean)?;
            Ok(Scalar::new(call.ty(0), move |args| {
                let lists = Lists::argument(args, 0)?;
                lists.filter(&arrays::true_bits(&apply_to_elements(&lambda, &lists, args)?))?.to_array()
            }))
        }),
    },
    Function {
        names: &["exists"],
        usage: "exists(array, x -> condition)",
        doc: "Whether the lambda is true for some element. NULL if it is for none, but NULL for one.",
        example: ("SELECT exists(array(3, 8), x -> x > 4)", "true"),
        properties: Properties::NULL_FROM_ARGUMENTS.collating(Collating::Keeps),
        body: Body::Scalar(|call| quantifier(call, true)),
    },
    Function {
        names: &["forall"],
        usage: "forall(array, x -> condition)",
        doc: "Whether the lambda is true for every element. NULL if it is false for none, but NULL for one.",
        example: ("SELECT forall(array(3, 8), x -> x > 4)", "false"),
        properties: Properties::NULL_FROM_ARGUMENTS.collating(Collating::Keeps),
        body: Body::Scalar(|call| quantifier(call, false)),
    },
    Function {
        names: &["zip_with"],
        usage: "zip_with(a, b, (x, y) -> expr)",
        doc: "An array of the lambda's results for the elements at each index. NULLs pad the shorter array.",
        example: ("SELECT zip_with(array(3, 8), array(10), (x, y) -> x + y)", "[13,null]"),
        properties: Properties::NULL_FROM_ARGUMENTS.collating(Collating::Keeps),
        body: Body::Scalar(|call| {
            call.expect_count(3..=3)?;
            // The shorter array is padded with NULLs.
            let elements = [elements(call, 0)?.or_null(), elements(call, 1)?.or_null()];
            let lambda = Lambda::bind(call, 2, &elements, 2)?;
            Ok(Scalar::new(Type::Array(lambda.element(call)), move |args| {
                let sides = side_by_side(&[Lists::argument(args, 0)?, Lists::argument(args, 1)?])?;
                let pairs = [sides[0].items.clone(), sides[1].items.clone()];
                sides[0].array_of(lambda.apply(args, &pairs, &sides[0].parents())?)
            }))
        }),
    },
    Function {
        names: &["transform_keys"],
        usage: "transform_keys(map, (key, value) -> expr)",
        doc: "The map with the lambda's results as its keys.",
        example: ("SELECT transform_keys(map('aft', 2), (k, v) -> upper(k))", r#"{"AFT":2}"#),
        properties: Properties::NULL_FROM_ARGUMENTS.collating(Collating::Keeps),
        body: Body::Scalar(|call| {
            let (lambda, [_, value]) = on_entries(call)?;
            Ok(Scalar::new(map_type(call, lambda.returns.clone(), value)?, move |args| {
                let maps = Lists::argument(args, 0)?;
                checked_map(&maps, &apply_to_entries(&lambda, &maps, args)?, maps.values(), args)
            }))
        }),
    },
    Function {
        names: &["transform_values"],
        usage: "transform_values(map, (key, value) -> expr)",
        doc: "The map with the lambda's results as its values.",
        example: ("SELECT transform_values(map('aft', 2), (k, v) -> v * 10)", r#"{"aft":20}"#),
        properties: Properties::NULL_FROM_ARGUMENTS.collating(Collating::Keeps),
        body: Body::Scalar(|call| {
            let (lambda, [key, _]) = on_entries(call)?;
            Ok(Scalar::new(map_type(call, Type::clone(&key), lambda.element(call))?, move |args| {
                let maps = Lists::argument(args, 0)?;
                maps.map_of(
                    maps.keys().clone(),
                    apply_to_entries(&lambda, &maps, args)?,
                    &args.returns.to_arrow(),
                )
            }))
        }),
    },
    Function {
        names: &["map_filter"],
        usage: "map_filter(map, (key, value) -> condition)",
        doc: "The entries for which the lambda is true.",
        example: ("SELECT map_filter(map('oars', 2, 'sails', 0), (k, v) -> v > 0)", r#"{"oars":2}"#),
        properties: Properties::NULL_FROM_ARGUMENTS.collating(Collating::Keeps),
        body: Body::Scalar(|call| {
            let lambda = on_entries(call)?.0.returning(call, &Type::Boolean)?;
            Ok(Scalar::new(call.ty(0), move |args| {
                let maps = Lists::argument(args, 0)?;
                let kept = maps.filter(&arrays::true_bits(&apply_to_entries(&lambda, &maps, args)?))?;
                kept.map_of(kept.keys().clone(), kept.values().clone(), &args.returns.to_arrow())
            }))
        }),
    },
    Function {
        names: &["map_zip_with"],
        usage: "map_zip_with(a, b, (key, x, y) -> expr)",
        doc: "A map from each key of either map to the lambda's result. A missing value is passed as NULL.",
        example: ("SELECT map_zip_with(map(1, 3, 2, 8), map(2, 10), (k, x, y) -> x + y)", "{1:null,2:18}"),
        properties: Properties::NULL_FROM_ARGUMENTS.collating(Collating::Unifies),
        body: Body::Scalar(zip_maps),
    },
];

pub const TRANSFORM: Function = Function {
    names: &["transform"],
    usage: "transform(array, (x[, index]) -> expr)",
    doc: "An array of the lambda's results for each element, whose index counts from 0.",
    example: ("SELECT transform(array(5, 5, 5), (x, i) -> x * i)", "[0,5,10]"),
    properties: Properties::NULL_FROM_ARGUMENTS.collating(Collating::Keeps),
    body: Body::Scalar(|call| {
        let lambda = on_elements(call)?;
        Ok(Scalar::new(Type::Array(lambda.element(call)), move |args| {
            let lists = Lists::argument(args, 0)?;
            lists.array_of(apply_to_elements(&lambda, &lists, args)?)
        }))
    }),
};

fn on_elements(call: &mut Call) -> Result<Lambda> {
    call.expect_count(2..=2)?;
    Lambda::bind(call, 1, &[elements(call, 0)?, Element::new(Type::Int, false)], 1)
}

fn apply_to_elements(lambda: &Lambda, lists: &Lists, args: &Args) -> Result<ArrayRef> {
    let mut parameters = vec![lists.items.clone()];
    parameters.extend(lambda.takes(1).then(|| lists.ordinals()));
    lambda.apply(args, &parameters, &lists.parents())
}

fn on_entries(call: &mut Call) -> Result<(Lambda, [Element; 2])> {
    call.expect_count(2..=2)?;
    let entry = entries(call, 0)?;
    Ok((Lambda::bind(call, 1, &entry, 2)?, entry))
}

fn apply_to_entries(lambda: &Lambda, maps: &Lists, args: &Args) -> Result<ArrayRef> {
    lambda.apply(args, maps.items.as_struct().columns(), &maps.parents())
}

/// `exists`, which one true element decides, or `forall`, which one false element does.
fn quantifier(call: &mut Call, deciding: bool) -> Result<Scalar> {
    call.expect_count(2..=2)?;
    let lambda = Lambda::bind(call, 1, &[elements(call, 0)?], 1)?.returning(call, &Type::Boolean)?;
    call.may_give_null_if(call.args.is_nullable(1));
    Ok(Scalar::new(Type::Boolean, move |args| {
        let lists = Lists::argument(args, 0)?;
        let mut answers: Vec<_> =
            (0..args.rows).map(|row| (!lists.is_null(row)).then_some(!deciding)).collect();
        let test = |items: ArrayRef, parents: &[u32], answers: &mut [Option<bool>]| {
            let results = lambda.apply(args, &[items], parents)?;
            for (&row, result) in parents.iter().zip(results.as_boolean()) {
                if result != Some(!deciding) && answers[row as usize] != Some(deciding) {
                    answers[row as usize] = result;
                }
            }
            Result::<()>::Ok(())
        };
        if test(lists.items.clone(), &lists.parents(), &mut answers).is_err() {
            // Spark stops at the deciding element, so the failure only counts if it comes before that.
            let mut open: Vec<u32> = (0..args.rows as u32).collect();
            for index in 0.. {
                open.retain(|&row| {
                    index < lists.range(row as usize).len() && answers[row as usize] != Some(deciding)
                });
                if open.is_empty() {
                    break;
                }
                test(lists.items_at(index, &open)?, &open, &mut answers)?;
            }
        }
        Ok(Arc::new(BooleanArray::from(answers)))
    }))
}

fn zip_maps(call: &mut Call) -> Result<Scalar> {
    call.expect_count(3..=3)?;
    let ([left_key, left], [right_key, right]) = (entries(call, 0)?, entries(call, 1)?);
    let key = match call.ansi() {
        true => widest(&left_key, &right_key, true),
        false => coerce::common_type(&[Type::clone(&left_key), Type::clone(&right_key)], false),
    };
    let key = key.ok_or_else(|| {
        call.mismatch(
            "MAP_ZIP_WITH_DIFF_TYPES",
            format!("needs keys of one type, not {left_key} and {right_key}"),
        )
    })?;
    require_orderable(call, &key)?;
    call.args.cast(0, &Type::Map(key.clone().into(), left.clone()))?;
    call.args.cast(1, &Type::Map(key.clone().into(), right.clone()))?;
    let parameters = [Element::new(key.clone(), false), left.or_null(), right.or_null()];
    let lambda = Lambda::bind(call, 2, &parameters, 3)?;
    Ok(Scalar::new(Type::Map(key.into(), lambda.element(call)), move |args| {
        let (left, right) = (Lists::argument(args, 0)?, Lists::argument(args, 1)?);
        let keys_of = |maps: &Lists| Lists { items: maps.keys().clone(), ..maps.clone() };
        let pairing = Pairing::new(keys_of(&left), keys_of(&right), args.returns.parts()[0])?;
        let (mut left_values, mut right_values) = (Vec::new(), Vec::new());
        for (row, both) in pairing.both.ranges().enumerate() {
            let split = pairing.left_range(row).end;
            for item in both.clone().filter(|&item| pairing.is_first(item)) {
                let in_left = (item < split).then(|| left.range(row).start + item - both.start);
                let in_right = pairing.right_equal(item).map(|equal| right.range(row).start + equal - split);
                left_values.push(in_left.map_or(NOWHERE, |position| position as u32));
                right_values.push(in_right.map_or(NOWHERE, |position| position as u32));
            }
        }
        let is_first = BooleanBuffer::collect_bool(pairing.both.items.len(), |item| pairing.is_first(item));
        let keys = pairing.both.filter(&is_first)?;
        let parameters =
            [keys.items.clone(), pick(left.values(), &left_values)?, pick(right.values(), &right_values)?];
        keys.map_of(
            keys.items.clone(),
            lambda.apply(args, &parameters, &keys.parents())?,
            &args.returns.to_arrow(),
        )
    }))
}
