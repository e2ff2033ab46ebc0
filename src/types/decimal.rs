//! Decimal arithmetic on unscaled integers, and Spark's rules for the precision of a result.

use std::cmp::Ordering;

use arrow::datatypes::i256;

use super::{Decimal, Type, parse, text};
use crate::error::{Class, Error};

const MAX: u32 = Decimal::MAX_PRECISION as u32;
/// When a result needs more than 38 digits, fraction digits go first, but this many stay.
const KEPT_SCALE: u32 = 6;

const POWERS: [i128; 39] = {
    let mut powers = [1; 39];
    let mut exponent = 1;
    while exponent < powers.len() {
        powers[exponent] = powers[exponent - 1] * 10;
        exponent += 1;
    }
    powers
};

/// Ten to the power of `exponent`, which is at most 38.
#[inline]
pub fn pow10(exponent: u8) -> i128 {
    POWERS[usize::from(exponent)]
}

/// Ten to the power of `exponent`, which is at most 76.
pub fn wide_pow10(exponent: u8) -> i256 {
    let low = exponent.min(Decimal::MAX_PRECISION);
    i256::from_i128(pow10(low)).wrapping_mul(i256::from_i128(pow10(exponent - low)))
}

/// How many digits `value` has. Zero has one.
pub fn digit_count(value: i128) -> u8 {
    value.unsigned_abs().checked_ilog10().map_or(1, |log| log as u8 + 1)
}

impl Decimal {
    /// What a string or a NULL becomes where any decimal will do.
    pub const GENERAL: Self = Self { precision: 38, scale: 18 };

    /// The decimal that Spark uses for the values of a numeric type.
    pub fn of(ty: &Type) -> Option<Self> {
        let (precision, scale) = match ty {
            Type::Decimal(decimal) => return Some(*decimal),
            Type::TinyInt => (3, 0),
            Type::SmallInt => (5, 0),
            Type::Int => (10, 0),
            Type::BigInt => (20, 0),
            Type::Float => (14, 7),
            Type::Double => (30, 15),
            _ => return None,
        };
        Some(Self { precision, scale })
    }

    /// Caps the precision and the scale at 38, each by itself.
    pub fn bounded(precision: u32, scale: u32) -> Self {
        Self { precision: precision.clamp(1, MAX) as u8, scale: scale.min(MAX) as u8 }
    }

    /// Caps the precision at 38 as arithmetic does: by giving up fraction digits, down to six.
    pub fn adjusted(precision: u32, scale: u32) -> Self {
        let excess = precision.saturating_sub(MAX);
        Self::bounded(precision, scale.saturating_sub(excess).max(scale.min(KEPT_SCALE)))
    }

    /// The digits before the point.
    pub fn whole_digits(self) -> u8 {
        self.precision - self.scale
    }

    /// The type that holds the values of both. Past 38 digits, fraction digits are given up.
    pub fn wider(self, other: Self) -> Self {
        let whole = self.whole_digits().max(other.whole_digits());
        let scale = self.scale.max(other.scale).min(Self::MAX_PRECISION - whole);
        Self { precision: whole + scale, scale }
    }

    /// Whether an unscaled value has few enough digits.
    #[inline]
    pub fn holds(self, value: i128) -> bool {
        value.unsigned_abs() < pow10(self.precision) as u128
    }

    /// `value`, if it has few enough digits.
    #[inline]
    pub fn checked(self, value: i128) -> Option<i128> {
        self.holds(value).then_some(value)
    }

    /// The error for a `value` that has too many digits.
    pub fn out_of_range(self, value: impl std::fmt::Display) -> Error {
        Error::new(Class::NUMERIC_VALUE_OUT_OF_RANGE, format!("{value} does not fit {}", Type::Decimal(self)))
            .with_subclass("WITH_SUGGESTION")
    }
}

/// What happens to the digits that are cut off.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Rounding {
    /// To the nearest, and a tie away from zero.
    HalfUp,
    /// To the nearest, and a tie to the even neighbour.
    HalfEven,
    Floor,
    Ceiling,
}

impl Rounding {
    /// Whether an inexact result moves away from zero, given how the rest compares with one half.
    #[inline]
    fn moves_outward(self, is_negative: bool, is_odd: bool, rest: Ordering) -> bool {
        match self {
            Self::HalfUp => rest.is_ge(),
            Self::HalfEven => rest.is_gt() | (rest.is_eq() & is_odd),
            Self::Floor => is_negative,
            Self::Ceiling => !is_negative,
        }
    }
}

/// `dividend / divisor`, rounded to an integer. The divisor is not zero.
#[inline]
pub fn divide(dividend: i128, divisor: i128, rounding: Rounding) -> i128 {
    let is_negative = (dividend < 0) != (divisor < 0);
    let (dividend, divisor) = (dividend.unsigned_abs(), divisor.unsigned_abs());
    // One instruction, where a 128-bit division is a call.
    let quotient = match (u64::try_from(dividend), u64::try_from(divisor)) {
        (Ok(dividend), Ok(divisor)) => u128::from(dividend / divisor),
        _ => dividend / divisor,
    };
    let rest = dividend - quotient * divisor;
    let moves =
        rest != 0 && rounding.moves_outward(is_negative, quotient & 1 == 1, rest.cmp(&(divisor - rest)));
    let magnitude = (quotient + u128::from(moves)) as i128;
    if is_negative { magnitude.wrapping_neg() } else { magnitude }
}

/// Like [`divide`] in 64 bits, by a positive divisor.
#[inline]
pub fn divide_narrow(dividend: i64, divisor: u64, rounding: Rounding) -> i64 {
    let (quotient, rest) = (dividend.unsigned_abs() / divisor, dividend.unsigned_abs() % divisor);
    let moves = rounding.moves_outward(dividend < 0, quotient & 1 == 1, rest.cmp(&(divisor - rest)));
    ((quotient + u64::from(moves & (rest != 0))) as i64).wrapping_mul(dividend.signum())
}

/// `dividend / divisor` rounded half up, if that fits 128 bits. The divisor is not zero.
pub fn divide_wide(dividend: i256, divisor: i256) -> Option<i128> {
    let is_negative = dividend.is_negative() != divisor.is_negative();
    let (dividend, divisor) = (dividend.wrapping_abs(), divisor.wrapping_abs());
    let quotient = dividend.wrapping_div(divisor);
    let rest = dividend.wrapping_sub(quotient.wrapping_mul(divisor));
    let magnitude = quotient.to_i128()?.checked_add((rest >= divisor.wrapping_sub(rest)).into())?;
    Some(if is_negative { -magnitude } else { magnitude })
}

/// `dividend * 10^shift / divisor` rounded half up, if that fits 128 bits. The divisor is not zero.
#[inline]
pub fn divide_shifted(dividend: i128, shift: u8, divisor: i128) -> Option<i128> {
    if let Some(shifted) = POWERS.get(usize::from(shift)).and_then(|&power| multiply(dividend, power)) {
        return Some(divide(shifted, divisor, Rounding::HalfUp));
    }
    divide_wide(i256::from_i128(dividend).checked_mul(wide_pow10(shift))?, i256::from_i128(divisor))
}

/// `checked_mul`, with a short cut for the common case of small factors.
#[inline]
pub fn multiply(a: i128, b: i128) -> Option<i128> {
    match (i64::try_from(a), i64::try_from(b)) {
        (Ok(a), Ok(b)) => Some(i128::from(a) * i128::from(b)),
        _ => a.checked_mul(b),
    }
}

/// Cuts the last `count` digits off `value`, which has at most 38.
#[inline]
pub fn drop_digits(value: i128, count: u32, rounding: Rounding) -> i128 {
    match POWERS.get(count as usize) {
        Some(&power) => divide(value, power, rounding),
        None => divide(value.signum(), 10, rounding),
    }
}

/// A value of scale `from` as a value of `to`, rounded half up, or `None` if it does not fit.
#[inline]
pub fn rescale(value: i128, from: u8, to: Decimal) -> Option<i128> {
    to.checked(match to.scale.checked_sub(from) {
        Some(shift) => multiply(value, pow10(shift))?,
        None => drop_digits(value, (from - to.scale).into(), Rounding::HalfUp),
    })
}

/// The powers of ten that a double holds exactly.
const EXACT_POWERS: [f64; 23] = {
    let mut powers = [1.0; 23];
    let mut exponent = 1;
    while exponent < powers.len() {
        powers[exponent] = POWERS[exponent] as f64;
        exponent += 1;
    }
    powers
};

/// The double nearest to a decimal.
#[inline]
pub fn to_f64(value: i128, scale: u8) -> f64 {
    match EXACT_POWERS.get(usize::from(scale)) {
        // Both sides are exact, so the division rounds once.
        Some(power) if value.unsigned_abs() <= 1 << f64::MANTISSA_DIGITS => value as i64 as f64 / power,
        _ => through_text(value, scale),
    }
}

/// The float nearest to a decimal.
#[inline]
pub fn to_f32(value: i128, scale: u8) -> f32 {
    if scale <= 10 && value.unsigned_abs() <= 1 << f32::MANTISSA_DIGITS {
        value as i32 as f32 / EXACT_POWERS[usize::from(scale)] as f32
    } else {
        through_text(value, scale)
    }
}

fn through_text<F: fast_float2::FastFloat>(value: i128, scale: u8) -> F {
    let mut digits = itoa::Buffer::new();
    let digits = digits.format(value).as_bytes();
    let mut text = [0; 44];
    text[..digits.len()].copy_from_slice(digits);
    text[digits.len()..][..4].copy_from_slice(&[b'e', b'-', b'0' + scale / 10, b'0' + scale % 10]);
    fast_float2::parse(&text[..digits.len() + 4]).expect("digits and an exponent are a number")
}

/// The decimal that a double prints as, rounded half up, or `None` if it is not finite or does not fit.
#[inline]
pub fn from_f64(value: f64, to: Decimal) -> Option<i128> {
    if let Some(nearest) = round_few_digits(value, to.scale, Rounding::HalfUp) {
        return to.checked(nearest.into());
    }
    let mut digits = String::new();
    text::write_double(&mut digits, value);
    parse::decimal(digits.as_bytes(), to).ok()
}

/// The digits that `value` prints with, rounded to the nearest at `scale`, if they are few.
#[inline]
pub fn round_few_digits(value: f64, scale: u8, rounding: Rounding) -> Option<i64> {
    let power = EXACT_POWERS.get(usize::from(scale))?;
    let scaled = value.abs() * power;
    (scaled < 1e13).then(|| {
        // A tie has under 15 digits, so it is what `value` prints as exactly if it has the same double.
        let below = scaled as i64;
        let tie = (below as f64 + 0.5) / power;
        let moves = rounding.moves_outward(value < 0.0, below & 1 == 1, value.abs().total_cmp(&tie));
        (below + i64::from(moves)) * if value < 0.0 { -1 } else { 1 }
    })
}
