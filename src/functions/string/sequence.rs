//! Positions in strings, which count characters, and in binaries, which count bytes.

use std::ops::{Index, Range};

pub trait Sequence: Index<Range<usize>, Output = Self> + AsRef<[u8]> {
    fn count(&self) -> usize;

    /// The bytes that the first `count` items take, or all bytes if there are fewer items.
    fn offset(&self, count: usize) -> usize;

    fn first(&self, count: usize) -> &Self {
        &self[0..self.offset(count)]
    }

    fn after(&self, count: usize) -> &Self {
        &self[self.offset(count)..self.as_ref().len()]
    }

    /// `length` items from `position`, which counts from 1, or from the end if it is negative.
    #[inline]
    fn substring(&self, position: i64, length: i64) -> &Self {
        let start = if position < 0 { self.count() as i64 + position } else { (position - 1).max(0) };
        self.after(start.max(0) as usize).first((length + start.min(0)).max(0) as usize)
    }
}

impl Sequence for str {
    #[inline]
    fn count(&self) -> usize {
        if self.is_ascii() { self.len() } else { self.chars().count() }
    }

    #[inline]
    fn offset(&self, count: usize) -> usize {
        match self.as_bytes().get(..count) {
            None => self.len(),
            Some(start) if start.is_ascii() => count,
            Some(_) => self.char_indices().nth(count).map_or(self.len(), |(offset, _)| offset),
        }
    }
}

impl Sequence for [u8] {
    fn count(&self) -> usize {
        self.len()
    }

    fn offset(&self, count: usize) -> usize {
        count.min(self.len())
    }
}
