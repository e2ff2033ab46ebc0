//! Builds string columns that point into the text that they were read from.

use std::ops::{Deref, Range};
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, StringViewArray, make_view};
use arrow::buffer::Buffer;

use super::records::nulls_at;

/// Text in a buffer that arrays can share. It is shorter than 4 GiB.
#[derive(Clone, Copy)]
pub struct SharedText<'a> {
    text: &'a str,
    buffer: &'a Buffer,
}

impl<'a> SharedText<'a> {
    /// Gives `None` unless the buffer holds UTF-8.
    pub fn new(buffer: &'a Buffer) -> Option<Self> {
        assert!(u32::try_from(buffer.len()).is_ok(), "records are limited in length");
        Some(Self { text: simdutf8::basic::from_utf8(buffer).ok()?, buffer })
    }

    pub fn with<T>(text: String, work: impl FnOnce(SharedText) -> T) -> T {
        work(SharedText::new(&Buffer::from_vec(text.into_bytes())).expect("a string is UTF-8"))
    }

    pub fn as_str(self) -> &'a str {
        self.text
    }
}

impl Deref for SharedText<'_> {
    type Target = str;

    fn deref(&self) -> &str {
        self.text
    }
}

/// The longest string that a view holds in itself.
const INLINE: usize = 12;

pub struct StringViewsBuilder<'a> {
    source: SharedText<'a>,
    views: Vec<u128>,
    /// The positions of the NULLs.
    nulls: Vec<u32>,
    /// Long strings that are not in the source as they stand.
    copied: String,
    /// Whether any view points into the source.
    uses_source: bool,
}

impl<'a> StringViewsBuilder<'a> {
    pub fn new(source: SharedText<'a>, rows: usize) -> Self {
        Self {
            source,
            views: Vec::with_capacity(rows),
            nulls: Vec::new(),
            copied: String::new(),
            uses_source: false,
        }
    }

    /// Adds a part of the source.
    #[inline(always)]
    pub fn push_span(&mut self, span: Range<usize>) {
        let start = span.start;
        let text = &self.source.text[span];
        let Some(window) = self.source.text.as_bytes()[start..].first_chunk() else { return self.push(text) };
        let window = u128::from_le_bytes(*window);
        let length = text.len();
        let is_long = length > INLINE;
        let inline = window & INLINE_MASKS[length.min(INLINE)];
        let pointer = window & INLINE_MASKS[4] | (start as u128) << 64;
        self.uses_source |= is_long;
        self.views.push(std::hint::select_unpredictable(is_long, pointer, inline) << 32 | length as u128);
    }

    pub fn push(&mut self, text: &str) {
        let offset = u32::try_from(self.copied.len()).expect("records are limited in length");
        self.views.push(make_view(text.as_bytes(), 1, offset));
        if text.len() > INLINE {
            self.copied.push_str(text);
        }
    }

    pub fn push_null(&mut self) {
        self.nulls.push(self.views.len() as u32);
        self.views.push(0);
    }

    pub fn finish(self) -> ArrayRef {
        let source = if self.uses_source { self.source.buffer.clone() } else { Buffer::default() };
        let buffers = match (source.is_empty(), self.copied.is_empty()) {
            (true, true) => vec![],
            (false, true) => vec![source],
            (_, false) => vec![source, Buffer::from_vec(self.copied.into_bytes())],
        };
        let nulls = nulls_at(&self.nulls, self.views.len());
        // SAFETY: each view was made from a `str` that lies at its offset in buffer 0, the source, or
        // in buffer 1, the copies.
        let strings = unsafe {
            StringViewArray::new_unchecked(self.views.into(), Arc::<[Buffer]>::from(buffers), nulls)
        };
        debug_assert!(strings.to_data().validate_full().is_ok(), "a view does not match its text");
        Arc::new(strings)
    }
}

/// Keeps the first `n` bytes.
static INLINE_MASKS: [u128; INLINE + 1] = {
    let mut masks = [0; INLINE + 1];
    let mut length = 0;
    while length <= INLINE {
        masks[length] = (1 << (8 * length)) - 1;
        length += 1;
    }
    masks
};
