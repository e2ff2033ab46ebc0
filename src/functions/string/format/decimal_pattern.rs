//! The patterns of Java's `DecimalFormat`, such as `#,##0.00;(#)`, in US English.

use super::{split_decimal, with_commas};
use crate::error::{Error, Result};
use crate::functions::string::invalid_format;
use crate::types::decimal::{self, Rounding};

#[derive(Clone, Copy)]
pub(super) enum Number {
    /// Digits and a scale.
    Exact(i128, u8),
    Double(f64),
}

#[derive(Default)]
pub(super) struct DecimalPattern {
    positive: Affixes,
    /// Unless given, a minus goes before the positive prefix.
    negative: Option<Affixes>,
    least_whole_digits: usize,
    /// 0 for no commas.
    group_size: usize,
    least_places: usize,
    most_places: usize,
    always_shows_point: bool,
    /// The least digits of the exponent, in scientific notation.
    exponent_digits: Option<usize>,
}

#[derive(Default, PartialEq)]
struct Affixes {
    prefix: String,
    suffix: String,
    /// How far `%` or `‰` moves the point.
    shift: u8,
}

/// Java shows no more of a double than this.
const MOST_PLACES: usize = 340;

impl DecimalPattern {
    pub fn grouped(places: usize) -> Self {
        let places = places.min(MOST_PLACES);
        Self {
            least_whole_digits: 1,
            group_size: 3,
            least_places: places,
            most_places: places,
            ..Self::default()
        }
    }

    pub fn parse(pattern: &str) -> Result<Self> {
        if pattern.is_empty() {
            return Ok(Self::grouped(0));
        }
        let malformed =
            || invalid_format("UNEXPECTED_TOKEN", format!("`{pattern}` is not a valid decimal pattern"));
        let (positive, digits, rest) = read_subpattern(pattern).ok_or_else(malformed)?;
        let negative = (!rest.is_empty()).then(|| read_subpattern(rest).ok_or_else(malformed)).transpose()?;
        let negative = negative.map(|(affixes, ..)| affixes).filter(|negative| *negative != positive);
        let (digits, exponent) = digits.split_once('E').map_or((&*digits, None), |(d, e)| (d, Some(e)));
        let (whole, fraction) = digits.split_once('.').unwrap_or((digits, ""));
        let plain_whole = whole.replace(',', "");
        let is_in_order =
            !plain_whole.contains("0#") && !fraction.contains("#0") && !fraction.contains([',', '.']);
        let is_exponent = |digits: &str| !digits.is_empty() && digits.bytes().all(|digit| digit == b'0');
        if !is_in_order || whole.ends_with(',') || !exponent.is_none_or(is_exponent) {
            return Err(malformed());
        }
        if exponent.is_some() && whole != "0" {
            return Err(Error::unsupported("an exponent after anything but one `0` before the point"));
        }
        let implies_zero = !digits.contains('0') && digits.contains('.');
        Ok(Self {
            least_whole_digits: if implies_zero { whole.len().min(1) } else { whole.matches('0').count() },
            group_size: whole.rsplit_once(',').map_or(0, |(_, last)| last.len()),
            least_places: if implies_zero && whole.is_empty() { 1 } else { fraction.matches('0').count() },
            most_places: fraction.len().min(MOST_PLACES),
            always_shows_point: digits.starts_with('.') || digits.ends_with('.'),
            exponent_digits: exponent.map(str::len),
            positive,
            negative,
        })
    }

    pub fn format(&self, number: Number) -> String {
        let (is_negative, body) = match number {
            Number::Double(value) if value.is_nan() => return "NaN".to_owned(),
            Number::Double(value) if value.is_infinite() => (value < 0.0, "∞".to_owned()),
            Number::Double(value) => (value.is_sign_negative(), self.body(number)),
            Number::Exact(digits, _) => (digits < 0, self.body(number)),
        };
        let (minus, Affixes { prefix, suffix, .. }) = match &self.negative {
            Some(negative) if is_negative => ("", negative),
            _ => (if is_negative { "-" } else { "" }, &self.positive),
        };
        [minus, prefix, &body, suffix].concat()
    }

    fn body(&self, number: Number) -> String {
        let (shift, places) = (self.positive.shift, self.most_places);
        let scaled = |value: f64| value.abs() * 10f64.powi(shift.into());
        let text = match (number, self.exponent_digits) {
            (Number::Exact(digits, scale), None) => {
                let dropped = usize::from(scale).saturating_sub(places + usize::from(shift)) as u8;
                let digits = decimal::drop_digits(digits, dropped.into(), Rounding::HalfEven);
                let (whole, mut fraction) = split_decimal(digits, scale - dropped);
                fraction.push_str(&"0".repeat(shift.into()));
                format!("{whole}{}.{}", &fraction[..shift.into()], &fraction[shift.into()..])
            }
            (Number::Double(value), None) => {
                // Digits beyond the shortest that identify the double are zeros.
                let shortest = scaled(value).to_string();
                let has_more = shortest.split_once('.').is_some_and(|(_, fraction)| fraction.len() > places);
                if has_more { format!("{:.places$}", scaled(value)) } else { shortest }
            }
            (Number::Exact(digits, scale), _) => {
                format!("{:.places$e}", scaled(decimal::to_f64(digits, scale)))
            }
            (Number::Double(value), _) => format!("{:.places$e}", scaled(value)),
        };
        let (digits, exponent) = text.split_once('e').unwrap_or((&text, ""));
        let (whole, fraction) = digits.split_once('.').unwrap_or((digits, ""));
        let zeros = |digits: &str, least: usize| "0".repeat(least.saturating_sub(digits.len()));
        let (whole, fraction) = (whole.trim_start_matches('0'), fraction.trim_end_matches('0'));
        let fraction = fraction.to_owned() + &zeros(fraction, self.least_places);
        let least_whole_digits = self.least_whole_digits.max(usize::from(fraction.is_empty()));
        let mut body = with_commas(&(zeros(whole, least_whole_digits) + whole), self.group_size);
        if self.always_shows_point || !fraction.is_empty() {
            body.extend([".", &fraction]);
        }
        if let Some(least) = self.exponent_digits {
            let (sign, digits) = exponent.split_at(usize::from(exponent.starts_with('-')));
            body.extend(["E", sign, &zeros(digits, least), digits]);
        }
        body
    }
}

/// Splits off the text up to a `;` as its affixes and the part for the digits.
fn read_subpattern(pattern: &str) -> Option<(Affixes, String, &str)> {
    let (mut affixes, mut digits, mut chars) = (Affixes::default(), String::new(), pattern.chars());
    let mut is_quoted = false;
    while let Some(c) = chars.next() {
        let literal = match c {
            '\'' if chars.as_str().starts_with('\'') => chars.next()?,
            '\'' => {
                is_quoted = !is_quoted;
                continue;
            }
            _ if is_quoted => c,
            ';' => break,
            '#' | '0' | ',' | '.' | 'E' if c != 'E' || (!digits.is_empty() && affixes.suffix.is_empty()) => {
                digits.push(c);
                continue;
            }
            '%' | '‰' if affixes.shift > 0 => return None,
            '%' | '‰' => {
                affixes.shift = if c == '%' { 2 } else { 3 };
                c
            }
            '¤' => '$',
            _ => c,
        };
        if digits.is_empty() { &mut affixes.prefix } else { &mut affixes.suffix }.push(literal);
    }
    (!is_quoted).then_some((affixes, digits, chars.as_str()))
}
