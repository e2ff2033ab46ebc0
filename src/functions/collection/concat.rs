//! Functions that join strings, binaries or arrays end to end.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, BinaryViewBuilder, StringViewBuilder};

use super::checks::{element_type_or_null, require_type};
use super::lists::{Lists, end_to_end};
use crate::error::Result;
use crate::functions::{Args, Body, Call, Collating, Function, Properties, Reader, Scalar};
use crate::types::Type;

pub const FUNCTIONS: &[Function] = &[
    CONCAT,
    Function {
        names: &["array_join"],
        usage: "array_join(array, delimiter[, nullText])",
        doc: "The elements as one string. NULLs are left out, or written as `nullText`.",
        example: ("SELECT array_join(array('N', NULL, 'W'), '-', '?')", "N-?-W"),
        properties: Properties::NULL_FROM_ARGUMENTS.collating(Collating::Carries),
        body: Body::Scalar(|call| {
            call.expect_count(2..=3)?;
            if element_type_or_null(call, 0)?.is_nested() {
                return Err(call.wrong_type(0, "an array of strings"));
            }
            call.args.cast(0, &Type::array(Type::String))?;
            (1..call.count()).try_for_each(|index| require_type(call, index, &Type::String))?;
            Ok(Scalar::new(Type::String, join).strict().infallible())
        }),
    },
];

pub const CONCAT: Function = Function {
    names: &["concat"],
    usage: "concat(expr, ...), a || b",
    doc: "Strings, binaries or arrays, end to end. NULL if any of them is.",
    example: ("SELECT concat('row', 'boat', 2), array(3) || array(8, 5)", "rowboat2\t[3,8,5]"),
    properties: Properties::NULL_FROM_ARGUMENTS.collating(Collating::Carries),
    body: Body::Scalar(concat),
};

fn concat(call: &mut Call) -> Result<Scalar> {
    let types = call.types();
    let is_array = |ty: &Type| matches!(ty, Type::Array(_));
    if let Some(index) = types.iter().position(|ty| ty.is_nested() && !is_array(ty)) {
        return Err(call.wrong_type(index, "a string, a binary or an array"));
    }
    let scalar = if types.iter().any(is_array) {
        if !types.iter().all(is_array) {
            return Err(call.mismatch("DATA_DIFF_TYPES", "cannot join an array to anything but arrays"));
        }
        Scalar::new(call.unify(0..types.len())?, |args| end_to_end(&Lists::arguments(args)?)?.to_array())
    } else if !types.is_empty() && types.iter().all(|ty| *ty == Type::Binary) {
        Scalar::new(Type::Binary, concat_binaries)
    } else {
        (0..types.len()).try_for_each(|index| call.args.cast(index, &Type::String))?;
        Scalar::new(Type::String, concat_strings)
    };
    Ok(scalar.strict().infallible())
}

fn concat_strings(args: &Args) -> Result<ArrayRef> {
    let parts: Vec<Reader<&str>> = args.values.iter().map(Reader::new).collect();
    let (mut results, mut joined) = (StringViewBuilder::with_capacity(args.rows), String::new());
    for row in 0..args.rows {
        joined.clear();
        let whole = parts.iter().try_for_each(|part| part.read(row).map(|part| joined.push_str(part)));
        results.append_option(whole.map(|()| &joined));
    }
    Ok(Arc::new(results.finish()))
}

fn concat_binaries(args: &Args) -> Result<ArrayRef> {
    let parts: Vec<Reader<&[u8]>> = args.values.iter().map(Reader::new).collect();
    let joined = |row| Some(parts.iter().map(|part| part.read(row)).collect::<Option<Vec<_>>>()?.concat());
    let mut results = BinaryViewBuilder::with_capacity(args.rows);
    results.extend((0..args.rows).map(joined));
    Ok(Arc::new(results.finish()))
}

fn join(args: &Args) -> Result<ArrayRef> {
    let lists = Lists::argument(args, 0)?;
    let (elements, delimiters) = (lists.items.as_string_view(), Reader::<&str>::new(&args.values[1]));
    let null_texts = args.values.get(2).map(Reader::<&str>::new);
    let write = |row: usize, joined: &mut String| {
        let delimiter = delimiters.read(row).filter(|_| !lists.is_null(row))?;
        let null_text = match &null_texts {
            Some(texts) => Some(texts.read(row)?),
            None => None,
        };
        let text = |item| if elements.is_valid(item) { Some(elements.value(item)) } else { null_text };
        for (index, text) in lists.range(row).filter_map(text).enumerate() {
            joined.extend([if index == 0 { "" } else { delimiter }, text]);
        }
        Some(())
    };
    let (mut results, mut joined) = (StringViewBuilder::with_capacity(args.rows), String::new());
    for row in 0..args.rows {
        joined.clear();
        results.append_option(write(row, &mut joined).map(|()| &joined));
    }
    Ok(Arc::new(results.finish()))
}
