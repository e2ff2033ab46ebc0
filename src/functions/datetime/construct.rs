//! Builds dates, timestamps and intervals from their fields.

use arrow::datatypes::IntervalMonthDayNano;

use super::{date_overflow, exactly, timestamp_overflow};
use crate::error::{Class, Error, Result};
use crate::functions::string::Prepared;
use crate::functions::{Args, Body, Call, Function, Nulls, Properties, Scalar};
use crate::types::Type::{self, Int};
use crate::types::time::{MICROS_PER_MINUTE, MICROS_PER_SECOND, Ymd, Zone, local_time};
use crate::vector::Value;

pub const FUNCTIONS: &[Function] = &[
    Function {
        names: &["make_date"],
        usage: "make_date(year, month, day)",
        doc: "The date with these fields.",
        example: ("SELECT make_date(2024, 2, 29)", "2024-02-29"),
        properties: Properties::with_nulls(Nulls::AnyArgumentUnderAnsi),
        body: Body::Fixed {
            takes: &[Int, Int, Int],
            returns: Type::Date,
            kernel: |args| {
                args.map(|(year, month, day)| tolerate(date(year, month, day), !args.semantics.ansi))
            },
        },
    },
    Function {
        names: &["make_timestamp", "make_timestamp_ltz"],
        usage: "make_timestamp(year, month, day, hour, min, sec[, zone])",
        doc: "The instant at which the clocks of `zone`, or of the session, show these fields.",
        example: ("SELECT make_timestamp(2024, 2, 29, 17, 45, 30.5, '+01:00')", "2024-02-29 16:45:30.5"),
        properties: Properties::with_nulls(Nulls::AnyArgumentUnderAnsi),
        body: Body::Scalar(|call| make_timestamp(call, Type::Timestamp, !call.ansi())),
    },
    Function {
        names: &["try_make_timestamp", "try_make_timestamp_ltz"],
        usage: "try_make_timestamp(year, month, day, hour, min, sec[, zone])",
        doc: "Like `make_timestamp`, but NULL if a field is out of range.",
        example: ("SELECT try_make_timestamp(2023, 2, 29, 17, 45, 30)", "NULL"),
        properties: Properties::MAYBE_NULL,
        body: Body::Scalar(|call| make_timestamp(call, Type::Timestamp, true)),
    },
    Function {
        names: &["make_timestamp_ntz"],
        usage: "make_timestamp_ntz(year, month, day, hour, min, sec)",
        doc: "The wall-clock time with these fields.",
        example: ("SELECT make_timestamp_ntz(2024, 2, 29, 17, 45, 30.5)", "2024-02-29 17:45:30.5"),
        properties: Properties::with_nulls(Nulls::AnyArgumentUnderAnsi),
        body: Body::Scalar(|call| make_timestamp(call, Type::TimestampNtz, !call.ansi())),
    },
    Function {
        names: &["try_make_timestamp_ntz"],
        usage: "try_make_timestamp_ntz(year, month, day, hour, min, sec)",
        doc: "Like `make_timestamp_ntz`, but NULL if a field is out of range.",
        example: ("SELECT try_make_timestamp_ntz(2024, 2, 29, 25, 0, 0)", "NULL"),
        properties: Properties::MAYBE_NULL,
        body: Body::Scalar(|call| make_timestamp(call, Type::TimestampNtz, true)),
    },
    Function {
        names: &["make_interval"],
        usage: "make_interval([years[, months[, weeks[, days[, hours[, mins[, secs]]]]]]])",
        doc: "A calendar interval, which keeps months, days and time apart.",
        example: ("SELECT make_interval(1, 2, 1, 0, 6)", "1 years 2 months 7 days 6 hours"),
        properties: Properties::with_nulls(Nulls::AnyArgumentUnderAnsi),
        body: Body::Scalar(|call| make_interval(call, !call.ansi())),
    },
    Function {
        names: &["try_make_interval"],
        usage: "try_make_interval(years[, months[, weeks[, days[, hours[, mins[, secs]]]]]])",
        doc: "Like `make_interval`, but NULL on overflow.",
        example: ("SELECT try_make_interval(200000000)", "NULL"),
        properties: Properties::MAYBE_NULL,
        body: Body::Scalar(|call| {
            call.expect_count(1..=7)?;
            make_interval(call, true)
        }),
    },
    Function {
        names: &["make_ym_interval"],
        usage: "make_ym_interval([years[, months]])",
        doc: "A year-month interval.",
        example: ("SELECT make_ym_interval(1, 14)", "2-2"),
        properties: Properties::NULL_FROM_ARGUMENTS,
        body: Body::Scalar(|call| {
            fields_or_zeros(call, &[Int, Int])?;
            let scalar = Scalar::new(Type::YEAR_TO_MONTH, |args| {
                args.map(|(years, months)| combine(years, 12, months).ok_or_else(interval_overflow))
            });
            Ok(scalar.strict())
        }),
    },
    Function {
        names: &["make_dt_interval"],
        usage: "make_dt_interval([days[, hours[, mins[, secs]]]])",
        doc: "A day-time interval.",
        example: ("SELECT make_dt_interval(1, 25, 0, 1.5)", "2 01:00:01.500000000"),
        properties: Properties::NULL_FROM_ARGUMENTS,
        body: Body::Scalar(|call| {
            fields_or_zeros(call, &[Int, Int, Int, INTERVAL_SECONDS])?;
            let scalar = Scalar::new(Type::DAY_TO_SECOND, |args| {
                args.map(|(days, hours, minutes, micros)| {
                    i64::try_from(duration(days, hours, minutes, micros)).map_err(|_| interval_overflow())
                })
            });
            Ok(scalar.strict())
        }),
    },
];

/// Seconds with six decimal places, so that their digits are microseconds.
const INTERVAL_SECONDS: Type = Type::decimal(18, 6);
const TIMESTAMP_FIELDS: &[Type] = &[Int, Int, Int, Int, Int, Type::decimal(16, 6), Type::String];

/// Turns a field that is out of range into NULL if `lenient`. Overflow stays an error.
fn tolerate<T>(result: Result<T>, lenient: bool) -> Result<Option<T>> {
    let is_bad_field = |error: &Error| {
        error.is(Class::DATETIME_FIELD_OUT_OF_BOUNDS) || error.is(Class::INVALID_FRACTION_OF_SECOND)
    };
    match result {
        Err(error) if lenient && is_bad_field(&error) => Ok(None),
        result => result.map(Some),
    }
}

fn out_of_bounds(message: String) -> Error {
    Error::new(Class::DATETIME_FIELD_OUT_OF_BOUNDS, message).with_subclass("WITHOUT_SUGGESTION")
}

fn interval_overflow() -> Error {
    Error::new(Class::INTERVAL_ARITHMETIC_OVERFLOW, "the interval is too long")
        .with_subclass("WITHOUT_SUGGESTION")
}

fn date(year: i32, month: i32, day: i32) -> Result<i32> {
    let date = Ymd { year, month: month as u32, day: day as u32 };
    if !date.is_valid() || year.unsigned_abs() > 999_999_999 {
        return Err(out_of_bounds(format!("there is no day {day} in month {month} of the year {year}")));
    }
    date.to_days().ok_or_else(date_overflow)
}

/// A leap second, which has to be whole, runs over into the next minute.
fn time_of_day(hour: i32, minute: i32, micros: i64) -> Result<i64> {
    let second = micros.div_euclid(MICROS_PER_SECOND);
    if second == 60 && micros != MICROS_PER_MINUTE {
        return Err(Error::new(Class::INVALID_FRACTION_OF_SECOND, "second 60 cannot have a fraction"));
    }
    if !(0..24).contains(&hour) || !(0..60).contains(&minute) || !(0..=60).contains(&second) {
        return Err(out_of_bounds(format!("{hour:02}:{minute:02}:{second:02} is not a time of day")));
    }
    Ok(duration(0, hour, minute, micros) as i64)
}

fn duration(days: i32, hours: i32, minutes: i32, micros: i64) -> i128 {
    let minutes = (i128::from(days) * 24 + i128::from(hours)) * 60 + i128::from(minutes);
    minutes * i128::from(MICROS_PER_MINUTE) + i128::from(micros)
}

fn combine(large: i32, ratio: i32, small: i32) -> Option<i32> {
    large.checked_mul(ratio)?.checked_add(small)
}

fn make_timestamp(call: &mut Call, returns: Type, lenient: bool) -> Result<Scalar> {
    let zone_slot = usize::from(returns == Type::Timestamp);
    if (1..=2 + zone_slot).contains(&call.count()) && (call.count() > 1 || !call.name.ends_with("tz")) {
        return from_date(call, returns);
    }
    call.expect(&TIMESTAMP_FIELDS[..6 + zone_slot], 6)?;
    let returns = if call.name.ends_with("tz") { returns } else { call.semantics.timestamp_type() };
    let takes_zone = returns == Type::Timestamp;
    if call.name == "try_make_timestamp" {
        call.label = Some(|name, args| format!("{name}({})", args[..6].join(", ")));
    }
    let named_zone = (call.count() == 7 && takes_zone).then(|| Prepared::new(call, 6, Zone::parse));
    let default_zone = if takes_zone { call.semantics.zone.clone() } else { Zone::utc() };
    let scalar = Scalar::new(returns, move |args| {
        let build = |zone: &Zone, (year, month, day), (hour, minute, micros)| {
            let fields =
                time_of_day(hour, minute, micros).and_then(|time| Ok((date(year, month, day)?, time)));
            let instant = |(days, time)| local_time(days, time).and_then(|local| zone.to_utc(local));
            tolerate(fields, lenient)?
                .map(|fields| instant(fields).ok_or_else(timestamp_overflow))
                .transpose()
        };
        match named_zone.as_ref().map(Prepared::cache) {
            Some(mut zone) => {
                args.map(|(y, mo, d, h, mi, s, name)| build(zone.get(name)?, (y, mo, d), (h, mi, s)))
            }
            None => args.map(|(y, mo, d, h, mi, s)| build(&default_zone, (y, mo, d), (h, mi, s))),
        }
    });
    Ok(scalar.strict())
}

/// The form `(date[, time[, zone]])`. There is no TIME type, so the time can only be NULL.
fn from_date(call: &mut Call, returns: Type) -> Result<Scalar> {
    exactly(call, 0, |ty| *ty == Type::Date, &Type::Date)?;
    let has_time = call.count() > 1;
    call.nulls = Nulls::AnyArgument;
    if has_time && call.ty(1) != Type::Void {
        return Err(call.wrong_type(1, "time"));
    }
    if call.count() == 3 {
        exactly(call, 2, |ty| *ty == Type::String, &Type::String)?;
    }
    if call.name.ends_with("ltz") {
        call.label = Some(|_, args| format!("make_timestamp({})", args.join(", ")));
    }
    let kernel = move |args: &Args| {
        let midnight = |days| args.semantics.zone.start_of_day(days).ok_or_else(timestamp_overflow);
        args.map(|days: i32| (!has_time).then(|| midnight(days)))
    };
    Ok(Scalar::new(returns, kernel).strict())
}

fn fields_or_zeros(call: &mut Call, takes: &[Type]) -> Result<()> {
    call.expect(takes, 0)?;
    for (index, ty) in takes.iter().enumerate() {
        call.default(index, if *ty == Int { Value::Integer(0) } else { Value::Decimal(0) }, ty.clone());
    }
    Ok(())
}

fn make_interval(call: &mut Call, lenient: bool) -> Result<Scalar> {
    fields_or_zeros(call, &[Int, Int, Int, Int, Int, Int, INTERVAL_SECONDS])?;
    let scalar = Scalar::new(Type::CalendarInterval, move |args| {
        args.map(|(years, months, weeks, days, hours, minutes, micros)| {
            let (Some(months), Some(days)) = (combine(years, 12, months), combine(weeks, 7, days)) else {
                let overflow = Error::new(Class::ARITHMETIC_OVERFLOW, "the interval is too long");
                return if lenient { Ok(None) } else { Err(overflow) };
            };
            // Spark counts microseconds and goes further, so this is never turned into NULL.
            let nanoseconds = i64::try_from(duration(0, hours, minutes, micros) * 1000).map_err(|_| {
                Error::unsupported("a calendar interval with over 292 years in hours, minutes and seconds")
            })?;
            Ok(Some(IntervalMonthDayNano::new(months, days, nanoseconds)))
        })
    });
    Ok(scalar.strict())
}
