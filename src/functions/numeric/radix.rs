//! Numbers and bytes written in other bases.

use std::fmt::Write;

use data_encoding::{HEXUPPER, HEXUPPER_PERMISSIVE};

use crate::error::{Class, Error, Result};
use crate::functions::{Args, Body, Call, Collating, Function, Properties, Scalar};
use crate::types::Type;

pub const FUNCTIONS: &[Function] = &[
    Function {
        names: &["bin"],
        usage: "bin(n)",
        doc: "The binary digits of a BIGINT, in two's complement.",
        example: ("SELECT bin(10)", "1010"),
        properties: Properties::NULL_FROM_ARGUMENTS,
        body: Body::Scalar(|call| {
            call.expect(&[Type::BigInt], 1)?;
            Ok(Scalar::new(Type::String, |args| write_integers(args, 2)).strict().infallible())
        }),
    },
    Function {
        names: &["hex"],
        usage: "hex(x)",
        doc: "The hexadecimal digits of a BIGINT, or of the bytes of a string or a binary.",
        example: ("SELECT hex(255), hex('hi')", "FF\t6869"),
        properties: Properties::NULL_FROM_ARGUMENTS.collating(Collating::Carries),
        body: Body::Scalar(bind_hex),
    },
    Function {
        names: &["unhex"],
        usage: "unhex(digits)",
        doc: "The bytes that hexadecimal digits stand for, or NULL if there is another character.",
        example: ("SELECT unhex('6869')", "hi"),
        properties: Properties::MAYBE_NULL,
        body: Body::Scalar(|call| {
            call.expect(&[Type::String], 1)?;
            Ok(Scalar::new(Type::Binary, |args| args.map(unhex)).strict().infallible())
        }),
    },
    Function {
        names: &["conv"],
        usage: "conv(digits, from, to)",
        doc: "A 64-bit number moved between bases from 2 to 36. It is unsigned unless `to` is negative.",
        example: ("SELECT conv('ff', 16, 8)", "377"),
        properties: Properties::MAYBE_NULL.collating(Collating::Carries),
        body: Body::Scalar(|call| {
            call.expect(&[Type::String, Type::Int, Type::Int], 3)?;
            let kernel =
                |args: &Args| args.map(|(digits, from, to)| convert(digits, from, to, args.semantics.ansi));
            Ok(Scalar::new(Type::String, kernel).strict())
        }),
    },
];

fn bind_hex(call: &mut Call) -> Result<Scalar> {
    call.expect_count(1..=1)?;
    call.args.keep_bytes(0);
    let ty = match call.ty(0) {
        Type::Binary => Type::Binary,
        ty if ty.is_numeric() => Type::BigInt,
        _ => Type::String,
    };
    call.coerce(0, &ty)?;
    let kernel = |args: &Args| match args.types[0] {
        Type::BigInt => write_integers(args, 16),
        _ => args.map_text(|bytes: &[u8], out| {
            HEXUPPER.encode_append(bytes, out);
            Ok(())
        }),
    };
    Ok(Scalar::new(Type::String, kernel).strict().infallible())
}

fn write_integers(args: &Args, radix: u32) -> Result<arrow::array::ArrayRef> {
    args.map_text(|value: i64, out| {
        let _ = if radix == 2 { write!(out, "{value:b}") } else { write!(out, "{value:X}") };
        Ok(())
    })
}

/// An odd number of digits is read as if it had a leading zero.
fn unhex(digits: &[u8]) -> Option<Vec<u8>> {
    match digits.len() % 2 {
        0 => HEXUPPER_PERMISSIVE.decode(digits).ok(),
        _ => HEXUPPER_PERMISSIVE.decode(&[b"0", digits].concat()).ok(),
    }
}

/// Reads up to the first character that is not a digit of the base.
fn convert(text: &str, from: i32, to: i32, ansi: bool) -> Result<Option<String>> {
    let (text, is_signed) = (text.trim_matches(' '), to < 0);
    let (from, to) = (from as u32, to.unsigned_abs());
    if text.is_empty() || !(2..=36).contains(&from) || !(2..=36).contains(&to) {
        return Ok(None);
    }
    let (has_minus, digits) = text.strip_prefix('-').map_or((false, text), |digits| (true, digits));
    let mut digits = digits.chars().map_while(|digit| digit.to_digit(from));
    let value = match digits
        .try_fold(0_u64, |value, digit| value.checked_mul(from.into())?.checked_add(digit.into()))
    {
        Some(value) => value as i64,
        None if ansi => return Err(Error::new(Class::ARITHMETIC_OVERFLOW, "`conv` takes at most 64 bits")),
        None => -1,
    };
    let mut rest = match (is_signed, has_minus) {
        (true, _) => value.unsigned_abs(),
        (false, true) if value < 0 => u64::MAX,
        (false, true) => value.wrapping_neg() as u64,
        (false, false) => value as u64,
    };
    let mut reversed = Vec::new();
    while rest > 0 || reversed.is_empty() {
        reversed.extend(char::from_digit((rest % u64::from(to)) as u32, to));
        rest /= u64::from(to);
    }
    if is_signed && (has_minus || value < 0) {
        reversed.push('-');
    }
    Ok(Some(reversed.iter().rev().map(char::to_ascii_uppercase).collect()))
}
