//! LIKE and ILIKE. A pattern is matched in one pass from left to right, with no backtracking.

use std::ops::Range;

use arrow::array::{Array, ArrayRef, AsArray, ByteView, MAX_INLINE_VIEW_LEN, StringViewArray};
use arrow::buffer::BooleanBuffer;
use memchr::memmem::Finder;

use super::letters::push_lowercase;
use super::{Prepared, invalid_format};
use crate::error::Result;
use crate::functions::{Args, Body, Call, Collating, Function, Notation, Properties, Reader, Scalar};
use crate::types::Type;
use crate::vector::{Vector, arrays};

pub const FUNCTIONS: &[Function] = &[LIKE, ILIKE];

pub const ILIKE: Function = Function {
    names: &["ilike"],
    usage: "str ILIKE pattern[ ESCAPE char]",
    doc: "Like `LIKE`, in any case.",
    example: ("SELECT 'Starboard' ILIKE 'STAR%'", "true"),
    properties: Properties::NULL_FROM_ARGUMENTS.collating(Collating::Matches),
    body: Body::Scalar(|call| {
        call.label = Some(|name, args| format!("{name}({}, {})", args[0], args[1]));
        like(call, true)
    }),
};

pub const LIKE: Function = Function {
    names: &["like"],
    usage: "str LIKE pattern[ ESCAPE char]",
    doc: "Whether the whole string fits a pattern in which `_` is any character and `%` any run of them.",
    example: ("SELECT 'starboard' LIKE 's_ar%d'", "true"),
    properties: Properties::NULL_FROM_ARGUMENTS
        .notation(Notation::Keyword)
        .requiring_prefix(literal_start)
        .collating(Collating::Matches),
    body: Body::Scalar(|call| {
        call.label = Some(|_, args| match args.get(2).filter(|escape| *escape != "\\") {
            Some(escape) => format!("{} LIKE {} ESCAPE '{escape}'", args[0], args[1]),
            None => format!("{} LIKE {}", args[0], args[1]),
        });
        like(call, false)
    }),
};

/// What comes before the first wildcard or escape.
fn literal_start(pattern: &str) -> &str {
    &pattern[..pattern.find(['%', '_', '\\']).unwrap_or(pattern.len())]
}

fn like(call: &mut Call, ignores_case: bool) -> Result<Scalar> {
    let ignores_case = ignores_case || call.ignores_case;
    call.expect(&[Type::String, Type::String, Type::String], 2)?;
    let escape = match call.count() {
        2 => Some('\\'),
        _ => call.require_constant(2)?.as_str().and_then(|escape| escape.parse().ok()),
    };
    let escape =
        escape.ok_or_else(|| call.mismatch("INPUT_SIZE_NOT_ONE", "needs one character as its escape"))?;
    let matcher = Prepared::new(call, 1, move |pattern| match ignores_case {
        true => Matcher::compile(&pattern.to_lowercase(), escape),
        false => Matcher::compile(pattern, escape),
    });
    let is_valid_constant = matcher.constant().is_some();
    let kernel = move |args: &Args| {
        let (mut matcher, mut lowered) = (matcher.cache(), String::new());
        if let (Vector::Constant { .. }, false) = (&args.values[1], ignores_case)
            && let Some(pattern) = Reader::<&str>::new(&args.values[1]).read(0)
            && let Ok(matcher) = matcher.get(pattern)
        {
            return Ok(matcher.test_all(&args.array(0)?));
        }
        args.map(|(text, pattern): (&str, &str)| {
            if ignores_case {
                lowered.clear();
                push_lowercase(text, &mut lowered);
            }
            matcher.get(pattern).map(|matcher| matcher.test(if ignores_case { &lowered } else { text }))
        })
    };
    let scalar = Scalar::new(Type::Boolean, kernel).strict();
    Ok(if is_valid_constant { scalar.infallible() } else { scalar })
}

/// A pattern, in the cheapest form that decides it.
pub(super) enum Matcher {
    /// No `%`.
    Whole(Segment),
    Prefix(String),
    Suffix(String),
    /// The parts between the `%`s. The first and the last are anchored, and may be empty.
    Segments {
        first: Segment,
        middle: Vec<Segment>,
        last: Segment,
    },
}

/// A stretch of a pattern without `%`, which always matches the same number of characters.
pub(super) struct Segment {
    /// The text before the first `_`.
    lead: String,
    finder: Box<Finder<'static>>,
    /// The text after each `_`.
    rest: Vec<String>,
}

impl Matcher {
    pub fn containing(part: &str) -> Self {
        let literal = |text: &str| Segment::new(vec![text.to_owned()]);
        Self::Segments { first: literal(""), middle: vec![literal(part)], last: literal("") }
    }

    fn compile(pattern: &str, escape: char) -> Result<Self> {
        let (mut segments, mut pieces, mut piece) = (Vec::new(), Vec::new(), String::new());
        let mut chars = pattern.chars();
        let misplaced = |subclass| {
            let message =
                format!("in the pattern `{pattern}`, `{escape}` has to come before `_`, `%` or itself");
            Err(invalid_format(subclass, message))
        };
        while let Some(c) = chars.next() {
            match c {
                _ if c == escape => match chars.next() {
                    Some(next) if next == escape || next == '_' || next == '%' => piece.push(next),
                    Some(_) => return misplaced("ESC_IN_THE_MIDDLE"),
                    None => return misplaced("ESC_AT_THE_END"),
                },
                '_' => pieces.push(std::mem::take(&mut piece)),
                '%' => {
                    pieces.push(std::mem::take(&mut piece));
                    segments.push(Segment::new(std::mem::take(&mut pieces)));
                }
                _ => piece.push(c),
            }
        }
        pieces.push(piece);
        let (last, mut segments) = (Segment::new(pieces), segments.into_iter());
        let Some(first) = segments.next() else { return Ok(Self::Whole(last)) };
        let middle: Vec<_> = segments.filter(|segment| !segment.is_empty()).collect();
        Ok(match middle[..] {
            [] if first.rest.is_empty() && last.is_empty() => Self::Prefix(first.lead),
            [] if first.is_empty() && last.rest.is_empty() => Self::Suffix(last.lead),
            _ => Self::Segments { first, middle, last },
        })
    }

    fn test(&self, text: &str) -> bool {
        match self {
            Self::Whole(segment) => segment.strip_from_start(text) == Some(""),
            Self::Prefix(prefix) => text.starts_with(prefix),
            Self::Suffix(suffix) => text.ends_with(suffix),
            Self::Segments { first, middle, last } => {
                let between = first.strip_from_start(text).and_then(|rest| last.strip_from_end(rest));
                between
                    .and_then(|text| middle.iter().try_fold(text, |rest, part| part.skip_past(rest)))
                    .is_some()
            }
        }
    }

    /// Tests a column of strings.
    pub fn test_all(&self, array: &ArrayRef) -> ArrayRef {
        let (strings, rows) = (array.as_string_view(), array.len());
        let bits = match self {
            // A view holds its first four bytes itself, so most rows are decided without the text.
            Self::Prefix(prefix) if !prefix.is_empty() => {
                let (known, mut head) = (prefix.len().min(4), [0; 4]);
                head[..known].copy_from_slice(&prefix.as_bytes()[..known]);
                let (head, mask, views) =
                    (u32::from_le_bytes(head), u32::MAX >> (32 - 8 * known), strings.views());
                BooleanBuffer::collect_bool(rows, |row| {
                    (views[row] >> 32) as u32 & mask == head && strings.value(row).starts_with(prefix)
                })
            }
            Self::Segments { first, middle, .. } if first.is_empty() && !middle.is_empty() => {
                let longest = middle.iter().max_by_key(|segment| segment.lead.len()).unwrap_or(first);
                let mut scan =
                    Scan { strings, finder: &longest.finder, buffer: 0, clear: 0..0, previous_end: 0 };
                BooleanBuffer::collect_bool(rows, |row| scan.may_hold(row) && self.test(strings.value(row)))
            }
            _ => BooleanBuffer::collect_bool(rows, |row| self.test(strings.value(row))),
        };
        arrays::from_bits(bits, array.nulls().cloned())
    }
}

impl Segment {
    /// From the texts around the `_`s, of which there is at least one.
    fn new(mut pieces: Vec<String>) -> Self {
        let lead = pieces.remove(0);
        Self { finder: Box::new(Finder::new(&lead).into_owned()), lead, rest: pieces }
    }

    fn is_empty(&self) -> bool {
        self.lead.is_empty() && self.rest.is_empty()
    }

    #[inline]
    fn strip_from_start<'a>(&self, text: &'a str) -> Option<&'a str> {
        self.strip_rest(if self.lead.is_empty() { text } else { text.strip_prefix(&self.lead)? })
    }

    #[inline]
    fn strip_rest<'a>(&self, text: &'a str) -> Option<&'a str> {
        self.rest.iter().try_fold(text, |text, piece| text.strip_prefix(|_| true)?.strip_prefix(piece))
    }

    #[inline]
    fn strip_from_end<'a>(&self, text: &'a str) -> Option<&'a str> {
        let text = self
            .rest
            .iter()
            .try_rfold(text, |text, piece| text.strip_suffix(piece)?.strip_suffix(|_| true))?;
        if self.lead.is_empty() { Some(text) } else { text.strip_suffix(&self.lead) }
    }

    /// What follows the first match. No later match could leave more room for the segments to come.
    fn skip_past<'a>(&self, mut text: &'a str) -> Option<&'a str> {
        loop {
            text = &text[self.finder.find(text.as_bytes())?..];
            match self.strip_rest(&text[self.lead.len()..]) {
                None => text = text.strip_prefix(|_| true)?,
                rest => return rest,
            }
        }
    }
}

/// Looks for a needle across strings that lie one after another in memory, as a file's do.
///
/// One long search runs several times faster than many short ones.
struct Scan<'a> {
    strings: &'a StringViewArray,
    finder: &'a Finder<'a>,
    buffer: u32,
    /// A stretch of that buffer that does not hold the needle.
    clear: Range<usize>,
    previous_end: usize,
}

impl Scan<'_> {
    /// Strings further apart than this are searched one by one.
    const WIDEST_GAP: usize = 256;
    const LOOK_AHEAD: usize = 4096;

    /// False only if the row's string does not hold the needle.
    #[inline]
    fn may_hold(&mut self, row: usize) -> bool {
        let (view, needle) = (ByteView::from(self.strings.views()[row]), self.finder.needle().len());
        if view.length <= MAX_INLINE_VIEW_LEN || needle == 0 {
            return view.length as usize >= needle;
        }
        let (start, end) = (view.offset as usize, view.offset as usize + view.length as usize);
        let gap = start.wrapping_sub(std::mem::replace(&mut self.previous_end, end));
        if view.buffer_index != self.buffer || start < self.clear.start || end > self.clear.end {
            if gap > Self::WIDEST_GAP {
                return true;
            }
            let buffer = &self.strings.data_buffers()[view.buffer_index as usize];
            let ahead = &buffer[start..buffer.len().min(end + Self::LOOK_AHEAD)];
            self.buffer = view.buffer_index;
            self.clear = start..start + self.finder.find(ahead).map_or(ahead.len(), |at| at + needle - 1);
        }
        end > self.clear.end
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;

    #[test]
    fn matches_as_the_equivalent_regex_does() {
        let mut random = fastrand::Rng::with_seed(3);
        let mut text = |alphabet: &[char], longest: usize| -> String {
            (0..random.usize(..=longest)).map(|_| alphabet[random.usize(..alphabet.len())]).collect()
        };
        let texts: Vec<_> = (0..300).map(|_| text(&['a', 'b', 'c', 'é'], 24)).collect();
        let column: ArrayRef = Arc::new(StringViewArray::from_iter_values(&texts));
        for _ in 0..400 {
            let pattern = text(&['a', 'b', 'é', '_', '%', '%'], 7);
            let regex =
                regex::Regex::new(&format!("^{}$", pattern.replace('_', ".").replace('%', ".*"))).unwrap();
            let found = Matcher::compile(&pattern, '\\').unwrap().test_all(&column);
            for (row, text) in texts.iter().enumerate() {
                assert_eq!(found.as_boolean().value(row), regex.is_match(text), "{text} LIKE {pattern}");
            }
        }
    }
}
