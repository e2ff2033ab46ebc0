//! How the values of one CSV column are written, and how each is read the general way.

use std::borrow::Cow;

use super::options::CsvOptions;
use crate::formats::text::formats::ValueFormats;
use crate::types::{Decimal, Type, parse};

#[derive(Debug, Clone)]
pub struct Spelling {
    pub ty: Type,
    pub formats: ValueFormats,
    /// Set for a column whose type was detected. Its values are held to stricter rules than Spark's,
    /// so that a code such as `007` is never taken for a number.
    pub detected: Option<Numerals>,
}

/// A way to write numbers.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Numerals {
    /// `1234.5`
    Plain,
    /// `1,234.5`
    Point,
    /// `1.234,5`
    Comma,
}

impl Spelling {
    pub fn new(ty: Type, formats: &ValueFormats) -> Self {
        Self { ty, formats: formats.clone(), detected: None }
    }

    /// The character before the fraction of a number.
    pub fn point(&self) -> u8 {
        match self.ty {
            _ if self.detected == Some(Numerals::Comma) => b',',
            // No byte of UTF-8 is 0xFF, so a point outside ASCII is left to the general way.
            Type::Decimal(_) => u8::try_from(self.formats.locale.point).unwrap_or(0xFF),
            _ => b'.',
        }
    }

    /// Whether a value that is not of the column's type stands for NULL.
    pub fn is_missing(&self, text: &str) -> bool {
        self.detected.is_some() && marks_missing(text)
    }

    pub fn boolean(&self, text: &str) -> Option<bool> {
        let is_true = text.eq_ignore_ascii_case("true");
        (is_true || text.eq_ignore_ascii_case("false")).then_some(is_true)
    }

    pub fn integer(&self, text: &str) -> Option<i64> {
        self.plain(text)?.parse().ok()
    }

    pub fn decimal(&self, text: &str, to: Decimal) -> Option<i128> {
        match self.detected {
            Some(_) => self.plain(text)?.parse().ok().filter(|&value| to.holds(value)),
            None => self.formats.decimal(text, to),
        }
    }

    pub fn double(&self, text: &str, options: &CsvOptions) -> Option<f64> {
        match self.detected {
            // A long run of digits is a code, which a double would round.
            Some(_) if text.len() > 18 && text.bytes().all(|byte| byte.is_ascii_digit()) => None,
            Some(numerals) => {
                non_number(text, options).or_else(|| fast_float2::parse(&*numerals.plain(text)?).ok())
            }
            None => double(text, options),
        }
    }

    pub fn float(&self, text: &str, options: &CsvOptions) -> Option<f32> {
        let wide = self.double(text, options)?;
        if wide.is_finite() { parse::float(text.as_bytes()) } else { Some(wide as f32) }
    }

    pub fn date(&self, text: &str) -> Option<i32> {
        match self.detected {
            Some(_) if self.formats.date.is_none() => iso_date(text),
            _ => self.formats.date(text),
        }
    }

    pub fn timestamp(&self, text: &str) -> Option<i64> {
        if self.detected.is_some() && self.formats.timestamp.is_none() {
            iso_date(text.get(..10)?)?;
        }
        self.formats.timestamp(text)
    }

    fn plain<'a>(&self, text: &'a str) -> Option<Cow<'a, str>> {
        self.detected.map_or(Some(Cow::Borrowed(text)), |numerals| numerals.plain(text))
    }
}

/// The usual ways to say that a value is missing.
pub fn marks_missing(text: &str) -> bool {
    ["NA", "N/A", "#N/A", "NULL", "None", r"\N"].iter().any(|marker| marker.eq_ignore_ascii_case(text))
}

/// Exactly `yyyy-MM-dd`.
pub fn iso_date(text: &str) -> Option<i32> {
    match text.as_bytes() {
        bytes @ [b'0'..=b'9', _, _, _, b'-', _, _, b'-', _, b'0'..=b'9'] => parse::date(bytes),
        _ => None,
    }
}

/// A double as Spark reads one from CSV.
pub fn double(text: &str, options: &CsvOptions) -> Option<f64> {
    let is_known_word = || match text.trim_ascii().trim_start_matches(['+', '-']) {
        "NaN" | "Infinity" => true,
        other => !other.starts_with(char::is_alphabetic),
    };
    let named = options.non_numbers.iter().find(|(name, _)| name == text).map(|(_, value)| *value);
    named.or_else(|| parse::double(text.as_bytes()).filter(|value| value.is_finite() || is_known_word()))
}

fn non_number(text: &str, options: &CsvOptions) -> Option<f64> {
    match text {
        _ if text.ends_with(|last: char| last.is_ascii_digit()) => None,
        "nan" | "inf" | "-inf" | "infinity" | "-infinity" => text.parse().ok(),
        _ => double(text, options).filter(|value| !value.is_finite()),
    }
}

impl Numerals {
    /// A number written this way, as a program would write it.
    pub fn plain(self, text: &str) -> Option<Cow<'_, str>> {
        let is_digits = |text: &str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
        let unsigned = text.strip_prefix(['-', '+']).unwrap_or(text);
        let (mantissa, exponent) = split(unsigned, |byte| byte | 0x20 == b'e');
        let (whole, fraction) = split(mantissa, |byte| byte == if self == Self::Comma { b',' } else { b'.' });
        let is_code =
            (whole.len() > 1 && whole.starts_with('0')) || (text.starts_with('+') && fraction.is_none());
        let is_valid = fraction.is_none_or(is_digits)
            && exponent
                .is_none_or(|exponent| is_digits(exponent.strip_prefix(['-', '+']).unwrap_or(exponent)));
        if is_code || !is_valid {
            return None;
        }
        if is_digits(whole) || (whole.is_empty() && fraction.is_some()) {
            let has_comma = self == Self::Comma && fraction.is_some();
            return Some(if has_comma { Cow::Owned(text.replace(',', ".")) } else { Cow::Borrowed(text) });
        }
        let marks: &[char] = match self {
            Self::Plain => return None,
            Self::Point => &[',', '\'', '’'],
            // Without a fraction, digits with plain spaces between them are as likely to be a phone number.
            Self::Comma if fraction.is_some() => &['.', '\u{A0}', '\u{202F}', ' '],
            Self::Comma => &['.', '\u{A0}', '\u{202F}'],
        };
        let mut groups = whole.split(marks);
        let is_grouped = groups.next().is_some_and(|first| is_digits(first) && first.len() <= 3)
            && groups.all(|group| is_digits(group) && group.len() == 3);
        is_grouped.then(|| Cow::Owned(text.replace(marks, "").replace(',', ".")))
    }
}

/// The text before and after the first ASCII byte that `is_mark`.
fn split(text: &str, is_mark: impl Fn(u8) -> bool) -> (&str, Option<&str>) {
    text.bytes().position(is_mark).map_or((text, None), |at| (&text[..at], Some(&text[at + 1..])))
}
