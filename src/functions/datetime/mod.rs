//! Dates, timestamps and intervals.

pub(super) mod arithmetic;
mod clock;
mod construct;
mod fields;
mod patterns;
mod truncate;
pub(super) mod windows;

pub(super) use patterns::date_format;

use super::{Args, Call, Family, Scalar};
use crate::error::{Class, Error, Result};
use crate::types::Type;
use crate::types::time::Zone;
use crate::vector::{Value, Vector};

pub const FAMILIES: &[Family] = &[Family {
    title: "Dates and times",
    functions: &[
        clock::FUNCTIONS,
        fields::FUNCTIONS,
        arithmetic::FUNCTIONS,
        truncate::FUNCTIONS,
        construct::FUNCTIONS,
        patterns::FUNCTIONS,
        windows::FUNCTIONS,
    ],
}];

/// Makes an argument a timestamp of either kind, and returns the zone whose calendar it follows.
fn either_timestamp(call: &mut Call, index: usize) -> Result<Zone> {
    if call.ty(index) == Type::TimestampNtz {
        return Ok(Zone::utc());
    }
    call.coerce(index, &Type::Timestamp)?;
    Ok(call.semantics.zone.clone())
}

/// Checks an argument that Spark does not cast implicitly. A bare NULL becomes `null_as`.
fn exactly(call: &mut Call, index: usize, accepts: fn(&Type) -> bool, null_as: &Type) -> Result<()> {
    match call.ty(index) {
        Type::Void => call.args.cast(index, null_as),
        ty if accepts(&ty) => Ok(()),
        _ => Err(call.wrong_type(index, &null_as.to_string())),
    }
}

fn is_timestamp(ty: &Type) -> bool {
    matches!(ty, Type::Timestamp | Type::TimestampNtz)
}

/// A function that gives `value` in every row.
fn constant(value: Value, ty: Type) -> Result<Scalar> {
    let value = value.to_array(&ty.to_arrow())?;
    let kernel = move |args: &Args| Vector::Constant { value: value.clone(), rows: args.rows }.to_array();
    Ok(Scalar::new(ty, kernel).infallible())
}

/// The arguments after the first, which was dealt with at bind time.
fn after_first<'a>(args: &Args<'a>) -> Args<'a> {
    Args { values: &args.values[1..], types: &args.types[1..], ..*args }
}

#[cold]
fn date_overflow() -> Error {
    Error::new(Class::ARITHMETIC_OVERFLOW, "the result is beyond the range of dates")
}

#[cold]
fn timestamp_overflow() -> Error {
    Error::new(Class::DATETIME_OVERFLOW, "the result is beyond the range of timestamps")
}
