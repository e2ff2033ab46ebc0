//! Works on a string's characters one by one: case, codes, masks and checksums.

use super::Prepared;
use super::collated;
use super::sequence::{Sequence, is_ascii};
use crate::error::Result;
use crate::functions::{Args, Body, Call, Collating, Function, Omitted, Parameter, Properties, Scalar};
use crate::hash::HashMap;
use crate::types::Type;
use crate::vector::Value;

const TEXT: &[Type] = &[Type::String];

pub const FUNCTIONS: &[Function] = &[
    Function {
        names: &["upper", "ucase"],
        usage: "upper(str)",
        doc: "The string in upper case.",
        example: ("SELECT upper('Straße')", "STRASSE"),
        properties: Properties::NULL_FROM_ARGUMENTS.collating(Collating::Carries),
        body: Body::Scalar(|call| rewrite(call, push_uppercase)),
    },
    Function {
        names: &["lower", "lcase"],
        usage: "lower(str)",
        doc: "The string in lower case.",
        example: ("SELECT lower('ÅLAND')", "åland"),
        properties: Properties::NULL_FROM_ARGUMENTS.collating(Collating::Carries),
        body: Body::Scalar(|call| rewrite(call, push_lowercase)),
    },
    Function {
        names: &["initcap"],
        usage: "initcap(str)",
        doc: "The string in lower case, with a capital at the start and after each space.",
        example: ("SELECT initcap('NORTH by north-west')", "North By North-west"),
        properties: Properties::NULL_FROM_ARGUMENTS.collating(Collating::Carries),
        body: Body::Scalar(|call| rewrite(call, push_capitalized)),
    },
    Function {
        names: &["soundex"],
        usage: "soundex(str)",
        doc: "A four-character code that names which sound alike in English share.",
        example: ("SELECT soundex('Rupert')", "R163"),
        properties: Properties::NULL_FROM_ARGUMENTS,
        body: Body::Scalar(|call| rewrite(call, push_soundex)),
    },
    Function {
        names: &["quote"],
        usage: "quote(str)",
        doc: "The string in single quotes, with a backslash before each one inside.",
        example: ("SELECT quote(\"crow's nest\")", r"'crow\'s nest'"),
        properties: Properties::MAYBE_NULL,
        body: Body::Scalar(|call| {
            rewrite(call, |text, out| out.extend(["'", &text.replace('\'', r"\'"), "'"]))
        }),
    },
    Function {
        names: &["ascii"],
        usage: "ascii(str)",
        doc: "The code point of the first character, or 0 for the empty string.",
        example: ("SELECT ascii('Aft')", "65"),
        properties: Properties::NULL_FROM_ARGUMENTS,
        body: Body::Fixed {
            takes: TEXT,
            returns: Type::Int,
            kernel: |args| args.map(|text: &str| text.chars().next().map_or(0, |c| c as i32)),
        },
    },
    Function {
        names: &["char", "chr"],
        usage: "char(code)",
        doc: "The character whose code is `code` modulo 256, or the empty string if it is negative.",
        example: ("SELECT char(233)", "é"),
        properties: Properties::NULL_FROM_ARGUMENTS,
        body: Body::Fixed {
            takes: &[Type::BigInt],
            returns: Type::String,
            kernel: |args| {
                args.map_text(|code: i64, out| {
                    out.extend((code >= 0).then_some(char::from(code as u8)));
                    Ok(())
                })
            },
        },
    },
    Function {
        names: &["translate"],
        usage: "translate(str, from, to)",
        doc: "Swaps each character of `from` for the one at its place in `to`, or drops it if there is none.",
        example: ("SELECT translate('1.234,50 €', ',. €', '.')", "1234.50"),
        properties: Properties::NULL_FROM_ARGUMENTS.collating(Collating::Searches(collated::translate)),
        body: Body::Scalar(translate),
    },
    Function {
        names: &["mask"],
        usage: "mask(str[, upperChar[, lowerChar[, digitChar[, otherChar]]]])",
        doc: "Hides letters and digits behind `X`, `x` and `n`, or the given characters. NULL keeps a kind.",
        example: ("SELECT mask('Pier-39')", "Xxxx-nn"),
        properties: Properties::MAYBE_NULL.parameters(MASK_PARAMETERS).collating(Collating::Carries),
        body: Body::Scalar(mask),
    },
    Function {
        names: &["luhn_check"],
        usage: "luhn_check(str)",
        doc: "Whether a string of digits ends in the right Luhn check digit, as card numbers do.",
        example: ("SELECT luhn_check('17893729974')", "true"),
        properties: Properties::MAYBE_NULL,
        body: Body::Fixed { takes: TEXT, returns: Type::Boolean, kernel: |args| args.map(passes_luhn_check) },
    },
];

const MASK_PARAMETERS: &[Parameter] = &[
    Parameter { name: "str", when_omitted: Omitted::Error },
    Parameter { name: "upperChar", when_omitted: Omitted::Text("X") },
    Parameter { name: "lowerChar", when_omitted: Omitted::Text("x") },
    Parameter { name: "digitChar", when_omitted: Omitted::Text("n") },
    Parameter { name: "otherChar", when_omitted: Omitted::Null },
];

fn rewrite(call: &mut Call, push: fn(&str, &mut String)) -> Result<Scalar> {
    call.expect(TEXT, 1)?;
    let kernel = move |args: &Args| {
        args.map_text(|text, out| {
            push(text, out);
            Ok(())
        })
    };
    Ok(Scalar::new(Type::String, kernel).strict().infallible())
}

fn push_uppercase(text: &str, out: &mut String) {
    if is_ascii(text.as_bytes()) {
        out.push_str(text);
        out.make_ascii_uppercase();
    } else {
        out.push_str(&text.to_uppercase());
    }
}

/// Writes to an empty buffer.
pub(super) fn push_lowercase(text: &str, out: &mut String) {
    if is_ascii(text.as_bytes()) {
        out.push_str(text);
        out.make_ascii_lowercase();
    } else {
        out.push_str(&text.to_lowercase());
    }
}

fn push_capitalized(text: &str, out: &mut String) {
    for word in text.to_lowercase().split_inclusive(' ') {
        match word.first(1) {
            // These digraphs have a title case of their own, one code point below the lower case.
            digraph @ ("ǆ" | "ǉ" | "ǌ" | "ǳ") => {
                out.extend(digraph.chars().filter_map(|c| char::from_u32(c as u32 - 1)))
            }
            initial => {
                let mut capitals = initial.chars().flat_map(char::to_uppercase);
                out.extend(capitals.next());
                out.extend(capitals.flat_map(char::to_lowercase));
            }
        }
        out.push_str(word.after(1));
    }
}

fn push_soundex(text: &str, out: &mut String) {
    /// For A to Z. A `0` separates two equal codes, and a `-` does not.
    const CODES: &[u8; 26] = b"0123012-02245501262301-202";
    let code = |byte: u8| match byte.to_ascii_uppercase() {
        letter @ b'A'..=b'Z' => CODES[usize::from(letter - b'A')],
        _ => b'0',
    };
    let Some(initial) = text.bytes().next().filter(u8::is_ascii_alphabetic) else {
        return out.push_str(text);
    };
    out.push(char::from(initial.to_ascii_uppercase()));
    let mut previous = code(initial);
    let codes = text.bytes().skip(1).map(code).filter(|&code| code != b'-');
    let sounds = codes.filter(|&code| std::mem::replace(&mut previous, code) != code && code != b'0');
    out.extend(sounds.chain([b'0'; 3]).take(3).map(char::from));
}

fn translate(call: &mut Call) -> Result<Scalar> {
    call.expect(&[Type::String, Type::String, Type::String], 3)?;
    let places = Prepared::new(call, 1, |from| {
        let mut places = HashMap::default();
        from.chars().enumerate().for_each(|(place, c)| _ = places.entry(c).or_insert(place));
        Ok(places)
    });
    let replacements = Prepared::new(call, 2, |to| Ok(to.chars().collect::<Vec<_>>()));
    let scalar = Scalar::new(Type::String, move |args| {
        let (mut places, mut replacements) = (places.cache(), replacements.cache());
        args.map_text(|(text, from, to): (&str, _, _), out| {
            let (places, replacements) = (places.get(from)?, replacements.get(to)?);
            let swap = |c| places.get(&c).map_or(Some(c), |&place| replacements.get(place).copied());
            out.extend(text.chars().filter_map(swap));
            Ok(())
        })
    });
    Ok(scalar.strict().infallible())
}

fn mask(call: &mut Call) -> Result<Scalar> {
    call.expect_count(1..=5)?;
    for (index, default) in (1..).zip([Some("X"), Some("x"), Some("n"), None]) {
        call.default(index, Value::from(default), Type::String);
    }
    for index in 0..5 {
        if !matches!(call.ty(index), Type::String | Type::Void) {
            return Err(call.wrong_type(index, "string"));
        }
        call.coerce(index, &Type::String)?;
    }
    let mut masks = [None; 4];
    for (index, mask) in (1..).zip(&mut masks) {
        let parsed = call.require_constant(index)?.as_str().map(str::parse::<char>).transpose();
        *mask =
            parsed.map_err(|_| call.mismatch("INPUT_SIZE_NOT_ONE", "needs one character for each kind"))?;
    }
    let [upper, lower, digit, other] = masks;
    let hide = move |c: char| {
        let mask = match c {
            _ if c.is_uppercase() => upper,
            _ if c.is_lowercase() => lower,
            _ if is_decimal_digit(c) => digit,
            _ => other,
        };
        mask.unwrap_or(c)
    };
    let scalar = Scalar::new(Type::String, move |args| {
        args.map(|text: &str| text.chars().map(hide).collect::<String>())
    });
    Ok(scalar.infallible())
}

/// A digit of any script, but not a fraction or a superscript.
fn is_decimal_digit(c: char) -> bool {
    static DIGIT: std::sync::LazyLock<regex::Regex> =
        std::sync::LazyLock::new(|| regex::Regex::new(r"\d").expect("a valid pattern"));
    c.is_ascii_digit() || (c.is_numeric() && DIGIT.is_match(c.encode_utf8(&mut [0; 4])))
}

fn passes_luhn_check(text: &str) -> bool {
    let weigh = |(place, c): (usize, char)| {
        let value = c.to_digit(10)? << (place % 2);
        Some(u64::from(value / 10 + value % 10))
    };
    let sum: Option<u64> = text.chars().rev().enumerate().map(weigh).sum();
    !text.is_empty() && sum.is_some_and(|sum| sum % 10 == 0)
}
