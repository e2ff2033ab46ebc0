//! The format `text`: a row for each line, or for each file.

use std::ops::{ControlFlow, Range};

use super::faults::Cause;
use super::lines::LineEnds;
use super::options::ReadOptions;
use super::records::{Columns, Converted, Records};
use super::scan::{RecordSink, TextFormat};
use super::split::Framing;
use super::strings::{SharedText, StringViewsBuilder};
use crate::error::{Class, Error, Result};
use crate::formats::{Opening, Options};
use crate::types::{Field, Type};

/// What ends a row. Unlike in CSV and JSON, an empty line is a row too.
pub enum Separator {
    /// `\n`, `\r\n` or `\r`.
    AnyLineEnd,
    Given(String),
    EndOfFile,
}

impl Separator {
    fn from_options(options: &Options) -> Result<Self> {
        let not_empty = |text: &str| (!text.is_empty()).then(|| text.to_owned());
        let given = options.parse_with("lineSep", "at least one character", not_empty)?;
        Ok(match options.flag("wholetext")? {
            Some(true) => Self::EndOfFile,
            _ => given.map_or(Self::AnyLineEnd, Self::Given),
        })
    }

    /// Where the row that begins at `start` ends, and where the next begins.
    fn next(&self, text: &[u8], start: usize) -> (usize, usize) {
        match self {
            Self::AnyLineEnd => {
                let end = LineEnds::ANY.next(text, start);
                (end, LineEnds::ANY.next_line(text, end))
            }
            Self::Given(mark) => memchr::memmem::find(&text[start..], mark.as_bytes())
                .map_or((text.len(), text.len()), |length| (start + length, start + length + mark.len())),
            Self::EndOfFile => (text.len(), text.len()),
        }
    }

    pub fn count_rows(&self, text: &[u8]) -> usize {
        let next = |&start: &usize| Some(self.next(text, start).1).filter(|&next| next < text.len());
        std::iter::successors(Some(0), next).count()
    }

    /// Calls `push` with the places of the rows in the sink's chunk, a batch at a time.
    pub fn each_batch(
        &self,
        sink: &mut RecordSink,
        push: impl Fn(&mut RecordSink, &[Range<usize>]) -> Result<ControlFlow<()>>,
    ) -> Result<ControlFlow<()>> {
        let text = sink.chunk.text.as_str().as_bytes();
        let (mut rows, mut start) = (Vec::new(), 0);
        while start < text.len() {
            let (end, next) = self.next(text, start);
            rows.push(start..end);
            start = next;
            if rows.len() == sink.batch_rows() || start == text.len() {
                if push(sink, &rows)?.is_break() {
                    return Ok(ControlFlow::Break(()));
                }
                rows.clear();
            }
        }
        Ok(ControlFlow::Continue(()))
    }
}

impl Framing for Separator {
    fn line_ends(&self) -> Option<LineEnds> {
        match self {
            // A cut after `\r` could part it from its `\n`.
            Self::AnyLineEnd => Some(LineEnds([b'\n'; 2])),
            Self::Given(mark) if mark.len() == 1 => Some(LineEnds([mark.as_bytes()[0]; 2])),
            _ => None,
        }
    }

    fn whole_records(&self, text: &[u8]) -> Option<usize> {
        match self {
            Self::AnyLineEnd => LineEnds::ANY.whole_lines(text.strip_suffix(b"\r").unwrap_or(text)),
            Self::Given(mark) => {
                memchr::memmem::find_iter(text, mark.as_bytes()).last().map(|last| last + mark.len())
            }
            Self::EndOfFile => None,
        }
    }
}

pub struct PlainText {
    reading: ReadOptions,
    columns: Columns,
    separator: Separator,
}

impl PlainText {
    pub fn open(opening: &Opening) -> Result<Self> {
        let fields =
            opening.fields.map_or_else(|| vec![Field::new("value", Type::String)], <[Field]>::to_vec);
        check_one_column(&fields)?;
        Ok(Self {
            reading: ReadOptions::new(opening.options, false)?,
            columns: Columns { fields, corrupt: None },
            separator: Separator::from_options(opening.options)?,
        })
    }
}

pub fn check_one_column(fields: &[Field]) -> Result<()> {
    if fields.len() <= 1 {
        return Ok(());
    }
    let message = format!("a text file holds one column, not {}", fields.len());
    Err(Error::new(Class::UNSUPPORTED_DATA_TYPE_FOR_DATASOURCE, message)
        .with_hint("use csv, or join them with `concat_ws`"))
}

impl TextFormat for PlainText {
    fn framing(&self) -> &dyn Framing {
        &self.separator
    }

    fn reading(&self) -> &ReadOptions {
        &self.reading
    }

    fn columns(&self) -> &Columns {
        &self.columns
    }

    fn read(&self, sink: &mut RecordSink) -> Result<ControlFlow<()>> {
        self.separator.each_batch(sink, |sink, spans| sink.push(&Lines { text: sink.chunk.text, spans }))
    }

    fn count_records(&self, head: &[u8]) -> usize {
        self.separator.count_rows(head)
    }
}

struct Lines<'a> {
    text: SharedText<'a>,
    spans: &'a [Range<usize>],
}

impl Records for Lines<'_> {
    fn count(&self) -> usize {
        self.spans.len()
    }

    fn text(&self) -> SharedText<'_> {
        self.text
    }

    fn source(&self, row: usize) -> Range<usize> {
        self.spans[row].clone()
    }

    fn broken(&self) -> &[u32] {
        &[]
    }

    fn lacks(&self, _: usize, _: usize) -> bool {
        false
    }

    fn column(&self, _: usize, rows: Option<&[u32]>) -> Result<Converted> {
        let mut lines = StringViewsBuilder::new(self.text, rows.map_or(self.count(), <[u32]>::len));
        match rows {
            Some(rows) => rows.iter().for_each(|&row| lines.push_span(self.source(row as usize))),
            None => self.spans.iter().for_each(|span| lines.push_span(span.clone())),
        }
        Ok(Converted { array: lines.finish(), bad: Vec::new() })
    }

    fn explain(&self, _: usize, _: Option<usize>) -> Cause {
        unreachable!("every line is a sound row")
    }
}
