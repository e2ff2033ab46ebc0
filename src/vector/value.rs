//! Single values, for constants, statistics and slow paths.

use std::cmp::Ordering;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, BinaryViewArray, BooleanArray, NullArray, StringViewArray};
use arrow::buffer::{NullBuffer, OffsetBuffer};
use arrow::datatypes::{ArrowNativeType, DataType, IntervalMonthDayNano};

use super::arrays::{self, native};
use super::order::compare_floats;
use crate::error::Result;

/// One value. Its type is kept beside it and says what the number in it means.
///
/// `==` and `Hash` tell whether two constants are identical. [`Value::compare`] is SQL's order.
#[derive(Debug, Clone)]
pub enum Value {
    Null,
    Boolean(bool),
    /// Any of the four integers, a date, a timestamp, or a year-month or day-time interval.
    Integer(i64),
    /// A FLOAT or a DOUBLE.
    Float(f64),
    /// The digits without the point.
    Decimal(i128),
    String(Arc<str>),
    Binary(Arc<[u8]>),
    Calendar(IntervalMonthDayNano),
    /// An array's elements, a struct's members, or a map's entries as two-member structs.
    Nested(Arc<[Value]>),
}

impl Value {
    pub fn is_null(&self) -> bool {
        matches!(self, Self::Null)
    }

    pub fn as_bool(&self) -> Option<bool> {
        if let Self::Boolean(value) = self { Some(*value) } else { None }
    }

    pub fn as_i64(&self) -> Option<i64> {
        if let Self::Integer(value) = self { Some(*value) } else { None }
    }

    pub fn as_f64(&self) -> Option<f64> {
        if let Self::Float(value) = self { Some(*value) } else { None }
    }

    pub fn as_decimal(&self) -> Option<i128> {
        if let Self::Decimal(value) = self { Some(*value) } else { None }
    }

    pub fn as_str(&self) -> Option<&str> {
        if let Self::String(value) = self { Some(value) } else { None }
    }

    /// The bytes of a string or a binary.
    pub fn as_bytes(&self) -> Option<&[u8]> {
        if let Self::Binary(value) = self { Some(value) } else { self.as_str().map(str::as_bytes) }
    }

    /// The items of a nested value. NULL has none.
    pub fn items(&self) -> &[Value] {
        if let Self::Nested(items) = self { items } else { &[] }
    }

    pub fn read(array: &dyn Array, row: usize) -> Self {
        let all =
            |items: &dyn Array| Self::Nested((0..items.len()).map(|item| Self::read(items, item)).collect());
        match array.data_type() {
            _ if arrays::is_null(array, row) => Self::Null,
            DataType::Boolean => Self::Boolean(array.as_boolean().value(row)),
            DataType::Float32 => Self::Float(native::<f32>(array)[row].into()),
            DataType::Float64 => Self::Float(native::<f64>(array)[row]),
            DataType::Decimal64(..) => Self::Decimal(native::<i64>(array)[row].into()),
            DataType::Decimal128(..) => Self::Decimal(native::<i128>(array)[row]),
            DataType::Utf8View => Self::String(array.as_string_view().value(row).into()),
            DataType::BinaryView => Self::Binary(array.as_binary_view().value(row).into()),
            DataType::List(_) => all(&array.as_list::<i32>().value(row)),
            DataType::Map(..) => all(&array.as_map().value(row)),
            DataType::Struct(_) => Self::Nested(
                array.as_struct().columns().iter().map(|member| Self::read(member, row)).collect(),
            ),
            other => match other.primitive_width() {
                Some(1) => Self::Integer(native::<i8>(array)[row].into()),
                Some(2) => Self::Integer(native::<i16>(array)[row].into()),
                Some(4) => Self::Integer(native::<i32>(array)[row].into()),
                Some(8) => Self::Integer(native::<i64>(array)[row]),
                _ => Self::Calendar(native(array)[row]),
            },
        }
    }

    /// An array that holds just this value.
    pub fn to_array(&self, data_type: &DataType) -> Result<ArrayRef> {
        Self::collect(std::slice::from_ref(self), data_type)
    }

    /// An array of `values`, each of which is NULL or fits `data_type`.
    pub fn collect(values: &[Value], data_type: &DataType) -> Result<ArrayRef> {
        let nulls = values.iter().any(Self::is_null).then(|| values.iter().map(|v| !v.is_null()).collect());
        let offsets = || OffsetBuffer::from_lengths(values.iter().map(|value| value.items().len()));
        let items = || values.iter().flat_map(Self::items).cloned().collect::<Vec<_>>();
        Ok(match data_type {
            DataType::Null => Arc::new(NullArray::new(values.len())),
            DataType::Boolean => Arc::new(values.iter().map(Self::as_bool).collect::<BooleanArray>()),
            DataType::Float32 => fixed(values, |v| Some(v.as_f64()? as f32), nulls, data_type),
            DataType::Float64 => fixed(values, Self::as_f64, nulls, data_type),
            DataType::Decimal64(..) => fixed(values, |v| Some(v.as_decimal()? as i64), nulls, data_type),
            DataType::Decimal128(..) => fixed(values, Self::as_decimal, nulls, data_type),
            DataType::Utf8View => Arc::new(values.iter().map(Self::as_str).collect::<StringViewArray>()),
            DataType::BinaryView => Arc::new(values.iter().map(Self::as_bytes).collect::<BinaryViewArray>()),
            DataType::List(element) => {
                arrays::list(offsets(), Self::collect(&items(), element.data_type())?, nulls)?
            }
            DataType::Map(entry, _) => {
                let entries = Self::collect(&items(), entry.data_type())?;
                let entries = entries.as_struct();
                arrays::map(
                    offsets(),
                    entries.column(0).clone(),
                    entries.column(1).clone(),
                    nulls,
                    data_type,
                )?
            }
            DataType::Struct(fields) => {
                let members = fields.iter().enumerate().map(|(index, field)| {
                    let member = |value: &Value| value.items().get(index).cloned().unwrap_or(Self::Null);
                    Self::collect(&values.iter().map(member).collect::<Vec<_>>(), field.data_type())
                });
                arrays::structure(members.collect::<Result<_>>()?, nulls, values.len(), data_type)?
            }
            other => match other.primitive_width() {
                Some(1) => fixed(values, |v| Some(v.as_i64()? as i8), nulls, data_type),
                Some(2) => fixed(values, |v| Some(v.as_i64()? as i16), nulls, data_type),
                Some(4) => fixed(values, |v| Some(v.as_i64()? as i32), nulls, data_type),
                Some(8) => fixed(values, Self::as_i64, nulls, data_type),
                _ => fixed(
                    values,
                    |v| if let Self::Calendar(c) = v { Some(*c) } else { None },
                    nulls,
                    data_type,
                ),
            },
        })
    }

    /// Spark's ascending order for two values of one type: NULL first, NaN last, both zeros equal.
    pub fn compare(&self, other: &Self) -> Ordering {
        match (self, other) {
            (Self::Boolean(a), Self::Boolean(b)) => a.cmp(b),
            (Self::Integer(a), Self::Integer(b)) => a.cmp(b),
            (Self::Float(a), Self::Float(b)) => compare_floats(*a, *b),
            (Self::Decimal(a), Self::Decimal(b)) => a.cmp(b),
            (Self::String(a), Self::String(b)) => a.cmp(b),
            (Self::Binary(a), Self::Binary(b)) => a.cmp(b),
            (Self::Calendar(a), Self::Calendar(b)) => a.cmp(b),
            (Self::Nested(a), Self::Nested(b)) => {
                let difference =
                    a.iter().zip(b.iter()).map(|(a, b)| a.compare(b)).find(|order| order.is_ne());
                difference.unwrap_or(a.len().cmp(&b.len()))
            }
            _ => other.is_null().cmp(&self.is_null()),
        }
    }
}

fn fixed<T: ArrowNativeType>(
    values: &[Value],
    read: fn(&Value) -> Option<T>,
    nulls: Option<NullBuffer>,
    data_type: &DataType,
) -> ArrayRef {
    debug_assert!(values.iter().all(|value| value.is_null() || read(value).is_some()), "not all {data_type}");
    let values: Vec<T> = values.iter().map(|value| read(value).unwrap_or_default()).collect();
    arrays::from_native(values, nulls, data_type)
}

impl PartialEq for Value {
    fn eq(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Float(a), Self::Float(b)) => a.to_bits() == b.to_bits(),
            (Self::Nested(a), Self::Nested(b)) => a == b,
            _ => std::mem::discriminant(self) == std::mem::discriminant(other) && self.compare(other).is_eq(),
        }
    }
}

impl Eq for Value {}

impl Hash for Value {
    fn hash<H: Hasher>(&self, state: &mut H) {
        match self {
            Self::Null => {}
            Self::Boolean(value) => value.hash(state),
            Self::Integer(value) => value.hash(state),
            Self::Float(value) => value.to_bits().hash(state),
            Self::Decimal(value) => value.hash(state),
            Self::String(value) => value.hash(state),
            Self::Binary(value) => value.hash(state),
            Self::Calendar(value) => value.hash(state),
            Self::Nested(items) => items.hash(state),
        }
    }
}

impl From<&str> for Value {
    fn from(text: &str) -> Self {
        Self::String(text.into())
    }
}

impl<T: Into<Value>> From<Option<T>> for Value {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Null, Into::into)
    }
}
