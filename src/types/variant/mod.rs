//! VARIANT: a value that carries its own type, in Parquet's binary encoding.
//!
//! A column of them is an array of binaries. Each is the encoding's metadata, which knows its own length,
//! followed by the value. Bytes from outside are validated as they come in, and trusted from then on.

pub mod cast;
mod draft;
mod json;

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, BinaryViewArray, BinaryViewBuilder, StructArray};
use arrow::datatypes::{DataType, Fields};
use chrono::NaiveTime;
pub use draft::Draft;
pub use json::{to_text, write_json};
use parquet_variant::{Variant, VariantMetadata};

use super::{Type, decimal};
use crate::error::{Class, Error, Result};
use crate::vector::Value;

/// The names of the two parts, wherever they are kept apart.
pub const METADATA: &str = "metadata";
pub const VALUE: &str = "value";

pub fn read(bytes: &[u8]) -> Variant<'_, '_> {
    let metadata = VariantMetadata::new(bytes);
    let value = &bytes[metadata.size()..];
    Variant::new_with_metadata(metadata, value)
}

/// A value that is neither null, a list nor an object, with the SQL type that is closest to its own.
pub fn scalar(value: &Variant) -> Option<(Value, Type)> {
    let integer = |value: i64, ty| (Value::Integer(value), ty);
    Some(match value {
        Variant::Null | Variant::List(_) | Variant::Object(_) => return None,
        Variant::BooleanTrue => (Value::Boolean(true), Type::Boolean),
        Variant::BooleanFalse => (Value::Boolean(false), Type::Boolean),
        &Variant::Int8(value) => integer(value.into(), Type::BigInt),
        &Variant::Int16(value) => integer(value.into(), Type::BigInt),
        &Variant::Int32(value) => integer(value.into(), Type::BigInt),
        &Variant::Int64(value) => integer(value, Type::BigInt),
        &Variant::Float(value) => (Value::Float(value.into()), Type::Float),
        &Variant::Double(value) => (Value::Float(value), Type::Double),
        Variant::Decimal4(value) => shortest_decimal(value.integer().into(), value.scale()),
        Variant::Decimal8(value) => shortest_decimal(value.integer().into(), value.scale()),
        Variant::Decimal16(value) => shortest_decimal(value.integer(), value.scale()),
        Variant::Date(date) => {
            integer(date.and_time(NaiveTime::MIN).and_utc().timestamp() / 86_400, Type::Date)
        }
        Variant::TimestampMicros(time) | Variant::TimestampNanos(time) => {
            integer(time.timestamp_micros(), Type::Timestamp)
        }
        Variant::TimestampNtzMicros(time) | Variant::TimestampNtzNanos(time) => {
            integer(time.and_utc().timestamp_micros(), Type::TimestampNtz)
        }
        &Variant::Binary(bytes) => (Value::Binary(bytes.into()), Type::Binary),
        &Variant::String(text) => (text.into(), Type::String),
        Variant::ShortString(text) => (text.as_str().into(), Type::String),
        Variant::Uuid(uuid) => (uuid.to_string().as_str().into(), Type::String),
        Variant::Time(time) => (time.to_string().as_str().into(), Type::String),
    })
}

fn shortest_decimal(mut unscaled: i128, mut scale: u8) -> (Value, Type) {
    while scale > 0 && unscaled % 10 == 0 {
        (unscaled, scale) = (unscaled / 10, scale - 1);
    }
    (Value::Decimal(unscaled), Type::decimal(decimal::digit_count(unscaled).max(scale).max(1), scale))
}

/// A column as a struct of `fields`, which are the two parts in either order.
pub fn split(array: &dyn Array, fields: &Fields) -> Result<ArrayRef> {
    let part = |field: &arrow::datatypes::FieldRef| {
        let parts = array.as_binary_view().iter().map(|bytes| {
            let (metadata, value) =
                bytes.map(|bytes| bytes.split_at(VariantMetadata::new(bytes).size())).unwrap_or_default();
            if field.name() == METADATA { metadata } else { value }
        });
        arrow::compute::cast(&BinaryViewArray::from_iter_values(parts), field.data_type())
    };
    let parts = fields.iter().map(part).collect::<Result<_, _>>()?;
    Ok(Arc::new(StructArray::try_new(fields.clone(), parts, array.nulls().cloned())?))
}

/// The reverse of [`split`], for a struct from outside.
pub fn join(array: &StructArray) -> Result<ArrayRef> {
    let part = |name| {
        let part = array.column_by_name(name).ok_or_else(|| malformed(format!("it has no {name}")))?;
        arrow::compute::cast(part, &DataType::BinaryView).map_err(malformed)
    };
    let (metadata, values) = (part(METADATA)?, part(VALUE)?);
    let (mut joined, mut bytes) = (BinaryViewBuilder::with_capacity(array.len()), Vec::new());
    for (row, parts) in metadata.as_binary_view().iter().zip(values.as_binary_view()).enumerate() {
        if array.is_null(row) {
            joined.append_null();
            continue;
        }
        let (Some(metadata), Some(value)) = parts else {
            return Err(malformed("one of its two parts is NULL"));
        };
        let checked = VariantMetadata::try_new(metadata).map_err(malformed)?;
        bytes.clear();
        bytes.extend(&metadata[..checked.size()]);
        bytes.extend(value);
        Variant::try_new_with_metadata(checked, value).map_err(malformed)?;
        joined.append_value(&bytes);
    }
    Ok(Arc::new(joined.finish()))
}

pub fn malformed(cause: impl std::fmt::Display) -> Error {
    Error::new(Class::MALFORMED_VARIANT, format!("a variant is malformed: {cause}"))
}
