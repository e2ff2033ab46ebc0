//! Typed values, as a program passes them to a statement and reads them from a result.

use arrow::datatypes::IntervalMonthDayNano;

use crate::catalog::Constant;
use crate::context::deep;
use crate::error::{Class, Error, Result};
use crate::hash::HashSet;
use crate::types::time::Zone;
use crate::types::{Decimal, Field, Type, variant};
use crate::vector::Value as Held;

/// One value of any of Spark's types.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Value {
    /// NULL, of whatever type.
    Null,
    /// A BOOLEAN.
    Boolean(bool),
    /// A TINYINT.
    TinyInt(i8),
    /// A SMALLINT.
    SmallInt(i16),
    /// An INT.
    Int(i32),
    /// A BIGINT.
    BigInt(i64),
    /// A FLOAT.
    Float(f32),
    /// A DOUBLE.
    Double(f64),
    /// A DECIMAL: 1.50 is 150 with a scale of 2.
    Decimal {
        /// The number without its point.
        unscaled: i128,
        /// How many digits follow the point.
        scale: u8,
    },
    /// A STRING.
    String(String),
    /// A BINARY.
    Binary(Vec<u8>),
    /// A DATE, in days since 1970.
    Date(i32),
    /// A TIMESTAMP, in microseconds since 1970 UTC.
    Timestamp(i64),
    /// A TIMESTAMP_NTZ, in microseconds since 1970 on a wall clock.
    TimestampNtz(i64),
    /// A year-month interval, in months.
    YearMonthInterval(i32),
    /// A day-time interval, in microseconds.
    DayTimeInterval(i64),
    /// A calendar interval.
    CalendarInterval(IntervalMonthDayNano),
    /// An ARRAY.
    Array(Vec<Value>),
    /// A MAP, as its keys and values in order.
    Map(Vec<(Value, Value)>),
    /// A STRUCT, as its members' names and values in order.
    Struct(Vec<(String, Value)>),
}

impl Value {
    /// Whether this is NULL.
    pub fn is_null(&self) -> bool {
        matches!(self, Self::Null)
    }

    /// The value of a BOOLEAN.
    pub fn as_bool(&self) -> Option<bool> {
        if let Self::Boolean(value) = self { Some(*value) } else { None }
    }

    /// The value of any of the four integers.
    pub fn as_i64(&self) -> Option<i64> {
        match *self {
            Self::TinyInt(value) => Some(value.into()),
            Self::SmallInt(value) => Some(value.into()),
            Self::Int(value) => Some(value.into()),
            Self::BigInt(value) => Some(value),
            _ => None,
        }
    }

    /// The value of any number, rounded if need be.
    pub fn as_f64(&self) -> Option<f64> {
        match *self {
            Self::Float(value) => Some(value.into()),
            Self::Double(value) => Some(value),
            Self::Decimal { unscaled, scale } => Some(unscaled as f64 / 10f64.powi(scale.into())),
            _ => self.as_i64().map(|value| value as f64),
        }
    }

    /// The value of a STRING.
    pub fn as_str(&self) -> Option<&str> {
        if let Self::String(value) = self { Some(value) } else { None }
    }

    pub(super) fn from_held(held: &Held, ty: &Type) -> Self {
        let each = |items: &[Held], ty: &Type| items.iter().map(|item| Self::from_held(item, ty)).collect();
        match (held, ty) {
            (Held::Null, _) => Self::Null,
            (&Held::Boolean(value), _) => Self::Boolean(value),
            (&Held::Integer(value), Type::TinyInt) => Self::TinyInt(value as i8),
            (&Held::Integer(value), Type::SmallInt) => Self::SmallInt(value as i16),
            (&Held::Integer(value), Type::Int) => Self::Int(value as i32),
            (&Held::Integer(value), Type::Date) => Self::Date(value as i32),
            (&Held::Integer(value), Type::Timestamp) => Self::Timestamp(value),
            (&Held::Integer(value), Type::TimestampNtz) => Self::TimestampNtz(value),
            (&Held::Integer(value), Type::YearMonth(_)) => Self::YearMonthInterval(value as i32),
            (&Held::Integer(value), Type::DayTime(_)) => Self::DayTimeInterval(value),
            (&Held::Integer(value), _) => Self::BigInt(value),
            (&Held::Float(value), Type::Float) => Self::Float(value as f32),
            (&Held::Float(value), _) => Self::Double(value),
            (&Held::Decimal(unscaled), Type::Decimal(decimal)) => {
                Self::Decimal { unscaled, scale: decimal.scale }
            }
            (Held::String(text), _) => Self::String(text.to_string()),
            (Held::Binary(bytes), Type::Variant) => {
                let mut json = String::new();
                variant::write_json(&mut json, &variant::read(bytes), &Zone::utc());
                Self::String(json)
            }
            (Held::Binary(bytes), _) => Self::Binary(bytes.to_vec()),
            (&Held::Calendar(interval), _) => Self::CalendarInterval(interval),
            (Held::Nested(items), Type::Array(element)) => Self::Array(each(items, element)),
            (Held::Nested(entries), Type::Map(key, value)) => {
                let entry =
                    |entry: &[Held]| (Self::from_held(&entry[0], key), Self::from_held(&entry[1], value));
                Self::Map(entries.iter().map(Held::items).map(entry).collect())
            }
            (Held::Nested(members), Type::Struct(fields)) => {
                let members = fields.iter().zip(members.iter());
                Self::Struct(
                    members
                        .map(|(field, held)| (field.name.to_string(), Self::from_held(held, &field.ty)))
                        .collect(),
                )
            }
            (Held::Decimal(_) | Held::Nested(_), _) => unreachable!("{held:?} is not a {ty}"),
        }
    }

    /// The value as the engine holds one of type `ty`, which it must already have.
    pub(super) fn to_held(&self, ty: &Type) -> Result<Held> {
        let constant = self.to_constant()?;
        if covering(&constant.ty, ty).as_ref() == Some(ty) {
            Ok(constant.value)
        } else {
            Err(invalid(format!("a value is {}, not {ty}", constant.ty)))
        }
    }

    /// The value as the engine holds it, with the type that a literal of it would have.
    pub(super) fn to_constant(&self) -> Result<Constant> {
        let (value, ty) = match self {
            Self::Null => (Held::Null, Type::Void),
            &Self::Boolean(value) => (Held::Boolean(value), Type::Boolean),
            &Self::TinyInt(value) => (Held::Integer(value.into()), Type::TinyInt),
            &Self::SmallInt(value) => (Held::Integer(value.into()), Type::SmallInt),
            &Self::Int(value) => (Held::Integer(value.into()), Type::Int),
            &Self::BigInt(value) => (Held::Integer(value), Type::BigInt),
            &Self::Float(value) => (Held::Float(value.into()), Type::Float),
            &Self::Double(value) => (Held::Float(value), Type::Double),
            &Self::Decimal { unscaled, scale } => {
                let digits = unscaled.unsigned_abs().checked_ilog10().unwrap_or(0) as u8 + 1;
                if digits.max(scale) > Decimal::MAX_PRECISION {
                    return Err(invalid("a decimal has at most 38 digits"));
                }
                (Held::Decimal(unscaled), Type::decimal(digits.max(scale), scale))
            }
            Self::String(text) => (text.as_str().into(), Type::String),
            Self::Binary(bytes) => (Held::Binary(bytes.as_slice().into()), Type::Binary),
            &Self::Date(days) => (Held::Integer(days.into()), Type::Date),
            &Self::Timestamp(micros) => (Held::Integer(micros), Type::Timestamp),
            &Self::TimestampNtz(micros) => (Held::Integer(micros), Type::TimestampNtz),
            &Self::YearMonthInterval(months) => (Held::Integer(months.into()), Type::YEAR_TO_MONTH),
            &Self::DayTimeInterval(micros) => (Held::Integer(micros), Type::DAY_TO_SECOND),
            &Self::CalendarInterval(interval) => (Held::Calendar(interval), Type::CalendarInterval),
            Self::Array(items) => {
                let (items, element) = of_one_type(&mut items.iter())?;
                (Held::Nested(items.into()), Type::array(element))
            }
            Self::Map(entries) => {
                let (keys, key) = of_one_type(&mut entries.iter().map(|(key, _)| key))?;
                let (values, value) = of_one_type(&mut entries.iter().map(|(_, value)| value))?;
                let distinct_keys = keys.iter().filter(|key| !key.is_null()).collect::<HashSet<_>>().len();
                if distinct_keys < keys.len() {
                    return Err(invalid("the keys of a map must differ and cannot be NULL"));
                }
                let entries =
                    keys.into_iter().zip(values).map(|(key, value)| Held::Nested([key, value].into()));
                (Held::Nested(entries.collect()), Type::map(key, value))
            }
            Self::Struct(members) => {
                let (mut values, mut fields) = (Vec::new(), Vec::new());
                for (name, member) in members {
                    let Constant { value, ty } = deep(|| member.to_constant())?;
                    values.push(value);
                    fields.push(Field::new(name.as_str(), ty));
                }
                (Held::Nested(values.into()), Type::Struct(fields.into()))
            }
        };
        Ok(Constant { value, ty })
    }
}

/// The elements of an array, or the keys or values of a map, and the type that they share.
fn of_one_type(items: &mut dyn Iterator<Item = &Value>) -> Result<(Vec<Held>, Type)> {
    let (mut values, mut shared) = (Vec::new(), Type::Void);
    for item in items {
        let Constant { value, ty } = deep(|| item.to_constant())?;
        shared =
            covering(&shared, &ty).ok_or_else(|| invalid(format!("a collection mixes {shared} and {ty}")))?;
        values.push(value);
    }
    Ok((values, shared))
}

/// A type that holds the values of both without converting any.
fn covering(a: &Type, b: &Type) -> Option<Type> {
    Some(match (a, b) {
        (Type::Void, other) | (other, Type::Void) => other.clone(),
        (Type::Decimal(a), Type::Decimal(b)) if a.scale == b.scale => {
            Type::decimal(a.precision.max(b.precision), a.scale)
        }
        (Type::Array(a), Type::Array(b)) => Type::array(covering(a, b)?),
        (Type::Map(a, x), Type::Map(b, y)) => Type::map(covering(a, b)?, covering(x, y)?),
        (Type::Struct(a), Type::Struct(b))
            if a.iter().map(|a| a.name.as_str()).eq(b.iter().map(|b| b.name.as_str())) =>
        {
            let field = |(a, b): (&Field, &Field)| Some(Field::new(a.name.clone(), covering(&a.ty, &b.ty)?));
            Type::Struct(a.iter().zip(b.iter()).map(field).collect::<Option<_>>()?)
        }
        _ => (a == b).then(|| a.clone())?,
    })
}

fn invalid(problem: impl Into<String>) -> Error {
    Error::new(Class::INVALID_PARAMETER_VALUE, problem)
}

macro_rules! values_from {
    ($($source:ty => $variant:ident),*) => {$(
        impl From<$source> for Value {
            fn from(value: $source) -> Self {
                Self::$variant(value.into())
            }
        }
    )*};
}

values_from! {
    bool => Boolean, i8 => TinyInt, i16 => SmallInt, i32 => Int, i64 => BigInt, f32 => Float, f64 => Double,
    &str => String, String => String, &[u8] => Binary
}

impl<T: Into<Value>> From<Option<T>> for Value {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Null, Into::into)
    }
}

impl<T: Into<Value>> From<Vec<T>> for Value {
    fn from(items: Vec<T>) -> Self {
        Self::Array(items.into_iter().map(Into::into).collect())
    }
}
