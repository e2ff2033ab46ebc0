//! Rounds dates and timestamps down to the start of a unit or a bucket.

use super::arithmetic::Step;
use super::{after_first, date_overflow, either_timestamp, exactly, is_timestamp, timestamp_overflow};
use crate::error::Result;
use crate::functions::string::Prepared;
use crate::functions::{Body, Call, Function, Properties, Scalar};
use crate::types::Type;
use crate::types::time::{MICROS_PER_DAY, MICROS_PER_SECOND, Ymd, Zone, weekday};
use crate::vector::Value;

pub const FUNCTIONS: &[Function] = &[
    Function {
        names: &["trunc"],
        usage: "trunc(date, unit)",
        doc: "The first day of the date's WEEK, MONTH, QUARTER or YEAR. NULL for any other unit.",
        example: ("SELECT trunc(DATE '2024-08-15', 'QUARTER')", "2024-07-01"),
        properties: Properties::MAYBE_NULL,
        body: Body::Scalar(|call| {
            call.expect(&[Type::Date, Type::String], 2)?;
            let unit = unit(call, 1);
            let scalar = Scalar::new(Type::Date, move |args| {
                let mut unit = unit.cache();
                args.map(|(date, name)| match *unit.get(name)? {
                    None | Some(Step::Micros(_) | Step::Days(1)) => Ok(None),
                    Some(step) => first_day(date, step).map(Some).ok_or_else(date_overflow),
                })
            });
            Ok(scalar.strict())
        }),
    },
    Function {
        names: &["date_trunc"],
        usage: "date_trunc(unit, timestamp)",
        doc: "The start of the timestamp's unit, from MICROSECOND to YEAR. NULL for an unknown unit.",
        example: ("SELECT date_trunc('HOUR', TIMESTAMP '2024-08-15 17:45:30')", "2024-08-15 17:00:00"),
        properties: Properties::MAYBE_NULL,
        body: Body::Scalar(|call| {
            call.expect(&[Type::String, Type::Timestamp], 2)?;
            let unit = unit(call, 0);
            let scalar = Scalar::new(Type::Timestamp, move |args| {
                let (mut unit, zone) = (unit.cache(), &args.semantics.zone);
                args.map(|(name, instant)| {
                    let start = |step| first_instant(instant, step, zone).ok_or_else(timestamp_overflow);
                    unit.get(name)?.map(start).transpose()
                })
            });
            Ok(scalar.strict())
        }),
    },
    Function {
        names: &["time_bucket"],
        usage: "time_bucket(size, timestamp[, origin])",
        doc: "The start of the timestamp's bucket. Buckets of one interval's size are laid out from `origin`.",
        example: (
            "SELECT time_bucket(INTERVAL 20 MINUTES, TIMESTAMP '2024-08-15 17:45:30')",
            "2024-08-15 17:40:00",
        ),
        properties: Properties::NULL_FROM_ARGUMENTS,
        body: Body::Scalar(time_bucket),
    },
];

fn unit(call: &Call, index: usize) -> Prepared<Option<Step>> {
    const SYNONYMS: &[(&str, Step)] = &[
        ("dd", Step::Days(1)),
        ("mm", Step::Months(1)),
        ("mon", Step::Months(1)),
        ("yy", Step::Months(12)),
        ("yyyy", Step::Months(12)),
    ];
    Prepared::new(call, index, |name| Ok(Step::named(name, SYNONYMS)))
}

fn first_day(days: i32, step: Step) -> Option<i32> {
    match step {
        Step::Days(7) => days.checked_sub(weekday(days) as i32),
        Step::Months(size) => {
            let date = Ymd::from_days(days);
            Ymd { month: date.month - (date.month - 1) % size as u32, day: 1, ..date }.to_days()
        }
        _ => Some(days),
    }
}

fn first_instant(instant: i64, step: Step, zone: &Zone) -> Option<i64> {
    let floor = |micros: i64, size| micros.checked_sub(micros.rem_euclid(size));
    match step {
        // No zone is a fraction of a second from UTC.
        Step::Micros(size @ ..=MICROS_PER_SECOND) => floor(instant, size),
        Step::Micros(size) => zone.to_utc_from(floor(zone.to_local(instant), size)?, instant),
        Step::Days(1) => zone.to_utc_from(floor(zone.to_local(instant), MICROS_PER_DAY)?, instant),
        _ => zone.start_of_day(first_day(zone.date_of(instant), step)?),
    }
}

fn time_bucket(call: &mut Call) -> Result<Scalar> {
    call.expect_count(2..=3)?;
    exactly(call, 0, |ty| matches!(ty, Type::DayTime(_) | Type::YearMonth(_)), &Type::DAY_TO_SECOND)?;
    let ty = call.types().into_iter().find(is_timestamp).unwrap_or(Type::Timestamp);
    exactly(call, 1, is_timestamp, &ty)?;
    let zone = either_timestamp(call, 1)?;
    call.default(2, zone.start_of_day(0).map_or(Value::Null, Value::Integer), ty.clone());
    if call.ty(2) != ty {
        exactly(call, 2, |_| false, &ty)?;
    }
    call.require_constant(2)?;
    let size = call.require_constant(0)?.as_i64();
    if size.is_some_and(|size| size <= 0) {
        return Err(call.mismatch("VALUE_OUT_OF_RANGE", "needs a bucket size above zero"));
    }
    let step = size.map(if matches!(call.ty(0), Type::YearMonth(_)) { Step::Months } else { Step::Micros });
    let scalar = Scalar::new(ty, move |args| {
        after_first(args).map(|(instant, origin)| {
            step.map(|step| bucket_start(instant, origin, step, &zone).ok_or_else(timestamp_overflow))
                .transpose()
        })
    });
    Ok(scalar.strict())
}

fn bucket_start(instant: i64, origin: i64, step: Step, zone: &Zone) -> Option<i64> {
    let boundary = |index: i64| match step {
        Step::Micros(size @ MICROS_PER_DAY..) => zone.add_day_time(origin, index.checked_mul(size)?),
        _ => step.add(origin, index, zone),
    };
    // Short months, clock changes and rounding toward the origin can each put this out by one.
    let mut index = step.count(origin, instant)?;
    while boundary(index)? > instant {
        index -= 1;
    }
    while boundary(index.checked_add(1)?).is_some_and(|next| next <= instant) {
        index += 1;
    }
    boundary(index)
}
