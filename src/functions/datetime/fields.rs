//! Takes one field out of a date, a timestamp or an interval.

use arrow::array::{ArrayRef, new_null_array};
use arrow::datatypes::{ArrowNativeType, IntervalMonthDayNano};

use super::either_timestamp;
use crate::error::{Class, Error, Result};
use crate::functions::{Args, Body, Call, Function, Nulls, Properties, Scalar};
use crate::types::time::{
    MICROS_PER_DAY, MICROS_PER_HOUR, MICROS_PER_MINUTE, MONTH_NAMES, TimeOfDay, WEEKDAY_NAMES, Ymd, Zone,
    day_of, weekday,
};
use crate::types::{IntervalUnit, Type};
use crate::vector::{Value, arrays};

pub const FUNCTIONS: &[Function] = &[
    Function {
        names: &["year"],
        usage: "year(date)",
        doc: "The year of a date.",
        example: ("SELECT year(DATE '2024-02-29')", "2024"),
        properties: Properties::NULL_FROM_ARGUMENTS,
        body: Body::Scalar(|call| only_argument(call, Field::Year)),
    },
    Function {
        names: &["quarter"],
        usage: "quarter(date)",
        doc: "The quarter of the year, from 1 to 4.",
        example: ("SELECT quarter(DATE '2024-11-05')", "4"),
        properties: Properties::NULL_FROM_ARGUMENTS,
        body: Body::Scalar(|call| only_argument(call, Field::Quarter)),
    },
    Function {
        names: &["month"],
        usage: "month(date)",
        doc: "The month of the year, from 1 to 12.",
        example: ("SELECT month(DATE '2024-02-29')", "2"),
        properties: Properties::NULL_FROM_ARGUMENTS,
        body: Body::Scalar(|call| only_argument(call, Field::Month)),
    },
    Function {
        names: &["day", "dayofmonth"],
        usage: "day(date)",
        doc: "The day of the month.",
        example: ("SELECT day(DATE '2024-02-29')", "29"),
        properties: Properties::NULL_FROM_ARGUMENTS,
        body: Body::Scalar(|call| only_argument(call, Field::Day)),
    },
    Function {
        names: &["dayofyear"],
        usage: "dayofyear(date)",
        doc: "The day of the year, from 1.",
        example: ("SELECT dayofyear(DATE '2024-02-29')", "60"),
        properties: Properties::NULL_FROM_ARGUMENTS,
        body: Body::Scalar(|call| only_argument(call, Field::DayOfYear)),
    },
    Function {
        names: &["dayofweek"],
        usage: "dayofweek(date)",
        doc: "The day of the week, from 1 for Sunday to 7 for Saturday.",
        example: ("SELECT dayofweek(DATE '2024-02-29')", "5"),
        properties: Properties::NULL_FROM_ARGUMENTS,
        body: Body::Scalar(|call| only_argument(call, Field::DayOfWeek)),
    },
    Function {
        names: &["weekday"],
        usage: "weekday(date)",
        doc: "The day of the week, from 0 for Monday to 6 for Sunday.",
        example: ("SELECT weekday(DATE '2024-02-29')", "3"),
        properties: Properties::NULL_FROM_ARGUMENTS,
        body: Body::Scalar(|call| only_argument(call, Field::Weekday)),
    },
    Function {
        names: &["weekofyear"],
        usage: "weekofyear(date)",
        doc: "The ISO week: weeks start on Monday, and week 1 holds the year's first Thursday.",
        example: ("SELECT weekofyear(DATE '2021-01-03')", "53"),
        properties: Properties::NULL_FROM_ARGUMENTS,
        body: Body::Scalar(|call| only_argument(call, Field::Week)),
    },
    Function {
        names: &["dayname"],
        usage: "dayname(date)",
        doc: "The first three letters of the weekday's English name.",
        example: ("SELECT dayname(DATE '2024-02-29')", "Thu"),
        properties: Properties::NULL_FROM_ARGUMENTS,
        body: Body::Fixed {
            takes: &[Type::Date],
            returns: Type::String,
            kernel: |args| args.map(|days: i32| &WEEKDAY_NAMES[weekday(days) as usize][..3]),
        },
    },
    Function {
        names: &["monthname"],
        usage: "monthname(date)",
        doc: "The first three letters of the month's English name.",
        example: ("SELECT monthname(DATE '2024-02-29')", "Feb"),
        properties: Properties::NULL_FROM_ARGUMENTS,
        body: Body::Fixed {
            takes: &[Type::Date],
            returns: Type::String,
            kernel: |args| args.map(|days: i32| &MONTH_NAMES[Ymd::from_days(days).month as usize - 1][..3]),
        },
    },
    Function {
        names: &["hour"],
        usage: "hour(timestamp)",
        doc: "The hour of the day, from 0 to 23.",
        example: ("SELECT hour(TIMESTAMP '2024-02-29 17:45:30')", "17"),
        properties: Properties::NULL_FROM_ARGUMENTS,
        body: Body::Scalar(|call| only_argument(call, Field::Hour)),
    },
    Function {
        names: &["minute"],
        usage: "minute(timestamp)",
        doc: "The minute of the hour.",
        example: ("SELECT minute(TIMESTAMP '2024-02-29 17:45:30')", "45"),
        properties: Properties::NULL_FROM_ARGUMENTS,
        body: Body::Scalar(|call| only_argument(call, Field::Minute)),
    },
    Function {
        names: &["second"],
        usage: "second(timestamp)",
        doc: "The whole seconds of the minute.",
        example: ("SELECT second(TIMESTAMP '2024-02-29 17:45:30.9')", "30"),
        properties: Properties::NULL_FROM_ARGUMENTS,
        body: Body::Scalar(|call| only_argument(call, Field::WholeSecond)),
    },
    Function {
        names: &["extract", "date_part", "datepart"],
        usage: "extract(field FROM source), date_part(field, source)",
        doc: "A field of a date, timestamp or interval: YEAR, YEAROFWEEK, QUARTER, MONTH, WEEK, DAY, \
              DOW, DOW_ISO, DOY, HOUR, MINUTE or SECOND.",
        example: ("SELECT extract(SECOND FROM TIMESTAMP '2024-02-29 17:45:30.9')", "30.900000"),
        properties: Properties::with_nulls(Nulls::Arguments(&[1])),
        body: Body::Scalar(extract),
    },
];

/// The type of seconds with their fraction.
const SECONDS: Type = Type::decimal(8, 6);

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Field {
    Year,
    YearOfWeek,
    Quarter,
    Month,
    Week,
    Day,
    DayOfYear,
    DayOfWeek,
    IsoDayOfWeek,
    Weekday,
    // The fields of the clock come last.
    Hour,
    Minute,
    WholeSecond,
    Second,
}

impl Field {
    fn named(name: &str) -> Option<Self> {
        Some(match &*name.to_ascii_lowercase() {
            "year" | "y" | "years" | "yr" | "yrs" => Self::Year,
            "yearofweek" => Self::YearOfWeek,
            "quarter" | "qtr" => Self::Quarter,
            "month" | "mon" | "mons" | "months" => Self::Month,
            "week" | "w" | "weeks" => Self::Week,
            "day" | "d" | "days" => Self::Day,
            "doy" => Self::DayOfYear,
            "dayofweek" | "dow" => Self::DayOfWeek,
            "dayofweek_iso" | "dow_iso" => Self::IsoDayOfWeek,
            "hour" | "h" | "hours" | "hr" | "hrs" => Self::Hour,
            "minute" | "m" | "min" | "mins" | "minutes" => Self::Minute,
            "second" | "s" | "sec" | "seconds" | "secs" => Self::Second,
            _ => return None,
        })
    }

    fn interval_unit(self) -> Option<IntervalUnit> {
        Some(match self {
            Self::Year => IntervalUnit::Year,
            Self::Month => IntervalUnit::Month,
            Self::Day => IntervalUnit::Day,
            Self::Hour => IntervalUnit::Hour,
            Self::Minute => IntervalUnit::Minute,
            Self::Second => IntervalUnit::Second,
            _ => return None,
        })
    }
}

fn only_argument(call: &mut Call, field: Field) -> Result<Scalar> {
    call.expect_count(1..=1)?;
    of_datetime(call, 0, field)
}

fn extract(call: &mut Call) -> Result<Scalar> {
    call.expect_count(2..=2)?;
    if call.name != "date_part" {
        call.label = Some(|name, args| format!("{name}({} FROM {})", args[0], args[1]));
    }
    let name = match call.args.constant(0)? {
        Some(Value::String(name)) => name,
        Some(Value::Null) => {
            call.nulls = Nulls::Possible;
            return Ok(Scalar::new(Type::Double, |args| {
                Ok(new_null_array(&args.returns.to_arrow(), args.rows))
            }));
        }
        _ => {
            let message = format!("`{}` needs a constant string as its field", call.name);
            return Err(Error::new(Class::NON_FOLDABLE_ARGUMENT, message));
        }
    };
    let source = call.ty(1);
    let invalid =
        || Error::new(Class::INVALID_EXTRACT_FIELD, format!("cannot extract `{name}` from {source}"));
    let field = Field::named(&name).ok_or_else(invalid)?;
    let unit = match source {
        Type::YearMonth(range) | Type::DayTime(range) => {
            field.interval_unit().filter(|unit| (range.start..=range.end).contains(unit))
        }
        Type::CalendarInterval => field.interval_unit(),
        _ => return of_datetime(call, 1, field),
    };
    Ok(of_interval(unit.ok_or_else(invalid)?))
}

fn of_datetime(call: &mut Call, index: usize, field: Field) -> Result<Scalar> {
    call.may_give_null_if(field < Field::Hour && call.ty(index) == Type::TimestampNtz);
    // A timestamp is read directly, which saves the pass that a cast to DATE would make.
    let zone = if field >= Field::Hour || super::is_timestamp(&call.ty(index)) {
        Some(either_timestamp(call, index)?)
    } else {
        call.coerce(index, &Type::Date)?;
        None
    };
    let returns = if field == Field::Second { SECONDS } else { Type::Int };
    let kernel = move |args: &Args| {
        let source = args.array(index)?;
        let finish = |values| arrays::from_native(values, source.nulls().cloned(), &args.returns.to_arrow());
        Ok(match &zone {
            None => finish(of_dates(arrays::native(&source), field)),
            Some(zone) if field == Field::Second => {
                let seconds =
                    zone.map_local(arrays::native(&source), |local| local.rem_euclid(MICROS_PER_MINUTE));
                arrays::from_native(seconds, source.nulls().cloned(), &SECONDS.to_arrow())
            }
            Some(zone) => finish(of_timestamps(arrays::native(&source), zone, field)),
        })
    };
    Ok(Scalar::new(returns, kernel).strict().infallible())
}

fn each<T: ArrowNativeType, U>(values: &[T], compute: impl Fn(T) -> U) -> Vec<U> {
    values.iter().map(|&value| compute(value)).collect()
}

fn of_timestamps(instants: &[i64], zone: &Zone, field: Field) -> Vec<i32> {
    match field {
        Field::Hour => zone.map_local(instants, |local| TimeOfDay::of(local).hour as i32),
        Field::Minute => zone.map_local(instants, |local| TimeOfDay::of(local).minute as i32),
        Field::WholeSecond => zone.map_local(instants, |local| TimeOfDay::of(local).second as i32),
        _ => of_dates(&zone.map_local(instants, day_of), field),
    }
}

fn of_dates(dates: &[i32], field: Field) -> Vec<i32> {
    // A week belongs to the year of its Thursday.
    let thursday = |days: i32| Ymd::from_days(days.saturating_add(3 - weekday(days) as i32));
    match field {
        Field::Year => Ymd::map_days(dates, |date| date.year),
        Field::YearOfWeek => each(dates, |days| thursday(days).year),
        Field::Quarter => Ymd::map_days(dates, |date| date.quarter() as i32),
        Field::Month => Ymd::map_days(dates, |date| date.month as i32),
        Field::Week => each(dates, |days| thursday(days).day_of_year().div_ceil(7) as i32),
        Field::Day => Ymd::map_days(dates, |date| date.day as i32),
        Field::DayOfYear => Ymd::map_days(dates, |date| date.day_of_year() as i32),
        Field::DayOfWeek => each(dates, |days| (weekday(days) as i32 + 1) % 7 + 1),
        Field::IsoDayOfWeek => each(dates, |days| weekday(days) as i32 + 1),
        Field::Weekday => each(dates, |days| weekday(days) as i32),
        Field::Hour | Field::Minute | Field::WholeSecond | Field::Second => vec![0; dates.len()],
    }
}

fn of_interval(unit: IntervalUnit) -> Scalar {
    let returns = match unit {
        IntervalUnit::Year | IntervalUnit::Day => Type::Int,
        IntervalUnit::Second => SECONDS,
        _ => Type::TinyInt,
    };
    let part = move |months: i32, days: i32, micros: i64| match unit {
        IntervalUnit::Year => i64::from(months / 12),
        IntervalUnit::Month => i64::from(months % 12),
        IntervalUnit::Day => i64::from(days) + micros / MICROS_PER_DAY,
        IntervalUnit::Hour => micros / MICROS_PER_HOUR % 24,
        IntervalUnit::Minute => micros / MICROS_PER_MINUTE % 60,
        IntervalUnit::Second => micros % MICROS_PER_MINUTE,
    };
    let kernel = move |args: &Args| -> Result<ArrayRef> {
        let source = args.array(1)?;
        let parts = match args.types[1] {
            Type::YearMonth(_) => each(arrays::native(&source), |months| part(months, 0, 0)),
            Type::DayTime(_) => each(arrays::native(&source), |micros| part(0, 0, micros)),
            _ => each(arrays::native(&source), |interval: IntervalMonthDayNano| {
                part(interval.months, interval.days, interval.nanoseconds / 1000)
            }),
        };
        let (nulls, data_type) = (source.nulls().cloned(), args.returns.to_arrow());
        Ok(match args.returns {
            Type::Int => arrays::from_native(each(&parts, |part| part as i32), nulls, &data_type),
            Type::TinyInt => arrays::from_native(each(&parts, |part| part as i8), nulls, &data_type),
            _ => arrays::from_native(parts, nulls, &data_type),
        })
    };
    Scalar::new(returns, kernel).strict().infallible()
}
