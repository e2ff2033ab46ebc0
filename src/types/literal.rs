//! The values of date, timestamp and interval literals.

use super::parse::{self, UnitSum};
use super::time::{MICROS_PER_DAY, Zone, local_time};
use super::{IntervalRange, IntervalUnit, Semantics, Type, interval_overflow};
use crate::error::{Class, Error, Result};
use crate::vector::Value;

/// `DATE 'text'`.
pub fn date(text: &str, semantics: &Semantics) -> Result<(Value, Type)> {
    let days = parse::date(text.as_bytes()).map(i64::from);
    typed(days.or_else(|| named_moment(text, &Type::Date, semantics)), text, &Type::Date)
}

/// `TIMESTAMP 'text'`, where `ty` is either of the timestamp types.
pub fn timestamp(text: &str, ty: &Type, semantics: &Semantics) -> Result<(Value, Type)> {
    let micros = match ty {
        Type::TimestampNtz => parse::timestamp_ntz(text.as_bytes()),
        _ => parse::timestamp(text.as_bytes(), &semantics.zone, semantics.now),
    };
    typed(micros.or_else(|| named_moment(text, ty, semantics)), text, ty)
}

/// `epoch`, `now`, `today`, `yesterday` or `tomorrow`, as a value of a date or timestamp type.
///
/// Spark reads these words in a literal and in the cast of a constant, but not in a column.
pub fn named_moment(text: &str, ty: &Type, Semantics { zone, now, .. }: &Semantics) -> Option<i64> {
    let (word, zone_name) = text.trim().split_once(' ').unwrap_or((text.trim(), ""));
    if !zone_name.is_empty() {
        Zone::lookup(zone_name.trim())?;
    }
    let today = zone.date_of(*now);
    let days = match (word.to_ascii_lowercase().as_str(), ty) {
        (_, ty) if !ty.is_datetime() => return None,
        ("epoch", _) => return Some(0),
        ("now", _) if !zone_name.is_empty() => return None,
        ("now", Type::Timestamp) => return Some(*now),
        ("now", Type::TimestampNtz) => return Some(zone.to_local(*now)),
        ("now" | "today", _) => today,
        ("yesterday", _) => today - 1,
        ("tomorrow", _) => today + 1,
        _ => return None,
    };
    match ty {
        Type::Date => Some(days.into()),
        Type::Timestamp => zone.start_of_day(days),
        _ => local_time(days, 0),
    }
}

fn typed(value: Option<i64>, text: &str, ty: &Type) -> Result<(Value, Type)> {
    Ok((Value::Integer(value.ok_or_else(|| invalid_literal(text, ty))?), ty.clone()))
}

fn invalid_literal(text: &str, ty: &Type) -> Error {
    Error::new(Class::INVALID_TYPED_LITERAL, format!("'{text}' is not a valid {ty}"))
}

/// `INTERVAL 1 DAY '-2' HOURS`, given as the text of each amount, with its sign, and of its unit.
pub fn interval_units(terms: &[(impl AsRef<str>, impl AsRef<str>)]) -> Result<(Value, Type)> {
    let mut text = String::new();
    for (amount, unit) in terms.iter().map(|(amount, unit)| (amount.as_ref(), unit.as_ref())) {
        if amount.contains(|character: char| character.is_ascii_alphabetic()) {
            let message = format!("the amount before {unit} has to be a number, not '{amount}'");
            return Err(Error::new(Class::INVALID_INTERVAL_FORMAT, message).with_subclass("INVALID_VALUE"));
        }
        text.extend([amount, " ", unit, " "]);
    }
    sum_as_interval(&UnitSum::read(text.as_bytes())?)
}

/// `INTERVAL '1 day 2 hours'`.
pub fn interval_text(text: &str) -> Result<(Value, Type)> {
    sum_as_interval(
        &UnitSum::read(text.as_bytes()).map_err(|_| invalid_literal(text, &Type::CalendarInterval))?,
    )
}

fn sum_as_interval(sum: &UnitSum) -> Result<(Value, Type)> {
    let Some(ty) = sum.range.and_then(IntervalRange::to_type) else {
        let message = "one interval cannot have both years or months and smaller units";
        return Err(Error::new(Class::INVALID_INTERVAL_FORMAT, message).with_hint("use `make_interval`"));
    };
    let amount = match ty {
        Type::YearMonth(_) => Some(sum.months.into()),
        _ => i64::from(sum.days).checked_mul(MICROS_PER_DAY).and_then(|days| days.checked_add(sum.micros)),
    };
    Ok((Value::Integer(amount.ok_or_else(interval_overflow)?), ty))
}

/// `INTERVAL -'1 02:03' DAY TO MINUTE`.
pub fn interval_range(text: &str, negated: bool, from: &str, to: &str) -> Result<(Value, Type)> {
    let range = IntervalUnit::named(from).zip(IntervalUnit::named(to)).filter(|(start, end)| start < end);
    let range = range.map(|(start, end)| IntervalRange { start, end });
    let Some((range, ty)) = range.zip(range.and_then(IntervalRange::to_type)) else {
        return Err(Error::new(
            Class::INVALID_INTERVAL_FORMAT,
            format!("no interval runs from {from} to {to}"),
        )
        .with_subclass("UNSUPPORTED_FROM_TO_EXPRESSION"));
    };
    Ok((Value::Integer(parse::interval_fields(text.as_bytes(), negated, range)?), ty))
}
