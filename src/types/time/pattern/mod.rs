//! Java's date patterns, such as `yyyy-MM-dd HH:mm`, as far as Spark allows them.

mod compile;
mod fixed;
mod format;
mod legacy;
mod legacy_parse;
mod names;
mod offset;
mod parse;

pub use legacy::Strictness;
pub use names::{MONTH_NAMES, WEEKDAY_NAMES};
use offset::OffsetStyle;

use crate::error::Result;

/// A pattern that has been checked and broken into items, ready for many values.
#[derive(Debug, Clone)]
pub struct Pattern {
    items: Vec<Item>,
    /// For a pattern of Spark 2's, in place of the items.
    legacy: Option<legacy::LegacyPattern>,
    fixed: Option<fixed::FixedLayout>,
}

impl Pattern {
    /// For the `write_…` methods.
    pub fn for_formatting(pattern: &str) -> Result<Self> {
        Ok(Self { items: compile::compile(pattern, Purpose::Formatting)?, legacy: None, fixed: None })
    }

    /// For the `parse…` methods. Weekdays and quarters are refused, since they fix no date.
    pub fn for_parsing(pattern: &str) -> Result<Self> {
        let items = compile::compile(pattern, Purpose::Parsing)?;
        Ok(Self { fixed: fixed::FixedLayout::new(&items), items, legacy: None })
    }

    /// A pattern as Spark 2 took it, for writing and for reading.
    pub fn legacy(pattern: &str, strictness: Strictness) -> Result<Self> {
        Ok(Self {
            items: Vec::new(),
            legacy: Some(legacy::LegacyPattern::new(pattern, strictness)?),
            fixed: None,
        })
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Purpose {
    Formatting,
    Parsing,
}

#[derive(Debug, Clone)]
enum Item {
    Literal(String),
    Number(Number),
    /// A field as an English word, in full or cut short.
    Name {
        field: Field,
        full: bool,
    },
    /// Up to this many digits of the second's fraction.
    Fraction(usize),
    Offset(OffsetStyle),
    /// An offset after `GMT`, with two-digit hours and minutes if in full.
    GmtOffset {
        full: bool,
    },
    ZoneId,
    /// A generic name does not tell summer from winter.
    ZoneName {
        full: bool,
        generic: bool,
    },
    /// Starts a `[…]` section, which runs up to the item at `end`.
    Optional {
        end: usize,
    },
}

#[derive(Debug, Clone, Copy)]
struct Number {
    field: Field,
    min_width: usize,
    max_width: usize,
    sign: Sign,
    /// Keeps two digits, which are read as a year from 2000.
    is_short_year: bool,
    /// Digits to leave for the numbers that follow with nothing between, as in `yyyyMMdd`.
    reserved: usize,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Sign {
    Never,
    IfNegative,
    /// Also `+` on a value with more digits than the least.
    IfNegativeOrWide,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Field {
    Era,
    Year,
    YearOfEra,
    Quarter,
    Month,
    DayOfYear,
    DayOfMonth,
    /// 1 to 7, starting over every seventh day of the month.
    AlignedWeekday,
    Weekday,
    ModifiedJulianDay,
    HalfDay,
    /// 0 to 23.
    Hour,
    /// 1 to 24.
    ClockHour,
    /// 0 to 11.
    HourOfHalfDay,
    /// 1 to 12.
    ClockHourOfHalfDay,
    Minute,
    Second,
    Nanosecond,
}

/// The modified Julian day of 1970-01-01.
const JULIAN_DAY_OF_1970: i64 = 40_587;
