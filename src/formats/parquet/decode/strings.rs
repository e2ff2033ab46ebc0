//! Decodes PLAIN strings and binaries as views into their page, without copying them.

use std::sync::Arc;

use arrow::array::{ArrayRef, BinaryViewArray, StringViewArray};
use arrow::buffer::{Buffer, NullBuffer};

use super::Wanted;
use super::runs::ends_early;
use super::unpack::load;
use crate::error::Result;
use crate::formats::parquet::fault;

/// Each value starts with its length.
const LENGTH_BYTES: usize = 4;
/// A view holds a value this short in itself.
const MAX_INLINE_BYTES: usize = 12;

/// A value of a page and its offset. Only the values before it can say where a value starts.
#[derive(Default)]
pub struct StringCursor {
    value: usize,
    offset: usize,
}

impl StringCursor {
    pub fn read(
        &mut self,
        data: &Buffer,
        wanted: &Wanted<'_>,
        nulls: Option<NullBuffer>,
        is_text: bool,
    ) -> Result<ArrayRef> {
        if wanted.range.end > data.len() / LENGTH_BYTES || u32::try_from(data.len()).is_err() {
            return Err(ends_early());
        }
        assert!(self.value <= wanted.range.start, "values are read in order");
        self.walk(data, wanted.range.start - self.value)?;
        let (offsets, all_lengths) = self.walk(data, wanted.range.len())?;
        if is_text {
            check_text(data, &offsets, all_lengths)?;
        }
        let bytes = data.as_slice();
        // The last offset is that of the next value, which has not been checked and must not be picked.
        let starts = &offsets[..wanted.range.len()];
        let views: Vec<u128> = match wanted.picks.as_deref() {
            Some(picks) => picks.iter().map(|&pick| view(bytes, starts[pick as usize])).collect(),
            None => starts.iter().map(|&offset| view(bytes, offset)).collect(),
        };
        assert!(
            nulls.as_ref().is_none_or(|nulls| nulls.len() == views.len()),
            "each value has one validity bit"
        );
        let buffers: Arc<[Buffer]> = Arc::new([data.clone()]);
        // SAFETY: `walk` found every value to lie within `data`, which is buffer 0, and `view` lays
        // views out as Arrow requires. Text has been checked to be UTF-8, and `nulls` to be as long.
        let array: ArrayRef = unsafe {
            if is_text {
                Arc::new(StringViewArray::new_unchecked(views.into(), buffers, nulls))
            } else {
                Arc::new(BinaryViewArray::new_unchecked(views.into(), buffers, nulls))
            }
        };
        debug_assert!(array.to_data().validate_full().is_ok(), "a view does not match its page");
        Ok(array)
    }

    /// Moves past `count` values. Returns their offsets and that of the next, and their lengths ORed.
    fn walk(&mut self, data: &[u8], count: usize) -> Result<(Vec<u32>, u32)> {
        let mut offset = self.offset;
        let mut all_lengths = 0;
        let mut offsets = Vec::with_capacity(count + 1);
        offsets.extend((0..count).map(|_| {
            let start = offset;
            let length = u32::from_le_bytes(load(data, offset));
            all_lengths |= length;
            offset += LENGTH_BYTES + length as usize;
            start as u32
        }));
        // Offsets only grow, so if the last is in bounds all are.
        if offset > data.len() {
            return Err(ends_early());
        }
        offsets.push(offset as u32);
        (self.value, self.offset) = (self.value + count, offset);
        Ok((offsets, all_lengths))
    }
}

/// Checks many values at a time: a length whose bytes are all ASCII can neither begin nor end a character.
fn check_text(data: &[u8], offsets: &[u32], all_lengths: u32) -> Result<()> {
    const NOT_ASCII: u32 = 0x8080_8080;
    let check = |start: u32, end: u32| match simdutf8::basic::from_utf8(&data[start as usize..end as usize]) {
        Ok(_) => Ok(()),
        Err(_) => Err(fault("a string is not valid UTF-8; declared as BINARY, the column can be read")),
    };
    let mut unchecked = offsets[0];
    if all_lengths & NOT_ASCII != 0 {
        for value in
            offsets.windows(2).filter(|value| (value[1] - value[0] - LENGTH_BYTES as u32) & NOT_ASCII != 0)
        {
            check(unchecked, value[0])?;
            unchecked = value[0] + LENGTH_BYTES as u32;
        }
    }
    check(unchecked, offsets[offsets.len() - 1])
}

/// The view of the value at `offset`. A page and a view both start with the length and the first bytes.
#[inline]
fn view(data: &[u8], offset: u32) -> u128 {
    /// For each length, the bytes of the page that a view keeps.
    const KEPT: [u128; MAX_INLINE_BYTES + 2] = {
        let mut kept = [u64::MAX as u128; MAX_INLINE_BYTES + 2];
        let mut length = 0;
        while length <= MAX_INLINE_BYTES {
            kept[length] = u128::MAX >> (8 * (MAX_INLINE_BYTES - length));
            length += 1;
        }
        kept
    };
    let start = u128::from_le_bytes(load(data, offset as usize));
    let length = start as u32 as usize;
    let place = std::hint::select_unpredictable(length > MAX_INLINE_BYTES, offset + LENGTH_BYTES as u32, 0);
    start & KEPT[length.min(MAX_INLINE_BYTES + 1)] | u128::from(place) << 96
}
