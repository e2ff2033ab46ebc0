//! Makes changed copies of variants.

use std::collections::BTreeMap;
use std::sync::Arc;

use arrow::array::{Array, AsArray, BinaryViewArray};
use parquet_variant::Variant;

use super::expect_variant;
use super::path::{Paths, Step};
use crate::context::deep;
use crate::error::{Class, Error, Result};
use crate::functions::document::arguments::expect_string;
use crate::functions::{Body, Call, Function, Nulls, Omitted, Parameter, Properties, Scalar};
use crate::types::Type;
use crate::types::cast::{CastMode, check_cast};
use crate::types::variant::{self, Draft};
use crate::vector::Value;

const fn required(name: &'static str) -> Parameter {
    Parameter { name, when_omitted: Omitted::Error }
}

const fn true_unless_given(name: &'static str) -> Parameter {
    Parameter { name, when_omitted: Omitted::Text("true") }
}

const SET: &[Parameter] =
    &[required("v"), required("path"), required("val"), true_unless_given("create_if_missing")];
const STRIP: &[Parameter] = &[required("v"), true_unless_given("include_arrays")];
const AT_PATH: &[Parameter] = &[required("v"), required("path"), required("val")];

pub const FUNCTIONS: &[Function] = &[
    Function {
        names: &["variant_set"],
        usage: "variant_set(variant, path, value[, create])",
        doc: "Replaces what lies at a path. What is missing on the way is made, unless `create` is false.",
        example: (
            r#"SELECT variant_set(parse_json('{"id": 22}'), '$.boat.oars', 2)"#,
            r#"{"boat":{"oars":2},"id":22}"#,
        ),
        properties: Properties::NULL_FROM_ARGUMENTS.parameters(SET),
        body: Body::Scalar(|call| variant_set(call, false)),
    },
    Function {
        names: &["try_variant_set"],
        usage: "try_variant_set(variant, path, value[, create])",
        doc: "Like `variant_set`, but gives NULL if the path does not suit the variant.",
        example: ("SELECT try_variant_set(parse_json('[22]'), '$.id', 1)", "NULL"),
        properties: Properties::MAYBE_NULL.parameters(SET),
        body: Body::Scalar(|call| variant_set(call, true)),
    },
    Function {
        names: &["variant_insert"],
        usage: "variant_insert(variant, path, value)",
        doc: "Adds a member that an object lacks, or an element before that at an index.",
        example: ("SELECT variant_insert(parse_json('[22, 31]'), '$[1]', 29)", "[22,29,31]"),
        properties: Properties::NULL_FROM_ARGUMENTS.parameters(AT_PATH),
        body: Body::Scalar(|call| with_value(call, Edit::Insert, false)),
    },
    Function {
        names: &["try_variant_insert"],
        usage: "try_variant_insert(variant, path, value)",
        doc: "Like `variant_insert`, but gives NULL if the member exists or the path does not suit the variant.",
        example: (r#"SELECT try_variant_insert(parse_json('{"id": 22}'), '$.id', 29)"#, "NULL"),
        properties: Properties::MAYBE_NULL.parameters(AT_PATH),
        body: Body::Scalar(|call| with_value(call, Edit::Insert, true)),
    },
    Function {
        names: &["variant_array_append"],
        usage: "variant_array_append(variant, path, value)",
        doc: "Adds an element to the end of the array at a path, if there is anything there.",
        example: ("SELECT variant_array_append(parse_json('[22]'), '$', 'Bob')", r#"[22,"Bob"]"#),
        properties: Properties::NULL_FROM_ARGUMENTS.parameters(AT_PATH),
        body: Body::Scalar(|call| with_value(call, Edit::Append, false)),
    },
    Function {
        names: &["try_variant_array_append"],
        usage: "try_variant_array_append(variant, path, value)",
        doc: "Like `variant_array_append`, but gives NULL if the path does not lead to an array.",
        example: ("SELECT try_variant_array_append(parse_json('22'), '$', 29)", "NULL"),
        properties: Properties::MAYBE_NULL.parameters(AT_PATH),
        body: Body::Scalar(|call| with_value(call, Edit::Append, true)),
    },
    Function {
        names: &["variant_delete"],
        usage: "variant_delete(variant, path, ...)",
        doc: "Removes what lies at each path in turn.",
        example: (
            r#"SELECT variant_delete(parse_json('{"id": 22, "ages": [35, 16]}'), '$.id', '$.ages[0]')"#,
            r#"{"ages":[16]}"#,
        ),
        properties: Properties::with_nulls(Nulls::Arguments(&[0])),
        body: Body::Scalar(variant_delete),
    },
    Function {
        names: &["variant_strip_nulls"],
        usage: "variant_strip_nulls(variant[, in_arrays])",
        doc: "Removes the members that are null at any depth, and such elements unless `in_arrays` is false.",
        example: (
            r#"SELECT variant_strip_nulls(parse_json('{"id": null, "ages": [null, 16]}'))"#,
            r#"{"ages":[16]}"#,
        ),
        properties: Properties::NULL_FROM_ARGUMENTS.parameters(STRIP),
        body: Body::Scalar(variant_strip_nulls),
    },
];

/// How many nulls may be added to reach an index past the end of an array.
const MAX_PADDING: usize = 1 << 20;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Edit {
    Set,
    /// Like `Set`, but only where there is a value.
    Replace,
    Insert,
    Append,
}

/// The value of an optional last argument, which is true unless given.
fn flag(call: &mut Call, index: usize) -> Result<Option<bool>> {
    call.expect_count(index..=index + 1)?;
    call.default(index, Value::Boolean(true), Type::Boolean);
    match call.ty(index) {
        Type::String => call.args.cast(index, &Type::Boolean)?,
        _ => call.coerce(index, &Type::Boolean)?,
    }
    Ok(call.require_constant(index)?.as_bool())
}

fn variant_set(call: &mut Call, is_try: bool) -> Result<Scalar> {
    let edit = if flag(call, 3)? == Some(false) { Edit::Replace } else { Edit::Set };
    editing(call, edit, is_try)
}

fn with_value(call: &mut Call, edit: Edit, is_try: bool) -> Result<Scalar> {
    call.expect_count(3..=3)?;
    editing(call, edit, is_try)
}

fn editing(call: &mut Call, edit: Edit, is_try: bool) -> Result<Scalar> {
    expect_variant(call)?;
    expect_string(call, 1)?;
    check_cast(&call.ty(2), &Type::Variant, CastMode::Ansi)?;
    call.args.cast(2, &Type::Variant)?;
    let scalar = Scalar::new(Type::Variant, move |args| {
        let inputs = (0..args.values.len()).map(|index| args.array(index)).collect::<Result<Vec<_>>>()?;
        let mut paths = Paths::new(inputs[1].clone(), Class::INVALID_VARIANT_PATH);
        let edited = |row| {
            if inputs.iter().any(|input| input.is_null(row)) {
                return Ok(None);
            }
            let [mut root, value] =
                [0, 2].map(|index| Draft::Whole(variant::read(inputs[index].as_binary_view().value(row))));
            match apply(&mut root, paths.get(row)?.unwrap_or_default(), edit, value) {
                Err(error)
                    if is_try
                        && (error.is(Class::VARIANT_PATH_TYPE_MISMATCH)
                            || error.is(Class::VARIANT_DUPLICATE_KEY)) =>
                {
                    Ok(None)
                }
                applied => applied.and_then(|()| root.encode()).map(Some),
            }
        };
        Ok(Arc::new((0..args.rows).map(edited).collect::<Result<BinaryViewArray>>()?))
    });
    Ok(scalar.strict())
}

fn apply<'a>(root: &mut Draft<'a>, path: &[Step], edit: Edit, value: Draft<'a>) -> Result<()> {
    if edit == Edit::Append {
        return match reach(root, path)?.map(Draft::opened) {
            Some(Draft::List(items)) => {
                items.push(value);
                Ok(())
            }
            Some(_) => Err(unsuitable("an array")),
            None => Ok(()),
        };
    }
    let (last, way) = path.split_last().ok_or_else(whole_variant)?;
    if edit == Edit::Replace {
        if let Some(old) = reach(root, path)? {
            *old = value;
        }
        return Ok(());
    }
    let mut parent = root;
    for (step, next) in way.iter().zip(&path[1..]) {
        let empty =
            if let Step::Key(_) = next { Draft::Object(BTreeMap::new()) } else { Draft::List(Vec::new()) };
        parent = part_or(parent, step, empty)?;
    }
    match (parent.opened(), last) {
        (Draft::Object(members), Step::Key(key))
            if edit == Edit::Insert && members.contains_key(key.as_str()) =>
        {
            return Err(Draft::duplicate_key(key));
        }
        (Draft::List(items), &Step::Index(index)) if edit == Edit::Insert && index < items.len() => {
            items.insert(index, value)
        }
        (parent, _) => *part_or(parent, last, Draft::NULL)? = value,
    }
    Ok(())
}

/// What lies at a path, if anything does.
fn reach<'d, 'a>(root: &'d mut Draft<'a>, path: &[Step]) -> Result<Option<&'d mut Draft<'a>>> {
    let mut value = root;
    for step in path {
        let part = match (value.opened(), step) {
            (Draft::Object(members), Step::Key(key)) => members.get_mut(key.as_str()),
            (Draft::List(items), Step::Index(index)) => items.get_mut(*index),
            _ => return Err(unsuitable_for(step)),
        };
        let Some(part) = part else { return Ok(None) };
        value = part;
    }
    Ok(Some(value))
}

/// The part of `parent` that a step leads to. If there is none, `missing` is put there.
fn part_or<'d, 'a>(parent: &'d mut Draft<'a>, step: &Step, missing: Draft<'a>) -> Result<&'d mut Draft<'a>> {
    match (parent.opened(), step) {
        (Draft::Object(members), Step::Key(key)) => Ok(members.entry(key.clone().into()).or_insert(missing)),
        (Draft::List(items), &Step::Index(index)) if index > items.len() + MAX_PADDING => {
            Err(Draft::too_large())
        }
        (Draft::List(items), &Step::Index(index)) => {
            if index >= items.len() {
                items.resize_with(index, || Draft::NULL);
                items.push(missing);
            }
            Ok(&mut items[index])
        }
        _ => Err(unsuitable_for(step)),
    }
}

fn unsuitable_for(step: &Step) -> Error {
    unsuitable(if let Step::Key(_) = step { "an object" } else { "an array" })
}

fn unsuitable(wanted: &str) -> Error {
    Error::new(
        Class::VARIANT_PATH_TYPE_MISMATCH,
        format!("the path needs {wanted} where the variant has another kind of value"),
    )
}

fn whole_variant() -> Error {
    Error::new(
        Class::INVALID_VARIANT_PATH,
        "the path must lead to a part of the variant, and `$` is the whole",
    )
}

fn variant_delete(call: &mut Call) -> Result<Scalar> {
    call.expect_count(2..)?;
    expect_variant(call)?;
    (1..call.count()).try_for_each(|index| expect_string(call, index))?;
    Ok(Scalar::new(Type::Variant, |args| {
        let paths = (1..args.values.len())
            .map(|index| Ok(Paths::new(args.array(index)?, Class::INVALID_VARIANT_PATH)));
        let mut paths = paths.collect::<Result<Vec<_>>>()?;
        let edited = |(row, bytes): (usize, Option<&[u8]>)| {
            let Some(mut root) = bytes.map(|bytes| Draft::Whole(variant::read(bytes))) else {
                return Ok(None);
            };
            for paths in &mut paths {
                let Some(path) = paths.get(row)? else { continue };
                let (last, way) = path.split_last().ok_or_else(whole_variant)?;
                // A path that does not suit the variant leads to nothing to remove.
                match (reach(&mut root, way).ok().flatten().map(Draft::opened), last) {
                    (Some(Draft::Object(members)), Step::Key(key)) => drop(members.remove(key.as_str())),
                    (Some(Draft::List(items)), &Step::Index(index)) if index < items.len() => {
                        drop(items.remove(index))
                    }
                    _ => {}
                }
            }
            root.encode().map(Some)
        };
        Ok(Arc::new(
            args.array(0)?
                .as_binary_view()
                .iter()
                .enumerate()
                .map(edited)
                .collect::<Result<BinaryViewArray>>()?,
        ))
    }))
}

fn variant_strip_nulls(call: &mut Call) -> Result<Scalar> {
    let in_arrays = flag(call, 1)?;
    expect_variant(call)?;
    let scalar = Scalar::new(Type::Variant, move |args| {
        let strip = |bytes: Option<&[u8]>| {
            bytes
                .zip(in_arrays)
                .map(|(bytes, in_arrays)| stripped(variant::read(bytes), in_arrays).encode())
                .transpose()
        };
        Ok(Arc::new(args.array(0)?.as_binary_view().iter().map(strip).collect::<Result<BinaryViewArray>>()?))
    });
    Ok(scalar.strict())
}

fn stripped<'a>(value: Variant<'a, 'a>, in_arrays: bool) -> Draft<'a> {
    let is_null = |value: &Variant| matches!(value, Variant::Null);
    deep(|| match value {
        Variant::List(list) => Draft::List(
            list.iter()
                .filter(|item| !(in_arrays && is_null(item)))
                .map(|item| stripped(item, in_arrays))
                .collect(),
        ),
        Variant::Object(object) => {
            let members = object.iter().filter(|(_, member)| !is_null(member));
            Draft::Object(members.map(|(name, member)| (name.into(), stripped(member, in_arrays))).collect())
        }
        other => Draft::Whole(other),
    })
}
