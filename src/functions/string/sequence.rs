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

/// The standard test goes byte by byte through the last 31, which is all of most strings.
#[inline]
pub fn is_ascii(bytes: &[u8]) -> bool {
    match bytes.last_chunk() {
        Some(&last) => {
            let words = bytes.as_chunks().0.iter();
            words.fold(u64::from_ne_bytes(last), |all, &word| all | u64::from_ne_bytes(word))
                & 0x8080_8080_8080_8080
                == 0
        }
        None => bytes.is_ascii(),
    }
}

impl Sequence for str {
    #[inline]
    fn count(&self) -> usize {
        if is_ascii(self.as_bytes()) { self.len() } else { self.chars().count() }
    }

    #[inline]
    fn offset(&self, count: usize) -> usize {
        match self.as_bytes().get(..count) {
            None => self.len(),
            Some(start) if is_ascii(start) => count,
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
