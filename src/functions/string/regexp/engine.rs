//! Runs a Java regular expression: in linear time where its features allow, else with limited backtracking.

use std::ops::Range;
use std::sync::OnceLock;

use super::translate::{Fault, LINE_ENDS, Translation, translate};
use crate::error::{Class, Error, Result};
use crate::functions::string::invalid_parameter;

const BACKTRACK_LIMIT: usize = 2_000_000;

pub struct JavaRegex {
    pattern: String,
    translation: Translation,
    linear: Option<regex::Regex>,
    backtracking: OnceLock<Result<fancy_regex::Regex>>,
}

enum Engine<'a> {
    Linear(&'a regex::Regex),
    Backtracking(&'a fancy_regex::Regex),
}

impl JavaRegex {
    pub fn new(pattern: &str) -> Result<Self> {
        let translation = translate(pattern).map_err(|fault| match fault {
            Fault::Invalid(reason) => invalid(pattern, reason),
            Fault::Unsupported(what) => Error::unsupported(format!("{what} in a regular expression")),
        })?;
        let linear = translation.linear.as_deref().map(regex::Regex::new).transpose();
        let linear = linear.map_err(|error| invalid(pattern, &last_line(&error)))?;
        let regex = Self { pattern: pattern.to_owned(), translation, linear, backtracking: OnceLock::new() };
        regex.engine("")?;
        Ok(regex)
    }

    /// Whether every search is linear, and so cannot run into the limit.
    pub fn never_backtracks(&self) -> bool {
        self.linear.is_some() && !self.translation.has_end_anchor
    }

    pub fn is_empty(&self) -> bool {
        self.pattern.is_empty()
    }

    /// Not counting the whole match.
    pub fn group_count(&self) -> usize {
        self.translation.groups.len()
    }

    pub fn group_named(&self, name: &str) -> Option<usize> {
        self.translation.group_named(name)
    }

    fn engine(&self, text: &str) -> Result<Engine<'_>> {
        match &self.linear {
            Some(linear) if !(self.translation.has_end_anchor && text.ends_with(LINE_ENDS)) => {
                Ok(Engine::Linear(linear))
            }
            _ => {
                let compile = || {
                    let built = fancy_regex::RegexBuilder::new(&self.translation.exact)
                        .backtrack_limit(BACKTRACK_LIMIT)
                        .build();
                    built.map_err(|error| invalid(&self.pattern, &last_line(&error)))
                };
                self.backtracking
                    .get_or_init(compile)
                    .as_ref()
                    .map(Engine::Backtracking)
                    .map_err(Clone::clone)
            }
        }
    }

    pub fn is_match(&self, text: &str) -> Result<bool> {
        match self.engine(text)? {
            Engine::Linear(regex) => Ok(regex.is_match(text)),
            Engine::Backtracking(regex) => regex.is_match(text).map_err(|_| self.gave_up()),
        }
    }

    /// The first match that starts at or after byte `from`.
    pub fn find(&self, text: &str, from: usize) -> Result<Option<Range<usize>>> {
        Ok(match self.engine(text)? {
            Engine::Linear(regex) => regex.find_at(text, from).map(|found| found.range()),
            Engine::Backtracking(regex) => {
                regex.find_from_pos(text, from).map_err(|_| self.gave_up())?.map(|found| found.range())
            }
        })
    }

    /// Every match. As in Java, an empty one may directly follow another.
    pub fn matches(&self, text: &str) -> impl Iterator<Item = Result<Range<usize>>> {
        let mut next = Some(0);
        std::iter::from_fn(move || {
            let found = self.find(text, next.take()?).transpose()?;
            next = match &found {
                Ok(found) if !found.is_empty() => Some(found.end),
                Ok(found) => text[found.end..].chars().next().map(|c| found.end + c.len_utf8()),
                Err(_) => None,
            };
            Some(found)
        })
    }

    /// The groups, from 0, of the match that starts at byte `start`. One that took no part is empty.
    pub fn groups<'a>(&self, text: &'a str, start: usize) -> Result<Vec<&'a str>> {
        let all = 0..=self.group_count();
        Ok(match self.engine(text)? {
            Engine::Linear(regex) => {
                let groups = regex.captures_at(text, start);
                all.map(|index| {
                    groups.as_ref().and_then(|groups| groups.get(index)).map_or("", |g| g.as_str())
                })
                .collect()
            }
            Engine::Backtracking(regex) => {
                let groups = regex.captures_from_pos(text, start).map_err(|_| self.gave_up())?;
                all.map(|index| {
                    groups.as_ref().and_then(|groups| groups.get(index)).map_or("", |g| g.as_str())
                })
                .collect()
            }
        })
    }

    fn gave_up(&self) -> Error {
        Error::new(Class::FAILED_FUNCTION_CALL, format!("matching `{}` takes too many steps", self.pattern))
            .with_hint(
                "without look-around, back references and possessive repeats it would run in linear time",
            )
    }
}

fn invalid(pattern: &str, reason: &str) -> Error {
    invalid_parameter("PATTERN", format!("`{pattern}` is not a valid regular expression: {reason}"))
}

/// The lines before it quote the translated expression, which the user never wrote.
fn last_line(error: &dyn std::error::Error) -> String {
    error.to_string().lines().last().unwrap_or_default().trim_start_matches("error: ").to_owned()
}
