//! The current time, counts since 1970, and conversions between zones.

use arrow::array::ArrayRef;

use super::{exactly, is_timestamp, timestamp_overflow};
use crate::error::{Class, Error, Result};
use crate::functions::string::Prepared;
use crate::functions::{Args, Body, Call, Function, Nulls, Properties, Scalar};
use crate::types::Type;
use crate::types::time::{MICROS_PER_SECOND, Zone};
use crate::vector::Value;

pub const FUNCTIONS: &[Function] = &[
    Function {
        names: &["current_date", "curdate"],
        usage: "current_date()",
        doc: "The date at the start of the statement.",
        example: ("SELECT current_date() > DATE '2020-01-01'", "true"),
        properties: Properties::NEVER_NULL,
        body: Body::Scalar(|call| {
            call.label = Some(|_, _| "current_date()".to_owned());
            current(call, Value::Integer(call.semantics.zone.date_of(call.semantics.now).into()), Type::Date)
        }),
    },
    Function {
        names: &["current_timestamp", "now"],
        usage: "current_timestamp()",
        doc: "The instant at which the statement started.",
        example: ("SELECT current_timestamp() = now()", "true"),
        properties: Properties::NEVER_NULL,
        body: Body::Scalar(|call| current(call, Value::Integer(call.semantics.now), Type::Timestamp)),
    },
    Function {
        names: &["localtimestamp"],
        usage: "localtimestamp()",
        doc: "What the session's wall clock showed at the start of the statement.",
        example: ("SELECT typeof(localtimestamp())", "timestamp_ntz"),
        properties: Properties::NEVER_NULL,
        body: Body::Scalar(|call| {
            current(
                call,
                Value::Integer(call.semantics.zone.to_local(call.semantics.now)),
                Type::TimestampNtz,
            )
        }),
    },
    Function {
        names: &["current_timezone"],
        usage: "current_timezone()",
        doc: "The session's time zone.",
        example: ("SELECT current_timezone()", "UTC"),
        properties: Properties::NEVER_NULL,
        body: Body::Scalar(|call| current(call, call.semantics.zone.name().into(), Type::String)),
    },
    Function {
        names: &["unix_date"],
        usage: "unix_date(date)",
        doc: "The days since 1970-01-01.",
        example: ("SELECT unix_date(DATE '1971-01-01')", "365"),
        properties: Properties::NULL_FROM_ARGUMENTS,
        body: Body::Scalar(|call| {
            call.expect_count(1..=1)?;
            exactly(call, 0, |ty| *ty == Type::Date, &Type::Date)?;
            Ok(Scalar::new(Type::Int, same_number).strict().infallible())
        }),
    },
    Function {
        names: &["date_from_unix_date"],
        usage: "date_from_unix_date(days)",
        doc: "The date that many days after 1970-01-01.",
        example: ("SELECT date_from_unix_date(365)", "1971-01-01"),
        properties: Properties::NULL_FROM_ARGUMENTS,
        body: Body::Fixed { takes: &[Type::Int], returns: Type::Date, kernel: same_number },
    },
    Function {
        names: &["unix_seconds"],
        usage: "unix_seconds(timestamp)",
        doc: "The seconds since 1970 UTC, rounded down.",
        example: ("SELECT unix_seconds(TIMESTAMP '1970-01-01 00:01:00.9Z')", "60"),
        properties: Properties::NULL_FROM_ARGUMENTS,
        body: Body::Scalar(|call| count_since_1970(call, MICROS_PER_SECOND)),
    },
    Function {
        names: &["unix_millis"],
        usage: "unix_millis(timestamp)",
        doc: "The milliseconds since 1970 UTC, rounded down.",
        example: ("SELECT unix_millis(TIMESTAMP '1970-01-01 00:01:00.9Z')", "60900"),
        properties: Properties::NULL_FROM_ARGUMENTS,
        body: Body::Scalar(|call| count_since_1970(call, 1000)),
    },
    Function {
        names: &["unix_micros"],
        usage: "unix_micros(timestamp)",
        doc: "The microseconds since 1970 UTC.",
        example: ("SELECT unix_micros(TIMESTAMP '1970-01-01 00:01:00.9Z')", "60900000"),
        properties: Properties::NULL_FROM_ARGUMENTS,
        body: Body::Scalar(|call| count_since_1970(call, 1)),
    },
    Function {
        names: &["timestamp_seconds"],
        usage: "timestamp_seconds(seconds)",
        doc: "The instant that many seconds, which may have a fraction, after 1970 UTC.",
        example: ("SELECT timestamp_seconds(86400.5)", "1970-01-02 00:00:00.5"),
        properties: Properties::NULL_FROM_ARGUMENTS,
        body: Body::Scalar(timestamp_seconds),
    },
    Function {
        names: &["timestamp_millis"],
        usage: "timestamp_millis(milliseconds)",
        doc: "The instant that many milliseconds after 1970 UTC.",
        example: ("SELECT timestamp_millis(1500)", "1970-01-01 00:00:01.5"),
        properties: Properties::NULL_FROM_ARGUMENTS,
        body: Body::Scalar(|call| from_count(call, 1000)),
    },
    Function {
        names: &["timestamp_micros"],
        usage: "timestamp_micros(microseconds)",
        doc: "The instant that many microseconds after 1970 UTC.",
        example: ("SELECT timestamp_micros(1500)", "1970-01-01 00:00:00.0015"),
        properties: Properties::NULL_FROM_ARGUMENTS,
        body: Body::Scalar(|call| from_count(call, 1)),
    },
    Function {
        names: &["from_utc_timestamp"],
        usage: "from_utc_timestamp(timestamp, zone)",
        doc: "Moves a timestamp by the zone's offset: from UTC's wall clock to the zone's.",
        example: ("SELECT from_utc_timestamp('2024-07-01 12:00:00', 'Europe/Oslo')", "2024-07-01 14:00:00"),
        properties: Properties::MAYBE_NULL,
        body: Body::Scalar(|call| shift(call, |zone, instant| Some(zone.to_local(instant)))),
    },
    Function {
        names: &["to_utc_timestamp"],
        usage: "to_utc_timestamp(timestamp, zone)",
        doc: "Moves a timestamp against the zone's offset: from the zone's wall clock to UTC's.",
        example: ("SELECT to_utc_timestamp('2024-07-01 12:00:00', 'Europe/Oslo')", "2024-07-01 10:00:00"),
        properties: Properties::MAYBE_NULL,
        body: Body::Scalar(|call| shift(call, Zone::to_utc)),
    },
    Function {
        names: &["convert_timezone"],
        usage: "convert_timezone([source, ]target, timestamp_ntz)",
        doc: "What the clocks of `target` show when those of `source`, or of the session, show the timestamp.",
        example: (
            "SELECT convert_timezone('Asia/Tokyo', 'Europe/Oslo', '2024-07-01 12:00')",
            "2024-07-01 05:00:00",
        ),
        properties: Properties::NULL_FROM_ARGUMENTS,
        body: Body::Scalar(convert_timezone),
    },
];

fn current(call: &Call, value: Value, ty: Type) -> Result<Scalar> {
    call.expect_count(0..=0)?;
    super::constant(value, ty)
}

fn same_number(args: &Args) -> Result<ArrayRef> {
    args.map(|days: i32| days)
}

fn count_since_1970(call: &mut Call, unit: i64) -> Result<Scalar> {
    call.expect_count(1..=1)?;
    exactly(call, 0, is_timestamp, &Type::Timestamp)?;
    let scalar = Scalar::new(Type::BigInt, move |args| args.map(|micros: i64| micros.div_euclid(unit)));
    Ok(scalar.strict().infallible())
}

fn from_count(call: &mut Call, unit: i64) -> Result<Scalar> {
    call.expect_count(1..=1)?;
    exactly(call, 0, Type::is_integer, &Type::BigInt)?;
    call.args.cast(0, &Type::BigInt)?;
    let micros = move |count: i64| count.checked_mul(unit).ok_or_else(timestamp_overflow);
    Ok(Scalar::new(Type::Timestamp, move |args| args.map(micros)).strict())
}

fn timestamp_seconds(call: &mut Call) -> Result<Scalar> {
    call.expect_count(1..=1)?;
    let scalar = match call.ty(0) {
        Type::Decimal(decimal) => Scalar::new(Type::Timestamp, move |args| {
            args.map(|digits| exact_micros(digits, decimal.scale.into()))
        }),
        Type::Float | Type::Double => {
            call.args.cast(0, &Type::Double)?;
            call.nulls = Nulls::Possible;
            let micros = |seconds: f64| seconds.is_finite().then_some((seconds * 1e6) as i64);
            Scalar::new(Type::Timestamp, move |args| args.map(micros))
        }
        _ => return from_count(call, MICROS_PER_SECOND),
    };
    Ok(scalar.strict())
}

fn exact_micros(digits: i128, scale: u32) -> Result<i64> {
    let excess = 10i128.pow(scale.saturating_sub(6));
    if digits % excess != 0 {
        let message = "the seconds have more than the six decimal places that a timestamp holds";
        return Err(Error::new(Class::NUMERIC_VALUE_OUT_OF_RANGE, message));
    }
    let micros = (digits / excess).checked_mul(10i128.pow(6u32.saturating_sub(scale)));
    micros.and_then(|micros| micros.try_into().ok()).ok_or_else(timestamp_overflow)
}

fn shift(call: &mut Call, apply: fn(&Zone, i64) -> Option<i64>) -> Result<Scalar> {
    call.expect(&[Type::Timestamp, Type::String], 2)?;
    let zone = Prepared::new(call, 1, Zone::parse);
    let scalar = Scalar::new(Type::Timestamp, move |args| {
        let mut zone = zone.cache();
        args.map(|(micros, name)| apply(zone.get(name)?, micros).ok_or_else(timestamp_overflow))
    });
    Ok(scalar.strict())
}

fn convert_timezone(call: &mut Call) -> Result<Scalar> {
    call.expect_count(2..=3)?;
    // The arguments that hold the source zone, the target zone and the timestamp.
    let order = if call.count() == 3 { [0, 1, 2] } else { [2, 0, 1] };
    if call.count() == 2 {
        call.default(2, call.semantics.zone.name().into(), Type::String);
        call.label = Some(|name, args| format!("{name}(current_timezone(), {}, {})", args[0], args[1]));
    }
    for (index, ty) in order.into_iter().zip([Type::String, Type::String, Type::TimestampNtz]) {
        call.coerce(index, &ty)?;
    }
    let [source, target] = [order[0], order[1]].map(|index| Prepared::new(call, index, Zone::parse));
    let scalar = Scalar::new(Type::TimestampNtz, move |args| {
        let (mut source, mut target) = (source.cache(), target.cache());
        let values = order.map(|index| args.values[index].clone());
        Args { values: &values, ..*args }.map(|(from, to, local)| -> Result<i64> {
            let instant = source.get(from)?.to_utc(local).ok_or_else(timestamp_overflow)?;
            Ok(target.get(to)?.to_local(instant))
        })
    });
    Ok(scalar.strict())
}
