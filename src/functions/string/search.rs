//! Finds one string in another, and measures how alike two strings are.

use memchr::memmem::Finder;

use super::collated;
use super::like::Matcher;
use super::sequence::Sequence;
use super::{Prepared, invalid_parameter, string_or_binary};
use crate::error::Result;
use crate::functions::{Args, Body, Call, Collating, Function, Nulls, Properties, Scalar};
use crate::types::Type::{self, Int};
use crate::vector::Value;

const TWO_STRINGS: &[Type] = &[Type::String, Type::String];

pub const FUNCTIONS: &[Function] = &[
    Function {
        names: &["contains"],
        usage: "contains(str, part)",
        doc: "Whether a string or a binary holds `part`.",
        example: ("SELECT contains('starboard', 'boa')", "true"),
        properties: Properties::NULL_FROM_ARGUMENTS.collating(Collating::Searches(collated::contains)),
        body: Body::Scalar(|call| {
            holds(call, Matcher::containing, |whole, part| memchr::memmem::find(whole, part).is_some())
        }),
    },
    Function {
        names: &["startswith"],
        usage: "startswith(str, prefix)",
        doc: "Whether a string or a binary starts with `prefix`.",
        example: ("SELECT startswith('starboard', 'star')", "true"),
        properties: Properties::NULL_FROM_ARGUMENTS
            .requiring_prefix(|prefix| prefix)
            .collating(Collating::Searches(collated::starts_with)),
        body: Body::Scalar(|call| holds(call, |part| Matcher::Prefix(part.into()), <[u8]>::starts_with)),
    },
    Function {
        names: &["endswith"],
        usage: "endswith(str, suffix)",
        doc: "Whether a string or a binary ends with `suffix`.",
        example: ("SELECT endswith('starboard', 'star')", "false"),
        properties: Properties::NULL_FROM_ARGUMENTS.collating(Collating::Searches(collated::ends_with)),
        body: Body::Scalar(|call| holds(call, |part| Matcher::Suffix(part.into()), <[u8]>::ends_with)),
    },
    Function {
        names: &["locate", "position"],
        usage: "locate(part, str[, start]), position(part IN str)",
        doc: "Where `part` first occurs at or after `start`, counting from 1, or else 0.",
        example: ("SELECT locate('ar', 'starboard', 4)", "7"),
        properties: Properties::with_nulls(Nulls::Arguments(&[0, 1]))
            .collating(Collating::Searches(collated::locate)),
        body: Body::Scalar(|call| {
            call.default(2, Value::Integer(1), Int);
            call.expect(&[Type::String, Type::String, Int], 2)?;
            let scalar = Scalar::new(Int, |args| {
                args.map(|(part, text, start): (Option<&str>, Option<&str>, Option<i32>)| match start {
                    None => Some(0),
                    Some(start) => Some(position(text?, part?, start.max(0), 0)),
                })
            });
            Ok(scalar.infallible())
        }),
    },
    Function {
        names: &["instr"],
        usage: "instr(str, part[, start[, occurrence]])",
        doc: "Where `part` occurs, counting from 1, or else 0. A negative `start` searches backward.",
        example: ("SELECT instr('starboard', 'ar')", "3"),
        properties: Properties::NULL_FROM_ARGUMENTS.collating(Collating::Searches(collated::instr)),
        body: Body::Scalar(instr),
    },
    Function {
        names: &["find_in_set"],
        usage: "find_in_set(item, list)",
        doc: "The place of `item` in a comma-separated list, counting from 1, or else 0.",
        example: ("SELECT find_in_set('aft', 'fore,aft,port')", "2"),
        properties: Properties::NULL_FROM_ARGUMENTS.collating(Collating::Searches(collated::find_in_set)),
        body: Body::Fixed {
            takes: TWO_STRINGS,
            returns: Int,
            kernel: |args| {
                args.map(|(wanted, list): (&str, &str)| {
                    list.split(',').position(|item| item == wanted).map_or(0, |index| index as i32 + 1)
                })
            },
        },
    },
    Function {
        names: &["levenshtein"],
        usage: "levenshtein(a, b[, threshold])",
        doc: "How many characters to insert, delete or change to turn `a` into `b`; -1 if over `threshold`.",
        example: ("SELECT levenshtein('sloop', 'slope')", "2"),
        properties: Properties::NULL_FROM_ARGUMENTS,
        body: Body::Scalar(|call| {
            call.expect(&[Type::String, Type::String, Int], 2)?;
            let distance = |a: &str, b: &str| strsim::levenshtein(a, b) as i32;
            let scalar = Scalar::new(Int, move |args| match args.values.len() {
                2 => args.map(|(a, b)| distance(a, b)),
                _ => args.map(|(a, b, most): (_, _, i32)| {
                    Some(distance(a, b)).filter(|&d| d <= most).unwrap_or(-1)
                }),
            });
            Ok(scalar.strict().infallible())
        }),
    },
    Function {
        names: &["jaro_winkler_similarity"],
        usage: "jaro_winkler_similarity(a, b)",
        doc: "How alike two strings are, from 0 to 1, with extra weight on a common start.",
        example: ("SELECT round(jaro_winkler_similarity('ketch', 'catch'), 3)", "0.733"),
        properties: Properties::MAYBE_NULL,
        body: Body::Fixed {
            takes: TWO_STRINGS,
            returns: Type::Double,
            kernel: |args| args.map(|(a, b)| jaro_winkler(a, b)),
        },
    },
];

fn holds(call: &mut Call, prepare: fn(&str) -> Matcher, test: fn(&[u8], &[u8]) -> bool) -> Result<Scalar> {
    call.expect_count(2..=2)?;
    let ty = string_or_binary(call, &[0, 1])?;
    call.may_give_null_if(ty == Type::Binary);
    let matcher = call.known(1).and_then(|part| part.as_str().map(prepare));
    let kernel = move |args: &Args| match &matcher {
        Some(matcher) => Ok(matcher.test_all(&args.array(0)?)),
        None => args.map(|(whole, part)| test(whole, part)),
    };
    Ok(Scalar::new(Type::Boolean, kernel).strict().infallible())
}

fn instr(call: &mut Call) -> Result<Scalar> {
    call.expect(&[Type::String, Type::String, Int, Int], 2)?;
    if call.count() == 2 {
        let finder = Prepared::new(call, 1, |part| Ok(Finder::new(part).into_owned()));
        let scalar = Scalar::new(Int, move |args| match finder.constant() {
            Some(finder) => args.map(|text: &str| ordinal(text, finder.find(text.as_bytes()))),
            None => args.map(|(text, part)| position(text, part, 1, 0)),
        });
        return Ok(scalar.strict().infallible());
    }
    call.default(3, Value::Integer(1), Int);
    let scalar = Scalar::new(Int, |args| {
        args.map(|(text, part, start, occurrence): (_, _, _, i32)| match occurrence {
            1.. => Ok(position(text, part, start, occurrence as usize - 1)),
            _ => Err(invalid_parameter("OCCURRENCE", format!("occurrences count from 1, not {occurrence}"))),
        })
    });
    Ok(scalar.strict())
}

/// The byte offsets of `part`, which is not empty. Occurrences may overlap.
pub(super) fn occurrences(text: &str, part: &str) -> impl Iterator<Item = usize> {
    let mut from = 0;
    std::iter::from_fn(move || {
        let at = from + text[from..].find(part)?;
        from = text.ceil_char_boundary(at + 1);
        Some(at)
    })
}

/// Like [`occurrences`], last first.
pub(super) fn occurrences_from_end(text: &str, part: &str) -> impl Iterator<Item = usize> {
    let mut end = text.len();
    std::iter::from_fn(move || {
        let at = text[..end].rfind(part)?;
        end = text.floor_char_boundary(at + part.len() - 1);
        Some(at)
    })
}

fn position(text: &str, part: &str, start: i32, skipped: usize) -> i32 {
    let found = match start {
        0 => None,
        _ if part.is_empty() => Some(0),
        1.. => {
            let from = text.offset(start as usize - 1);
            occurrences(&text[from..], part).nth(skipped).map(|at| from + at)
        }
        _ => text
            .count()
            .checked_sub(start.unsigned_abs() as usize)
            .and_then(|last| occurrences_from_end(text.first(last + part.count()), part).nth(skipped)),
    };
    ordinal(text, found)
}

/// The character at a byte offset, counting from 1, or else 0.
pub(super) fn ordinal(text: &str, offset: Option<usize>) -> i32 {
    offset.map_or(0, |offset| text[..offset].count() as i32 + 1)
}

/// Unlike strsim's, this counts half transpositions and rewards a common start at any similarity.
fn jaro_winkler(a: &str, b: &str) -> f64 {
    if a == b {
        return 1.0;
    }
    let (a, b): (Vec<char>, Vec<char>) = (a.chars().collect(), b.chars().collect());
    let reach = (a.len().max(b.len()) / 2).saturating_sub(1);
    let mut taken = vec![false; b.len()];
    let mut matched = Vec::new();
    for (i, &c) in a.iter().enumerate() {
        if let Some(j) =
            (i.saturating_sub(reach)..b.len().min(i + reach + 1)).find(|&j| !taken[j] && b[j] == c)
        {
            taken[j] = true;
            matched.push(c);
        }
    }
    if matched.is_empty() {
        return 0.0;
    }
    let in_order_of_b = b.iter().zip(&taken).filter(|(_, taken)| **taken).map(|(c, _)| c);
    let transposed = in_order_of_b.zip(&matched).filter(|(x, y)| x != y).count() as f64 / 2.0;
    let matches = matched.len() as f64;
    let jaro = (matches / a.len() as f64 + matches / b.len() as f64 + (matches - transposed) / matches) / 3.0;
    let common_start = a.iter().zip(&b).take(4).take_while(|(x, y)| x == y).count();
    jaro + common_start as f64 * 0.1 * (1.0 - jaro)
}
