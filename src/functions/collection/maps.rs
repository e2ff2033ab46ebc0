//! Functions that make maps and take them apart.

use arrow::array::{Array, ArrayRef};
use arrow::buffer::BooleanBuffer;

use super::checks::{element_type, element_type_or_null, elements, entries, null_as, require_pairs};
use super::compare::first_equals;
use super::construct::gather_arguments;
use super::lists::{Lists, end_to_end};
use crate::error::{Class, Error, Result};
use crate::functions::{Args, Body, Call, Collating, Function, Properties, Scalar};
use crate::types::collation;
use crate::types::text::{Style, write_value};
use crate::types::{Element, Type};
use crate::vector::arrays;
use crate::vector::order::normalize;

pub const FUNCTIONS: &[Function] = &[
    Function {
        names: &["map"],
        usage: "map(key, value, ...)",
        doc: "A map of the given keys and values. No key may be NULL or repeat.",
        example: ("SELECT map('oars', 2, 'sails', 0)", r#"{"oars":2,"sails":0}"#),
        properties: Properties::NEVER_NULL.collating(Collating::Keeps),
        body: Body::Scalar(from_arguments),
    },
    Function {
        names: &["map_from_arrays"],
        usage: "map_from_arrays(keys, values)",
        doc: "A map from an array of keys and an array of as many values.",
        example: ("SELECT map_from_arrays(array(1, 2), array('port', 'aft'))", r#"{1:"port",2:"aft"}"#),
        properties: Properties::NULL_FROM_ARGUMENTS.collating(Collating::Keeps),
        body: Body::Scalar(|call| {
            call.expect_count(2..=2)?;
            let key = element_type_or_null(call, 0)?;
            element_type_or_null(call, 1)?;
            let value = elements(call, 1)?;
            Ok(Scalar::new(map_type(call, key, value)?, from_arrays).strict())
        }),
    },
    Function {
        names: &["map_from_entries"],
        usage: "map_from_entries(array)",
        doc: "A map from an array of structs, each a key and a value.",
        example: ("SELECT map_from_entries(array((1, 'port'), (2, 'aft')))", r#"{1:"port",2:"aft"}"#),
        properties: Properties::NULL_FROM_ARGUMENTS.collating(Collating::Keeps),
        body: Body::Scalar(|call| {
            call.expect_count(1..=1)?;
            let returns = match element_type(call, 0) {
                Ok(Type::Struct(pair)) if pair.len() == 2 => {
                    map_type(call, pair[0].ty.clone(), Element::new(pair[1].ty.clone(), pair[1].nullable))?
                }
                _ => return Err(call.wrong_type(0, "an array of structs with two members")),
            };
            call.may_give_null_if(elements(call, 0)?.nullable);
            Ok(Scalar::new(returns, |args| {
                from_entries(&Lists::argument(args, 0)?.null_if_holding_null()?, args)
            })
            .strict())
        }),
    },
    Function {
        names: &["map_concat"],
        usage: "map_concat(map, ...)",
        doc: "One map with the entries of all. No key may repeat.",
        example: ("SELECT map_concat(map(1, 'port'), map(2, 'aft'))", r#"{1:"port",2:"aft"}"#),
        properties: Properties::NULL_FROM_ARGUMENTS.collating(Collating::Unifies),
        body: Body::Scalar(concat),
    },
    Function {
        names: &["map_keys"],
        usage: "map_keys(map)",
        doc: "An array of the keys.",
        example: ("SELECT map_keys(map(1, 'port', 2, 'aft'))", "[1,2]"),
        properties: Properties::NULL_FROM_ARGUMENTS.collating(Collating::Keeps),
        body: Body::Scalar(|call| part(call, |[key, _]| key, |maps| maps.keys())),
    },
    Function {
        names: &["map_values"],
        usage: "map_values(map)",
        doc: "An array of the values.",
        example: ("SELECT map_values(map(1, 'port', 2, 'aft'))", r#"["port","aft"]"#),
        properties: Properties::NULL_FROM_ARGUMENTS.collating(Collating::Keeps),
        body: Body::Scalar(|call| part(call, |[_, value]| value, |maps| maps.values())),
    },
    Function {
        names: &["map_entries"],
        usage: "map_entries(map)",
        doc: "An array of the entries, as structs of `key` and `value`.",
        example: ("SELECT map_entries(map(1, 'port'))", r#"[{"key":1,"value":"port"}]"#),
        properties: Properties::NULL_FROM_ARGUMENTS.collating(Collating::Keeps),
        body: Body::Scalar(|call| {
            let [key, value] = one_map(call)?;
            let entry = Type::Struct([key.into_field("key"), value.into_field("value")].into());
            let data_type = entry.to_arrow();
            let kernel = move |args: &Args| {
                let maps = Lists::argument(args, 0)?;
                let members = vec![maps.keys().clone(), maps.values().clone()];
                maps.array_of(arrays::structure(members, None, maps.items.len(), &data_type)?)
            };
            Ok(Scalar::new(Type::array_of(entry, false), kernel).strict().infallible())
        }),
    },
];

/// The type of a map, if `key` can be a key.
pub fn map_type(call: &Call, key: Type, value: Element) -> Result<Type> {
    if key.contains(&|ty| matches!(ty, Type::Map(..) | Type::Variant)) {
        return Err(call.mismatch("INVALID_MAP_KEY_TYPE", format!("cannot use {key} as a key")));
    }
    Ok(Type::Map(key.into(), value))
}

/// The call's result: maps shaped like `shape`, once their keys are found to be distinct and not NULL.
pub fn checked_map(shape: &Lists, keys: &ArrayRef, values: &ArrayRef, args: &Args) -> Result<ArrayRef> {
    if keys.logical_null_count() > 0 {
        return Err(Error::new(Class::NULL_MAP_KEY, "a map's key cannot be NULL"));
    }
    let firsts = first_equals(shape, &collation::keys(keys, args.returns.parts()[0])?)?;
    if let Some(repeat) = (0..firsts.len()).find(|&item| firsts[item] != item) {
        if args.semantics.last_map_key_wins {
            return with_last_values(shape, keys, values, &firsts, args.returns);
        }
        let mut key = String::new();
        write_value(&mut key, keys, repeat, args.returns.parts()[0], Style::Cast, &args.semantics.zone);
        return Err(Error::new(Class::DUPLICATED_MAP_KEY, format!("a map has the key {key} twice")));
    }
    shape.map_of(normalize(keys)?, values.clone(), &args.returns.to_arrow())
}

/// Maps in which a repeated key keeps its first place, and takes its last value.
fn with_last_values(
    shape: &Lists,
    keys: &ArrayRef,
    values: &ArrayRef,
    firsts: &[usize],
    ty: &Type,
) -> Result<ArrayRef> {
    let mut lasts = vec![0; firsts.len()];
    for (item, &first) in firsts.iter().enumerate() {
        lasts[first] = item as u32;
    }
    let is_first = BooleanBuffer::collect_bool(firsts.len(), |item| firsts[item] == item);
    let kept = Lists { items: keys.clone(), ..shape.clone() }.filter(&is_first)?;
    let winners: Vec<u32> = is_first.set_indices().map(|item| lasts[item]).collect();
    kept.map_of(normalize(&kept.items)?, arrays::take(values, &winners)?, &ty.to_arrow())
}

fn from_entries(entries: &Lists, args: &Args) -> Result<ArrayRef> {
    checked_map(entries, entries.keys(), entries.values(), args)
}

fn from_arguments(call: &mut Call) -> Result<Scalar> {
    require_pairs(call)?;
    let count = call.count();
    let mut unify = |first: usize, subclass| {
        call.unify((first..count).step_by(2)).map_err(|error| error.with_subclass(subclass))
    };
    let (key, value) = (unify(0, "CREATE_MAP_KEY_DIFF_TYPES")?, unify(1, "CREATE_MAP_VALUE_DIFF_TYPES")?);
    let value = Element::new(value, call.any_nullable((1..count).step_by(2)));
    Ok(Scalar::new(map_type(call, key.clone(), value.clone())?, move |args| {
        let keys = gather_arguments(args, (0..count).step_by(2), &key)?;
        let values = gather_arguments(args, (1..count).step_by(2), &value)?;
        checked_map(&keys, &keys.items, &values.items, args)
    }))
}

fn from_arrays(args: &Args) -> Result<ArrayRef> {
    let values = Lists::argument(args, 1)?;
    let keys = Lists::argument(args, 0)?.with_nulls(values.nulls.as_ref())?;
    let values = values.with_nulls(keys.nulls.as_ref())?;
    if keys.offsets != values.offsets {
        return Err(Error::new(
            Class::INVALID_PARAMETER_VALUE,
            "`map_from_arrays` needs as many values as keys",
        ));
    }
    checked_map(&keys, &keys.items, &values.items, args)
}

fn concat(call: &mut Call) -> Result<Scalar> {
    if call.count() == 0 {
        return Ok(Scalar::new(Type::map(Type::String, Type::String), |args| {
            let nothing = gather_arguments(args, 0..0, &Type::String)?;
            checked_map(&nothing, &nothing.items, &nothing.items, args)
        }));
    }
    if let Some(other) = call.types().iter().find(|ty| !matches!(ty, Type::Map(..))) {
        return Err(call.mismatch("MAP_CONCAT_DIFF_TYPES", format!("needs maps, not {other}")));
    }
    let returns = call.unify(0..call.count())?;
    Ok(Scalar::new(returns, |args| from_entries(&end_to_end(&Lists::arguments(args)?)?, args)).strict())
}

fn one_map(call: &mut Call) -> Result<[Element; 2]> {
    call.expect_count(1..=1)?;
    null_as(call, 0, &Type::map(Type::Void, Type::Void))?;
    entries(call, 0)
}

fn part(
    call: &mut Call,
    side: fn([Element; 2]) -> Element,
    column: fn(&Lists) -> &ArrayRef,
) -> Result<Scalar> {
    let kernel = move |args: &Args| {
        let maps = Lists::argument(args, 0)?;
        maps.array_of(column(&maps).clone())
    };
    Ok(Scalar::new(Type::Array(side(one_map(call)?).or_null()), kernel).strict().infallible())
}
