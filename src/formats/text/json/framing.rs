//! The ways in which a file holds JSON records, and how each is taken apart.

use std::ops::ControlFlow;

use super::options::JsonOptions;
use super::rows::ParsedRecords;
use super::tape::{Invalid, Kind, Syntax, Tape, skip_plain, skip_space};
use crate::error::Result;
use crate::formats::text::chunk::Chunk;
use crate::formats::text::lines::LineEnds;
use crate::formats::text::stream::Stream;

#[derive(Debug, Clone, Copy)]
pub enum Layout {
    /// An object, or an array of objects, on each line.
    Lines(LineEnds),
    /// Spark's `multiLine`: the file is one object or array. A large one is read like `Objects`.
    Document,
    /// Objects of any number of lines, one after another or in arrays.
    Objects,
}

const BYTE_ORDER_MARK: &[u8] = "\u{FEFF}".as_bytes();

/// How long a document may be and still be parsed as one.
const LARGE_DOCUMENT: usize = 16 << 20;

impl Layout {
    /// Lines if the first holds just one object. Gives `None` for a blank file.
    pub fn detect(stream: &Stream, syntax: Syntax) -> Option<Self> {
        let text = &stream.pending;
        let mut tape = Tape::default();
        let start = Some(skip_space(text, 0, syntax)).filter(|&start| start < text.len())?;
        let line = &text[..LineEnds::ANY.next(text, start)];
        let is_one_object =
            tape.parse(line, start, syntax).is_ok_and(|end| skip_space(line, end, syntax) == line.len())
                && tape.tokens[0].kind == Kind::Object
                && text[..start].trim_ascii().is_empty();
        Some(if is_one_object { Self::Lines(LineEnds::ANY) } else { Self::Objects })
    }

    pub fn whole_records(self, text: &[u8], syntax: Syntax) -> Option<usize> {
        match self {
            Self::Lines(line_ends) => line_ends.whole_lines(text),
            Self::Document if text.len() < LARGE_DOCUMENT => None,
            _ => object_ends(text, syntax).last(),
        }
    }
}

/// Whether a file starts with an object or an array, and not with a CSV field such as `[Total]`.
pub fn looks_like_json(head: &[u8]) -> bool {
    let syntax = Syntax { comments: true, ..Syntax::default() };
    let start = skip_space(head, 0, syntax);
    let next = || head.get(skip_space(head, start + 1, syntax));
    match head.get(start) {
        Some(b'{') => next().is_none_or(|next| b"\"'}".contains(next)),
        Some(b'[') => next().is_none_or(|next| !next.is_ascii_alphabetic()),
        _ => false,
    }
}

/// The ends of the outermost objects, found by counting braces.
pub fn object_ends(text: &[u8], syntax: Syntax) -> impl Iterator<Item = usize> {
    let mut at = 0;
    let mut depth = 0_usize;
    std::iter::from_fn(move || {
        loop {
            let byte = *text.get(at)?;
            at += 1;
            match byte {
                b'{' => depth += 1,
                b'}' if depth > 1 => depth -= 1,
                b'}' => {
                    depth = 0;
                    return Some(at);
                }
                b'"' | b'\'' if byte == b'"' || syntax.single_quotes => loop {
                    at = skip_plain(text, at.min(text.len()), byte) + 1;
                    match *text.get(at - 1)? {
                        b'\\' => at += 1,
                        closing if closing == byte => break,
                        _ => {}
                    }
                },
                b'/' if syntax.comments => match skip_space(text, at - 1, syntax) {
                    end if end >= at => at = end,
                    _ if text.get(at).is_none_or(|&next| next == b'*') => return None,
                    _ => {}
                },
                _ => {}
            }
        }
    })
}

/// Parses the records of a chunk, a batch at a time.
pub fn each_batch(
    chunk: &Chunk,
    options: &JsonOptions,
    rows: usize,
    visit: &mut dyn FnMut(&ParsedRecords) -> Result<ControlFlow<()>>,
) -> Result<ControlFlow<()>> {
    let text = chunk.text.as_bytes();
    let syntax = options.syntax;
    let mut parsed = ParsedRecords::default();
    let mut at = 0;
    // Growing the tape a step at a time would cost a copy each time.
    parsed.tape.tokens.reserve(text.len().min(rows * 128) / 6);
    while at < text.len() {
        parsed.clear();
        while at < text.len() && parsed.values.len() < rows {
            at = match options.layout {
                _ if options.skips_marks && text[at..].starts_with(BYTE_ORDER_MARK) => {
                    at + BYTE_ORDER_MARK.len()
                }
                Layout::Lines(line_ends) => {
                    let end = line_ends.next(text, at);
                    parsed.add_record(&text[..end], at, options);
                    end + 1
                }
                Layout::Document if chunk.is_whole_file => {
                    parsed.add_record(text, at, options);
                    text.len()
                }
                _ => add_object(&mut parsed, text, at, syntax),
            };
        }
        if visit(&parsed)?.is_break() {
            return Ok(ControlFlow::Break(()));
        }
    }
    Ok(ControlFlow::Continue(()))
}

/// Adds the next object, or passes a bracket or a comma. Returns where to go on.
fn add_object(parsed: &mut ParsedRecords, text: &[u8], at: usize, syntax: Syntax) -> usize {
    let start = skip_space(text, at, syntax);
    let (invalid, end) = match text.get(start) {
        None => return start,
        Some(_) if start > at && text[start..].starts_with(BYTE_ORDER_MARK) => return start,
        Some(mark @ (b'[' | b']' | b',')) => {
            parsed.open_arrays += isize::from(*mark == b'[') - isize::from(*mark == b']');
            return start + 1;
        }
        Some(b'{') => {
            let value = parsed.tape.tokens.len() as u32;
            match parsed.tape.parse(text, start, syntax) {
                Ok(end) => {
                    parsed.push(value, start..end);
                    return end;
                }
                Err(invalid) => {
                    (invalid, object_ends(&text[start..], syntax).next().map(|length| start + length))
                }
            }
        }
        Some(_) => (
            Invalid { at: start, reason: ParsedRecords::NOT_AN_OBJECT },
            memchr::memchr2(b'{', b']', &text[start..]).map(|length| start + length),
        ),
    };
    let end = end.unwrap_or(text.len());
    parsed.push_broken(start..end, invalid);
    end
}
