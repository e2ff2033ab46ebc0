//! The units of year-month and day-time intervals.

use super::time::{MICROS_PER_DAY, MICROS_PER_HOUR, MICROS_PER_MINUTE, MICROS_PER_SECOND};
use super::{IntervalRange, IntervalUnit, Type};
use crate::error::{Class, Error};

impl IntervalUnit {
    const ALL: [Self; 6] = [Self::Year, Self::Month, Self::Day, Self::Hour, Self::Minute, Self::Second];

    /// Finds a unit by its singular name, in any case.
    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|unit| name.eq_ignore_ascii_case(&unit.to_string()))
    }

    /// In months for a year or a month, and otherwise in microseconds.
    pub const fn size(self) -> i64 {
        match self {
            Self::Year => 12,
            Self::Month => 1,
            Self::Day => MICROS_PER_DAY,
            Self::Hour => MICROS_PER_HOUR,
            Self::Minute => MICROS_PER_MINUTE,
            Self::Second => MICROS_PER_SECOND,
        }
    }

    /// How many make up the unit before this one, where a range has one.
    pub(super) fn per_larger_unit(self) -> u64 {
        match self {
            Self::Month => 12,
            Self::Hour => 24,
            _ => 60,
        }
    }

    /// What stands before this field, unless it is the first.
    pub(super) fn separator(self) -> u8 {
        match self {
            Self::Month => b'-',
            Self::Hour => b' ',
            _ => b':',
        }
    }
}

impl IntervalRange {
    pub fn is_year_month(self) -> bool {
        self.start <= IntervalUnit::Month
    }

    /// The narrowest range that covers both.
    pub fn union(self, other: Self) -> Self {
        Self { start: self.start.min(other.start), end: self.end.max(other.end) }
    }

    /// The interval type, unless the range runs backwards or from one family into the other.
    pub fn to_type(self) -> Option<Type> {
        match self.is_year_month() {
            _ if self.start > self.end => None,
            true => (self.end <= IntervalUnit::Month).then_some(Type::YearMonth(self)),
            false => Some(Type::DayTime(self)),
        }
    }

    /// `amount` without what is finer than the last unit. Seconds keep their fraction.
    pub(super) fn truncate(self, amount: i64) -> i64 {
        if self.end == IntervalUnit::Second { amount } else { amount - amount % self.end.size() }
    }

    pub(super) fn units(self) -> impl Iterator<Item = IntervalUnit> {
        IntervalUnit::ALL[self.start as usize..=self.end as usize].iter().copied()
    }
}

/// The error for a year-month or day-time interval that has grown too large.
pub fn interval_overflow() -> Error {
    Error::new(Class::INTERVAL_ARITHMETIC_OVERFLOW, "the interval is too large")
        .with_subclass("WITHOUT_SUGGESTION")
}
