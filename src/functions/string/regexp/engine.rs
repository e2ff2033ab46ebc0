//! Runs a Java regular expression: in linear time where its features allow, else with limited backtracking.

use std::ops::Range;
use std::sync::OnceLock;

use thread_local::ThreadLocal;

use super::translate::{Fault, LINE_ENDS, Repeats, Translation, translate};
use crate::error::{Class, Error, Result};
use crate::functions::string::invalid_parameter;

/// How often one search may backtrack. A text gets the first limit that is at least the square of its
/// length, which is enough to try `.*` from every position.
const BACKTRACK_LIMITS: [usize; 4] = [2_000_000, 8_000_000, 32_000_000, 128_000_000];

pub struct JavaRegex {
    pattern: String,
    translation: Translation,
    linear: Option<regex::Regex>,
    /// Threads that search with the same copy contend for its cache, at every row.
    own_linear: ThreadLocal<regex::Regex>,
    /// One for each of [`BACKTRACK_LIMITS`], compiled on first use.
    backtracking: [OnceLock<Result<fancy_regex::Regex>>; BACKTRACK_LIMITS.len()],
}

/// The groups of the last match. One serves many searches, which then allocate nothing.
#[derive(Default)]
pub struct Groups {
    ranges: Vec<Range<usize>>,
    /// The linear engine's own record, and the pattern that it was made for.
    scratch: Option<(String, regex::CaptureLocations)>,
}

impl Groups {
    /// Group 0 is the whole match. One that took no part is empty.
    pub fn get<'a>(&self, text: &'a str, index: usize) -> Option<&'a str> {
        self.ranges.get(index).map(|range| &text[range.clone()])
    }
}

/// Where the search goes on after `found`, if anywhere.
pub fn next_start(text: &str, found: &Range<usize>) -> Option<usize> {
    match found.is_empty() {
        true => text[found.end..].chars().next().map(|c| found.end + c.len_utf8()),
        false => Some(found.end),
    }
}

enum Engine<'a> {
    Linear(&'a regex::Regex),
    Backtracking(&'a fancy_regex::Regex),
}

impl JavaRegex {
    pub fn new(pattern: &str) -> Result<Self> {
        let translation = translated(pattern, Repeats::Unrolled)?;
        let linear = match translation.linear.as_deref().map(regex::Regex::new) {
            None | Some(Err(regex::Error::CompiledTooBig(_))) => None,
            Some(compiled) => Some(compiled.map_err(|error| invalid(pattern, &last_line(&error)))?),
        };
        let regex = Self {
            pattern: pattern.to_owned(),
            translation,
            linear,
            own_linear: ThreadLocal::new(),
            backtracking: Default::default(),
        };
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
                Ok(Engine::Linear(self.own_linear.get_or(|| linear.clone())))
            }
            _ => self.backtracking(text).map(Engine::Backtracking),
        }
    }

    fn backtracking(&self, text: &str) -> Result<&fancy_regex::Regex> {
        let steps = text.len().saturating_mul(text.len());
        let tier = BACKTRACK_LIMITS.partition_point(|&limit| limit < steps).min(BACKTRACK_LIMITS.len() - 1);
        let compiled = self.backtracking[tier].get_or_init(|| self.compile(BACKTRACK_LIMITS[tier]));
        compiled.as_ref().map_err(Clone::clone)
    }

    fn compile(&self, backtrack_limit: usize) -> Result<fancy_regex::Regex> {
        let build =
            |text: &str| fancy_regex::RegexBuilder::new(text).backtrack_limit(backtrack_limit).build();
        let built = match build(&self.translation.exact) {
            Err(error) if is_too_large(&error) => build(&translated(&self.pattern, Repeats::Counted)?.exact),
            built => built,
        };
        built.map_err(|error| invalid(&self.pattern, &last_line(&error)))
    }

    /// The first place from `from` on that backtracking need try. Where only a `$` at the end of the
    /// expression calls for it, two linear searches rule out the rest.
    fn earliest_start(&self, text: &str, from: usize) -> Option<usize> {
        let Some(linear) = self.linear.as_ref().filter(|_| self.translation.anchors_are_last) else {
            return Some(from);
        };
        let line = text.strip_suffix("\r\n").or_else(|| text.strip_suffix(LINE_ENDS)).unwrap_or(text);
        let haystacks = [text, line].into_iter().filter(|haystack| from <= haystack.len());
        haystacks.filter_map(|haystack| linear.find_at(haystack, from)).map(|found| found.start()).min()
    }

    pub fn is_match(&self, text: &str) -> Result<bool> {
        match self.engine(text)? {
            Engine::Linear(regex) => Ok(regex.is_match(text)),
            Engine::Backtracking(_) => Ok(self.find(text, 0)?.is_some()),
        }
    }

    /// The first match that starts at or after byte `from`.
    pub fn find(&self, text: &str, from: usize) -> Result<Option<Range<usize>>> {
        Ok(match self.engine(text)? {
            Engine::Linear(regex) => regex.find_at(text, from).map(|found| found.range()),
            Engine::Backtracking(regex) => {
                let Some(from) = self.earliest_start(text, from) else { return Ok(None) };
                regex.find_from_pos(text, from).map_err(|_| self.gave_up())?.map(|found| found.range())
            }
        })
    }

    /// Every match. As in Java, an empty one may directly follow another.
    pub fn matches(&self, text: &str) -> impl Iterator<Item = Result<Range<usize>>> {
        let mut next = Some(0);
        std::iter::from_fn(move || {
            let found = self.find(text, next.take()?).transpose()?;
            next = found.as_ref().ok().and_then(|found| next_start(text, found));
            Some(found)
        })
    }

    /// Like [`JavaRegex::find`], and leaves the match's groups in `groups`.
    pub fn find_groups(&self, text: &str, from: usize, groups: &mut Groups) -> Result<Option<Range<usize>>> {
        let Groups { ranges, scratch } = groups;
        let all = 0..=self.group_count();
        ranges.clear();
        match self.engine(text)? {
            Engine::Linear(regex) => {
                scratch.take_if(|(pattern, _)| *pattern != self.pattern);
                let (_, found) =
                    scratch.get_or_insert_with(|| (self.pattern.clone(), regex.capture_locations()));
                if regex.captures_read_at(found, text, from).is_some() {
                    ranges.extend(all.map(|index| found.get(index).map_or(0..0, |(start, end)| start..end)));
                }
            }
            Engine::Backtracking(regex) => {
                let Some(from) = self.earliest_start(text, from) else { return Ok(None) };
                if let Some(found) = regex.captures_from_pos(text, from).map_err(|_| self.gave_up())? {
                    ranges.extend(all.map(|index| found.get(index).map_or(0..0, |group| group.range())));
                }
            }
        }
        Ok(ranges.first().cloned())
    }

    fn gave_up(&self) -> Error {
        Error::new(Class::FAILED_FUNCTION_CALL, format!("matching `{}` takes too many steps", self.pattern))
            .with_hint(
                "without look-around, back references and possessive repeats it would run in linear time",
            )
    }
}

fn translated(pattern: &str, repeats: Repeats) -> Result<Translation> {
    translate(pattern, repeats).map_err(|fault| match fault {
        Fault::Invalid(reason) => invalid(pattern, reason),
        Fault::Unsupported(what) => Error::unsupported(format!("{what} in a regular expression")),
    })
}

fn is_too_large(error: &fancy_regex::Error) -> bool {
    let fancy_regex::Error::CompileError(error) = error else { return false };
    matches!(&**error, fancy_regex::CompileError::InnerError(inner) if inner.size_limit().is_some())
}

fn invalid(pattern: &str, reason: &str) -> Error {
    invalid_parameter("PATTERN", format!("`{pattern}` is not a valid regular expression: {reason}"))
}

/// The lines before it quote the translated expression, which the user never wrote.
fn last_line(error: &dyn std::error::Error) -> String {
    error.to_string().lines().last().unwrap_or_default().trim_start_matches("error: ").to_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Small expressions over small texts, against the backtracking engine alone.
    #[test]
    fn short_cuts_find_what_plain_backtracking_finds() {
        let pieces = [
            "a",
            "b",
            ".",
            r"\s",
            "a*",
            ".*?",
            r"\s*",
            "(a|b$)",
            "(a$)",
            "$",
            "|",
            r"\b",
            r"\z",
            "[ab]{1,3}",
        ];
        let mut rng = fastrand::Rng::with_seed(7);
        for _ in 0..150 {
            let pattern: String = (0..rng.usize(1..5)).map(|_| pieces[rng.usize(..pieces.len())]).collect();
            let pattern = pattern + ["", "$"][rng.usize(..2)];
            let regex = JavaRegex::new(&pattern).unwrap();
            let plain =
                fancy_regex::Regex::new(&translated(&pattern, Repeats::Counted).unwrap().exact).unwrap();
            for _ in 0..30 {
                let text: String =
                    (0..rng.usize(..6)).map(|_| ['a', 'b', '\n', '\r'][rng.usize(..4)]).collect();
                let from = rng.usize(..=text.len());
                let expected = plain.find_from_pos(&text, from).unwrap().map(|found| found.range());
                assert_eq!(regex.find(&text, from).unwrap(), expected, "{pattern} in {text:?} from {from}");
            }
        }
    }
}
