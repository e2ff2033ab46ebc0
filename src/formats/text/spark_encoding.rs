//! Finds the encoding that Spark has to be told for files whose encoding skiff detects.

use std::sync::Arc;

use super::charset::{Charset, utf16_order};
use super::stream::Stream;
use crate::context::Context;
use crate::error::{Error, Result};
use crate::storage::DataFile;

const BLOCK_BYTES: usize = 1 << 20;

/// An encoding that detection recognizes.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Found {
    Ascii,
    Utf8,
    Latin1,
    /// Latin-1 with some of the characters that Windows adds, which Spark takes only under a legacy setting.
    Windows1252,
    /// With a byte-order mark.
    Utf16,
    Utf16LittleEndian,
    Utf16BigEndian,
}

impl Found {
    /// The one encoding that reads text in either.
    fn common(self, other: Self) -> Option<Self> {
        match (self.min(other), self.max(other)) {
            (narrow, wide) if narrow == wide => Some(wide),
            (Self::Ascii, wide) if wide <= Self::Windows1252 => Some(wide),
            (Self::Latin1, Self::Windows1252) => Some(Self::Windows1252),
            _ => None,
        }
    }

    /// `None` for Spark's default.
    fn name(self) -> Option<&'static str> {
        match self {
            Self::Ascii | Self::Utf8 => None,
            Self::Latin1 => Some("ISO-8859-1"),
            Self::Windows1252 => Some("windows-1252"),
            Self::Utf16 => Some("UTF-16"),
            Self::Utf16LittleEndian => Some("UTF-16LE"),
            Self::Utf16BigEndian => Some("UTF-16BE"),
        }
    }
}

/// The value of Spark's `encoding` for these files, unless they are UTF-8.
///
/// Every byte is looked at, since Spark would replace a stray one without a word.
pub fn encoding_name(files: &[Arc<DataFile>], context: &Context) -> Result<Option<&'static str>> {
    let found = context.parallel(files.len(), |file| encoding_of(&files[file], context))?;
    let mut encodings = found.into_iter().flatten();
    let Some(first) = encodings.next() else { return Ok(None) };
    Ok(encodings.try_fold(first, Found::common).ok_or_else(mixed_encodings)?.name())
}

/// `None` for an empty file.
fn encoding_of(file: &Arc<DataFile>, context: &Context) -> Result<Option<Found>> {
    let mut stream = Stream::open(file, Charset::Utf8)?;
    if stream.pending.is_empty() {
        return Ok(None);
    }
    if utf16_order(&stream.pending).is_some() {
        return Ok(Some(match stream.pending[..2] {
            [0xFF, 0xFE] | [0xFE, 0xFF] => Found::Utf16,
            [0, _] => Found::Utf16BigEndian,
            _ => Found::Utf16LittleEndian,
        }));
    }
    let mut found = Found::Ascii;
    while !stream.pending.is_empty() || !stream.has_ended {
        context.check_cancelled()?;
        stream.read(BLOCK_BYTES)?;
        let mut end = stream.pending.len();
        if !stream.has_ended {
            // The last character may be incomplete, so it waits for the next block.
            end -= 1 + stream.pending.iter().rev().take(3).take_while(|&&byte| byte & 0xC0 == 0x80).count();
        }
        let block = encoding_of_block(&stream.take(end));
        found = block.and_then(|block| found.common(block)).ok_or_else(mixed_encodings)?;
    }
    Ok(Some(found))
}

/// `None` if it has both UTF-8 and other bytes outside ASCII.
fn encoding_of_block(bytes: &[u8]) -> Option<Found> {
    if bytes.is_ascii() {
        Some(Found::Ascii)
    } else if simdutf8::basic::from_utf8(bytes).is_ok() {
        Some(Found::Utf8)
    } else if !bytes.utf8_chunks().all(|chunk| chunk.valid().is_ascii()) {
        None
    } else if bytes.iter().any(|byte| (0x80..0xA0).contains(byte)) {
        Some(Found::Windows1252)
    } else {
        Some(Found::Latin1)
    }
}

fn mixed_encodings() -> Error {
    Error::local_only("reading text in a mix of encodings")
}
