//! Casts to and from dates, timestamps and intervals, other than those of strings.

use arrow::array::{Array, ArrayRef, new_null_array};
use arrow::datatypes::i256;

use super::{CastMode, Conversion};
use crate::error::Result;
use crate::types::decimal::{self, pow10};
use crate::types::lanes::{self, or_fault};
use crate::types::time::{MICROS_PER_SECOND, day_of, local_time};
use crate::types::{IntervalUnit, Type};
use crate::vector::arrays::native;

const MICROS_SCALE: u8 = 6;

impl Conversion<'_> {
    pub(super) fn convert_moments(&self) -> Result<ArrayRef> {
        let zone = &self.semantics.zone;
        let strict = Self { mode: self.mode.strict(), ..*self };
        let (days, micros) = (|| native::<i32>(self.array), || native::<i64>(self.array));
        match (self.from, self.to) {
            (Type::Date, Type::Timestamp) => {
                strict.finish(lanes::map(days(), |day| or_fault(zone.start_of_day(day))))
            }
            (Type::Date, Type::TimestampNtz) => {
                strict.finish(lanes::map(days(), |day| or_fault(local_time(day, 0))))
            }
            (Type::Date, to) => Ok(new_null_array(&to.to_arrow(), self.array.len())),
            (Type::TimestampNtz, Type::Date) => {
                self.finish(lanes::map(micros(), |local| (day_of(local), false)))
            }
            (Type::TimestampNtz, _) => {
                strict.finish(lanes::map(micros(), |local| or_fault(zone.to_utc(local))))
            }
            (Type::Timestamp, Type::Date) => {
                self.finish(lanes::map(micros(), |at| (zone.date_of(at), false)))
            }
            (Type::Timestamp, Type::TimestampNtz) => {
                self.finish(lanes::map(micros(), |at| (zone.to_local(at), false)))
            }
            (Type::Timestamp, Type::Boolean) => Ok(self.test_for_zero()),
            (Type::Timestamp, to) if to.is_integer() => self
                .finish_integers(lanes::map(micros(), |at| (at.div_euclid(MICROS_PER_SECOND), false)), false),
            (Type::Timestamp, _) => {
                self.convert_doubles(&micros().iter().map(|&at| at as f64 / 1e6).collect::<Vec<_>>())
            }
            _ => self.seconds_as_timestamps(),
        }
    }

    fn seconds_as_timestamps(&self) -> Result<ArrayRef> {
        match self.from {
            Type::Float | Type::Double => {
                let (seconds, saturates) = (lanes::doubles(self.array), self.mode == CastMode::Legacy);
                let micros = lanes::map(&seconds, |seconds| {
                    let (micros, overflows) = lanes::truncate(seconds * 1e6);
                    (micros, !seconds.is_finite() || (overflows && !saturates))
                });
                let on_fault = |row: usize| {
                    if seconds[row].is_finite() { self.overflow(row) } else { self.invalid(row) }
                };
                micros.finish(self.nulls(), self.to, &on_fault)
            }
            Type::Decimal(from) => self.finish(lanes::map(&lanes::decimals(self.array), |seconds| {
                let micros = match from.scale.checked_sub(MICROS_SCALE) {
                    Some(excess) => seconds / pow10(excess),
                    None => seconds.wrapping_mul(pow10(MICROS_SCALE - from.scale)),
                };
                (micros as i64, false)
            })),
            from => {
                let unit = if *from == Type::Boolean { 1 } else { MICROS_PER_SECOND };
                self.finish(lanes::map(&lanes::integers(self.array), |count| {
                    (count.saturating_mul(unit), false)
                }))
            }
        }
    }

    /// As a number, an interval counts its last unit.
    pub(super) fn convert_intervals(&self) -> Result<ArrayRef> {
        let strict = Self { mode: self.mode.strict(), ..*self };
        let amounts = || lanes::integers(self.array);
        let amounts = match (self.from, self.to) {
            (Type::YearMonth(from) | Type::DayTime(from), Type::Decimal(to)) => {
                let (unit, scale) =
                    if from.end == IntervalUnit::Second { (1, MICROS_SCALE) } else { (from.end.size(), 0) };
                let counts = lanes::map(&amounts(), |amount| {
                    or_fault(decimal::rescale((amount / unit).into(), scale, *to))
                });
                return strict.finish_decimals(counts);
            }
            (Type::Decimal(from), Type::YearMonth(to) | Type::DayTime(to)) => {
                let (unit, one) = (i256::from_i128(to.end.size().into()), i256::from_i128(pow10(from.scale)));
                lanes::map(&lanes::decimals(self.array), |count| {
                    let amount = decimal::divide_wide(i256::from_i128(count).wrapping_mul(unit), one);
                    or_fault(amount.and_then(|amount| i64::try_from(amount).ok()))
                })
            }
            (from, Type::YearMonth(to) | Type::DayTime(to)) if from.is_integer() => {
                lanes::map(&amounts(), |count| count.overflowing_mul(to.end.size()))
            }
            (_, Type::YearMonth(to) | Type::DayTime(to)) => {
                lanes::map(&amounts(), |amount| (to.truncate(amount), false))
            }
            (Type::YearMonth(from) | Type::DayTime(from), _) => {
                lanes::map(&amounts(), |amount| (amount / from.end.size(), false))
            }
            (from, to) => unreachable!("neither {from} nor {to} is an interval"),
        };
        strict.finish_integers(amounts, false)
    }
}
