//! The functions that take a regular expression.

mod classes;
mod engine;
mod replacement;
mod split;
mod translate;

pub use engine::{Groups, JavaRegex};
use replacement::Replacement;

use super::list::List;
use super::search::ordinal;
use super::sequence::Sequence;
use super::{Budget, Prepared, invalid_parameter};
use crate::error::Result;
use crate::functions::{Body, Call, Collating, Function, Properties, Scalar};
use crate::types::Type::{self, Int};
use crate::vector::Value;

pub const FUNCTIONS: &[Function] = &[
    RLIKE,
    Function {
        names: &["regexp_count"],
        usage: "regexp_count(str, regex)",
        doc: "How many times the expression matches.",
        example: ("SELECT regexp_count('port or starboard', 'o[ar]')", "3"),
        properties: Properties::NULL_FROM_ARGUMENTS.collating(Collating::Matches),
        body: Body::Scalar(|call| {
            let regex = regex_then(call, &[])?;
            let scalar = Scalar::new(Int, move |args| {
                let mut regex = regex.cache();
                args.map(|(text, pattern)| {
                    regex
                        .get(pattern)?
                        .matches(text)
                        .try_fold(0, |count: i32, found| found.map(|_| count + 1))
                })
            });
            Ok(scalar.strict())
        }),
    },
    Function {
        names: &["regexp_instr"],
        usage: "regexp_instr(str, regex)",
        doc: "Where the first match starts, counting from 1, or else 0.",
        example: ("SELECT regexp_instr('pier 39', '[0-9]')", "6"),
        properties: Properties::NULL_FROM_ARGUMENTS.collating(Collating::Matches),
        body: Body::Scalar(|call| {
            let regex = regex_then(call, &[0])?;
            let scalar = Scalar::new(Int, move |args| {
                let mut regex = regex.cache();
                args.map(|(text, pattern, _): (&str, _, i32)| {
                    let found = regex.get(pattern)?.find(text, 0);
                    found.map(|found| ordinal(text, found.map(|found| found.start)))
                })
            });
            Ok(scalar.strict())
        }),
    },
    Function {
        names: &["regexp_substr"],
        usage: "regexp_substr(str, regex)",
        doc: "The first match, or NULL if there is none or it is empty.",
        example: ("SELECT regexp_substr('pier 39', '[0-9]+')", "39"),
        properties: Properties::MAYBE_NULL.collating(Collating::Matches),
        body: Body::Scalar(|call| {
            let regex = regex_then(call, &[])?;
            let scalar = Scalar::new(Type::String, move |args| {
                let mut regex = regex.cache();
                args.map::<(&str, &str), _>(|(text, pattern)| {
                    let found = regex.get(pattern)?.find(text, 0);
                    found.map(|found| found.filter(|found| !found.is_empty()).map(|found| &text[found]))
                })
            });
            Ok(scalar.strict())
        }),
    },
    Function {
        names: &["regexp_extract"],
        usage: "regexp_extract(str, regex[, group])",
        doc: "A group, by default the first, of the first match, or the empty string. Group 0 is the whole match.",
        example: (r"SELECT regexp_extract('12N 45W', r'(\d+)([EW])')", "45"),
        properties: Properties::NULL_FROM_ARGUMENTS.collating(Collating::Matches),
        body: Body::Scalar(|call| {
            let regex = regex_then(call, &[1])?;
            let scalar = Scalar::new(Type::String, move |args| {
                let (mut regex, mut groups) = (regex.cache(), Groups::default());
                args.map(|(text, pattern, group)| {
                    regex.get(pattern)?.extract(text, group, &mut groups).next().unwrap_or(Ok(""))
                })
            });
            Ok(scalar.strict())
        }),
    },
    Function {
        names: &["regexp_extract_all"],
        usage: "regexp_extract_all(str, regex[, group])",
        doc: "A group, by default the first, of every match.",
        example: (r"SELECT regexp_extract_all('12N 45W', r'(\d+)([A-Z])', 2)", r#"["N","W"]"#),
        properties: Properties::NULL_FROM_ARGUMENTS.collating(Collating::Matches),
        body: Body::Scalar(|call| {
            let regex = regex_then(call, &[1])?;
            let scalar = Scalar::new(Type::array(Type::String), move |args| {
                let (mut regex, mut groups) = (regex.cache(), Groups::default());
                args.map(|(text, pattern, group)| {
                    regex.get(pattern)?.extract(text, group, &mut groups).collect::<Result<_>>().map(List)
                })
            });
            Ok(scalar.strict())
        }),
    },
    Function {
        names: &["regexp_replace"],
        usage: "regexp_replace(str, regex, replacement[, position])",
        doc: "Replaces every match from `position` on. `$1` in the replacement stands for the first group.",
        example: (r"SELECT regexp_replace('12N 45W', r'(\d+)(\w)', '$2$1')", "N12 W45"),
        properties: Properties::NULL_FROM_ARGUMENTS.collating(Collating::Matches),
        body: Body::Scalar(regexp_replace),
    },
    SPLIT,
];

pub const SPLIT: Function = Function {
    names: &["split"],
    usage: "split(str, regex[, limit])",
    doc: "The parts between the matches. A positive `limit` leaves the rest in the last of that many parts.",
    example: ("SELECT split('fore, mid;aft', '[,;] ?')", r#"["fore","mid","aft"]"#),
    properties: Properties::NULL_FROM_ARGUMENTS.collating(Collating::Matches),
    body: Body::Scalar(bind_split),
};

pub const RLIKE: Function = Function {
    names: &["rlike", "regexp", "regexp_like"],
    usage: "str RLIKE regex, regexp_like(str, regex)",
    doc: "Whether a Java regular expression matches anywhere in the string.",
    example: (r"SELECT 'pier 39' RLIKE r'\d+$'", "true"),
    properties: Properties::NULL_FROM_ARGUMENTS.collating(Collating::Matches),
    body: Body::Scalar(|call| {
        call.label = Some(|name, args| format!("{}({})", name.to_uppercase(), args.join(", ")));
        let regex = regex_then(call, &[])?;
        let is_infallible = regex.constant().is_some_and(JavaRegex::never_backtracks);
        let scalar = Scalar::new(Type::Boolean, move |args| {
            let mut regex = regex.cache();
            args.map(|(text, pattern)| regex.get(pattern)?.is_match(text))
        });
        Ok(if is_infallible { scalar.strict().infallible() } else { scalar.strict() })
    }),
};

/// Checks for a string and an expression, followed by optional integers with these defaults.
fn regex_then(call: &mut Call, defaults: &[i64]) -> Result<Prepared<JavaRegex>> {
    call.expect(&[Type::String, Type::String, Int][..2 + defaults.len()], 2)?;
    (2..).zip(defaults).for_each(|(index, &default)| call.default(index, Value::Integer(default), Int));
    Ok(JavaRegex::prepared(call, 1))
}

fn bind_split(call: &mut Call) -> Result<Scalar> {
    let regex = regex_then(call, &[-1])?;
    let most_parts = |limit: i64| if limit > 0 { limit as usize } else { usize::MAX };
    let returns = Type::array_of(Type::String, false);
    let separator = call.known(1).and_then(|pattern| split::plain_text(pattern.as_str()?));
    if let Some((separator, limit)) = separator.zip(call.known(2).and_then(|limit| limit.as_i64())) {
        let scalar = Scalar::new(returns, move |args| {
            split::split_all(&args.array(0)?, &separator, most_parts(limit))
        });
        return Ok(scalar.strict().infallible());
    }
    let scalar = Scalar::new(returns, move |args| {
        let mut regex = regex.cache();
        args.map(|(text, pattern, limit): (_, _, i32)| {
            regex.get(pattern)?.split(text, most_parts(limit.into())).map(List)
        })
    });
    Ok(scalar.strict())
}

fn regexp_replace(call: &mut Call) -> Result<Scalar> {
    call.expect(&[Type::String, Type::String, Type::String, Int], 3)?;
    call.default(3, Value::Integer(1), Int);
    if call.require_constant(3)?.as_i64().is_some_and(|position| position < 1) {
        return Err(call.mismatch("VALUE_OUT_OF_RANGE", "needs a position of 1 or more"));
    }
    let regex = JavaRegex::prepared(call, 1);
    let replacement = Prepared::new(call, 2, |template| Ok(Replacement::new(template)));
    let scalar = Scalar::new(Type::String, move |args| {
        let (mut regex, mut replacement, mut budget) =
            (regex.cache(), replacement.cache(), Budget::default());
        let mut groups = Groups::default();
        args.map_text(|(whole, pattern, template, position): (&str, _, _, i32), out| {
            let (regex, replacement) = (regex.get(pattern)?, replacement.get(template)?);
            // The expression cannot see what comes before the position.
            let (kept, text) = whole.split_at(whole.offset(position as usize - 1));
            out.push_str(kept);
            let mut copied = 0;
            let mut next = (position == 1 || !text.is_empty()).then_some(0);
            while let Some(from) = next {
                let found = match replacement.is_literal() {
                    true => regex.find(text, from)?,
                    false => regex.find_groups(text, from, &mut groups)?,
                };
                let Some(found) = found else { break };
                next = engine::next_start(text, &found);
                let written = out.len();
                out.push_str(&text[copied..found.start]);
                replacement.write(out, regex, text, &groups)?;
                budget.spend(1, out.len() - written)?;
                copied = found.end;
            }
            out.push_str(&text[copied..]);
            Ok(())
        })
    });
    Ok(scalar.strict())
}

impl JavaRegex {
    /// An argument of a call as a regular expression.
    pub fn prepared(call: &Call, index: usize) -> Prepared<Self> {
        if call.ignores_case {
            Prepared::new(call, index, |pattern| Self::new(&format!("(?iu){pattern}")))
        } else {
            Prepared::new(call, index, Self::new)
        }
    }

    /// One group of each match, empty where it took no part. A bad index fails only on a match.
    pub fn extract<'a>(
        &self,
        text: &'a str,
        group: i32,
        groups: &mut Groups,
    ) -> impl Iterator<Item = Result<&'a str>> {
        let index = usize::try_from(group).ok().filter(|&index| index <= self.group_count());
        let mut next = Some(0);
        std::iter::from_fn(move || {
            let from = next.take()?;
            let found = if group == 0 { self.find(text, from) } else { self.find_groups(text, from, groups) };
            Some(found.transpose()?.and_then(|found| {
                next = engine::next_start(text, &found);
                match index {
                    Some(0) => Ok(&text[found]),
                    Some(index) => Ok(groups.get(text, index).unwrap_or_default()),
                    None => {
                        let message =
                            format!("there is no group {group}: the expression has {}", self.group_count());
                        Err(invalid_parameter("REGEX_GROUP_INDEX", message))
                    }
                }
            }))
        })
    }

    /// The parts between the matches, at most `limit` of them.
    pub fn split<'a>(&self, text: &'a str, limit: usize) -> Result<Vec<&'a str>> {
        let (mut parts, mut start) = (Vec::new(), 0);
        for found in self.matches(text) {
            let found = found?;
            // The empty expression gives the characters, with no empty part after them.
            if parts.len() + 1 == limit || (self.is_empty() && found.end == text.len()) {
                break;
            }
            if found.end > 0 {
                parts.push(&text[start..found.start]);
                start = found.end;
            }
        }
        parts.push(&text[start..]);
        Ok(parts)
    }
}
