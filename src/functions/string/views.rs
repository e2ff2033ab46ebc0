//! Kernels that work on Arrow's string views, and copy or read as little of the text as they can.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, ByteView, Int32Array, MAX_INLINE_VIEW_LEN, StringViewArray, make_view};
use arrow::buffer::NullBuffer;

use super::sequence::Sequence;

/// Collects parts of some strings, as views into the buffers that those lie in.
pub(super) struct Parts<'a> {
    strings: &'a StringViewArray,
    views: Vec<u128>,
}

impl<'a> Parts<'a> {
    pub fn new(strings: &'a StringViewArray) -> Self {
        Self { strings, views: Vec::with_capacity(strings.len()) }
    }

    pub fn len(&self) -> usize {
        self.views.len()
    }

    /// `part` is a slice of the string in `row`, unless it is empty.
    #[inline]
    pub fn push(&mut self, row: usize, part: &str) {
        if part.len() <= MAX_INLINE_VIEW_LEN as usize {
            return self.views.push(make_view(part.as_bytes(), 0, 0));
        }
        let (whole, view) = (self.strings.value(row), ByteView::from(self.strings.views()[row]));
        let start = part.as_ptr().addr() - whole.as_ptr().addr();
        let checked = &whole[start..][..part.len()];
        self.views.push(make_view(checked.as_bytes(), view.buffer_index, view.offset + start as u32));
    }

    pub fn finish(self, nulls: Option<NullBuffer>) -> ArrayRef {
        assert!(nulls.as_ref().is_none_or(|nulls| nulls.len() == self.views.len()));
        let buffers = self.strings.data_buffers().clone();
        // SAFETY: a short view holds a whole `str`. A long one was sliced, with checked character
        // boundaries, out of a string that is itself long, and so points into that string's buffer.
        Arc::new(unsafe { StringViewArray::new_unchecked(self.views.into(), buffers, nulls) })
    }
}

/// A part of each string, which shares the input's buffers. `part` returns a slice of its argument.
pub(super) fn cut(strings: &StringViewArray, part: impl Fn(&str) -> &str) -> ArrayRef {
    let mut parts = Parts::new(strings);
    (0..strings.len()).for_each(|row| parts.push(row, part(strings.value(row))));
    parts.finish(strings.nulls().cloned())
}

/// The characters in each string.
pub(super) fn count_characters(strings: &StringViewArray) -> ArrayRef {
    let counts = match is_surely_ascii(strings) {
        true => strings.lengths().map(|length| length as i32).collect(),
        false => (0..strings.len()).map(|row| strings.value(row).count() as i32).collect(),
    };
    Arc::new(Int32Array::new(counts, strings.nulls().cloned()))
}

/// Tests strings that lie one after another in memory together, and so also the few bytes between them.
fn is_surely_ascii(strings: &StringViewArray) -> bool {
    const WIDEST_GAP: usize = 16;
    const INLINE_HIGH_BITS: u128 = 0x8080_8080_8080_8080_8080_8080 << 32;
    let (mut buffer, mut run, mut inline_bytes) = (0, 0..0, 0);
    let is_ascii = |buffer: u32, run: Range<usize>| {
        strings.data_buffers().get(buffer as usize).is_none_or(|bytes| bytes[run].is_ascii())
    };
    for &bits in strings.views() {
        let view = ByteView::from(bits);
        if view.length <= MAX_INLINE_VIEW_LEN {
            inline_bytes |= bits;
            continue;
        }
        let start = view.offset as usize;
        if view.buffer_index != buffer || start.wrapping_sub(run.end) > WIDEST_GAP {
            if !is_ascii(buffer, run.clone()) {
                return false;
            }
            (buffer, run.start) = (view.buffer_index, start);
        }
        run.end = start + view.length as usize;
    }
    inline_bytes & INLINE_HIGH_BITS == 0 && is_ascii(buffer, run)
}

#[cfg(test)]
mod tests {
    use arrow::array::AsArray;
    use arrow::datatypes::Int32Type;

    use super::*;

    #[test]
    fn views_agree_with_copied_strings() {
        let mut random = fastrand::Rng::with_seed(11);
        for _ in 0..300 {
            let mut text = || {
                let length = random.usize(..40);
                (0..length).map(|_| if random.u8(..) == 0 { 'é' } else { random.alphabetic() }).collect()
            };
            let texts: Vec<Option<String>> = (0..12).map(|row| (row != 5).then(&mut text)).collect();
            let (strings, skip, take) =
                (StringViewArray::from(texts.clone()), random.usize(..20), random.usize(..30));

            let parts = cut(&strings, |text| text.after(skip).first(take));
            parts.to_data().validate_full().unwrap();
            let copy = |text: &String| text.chars().skip(skip).take(take).collect::<String>();
            let copies: StringViewArray = texts.iter().map(|text| text.as_ref().map(copy)).collect();
            assert_eq!(parts.as_string_view(), &copies);

            let counts: Int32Array =
                texts.iter().map(|text| Some(text.as_ref()?.chars().count() as i32)).collect();
            assert_eq!(count_characters(&strings).as_primitive::<Int32Type>(), &counts);
        }
    }
}
