//! Reads the commonest spellings of numbers and booleans eight bytes at a time, with few branches.
//!
//! Each function takes the text around a number as well, since it reads past the number's end.
//! `None` means only that the number has to be read the general way.

use std::ops::Range;

const ONES: u64 = u64::MAX / 255;
const POWERS_OF_TEN: [u64; 9] = [1, 10, 100, 1_000, 10_000, 100_000, 1_000_000, 10_000_000, 100_000_000];

#[inline(always)]
fn word(text: &[u8], start: usize) -> Option<u64> {
    Some(u64::from_le_bytes(*text.get(start..)?.first_chunk()?))
}

/// The value of the first `count` bytes of `word`, if they are one to eight digits.
#[inline(always)]
fn digits(word: u64, count: usize) -> Option<u64> {
    if count.wrapping_sub(1) >= 8 {
        return None;
    }
    let word = (word ^ (ONES * 0x30)) << (64 - 8 * count);
    if (word | word.wrapping_add(ONES * 0x76)) & (ONES * 0x80) != 0 {
        return None;
    }
    let pairs = (word.wrapping_mul(10 << 8 | 1) >> 8) & 0x00FF_00FF_00FF_00FF;
    let fours = (pairs.wrapping_mul(100 << 16 | 1) >> 16) & 0x0000_FFFF_0000_FFFF;
    Some(fours.wrapping_mul(10_000 << 32 | 1) >> 32)
}

/// Whether the number is negative, and where its digits start.
#[inline(always)]
fn sign(text: &[u8], start: usize) -> Option<(bool, usize)> {
    let negative = *text.get(start)? == b'-';
    Some((negative, start + usize::from(negative)))
}

/// A whole number of up to 16 digits.
#[inline(always)]
pub fn integer(text: &[u8], span: Range<usize>) -> Option<i64> {
    let (negative, start) = sign(text, span.start)?;
    let count = span.end.checked_sub(start)?;
    let value = if count <= 8 {
        digits(word(text, start)?, count)?
    } else {
        digits(word(text, start)?, count - 8)? * POWERS_OF_TEN[8] + digits(word(text, span.end - 8)?, 8)?
    } as i64;
    Some(if negative { -value } else { value })
}

/// `true` or `false`, in any case.
#[inline(always)]
pub fn boolean(text: &[u8], span: Range<usize>) -> Option<bool> {
    const WORDS: [u64; 2] = [u64::from_le_bytes(*b"\0\0\0\0true"), u64::from_le_bytes(*b"\0\0\0false")];
    let expected = *WORDS.get(span.end.wrapping_sub(span.start + 4))?;
    let length = span.end - span.start;
    ((word(text, span.start)? | (ONES * 0x20)) << (64 - 8 * length) == expected).then_some(length == 4)
}

/// A number with up to seven digits before its point and eight after it.
pub struct Short {
    negative: bool,
    digits: u64,
    scale: usize,
}

impl Short {
    #[inline(always)]
    pub fn read(text: &[u8], span: Range<usize>, point: u8) -> Option<Self> {
        let (negative, start) = sign(text, span.start)?;
        let first = word(text, start)?;
        let count = span.end.checked_sub(start)?;
        // Digits have this bit set, and neither a point nor a comma does.
        let whole = (!first & (ONES * 0x10)).trailing_zeros() as usize / 8;
        if whole >= count {
            return Some(Self { negative, digits: digits(first, count)?, scale: 0 });
        }
        if whole == 8 || (first >> (8 * whole)) as u8 != point {
            return None;
        }
        let scale = count - whole - 1;
        let fraction = digits(word(text, start + whole + 1)?, scale)?;
        Some(Self { negative, digits: digits(first, whole)? * POWERS_OF_TEN[scale] + fraction, scale })
    }

    /// Both operands are exact, so the quotient is correctly rounded.
    #[inline(always)]
    pub fn to_f64(&self) -> f64 {
        let value = self.digits as i64 as f64 / POWERS_OF_TEN[self.scale] as i64 as f64;
        if self.negative { -value } else { value }
    }

    /// Rounding twice is harmless unless the first lands halfway between two floats.
    #[inline(always)]
    pub fn to_f32(&self) -> Option<f32> {
        let value = self.to_f64();
        (value.to_bits() & 0x1FFF_FFFF != 0x1000_0000).then_some(value as f32)
    }

    /// The digits of the number with `scale` of them after the point, if that takes no rounding.
    #[inline(always)]
    pub fn to_unscaled(&self, scale: u8) -> Option<i128> {
        let factor = POWERS_OF_TEN.get(usize::from(scale).checked_sub(self.scale)?)?;
        let value = i128::from(self.digits) * i128::from(*factor);
        Some(if self.negative { -value } else { value })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn agrees_with_the_standard_library() {
        let mut random = fastrand::Rng::with_seed(3);
        let (mut integers, mut fractions) = (0, 0);
        for _ in 0..100_000 {
            let alphabet = b"0123456789012345678901234567890123456789....-:/ e";
            let text: String =
                (0..32).map(|_| char::from(alphabet[random.usize(..alphabet.len())])).collect();
            let span = 0..random.usize(..19);
            let number = &text[span.clone()];
            if let Some(value) = integer(text.as_bytes(), span.clone()) {
                assert_eq!(number.parse(), Ok(value));
                integers += 1;
            }
            if let Some(short) = Short::read(text.as_bytes(), span, b'.') {
                assert_eq!(number.parse(), Ok(short.to_f64()));
                assert!(short.to_f32().is_none_or(|value| number.parse() == Ok(value)), "{number}");
                fractions += usize::from(number.contains('.'));
            }
        }
        assert!(integers > 10_000 && fractions > 3_000);
    }
}
