//! Intervals from text: `1 day 2 hours`, `1 02:00` and `INTERVAL '1 02' DAY TO HOUR`.

use arrow::datatypes::IntervalMonthDayNano;

use super::{Cursor, digits_value, fraction_micros, is_blank};
use crate::error::{Class, Error, Result};
use crate::types::time::MICROS_PER_SECOND;
use crate::types::{IntervalRange, IntervalUnit};

/// A list of amounts and units such as `1 year -2 days`, with or without a leading `interval`.
pub fn calendar_interval(text: &[u8]) -> Option<IntervalMonthDayNano> {
    let sum = UnitSum::read(text).ok()?;
    Some(IntervalMonthDayNano::new(sum.months, sum.days, sum.micros.checked_mul(1000)?))
}

/// The months or microseconds of an interval of `range`: its fields alone, or its whole literal.
pub fn interval(text: &[u8], range: IntervalRange) -> Result<i64> {
    match literal_body(Cursor::trimmed(text), range) {
        Some((negated, fields)) => interval_fields(fields, negated, range),
        None => interval_fields(text, false, range),
    }
}

/// The sign and the quoted text of `INTERVAL -'1 02' DAY TO HOUR`, if its units are those of `range`.
fn literal_body(mut text: Cursor<'_>, range: IntervalRange) -> Option<(bool, &[u8])> {
    (text.eat_word("interval") && text.eat_space()).then_some(())?;
    let negated = text.eat_sign();
    let fields = text.eat(b'\'').then(|| text.take_while(|byte| byte != b'\''))?;
    let has_units =
        text.eat(b'\'') && range.to_string().split(' ').all(|word| text.eat_space() && text.eat_word(word));
    (has_units && text.is_done()).then_some((negated, fields))
}

/// The months or microseconds of fields such as `1-6` or `-3 04:05`, one for each unit of `range`.
pub fn interval_fields(text: &[u8], negated: bool, range: IntervalRange) -> Result<i64> {
    let unmatched = || {
        let subclass = if range.is_year_month() {
            "UNMATCHED_FORMAT_STRING"
        } else {
            "UNMATCHED_FORMAT_STRING_WITH_NOTICE"
        };
        invalid(text, subclass, &format!("it is not in the form of an interval {range}"))
    };
    let out_of_range = || invalid(text, "INTERVAL_PARSING", "a field is out of range");

    let mut rest = Cursor::trimmed(text);
    let is_negative = rest.eat_sign() != negated;
    let mut total = 0_i128;
    for unit in range.units() {
        let is_leading = unit == range.start;
        let digits = if is_leading || rest.eat(unit.separator()) { rest.digits() } else { &[] };
        if digits.is_empty() || (digits.len() > 2 && !is_leading && !range.is_year_month()) {
            return Err(unmatched());
        }
        let amount = digits_value(digits).filter(|&amount| is_leading || amount < unit.per_larger_unit());
        total += i128::from(amount.ok_or_else(out_of_range)?) * i128::from(unit.size());
    }
    if range.end == IntervalUnit::Second && rest.eat(b'.') {
        let digits = rest.digits();
        if !(1..=9).contains(&digits.len()) {
            return Err(unmatched());
        }
        total += i128::from(fraction_micros(digits));
    }
    if !rest.is_done() {
        return Err(unmatched());
    }
    let total = i64::try_from(if is_negative { -total } else { total }).ok();
    total.filter(|&total| !range.is_year_month() || i32::try_from(total).is_ok()).ok_or_else(out_of_range)
}

/// A list of amounts and units, added up.
#[derive(Default)]
pub struct UnitSum {
    pub months: i32,
    pub days: i32,
    pub micros: i64,
    /// The largest and the smallest unit named. A week counts as days, a millisecond as seconds.
    pub range: Option<IntervalRange>,
}

/// Each unit's name, the field that it counts towards, and its size in months, days or microseconds.
const UNITS: [(&str, IntervalUnit, i64); 9] = [
    ("year", IntervalUnit::Year, 12),
    ("month", IntervalUnit::Month, 1),
    ("week", IntervalUnit::Day, 7),
    ("day", IntervalUnit::Day, 1),
    ("hour", IntervalUnit::Hour, IntervalUnit::Hour.size()),
    ("minute", IntervalUnit::Minute, IntervalUnit::Minute.size()),
    ("second", IntervalUnit::Second, MICROS_PER_SECOND),
    ("millisecond", IntervalUnit::Second, 1000),
    ("microsecond", IntervalUnit::Second, 1),
];

impl UnitSum {
    pub fn read(text: &[u8]) -> Result<Self> {
        let mut rest = Cursor::trimmed(text);
        if rest.eat_word("interval") && !rest.eat_space() || rest.is_done() {
            return Err(invalid(text, "INPUT_IS_EMPTY", "it does not start with an amount"));
        }
        let mut sum = Self::default();
        while !rest.is_done() {
            sum.read_term(&mut rest).map_err(|(subclass, problem)| invalid(text, subclass, problem))?;
            rest.eat_space();
        }
        Ok(sum)
    }

    /// Fails with a subclass and a description.
    fn read_term(&mut self, rest: &mut Cursor) -> Result<(), (&'static str, &'static str)> {
        let is_negative = rest.eat_sign();
        rest.eat_space();
        let whole = rest.digits();
        let fraction = rest.eat(b'.').then(|| rest.digits());
        if whole.is_empty() && fraction.is_none_or(<[u8]>::is_empty) {
            return Err(("UNRECOGNIZED_NUMBER", "a number is missing"));
        } else if fraction.is_some_and(|digits| digits.len() > 9) {
            return Err(("INVALID_PRECISION", "a fraction has at most nine digits"));
        } else if rest.is_done() {
            return Err(("MISSING_UNIT", "a unit is missing"));
        } else if !rest.eat_space() {
            return Err(("INVALID_VALUE", "an amount is not a number"));
        }

        let word = rest.take_while(|byte| !is_blank(byte));
        let word = if let [singular @ .., b's' | b'S'] = word { singular } else { word };
        let known = UNITS.iter().find(|(name, ..)| word.eq_ignore_ascii_case(name.as_bytes()));
        let &(name, unit, size) = known.ok_or(("INVALID_UNIT", "a unit is unknown"))?;
        if fraction.is_some() && name != "second" {
            return Err(("INVALID_FRACTION", "only seconds may have a fraction"));
        }

        let too_large = ("ARITHMETIC_EXCEPTION", "it is too large");
        let amount = i128::from(digits_value(whole).ok_or(too_large)?) * i128::from(size)
            + i128::from(fraction.map_or(0, fraction_micros));
        self.add(unit, if is_negative { -amount } else { amount }).ok_or(too_large)
    }

    fn add(&mut self, unit: IntervalUnit, amount: i128) -> Option<()> {
        match unit {
            IntervalUnit::Year | IntervalUnit::Month => {
                self.months = self.months.checked_add(amount.try_into().ok()?)?
            }
            IntervalUnit::Day => self.days = self.days.checked_add(amount.try_into().ok()?)?,
            _ => self.micros = self.micros.checked_add(amount.try_into().ok()?)?,
        }
        let named = IntervalRange { start: unit, end: unit };
        self.range = Some(self.range.map_or(named, |range| range.union(named)));
        Some(())
    }
}

fn invalid(text: &[u8], subclass: &'static str, problem: &str) -> Error {
    let message = format!("'{}' is not an interval: {problem}", String::from_utf8_lossy(text).trim());
    Error::new(Class::INVALID_INTERVAL_FORMAT, message).with_subclass(subclass)
}
