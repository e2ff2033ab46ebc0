//! Puts strings together from parts.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, StringViewBuilder};
use memchr::memmem::Finder;

use super::collated;
use super::sequence::Sequence;
use super::{Budget, Prepared, at_least_zero, string_or_binary};
use crate::error::{Class, Error, Result};
use crate::functions::numeric::random::{Streams, XorShift, seed};
use crate::functions::{Args, Body, Call, Collating, Function, Nulls, Properties, Reader, Scalar};
use crate::types::Type::{self, Int};
use crate::vector::Value;

pub const FUNCTIONS: &[Function] = &[
    Function {
        names: &["concat_ws"],
        usage: "concat_ws(separator, part, ...)",
        doc: "Joins strings, and the elements of arrays, with a separator. NULLs are left out.",
        example: ("SELECT concat_ws('/', 'fore', NULL, array('mid', 'aft'))", "fore/mid/aft"),
        properties: Properties::with_nulls(Nulls::Arguments(&[0])).collating(Collating::Carries),
        body: Body::Scalar(|call| {
            call.expect_count(1..)?;
            for index in 0..call.count() {
                match call.ty(index) {
                    Type::Array(element) if index > 0 && !element.is_nested() => {
                        call.args.cast(index, &Type::array(Type::String))?;
                    }
                    _ => call.coerce(index, &Type::String)?,
                }
            }
            Ok(Scalar::new(Type::String, concat_ws).infallible())
        }),
    },
    Function {
        names: &["elt"],
        usage: "elt(n, str, ...)",
        doc: "The `n`th of the strings or binaries, counting from 1.",
        example: ("SELECT elt(2, 'fore', 'aft')", "aft"),
        properties: Properties::MAYBE_NULL.collating(Collating::Carries),
        body: Body::Scalar(|call| {
            call.expect_count(2..)?;
            call.coerce(0, &Int)?;
            Ok(Scalar::new(string_or_binary(call, &Vec::from_iter(1..call.count()))?, elt))
        }),
    },
    Function {
        names: &["replace"],
        usage: "replace(str, search[, replacement])",
        doc: "Replaces every occurrence of `search`, by default with nothing.",
        example: ("SELECT replace('port to port', 'port', 'pier')", "pier to pier"),
        properties: Properties::NULL_FROM_ARGUMENTS.collating(Collating::Searches(collated::replace)),
        body: Body::Scalar(|call| {
            call.default(2, "".into(), Type::String);
            call.expect(&[Type::String, Type::String, Type::String], 2)?;
            let finder = Prepared::new(call, 1, |search| Ok(Finder::new(search).into_owned()));
            Ok(Scalar::new(Type::String, move |args| replace(args, &finder)).strict())
        }),
    },
    Function {
        names: &["overlay"],
        usage: "overlay(str PLACING replacement FROM pos[ FOR len])",
        doc: "Replaces `len` characters from `pos`, by default as many as the replacement has.",
        example: ("SELECT overlay('starboard' PLACING 'over' FROM 1)", "overboard"),
        properties: Properties::NULL_FROM_ARGUMENTS.collating(Collating::Carries),
        body: Body::Scalar(|call| {
            call.expect_count(3..=4)?;
            call.default(3, Value::Integer(-1), Int);
            if matches!(call.types()[..2], [Type::String, Type::Binary] | [Type::Binary, Type::String]) {
                return Err(call.mismatch("DATA_DIFF_TYPES", "needs two strings or two binaries"));
            }
            let ty = string_or_binary(call, &[0, 1])?;
            call.expect(&[ty.clone(), ty.clone(), Int, Int], 4)?;
            let scalar = Scalar::new(ty, |args| match args.returns {
                Type::Binary => args.map(|row| overlay::<[u8]>(row).concat()),
                _ => args.map(|row| overlay::<str>(row).concat()),
            });
            Ok(scalar.strict().infallible())
        }),
    },
    Function {
        names: &["repeat"],
        usage: "repeat(str, n)",
        doc: "The string `n` times over.",
        example: ("SELECT repeat('ho ', 2) || 'ho'", "ho ho ho"),
        properties: Properties::NULL_FROM_ARGUMENTS.collating(Collating::Carries),
        body: Body::Fixed {
            takes: &[Type::String, Int],
            returns: Type::String,
            kernel: |args| {
                let mut budget = Budget::default();
                args.map(|(text, times)| repeat(text, times, &mut budget))
            },
        },
    },
    Function {
        names: &["space"],
        usage: "space(n)",
        doc: "A string of `n` spaces.",
        example: ("SELECT '[' || space(3) || ']'", "[   ]"),
        properties: Properties::NULL_FROM_ARGUMENTS,
        body: Body::Fixed {
            takes: &[Int],
            returns: Type::String,
            kernel: |args| {
                let mut budget = Budget::default();
                args.map(|times| repeat(" ", times, &mut budget))
            },
        },
    },
    Function {
        names: &["lpad"],
        usage: "lpad(str, len[, pad])",
        doc: "Fills a string or a binary up to `len` from the left, or cuts it to that.",
        example: ("SELECT lpad('42', 5, '0')", "00042"),
        properties: Properties::NULL_FROM_ARGUMENTS.collating(Collating::Carries),
        body: Body::Scalar(|call| pad(call, Side::Left)),
    },
    RPAD,
    Function {
        names: &["randstr"],
        usage: "randstr(len[, seed])",
        doc: "A string of random letters and digits.",
        example: ("SELECT randstr(5, 1)", "fYxVf"),
        properties: Properties::with_nulls(Nulls::Arguments(&[0])).nondeterministic(),
        body: Body::Scalar(randstr),
    },
];

pub const RPAD: Function = Function {
    names: &["rpad"],
    usage: "rpad(str, len[, pad])",
    doc: "Fills a string or a binary up to `len` from the right, or cuts it to that.",
    example: ("SELECT rpad('aft', 6, '.-')", "aft.-."),
    properties: Properties::NULL_FROM_ARGUMENTS.collating(Collating::Carries),
    body: Body::Scalar(|call| pad(call, Side::Right)),
};

fn concat_ws(args: &Args) -> Result<ArrayRef> {
    let separators = Reader::<&str>::new(&args.values[0]);
    let (mut builder, mut joined) = (StringViewBuilder::with_capacity(args.rows), String::new());
    // Each argument as its strings, with their grouping into rows if it is an array.
    let columns: Vec<_> = args.values[1..]
        .iter()
        .map(|vector| {
            let list = vector.values().as_list_opt::<i32>();
            (vector, list, list.map_or(vector.values(), |list| list.values()).as_string_view())
        })
        .collect();
    for row in 0..args.rows {
        let Some(separator) = separators.read(row) else {
            builder.append_null();
            continue;
        };
        joined.clear();
        for &(vector, list, strings) in &columns {
            let index = vector.index(row);
            let parts = match list {
                Some(list) if list.is_null(index) => 0..0,
                Some(list) => list.offsets()[index] as usize..list.offsets()[index + 1] as usize,
                None => index..index + 1,
            };
            for part in parts.filter(|&part| strings.is_valid(part)) {
                joined.extend([separator, strings.value(part)]);
            }
        }
        builder.append_value(joined.get(separator.len()..).unwrap_or(""));
    }
    Ok(Arc::new(builder.finish()))
}

fn elt(args: &Args) -> Result<ArrayRef> {
    let (numbers, choices) = (Reader::<i32>::new(&args.values[0]), &args.values[1..]);
    let null = arrow::array::new_null_array(&args.returns.to_arrow(), 1);
    let sources: Vec<&dyn Array> = choices.iter().map(|choice| &**choice.values()).chain([&*null]).collect();
    let pick = |row| match numbers.read(row) {
        Some(number) if (1..=choices.len()).contains(&at_least_zero(number)) => {
            Ok((number as usize - 1, choices[number as usize - 1].index(row)))
        }
        Some(number) if args.semantics.ansi => {
            let message = format!("`elt` has no string {number}: it was given {}", choices.len());
            Err(Error::new(Class::INVALID_ARRAY_INDEX, message))
        }
        _ => Ok((choices.len(), 0)),
    };
    Ok(arrow::compute::interleave(&sources, &(0..args.rows).map(pick).collect::<Result<Vec<_>>>()?)?)
}

fn replace(args: &Args, finder: &Prepared<Finder<'static>>) -> Result<ArrayRef> {
    let (mut finder, mut budget) = (finder.cache(), Budget::default());
    args.map_text(|(text, search, replacement): (&str, &str, &str), out| {
        let mut copied = 0;
        for at in finder.get(search)?.find_iter(text.as_bytes()).take_while(|_| !search.is_empty()) {
            budget.spend(1, replacement.len())?;
            out.extend([&text[copied..at], replacement]);
            copied = at + search.len();
        }
        out.push_str(&text[copied..]);
        Ok(())
    })
}

fn overlay<'a, T: Sequence + ?Sized>(
    (whole, patch, position, length): (&'a T, &'a T, i32, i32),
) -> [&'a T; 3] {
    let (position, length) =
        (i64::from(position), if length < 0 { patch.count() as i64 } else { length.into() });
    [whole.substring(1, position - 1), patch, whole.substring(position + length, i32::MAX.into())]
}

fn repeat(text: &str, times: i32, budget: &mut Budget) -> Result<String> {
    budget.spend(at_least_zero(times), text.len())?;
    Ok(text.repeat(at_least_zero(times)))
}

#[derive(Clone, Copy)]
enum Side {
    Left,
    Right,
}

fn pad(call: &mut Call, side: Side) -> Result<Scalar> {
    call.expect_count(2..=3)?;
    match call.ty(0) {
        Type::Binary => call.default(2, Value::Binary([0].into()), Type::Binary),
        _ => call.default(2, " ".into(), Type::String),
    }
    call.coerce(1, &Int)?;
    call.may_give_null_if(call.ty(0) == Type::Binary && call.ty(2) == Type::Binary);
    let scalar = Scalar::new(string_or_binary(call, &[0, 2])?, move |args| {
        let mut budget = Budget::default();
        match args.returns {
            Type::Binary => args.map(|row| {
                let mut out = Vec::new();
                write_padded::<[u8]>(row, side, &mut budget, |part| out.extend_from_slice(part)).map(|()| out)
            }),
            _ => args
                .map_text(|row, out| write_padded::<str>(row, side, &mut budget, |part| out.push_str(part))),
        }
    });
    Ok(scalar.strict())
}

fn write_padded<T: Sequence + ?Sized>(
    (body, length, pad): (&T, i32, &T),
    side: Side,
    budget: &mut Budget,
    write: impl FnMut(&T),
) -> Result<()> {
    let body = body.first(at_least_zero(length));
    let missing = at_least_zero(length) - body.count();
    let copies = missing.checked_div(pad.count()).unwrap_or(0);
    budget.spend(copies, pad.as_ref().len())?;
    let filling = std::iter::repeat_n(pad, copies).chain([pad.first(missing - copies * pad.count())]);
    match side {
        Side::Left => filling.chain([body]).for_each(write),
        Side::Right => std::iter::once(body).chain(filling).for_each(write),
    }
    Ok(())
}

fn randstr(call: &mut Call) -> Result<Scalar> {
    const ALPHABET: &[u8; 62] = b"0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ";
    call.expect_count(1..=2)?;
    call.coerce(0, &Int)?;
    let length = usize::try_from(call.require_constant(0)?.as_i64().unwrap_or(0))
        .map_err(|_| call.mismatch("VALUE_OUT_OF_RANGE", "needs a length of 0 or more"))?;
    if call.count() == 2 {
        call.require_constant(1)?;
    }
    let streams = Streams::new(seed(call, 1)?, XorShift::new);
    let scalar = Scalar::new(Type::String, move |args| {
        Budget::default().spend(args.rows, length)?;
        streams.with(args.partition, |generator| {
            let mut draw = || char::from(ALPHABET[(generator.next_i32() % 62).unsigned_abs() as usize]);
            args.map(|_: Option<i32>| (0..length).map(|_| draw()).collect::<String>())
        })
    });
    Ok(scalar)
}
