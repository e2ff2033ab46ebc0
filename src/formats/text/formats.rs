//! How dates, times, decimals and intervals are spelt in text of either format.

use std::ops::Range;

use arrow::array::{Array, AsArray};
use arrow::datatypes::IntervalMonthDayNano;

use super::locale::Locale;
use crate::error::{Error, Result};
use crate::formats::Options;
use crate::types::text::{self, Style};
use crate::types::time::{Pattern, Strictness, Zone};
use crate::types::{Decimal, IntervalRange, Semantics, TimeParser, Type, parse};
use crate::vector::arrays::native;

/// The spellings that are read. Without a pattern, a date or a time is read as `CAST` reads it.
#[derive(Debug, Clone)]
pub struct ValueFormats {
    pub date: Option<Pattern>,
    pub timestamp: Option<Pattern>,
    pub timestamp_ntz: Option<Pattern>,
    pub locale: Locale,
    /// Whether the locale, if one is named, writes a comma for the decimal point.
    pub decimal_comma: Option<bool>,
    /// Whether a text that does not fit its pattern is tried as `CAST` reads it too.
    falls_back: bool,
    infers_local_times: bool,
    zone: Zone,
    now: i64,
}

const PATTERN_OPTIONS: [&str; 3] = ["dateFormat", "timestampFormat", "timestampNTZFormat"];

impl ValueFormats {
    pub fn new(options: &Options, semantics: &Semantics) -> Result<Self> {
        let [date, timestamp, timestamp_ntz] = PATTERN_OPTIONS.map(|key| {
            options.get(key).map(|letters| pattern(key, letters, semantics, Pattern::for_parsing)).transpose()
        });
        let locale = locale(options)?;
        Ok(Self {
            date: date?,
            timestamp: timestamp?,
            timestamp_ntz: timestamp_ntz?,
            locale: locale.unwrap_or(Locale::DEFAULT),
            decimal_comma: locale.map(|locale| locale.point == ','),
            falls_back: options
                .flag("enableDateTimeParsingFallback")?
                .unwrap_or(semantics.time_parser == TimeParser::Legacy),
            infers_local_times: semantics.has_local_timestamps,
            zone: zone(options, semantics)?,
            now: semantics.now,
        })
    }

    /// Unlike JSON, CSV holds dates to `yyyy-MM-dd` once falling back is turned off.
    pub fn for_csv(options: &Options, semantics: &Semantics) -> Result<Self> {
        let mut formats = Self::new(options, semantics)?;
        if formats.date.is_none() && options.flag("enableDateTimeParsingFallback")? == Some(false) {
            formats.date = Some(Pattern::for_parsing("yyyy-MM-dd")?);
        }
        Ok(formats)
    }

    /// XML always does.
    pub fn for_xml(options: &Options, semantics: &Semantics) -> Result<Self> {
        let mut formats = Self::new(options, semantics)?;
        formats.date = Some(formats.date.map_or_else(|| Pattern::for_parsing("yyyy-MM-dd"), Ok)?);
        Ok(formats)
    }

    pub fn date(&self, text: &str) -> Option<i32> {
        self.read(&self.date, |pattern| pattern.parse_date(text), || parse::date(text.as_bytes()))
    }

    pub fn timestamp(&self, text: &str) -> Option<i64> {
        let as_cast = || parse::timestamp(text.as_bytes(), &self.zone, self.now);
        self.read(&self.timestamp, |pattern| pattern.parse_timestamp(text, &self.zone), as_cast)
    }

    /// The type of timestamp that a text is inferred to be, if any.
    pub fn timestamp_type(&self, text: &str) -> Option<Type> {
        if self.infers_local_times && self.timestamp_ntz(text).is_some() {
            return Some(Type::TimestampNtz);
        }
        self.timestamp(text).map(|_| Type::Timestamp)
    }

    pub fn timestamp_ntz(&self, text: &str) -> Option<i64> {
        let as_cast = || parse::timestamp_ntz(text.as_bytes()).filter(|_| !parse::has_zone(text.as_bytes()));
        self.read(&self.timestamp_ntz, |pattern| pattern.parse_zoneless(text), as_cast)
    }

    fn read<T>(
        &self,
        pattern: &Option<Pattern>,
        by_pattern: impl FnOnce(&Pattern) -> Option<T>,
        as_cast: impl FnOnce() -> Option<T>,
    ) -> Option<T> {
        pattern
            .as_ref()
            .and_then(by_pattern)
            .or_else(|| (pattern.is_none() || self.falls_back).then(as_cast)?)
    }

    /// A decimal, which unlike other numbers may have marks between its thousands.
    pub fn decimal(&self, text: &str, to: Decimal) -> Option<i128> {
        let plain = self.locale.plain(text)?;
        parse::decimal(plain.as_bytes(), to).ok().filter(|_| text.trim_ascii().len() == text.len())
    }
}

pub fn months(text: &str, range: IntervalRange) -> Option<i32> {
    microseconds(text, range)?.try_into().ok()
}

pub fn microseconds(text: &str, range: IntervalRange) -> Option<i64> {
    parse::interval(text.as_bytes(), range).ok()
}

pub fn calendar_interval(text: &str) -> Option<IntervalMonthDayNano> {
    parse::calendar_interval(text.as_bytes())
}

/// The pattern that the option `key` gives. Spark 2 had none for TIMESTAMP_NTZ.
fn pattern(
    key: &str,
    letters: &str,
    semantics: &Semantics,
    modern: fn(&str) -> Result<Pattern>,
) -> Result<Pattern> {
    if semantics.time_parser == TimeParser::Legacy && key != "timestampNTZFormat" {
        Pattern::legacy(letters, Strictness::Lenient)
    } else {
        modern(letters)
    }
}

fn zone(options: &Options, semantics: &Semantics) -> Result<Zone> {
    options.get("timeZone").map_or_else(|| Ok(semantics.zone.clone()), Zone::parse)
}

/// Reads `locale`, of which only the way to write numbers is implemented.
fn locale(options: &Options) -> Result<Option<Locale>> {
    let Some(tag) = options.get("locale") else { return Ok(None) };
    let is_english = tag.split(['-', '_']).next().is_some_and(|language| language.eq_ignore_ascii_case("en"));
    let has_names =
        |key| options.get(key).is_some_and(|pattern| pattern.contains("MMM") || pattern.contains('E'));
    if !is_english && PATTERN_OPTIONS.into_iter().any(has_names) {
        return Err(Error::unsupported(format!("naming months or days in the locale '{tag}'")));
    }
    Ok(Some(Locale::from_tag(tag)))
}

/// Appends the text of one row of an array.
pub type Printer<'a> = Box<dyn Fn(&mut String, usize) + 'a>;

/// The spellings that are written.
#[derive(Debug)]
pub struct Printing {
    date: Pattern,
    timestamp: Pattern,
    timestamp_ntz: Pattern,
    pub zone: Zone,
}

impl Printing {
    pub fn new(options: &Options, semantics: &Semantics) -> Result<Self> {
        let pattern = |key, default| match options.get(key) {
            Some(letters) => pattern(key, letters, semantics, Pattern::for_formatting),
            None => Pattern::for_formatting(default),
        };
        locale(options)?;
        Ok(Self {
            date: pattern("dateFormat", "yyyy-MM-dd")?,
            timestamp: pattern("timestampFormat", "yyyy-MM-dd'T'HH:mm:ss.SSSXXXXX")?,
            timestamp_ntz: pattern("timestampNTZFormat", "yyyy-MM-dd'T'HH:mm:ss.SSS")?,
            zone: zone(options, semantics)?,
        })
    }

    /// Prints values that are neither nested nor NULL, without any quotes.
    pub fn printer<'a>(&'a self, array: &'a dyn Array, ty: &'a Type) -> Printer<'a> {
        fn each<'a, T: Copy>(values: &'a [T], write: impl Fn(&mut String, T) + 'a) -> Printer<'a> {
            Box::new(move |out, row| write(out, values[row]))
        }
        match ty {
            Type::Boolean => {
                let values = array.as_boolean();
                Box::new(move |out, row| out.push_str(if values.value(row) { "true" } else { "false" }))
            }
            Type::Int => each(native(array), |out, value: i32| text::write_integer(out, value.into())),
            Type::BigInt => each(native(array), text::write_integer),
            Type::Float => each(native(array), text::write_float),
            Type::Double => each(native(array), text::write_double),
            Type::Decimal(decimal) if decimal.is_narrow() => each(native(array), |out, value: i64| {
                text::write_scientific_decimal(out, value.into(), decimal.scale);
            }),
            Type::Decimal(decimal) => {
                each(native(array), |out, value| text::write_scientific_decimal(out, value, decimal.scale))
            }
            Type::Date => each(native(array), |out, days| self.date.write_date(out, days)),
            Type::Timestamp => {
                each(native(array), |out, instant| self.timestamp.write_timestamp(out, instant, &self.zone))
            }
            Type::TimestampNtz => {
                each(native(array), |out, local| self.timestamp_ntz.write_local(out, local))
            }
            Type::Binary => {
                Box::new(move |out, row| text::write_value(out, array, row, ty, Style::Show, &self.zone))
            }
            _ => Box::new(move |out, row| text::write_value(out, array, row, ty, Style::Cast, &self.zone)),
        }
    }
}

/// The positions of the elements or entries of one row of an array or a map.
pub fn items(offsets: &[i32], row: usize) -> Range<usize> {
    offsets[row] as usize..offsets[row + 1] as usize
}
