//! Packs the lanes of a row into one code, as digits whose bases are the ranges of their values.

use super::lane::Lane;
use crate::vector::arrays;
use crate::vector::simd::widest;

/// The code of a row that lies outside the spans, and so cannot be in the table.
const OUTSIDE: u64 = u64::MAX;

/// The values of one lane that have a code. Offset 0 is NULL and `min` is offset 1.
#[derive(Clone, Copy)]
pub struct Span {
    min: i64,
    max: i64,
}

impl Span {
    pub const EMPTY: Self = Self { min: i64::MAX, max: i64::MIN };

    pub fn of(lane: &Lane) -> Self {
        let grow = |span: Self, value: i64| Self { min: span.min.min(value), max: span.max.max(value) };
        match &lane.nulls {
            None => lane.values.iter().copied().fold(Self::EMPTY, grow),
            Some(nulls) => nulls.valid_indices().map(|row| lane.values[row]).fold(Self::EMPTY, grow),
        }
    }

    /// How many values it holds, not counting NULL.
    fn width(self) -> u64 {
        if self.min > self.max { 0 } else { self.max.abs_diff(self.min).saturating_add(1) }
    }

    pub fn joined(self, other: Self) -> Self {
        Self { min: self.min.min(other.min), max: self.max.max(other.max) }
    }

    /// A span that also holds `other`, with room to spare on each side that had to grow.
    pub fn widened(self, other: Self) -> Self {
        let joined = self.joined(other);
        let spare = if self.width() == 0 { 0 } else { joined.width() / 2 };
        Self {
            min: if other.min < self.min { joined.min.saturating_sub_unsigned(spare) } else { self.min },
            max: if other.max > self.max { joined.max.saturating_add_unsigned(spare) } else { self.max },
        }
    }

    pub fn holds(self, lane: &Lane) -> bool {
        let (min, width) = (self.min, self.width());
        let is_outside = move |value: i64| value.wrapping_sub(min) as u64 >= width;
        let outside = arrays::pack_bits(&lane.values, is_outside);
        !lane.nulls.as_ref().map_or(outside.clone(), |nulls| &outside & nulls.inner()).has_true()
    }
}

/// How many codes there are, unless they need more than 64 bits.
pub fn code_count(spans: &[Span]) -> Option<u64> {
    spans.iter().try_fold(1u64, |codes, span| codes.checked_mul(span.width().checked_add(1)?))
}

pub fn codes(spans: &[Span], lanes: &[Lane]) -> Vec<u64> {
    let mut codes = vec![0; lanes[0].values.len()];
    for (lane, span) in lanes.iter().zip(spans) {
        let (min, width, values) = (span.min, span.width(), &lane.values[..]);
        let shifted = move |code: u64| if code == OUTSIDE { OUTSIDE } else { code.wrapping_mul(width + 1) };
        let nulls = lane.nulls.as_ref().map(|nulls| arrays::set_rows(&!nulls.inner())).unwrap_or_default();
        let before = arrays::gather(&codes, &nulls);
        widest(
            #[inline(always)]
            || {
                for (code, &value) in codes.iter_mut().zip(values) {
                    let offset = value.wrapping_sub(min) as u64;
                    let is_outside = (*code == OUTSIDE) | (offset >= width);
                    *code = if is_outside {
                        OUTSIDE
                    } else {
                        code.wrapping_mul(width + 1).wrapping_add(offset).wrapping_add(1)
                    };
                }
            },
        );
        nulls.iter().zip(before).for_each(|(&row, code)| codes[row as usize] = shifted(code));
    }
    codes
}
