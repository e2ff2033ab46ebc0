//! Integers, decimals and floating-point numbers from text.

use super::{Cursor, digits_value, trim};
use crate::types::Decimal;
use crate::types::decimal::pow10;

/// An optional sign and digits.
#[inline]
pub fn integer(text: &[u8]) -> Option<i64> {
    let mut text = Cursor::trimmed(text);
    let (is_negative, digits) = (text.eat_sign(), text.digits());
    if digits.is_empty() || !text.is_done() { None } else { signed(is_negative, digits) }
}

/// Like [`integer`], but a fraction is allowed and dropped, as it is without ANSI mode.
#[inline]
pub fn truncated_integer(text: &[u8]) -> Option<i64> {
    let mut text = Cursor::trimmed(text);
    let (is_negative, digits, has_point) = (text.eat_sign(), text.digits(), text.eat(b'.'));
    text.digits();
    if (has_point || !digits.is_empty()) && text.is_done() { signed(is_negative, digits) } else { None }
}

#[inline]
fn signed(is_negative: bool, digits: &[u8]) -> Option<i64> {
    let magnitude = digits_value(digits)?;
    if is_negative { 0_i64.checked_sub_unsigned(magnitude) } else { magnitude.try_into().ok() }
}

/// Whatever Java reads as a double, and `inf`, `infinity` and `nan` in any case.
#[inline]
pub fn double(text: &[u8]) -> Option<f64> {
    floating(text, |value| value)
}

/// Like [`double`], rounded once.
#[inline]
pub fn float(text: &[u8]) -> Option<f32> {
    floating(text, |value| value as f32)
}

fn floating<F: fast_float2::FastFloat>(text: &[u8], narrow: fn(f64) -> F) -> Option<F> {
    let text = match trim(text) {
        [rest @ .., b'd' | b'D' | b'f' | b'F'] if matches!(rest.last(), Some(b'0'..=b'9' | b'.')) => rest,
        [b'+' | b'-', rest @ ..] if rest.eq_ignore_ascii_case(b"nan") => {
            return (rest == b"NaN").then(|| narrow(f64::NAN));
        }
        text => text,
    };
    fast_float2::parse(text).ok().or_else(|| hexadecimal(Cursor(text)).map(narrow))
}

/// Java's hexadecimal form, in which `0x1.8p1` is three.
fn hexadecimal(mut text: Cursor) -> Option<f64> {
    let is_negative = text.eat_sign();
    text.eat_word("0x").then_some(())?;
    let whole = text.take_while(|byte| byte.is_ascii_hexdigit());
    text.eat(b'.');
    let fraction = text.take_while(|byte| byte.is_ascii_hexdigit());
    (whole.len() + fraction.len() > 0 && text.eat_word("p")).then_some(())?;
    let exponent = exponent(text)?.checked_sub(4 * fraction.len() as i64)?;
    let digits = whole.iter().chain(fraction).try_fold(0_u128, |value, &digit| {
        Some(value.checked_mul(16)? + u128::from(char::from(digit).to_digit(16)?))
    })?;
    let magnitude = libm::scalbn(digits as f64, exponent.clamp(-9999, 9999) as i32);
    Some(if is_negative { -magnitude } else { magnitude })
}

fn exponent(mut text: Cursor) -> Option<i64> {
    let (is_negative, magnitude) = (text.eat_sign(), text.number(1..=usize::MAX)?);
    let magnitude = i64::from(i32::try_from(magnitude).ok()?);
    text.is_done().then_some(if is_negative { -magnitude } else { magnitude })
}

/// Why a text is not a value of some decimal type.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum DecimalFault {
    /// It is not a number.
    Malformed,
    /// It is too large for this type.
    OutOfRange,
    /// It is too large for every decimal type.
    Enormous,
}

/// Digits with an optional sign, point and exponent, as an unscaled value of `to`, rounded half up.
pub fn decimal(text: &[u8], to: Decimal) -> Result<i128, DecimalFault> {
    let mut text = Cursor::trimmed(text);
    let (is_negative, whole) = (text.eat_sign(), text.digits());
    let fraction = if text.eat(b'.') { text.digits() } else { &[] };
    let exponent = if text.eat_word("e") { exponent(text) } else { text.is_done().then_some(0) };
    let exponent = exponent.filter(|_| whole.len() + fraction.len() > 0).ok_or(DecimalFault::Malformed)?;

    if exponent == 0
        && fraction.len() <= to.scale.into()
        && whole.len() <= to.whole_digits().into()
        && let Some((high, low)) = digits_value(whole).zip(digits_value(fraction))
    {
        let magnitude =
            i128::from(high) * pow10(to.scale) + i128::from(low) * pow10(to.scale - fraction.len() as u8);
        return Ok(if is_negative { -magnitude } else { magnitude });
    }

    let digits = || whole.iter().chain(fraction).map(|digit| digit - b'0');
    let leading_zeros = digits().take_while(|&digit| digit == 0).count();
    let significant = whole.len() + fraction.len() - leading_zeros;
    let before_point = whole.len() as i64 - leading_zeros as i64 + exponent;
    let Ok(wanted) = usize::try_from(before_point + i64::from(to.scale)) else { return Ok(0) };
    if significant == 0 {
        return Ok(0);
    } else if before_point > Decimal::MAX_PRECISION.into() {
        return Err(DecimalFault::Enormous);
    } else if wanted > to.precision.into() {
        return Err(DecimalFault::OutOfRange);
    }

    let (mut digits, kept) = (digits().skip(leading_zeros), wanted.min(significant));
    let magnitude = digits.by_ref().take(kept).fold(0, |value, digit| value * 10 + i128::from(digit));
    let rounds_up = digits.next().is_some_and(|digit| digit >= 5);
    let magnitude = magnitude * pow10((wanted - kept) as u8) + i128::from(rounds_up);
    to.checked(if is_negative { -magnitude } else { magnitude }).ok_or(DecimalFault::OutOfRange)
}
