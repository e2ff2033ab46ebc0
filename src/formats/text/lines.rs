//! Where lines end.

use crate::error::Result;
use crate::formats::Options;

/// The bytes that end a line. `\r\n` counts as two, with an empty line between that readers skip.
#[derive(Debug, Clone, Copy)]
pub struct LineEnds(pub [u8; 2]);

impl LineEnds {
    pub const ANY: Self = Self(*b"\n\r");
    /// No byte of UTF-8, so a text is a single line.
    pub const NONE: Self = Self([0xFF; 2]);

    /// Reads `lineSep`.
    pub fn from_options(options: &Options) -> Result<Self> {
        let chosen =
            options.parse_with("lineSep", "one ASCII character or \\r\\n", |text| match text.as_bytes() {
                b"\r\n" => Some(Self::ANY),
                &[byte] => Some(Self([byte; 2])),
                _ => None,
            })?;
        Ok(chosen.unwrap_or(Self::ANY))
    }

    #[inline]
    pub fn contains(self, byte: u8) -> bool {
        byte == self.0[0] || byte == self.0[1]
    }

    /// The first line end at or after `start`, or else the end of the text.
    pub fn next(self, text: &[u8], start: usize) -> usize {
        memchr::memchr2(self.0[0], self.0[1], &text[start..]).map_or(text.len(), |found| start + found)
    }

    /// The start of the line after the one that holds `at`, taking `\r\n` as one line end.
    pub fn next_line(self, text: &[u8], at: usize) -> usize {
        let end = self.next(text, at);
        text.len().min(end + 1 + usize::from(text[end..].starts_with(b"\r\n")))
    }

    /// The length of the text up to and including its last line end.
    pub fn whole_lines(self, text: &[u8]) -> Option<usize> {
        memchr::memrchr2(self.0[0], self.0[1], text).map(|last| last + 1)
    }
}

/// Counts line breaks as an editor does, in a text that arrives in pieces.
#[derive(Default)]
pub struct LineCounter {
    breaks: u64,
    after_return: bool,
}

impl LineCounter {
    pub fn add(&mut self, text: &[u8]) {
        let follows_return = |at: usize| if at == 0 { self.after_return } else { text[at - 1] == b'\r' };
        let breaks =
            memchr::memchr2_iter(b'\n', b'\r', text).filter(|&at| text[at] == b'\r' || !follows_return(at));
        self.breaks += breaks.count() as u64;
        self.after_return = text.last().map_or(self.after_return, |&last| last == b'\r');
    }

    /// The line that the next byte is on, counted from 1.
    pub fn line(&self) -> u64 {
        self.breaks + 1
    }
}
