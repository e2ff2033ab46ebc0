//! `collate` and `collation`, and the searches of the other string functions under a collation.
//!
//! A match is a stretch of the text that equals what is looked for, and it may have another length.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{ArrayRef, StringViewArray};
use unicode_segmentation::UnicodeSegmentation;

use super::search::ordinal;
use super::sequence::Sequence;
use super::{Budget, invalid_parameter};
use crate::error::{Class, Error, Result};
use crate::functions::{Args, Body, Call, Collating, Function, Properties, Scalar};
use crate::types::collation::{KeyMaker, Rules};
use crate::types::{Collation, Type};

pub const FUNCTIONS: &[Function] = &[
    Function {
        names: &["collate"],
        usage: "collate(str, name), str COLLATE name",
        doc: "The string, to be compared and sorted by the collation of that name.",
        example: ("SELECT 'Aft' COLLATE UTF8_LCASE = 'AFT'", "true"),
        properties: Properties::NULL_FROM_ARGUMENTS.collating(Collating::Chooses),
        body: Body::Scalar(collate),
    },
    Function {
        names: &["collation"],
        usage: "collation(str)",
        doc: "The full name of a string's collation.",
        example: ("SELECT collation('a' COLLATE de_ci)", "SYSTEM.BUILTIN.de_CI"),
        properties: Properties::NEVER_NULL.collating(Collating::Keeps),
        body: Body::Scalar(|call| {
            call.expect_count(1..=1)?;
            let name = format!("SYSTEM.BUILTIN.{}", collation_of(call)?);
            Ok(Scalar::new(Type::String, move |args| {
                Ok(Arc::new(StringViewArray::from_iter_values(std::iter::repeat_n(&name, args.rows))))
            })
            .infallible())
        }),
    },
];

/// How many characters one may stand for, as `ﬃ` does for `ffi`.
const MOST_EXPANSION: usize = 4;

fn collation_of(call: &mut Call) -> Result<Collation> {
    match call.ty(0) {
        Type::Collated(collation) => Ok(collation),
        Type::String | Type::Void => call.coerce(0, &Type::String).map(|()| Collation::BINARY),
        _ => Err(call.wrong_type(0, "a string")),
    }
}

fn collate(call: &mut Call) -> Result<Scalar> {
    call.expect_count(2..=2)?;
    collation_of(call)?;
    let name = call.require_constant(1)?;
    let collation =
        Collation::parse(name.as_str().ok_or_else(|| call.wrong_type(1, "the name of a collation"))?)?;
    Ok(Scalar::new(collation.string_type(), |args| args.array(0)).strict().infallible())
}

/// The stretches of `text` that equal `part`, by their starts. They may overlap, and none is empty.
fn matches<'t>(
    maker: &'t KeyMaker,
    text: &'t str,
    part: &str,
) -> impl Iterator<Item = Range<usize>> + use<'t> {
    let is_icu = matches!(maker.collation.rules, Rules::Icu { .. });
    // A letter is not parted from its accents.
    let mut cuts: Vec<usize> = if is_icu {
        text.grapheme_indices(true).map(|(at, _)| at).collect()
    } else {
        text.char_indices().map(|(at, _)| at).collect()
    };
    cuts.push(text.len());
    let (wanted, reach) = (maker.key(part), part.chars().count() * MOST_EXPANSION);
    let mut key = Vec::new();
    (0..cuts.len()).filter_map(move |first| {
        for &end in cuts[first + 1..].iter().take(reach) {
            maker.write(&text[cuts[first]..end], &mut key);
            if key == wanted {
                return Some(cuts[first]..end);
            }
            if key.is_empty() || !is_icu && !wanted.starts_with(&key) {
                break;
            }
        }
        None
    })
}

/// The stretches of `text` between the [`matches`] that do not overlap.
fn pieces<'t>(maker: &KeyMaker, text: &'t str, part: &str) -> Vec<&'t str> {
    let (mut pieces, mut start) = (Vec::new(), 0);
    for found in matches(maker, text, part) {
        if found.start >= start {
            pieces.push(&text[start..found.start]);
            start = found.end;
        }
    }
    pieces.push(&text[start..]);
    pieces
}

/// Refuses the collations that count case but not accents, by which Spark does not search.
fn check_searchable(maker: &KeyMaker) -> Result<()> {
    if matches!(maker.collation.rules, Rules::Icu { ignores_case: false, ignores_accents: true, .. }) {
        let message = format!("strings cannot be searched under the collation {}", maker.collation);
        return Err(Error::new(Class::DATATYPE_MISMATCH, message).with_subclass("UNEXPECTED_INPUT_TYPE"));
    }
    Ok(())
}

fn holds(args: &Args, maker: &KeyMaker, is_placed: fn(Range<usize>, &str) -> bool) -> Result<ArrayRef> {
    check_searchable(maker)?;
    args.map(|(text, part): (&str, &str)| {
        let (text, part) = (maker.trim(text), maker.trim(part));
        part.is_empty() || matches(maker, text, part).any(|found| is_placed(found, text))
    })
}

pub fn contains(args: &Args, maker: &KeyMaker) -> Result<ArrayRef> {
    holds(args, maker, |_, _| true)
}

pub fn starts_with(args: &Args, maker: &KeyMaker) -> Result<ArrayRef> {
    holds(args, maker, |found, _| found.start == 0)
}

pub fn ends_with(args: &Args, maker: &KeyMaker) -> Result<ArrayRef> {
    holds(args, maker, |found, text| found.end == text.len())
}

/// As `instr` gives it, with so many occurrences skipped.
fn position(maker: &KeyMaker, text: &str, part: &str, start: i32, skipped: usize) -> i32 {
    let part = maker.trim(part);
    let places = matches(maker, text, part).map(|found| ordinal(text, Some(found.start)));
    let found = match start {
        0 => None,
        _ if part.is_empty() => Some(1),
        1.. => places.filter(|&place| place >= start).nth(skipped),
        _ => {
            let last = text.count() as i32 + 1 + start;
            places.take_while(|&place| place <= last).collect::<Vec<_>>().into_iter().nth_back(skipped)
        }
    };
    found.unwrap_or(0)
}

pub fn locate(args: &Args, maker: &KeyMaker) -> Result<ArrayRef> {
    check_searchable(maker)?;
    args.map(|(part, text, start): (Option<&str>, Option<&str>, Option<i32>)| match start {
        None => Some(0),
        Some(start) => Some(position(maker, text?, part?, start.max(0), 0)),
    })
}

pub fn instr(args: &Args, maker: &KeyMaker) -> Result<ArrayRef> {
    check_searchable(maker)?;
    if args.values.len() == 2 {
        return args.map(|(text, part)| position(maker, text, part, 1, 0));
    }
    args.map(|(text, part, start, occurrence): (_, _, _, i32)| match occurrence {
        1.. => Ok(position(maker, text, part, start, occurrence as usize - 1)),
        _ => Err(invalid_parameter("OCCURRENCE", format!("occurrences count from 1, not {occurrence}"))),
    })
}

pub fn find_in_set(args: &Args, maker: &KeyMaker) -> Result<ArrayRef> {
    args.map(|(wanted, list): (&str, &str)| {
        let wanted = maker.key(maker.trim(wanted));
        list.split(',')
            .position(|item| maker.key(maker.trim(item)) == wanted)
            .map_or(0, |index| index as i32 + 1)
    })
}

pub fn replace(args: &Args, maker: &KeyMaker) -> Result<ArrayRef> {
    check_searchable(maker)?;
    let mut budget = Budget::default();
    args.map(|(text, search, replacement): (&str, &str, &str)| {
        let pieces = pieces(maker, text, search);
        budget.spend(pieces.len() - 1, replacement.len()).map(|()| pieces.join(replacement))
    })
}

pub fn split_part(args: &Args, maker: &KeyMaker) -> Result<ArrayRef> {
    check_searchable(maker)?;
    args.map(|(text, delimiter, number): (&str, &str, i32)| {
        let mut pieces = pieces(maker, text, maker.trim(delimiter)).into_iter();
        let skipped = (number.unsigned_abs() as usize).checked_sub(1).ok_or_else(|| {
            Error::new(Class::INVALID_INDEX_OF_ZERO, "parts count from 1, or from -1 at the end")
        });
        skipped.map(|skipped| {
            if number > 0 { pieces.nth(skipped) } else { pieces.nth_back(skipped) }.unwrap_or("").to_owned()
        })
    })
}

pub fn substring_index(args: &Args, maker: &KeyMaker) -> Result<ArrayRef> {
    check_searchable(maker)?;
    args.map_text(|(text, delimiter, count): (&str, &str, i32), out| {
        let (delimiter, skipped) = (maker.trim(delimiter), (count.unsigned_abs() as usize).saturating_sub(1));
        let mut found = matches(maker, text, delimiter).collect::<Vec<_>>().into_iter();
        out.push_str(match count {
            _ if count == 0 || delimiter.is_empty() => "",
            1.. => found.nth(skipped).map_or(text, |found| &text[..found.start]),
            _ => found.nth_back(skipped).map_or(text, |found| &text[found.end..]),
        });
        Ok(())
    })
}

/// The characters of `text`. Under UTF8_LCASE, `i` and a dot above are the one letter `İ`.
fn letters<'t>(maker: &KeyMaker, mut text: &'t str) -> Vec<&'t str> {
    let mut letters = Vec::new();
    while let Some(first) = text.chars().next() {
        let is_dotted = maker.collation.rules == Rules::Lowercase && text.starts_with("i\u{307}");
        let (letter, rest) = text.split_at(if is_dotted { "i\u{307}".len() } else { first.len_utf8() });
        letters.push(letter);
        text = rest;
    }
    letters
}

fn letter_keys(maker: &KeyMaker, text: &str) -> Vec<Vec<u8>> {
    text.chars().map(|letter| maker.key(letter.encode_utf8(&mut [0; 4]))).collect()
}

pub fn translate(args: &Args, maker: &KeyMaker) -> Result<ArrayRef> {
    check_searchable(maker)?;
    args.map_text(|(text, from, to): (&str, &str, &str), out| {
        let (from, to) = (letter_keys(maker, from), to.chars().collect::<Vec<_>>());
        let place = |letter: &str| {
            let key = maker.key(letter);
            from.iter().position(|listed| *listed == key)
        };
        for letter in letters(maker, text) {
            // The two parts of a dotted `i` may also be listed apart.
            let parts: Vec<&str> = if place(letter).is_some() {
                vec![letter]
            } else {
                letter.split_inclusive(|_| true).collect()
            };
            for part in parts {
                match place(part) {
                    Some(place) => out.extend(to.get(place)),
                    None => out.push_str(part),
                }
            }
        }
        Ok(())
    })
}

#[derive(Clone, Copy)]
struct Trimming {
    at_start: bool,
    at_end: bool,
    has_text_first: bool,
}

impl Trimming {
    fn run(self, args: &Args, maker: &KeyMaker) -> Result<ArrayRef> {
        check_searchable(maker)?;
        match args.values.len() {
            1 => args.map(|text| self.apply(maker, text, " ")),
            _ if self.has_text_first => args.map(|(text, unwanted)| self.apply(maker, text, unwanted)),
            _ => args.map(|(unwanted, text)| self.apply(maker, text, unwanted)),
        }
    }

    fn apply(self, maker: &KeyMaker, text: &str, unwanted: &str) -> String {
        // Spaces that do not count stay, and protect nothing before them.
        let (text, spaces) =
            text.split_at(if unwanted.contains(' ') { text.len() } else { maker.trim(text).len() });
        let unwanted = letter_keys(maker, unwanted);
        let is_unwanted = |letter: &&&str| unwanted.contains(&maker.key(letter));
        let letters = letters(maker, text);
        let rest =
            &letters[letters.iter().take_while(|letter| self.at_start && is_unwanted(letter)).count()..];
        let dropped = rest.iter().rev().take_while(|letter| self.at_end && is_unwanted(letter)).count();
        rest[..rest.len() - dropped].concat() + spaces
    }
}

pub fn trim(args: &Args, maker: &KeyMaker) -> Result<ArrayRef> {
    Trimming { at_start: true, at_end: true, has_text_first: false }.run(args, maker)
}

pub fn trim_start(args: &Args, maker: &KeyMaker) -> Result<ArrayRef> {
    Trimming { at_start: true, at_end: false, has_text_first: false }.run(args, maker)
}

pub fn trim_end(args: &Args, maker: &KeyMaker) -> Result<ArrayRef> {
    Trimming { at_start: false, at_end: true, has_text_first: false }.run(args, maker)
}

pub fn btrim(args: &Args, maker: &KeyMaker) -> Result<ArrayRef> {
    Trimming { at_start: true, at_end: true, has_text_first: true }.run(args, maker)
}
