//! `+` and `-` on dates and timestamps.

use arrow::array::ArrayRef;
use arrow::datatypes::IntervalMonthDayNano;

use super::{Operation, Operator};
use crate::error::{Class, Error, Result};
use crate::functions::numeric::labels;
use crate::functions::numeric::operands::{Pair, at};
use crate::functions::{Args, Call, Label, Scalar};
use crate::types::cast::{CastMode, cast};
use crate::types::lanes::{self, or_fault};
use crate::types::time::{MICROS_PER_DAY, Zone, add_months};
use crate::types::{IntervalRange, IntervalUnit, Type};
use crate::vector::arrays::native;

const DAYS: Type = Type::DayTime(IntervalRange { start: IntervalUnit::Day, end: IntervalUnit::Day });

/// Binds `+` or `-`, unless it is on two numbers or two intervals of a kind.
pub fn bind(call: &mut Call, operation: Operation) -> Result<Option<Scalar>> {
    let (left, right) = (call.ty(0), call.ty(1));
    let adds = operation.operator == Operator::Add;
    let has_time = |ty: &Type| matches!(ty, Type::DayTime(_) | Type::CalendarInterval);
    let is_step = |moment: &Type, step: &Type| match (moment, step) {
        (_, Type::YearMonth(_)) => moment.is_datetime(),
        (_, Type::Void) => adds && moment.is_datetime(),
        (Type::Void, Type::DayTime(_)) => false,
        _ => has_time(step) && std::mem::discriminant(moment) != std::mem::discriminant(step),
    };
    let moment_side = match (&left, &right) {
        _ if is_step(&left, &right) => 0,
        _ if adds && is_step(&right, &left) => 1,
        (Type::Date, _) if adds => 0,
        (_, Type::Date) if adds => 1,
        (Type::Date, Type::String) if call.ansi() => return bind_difference(call, operation).map(Some),
        (Type::Date, _) if !right.is_datetime() && right != Type::Void => 0,
        _ if !adds && (left.is_datetime() || right.is_datetime()) => {
            return bind_difference(call, operation).map(Some);
        }
        _ => return Ok(None),
    };
    bind_move(call, operation, moment_side).map(Some)
}

/// Binds a date, a timestamp or the text of one, moved by the other argument.
fn bind_move(call: &mut Call, operation: Operation, side: usize) -> Result<Scalar> {
    let (moment, step) = (call.ty(side), call.ty(1 - side));
    let label: Label = match (&moment, &step, operation.operator, side) {
        (Type::Date, &DAYS, Operator::Subtract, _) => {
            |_, args| format!("date_add({}, (- extractansiintervaldays({})))", args[0], args[1])
        }
        (Type::Date, &DAYS, _, 0) => {
            |_, args| format!("date_add({}, extractansiintervaldays({}))", args[0], args[1])
        }
        (Type::Date, &DAYS, ..) => {
            |_, args| format!("date_add({}, extractansiintervaldays({}))", args[1], args[0])
        }
        (.., Operator::Subtract, _) if step.is_integer() => {
            |_, args| format!("date_sub({}, {})", args[0], args[1])
        }
        (.., 0) if step.is_integer() => |_, args| format!("date_add({}, {})", args[0], args[1]),
        _ if step.is_integer() => |_, args| format!("date_add({}, {})", args[1], args[0]),
        (.., 0) => |name, args| format!("{} {name} {}", args[0], args[1]),
        _ => |_, args| format!("{} + {}", args[1], args[0]),
    };
    labels::as_operator(call, label);

    let step = match step {
        Type::Void => Type::DAY_TO_SECOND,
        Type::TinyInt | Type::SmallInt | Type::Int => Type::Int,
        Type::YearMonth(_) | Type::DayTime(_) | Type::CalendarInterval => step,
        _ => return Err(call.wrong_type(1 - side, "a number of days as an int, or an interval")),
    };
    let returns = match (&moment, &step) {
        (Type::Date, &DAYS | Type::Int | Type::YearMonth(_) | Type::CalendarInterval) => Type::Date,
        (Type::Date | Type::Timestamp, _) => Type::Timestamp,
        (Type::TimestampNtz | Type::String, _) => moment,
        _ => return Err(call.wrong_type(side, "a date or a timestamp")),
    };
    let mut types = [if returns == Type::String { Type::Timestamp } else { returns.clone() }, step];
    types.swap(0, side);
    let kernel = if returns == Type::Date { move_dates } else { move_timestamps };
    operation.taking(call, types, operation.scalar(returns, kernel))
}

/// The pair with the date or timestamp on the left, and the type of what moves it.
fn moments_and_steps<'a>(pair: Pair, args: &'a Args) -> (Pair, &'a Type) {
    let is_swapped = !args.types[0].is_datetime();
    (pair.swapped_if(is_swapped), &args.types[usize::from(!is_swapped)])
}

fn direction(operation: Operation) -> i32 {
    if operation.operator == Operator::Add { 1 } else { -1 }
}

fn move_dates(operation: Operation, pair: Pair, args: &Args) -> Result<ArrayRef> {
    let ((pair, step), sign) = (moments_and_steps(pair, args), direction(operation));
    let by_days = |date: i32, days: i64| lanes::Integer::narrow(i64::from(date) + days * i64::from(sign));
    let by_months = |date, months: i32| add_months(date, months.checked_mul(sign)?);
    let dates = match step {
        Type::Int => pair.zip(|date, days: i32| by_days(date, days.into())),
        Type::DayTime(_) => pair.zip(|date, micros: i64| by_days(date, micros / MICROS_PER_DAY)),
        Type::YearMonth(_) => pair.zip(|date, months| or_fault(by_months(date, months))),
        _ => pair.zip(|date, step: IntervalMonthDayNano| {
            let Some(date) = by_months(date, step.months) else { return (0, true) };
            let extra_days = (step.nanoseconds / 1000 * i64::from(sign)).div_euclid(MICROS_PER_DAY);
            let (date, overflows) = by_days(date, i64::from(step.days) + extra_days * i64::from(sign));
            (date, overflows || (step.nanoseconds != 0 && args.semantics.ansi))
        }),
    };
    let on_fault = |row| {
        if *step == Type::CalendarInterval
            && at(native::<IntervalMonthDayNano>(&pair.right), row).nanoseconds != 0
        {
            let message = "an interval with hours, minutes or seconds cannot move a date";
            return operation
                .mode
                .raise(|| Error::new(Class::INVALID_INTERVAL_WITH_MICROSECONDS_ADDITION, message));
        }
        operation.strict().overflow(args.returns)
    };
    dates.finish(pair.nulls.clone(), args.returns, &on_fault)
}

/// The zone on whose calendar values of a timestamp type are counted.
fn zone_of(ty: &Type, args: &Args) -> Zone {
    if *ty == Type::TimestampNtz { Zone::utc() } else { args.semantics.zone.clone() }
}

fn move_timestamps(operation: Operation, pair: Pair, args: &Args) -> Result<ArrayRef> {
    let ((pair, step), sign) = (moments_and_steps(pair, args), direction(operation));
    let ty = if *args.returns == Type::String { &Type::Timestamp } else { args.returns };
    let zone = zone_of(ty, args);
    let by_fields = |at, months: i32, days: i32, micros: i64| {
        zone.add(at, months.checked_mul(sign)?, days.checked_mul(sign)?, micros * i64::from(sign))
    };
    let timestamps = match step {
        Type::YearMonth(_) => pair.zip(|at, months| or_fault(by_fields(at, months, 0, 0))),
        Type::DayTime(_) => pair.zip(|at, micros: i64| {
            or_fault(micros.checked_mul(sign.into()).and_then(|micros| zone.add_day_time(at, micros)))
        }),
        _ => pair.zip(|at, step: IntervalMonthDayNano| {
            or_fault(by_fields(at, step.months, step.days, step.nanoseconds / 1000))
        }),
    };
    let timestamps = timestamps.finish(pair.nulls, ty, &|_| operation.strict().overflow(ty))?;
    cast(&timestamps, ty, args.returns, CastMode::Ansi, args.semantics)
}

/// Binds the interval between two dates or timestamps.
fn bind_difference(call: &mut Call, operation: Operation) -> Result<Scalar> {
    let types = call.types();
    let ty =
        [Type::Timestamp, Type::TimestampNtz].into_iter().find(|ty| types.contains(ty)).unwrap_or(Type::Date);
    let takes_strings = call.ansi() || ty == Type::Date;
    let is_moment =
        |ty: &Type| ty.is_datetime() || *ty == Type::Void || (*ty == Type::String && takes_strings);
    if let Some(index) = types.iter().position(|ty| !is_moment(ty)) {
        return Err(call.wrong_type(index, "a date or a timestamp"));
    }
    let returns = if ty == Type::Date { DAYS } else { Type::DAY_TO_SECOND };
    operation.taking(call, [ty.clone(), ty], operation.strict().scalar(returns, differences))
}

/// Timestamps differ by what the clock shows, so a day over a clock change is still one day.
fn differences(operation: Operation, pair: Pair, args: &Args) -> Result<ArrayRef> {
    let zone = zone_of(&args.types[0], args);
    let micros = match args.types[0] {
        Type::Date => {
            pair.zip(|a: i32, b: i32| (i64::from(a) - i64::from(b)).overflowing_mul(MICROS_PER_DAY))
        }
        _ => pair.zip(|a, b| zone.to_local(a).overflowing_sub(zone.to_local(b))),
    };
    micros.finish(pair.nulls, args.returns, &|_| operation.overflow(args.returns))
}
