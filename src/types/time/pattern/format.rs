//! Writes dates and timestamps by a pattern.

use super::{Field, Item, JULIAN_DAY_OF_1970, Number, Pattern, Sign, names, offset};
use crate::types::time::{TimeOfDay, Ymd, Zone, day_of, weekday};

/// The value being written.
struct Moment<'a> {
    days: i32,
    date: Ymd,
    time: TimeOfDay,
    /// The zone and the instant, unless the value has none.
    zoned: Option<(&'a Zone, i64)>,
}

impl Pattern {
    /// Appends an instant as the clocks of `zone` show it.
    pub fn write_timestamp(&self, out: &mut String, instant: i64, zone: &Zone) {
        let local = zone.to_local(instant);
        self.write(out, day_of(local), local, Some((zone, instant)));
    }

    /// Appends a TIMESTAMP_NTZ. Letters for zones write nothing.
    pub fn write_local(&self, out: &mut String, local: i64) {
        self.write(out, day_of(local), local, None);
    }

    /// Appends a date, whose time is midnight.
    pub fn write_date(&self, out: &mut String, days: i32) {
        self.write(out, days, 0, None);
    }

    fn write(&self, out: &mut String, days: i32, local: i64, zoned: Option<(&Zone, i64)>) {
        if let Some(legacy) = &self.legacy {
            return legacy.write(out, days, TimeOfDay::of(local), zoned);
        }
        let moment = Moment { days, date: Ymd::from_days(days), time: TimeOfDay::of(local), zoned };
        self.items.iter().for_each(|item| moment.write(out, item));
    }
}

impl Moment<'_> {
    fn write(&self, out: &mut String, item: &Item) {
        match (item, self.zoned) {
            (Item::Literal(text), _) => out.push_str(text),
            (Item::Number(number), _) => write_number(out, number, self.get(number.field)),
            (&Item::Name { field, full }, _) => out.extend(names::name(field, self.get(field), full)),
            (&Item::Fraction(digits), _) => {
                write_padded(out, self.get(Field::Nanosecond) as u64 / 10u64.pow(9 - digits as u32), digits);
            }
            (Item::Optional { .. }, _) | (_, None) => {}
            (Item::Offset(style), Some((zone, instant))) => style.write(out, zone.offset_at(instant)),
            (&Item::GmtOffset { full }, Some((zone, instant))) => {
                offset::write_gmt(out, zone.offset_at(instant), full);
            }
            (Item::ZoneId, Some((zone, _))) => out.push_str(&zone.id()),
            (&Item::ZoneName { full, generic }, Some((zone, instant))) => {
                match names::zone_name(zone, instant, full, generic) {
                    Some(name) => out.push_str(&name),
                    None => offset::write_gmt(out, zone.offset_at(instant), true),
                }
            }
        }
    }

    fn get(&self, field: Field) -> i64 {
        let (date, time) = (self.date, self.time);
        i64::from(match field {
            Field::Year => return date.year.into(),
            Field::YearOfEra => return (if date.year > 0 { date.year } else { 1 - date.year }).into(),
            Field::ModifiedJulianDay => return i64::from(self.days) + JULIAN_DAY_OF_1970,
            Field::Era => u32::from(date.year > 0),
            Field::Quarter => date.quarter(),
            Field::Month => date.month,
            Field::DayOfYear => date.day_of_year(),
            Field::DayOfMonth => date.day,
            Field::AlignedWeekday => (date.day - 1) % 7 + 1,
            Field::Weekday => weekday(self.days),
            Field::HalfDay => time.hour / 12,
            Field::Hour => time.hour,
            Field::ClockHour => (time.hour + 23) % 24 + 1,
            Field::HourOfHalfDay => time.hour % 12,
            Field::ClockHourOfHalfDay => (time.hour + 11) % 12 + 1,
            Field::Minute => time.minute,
            Field::Second => time.second,
            Field::Nanosecond => time.micro * 1000,
        })
    }
}

fn write_number(out: &mut String, number: &Number, value: i64) {
    if number.is_short_year {
        return write_padded(out, value.unsigned_abs() % 100, 2);
    }
    if value < 0 {
        out.push('-');
    } else if number.sign == Sign::IfNegativeOrWide && value >= 10i64.pow(number.min_width as u32) {
        out.push('+');
    }
    write_padded(out, value.unsigned_abs(), number.min_width);
}

pub(super) fn write_padded(out: &mut String, value: u64, width: usize) {
    if width == 2 && value < 100 {
        return out.extend([value / 10, value % 10].map(|digit| char::from(b'0' + digit as u8)));
    }
    let mut buffer = itoa::Buffer::new();
    let digits = buffer.format(value);
    out.extend(std::iter::repeat_n('0', width.saturating_sub(digits.len())));
    out.push_str(digits);
}
