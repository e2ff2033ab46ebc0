//! Reads dates and timestamps by a pattern of Spark 2's.
//!
//! A number may have any width, and whatever follows the last field is passed over, so
//! `yyyy-MM-dd` reads `2020-1-5 at noon`.

use std::ops::Range;

use super::legacy::{Item, LegacyPattern, Strictness, named_field, value_of, week_start};
use super::offset::{self, OffsetStyle};
use super::parse::Cursor;
use super::{Field, names};
use crate::types::time::{
    MICROS_PER_DAY, MICROS_PER_HOUR, MICROS_PER_MINUTE, MICROS_PER_SECOND, TimeOfDay, Ymd, Zone, add_months,
    day_of, local_time, weekday,
};

/// From 5 to 14 October 1582, which Spark 2's calendar skips.
const SKIPPED_DAYS: Range<i32> = -141_437..-141_427;
/// A year of two digits lies at most so many years back.
const SHORT_YEAR_REACH: i64 = 80;

/// What a text has said.
#[derive(Default)]
struct Reading {
    /// Each letter with its value, in the order of the text.
    values: Vec<(char, i64)>,
    micros: i64,
    zone: Option<Zone>,
}

impl LegacyPattern {
    pub fn parse_timestamp(&self, text: &str, zone: &Zone) -> Option<i64> {
        let reading = self.read(text)?;
        let local = self.resolve(&reading)?;
        let zone = reading.zone.as_ref().unwrap_or(zone);
        // A time that the clocks show twice is taken the second time.
        let instant = zone.to_utc_from(local, local.saturating_add(MICROS_PER_DAY))?;
        (self.strictness == Strictness::Lenient || zone.to_local(instant) == local).then_some(instant)
    }

    pub fn parse_date(&self, text: &str) -> Option<i32> {
        self.resolve(&self.read(text)?).map(day_of)
    }

    fn read(&self, text: &str) -> Option<Reading> {
        let (mut text, mut reading) = (Cursor(text), Reading::default());
        for (index, &item) in self.items.iter().enumerate() {
            match item {
                Item::Literal(literal) => text.0 = text.0.strip_prefix(literal)?,
                Item::Letters(letter, count) => {
                    text.0 = text.0.trim_start_matches([' ', '\t']);
                    let touches_number = self.items.get(index + 1).is_some_and(|&next| is_number(next));
                    self.read_field(&mut text, letter, count, touches_number, &mut reading)?;
                }
            }
        }
        Some(reading)
    }

    fn read_field(
        &self,
        text: &mut Cursor,
        letter: char,
        count: usize,
        touches_number: bool,
        reading: &mut Reading,
    ) -> Option<()> {
        const MOST_DIGITS: usize = 9;
        if matches!(letter, 'z' | 'Z' | 'X') {
            reading.zone = Some(read_zone(text, letter, count)?);
            return Some(());
        }
        if let Some(field) = named_field(letter, count) {
            let value = read_name(text, field, true).or_else(|| read_name(text, field, false))?;
            reading.values.push((letter, value));
            return Some(());
        }
        let width = text.count_digits(if touches_number { count } else { usize::MAX });
        let number = text.digits(width).filter(|_| width <= MOST_DIGITS)?;
        match letter {
            'S' if self.strictness == Strictness::Lenient => {
                reading.micros = number * 10_i64.pow((MOST_DIGITS - width) as u32) / 1000
            }
            'y' | 'Y' if count <= 2 && width == 2 => reading.values.push((letter, full_year(number))),
            _ => reading.values.push((letter, number)),
        }
        Some(())
    }

    /// The time on the wall clock. To be strict, it has to show each field as it was read.
    fn resolve(&self, reading: &Reading) -> Option<i64> {
        let local = local_time(reading.days()?, reading.time())?;
        let days = day_of(local);
        let (date, time) = (Ymd::from_days(days), TimeOfDay::of(local));
        // A week's year decides the date alone, whatever month and day stand beside it.
        let is_overruled = |letter| reading.get("Y").is_some() && "yMLdDWF".contains(letter);
        let agrees = |&(letter, value): &(char, i64)| {
            is_overruled(letter) || value_of(letter, days, date, time) == value
        };
        let is_exact = reading.values.iter().all(agrees) && !SKIPPED_DAYS.contains(&days);
        (is_exact || self.strictness == Strictness::Lenient).then_some(local)
    }
}

impl Reading {
    /// The last of `letters` that the text gave, and its value.
    fn last(&self, letters: &str) -> Option<(char, i64)> {
        self.values.iter().rfind(|(letter, _)| letters.contains(*letter)).copied()
    }

    fn get(&self, letters: &str) -> Option<i64> {
        self.last(letters).map(|(_, value)| value)
    }

    fn days(&self) -> Option<i32> {
        let (year_letter, year) = self.last("yY").unwrap_or(('y', 1970));
        let year = if self.get("G") == Some(0) { 1 - year } else { year };
        let new_year = Ymd { year: year as i32, month: 1, day: 1 }.to_days()?;
        let first = add_months(new_year, self.get("ML").unwrap_or(1) as i32 - 1)?;
        let after_sunday = self.last("Eu").map(|(letter, day)| (day + i64::from(letter == 'E')) % 7);
        let in_week =
            |start: i32, week: i64| i64::from(week_start(start)) + 7 * (week - 1) + after_sunday.unwrap_or(0);
        let days = match self.last("dDwWF") {
            _ if year_letter == 'Y' => in_week(new_year, self.get("w").unwrap_or(1)),
            Some(('d', day)) => i64::from(first) + day - 1,
            Some(('D', day)) => i64::from(new_year) + day - 1,
            Some(('w', week)) => in_week(new_year, week),
            Some(('W', week)) => in_week(first, week),
            None if after_sunday.is_none() => first.into(),
            occurrence => {
                let wait = (after_sunday.unwrap_or(0) - i64::from(weekday(first) + 1)).rem_euclid(7);
                i64::from(first) + wait + 7 * occurrence.map_or(0, |(_, nth)| nth - 1)
            }
        };
        days.try_into().ok()
    }

    fn time(&self) -> i64 {
        let or_zero = |letters| self.get(letters).unwrap_or(0);
        let hour = match self.last("HkKh") {
            Some(('k', 24)) => 0,
            Some(('H' | 'k', hour)) => hour,
            Some(('h', 12)) | None => 12 * or_zero("a"),
            Some((_, hour)) => 12 * or_zero("a") + hour,
        };
        hour * MICROS_PER_HOUR
            + or_zero("m") * MICROS_PER_MINUTE
            + or_zero("s") * MICROS_PER_SECOND
            + or_zero("S") * 1000
            + self.micros
    }
}

fn is_number(item: Item) -> bool {
    matches!(item, Item::Letters(letter, count) if !"zZX".contains(letter) && named_field(letter, count).is_none())
}

fn read_name(text: &mut Cursor, field: Field, full: bool) -> Option<i64> {
    (0..=12).find(|&value| names::name(field, value, full).is_some_and(|name| text.skip(name)))
}

fn read_zone(text: &mut Cursor, letter: char, count: usize) -> Option<Zone> {
    if letter == 'X' {
        return Zone::fixed(OffsetStyle::of_width(count, true).read(text)?);
    }
    let offset = text.attempt(|text| OffsetStyle::of_width(2, false).read(text));
    match offset.or_else(|| text.attempt(|text| offset::read_gmt(text, false))) {
        Some(offset) => Zone::fixed(offset),
        None => text.zone_name(true).or_else(|| text.zone_name(false)),
    }
}

fn full_year(short: i64) -> i64 {
    let earliest =
        i64::from(Ymd::from_days(day_of(jiff::Timestamp::now().as_microsecond())).year) - SHORT_YEAR_REACH;
    earliest + (short - earliest).rem_euclid(100)
}
