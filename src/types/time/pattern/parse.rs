//! Reads dates and timestamps by a pattern. The whole text has to match, and name a real date.

use super::names::{self, ZONE_NAMES};
use super::offset::{self, OffsetStyle};
use super::{Field, Item, JULIAN_DAY_OF_1970, Number, Pattern, Sign};
use crate::context::deep;
use crate::types::time::{MICROS_PER_DAY, MICROS_PER_SECOND, TimeOfDay, Ymd, Zone, is_leap_year, local_time};

impl Pattern {
    /// Reads an instant. A text that names no zone is in `zone`.
    pub fn parse_timestamp(&self, text: &str, zone: &Zone) -> Option<i64> {
        if let Some(legacy) = &self.legacy {
            return legacy.parse_timestamp(text, zone);
        }
        if let Some(local) = self.read_fixed(text) {
            return zone.to_utc(local);
        }
        let fields = self.read(text)?;
        let local = fields.local()?;
        match (&fields.zone, fields.offset) {
            (None, Some(offset)) => local.checked_sub(i64::from(offset) * MICROS_PER_SECOND),
            (named, _) => named.as_ref().unwrap_or(zone).to_utc(local),
        }
    }

    /// Reads a TIMESTAMP_NTZ, ignoring any zone in the text.
    pub fn parse_local(&self, text: &str) -> Option<i64> {
        self.read_fixed(text).or_else(|| self.read(text)?.local())
    }

    /// Reads a TIMESTAMP_NTZ from a text that names no zone.
    pub fn parse_zoneless(&self, text: &str) -> Option<i64> {
        self.read(text).filter(|fields| fields.zone.is_none() && fields.offset.is_none())?.local()
    }

    /// Reads a date, ignoring any time and zone in the text.
    pub fn parse_date(&self, text: &str) -> Option<i32> {
        if let Some(legacy) = &self.legacy {
            return legacy.parse_date(text);
        }
        if let Some(local) = self.read_fixed(text) {
            return i32::try_from(local.div_euclid(MICROS_PER_DAY)).ok();
        }
        let fields = self.read(text)?;
        fields.time().and(fields.date())
    }

    fn read_fixed(&self, text: &str) -> Option<i64> {
        self.fixed.as_ref()?.read(text)
    }

    fn read(&self, text: &str) -> Option<Fields> {
        let (mut text, mut fields) = (Cursor(text), Fields::default());
        self.read_items(0, self.items.len(), &mut text, &mut fields)?;
        text.0.is_empty().then_some(fields)
    }

    fn read_items(&self, mut index: usize, end: usize, text: &mut Cursor, fields: &mut Fields) -> Option<()> {
        while index < end {
            let item = &self.items[index];
            index += 1;
            match *item {
                Item::Literal(ref literal) => text.skip(literal).then_some(())?,
                Item::Number(ref number) => fields.set(number.field, text.number(number)?)?,
                Item::Name { field, full } => {
                    let is_next =
                        |value: &i64| names::name(field, *value, full).is_some_and(|n| text.skip(n));
                    fields.set(field, (0..=12).find(is_next)?)?;
                }
                Item::Fraction(most) => {
                    let count = text.count_digits(most);
                    fields.set(Field::Nanosecond, text.digits(count)? * 10i64.pow(9 - count as u32))?;
                }
                Item::Offset(style) => fields.set_offset(style.read(text)?)?,
                Item::GmtOffset { full } => fields.set_offset(offset::read_gmt(text, full)?)?,
                Item::ZoneId => fields.zone = Some(text.zone_id()?),
                Item::ZoneName { full, .. } => {
                    fields.zone = Some(text.zone_name(full).or_else(|| text.zone_id())?);
                }
                Item::Optional { end } => {
                    let mut more = fields.clone();
                    if deep(|| text.attempt(|text| self.read_items(index, end, text, &mut more))).is_some() {
                        *fields = more;
                    }
                    index = end;
                }
            }
        }
        Some(())
    }
}

/// What a text has said so far.
#[derive(Clone, Default)]
struct Fields {
    values: [Option<i32>; Field::Nanosecond as usize + 1],
    offset: Option<i32>,
    zone: Option<Zone>,
}

impl Fields {
    fn get(&self, field: Field) -> Option<i32> {
        self.values[field as usize]
    }

    /// Fails on a value that is out of range or contradicts an earlier one.
    fn set(&mut self, field: Field, value: i64) -> Option<()> {
        let (field, value) = match field {
            Field::ClockHour if (1..=24).contains(&value) => (Field::Hour, value % 24),
            Field::ClockHourOfHalfDay if (1..=12).contains(&value) => (Field::HourOfHalfDay, value % 12),
            Field::ClockHour | Field::ClockHourOfHalfDay => return None,
            _ => (field, value),
        };
        let value = i32::try_from(value).ok()?;
        (*self.values[field as usize].get_or_insert(value) == value).then_some(())
    }

    fn set_offset(&mut self, offset: i32) -> Option<()> {
        (offset.abs() <= 18 * 3600 && *self.offset.get_or_insert(offset) == offset).then_some(())
    }

    fn local(&self) -> Option<i64> {
        local_time(self.date()?, self.time()?.to_micros())
    }

    /// Whether `field` was left out or has this value.
    fn allows(&self, field: Field, value: u32) -> bool {
        self.get(field).is_none_or(|given| given as u32 == value)
    }

    fn date(&self) -> Option<i32> {
        let year = match (self.get(Field::YearOfEra), self.get(Field::Era)) {
            (Some(..=0), _) => return None,
            (Some(year), Some(era)) => {
                if era == 0 {
                    1 - year
                } else {
                    year
                }
            }
            _ => self.get(Field::Year).unwrap_or(1970),
        };
        let days = match (self.get(Field::ModifiedJulianDay), self.get(Field::DayOfYear)) {
            (Some(day), _) => day.checked_sub(JULIAN_DAY_OF_1970 as i32)?,
            (_, Some(day)) if !(1..=365 + i32::from(is_leap_year(year))).contains(&day) => return None,
            (_, Some(day)) => Ymd { year, month: 1, day: 1 }.to_days()?.checked_add(day - 1)?,
            (None, None) => {
                let or_first = |field| self.get(field).unwrap_or(1) as u32;
                return Ymd { year, month: or_first(Field::Month), day: or_first(Field::DayOfMonth) }
                    .to_days();
            }
        };
        let date = Ymd::from_days(days);
        (self.allows(Field::Month, date.month) && self.allows(Field::DayOfMonth, date.day)).then_some(days)
    }

    fn time(&self) -> Option<TimeOfDay> {
        let below = |field, limit| Some(self.get(field).unwrap_or(0) as u32).filter(|&value| value < limit);
        let hour = match self.get(Field::Hour) {
            Some(_) => below(Field::Hour, 24)?,
            None => below(Field::HalfDay, 2)? * 12 + below(Field::HourOfHalfDay, 12)?,
        };
        let (minute, second) = (below(Field::Minute, 60)?, below(Field::Second, 60)?);
        let micro = below(Field::Nanosecond, 1_000_000_000)? / 1000;
        (self.allows(Field::HalfDay, hour / 12) && self.allows(Field::HourOfHalfDay, hour % 12))
            .then_some(TimeOfDay { hour, minute, second, micro })
    }
}

/// The text that is still to be read.
#[derive(Clone, Copy)]
pub(super) struct Cursor<'a>(pub &'a str);

impl Cursor<'_> {
    /// Runs `read`, and takes back what it consumed if it fails.
    pub fn attempt<T>(&mut self, read: impl FnOnce(&mut Self) -> Option<T>) -> Option<T> {
        let mut ahead = *self;
        read(&mut ahead).inspect(|_| *self = ahead)
    }

    /// Consumes `word`, in any case, if it comes next.
    pub fn skip(&mut self, word: &str) -> bool {
        let split = self.0.split_at_checked(word.len()).filter(|(next, _)| next.eq_ignore_ascii_case(word));
        split.inspect(|(_, rest)| self.0 = rest).is_some()
    }

    pub fn sign(&mut self) -> Option<i64> {
        let sign = match self.0.as_bytes().first()? {
            b'+' => 1,
            b'-' => -1,
            _ => return None,
        };
        self.0 = &self.0[1..];
        Some(sign)
    }

    /// Consumes exactly `count` digits, which is at least one.
    pub fn digits(&mut self, count: usize) -> Option<i64> {
        let (digits, rest) = self.0.split_at_checked(count).filter(|_| count > 0)?;
        let value = digits.bytes().try_fold(0i64, |value, digit| {
            value.checked_mul(10)?.checked_add(digit.is_ascii_digit().then(|| i64::from(digit - b'0'))?)
        })?;
        self.0 = rest;
        Some(value)
    }

    pub fn count_digits(&self, most: usize) -> usize {
        self.0.bytes().take(most).take_while(u8::is_ascii_digit).count()
    }

    fn number(&mut self, number: &Number) -> Option<i64> {
        if let Some(value) = self.usual_number(number) {
            return Some(value);
        }
        let sign = self.sign();
        let available = self.count_digits(number.max_width + number.reserved);
        let width = available.saturating_sub(number.reserved).max(number.min_width);
        let value = self.digits(width)?;
        let is_signed_right = match (sign, number.sign) {
            (Some(-1), style) => style != Sign::Never && value != 0,
            (_, Sign::IfNegativeOrWide) => sign.is_some() == (width > number.min_width),
            _ => sign.is_none(),
        };
        is_signed_right.then(|| if number.is_short_year { 2000 + value } else { sign.unwrap_or(1) * value })
    }

    /// The common case, in one pass: no sign, and just the least number of digits.
    #[inline]
    fn usual_number(&mut self, number: &Number) -> Option<i64> {
        let (digits, rest) = self.0.split_at_checked(number.min_width)?;
        let goes_on = rest.as_bytes().first().is_some_and(u8::is_ascii_digit);
        if goes_on || number.is_short_year || !(1..=9).contains(&digits.len()) {
            return None;
        }
        let add =
            |value: i64, digit: u8| digit.is_ascii_digit().then(|| 10 * value + i64::from(digit - b'0'));
        digits.bytes().try_fold(0, add).inspect(|_| self.0 = rest)
    }

    fn zone_id(&mut self) -> Option<Zone> {
        let prefixed = self.attempt(|text| {
            let has_prefix = ["UTC", "GMT", "UT"].iter().any(|prefix| text.skip(prefix));
            let signed = OffsetStyle::of_width(5, false);
            text.attempt(|text| signed.read(text)).or(has_prefix.then_some(0))
        });
        if let Some(offset) = prefixed {
            return Zone::fixed(offset);
        }
        // An id may be followed by characters that could belong to one, so the longest that exists wins.
        const LONGEST_ID: usize = 40;
        let is_in_id = |byte: &u8| byte.is_ascii_alphanumeric() || b"/_+-".contains(byte);
        let run = &self.0[..self.0.bytes().take(LONGEST_ID).take_while(is_in_id).count()];
        let ends =
            std::iter::once(run.len()).chain(run.rmatch_indices(|c: char| !c.is_alphabetic()).map(|m| m.0));
        let zone =
            ends.map(|end| &run[..end]).find_map(|id| Zone::lookup(id).filter(|zone| zone.id() == id))?;
        self.0 = &self.0[zone.name().len()..];
        Some(zone)
    }

    /// Reads a name such as `PDT`, which stands for its whole region, in either season.
    pub fn zone_name(&mut self, full: bool) -> Option<Zone> {
        let ends_here =
            |text: &Self| !text.0.starts_with(|c: char| c.is_ascii_alphabetic() || "+-/".contains(c));
        let mut is_next =
            |name: &&str| self.attempt(|text| (text.skip(name) && ends_here(text)).then_some(())).is_some();
        let names = ZONE_NAMES
            .iter()
            .find(|names| (if full { names.full } else { names.short }).iter().any(&mut is_next))?;
        Zone::lookup(names.region)
    }
}
