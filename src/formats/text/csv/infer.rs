//! Infers the types of CSV columns as Spark's `inferSchema` does.

use std::ops::ControlFlow;

use super::Csv;
use super::index::Index;
use super::options::CsvOptions;
use super::spelling::{double, iso_date};
use crate::error::Result;
use crate::formats::Opening;
use crate::formats::text::chunk::Chunk;
use crate::formats::text::numbers::{self, Short};
use crate::formats::text::survey::{Extent, survey};
use crate::types::{Decimal, Type};
use crate::vector::BATCH_ROWS;

pub fn column_types(opening: &Opening, csv: &Csv, width: usize) -> Result<Vec<Type>> {
    let mut types = vec![Type::Void; width];
    if csv.options.infers_schema == Some(true) {
        let absorb_chunk = |types: &mut Vec<Type>, chunk: &Chunk| {
            let mut absorb_batch = |index: &Index| {
                absorb(types, &csv.options, &chunk.text, index);
                Ok(ControlFlow::Continue(()))
            };
            csv.each_batch(&chunk.text, BATCH_ROWS, &mut absorb_batch).map(drop)
        };
        for found in survey(opening, csv, Extent::All, || vec![Type::Void; width], absorb_chunk)?.findings {
            types = types.iter().zip(found).map(|(ty, other)| widen(ty, other)).collect();
        }
    }
    Ok(types.into_iter().map(settle).collect())
}

/// Widens each type to hold its column's values. `Void` stands for nothing but NULL so far.
pub fn absorb(types: &mut [Type], options: &CsvOptions, text: &str, index: &Index) {
    let mut scratch = Vec::new();
    for (field, ty) in types.iter_mut().enumerate() {
        for span in index.records.iter().copied().filter_map(index.locator(field)) {
            let integer = || numbers::integer(text.as_bytes(), span.clone());
            let plainly_fits = match ty {
                Type::String => break,
                Type::Int => integer().is_some_and(|value| i32::try_from(value).is_ok()),
                Type::BigInt => integer().is_some(),
                Type::Double => Short::read(text.as_bytes(), span.clone(), b'.').is_some(),
                Type::Boolean => numbers::boolean(text.as_bytes(), span.clone()).is_some(),
                Type::Date if options.formats.date.is_none() => iso_date(&text[span.clone()]).is_some(),
                _ => false,
            };
            if !plainly_fits
                && let Some(value) =
                    options.value(&text[span], &mut scratch).filter(|value| !value.is_empty())
            {
                *ty = widen(ty, narrowest(value, ty, options));
            }
        }
    }
}

pub fn settle(ty: Type) -> Type {
    if ty == Type::Void { Type::String } else { ty }
}

/// The first type that holds a value. Once a column has dates, its values are not tried as numbers.
fn narrowest(text: &str, so_far: &Type, options: &CsvOptions) -> Type {
    let formats = &options.formats;
    if *so_far == Type::Void || so_far.is_numeric() {
        let digits = text.strip_prefix(['-', '+']).unwrap_or(text).trim_start_matches('0');
        match text.parse::<i128>() {
            Ok(value) if i32::try_from(value).is_ok() => return Type::Int,
            Ok(value) if i64::try_from(value).is_ok() => return Type::BigInt,
            Ok(_) if digits.len() <= Decimal::MAX_PRECISION.into() => {
                return Type::decimal(digits.len() as u8, 0);
            }
            _ if double(text, options).is_some() => return Type::Double,
            _ => {}
        }
    }
    let date = || if formats.date.is_some() { formats.date(text) } else { iso_date(text) };
    if text.eq_ignore_ascii_case("true") || text.eq_ignore_ascii_case("false") {
        Type::Boolean
    } else if options.prefers_date && *so_far != Type::Timestamp && date().is_some() {
        Type::Date
    } else if formats.timestamp(text).is_some() {
        // A date in a format of its own cannot be read back from a column of timestamps.
        if *so_far == Type::Date && formats.date.is_some() { Type::String } else { Type::Timestamp }
    } else {
        Type::String
    }
}

fn widen(ty: &Type, other: Type) -> Type {
    match (ty, other) {
        (Type::Void, other) => other,
        (_, other) if *ty == other || other == Type::Void => ty.clone(),
        (Type::Int, Type::BigInt) | (Type::BigInt, Type::Int) => Type::BigInt,
        (Type::Date, Type::Timestamp) | (Type::Timestamp, Type::Date) => Type::Timestamp,
        (_, other) if !ty.is_numeric() || !other.is_numeric() => Type::String,
        (Type::Double, _) | (_, Type::Double) => Type::Double,
        (_, other) => {
            Decimal::of(ty).zip(Decimal::of(&other)).map_or(Type::Double, |(a, b)| Type::Decimal(a.wider(b)))
        }
    }
}
