//! Writes and reads numbers by formats: SQL's pictures, Java's decimal patterns and `printf`.

mod decimal_pattern;
mod picture;
mod printf;

use decimal_pattern::{DecimalPattern, Number};
use picture::Picture;

use super::encoding::binary_to_char;
use super::{Prepared, invalid_format};
use crate::error::Result;
use crate::functions::datetime::date_format;
use crate::functions::{Args, Body, Call, Collating, Function, Nulls, Properties, Reader, Scalar};
use crate::types::{Decimal, Type};

pub const FUNCTIONS: &[Function] = &[
    Function {
        names: &["format_string", "printf"],
        usage: "format_string(format, value, ...)",
        doc: "Fills in the `%s`, `%d`, `%.2f` and other specifiers of a Java format string.",
        example: ("SELECT format_string('%-5s|%05.1f|%x', 'aft', 2.25D, 255)", "aft  |002.3|ff"),
        properties: Properties::with_nulls(Nulls::Arguments(&[0])).collating(Collating::Carries),
        body: Body::Scalar(printf::bind),
    },
    Function {
        names: &["format_number"],
        usage: "format_number(number, places), format_number(number, pattern)",
        doc: "Writes a number with commas and that many decimal places, or by a Java decimal pattern.",
        example: ("SELECT format_number(1852.256, 2), format_number(0.125, '0.0%')", "1,852.26\t12.5%"),
        properties: Properties::MAYBE_NULL,
        body: Body::Scalar(format_number),
    },
    Function {
        names: &["to_char", "to_varchar"],
        usage: "to_char(value, format)",
        doc: "Writes a number by a picture of `0 9 , . $ S MI PR`, a date by a pattern, or a binary as \
              `hex`, `base64` or `utf-8`.",
        example: ("SELECT to_char(-1852.5, 'S9,999.00')", "-1,852.50"),
        properties: Properties::NULL_FROM_ARGUMENTS,
        body: Body::Scalar(to_char),
    },
    Function {
        names: &["to_number"],
        usage: "to_number(str, format)",
        doc: "Reads a decimal by a picture of `0 9 , . $ S MI PR`.",
        example: ("SELECT to_number('<$1,852.5>', '$9,999.99PR')", "-1852.50"),
        properties: Properties::NULL_FROM_ARGUMENTS,
        body: Body::Scalar(|call| to_number(call, false)),
    },
    Function {
        names: &["try_to_number"],
        usage: "try_to_number(str, format)",
        doc: "Like `to_number`, but NULL if the string does not fit the picture.",
        example: ("SELECT try_to_number('1852', '999')", "NULL"),
        properties: Properties::MAYBE_NULL,
        body: Body::Scalar(|call| to_number(call, true)),
    },
];

fn format_number(call: &mut Call) -> Result<Scalar> {
    call.expect_count(2..=2)?;
    let ty = match call.ty(0) {
        Type::Void | Type::Float | Type::Double => Type::Double,
        ty => Decimal::of(&ty).map(Type::Decimal).ok_or_else(|| call.wrong_type(0, "a number"))?,
    };
    call.args.cast(0, &ty)?;
    match call.ty(1) {
        Type::String => {}
        Type::Int | Type::Void => call.args.cast(1, &Type::Int)?,
        _ => return Err(call.wrong_type(1, "int or string")),
    }
    let pattern = Prepared::new(call, 1, DecimalPattern::parse);
    let kernel = move |args: &Args| {
        let numbers: Box<dyn Iterator<Item = Option<Number>>> = match ty {
            Type::Decimal(Decimal { scale, .. }) => {
                let digits = Reader::new(&args.values[0]);
                Box::new(
                    (0..args.rows)
                        .map(move |row| digits.read(row).map(|digits| Number::Exact(digits, scale))),
                )
            }
            _ => {
                let doubles = Reader::new(&args.values[0]);
                Box::new((0..args.rows).map(move |row| doubles.read(row).map(Number::Double)))
            }
        };
        let (mut numbers, mut pattern) = (numbers, pattern.cache());
        let formats = Args { values: &args.values[1..], ..*args };
        match args.types[1] {
            Type::Int => formats.map(|places: Option<i32>| {
                let number = numbers.next()??;
                Some(DecimalPattern::grouped(usize::try_from(places?).ok()?).format(number))
            }),
            _ => formats.map(|text: Option<&str>| {
                let both = numbers.next().flatten().zip(text);
                both.map(|(number, text)| pattern.get(text).map(|pattern| pattern.format(number)))
            }),
        }
    };
    Ok(Scalar::new(Type::String, kernel).strict())
}

/// The picture that the second argument holds, unless it is NULL.
fn picture(call: &Call) -> Result<Option<Picture>> {
    call.require_constant(1)?.as_str().map(Picture::parse).transpose()
}

fn to_char(call: &mut Call) -> Result<Scalar> {
    call.expect_count(2..=2)?;
    call.coerce(1, &Type::String)?;
    let decimal = match call.ty(0) {
        Type::Binary => return binary_to_char(call),
        ty if ty.is_datetime() => {
            call.label = Some(|_, args| format!("date_format({})", args.join(", ")));
            return date_format(call);
        }
        Type::String | Type::Void => Decimal { precision: 38, scale: 18 },
        ty => Decimal::of(&ty).ok_or_else(|| call.wrong_type(0, "a number, a date or a binary"))?,
    };
    call.args.cast(0, &Type::Decimal(decimal))?;
    call.label = Some(|_, args| format!("to_char({})", args.join(", ")));
    let picture = picture(call)?;
    let scalar = Scalar::new(Type::String, move |args| {
        args.map(|digits| picture.as_ref().map(|picture| picture.format(digits, decimal.scale)))
    });
    Ok(scalar.strict().infallible())
}

fn to_number(call: &mut Call, lenient: bool) -> Result<Scalar> {
    call.expect(&[Type::String, Type::String], 2)?;
    let picture = picture(call)?;
    let returns = picture.as_ref().map_or(Ok(Type::decimal(10, 0)), Picture::result_type)?;
    let scalar = Scalar::new(returns, move |args| {
        args.map(|(text, format): (&str, &str)| {
            match picture.as_ref().and_then(|picture| picture.read(text)) {
                None if !lenient => {
                    Err(invalid_format("MISMATCH_INPUT", format!("`{text}` does not fit `{format}`"))
                        .with_hint("`try_to_number` gives NULL instead"))
                }
                number => Ok(number),
            }
        })
    });
    Ok(scalar.strict())
}

/// The digits before and after the point of a decimal's magnitude.
fn split_decimal(digits: i128, scale: u8) -> (String, String) {
    let mut whole = format!("{:0width$}", digits.unsigned_abs(), width = usize::from(scale));
    let fraction = whole.split_off(whole.len() - usize::from(scale));
    (whole, fraction)
}

/// `digits` with a comma before each group of `size` from the right.
fn with_commas(digits: &str, size: usize) -> String {
    let mut grouped = String::new();
    for (index, digit) in digits.chars().enumerate() {
        grouped.extend((index > 0 && (digits.len() - index).is_multiple_of(size)).then_some(','));
        grouped.push(digit);
    }
    grouped
}
