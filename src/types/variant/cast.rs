//! Converts variants to the other types, and those to variants.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, BinaryViewArray};
use chrono::DateTime;
use parquet_variant::Variant;

use super::{Draft, read, scalar, to_text, write_json};
use crate::context::deep;
use crate::error::{Class, Error, Result};
use crate::types::cast::{CastMode, cast, check_cast};
use crate::types::time::{MICROS_PER_DAY, MICROS_PER_SECOND};
use crate::types::{Semantics, Type, decimal};
use crate::vector::{Value, arrays};

/// Whether a variant has a counterpart for `ty`, at every depth. Structs and maps are its objects.
pub fn has_counterpart(ty: &Type) -> bool {
    !ty.contains(&|ty| match ty {
        Type::Map(key, _) => key.without_lengths() != Type::String,
        _ => ty.is_ansi_interval() || matches!(ty, Type::Void | Type::CalendarInterval),
    })
}

/// A cast makes no objects, since they would lose the order of a struct's members.
pub fn casts_to_variant(ty: &Type) -> bool {
    has_counterpart(ty) && !ty.contains(&|ty| matches!(ty, Type::Struct(_) | Type::Map(..)))
}

/// Takes SQL values out of variants.
pub struct Extractor<'a> {
    /// What does not fit is NULL, and no error. ANSI mode has no say in this.
    pub is_try: bool,
    pub semantics: &'a Semantics,
}

impl Extractor<'_> {
    pub fn column(&self, variants: &dyn Array, to: &Type) -> Result<ArrayRef> {
        let values = variants
            .as_binary_view()
            .iter()
            .map(|bytes| bytes.map_or(Ok(Value::Null), |bytes| self.value(read(bytes), to)));
        Value::collect(&values.collect::<Result<Vec<_>>>()?, &to.to_arrow())
    }

    pub fn value(&self, value: Variant, to: &Type) -> Result<Value> {
        let part = |part: Variant, to: &Type| deep(|| self.value(part, to));
        let converted = match (&value, to) {
            (_, Type::Variant) => return Ok(Value::Binary(Draft::Whole(value).encode()?.into())),
            (Variant::Null, _) => Some(Value::Null),
            (_, Type::String) => Some(
                value
                    .as_string()
                    .map_or_else(|| to_text(&value, &self.semantics.zone).as_str().into(), Value::from),
            ),
            (Variant::List(list), Type::Array(element)) => {
                Some(Value::Nested(list.iter().map(|item| part(item, element)).collect::<Result<_>>()?))
            }
            (Variant::Object(object), Type::Map(_, ty)) => {
                let entries = object
                    .iter()
                    .map(|(name, member)| Ok(Value::Nested([name.into(), part(member, ty)?].into())));
                Some(Value::Nested(entries.collect::<Result<_>>()?))
            }
            (Variant::Object(object), Type::Struct(fields)) => {
                let members = fields.iter().map(|field| {
                    object.get(&field.name).map_or(Ok(Value::Null), |member| part(member, &field.ty))
                });
                Some(Value::Nested(members.collect::<Result<_>>()?))
            }
            _ => scalar(&value).and_then(|(value, from)| self.convert(value, &from, to)),
        };
        converted.or(self.is_try.then_some(Value::Null)).ok_or_else(|| {
            let mut json = String::new();
            write_json(&mut json, &value, &self.semantics.zone);
            json.truncate(json.floor_char_boundary(100));
            Error::new(Class::INVALID_VARIANT_CAST, format!("the variant {json} cannot be cast to {to}"))
                .with_hint("`try_variant_get` and `try_cast` give NULL instead")
        })
    }

    /// The commonest conversions are done here, since a cast wants a whole array.
    fn convert(&self, value: Value, from: &Type, to: &Type) -> Option<Value> {
        match (&value, from, to) {
            _ if from == to => Some(value),
            (&Value::Integer(number), Type::BigInt, Type::Int) => {
                i32::try_from(number).is_ok().then_some(value)
            }
            (&Value::Integer(number), Type::BigInt, Type::Double) => Some(Value::Float(number as f64)),
            (&Value::Integer(seconds), Type::BigInt, Type::Timestamp) => {
                seconds.checked_mul(MICROS_PER_SECOND).map(Value::Integer)
            }
            (&Value::Decimal(number), Type::Decimal(from), Type::Double) => {
                Some(Value::Float(decimal::to_f64(number, from.scale)))
            }
            (&Value::Decimal(number), Type::Decimal(from), Type::Decimal(to)) => {
                decimal::rescale(number, from.scale, *to).map(Value::Decimal)
            }
            _ => {
                check_cast(from, to, CastMode::Ansi).ok()?;
                let converted =
                    cast(&value.to_array(&from.to_arrow()).ok()?, from, to, CastMode::Try, self.semantics)
                        .ok()?;
                Some(Value::read(&converted, 0)).filter(|value| !value.is_null())
            }
        }
    }
}

/// Makes a variant of each value that is not NULL. The type [`has_counterpart`].
pub fn to_variants(array: &dyn Array, ty: &Type) -> Result<ArrayRef> {
    let encode = |row| (!arrays::is_null(array, row)).then(|| draft(array, row, ty)?.encode()).transpose();
    Ok(Arc::new((0..array.len()).map(encode).collect::<Result<BinaryViewArray>>()?))
}

fn draft<'a>(array: &'a dyn Array, row: usize, ty: &'a Type) -> Result<Draft<'a>> {
    let items = |offsets: &[i32]| offsets[row] as usize..offsets[row + 1] as usize;
    deep(|| match ty {
        _ if arrays::is_null(array, row) => Ok(Draft::NULL),
        Type::Variant => Ok(Draft::Whole(read(array.as_binary_view().value(row)))),
        Type::String => Ok(Draft::Text(array.as_string_view().value(row).into())),
        Type::Binary => Ok(Draft::Whole(Variant::Binary(array.as_binary_view().value(row)))),
        Type::Array(element) => {
            let lists = array.as_list::<i32>();
            items(lists.value_offsets())
                .map(|item| draft(lists.values(), item, element))
                .collect::<Result<_>>()
                .map(Draft::List)
        }
        Type::Map(_, value) => {
            let (maps, keys) = (array.as_map(), array.as_map().keys().as_string_view());
            Draft::object(
                items(maps.value_offsets())
                    .map(|entry| Ok((keys.value(entry).into(), draft(maps.values(), entry, value)?))),
            )
        }
        Type::Struct(fields) => {
            let members = fields.iter().zip(array.as_struct().columns());
            Draft::object(
                members
                    .map(|(field, values)| Ok((field.name.as_str().into(), draft(values, row, &field.ty)?))),
            )
        }
        _ => fixed_width(Value::read(array, row), ty).ok_or_else(|| {
            Error::new(Class::CAST_OVERFLOW, format!("a {ty} is beyond what a variant holds"))
        }),
    })
}

fn fixed_width(value: Value, ty: &Type) -> Option<Draft<'static>> {
    Some(Draft::Whole(match (value, ty) {
        (Value::Boolean(value), _) => value.into(),
        (Value::Integer(days), Type::Date) => {
            DateTime::from_timestamp_micros(days.checked_mul(MICROS_PER_DAY)?)?.date_naive().into()
        }
        (Value::Integer(micros), Type::Timestamp) => {
            Variant::TimestampMicros(DateTime::from_timestamp_micros(micros)?)
        }
        (Value::Integer(micros), Type::TimestampNtz) => {
            Variant::TimestampNtzMicros(DateTime::from_timestamp_micros(micros)?.naive_utc())
        }
        (Value::Integer(value), _) => return Some(Draft::integer(value)),
        (Value::Float(value), Type::Float) => Variant::Float(value as f32),
        (Value::Float(value), _) => Variant::Double(value),
        (Value::Decimal(unscaled), Type::Decimal(decimal)) => return Draft::decimal(unscaled, decimal.scale),
        _ => return None,
    }))
}
