//! Infers the types of CSV columns as Spark's `inferSchema` does.

use std::ops::ControlFlow;

use super::Csv;
use super::header::Expected;
use super::index::FieldIndex;
use super::options::CsvOptions;
use super::spelling::{double, iso_date};
use crate::error::Result;
use crate::formats::Opening;
use crate::formats::text::chunk::Chunk;
use crate::formats::text::locale::Locale;
use crate::formats::text::numbers::{self, Short};
use crate::formats::text::survey::{Extent, survey};
use crate::types::{Decimal, Type};
use crate::vector::BATCH_ROWS;

pub fn column_types(opening: &Opening, csv: &Csv, width: usize) -> Result<Vec<Type>> {
    let mut types = vec![Type::Void; width];
    if csv.options.infers_schema == Some(true) {
        // Files that were joined end to end repeat their header, which Spark overlooks here alone.
        let header = match &csv.expected {
            Expected::SameAsFirst(cells) if csv.options.has_header && !csv.options.dialect.multi_line => {
                Some(&cells[..])
            }
            _ => None,
        };
        let absorb_chunk = |types: &mut Vec<Type>, chunk: &Chunk| {
            let mut absorb_batch = |index: &FieldIndex| {
                absorb(types, &csv.options, &chunk.text, index, header);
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
pub fn absorb(
    types: &mut [Type],
    options: &CsvOptions,
    text: &str,
    index: &FieldIndex,
    header: Option<&[String]>,
) {
    let is_header =
        |record| header.is_some_and(|header| index.cells(&options.dialect, text, record) == header);
    let mut scratch = Vec::new();
    for (field, ty) in types.iter_mut().enumerate() {
        let locate = index.locator(field);
        for &record in &index.records {
            let Some(span) = locate(record) else { continue };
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
                let wider = widen(ty, narrowest(value, ty, options));
                if wider != *ty && !is_header(record) {
                    *ty = wider;
                }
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
        match text.parse::<i64>() {
            Ok(value) if i32::try_from(value).is_ok() => return Type::Int,
            Ok(_) => return Type::BigInt,
            Err(_) => {}
        }
        if let Some(decimal) = whole_decimal(text, formats.locale).filter(|_| *so_far != Type::Double) {
            return decimal;
        }
        if double(text, options).is_some() {
            return Type::Double;
        }
    }
    let date = || if formats.date.is_some() { formats.date(text) } else { iso_date(text) };
    if text.eq_ignore_ascii_case("true") || text.eq_ignore_ascii_case("false") {
        Type::Boolean
    } else if options.prefers_date && *so_far != Type::Timestamp && date().is_some() {
        Type::Date
    } else if let Some(timestamp) = formats.timestamp_type(text) {
        // A date in a format of its own cannot be read back from a column of timestamps.
        if *so_far == Type::Date && formats.date.is_some() { Type::String } else { timestamp }
    } else {
        Type::String
    }
}

/// The type of a number without a fraction. Under a locale other than the default, its digits may be grouped.
fn whole_decimal(text: &str, locale: Locale) -> Option<Type> {
    let plain = if locale.is_default { text.into() } else { locale.plain(text)? };
    let value: i128 = plain.strip_suffix('.').unwrap_or(&plain).parse().ok()?;
    let precision = value.unsigned_abs().checked_ilog10().unwrap_or(0) as u8 + 1;
    (precision <= Decimal::MAX_PRECISION).then(|| Type::decimal(precision, 0))
}

fn widen(ty: &Type, other: Type) -> Type {
    match (ty, other) {
        (Type::Void, other) => other,
        (_, other) if *ty == other || other == Type::Void => ty.clone(),
        (Type::Int, Type::BigInt) | (Type::BigInt, Type::Int) => Type::BigInt,
        (Type::Date, Type::TimestampNtz) | (Type::TimestampNtz, Type::Date) => Type::TimestampNtz,
        (_, other) if ty.is_datetime() && other.is_datetime() => Type::Timestamp,
        (_, other) if !ty.is_numeric() || !other.is_numeric() => Type::String,
        (Type::Double, _) | (_, Type::Double) => Type::Double,
        (_, other) => {
            Decimal::of(ty).zip(Decimal::of(&other)).map_or(Type::Double, |(a, b)| Type::Decimal(a.wider(b)))
        }
    }
}
