//! A stretch of a file in memory, as UTF-8, and places within it.

use std::fmt;
use std::ops::ControlFlow;
use std::sync::Arc;

use arrow::buffer::Buffer;

use super::charset::{Charset, utf16_order};
use super::faults::{Cause, Fault, FaultKind};
use super::lines::LineCounter;
use super::stream::line_at;
use super::strings::SharedText;
use crate::error::Result;
use crate::storage::DataFile;

/// Where a chunk begins.
#[derive(Clone)]
pub struct ChunkStart {
    pub file: Arc<DataFile>,
    /// What the file is opened with. The offset counts the bytes of that stream.
    pub charset: Charset,
    pub offset: u64,
    /// Whether the first line of the file ends in a bare `\n`.
    pub has_unix_line_ends: bool,
}

/// Whole records.
pub struct Chunk<'a> {
    pub origin: ChunkStart,
    pub text: SharedText<'a>,
    /// Whether these are all of the file's records.
    pub is_whole_file: bool,
    /// Set if some bytes were not in the expected encoding.
    pub garbled: Option<Fault>,
}

pub type Visit<'a> = dyn FnMut(&Chunk) -> Result<ControlFlow<()>> + 'a;

impl Chunk<'_> {
    /// Calls `visit` with the chunk that `bytes` make.
    pub fn decode(
        origin: ChunkStart,
        bytes: Buffer,
        charset: Charset,
        is_whole_file: bool,
        visit: &mut Visit,
    ) -> Result<ControlFlow<()>> {
        if charset.is_utf8()
            && let Some(text) = SharedText::new(&bytes)
        {
            return visit(&Chunk { origin, text, is_whole_file, garbled: None });
        }
        let decoded = charset.decode(&bytes);
        let garbled = decoded.first_invalid.map(|at| {
            let (kind, example) = match charset {
                Charset::Detected if decoded.looks_western() => (FaultKind::Windows1252, "'windows-1250'"),
                Charset::Detected => (FaultKind::UnknownEncoding, "'windows-1251', 'GBK' or 'Shift_JIS'"),
                _ if utf16_order(&bytes).is_some() => (FaultKind::Garbled, "'UTF-16'"),
                _ => (FaultKind::Garbled, "'ISO-8859-1'"),
            };
            let hint = format!("set encoding to that of the file, such as {example}");
            let cause = Cause::new(at, "the text is not UTF-8").with_hint(hint);
            Fault { kind, count: decoded.invalid, cause }
        });
        SharedText::with(decoded.text, |text| visit(&Chunk { origin, text, is_whole_file, garbled }))
    }

    pub fn place(&self, at: usize) -> Place {
        let before = &self.text.as_bytes()[..at];
        // A leading `\n` may be the second half of a line end, which only the file can tell.
        let skipped = usize::from(before.starts_with(b"\n"));
        let mut counter = LineCounter::default();
        counter.add(&before[skipped..]);
        let origin = ChunkStart { offset: self.origin.offset + skipped as u64, ..self.origin.clone() };
        Place { origin, lines: counter.line() - 1 }
    }
}

/// A line of a file. Its number is only counted when it is shown.
#[derive(Clone)]
pub struct Place {
    pub origin: ChunkStart,
    /// How many lines after the origin's it is.
    lines: u64,
}

impl Place {
    pub fn line(&self) -> String {
        match line_at(&self.origin.file, self.origin.charset, self.origin.offset) {
            Ok(line) => format!("line {}", line + self.lines),
            Err(_) => format!("after byte {}", self.origin.offset),
        }
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}, {}", self.origin.file.location, self.line())
    }
}
