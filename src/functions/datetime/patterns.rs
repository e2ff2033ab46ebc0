//! Turns dates and timestamps into text and back.

use super::{constant, exactly, timestamp_overflow};
use crate::error::{Class, Error, Result};
use crate::functions::string::Prepared;
use crate::functions::{Args, Body, Call, Function, Nulls, Properties, Scalar};
use crate::types::cast::{CastMode, cast, may_give_null};
use crate::types::literal::named_moment;
use crate::types::time::{MICROS_PER_SECOND, Pattern, Strictness, Zone};
use crate::types::{TimeParser, Type};
use crate::vector::{Value, Vector};

pub const FUNCTIONS: &[Function] = &[
    Function {
        names: &["date_format"],
        usage: "date_format(timestamp, pattern)",
        doc: "Writes a timestamp by a pattern of Java's date letters.",
        example: ("SELECT date_format(DATE '2024-02-29', 'EEE d MMMM yyyy')", "Thu 29 February 2024"),
        properties: Properties::NULL_FROM_ARGUMENTS,
        body: Body::Scalar(date_format),
    },
    Function {
        names: &["from_unixtime"],
        usage: "from_unixtime(seconds[, pattern])",
        doc: "Writes the instant that many seconds after 1970 UTC.",
        example: ("SELECT from_unixtime(90061)", "1970-01-02 01:01:01"),
        properties: Properties::MAYBE_NULL,
        body: Body::Scalar(|call| {
            call.default(1, DEFAULT_PATTERN.into(), Type::String);
            call.expect(&[Type::BigInt, Type::String], 1)?;
            Ok(write(call, MICROS_PER_SECOND))
        }),
    },
    Function {
        names: &["to_date"],
        usage: "to_date(str[, pattern])",
        doc: "Reads a date by a pattern, or without one as a cast does.",
        example: ("SELECT to_date('29/02/2024', 'dd/MM/yyyy')", "2024-02-29"),
        properties: Properties::with_nulls(Nulls::AnyArgumentUnderAnsi),
        body: Body::Scalar(|call| convert(call, Type::Date, CastMode::of(call.semantics))),
    },
    Function {
        names: &["try_to_date"],
        usage: "try_to_date(str[, pattern])",
        doc: "Like `to_date`, but NULL if the text does not fit.",
        example: ("SELECT try_to_date('29/02/2023', 'dd/MM/yyyy')", "NULL"),
        properties: Properties::MAYBE_NULL,
        body: Body::Scalar(|call| convert(call, Type::Date, CastMode::Legacy)),
    },
    Function {
        names: &["to_timestamp"],
        usage: "to_timestamp(str[, pattern])",
        doc: "Reads a timestamp by a pattern, or without one as a cast does.",
        example: ("SELECT to_timestamp('29 Feb 24, 5 PM', 'd MMM yy, h a')", "2024-02-29 17:00:00"),
        properties: Properties::with_nulls(Nulls::AnyArgumentUnderAnsi),
        body: Body::Scalar(|call| {
            convert(call, call.semantics.timestamp_type(), CastMode::of(call.semantics))
        }),
    },
    Function {
        names: &["to_timestamp_ltz"],
        usage: "to_timestamp_ltz(str[, pattern])",
        doc: "Like `to_timestamp`, and gives an instant whatever `spark.sql.timestampType` says.",
        example: ("SELECT to_timestamp_ltz('2024-02-29 17:00:00+02:00')", "2024-02-29 15:00:00"),
        properties: Properties::with_nulls(Nulls::AnyArgumentUnderAnsi),
        body: Body::Scalar(|call| convert(call, Type::Timestamp, CastMode::of(call.semantics))),
    },
    Function {
        names: &["try_to_timestamp"],
        usage: "try_to_timestamp(str[, pattern])",
        doc: "Like `to_timestamp`, but NULL if the text does not fit.",
        example: ("SELECT try_to_timestamp('noon')", "NULL"),
        properties: Properties::MAYBE_NULL,
        body: Body::Scalar(|call| convert(call, call.semantics.timestamp_type(), CastMode::Legacy)),
    },
    Function {
        names: &["to_timestamp_ntz"],
        usage: "to_timestamp_ntz(str[, pattern])",
        doc: "Reads a wall-clock time by a pattern, or without one as a cast does.",
        example: ("SELECT to_timestamp_ntz('20240229 1745', 'yyyyMMdd HHmm')", "2024-02-29 17:45:00"),
        properties: Properties::with_nulls(Nulls::AnyArgumentUnderAnsi),
        body: Body::Scalar(|call| convert(call, Type::TimestampNtz, CastMode::of(call.semantics))),
    },
    Function {
        names: &["unix_timestamp", "to_unix_timestamp"],
        usage: "unix_timestamp([time[, pattern]])",
        doc: "The seconds since 1970 UTC of a date, a timestamp, a text read by a pattern, or now.",
        example: ("SELECT unix_timestamp('1970-01-02 01:01:01')", "90061"),
        properties: Properties::with_nulls(Nulls::AnyArgumentUnderAnsi),
        body: Body::Scalar(|call| {
            if call.count() == 0 && call.name == "unix_timestamp" {
                call.default(0, Value::Integer(call.semantics.now), Type::Timestamp);
                call.label = Some(|name, args| format!("{name}(current_timestamp(), {})", args[1]));
            }
            call.default(1, DEFAULT_PATTERN.into(), Type::String);
            call.expect_count(1..=2)?;
            exactly(call, 0, |ty| ty.is_datetime() || *ty == Type::String, &Type::String)?;
            read(call, Type::BigInt, call.ansi())
        }),
    },
];

const DEFAULT_PATTERN: &str = "yyyy-MM-dd HH:mm:ss";

pub fn date_format(call: &mut Call) -> Result<Scalar> {
    call.expect(&[Type::Timestamp, Type::String], 2)?;
    Ok(write(call, 1))
}

/// Writes the first argument, a count since 1970 of `unit` microseconds, by the second.
fn write(call: &Call, unit: i64) -> Scalar {
    let pattern = Prepared::new(
        call,
        1,
        if call.semantics.time_parser == TimeParser::Legacy {
            legacy_pattern
        } else {
            Pattern::for_formatting
        },
    );
    let is_infallible = pattern.constant().is_some();
    let scalar = Scalar::new(Type::String, move |args| {
        let mut pattern = pattern.cache();
        args.map_text(|(count, letters): (i64, &str), out| {
            pattern.get(letters)?.write_timestamp(out, count.wrapping_mul(unit), &args.semantics.zone);
            Ok(())
        })
    });
    if is_infallible { scalar.strict().infallible() } else { scalar.strict() }
}

fn convert(call: &mut Call, to: Type, mode: CastMode) -> Result<Scalar> {
    call.expect_count(1..=2)?;
    let from = call.ty(0);
    if !(from.is_datetime() || (from.is_numeric() && to == Type::Timestamp && call.count() == 1)) {
        call.coerce(0, &Type::String)?;
    }
    if call.count() == 2 {
        return read(call, to, mode == CastMode::Ansi);
    }
    let may_fail = may_give_null(&call.ty(0), &to, mode) || mode == CastMode::Try;
    call.nulls = if may_fail { Nulls::Possible } else { Nulls::AnyArgument };
    if let Some(moment) = call.known(0).and_then(|word| named_moment(word.as_str()?, &to, call.semantics)) {
        return constant(Value::Integer(moment), to);
    }
    let kernel = move |args: &Args| cast(&args.array(0)?, &args.types[0], args.returns, mode, args.semantics);
    Ok(Scalar::new(to, kernel).strict())
}

/// Reads the first argument by the second. A date or a timestamp needs no reading, and ignores it.
fn read(call: &mut Call, returns: Type, must_fit: bool) -> Result<Scalar> {
    call.coerce(1, &Type::String)?;
    let is_local = returns == Type::TimestampNtz;
    // Spark 2 had no TIMESTAMP_NTZ.
    let parser = if is_local { TimeParser::Corrected } else { call.semantics.time_parser };
    let pattern = Prepared::new(
        call,
        1,
        if parser == TimeParser::Legacy { legacy_pattern } else { Pattern::for_parsing },
    );
    let zone = if is_local { Zone::utc() } else { call.semantics.zone.clone() };
    let is_text = call.ty(0) == Type::String;
    let kernel = move |args: &Args| {
        let instants = Args { returns: &Type::Timestamp, ..*args };
        let instants = match args.types[0] {
            Type::Date => instants.map(|days| zone.start_of_day(days).ok_or_else(timestamp_overflow))?,
            Type::String => {
                let mut pattern = pattern.cache();
                instants.map(|(text, letters)| {
                    let pattern = pattern.get(letters)?;
                    match if is_local {
                        pattern.parse_local(text)
                    } else {
                        pattern.parse_timestamp(text, &zone)
                    } {
                        None if parser == TimeParser::Exception && spark_2_reads(text, letters, &zone) => {
                            Err(changed_meaning(text, letters))
                        }
                        None if must_fit => Err(cannot_parse(text, letters)),
                        instant => Ok(instant),
                    }
                })?
            }
            _ => args.array(0)?,
        };
        let instants = Args { values: &[Vector::Flat(instants)], ..*args };
        match args.returns {
            Type::Date => instants.map(|instant| zone.date_of(instant)),
            Type::BigInt => instants.map(|instant: i64| instant / MICROS_PER_SECOND),
            _ => instants.map(|instant: i64| instant),
        }
    };
    let scalar = Scalar::new(returns, kernel);
    Ok(if is_text { scalar.strict() } else { scalar })
}

fn legacy_pattern(letters: &str) -> Result<Pattern> {
    Pattern::legacy(letters, Strictness::Strict)
}

fn spark_2_reads(text: &str, letters: &str, zone: &Zone) -> bool {
    legacy_pattern(letters).is_ok_and(|pattern| pattern.parse_timestamp(text, zone).is_some())
}

fn changed_meaning(text: &str, pattern: &str) -> Error {
    Error::new(
        Class::INCONSISTENT_BEHAVIOR_CROSS_VERSION,
        format!("only Spark 2 reads `{text}` by `{pattern}`"),
    )
    .with_subclass("PARSE_DATETIME_BY_NEW_PARSER")
    .with_hint("set spark.sql.legacy.timeParserPolicy to LEGACY or CORRECTED")
}

fn cannot_parse(text: &str, pattern: &str) -> Error {
    Error::new(Class::CANNOT_PARSE_TIMESTAMP, format!("`{text}` is not a time of the form `{pattern}`"))
        .with_hint("`try_to_timestamp` and `try_to_date` give NULL instead")
}
