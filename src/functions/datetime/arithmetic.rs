//! Moves dates and timestamps, and measures the distance between them.

use super::{after_first, date_overflow, either_timestamp, exactly, timestamp_overflow};
use crate::error::{Class, Error, Result};
use crate::functions::{Body, Call, Function, Properties, Scalar};
use crate::types::Type;
use crate::types::time::{
    MICROS_PER_DAY, MICROS_PER_HOUR, MICROS_PER_MINUTE, MICROS_PER_SECOND, WEEKDAY_NAMES, Ymd, Zone,
    add_months, day_of, days_in_month, weekday,
};
use crate::vector::Value;

pub const FUNCTIONS: &[Function] = &[
    Function {
        names: &["date_add", "dateadd"],
        usage: "date_add(date, days)",
        doc: "The date that many days later.",
        example: ("SELECT date_add(DATE '2024-02-28', 2)", "2024-03-01"),
        properties: Properties::NULL_FROM_ARGUMENTS,
        body: Body::Scalar(|call| {
            date_and_days(call)?;
            call.label = Some(|_, args| format!("date_add({})", args.join(", ")));
            let later = |(date, days): (i32, i32)| date.checked_add(days).ok_or_else(date_overflow);
            Ok(Scalar::new(Type::Date, move |args| args.map(later)).strict())
        }),
    },
    Function {
        names: &["date_sub"],
        usage: "date_sub(date, days)",
        doc: "The date that many days earlier.",
        example: ("SELECT date_sub(DATE '2024-03-01', 2)", "2024-02-28"),
        properties: Properties::NULL_FROM_ARGUMENTS,
        body: Body::Scalar(|call| {
            date_and_days(call)?;
            Ok(Scalar::new(Type::Date, |args| args.map(subtract)).strict())
        }),
    },
    Function {
        names: &["datediff", "date_diff"],
        usage: "datediff(end, start)",
        doc: "The number of days from `start` to `end`.",
        example: ("SELECT datediff(DATE '2024-03-01', DATE '2024-02-01')", "29"),
        properties: Properties::NULL_FROM_ARGUMENTS,
        body: Body::Scalar(|call| {
            call.expect(&[Type::Date, Type::Date], 2)?;
            Ok(Scalar::new(Type::Int, |args| args.map(subtract)).strict())
        }),
    },
    Function {
        names: &["add_months"],
        usage: "add_months(date, months)",
        doc: "The same day that many months later, or the last day of a month that is too short.",
        example: ("SELECT add_months(DATE '2024-01-31', 1)", "2024-02-29"),
        properties: Properties::NULL_FROM_ARGUMENTS,
        body: Body::Fixed {
            takes: &[Type::Date, Type::Int],
            returns: Type::Date,
            kernel: |args| args.map(|(date, months)| add_months(date, months).ok_or_else(date_overflow)),
        },
    },
    Function {
        names: &["last_day"],
        usage: "last_day(date)",
        doc: "The last day of the date's month.",
        example: ("SELECT last_day(DATE '2023-02-10')", "2023-02-28"),
        properties: Properties::NULL_FROM_ARGUMENTS,
        body: Body::Fixed {
            takes: &[Type::Date],
            returns: Type::Date,
            kernel: |args| {
                args.map(|days: i32| {
                    days.checked_add(days_left_in_month(Ymd::from_days(days)) as i32)
                        .ok_or_else(date_overflow)
                })
            },
        },
    },
    Function {
        names: &["next_day"],
        usage: "next_day(date, weekday)",
        doc: "The first later date that falls on a weekday, named in full or by two or three letters.",
        example: ("SELECT next_day(DATE '2024-02-29', 'Mon')", "2024-03-04"),
        properties: Properties::MAYBE_NULL,
        body: Body::Fixed {
            takes: &[Type::Date, Type::String],
            returns: Type::Date,
            kernel: |args| args.map(|(date, name)| next_day(date, name, args.semantics.ansi)),
        },
    },
    Function {
        names: &["months_between"],
        usage: "months_between(end, start[, round])",
        doc: "The months from `start` to `end`, counting 31 days to a part month, rounded to 8 places.",
        example: ("SELECT months_between(DATE '2024-03-16', DATE '2024-01-01')", "2.48387097"),
        properties: Properties::NULL_FROM_ARGUMENTS,
        body: Body::Scalar(|call| {
            call.default(2, Value::Boolean(true), Type::Boolean);
            call.expect(&[Type::Timestamp, Type::Timestamp, Type::Boolean], 2)?;
            let scalar = Scalar::new(Type::Double, |args| {
                args.map(|(end, start, round): (i64, i64, bool)| {
                    let months = months_between(end, start, &args.semantics.zone);
                    if round { (months * 1e8 + 0.5).floor() / 1e8 } else { months }
                })
            });
            Ok(scalar.strict().infallible())
        }),
    },
    TIMESTAMPADD,
    TIMESTAMPDIFF,
];

pub const TIMESTAMPDIFF: Function = Function {
    names: &["timestampdiff"],
    usage: "timestampdiff(unit, start, end)",
    doc: "The whole units, from MICROSECOND to YEAR, that the wall clock moves from `start` to `end`.",
    example: ("SELECT timestampdiff(WEEK, DATE '2024-01-01', DATE '2024-02-01')", "4"),
    properties: Properties::NULL_FROM_ARGUMENTS,
    body: Body::Scalar(|call| {
        let step = Step::of(call, &[])?;
        let zone = if call.types()[1..].iter().all(|ty| *ty == Type::TimestampNtz) {
            Zone::utc()
        } else {
            (1..=2).try_for_each(|index| call.coerce(index, &Type::Timestamp))?;
            call.semantics.zone.clone()
        };
        let scalar = Scalar::new(Type::BigInt, move |args| {
            after_first(args).map(|(start, end)| {
                step.count(zone.to_local(start), zone.to_local(end)).ok_or_else(timestamp_overflow)
            })
        });
        Ok(scalar.strict())
    }),
};

pub const TIMESTAMPADD: Function = Function {
    names: &["timestampadd"],
    usage: "timestampadd(unit, quantity, timestamp)",
    doc: "Adds a number of units, from MICROSECOND to YEAR. Days and longer units follow the calendar.",
    example: ("SELECT timestampadd(HOUR, 30, TIMESTAMP '2024-02-28 12:00:00')", "2024-02-29 18:00:00"),
    properties: Properties::NULL_FROM_ARGUMENTS,
    body: Body::Scalar(|call| {
        let step = Step::of(call, &[("dayofyear", Step::Days(1))])?;
        call.coerce(1, &Type::BigInt)?;
        let zone = either_timestamp(call, 2)?;
        let scalar = Scalar::new(call.ty(2), move |args| {
            after_first(args).map(|(count, at)| step.add(at, count, &zone).ok_or_else(timestamp_overflow))
        });
        Ok(scalar.strict())
    }),
};

fn subtract((left, right): (i32, i32)) -> Result<i32> {
    left.checked_sub(right).ok_or_else(date_overflow)
}

/// The days have to fit an INT by their type. Without ANSI mode a string has to be a constant.
fn date_and_days(call: &mut Call) -> Result<()> {
    call.expect_count(2..=2)?;
    call.coerce(0, &Type::Date)?;
    if call.ty(1) == Type::String && (call.ansi() || call.known(1).is_some()) {
        let is_given = call.known(1).is_some_and(|days| !days.is_null());
        let has_fraction =
            call.known(1).is_some_and(|days| days.as_str().is_some_and(|days| days.contains('.')));
        call.args.cast(1, &Type::Int)?;
        if !call.ansi() && is_given && (has_fraction || call.known(1) == Some(Value::Null)) {
            let message = format!("the days given to `{}` are not an integer", call.name);
            return Err(Error::new(Class::SECOND_FUNCTION_ARGUMENT_NOT_INTEGER, message));
        }
    }
    exactly(call, 1, |ty| matches!(ty, Type::TinyInt | Type::SmallInt | Type::Int), &Type::Int)?;
    call.args.cast(1, &Type::Int)
}

fn days_left_in_month(date: Ymd) -> u32 {
    days_in_month(date.year, date.month) - date.day
}

fn next_day(date: i32, name: &str, ansi: bool) -> Result<Option<i32>> {
    let is_named = |full: &&str| [&full[..2], &full[..3], full].iter().any(|n| n.eq_ignore_ascii_case(name));
    match WEEKDAY_NAMES.iter().position(is_named) {
        Some(wanted) => {
            let ahead = (wanted as i32 + 6 - weekday(date) as i32) % 7 + 1;
            date.checked_add(ahead).map(Some).ok_or_else(date_overflow)
        }
        None if ansi => {
            Err(Error::new(Class::ILLEGAL_DAY_OF_WEEK, format!("`{name}` is not a day of the week")))
        }
        None => Ok(None),
    }
}

/// Months since the start of year 0.
pub(super) fn month_number(date: Ymd) -> i64 {
    i64::from(date.year) * 12 + i64::from(date.month) - 1
}

fn months_between(end: i64, start: i64, zone: &Zone) -> f64 {
    let [(end_date, end_seconds), (start_date, start_seconds)] = [end, start].map(|instant| {
        let days = zone.date_of(instant);
        let since_midnight = zone.start_of_day(days).map_or(0, |midnight| instant - midnight);
        (Ymd::from_days(days), since_midnight / MICROS_PER_SECOND)
    });
    let months = (month_number(end_date) - month_number(start_date)) as f64;
    if end_date.day == start_date.day || days_left_in_month(end_date) + days_left_in_month(start_date) == 0 {
        return months;
    }
    let seconds =
        (i64::from(end_date.day) - i64::from(start_date.day)) * 86_400 + end_seconds - start_seconds;
    months + seconds as f64 / (31.0 * 86_400.0)
}

/// The size of a unit of time.
#[derive(Clone, Copy)]
pub(super) enum Step {
    Micros(i64),
    Days(i64),
    Months(i64),
}

impl Step {
    const UNITS: &[(&str, Self)] = &[
        ("microsecond", Self::Micros(1)),
        ("millisecond", Self::Micros(1000)),
        ("second", Self::Micros(MICROS_PER_SECOND)),
        ("minute", Self::Micros(MICROS_PER_MINUTE)),
        ("hour", Self::Micros(MICROS_PER_HOUR)),
        ("day", Self::Days(1)),
        ("week", Self::Days(7)),
        ("month", Self::Months(1)),
        ("quarter", Self::Months(3)),
        ("year", Self::Months(12)),
    ];

    /// Looks a unit up among the usual ones and the `synonyms`, in any case.
    pub fn named(name: &str, synonyms: &[(&str, Self)]) -> Option<Self> {
        Self::UNITS
            .iter()
            .chain(synonyms)
            .find(|(unit, _)| unit.eq_ignore_ascii_case(name))
            .map(|unit| unit.1)
    }

    /// The unit that the first of a call's three arguments names.
    fn of(call: &Call, synonyms: &[(&str, Self)]) -> Result<Self> {
        call.expect_count(3..=3)?;
        call.known(0).and_then(|unit| Self::named(unit.as_str()?, synonyms)).ok_or_else(|| {
            let units: Vec<_> = Self::UNITS.iter().map(|(unit, _)| unit.to_uppercase()).collect();
            let message = format!("the unit of `{}` has to be one of {}", call.name, units.join(", "));
            Error::new(Class::INVALID_PARAMETER_VALUE, message).with_subclass("DATETIME_UNIT")
        })
    }

    pub fn add(self, instant: i64, count: i64, zone: &Zone) -> Option<i64> {
        match self {
            Self::Micros(size) => instant.checked_add(count.checked_mul(size)?),
            Self::Days(size) => zone.add(instant, 0, count.checked_mul(size)?.try_into().ok()?, 0),
            Self::Months(size) => zone.add(instant, count.checked_mul(size)?.try_into().ok()?, 0, 0),
        }
    }

    /// The whole steps from one local time to another.
    pub fn count(self, start: i64, end: i64) -> Option<i64> {
        let elapsed = i128::from(end) - i128::from(start);
        match self {
            Self::Micros(size) => (elapsed / i128::from(size)).try_into().ok(),
            Self::Days(size) => Some((elapsed / i128::from(size * MICROS_PER_DAY)) as i64),
            Self::Months(size) => {
                let [(first, place_in_first), (last, place_in_last)] = [start, end].map(|local| {
                    let date = Ymd::from_days(day_of(local));
                    (month_number(date), (date.day, local.rem_euclid(MICROS_PER_DAY)))
                });
                let direction = (last - first).signum();
                let falls_short = place_in_last.cmp(&place_in_first) as i64 == -direction;
                Some((last - first - direction * i64::from(falls_short)) / size)
            }
        }
    }
}
