//! The date patterns of Spark 2, which are those of Java's `SimpleDateFormat`, and writing by them.
//!
//! Weeks are American: they start on Sunday, and the first of a year or a month holds its first day.

use super::compile::{Token, tokenize};
use super::format::write_padded;
use super::offset::{self, OffsetStyle};
use super::{Field, names};
use crate::error::{Class, Error, Result};
use crate::types::time::{TimeOfDay, Ymd, Zone, weekday};

/// Spark 2 had one reader for its functions, and another for CSV and JSON.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Strictness {
    /// A field that is out of range is an error, and `S` counts milliseconds.
    Strict,
    /// A field that is out of range carries into the next, and `S` is the second's fraction.
    Lenient,
}

#[derive(Debug, Clone)]
pub(super) struct LegacyPattern {
    pub items: Vec<Item>,
    pub strictness: Strictness,
}

#[derive(Debug, Clone, Copy)]
pub(super) enum Item {
    Literal(char),
    /// A letter, and how many times in a row it stands.
    Letters(char, usize),
}

impl LegacyPattern {
    pub fn new(pattern: &str, strictness: Strictness) -> Result<Self> {
        let invalid = |reason: String| {
            let message = format!("`{pattern}` is not a valid date pattern of Spark 2: {reason}");
            Err(Error::new(Class::INVALID_DATETIME_PATTERN, message).with_subclass("WITH_SUGGESTION"))
        };
        let item = |token| match token {
            Token::Letters(letter, count) if "GyYMLwWDdFEuaHkKhmsSzZ".contains(letter) => {
                Ok(Item::Letters(letter, count))
            }
            Token::Letters('X', count @ ..=3) => Ok(Item::Letters('X', count)),
            Token::Letters(letter, count) => {
                invalid(format!("`{}` has no meaning", letter.to_string().repeat(count)))
            }
            Token::Literal(literal) | Token::Reserved(literal) => Ok(Item::Literal(literal)),
            Token::Open => Ok(Item::Literal('[')),
            Token::Close => Ok(Item::Literal(']')),
            Token::UnclosedQuote => invalid("a quote is not closed".to_owned()),
        };
        Ok(Self { items: tokenize(pattern).into_iter().map(item).collect::<Result<_>>()?, strictness })
    }

    pub fn write(&self, out: &mut String, days: i32, time: TimeOfDay, zoned: Option<(&Zone, i64)>) {
        let date = Ymd::from_days(days);
        for &item in &self.items {
            match item {
                Item::Literal(literal) => out.push(literal),
                Item::Letters(letter @ ('z' | 'Z' | 'X'), count) => {
                    if let Some((zone, instant)) = zoned {
                        write_zone(out, letter, count, zone, instant);
                    }
                }
                Item::Letters('S', count) if self.strictness == Strictness::Lenient => {
                    out.extend(
                        format!("{:06}", time.micro).chars().chain(std::iter::repeat('0')).take(count),
                    );
                }
                Item::Letters(letter, count) => {
                    let value = value_of(letter, days, date, time);
                    match named_field(letter, count) {
                        Some(field) => out.extend(names::name(field, value, count >= 4 && letter != 'G')),
                        None if matches!(letter, 'y' | 'Y') && count == 2 => {
                            write_padded(out, value as u64 % 100, 2)
                        }
                        None => write_padded(out, value as u64, count),
                    }
                }
            }
        }
    }
}

/// The field whose English names the letters stand for, if not for a number.
pub(super) fn named_field(letter: char, count: usize) -> Option<Field> {
    match letter {
        'G' => Some(Field::Era),
        'M' | 'L' if count >= 3 => Some(Field::Month),
        'E' => Some(Field::Weekday),
        'a' => Some(Field::HalfDay),
        _ => None,
    }
}

/// The Sunday on or before a day.
pub(super) fn week_start(days: i32) -> i32 {
    days.saturating_sub(((weekday(days) + 1) % 7) as i32)
}

/// What a letter other than a zone's shows at a moment. It is never negative.
pub(super) fn value_of(letter: char, days: i32, date: Ymd, time: TimeOfDay) -> i64 {
    let of_era = |year: i32| i64::from(if year > 0 { year } else { 1 - year });
    let saturday = || Ymd::from_days(week_start(days).saturating_add(6));
    i64::from(match letter {
        'y' => return of_era(date.year),
        'Y' => return of_era(saturday().year),
        'G' => u32::from(date.year > 0),
        'M' | 'L' => date.month,
        'w' => saturday().day_of_year().div_ceil(7),
        'W' => (date.day + 6 - (weekday(days) + 1) % 7).div_ceil(7),
        'D' => date.day_of_year(),
        'd' => date.day,
        'F' => date.day.div_ceil(7),
        'E' => weekday(days),
        'u' => weekday(days) + 1,
        'a' => time.hour / 12,
        'H' => time.hour,
        'k' => (time.hour + 23) % 24 + 1,
        'K' => time.hour % 12,
        'h' => (time.hour + 11) % 12 + 1,
        'm' => time.minute,
        's' => time.second,
        _ => time.micro / 1000,
    })
}

fn write_zone(out: &mut String, letter: char, count: usize, zone: &Zone, instant: i64) {
    let offset = zone.offset_at(instant);
    match letter {
        'Z' => OffsetStyle::of_width(2, false).write(out, offset),
        'X' if count == 1 => OffsetStyle::of_width(1, true).write(out, offset / 3600 * 3600),
        'X' => OffsetStyle::of_width(count, true).write(out, offset),
        _ => match names::zone_name(zone, instant, count >= 4, false)
            .filter(|name| !name.starts_with(['+', '-']))
        {
            Some(name) => out.push_str(&name),
            None => offset::write_gmt(out, offset, true),
        },
    }
}
