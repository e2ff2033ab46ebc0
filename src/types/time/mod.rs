//! Calendars, time zones and Java's date patterns.
//!
//! A date is a count of days since 1970, and a timestamp a count of microseconds. "Local"
//! microseconds are read off a wall clock, as TIMESTAMP_NTZ holds them. The calendar is the
//! proleptic Gregorian one, over every year that those counts can reach.

mod calendar;
mod pattern;
mod rules;
mod zone;

pub use calendar::*;
pub use pattern::{MONTH_NAMES, Pattern, Strictness, WEEKDAY_NAMES};
pub use zone::Zone;

pub const MICROS_PER_SECOND: i64 = 1_000_000;
pub const MICROS_PER_MINUTE: i64 = 60 * MICROS_PER_SECOND;
pub const MICROS_PER_HOUR: i64 = 60 * MICROS_PER_MINUTE;
pub const MICROS_PER_DAY: i64 = 24 * MICROS_PER_HOUR;
