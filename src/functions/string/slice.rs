//! Measures strings and cuts parts out of them.

use arrow::array::{ArrayRef, AsArray};

use super::collated;
use super::search::{occurrences, occurrences_from_end};
use super::sequence::Sequence;
use super::{at_least_zero, string_or_binary, views};
use crate::error::{Class, Error, Result};
use crate::functions::{Args, Body, Call, Collating, Function, Properties, Scalar};
use crate::types::Type::{self, Int};
use crate::vector::Value;

pub const FUNCTIONS: &[Function] = &[
    Function {
        names: &["length", "len", "char_length", "character_length"],
        usage: "length(str)",
        doc: "The characters in a string, or the bytes in a binary.",
        example: ("SELECT length('naïve')", "5"),
        properties: Properties::NULL_FROM_ARGUMENTS,
        body: Body::Scalar(|call| {
            measure(call, |args| match args.types[0] {
                Type::Binary => args.map(|bytes: &[u8]| bytes.len() as i32),
                _ => Ok(views::count_characters(args.array(0)?.as_string_view())),
            })
        }),
    },
    Function {
        names: &["octet_length"],
        usage: "octet_length(str)",
        doc: "The bytes in a string or a binary.",
        example: ("SELECT octet_length('naïve')", "6"),
        properties: Properties::NULL_FROM_ARGUMENTS,
        body: Body::Scalar(|call| measure_bytes(call, |args| args.map(|bytes: &[u8]| bytes.len() as i32))),
    },
    Function {
        names: &["bit_length"],
        usage: "bit_length(str)",
        doc: "The bits in a string or a binary.",
        example: ("SELECT bit_length('oar')", "24"),
        properties: Properties::NULL_FROM_ARGUMENTS,
        body: Body::Scalar(|call| {
            measure_bytes(call, |args| args.map(|bytes: &[u8]| (bytes.len() * 8) as i32))
        }),
    },
    Function {
        names: &["substring", "substr"],
        usage: "substring(str, pos[, len]), substring(str FROM pos[ FOR len])",
        doc: "The part that starts at `pos`, which counts from 1, or from the end if it is negative.",
        example: ("SELECT substring('starboard', 5, 4)", "boar"),
        properties: Properties::NULL_FROM_ARGUMENTS.collating(Collating::Carries),
        body: Body::Scalar(|call| {
            call.expect_count(2..=3)?;
            call.default(2, Value::Integer(i32::MAX.into()), Int);
            let ty = string_or_binary(call, &[0])?;
            call.expect(&[ty.clone(), Int, Int], 3)?;
            let known = |index| call.known(index)?.as_i64();
            let scalar = match (&ty, known(1), known(2)) {
                (Type::String, Some(position), Some(length)) => Scalar::new(ty, move |args| {
                    Ok(views::cut(args.array(0)?.as_string_view(), |text| text.substring(position, length)))
                }),
                _ => Scalar::new(ty, substring),
            };
            Ok(scalar.strict().infallible())
        }),
    },
    Function {
        names: &["left"],
        usage: "left(str, len)",
        doc: "The first `len` characters of a string, or bytes of a binary.",
        example: ("SELECT left('starboard', 4)", "star"),
        properties: Properties::NULL_FROM_ARGUMENTS.collating(Collating::Carries),
        body: Body::Scalar(|call| {
            call.expect_count(2..=2)?;
            let ty = string_or_binary(call, &[0])?;
            call.coerce(1, &Int)?;
            let scalar = Scalar::new(ty, |args| match args.returns {
                Type::Binary => {
                    args.map::<(&[u8], i32), _>(|(b, len)| Sequence::first(b, at_least_zero(len)))
                }
                _ => args.map::<(&str, i32), _>(|(text, len)| text.first(at_least_zero(len))),
            });
            Ok(scalar.strict().infallible())
        }),
    },
    Function {
        names: &["right"],
        usage: "right(str, len)",
        doc: "The last `len` characters.",
        example: ("SELECT right('starboard', 5)", "board"),
        properties: Properties::MAYBE_NULL.collating(Collating::Carries),
        body: Body::Fixed {
            takes: &[Type::String, Int],
            returns: Type::String,
            kernel: |args| {
                args.map::<(&str, i32), _>(|(text, len)| {
                    text.after(text.count().saturating_sub(at_least_zero(len)))
                })
            },
        },
    },
    Function {
        names: &["trim"],
        usage: "trim(str), trim([BOTH | LEADING | TRAILING] chars FROM str)",
        doc: "Removes spaces, or any of the given characters, from both ends.",
        example: ("SELECT trim('-+' FROM '--aft+')", "aft"),
        properties: Properties::NULL_FROM_ARGUMENTS.collating(Collating::Searches(collated::trim)),
        body: Body::Scalar(|call| trim_as_sql(call, Ends::Both)),
    },
    Function {
        names: &["ltrim"],
        usage: "ltrim([chars, ]str)",
        doc: "Removes spaces, or any of the given characters, from the start.",
        example: ("SELECT ltrim('  aft')", "aft"),
        properties: Properties::NULL_FROM_ARGUMENTS.collating(Collating::Searches(collated::trim_start)),
        body: Body::Scalar(|call| trim_as_sql(call, Ends::Leading)),
    },
    Function {
        names: &["rtrim"],
        usage: "rtrim([chars, ]str)",
        doc: "Removes spaces, or any of the given characters, from the end.",
        example: ("SELECT rtrim('0', '1.500')", "1.5"),
        properties: Properties::NULL_FROM_ARGUMENTS.collating(Collating::Searches(collated::trim_end)),
        body: Body::Scalar(|call| trim_as_sql(call, Ends::Trailing)),
    },
    Function {
        names: &["btrim"],
        usage: "btrim(str[, chars])",
        doc: "Like `trim`, with the characters as the second argument.",
        example: ("SELECT btrim('[aft]', '[]')", "aft"),
        properties: Properties::NULL_FROM_ARGUMENTS.collating(Collating::Searches(collated::btrim)),
        body: Body::Scalar(|call| trim(call, Ends::Both, false)),
    },
    Function {
        names: &["substring_index"],
        usage: "substring_index(str, delimiter, count)",
        doc: "What comes before the `count`th delimiter, or after it counting from the end if negative.",
        example: ("SELECT substring_index('a/b/c/d', '/', -2)", "c/d"),
        properties: Properties::NULL_FROM_ARGUMENTS.collating(Collating::Searches(collated::substring_index)),
        body: Body::Fixed {
            takes: &[Type::String, Type::String, Int],
            returns: Type::String,
            kernel: |args| args.map(|(text, delimiter, count)| substring_index(text, delimiter, count)),
        },
    },
    Function {
        names: &["split_part"],
        usage: "split_part(str, delimiter, n)",
        doc: "The `n`th part between delimiters, from the end if negative, or the empty string.",
        example: ("SELECT split_part('a/b/c/d', '/', 3)", "c"),
        properties: Properties::MAYBE_NULL.collating(Collating::Searches(collated::split_part)),
        body: Body::Fixed {
            takes: &[Type::String, Type::String, Int],
            returns: Type::String,
            kernel: |args| args.map(|(text, delimiter, number)| split_part(text, delimiter, number)),
        },
    },
];

fn measure_bytes(call: &mut Call, kernel: fn(&Args) -> Result<ArrayRef>) -> Result<Scalar> {
    call.expect_count(1..=1)?;
    call.args.keep_bytes(0);
    measure(call, kernel)
}

fn measure(call: &mut Call, kernel: fn(&Args) -> Result<ArrayRef>) -> Result<Scalar> {
    call.expect_count(1..=1)?;
    string_or_binary(call, &[0])?;
    Ok(Scalar::new(Int, kernel).strict().infallible())
}

fn substring(args: &Args) -> Result<ArrayRef> {
    match args.returns {
        Type::Binary => {
            args.map::<(&[u8], i32, i32), _>(|(bytes, at, len)| bytes.substring(at.into(), len.into()))
        }
        _ => args.map::<(&str, i32, i32), _>(|(text, at, len)| text.substring(at.into(), len.into())),
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Ends {
    Both,
    Leading,
    Trailing,
}

impl Ends {
    fn trim(self, text: &str, unwanted: impl Fn(char) -> bool + Copy) -> &str {
        let text = if self == Self::Trailing { text } else { text.trim_start_matches(unwanted) };
        if self == Self::Leading { text } else { text.trim_end_matches(unwanted) }
    }
}

fn trim_as_sql(call: &mut Call, ends: Ends) -> Result<Scalar> {
    if call.count() == 2 {
        call.label = Some(match ends {
            Ends::Both => |_, args| format!("TRIM(BOTH {} FROM {})", args[0], args[1]),
            Ends::Leading => |_, args| format!("TRIM(LEADING {} FROM {})", args[0], args[1]),
            Ends::Trailing => |_, args| format!("TRIM(TRAILING {} FROM {})", args[0], args[1]),
        });
    }
    trim(call, ends, true)
}

fn trim(call: &mut Call, ends: Ends, chars_come_first: bool) -> Result<Scalar> {
    call.expect(&[Type::String, Type::String], 1)?;
    let scalar = Scalar::new(Type::String, move |args| match args.values.len() {
        1 => Ok(views::cut(args.array(0)?.as_string_view(), |text| ends.trim(text, |c| c == ' '))),
        _ => args.map::<(&str, &str), _>(|(first, second)| {
            let (chars, text) = if chars_come_first { (first, second) } else { (second, first) };
            ends.trim(text, |c| chars.contains(c))
        }),
    });
    Ok(scalar.strict().infallible())
}

fn substring_index<'a>(text: &'a str, delimiter: &str, count: i32) -> &'a str {
    let skipped = (count.unsigned_abs() as usize).saturating_sub(1);
    match count {
        _ if count == 0 || delimiter.is_empty() => "",
        1.. => occurrences(text, delimiter).nth(skipped).map_or(text, |at| &text[..at]),
        _ => occurrences_from_end(text, delimiter)
            .nth(skipped)
            .map_or(text, |at| &text[at + delimiter.len()..]),
    }
}

fn split_part<'a>(text: &'a str, delimiter: &str, number: i32) -> Result<&'a str> {
    let distance = number.unsigned_abs() as usize;
    let part = match number {
        0 => {
            return Err(Error::new(
                Class::INVALID_INDEX_OF_ZERO,
                "parts count from 1, or from -1 at the end",
            ));
        }
        _ if delimiter.is_empty() => (distance == 1).then_some(text),
        1.. => text.split(delimiter).nth(distance - 1),
        _ => text.split(delimiter).count().checked_sub(distance).and_then(|n| text.split(delimiter).nth(n)),
    };
    Ok(part.unwrap_or(""))
}
