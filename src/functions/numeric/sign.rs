//! Functions of a value's sign.

use arrow::array::{Array, ArrayRef};
use arrow::datatypes::IntervalMonthDayNano;

use super::labels::{self, UPPER_CASE};
use super::operands::overflow;
use crate::error::Result;
use crate::functions::{Args, Body, Call, Function, Properties, Scalar};
use crate::types::lanes::{self, Integer, for_integer};
use crate::types::{Type, interval_overflow};
use crate::vector::arrays::native;

pub const FUNCTIONS: &[Function] = &[
    Function {
        names: &["negative"],
        usage: "negative(x)",
        doc: "A number or an interval with its sign turned, also written `-x`.",
        example: ("SELECT negative(2.5)", "-2.5"),
        properties: Properties::NULL_FROM_ARGUMENTS,
        body: Body::Scalar(bind_minus),
    },
    Function {
        names: &["positive"],
        usage: "positive(x)",
        doc: "A number or an interval as it is, also written `+x`.",
        example: ("SELECT positive('3')", "3.0"),
        properties: Properties::NULL_FROM_ARGUMENTS,
        body: Body::Scalar(bind_plus),
    },
    Function {
        names: &["abs"],
        usage: "abs(x)",
        doc: "A number or an interval without its sign.",
        example: ("SELECT abs(-2.5)", "2.5"),
        properties: Properties::NULL_FROM_ARGUMENTS,
        body: Body::Scalar(|call| Ok(bind_change(signed_type(call, false)?, Change::Clear, call.ansi()))),
    },
    Function {
        names: &["signum", "sign"],
        usage: "signum(x)",
        doc: "-1.0, 0.0 or 1.0 for a negative, zero or positive number or interval.",
        example: ("SELECT signum(-8)", "-1.0"),
        properties: Properties::MAYBE_NULL,
        body: Body::Scalar(bind_signum),
    },
];

#[derive(Clone, Copy, PartialEq)]
enum Change {
    Turn,
    Clear,
}

/// The type of the one argument, after a string or a NULL has been made a double.
fn signed_type(call: &mut Call, takes_calendar_intervals: bool) -> Result<Type> {
    call.expect_count(1..=1)?;
    match call.ty(0) {
        Type::Void | Type::String => call.coerce(0, &Type::Double)?,
        Type::CalendarInterval if takes_calendar_intervals => {}
        ty if ty.is_numeric() || ty.is_ansi_interval() => {}
        _ => return Err(call.wrong_type(0, "a number or an interval")),
    }
    Ok(call.ty(0))
}

pub fn bind_plus(call: &mut Call) -> Result<Scalar> {
    call.label = Some(|_, args| format!("(+ {})", args[0]));
    Ok(Scalar::new(signed_type(call, true)?, |args| args.array(0)).strict().infallible())
}

pub fn bind_minus(call: &mut Call) -> Result<Scalar> {
    labels::as_operator(call, |_, args| format!("(- {})", args[0]));
    Ok(bind_change(signed_type(call, true)?, Change::Turn, call.ansi()))
}

fn bind_change(ty: Type, change: Change, ansi: bool) -> Scalar {
    let can_fail = ty.is_ansi_interval() || (ansi && (ty.is_integer() || ty == Type::CalendarInterval));
    let kernel = move |args: &Args| {
        let (array, ty, turns) = (args.array(0)?, args.returns, change == Change::Turn);
        let (nulls, on_fault) = (array.nulls().cloned(), |_| Some(overflow(ty)));
        match ty {
            Type::Float => lanes::map(native(&array), |x: f32| (if turns { -x } else { x.abs() }, false))
                .finish(nulls, ty, &on_fault),
            Type::Double => lanes::map(native(&array), |x: f64| (if turns { -x } else { x.abs() }, false))
                .finish(nulls, ty, &on_fault),
            Type::Decimal(decimal) if !decimal.is_narrow() => {
                let change = |x: i128| (if turns || x < 0 { x.wrapping_neg() } else { x }, false);
                lanes::map(native(&array), change).finish(nulls, ty, &on_fault)
            }
            Type::CalendarInterval => {
                let turn =
                    |x: IntervalMonthDayNano| (x.wrapping_neg(), can_fail && x.checked_neg().is_none());
                lanes::map(native(&array), turn).finish(nulls, ty, &on_fault)
            }
            _ => for_integer!(ty, change_integers)(&array, ty, change, can_fail),
        }
    };
    Scalar { can_fail, ..Scalar::new(ty, kernel).strict() }
}

fn change_integers<T: Integer>(
    array: &ArrayRef,
    ty: &Type,
    change: Change,
    can_fail: bool,
) -> Result<ArrayRef> {
    let turns = change == Change::Turn;
    let changed = lanes::map(native(array), |x: T| {
        (if turns || x < T::ZERO { x.neg_wrapping() } else { x }, x == T::MIN_TOTAL_ORDER)
    });
    let on_fault = |_| Some(if turns && ty.is_ansi_interval() { interval_overflow() } else { overflow(ty) });
    changed.ignoring_faults_if(!can_fail).finish(array.nulls().cloned(), ty, &on_fault)
}

fn bind_signum(call: &mut Call) -> Result<Scalar> {
    if call.name == "signum" {
        call.label = Some(UPPER_CASE);
    }
    if !signed_type(call, false)?.is_ansi_interval() {
        call.coerce(0, &Type::Double)?;
    }
    let kernel = |args: &Args| {
        let array = args.array(0)?;
        let signs = match args.types[0] {
            Type::Double => {
                lanes::map(native(&array), |x: f64| (if x == 0.0 { x } else { x.signum() }, false))
            }
            _ => lanes::map(&lanes::integers(&array), |x| (x.signum() as f64, false)),
        };
        signs.finish(array.nulls().cloned(), args.returns, &|_| None)
    };
    Ok(Scalar::new(Type::Double, kernel).strict().infallible())
}
