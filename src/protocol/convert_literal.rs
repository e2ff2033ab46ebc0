//! Translates between the protocol's literals and skiff's values.

use arrow::datatypes::IntervalMonthDayNano;

use super::convert_type::{to_decimal, unsupported};
use super::expression::Literal;
use super::expression::literal::specialized_array::ValueType;
use super::expression::literal::{self, LiteralType};
use super::{DataType, from_type, invalid, required, to_type};
use crate::context::deep;
use crate::error::Result;
use crate::types::{Type, parse};
use crate::vector::Value;

pub fn to_value(literal: &Literal) -> Result<(Value, Type)> {
    read(literal, None)
}

/// `expected` is the type that the array, map or struct around the literal gives it.
fn read(literal: &Literal, expected: Option<&Type>) -> Result<(Value, Type)> {
    let declared = declared_type(literal.data_type.as_ref())?.or_else(|| expected.cloned());
    let integer = |value: i32, ty| (Value::Integer(value.into()), ty);
    let out_of_range = |_| invalid("a literal is out of its type's range");
    Ok(match required(literal.literal_type.as_ref(), "literal_type")? {
        LiteralType::Null(ty) => (Value::Null, to_type(ty)?.without_lengths()),
        LiteralType::Binary(bytes) => (Value::Binary(bytes[..].into()), Type::Binary),
        &LiteralType::Boolean(value) => (Value::Boolean(value), Type::Boolean),
        &LiteralType::Byte(value) => {
            integer(i8::try_from(value).map_err(out_of_range)?.into(), Type::TinyInt)
        }
        &LiteralType::Short(value) => {
            integer(i16::try_from(value).map_err(out_of_range)?.into(), Type::SmallInt)
        }
        &LiteralType::Integer(value) => integer(value, Type::Int),
        &LiteralType::Long(value) => (Value::Integer(value), Type::BigInt),
        &LiteralType::Float(value) => (Value::Float(value.into()), Type::Float),
        &LiteralType::Double(value) => (Value::Float(value), Type::Double),
        LiteralType::Decimal(number) => read_decimal(number, declared)?,
        LiteralType::String(text) => (text.as_str().into(), Type::String),
        &LiteralType::Date(days) => integer(days, Type::Date),
        &LiteralType::Timestamp(micros) => (Value::Integer(micros), Type::Timestamp),
        &LiteralType::TimestampNtz(micros) => (Value::Integer(micros), Type::TimestampNtz),
        LiteralType::CalendarInterval(interval) => {
            let nanoseconds = interval.microseconds.checked_mul(1000);
            let nanoseconds = nanoseconds.ok_or_else(|| invalid("an interval is too long"))?;
            let interval = IntervalMonthDayNano::new(interval.months, interval.days, nanoseconds);
            (Value::Calendar(interval), Type::CalendarInterval)
        }
        &LiteralType::YearMonthInterval(months) => {
            let ty = declared.filter(|ty| matches!(ty, Type::YearMonth(_)));
            integer(months, ty.unwrap_or(Type::YEAR_TO_MONTH))
        }
        &LiteralType::DayTimeInterval(micros) => {
            let ty = declared.filter(|ty| matches!(ty, Type::DayTime(_)));
            (Value::Integer(micros), ty.unwrap_or(Type::DAY_TO_SECOND))
        }
        LiteralType::Array(array) => read_array(array, declared)?,
        LiteralType::Map(map) => read_map(map, declared)?,
        LiteralType::Struct(row) => read_struct(row, declared)?,
        LiteralType::SpecializedArray(array) => {
            read_specialized(required(array.value_type.as_ref(), "value_type")?)
        }
        other => return Err(unsupported(&other.name().to_uppercase())),
    })
}

fn declared_type(data_type: Option<&DataType>) -> Result<Option<Type>> {
    data_type.map(|data_type| Ok(to_type(data_type)?.without_lengths())).transpose()
}

/// The type is wide enough both for the digits and for the precision and scale that come with them.
fn read_decimal(number: &literal::Decimal, declared: Option<Type>) -> Result<(Value, Type)> {
    let malformed = || invalid(format!("`{}` is not a decimal number", number.value));
    let ty = match declared {
        Some(Type::Decimal(ty)) => ty,
        _ => {
            let (digits, scale) = digits_and_scale(&number.value).ok_or_else(malformed)?;
            let whole_digits = digits.saturating_sub(scale).max(0);
            let scale = scale.max(number.scale.unwrap_or(0)).max(0);
            // PySpark sends DECIMAL(10,0) with every number, where classic Spark goes by the digits.
            let stated = number.precision.filter(|&precision| (precision, number.scale) != (10, Some(0)));
            let precision = whole_digits.saturating_add(scale).max(stated.unwrap_or(1));
            to_decimal(precision, scale)?
        }
    };
    let unscaled = parse::decimal(number.value.as_bytes(), ty).map_err(|_| malformed())?;
    Ok((Value::Decimal(unscaled), Type::Decimal(ty)))
}

/// `-0.0120` has 3 digits and a scale of 4, and `1E+3` has 1 and -3.
fn digits_and_scale(text: &str) -> Option<(i32, i32)> {
    let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    let fraction = mantissa.split_once('.').map_or("", |(_, fraction)| fraction);
    let digits = mantissa.bytes().filter(u8::is_ascii_digit).skip_while(|&digit| digit == b'0').count();
    let scale = i32::try_from(fraction.len()).ok()?.checked_sub(exponent.parse().ok()?)?;
    Some((digits.max(1).try_into().ok()?, scale))
}

fn read_item(literal: &Literal, ty: &Type) -> Result<Value> {
    let (value, found) = read(literal, Some(ty))?;
    if found != *ty && !value.is_null() {
        return Err(invalid(format!("a literal holds a {found} in place of a {ty}")));
    }
    Ok(value)
}

fn read_array(array: &literal::Array, declared: Option<Type>) -> Result<(Value, Type)> {
    let ty = declared.or(declared_type(array.element_type.as_ref())?.map(Type::array));
    let Some(Type::Array(element)) = ty else { return Err(invalid("an array literal has no array type")) };
    let items = array.elements.iter().map(|item| read_item(item, &element)).collect::<Result<_>>()?;
    Ok((Value::Nested(items), Type::Array(element)))
}

fn read_map(map: &literal::Map, declared: Option<Type>) -> Result<(Value, Type)> {
    let parts = declared_type(map.key_type.as_ref())?.zip(declared_type(map.value_type.as_ref())?);
    let Some(Type::Map(key_type, value_type)) = declared.or(parts.map(|(key, value)| Type::map(key, value)))
    else {
        return Err(invalid("a map literal has no map type"));
    };
    if map.keys.len() != map.values.len() {
        return Err(invalid("a map literal does not have one value for each key"));
    }
    let read_entry = |(key, value)| match read_item(key, &key_type)? {
        Value::Null => Err(invalid("a map literal has a NULL key")),
        key => Ok(Value::Nested([key, read_item(value, &value_type)?].into())),
    };
    let entries = map.keys.iter().zip(&map.values).map(read_entry).collect::<Result<_>>()?;
    Ok((Value::Nested(entries), Type::Map(key_type, value_type)))
}

fn read_struct(row: &literal::Struct, declared: Option<Type>) -> Result<(Value, Type)> {
    match declared.or(declared_type(row.struct_type.as_ref())?) {
        Some(Type::Struct(fields)) if fields.len() == row.elements.len() => {
            let members = row.elements.iter().zip(fields.iter());
            let members =
                members.map(|(member, field)| read_item(member, &field.ty)).collect::<Result<_>>()?;
            Ok((Value::Nested(members), Type::Struct(fields)))
        }
        _ => Err(invalid("a struct literal does not match its type")),
    }
}

fn read_specialized(array: &ValueType) -> (Value, Type) {
    let (items, element) = match array {
        ValueType::Bools(list) => (list.values.iter().copied().map(Value::Boolean).collect(), Type::Boolean),
        ValueType::Ints(list) => (list.values.iter().map(|&v| Value::Integer(v.into())).collect(), Type::Int),
        ValueType::Longs(list) => (list.values.iter().copied().map(Value::Integer).collect(), Type::BigInt),
        ValueType::Floats(list) => {
            (list.values.iter().map(|&v| Value::Float(v.into())).collect(), Type::Float)
        }
        ValueType::Doubles(list) => (list.values.iter().copied().map(Value::Float).collect(), Type::Double),
        ValueType::Strings(list) => (list.values.iter().map(|v| v.as_str().into()).collect(), Type::String),
    };
    (Value::Nested(items), Type::array_of(element, false))
}

/// Nested values carry their types in the older of the protocol's two ways, which every version reads.
pub fn from_value(value: &Value, ty: &Type) -> Literal {
    Literal { literal_type: Some(deep(|| write(value, ty))), data_type: None }
}

fn write(value: &Value, ty: &Type) -> LiteralType {
    match (value, ty) {
        (Value::Null, _) => LiteralType::Null(from_type(ty)),
        (&Value::Boolean(value), _) => LiteralType::Boolean(value),
        (&Value::Integer(value), Type::TinyInt) => LiteralType::Byte(value as i32),
        (&Value::Integer(value), Type::SmallInt) => LiteralType::Short(value as i32),
        (&Value::Integer(value), Type::Int) => LiteralType::Integer(value as i32),
        (&Value::Integer(value), Type::Date) => LiteralType::Date(value as i32),
        (&Value::Integer(value), Type::Timestamp) => LiteralType::Timestamp(value),
        (&Value::Integer(value), Type::TimestampNtz) => LiteralType::TimestampNtz(value),
        (&Value::Integer(value), Type::YearMonth(_)) => LiteralType::YearMonthInterval(value as i32),
        (&Value::Integer(value), Type::DayTime(_)) => LiteralType::DayTimeInterval(value),
        (&Value::Integer(value), _) => LiteralType::Long(value),
        (&Value::Float(value), Type::Float) => LiteralType::Float(value as f32),
        (&Value::Float(value), _) => LiteralType::Double(value),
        (Value::Decimal(unscaled), Type::Decimal(decimal)) => LiteralType::Decimal(literal::Decimal {
            value: format!("{unscaled}E-{}", decimal.scale),
            precision: Some(decimal.precision.into()),
            scale: Some(decimal.scale.into()),
        }),
        (Value::String(text), _) => LiteralType::String(text.to_string()),
        (Value::Binary(bytes), _) => LiteralType::Binary(bytes.to_vec().into()),
        (Value::Calendar(interval), _) => LiteralType::CalendarInterval(literal::CalendarInterval {
            months: interval.months,
            days: interval.days,
            microseconds: interval.nanoseconds / 1000,
        }),
        (Value::Nested(items), Type::Array(element)) => LiteralType::Array(literal::Array {
            element_type: Some(from_type(element)),
            elements: items.iter().map(|item| from_value(item, element)).collect(),
        }),
        (Value::Nested(entries), Type::Map(key, value)) => LiteralType::Map(literal::Map {
            key_type: Some(from_type(key)),
            value_type: Some(from_type(value)),
            keys: entries.iter().map(|entry| from_value(&entry.items()[0], key)).collect(),
            values: entries.iter().map(|entry| from_value(&entry.items()[1], value)).collect(),
        }),
        (Value::Nested(members), Type::Struct(fields)) => LiteralType::Struct(literal::Struct {
            struct_type: Some(from_type(ty)),
            elements: members
                .iter()
                .zip(fields.iter())
                .map(|(member, field)| from_value(member, &field.ty))
                .collect(),
        }),
        (Value::Decimal(_) | Value::Nested(_), _) => unreachable!("{value:?} is not a {ty}"),
    }
}
