//! Intervals multiplied or divided by numbers, and sums of calendar intervals.

use arrow::array::ArrayRef;
use arrow::datatypes::{IntervalMonthDayNano, i256};

use super::{Operation, Operator};
use crate::error::{Class, Error, Result};
use crate::functions::numeric::labels;
use crate::functions::numeric::operands::{Pair, at};
use crate::functions::{Args, Call, Label, Nulls, Scalar};
use crate::types::cast::CastMode;
use crate::types::decimal::{self, pow10};
use crate::types::lanes::{self, or_fault};
use crate::types::time::MICROS_PER_DAY;
use crate::types::{Decimal, Type};

/// Binds `*` or `/` if it scales an interval.
pub fn bind_scaling(call: &mut Call, operation: Operation) -> Result<Option<Scalar>> {
    let sides = if operation.operator == Operator::Multiply { 0..2 } else { 0..1 };
    let Some(side) = sides.into_iter().find(|&side| is_interval(&call.ty(side))) else { return Ok(None) };
    let (interval, mut types) = (call.ty(side), [call.ty(0), call.ty(1)]);
    match &types[1 - side] {
        factor if factor.is_numeric() && interval.is_ansi_interval() => {}
        Type::Void | Type::String => types[1 - side] = Type::Double,
        factor if factor.is_numeric() => types[1 - side] = Type::Double,
        _ => return Err(call.wrong_type(1 - side, "a number")),
    }
    let label: Label = match (&interval, operation.operator, side) {
        (Type::CalendarInterval, Operator::Divide, _) => {
            |_, args| format!("divide_interval({}, {})", args[0], args[1])
        }
        (Type::CalendarInterval, _, 0) => |_, args| format!("multiply_interval({}, {})", args[0], args[1]),
        (Type::CalendarInterval, ..) => |_, args| format!("multiply_interval({}, {})", args[1], args[0]),
        (.., 0) => labels::INFIX,
        _ => |_, args| format!("({} * {})", args[1], args[0]),
    };
    labels::as_operator(call, label);
    let is_checked = interval.is_ansi_interval() && operation.mode != CastMode::Try;
    call.nulls = if is_checked { Nulls::AnyArgument } else { Nulls::Possible };
    let scalar = match interval {
        Type::YearMonth(_) => operation.strict().scalar(Type::YEAR_TO_MONTH, scale),
        Type::DayTime(_) => operation.strict().scalar(Type::DAY_TO_SECOND, scale),
        _ => operation.scalar(interval, scale_calendar_intervals),
    };
    operation.taking(call, types, scalar).map(Some)
}

fn is_interval(ty: &Type) -> bool {
    ty.is_ansi_interval() || *ty == Type::CalendarInterval
}

fn fault(operation: Operation, factor_is_zero: bool, ty: &Type) -> Option<Error> {
    if operation.operator == Operator::Divide && factor_is_zero {
        let error = || Error::new(Class::INTERVAL_DIVIDED_BY_ZERO, "division of an interval by zero");
        return operation.mode.raise(|| error().with_hint("`try_divide` gives NULL instead"));
    }
    operation.overflow(ty)
}

/// Results are rounded half up to a month or a microsecond.
fn scale(operation: Operation, pair: Pair, args: &Args) -> Result<ArrayRef> {
    let is_swapped = !is_interval(&args.types[0]);
    let (pair, factor_type) = (pair.swapped_if(is_swapped), &args.types[usize::from(!is_swapped)]);
    let (amounts, divides) = (lanes::integers(&pair.left), operation.operator == Operator::Divide);
    let finish = |results: lanes::Lanes<i64>, is_zero: &dyn Fn(usize) -> bool| {
        let on_fault = |row| fault(operation, is_zero(row), args.returns);
        results.finish_integers(pair.nulls.clone(), args.returns, false, &on_fault)
    };
    let Some(Decimal { scale, .. }) = Decimal::of(factor_type).filter(|_| !factor_type.is_floating()) else {
        let factors = lanes::doubles(&pair.right);
        let results = lanes::zip(&amounts, &factors, |amount, factor| {
            let result = if divides { amount as f64 / factor } else { amount as f64 * factor }.round();
            (result as i64, !(i64::MIN as f64..i64::MAX as f64).contains(&result))
        });
        return finish(results, &|row| at(&factors, row) == 0.0);
    };
    let factors = lanes::decimals(&pair.right);
    let results = lanes::zip(&amounts, &factors, |amount, factor| {
        let result = match divides {
            true if factor == 0 => None,
            true => decimal::divide_shifted(amount.into(), scale, factor),
            false => {
                let product = i256::from_i128(amount.into()).wrapping_mul(i256::from_i128(factor));
                decimal::divide_wide(product, i256::from_i128(pow10(scale)))
            }
        };
        or_fault(result.and_then(|result| i64::try_from(result).ok()))
    });
    finish(results, &|row| at(&factors, row) == 0)
}

/// A fraction of a month is dropped, and a fraction of a day becomes time.
fn scale_calendar_intervals(operation: Operation, pair: Pair, args: &Args) -> Result<ArrayRef> {
    let pair = pair.swapped_if(!is_interval(&args.types[0]));
    let (divides, saturates) = (operation.operator == Operator::Divide, operation.mode == CastMode::Legacy);
    let results = pair.zip(|interval: IntervalMonthDayNano, factor: f64| {
        let scale = |amount: f64| if divides { amount / factor } else { amount * factor };
        let (months, days) = (scale(interval.months.into()), scale(interval.days.into()));
        let micros = scale((interval.nanoseconds / 1000) as f64) + days.fract() * MICROS_PER_DAY as f64;
        let (nanos, time_overflows) = ((micros + 0.5).floor() as i64).overflowing_mul(1000);
        let overflows = [months, days].iter().any(|amount| amount.trunc() != f64::from(*amount as i32));
        let is_fault = (divides && factor == 0.0) || time_overflows || (overflows && !saturates);
        (IntervalMonthDayNano::new(months as i32, days as i32, nanos), is_fault)
    });
    let factors = lanes::doubles(&pair.right);
    results.finish(pair.nulls.clone(), args.returns, &|row| {
        fault(operation, at(&factors, row) == 0.0, args.returns)
    })
}

/// Sums or differences, field by field.
pub fn add_calendar_intervals(operation: Operation, pair: Pair, args: &Args) -> Result<ArrayRef> {
    let results = pair.zip(|a: IntervalMonthDayNano, b| match operation.operator {
        Operator::Add => (a.wrapping_add(b), a.checked_add(b).is_none()),
        _ => (a.wrapping_sub(b), a.checked_sub(b).is_none()),
    });
    let results = results.ignoring_faults_if(operation.mode == CastMode::Legacy);
    results.finish(pair.nulls, args.returns, &|_| operation.overflow(args.returns))
}
