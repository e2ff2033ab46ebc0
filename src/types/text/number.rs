//! Numbers as Java prints them.

use std::fmt::{Debug, LowerExp, Write};

use crate::types::decimal::{self, Rounding};

pub fn write_integer(out: &mut String, value: i64) {
    out.push_str(itoa::Buffer::new().format(value));
}

/// Writes at least `width` digits.
pub(super) fn write_padded(out: &mut String, value: u64, width: usize) {
    let mut digits = itoa::Buffer::new();
    let digits = digits.format(value);
    out.extend(std::iter::repeat_n('0', width.saturating_sub(digits.len())));
    out.push_str(digits);
}

/// Writes all `scale` fraction digits, and never an exponent.
pub fn write_decimal(out: &mut String, value: i128, scale: u8) {
    if value < 0 {
        out.push('-');
    }
    let mut digits = itoa::Buffer::new();
    let digits = match u64::try_from(value.unsigned_abs()) {
        Ok(small) => digits.format(small),
        Err(_) => digits.format(value.unsigned_abs()),
    };
    let (whole, fraction) = digits.split_at(digits.len().saturating_sub(scale.into()));
    out.push_str(if whole.is_empty() { "0" } else { whole });
    if scale > 0 {
        out.push('.');
        out.extend(std::iter::repeat_n('0', usize::from(scale) - fraction.len()));
        out.push_str(fraction);
    }
}

/// As `BigDecimal.toString`, which has an exponent for a value below one millionth: `1.20E-7`.
pub fn write_scientific_decimal(out: &mut String, value: i128, scale: u8) {
    let fraction_digits = decimal::digit_count(value) - 1;
    let exponent = i64::from(fraction_digits) - i64::from(scale);
    if exponent >= -6 {
        return write_decimal(out, value, scale);
    }
    write_decimal(out, value, fraction_digits);
    out.push('E');
    write_integer(out, exponent);
}

/// As `Double.toString`: `1.0`, `1.0E7`, `NaN`, `-Infinity`.
pub fn write_double(out: &mut String, value: f64) {
    // Most data has few decimals. At most 15 digits that read back as the value are its shortest form.
    let scaled = (value * 1e8 + 0.5_f64.copysign(value)) as i64;
    if (1e-3..1e7).contains(&value.abs()) && scaled as f64 / 1e8 == value {
        write_decimal(out, scaled.into(), 8);
        let zeros = out.bytes().rev().take(7).take_while(|&digit| digit == b'0').count();
        return out.truncate(out.len() - zeros);
    }
    write_floating(out, &value, value, f64::MANTISSA_DIGITS, value.is_subnormal());
}

/// As `Float.toString`.
pub fn write_float(out: &mut String, value: f32) {
    write_floating(out, &value, value.into(), f32::MANTISSA_DIGITS, value.is_subnormal());
}

fn write_floating(
    out: &mut String,
    digits: &(impl Debug + LowerExp),
    value: f64,
    bits: u32,
    is_subnormal: bool,
) {
    if !value.is_finite() {
        let infinity = if value < 0.0 { "-Infinity" } else { "Infinity" };
        return out.push_str(if value.is_nan() { "NaN" } else { infinity });
    }
    let start = out.len();
    if value == 0.0 || (1e-3..1e7).contains(&value.abs()) {
        let _ = write!(out, "{digits:?}");
        // Halfway between two shortest forms, Java takes the even one, as a fixed precision does here.
        let places = out.bytes().rev().take_while(u8::is_ascii_digit).count();
        let scaled = value.abs() * (1_u64 << places) as f64;
        if scaled - (scaled as i64) as f64 == 0.5 {
            out.truncate(start);
            let _ = write!(out, "{value:.places$}");
        }
        return;
    }
    let _ = match large_integer(value, bits) {
        Some(integer) => write!(out, "{integer:e}"),
        None => write!(out, "{digits:e}"),
    };
    let has_fraction = out[start..].contains('.');
    if is_subnormal && !has_fraction {
        // Java's second digit is the true one, and only here can that be other than zero: `4.9E-324`.
        out.truncate(start);
        let _ = write!(out, "{digits:.1e}");
    }
    if let Some(marker) = out.rfind('e') {
        out.replace_range(marker..=marker, if has_fraction || is_subnormal { "E" } else { ".0E" });
    }
}

/// Java 17 prints a whole number past the mantissa and within 63 bits with more digits than it
/// needs: all but those well below its last bit. The float 2^31 is `2.14748365E9`.
fn large_integer(value: f64, mantissa_bits: u32) -> Option<i128> {
    let exponent =
        (value.abs() as u64).checked_ilog2().filter(|exponent| (mantissa_bits..63).contains(exponent))?;
    let noise = (1_u64 << (exponent - mantissa_bits).saturating_sub(1)).ilog10();
    Some(decimal::drop_digits(value as i128, noise, Rounding::HalfUp) * decimal::pow10(noise as u8))
}
