//! `round`, `bround`, `ceil` and `floor`.

use arrow::array::{Array, ArrayRef, new_null_array};

use super::labels::UPPER_CASE;
use super::operands::overflow;
use crate::error::{Class, Error, Result};
use crate::functions::{Args, Body, Call, Function, Properties, Scalar};
use crate::types::decimal::{self, Rounding, drop_digits, pow10};
use crate::types::lanes::{self, or_fault};
use crate::types::{Decimal, Type};
use crate::vector::Value;
use crate::vector::arrays::native;

pub const FUNCTIONS: &[Function] = &[
    Function {
        names: &["round"],
        usage: "round(x[, places])",
        doc: "Rounds to `places` digits after the point, or before it if negative. A tie goes away from zero.",
        example: ("SELECT round(0.125, 2)", "0.13"),
        properties: Properties::MAYBE_NULL,
        body: Body::Scalar(|call| bind_nearest(call, Rounding::HalfUp)),
    },
    Function {
        names: &["bround"],
        usage: "bround(x[, places])",
        doc: "Like `round`, but a tie goes to the even neighbour.",
        example: ("SELECT bround(0.125, 2)", "0.12"),
        properties: Properties::MAYBE_NULL,
        body: Body::Scalar(|call| bind_nearest(call, Rounding::HalfEven)),
    },
    Function {
        names: &["ceil", "ceiling"],
        usage: "ceil(x[, places])",
        doc: "Rounds up, to a whole number or to `places` digits after the point.",
        example: ("SELECT ceil(-1.28, 1)", "-1.2"),
        properties: Properties::MAYBE_NULL,
        body: Body::Scalar(|call| bind_directed(call, Rounding::Ceiling)),
    },
    Function {
        names: &["floor"],
        usage: "floor(x[, places])",
        doc: "Rounds down, to a whole number or to `places` digits after the point.",
        example: ("SELECT floor(-1.22, 1)", "-1.3"),
        properties: Properties::MAYBE_NULL,
        body: Body::Scalar(|call| bind_directed(call, Rounding::Floor)),
    },
];

fn bind_nearest(call: &mut Call, rounding: Rounding) -> Result<Scalar> {
    call.expect_count(1..=2)?;
    call.default(1, Value::Integer(0), Type::Int);
    if !call.ty(0).is_numeric() {
        call.coerce(0, &Type::Double)?;
    }
    call.coerce(1, &Type::Int)?;
    let places = call.require_constant(1)?.as_i64();
    Ok(round_to(call.ty(0), places, rounding))
}

fn bind_directed(call: &mut Call, rounding: Rounding) -> Result<Scalar> {
    call.expect_count(1..=2)?;
    if call.count() == 1 {
        return bind_whole(call, rounding);
    }
    let places =
        if call.ty(1) == Type::Int { call.args.constant(1)?.and_then(|value| value.as_i64()) } else { None };
    if places.is_none() {
        let message = format!("`{}` needs a constant int as its number of places", call.name);
        return Err(Error::new(Class::NON_FOLDABLE_ARGUMENT, message));
    }
    call.coerce(0, &Type::Decimal(Decimal::of(&call.ty(0)).unwrap_or(Decimal::GENERAL)))?;
    Ok(round_to(call.ty(0), places, rounding))
}

fn bind_whole(call: &mut Call, rounding: Rounding) -> Result<Scalar> {
    if call.name != "ceiling" {
        call.label = Some(UPPER_CASE);
    }
    let ty = match call.ty(0) {
        Type::Decimal(decimal) if decimal.scale > 0 => return Ok(round_to(call.ty(0), Some(0), rounding)),
        ty @ Type::Decimal(_) => ty,
        ty if ty.is_integer() => Type::BigInt,
        _ => Type::Double,
    };
    call.coerce(0, &ty)?;
    if ty != Type::Double {
        return Ok(Scalar::new(ty, |args| args.array(0)).strict().infallible());
    }
    let kernel = move |args: &Args| {
        let array = args.array(0)?;
        let wholes = lanes::map(native(&array), |value: f64| {
            let (cut, overflows) = lanes::truncate(value);
            let step = if rounding == Rounding::Floor {
                -i64::from(value < cut as f64)
            } else {
                (value > cut as f64).into()
            };
            (cut.saturating_add(step), overflows && !value.is_nan())
        });
        wholes
            .ignoring_faults_if(!args.semantics.ansi)
            .finish(array.nulls().cloned(), args.returns, &|_| Some(overflow(args.returns)))
    };
    Ok(Scalar::new(Type::BigInt, kernel).strict())
}

/// `places` is `None` for a NULL.
fn round_to(ty: Type, places: Option<i64>, rounding: Rounding) -> Scalar {
    // No number has digits so far from the point.
    let places = places.map(|places| places.clamp(-1000, 1000) as i32);
    let returns = match ty {
        Type::Decimal(from) => {
            let (whole, places) = (u32::from(from.whole_digits()) + 1, places.unwrap_or(0));
            let scale = places.clamp(0, from.scale.into()) as u32;
            Type::Decimal(Decimal::bounded(whole.max((1 - places).max(0) as u32) + scale, scale))
        }
        _ => ty,
    };
    let can_fail = !returns.is_floating() && places.is_some_and(|places| places < 0);
    let kernel = move |args: &Args| match places {
        Some(places) => round(&args.array(0)?, places, rounding, args),
        None => Ok(new_null_array(&args.returns.to_arrow(), args.rows)),
    };
    Scalar { can_fail, ..Scalar::new(returns, kernel).strict() }
}

fn round(array: &ArrayRef, places: i32, rounding: Rounding, args: &Args) -> Result<ArrayRef> {
    let (nulls, ty) = (array.nulls().cloned(), args.returns);
    match (&args.types[0], ty) {
        (Type::Float, _) => {
            let round = |value: f32| (round_double(value.into(), places, rounding) as f32, false);
            lanes::map(native(array), round).finish(nulls, ty, &|_| None)
        }
        (Type::Double, _) => {
            lanes::map(native(array), |value| (round_double(value, places, rounding), false)).finish(
                nulls,
                ty,
                &|_| None,
            )
        }
        (Type::Decimal(from), Type::Decimal(to)) if from.is_narrow() && to.is_narrow() && places >= 0 => {
            let unit = pow10(from.scale - to.scale) as u64;
            lanes::map(native(array), |value| (decimal::divide_narrow(value, unit, rounding), false)).finish(
                nulls,
                ty,
                &|_| None,
            )
        }
        (Type::Decimal(from), Type::Decimal(to)) => {
            let round = |value| {
                or_fault(
                    round_digits(value, from.scale, places, rounding).and_then(|value| to.checked(value)),
                )
            };
            let on_fault = |_| Some(to.out_of_range("the rounded value").with_subclass("WITHOUT_SUGGESTION"));
            lanes::map(&lanes::decimals(array), round).finish_decimals(nulls, ty, &on_fault)
        }
        _ if places >= 0 => Ok(array.clone()),
        _ => {
            let round =
                |value: i64| lanes::low_half(round_digits(value.into(), 0, places, rounding).unwrap_or(0));
            let wraps = !args.semantics.ansi;
            let rounded = lanes::map(&lanes::integers(array), round).ignoring_faults_if(wraps);
            rounded.finish_integers(nulls, ty, wraps, &|_| Some(overflow(ty)))
        }
    }
}

/// Rounds an unscaled value. The result's scale is `places`, kept between zero and `scale`.
#[inline]
fn round_digits(value: i128, scale: u8, places: i32, rounding: Rounding) -> Option<i128> {
    let kept = drop_digits(value, (i32::from(scale) - places).max(0) as u32, rounding);
    match -places {
        zeros @ 1..=38 => decimal::multiply(kept, pow10(zeros as u8)),
        39.. if kept != 0 => None,
        _ => Some(kept),
    }
}

/// Rounds the digits that `value` prints with, so `1.005` is a tie although its double is a little less.
#[inline]
fn round_double(value: f64, places: i32, rounding: Rounding) -> f64 {
    if let Ok(places) = u8::try_from(places)
        && let Some(nearest) = decimal::round_few_digits(value, places, rounding)
    {
        return decimal::to_f64(nearest.into(), places);
    }
    round_printed_digits(value, places, rounding).unwrap_or(value)
}

/// `None` if there is nothing to round.
fn round_printed_digits(value: f64, places: i32, rounding: Rounding) -> Option<f64> {
    let text = format!("{value:e}");
    let (mantissa, exponent) = text.split_once('e')?;
    let fraction_digits = mantissa.split_once('.').map_or(0, |(_, fraction)| fraction.len() as i32);
    let excess = u32::try_from(fraction_digits - exponent.parse::<i32>().ok()? - places).ok()?;
    let kept = drop_digits(mantissa.replace('.', "").parse().ok()?, excess, rounding);
    format!("{kept}e{}", -places).parse().ok()
}
