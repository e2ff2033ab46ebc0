//! Fits values to the declared column that they are stored in.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, StringViewBuilder};

use super::cast::{self, CastMode};
use super::coerce::is_assignable;
use super::{Field, Semantics, Type};
use crate::error::{Class, Error, Result};

/// Refuses a type that `INSERT` will not store in `column`, whether or not ANSI mode is on.
pub fn check_assignment(from: &Type, column: &Field) -> Result<()> {
    if is_assignable(from, &column.ty.without_lengths()) {
        return Ok(());
    }
    let message = format!("column `{}` is {} and cannot safely take {from}", column.name, column.ty);
    Err(Error::new(Class::INCOMPATIBLE_DATA_FOR_TABLE, message)
        .with_subclass("CANNOT_SAFELY_CAST")
        .with_hint("add a CAST"))
}

/// Converts `array`, whose type has passed [`check_assignment`], to the values that `column` stores.
pub fn assign(array: &ArrayRef, from: &Type, column: &Field, semantics: &Semantics) -> Result<ArrayRef> {
    let to = column.ty.without_lengths();
    let converted = cast::cast(array, from, &to, CastMode::Ansi, semantics).map_err(|error| {
        if error.is(Class::CAST_OVERFLOW) || error.is(Class::NUMERIC_VALUE_OUT_OF_RANGE) {
            let message = format!("cannot store in column `{}`: {}", column.name, error.message());
            Error::new(Class::CAST_OVERFLOW_IN_TABLE_INSERT, message)
        } else {
            error
        }
    })?;
    fit_lengths(&converted, &column.ty)
}

/// Pads each CHAR at any depth, and refuses a CHAR or VARCHAR that is too long even without trailing spaces.
pub fn fit_lengths(array: &ArrayRef, declared: &Type) -> Result<ArrayRef> {
    match declared {
        Type::Char(length) | Type::Varchar(length) => fit_strings(array, *length as usize, declared),
        _ if !declared.contains(&|ty| matches!(ty, Type::Char(_) | Type::Varchar(_))) => Ok(array.clone()),
        _ => {
            let parts = declared.parts();
            cast::map_parts(array, declared, &mut |index, part| fit_lengths(part, parts[index]))
        }
    }
}

/// Pads each CHAR at any depth, as when it is read. A string that is too long stays as it is.
pub fn pad_chars(array: &ArrayRef, declared: &Type) -> Result<ArrayRef> {
    match declared {
        Type::Char(length) => Ok(pad_strings(array, *length as usize)),
        _ if !declared.contains(&|ty| matches!(ty, Type::Char(_))) => Ok(array.clone()),
        _ => {
            let parts = declared.parts();
            cast::map_parts(array, declared, &mut |index, part| pad_chars(part, parts[index]))
        }
    }
}

fn pad_strings(array: &ArrayRef, length: usize) -> ArrayRef {
    let strings = array.as_string_view();
    let missing = |text: &str| length.saturating_sub(text.chars().count());
    if strings.iter().flatten().all(|text| missing(text) == 0) {
        return array.clone();
    }
    let mut padded = StringViewBuilder::with_capacity(array.len());
    padded.extend(strings.iter().map(|text| text.map(|text| text.to_owned() + &" ".repeat(missing(text)))));
    Arc::new(padded.finish())
}

fn fit_strings(array: &ArrayRef, length: usize, declared: &Type) -> Result<ArrayRef> {
    let mut fitted = StringViewBuilder::with_capacity(array.len());
    for text in array.as_string_view() {
        let Some(text) = text else {
            fitted.append_null();
            continue;
        };
        let (kept, excess) =
            text.split_at(text.char_indices().nth(length).map_or(text.len(), |(end, _)| end));
        if excess.bytes().any(|byte| byte != b' ') {
            let message = format!("a string of {} characters does not fit {declared}", text.chars().count());
            return Err(Error::new(Class::EXCEED_LIMIT_LENGTH, message));
        }
        match declared {
            Type::Char(_) => {
                fitted.append_value(kept.to_owned() + &" ".repeat(length - kept.chars().count()))
            }
            _ => fitted.append_value(kept),
        }
    }
    Ok(Arc::new(fitted.finish()))
}
