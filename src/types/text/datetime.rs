//! Dates, timestamps and intervals as text.

use arrow::datatypes::IntervalMonthDayNano;

use super::number::{write_integer, write_padded};
use crate::types::time::{MICROS_PER_HOUR, MICROS_PER_MINUTE, MICROS_PER_SECOND, TimeOfDay, Ymd, day_of};
use crate::types::{IntervalRange, IntervalUnit};

const SECOND: u64 = MICROS_PER_SECOND as u64;

/// `2020-01-31`. A year outside 0 to 9999 has a sign.
pub fn write_date(out: &mut String, days: i32) {
    let Ymd { year, month, day } = Ymd::from_days(days);
    match year {
        ..0 => out.push('-'),
        10_000.. => out.push('+'),
        _ => {}
    }
    write_padded(out, year.unsigned_abs().into(), 4);
    write_field(out, '-', month);
    write_field(out, '-', day);
}

/// `2020-01-31 23:59:00.5`, for microseconds on a wall clock.
pub fn write_timestamp(out: &mut String, local: i64) {
    let time = TimeOfDay::of(local);
    write_date(out, day_of(local));
    write_field(out, ' ', time.hour);
    write_field(out, ':', time.minute);
    write_field(out, ':', time.second);
    write_fraction(out, time.micro.into());
}

fn write_field(out: &mut String, separator: char, value: u32) {
    out.push(separator);
    out.push(char::from(b'0' + (value / 10) as u8));
    out.push(char::from(b'0' + (value % 10) as u8));
}

/// Writes the fraction of a second without trailing zeros, and so nothing if there is none.
fn write_fraction(out: &mut String, micros: u64) {
    if micros > 0 {
        out.push('.');
        write_padded(out, micros, 6);
        out.truncate(out.trim_end_matches('0').len());
    }
}

/// `INTERVAL '1 02' DAY TO HOUR`, for months or microseconds.
pub fn write_interval_literal(out: &mut String, amount: i64, range: IntervalRange) {
    out.push_str("INTERVAL '");
    write_fields(out, amount, range);
    if range.end == IntervalUnit::Second {
        write_fraction(out, amount.unsigned_abs() % SECOND);
    }
    out.push_str("' ");
    out.push_str(&range.to_string().to_ascii_uppercase());
}

/// `1-2` or `1 02:00:00.000000000`: every field of the family, whatever the range.
pub fn write_interval_in_full(out: &mut String, amount: i64, range: IntervalRange) {
    let amount = range.truncate(amount);
    if range.is_year_month() {
        write_fields(out, amount, IntervalRange { start: IntervalUnit::Year, end: IntervalUnit::Month });
    } else {
        write_fields(out, amount, IntervalRange { start: IntervalUnit::Day, end: IntervalUnit::Second });
        out.push('.');
        write_padded(out, amount.unsigned_abs() % SECOND * 1000, 9);
    }
}

fn write_fields(out: &mut String, amount: i64, range: IntervalRange) {
    if amount < 0 {
        out.push('-');
    }
    let mut rest = amount.unsigned_abs();
    for unit in range.units() {
        if unit != range.start {
            out.push(unit.separator().into());
        }
        write_padded(out, rest / unit.size() as u64, if unit > IntervalUnit::Day { 2 } else { 1 });
        rest %= unit.size() as u64;
    }
}

/// `1 years 2 days 0.5 seconds`.
pub fn write_calendar_interval(out: &mut String, interval: IntervalMonthDayNano) {
    let (start, months, micros) = (out.len(), i64::from(interval.months), interval.nanoseconds / 1000);
    let terms = [
        (months / 12, " years "),
        (months % 12, " months "),
        (interval.days.into(), " days "),
        (micros / MICROS_PER_HOUR, " hours "),
        (micros % MICROS_PER_HOUR / MICROS_PER_MINUTE, " minutes "),
    ];
    for (amount, unit) in terms.into_iter().filter(|(amount, _)| *amount != 0) {
        write_integer(out, amount);
        out.push_str(unit);
    }
    let seconds = micros % MICROS_PER_MINUTE;
    if seconds == 0 && out.len() > start {
        out.pop();
        return;
    }
    if seconds < 0 {
        out.push('-');
    }
    write_padded(out, seconds.unsigned_abs() / SECOND, 1);
    write_fraction(out, seconds.unsigned_abs() % SECOND);
    out.push_str(" seconds");
}
