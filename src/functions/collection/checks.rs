//! Checks of a call's arguments that the functions on nested values and on groups share.

use std::ops::RangeInclusive;

use crate::error::Result;
use crate::functions::Call;
use crate::types::{Element, Type, coerce};

pub fn require_orderable(call: &Call, ty: &Type) -> Result<()> {
    if ty.is_orderable() {
        return Ok(());
    }
    Err(call.mismatch("INVALID_ORDERING_TYPE", format!("cannot compare values of type {ty}")))
}

pub fn require_pairs(call: &Call) -> Result<()> {
    if call.count().is_multiple_of(2) { Ok(()) } else { Err(call.wrong_count("an even number of")) }
}

/// Checks that an argument has type `ty`, with no conversion but that of a bare `NULL`.
pub fn require_type(call: &mut Call, index: usize, ty: &Type) -> Result<()> {
    match call.ty(index) {
        Type::Void => call.args.cast(index, ty),
        given if given == *ty => Ok(()),
        _ => Err(call.wrong_type(index, &ty.to_string())),
    }
}

/// Checks for an integer of any width, and casts it to `to`.
pub fn require_integer(call: &mut Call, index: usize, to: &Type) -> Result<()> {
    match call.ty(index) {
        ty if ty.is_integer() || ty == Type::Void => call.args.cast(index, to),
        _ => Err(call.wrong_type(index, "an integer")),
    }
}

/// The value of an integer argument that has to be a constant within `allowed`.
pub fn constant_within(call: &Call, index: usize, allowed: RangeInclusive<i64>) -> Result<usize> {
    let wanted = format!("needs {} to {} as argument {}", allowed.start(), allowed.end(), index + 1);
    match call.require_constant(index)?.as_i64() {
        Some(value) if allowed.contains(&value) => Ok(value as usize),
        Some(value) => Err(call.mismatch("VALUE_OUT_OF_RANGE", format!("{wanted}, not {value}"))),
        None => Err(call.mismatch("UNEXPECTED_NULL", format!("{wanted}, not NULL"))),
    }
}

/// Casts an argument that is a bare `NULL` to `ty`.
pub fn null_as(call: &mut Call, index: usize, ty: &Type) -> Result<()> {
    if call.ty(index) == Type::Void { call.args.cast(index, ty) } else { Ok(()) }
}

/// The elements of an argument that has to be an array.
pub fn elements(call: &Call, index: usize) -> Result<Element> {
    match call.ty(index) {
        Type::Array(element) => Ok(element),
        _ => Err(call.wrong_type(index, "an array")),
    }
}

/// The type of its [`elements`].
pub fn element_type(call: &Call, index: usize) -> Result<Type> {
    elements(call, index).map(|element| Type::clone(&element))
}

/// Like [`element_type`], but a bare `NULL` passes for an array.
pub fn element_type_or_null(call: &mut Call, index: usize) -> Result<Type> {
    null_as(call, index, &Type::array(Type::Void))?;
    element_type(call, index)
}

/// The keys and the values of an argument that has to be a map.
pub fn entries(call: &Call, index: usize) -> Result<[Element; 2]> {
    match call.ty(index) {
        Type::Map(key, value) => Ok([Element::new(Type::clone(&key), false), value]),
        _ => Err(call.wrong_type(index, "a map")),
    }
}

/// Finds the type in which values of two types can meet, given whether ANSI mode is on.
pub type Widening = fn(&Type, &Type, bool) -> Option<Type>;

/// Like [`coerce::tightest`], but it also makes new decimal types.
pub fn widest(a: &Type, b: &Type, ansi: bool) -> Option<Type> {
    coerce::common_type_apart_from_strings(&[a.clone(), b.clone()], ansi)
}

/// Whether a call skips NULLs, by its `IGNORE NULLS` clause or else by the optional argument `index`.
pub fn take_ignore_nulls(call: &mut Call, index: usize) -> Result<bool> {
    let by_argument =
        if index < call.count() { call.known(index).and_then(|flag| flag.as_bool()) } else { Some(false) };
    let by_argument = by_argument.ok_or_else(|| call.wrong_type(index, "a constant true or false"))?;
    Ok(call.modifiers.ignore_nulls.take().unwrap_or(by_argument))
}
