//! Reads a file from its start, undoing compression and wide encodings.

use std::io::{self, Read};
use std::sync::Arc;

use super::charset::{Charset, Transcoder};
use super::compression::Compression;
use super::lines::LineCounter;
use crate::error::{Error, Result};
use crate::storage::DataFile;

/// The longest record that is sure to be read. A longer one may be refused.
pub const MAX_RECORD: usize = 128 << 20;

/// How much of a file is looked at to learn its layout.
pub const HEAD: usize = 64 << 10;

pub struct Stream<'a> {
    pub file: &'a Arc<DataFile>,
    /// That of the version which is read. A log may have grown since it was listed.
    pub file_size: u64,
    reader: Box<dyn Read>,
    /// That of the bytes that come out.
    pub charset: Charset,
    pub is_compressed: bool,
    /// Whether those bytes are the file's own, so that any range of them can be read by itself.
    pub is_plain: bool,
    /// Read, but not yet taken.
    pub pending: Vec<u8>,
    /// How many bytes come before `pending`.
    pub offset: u64,
    pub has_ended: bool,
}

impl<'a> Stream<'a> {
    /// Opens the file, past any byte-order mark.
    pub fn open(file: &'a Arc<DataFile>, charset: Charset) -> Result<Self> {
        let open = file.open_growing()?;
        let mut stream = Self {
            file,
            file_size: open.size(),
            reader: Box::new(open.into_reader()),
            charset,
            is_compressed: false,
            is_plain: true,
            pending: Vec::new(),
            offset: 0,
            has_ended: false,
        };
        stream.read(10)?;
        if let Some(compression) = Compression::of_content(&stream.pending) {
            stream.wrap(|input| compression.decompress(input))?;
            stream.is_compressed = true;
        }
        if let Some(kind) = other_content(file, &stream.pending) {
            return Err(file.damaged(format!("it is {kind}, which cannot be read as text")));
        }
        if let Some(encoding) = charset.wide_encoding(&stream.pending) {
            stream.wrap(|input| Ok(Box::new(Transcoder::new(input, encoding))))?;
            stream.charset = Charset::Utf8;
        }
        if stream.pending.starts_with("\u{FEFF}".as_bytes()) {
            stream.take(3);
        }
        Ok(stream)
    }

    /// Starts again, reading all that has been and will be read through `decoder`.
    fn wrap(&mut self, decoder: impl FnOnce(Box<dyn Read>) -> io::Result<Box<dyn Read>>) -> Result<()> {
        let rest = std::mem::replace(&mut self.reader, Box::new(io::empty()));
        let all = io::Cursor::new(std::mem::take(&mut self.pending)).chain(rest);
        self.reader = decoder(Box::new(all)).map_err(|error| self.file.io_error(&error))?;
        self.is_plain = false;
        self.read(10)
    }

    /// Adds `count` bytes to `pending`, or as many as are left.
    pub fn read(&mut self, count: usize) -> Result<()> {
        self.pending.reserve(if self.is_plain { count.min(self.file_size as usize + 1) } else { count });
        let read = self.reader.by_ref().take(count as u64).read_to_end(&mut self.pending);
        self.has_ended = read.map_err(|error| self.file.io_error(&error))? < count;
        Ok(())
    }

    /// Reads at least `count` bytes more, and enough to double `pending`, which holds no whole record.
    pub fn read_more(&mut self, count: usize) -> Result<()> {
        if self.pending.len() > MAX_RECORD {
            return Err(record_too_long(self.file, self.charset, self.offset));
        }
        self.read(count.max(self.pending.len()))
    }

    /// Removes the first `count` bytes of `pending`.
    pub fn take(&mut self, count: usize) -> Vec<u8> {
        let rest = self.pending.split_off(count);
        self.offset += count as u64;
        std::mem::replace(&mut self.pending, rest)
    }
}

/// Names what a file is, if it is plainly not text.
fn other_content(file: &DataFile, start: &[u8]) -> Option<&'static str> {
    let extension = file.location.path().extension().and_then(|extension| extension.to_str());
    Some(match start {
        [b'P', b'K', 3, 4, ..] => "a zip archive or a spreadsheet",
        [0xD0, 0xCF, 0x11, 0xE0, ..] => "a spreadsheet",
        [b'P', b'A', b'R', b'1', 0x15, ..] => "a Parquet file",
        [0xFD, b'7', b'z', b'X', b'Z', ..] => "compressed with xz",
        [0xFF, 0xFE, 0, 0, ..] | [0, 0, 0xFE, 0xFF, ..] => "in UTF-32",
        _ if matches!(extension, Some("snappy" | "lz4" | "deflate")) => {
            "compressed with snappy, lz4 or deflate"
        }
        _ => return None,
    })
}

/// The line of the byte at `offset` of a stream. This reads all that comes before it.
pub fn line_at(file: &Arc<DataFile>, charset: Charset, offset: u64) -> Result<u64> {
    let mut stream = Stream::open(file, charset)?;
    let mut counter = LineCounter::default();
    loop {
        let wanted = offset.saturating_sub(stream.offset).min(stream.pending.len() as u64);
        counter.add(&stream.take(wanted as usize));
        if stream.offset >= offset || stream.has_ended {
            return Ok(counter.line());
        }
        stream.read(HEAD)?;
    }
}

pub fn record_too_long(file: &Arc<DataFile>, charset: Charset, offset: u64) -> Error {
    let line = line_at(file, charset, offset).map(|line| format!(" on line {line}")).unwrap_or_default();
    file.damaged(format!("the record that starts{line} is longer than {} MiB", MAX_RECORD >> 20))
        .with_hint("look for a quote or a bracket that is not closed")
}
