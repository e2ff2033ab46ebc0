//! Translates between the protocol's types and skiff's, with nullability and metadata.

use super::data_type::{self as kinds, Kind, StructField};
use super::{DataType, invalid, required};
use crate::context::deep;
use crate::error::{Class, Error, Result};
use crate::types::{Collation, Decimal, Field, IntervalRange, IntervalUnit, Metadata, Type};

/// The protocol numbers the units of an interval by their place in these.
const YEAR_MONTH: [IntervalUnit; 2] = [IntervalUnit::Year, IntervalUnit::Month];
const DAY_TIME: [IntervalUnit; 4] =
    [IntervalUnit::Day, IntervalUnit::Hour, IntervalUnit::Minute, IntervalUnit::Second];

const BINARY_COLLATION: &str = "UTF8_BINARY";

/// What a type is read for.
#[derive(Clone, Copy, PartialEq)]
enum Purpose {
    Computing,
    /// The values will only be shown, so an unknown collation does not matter.
    Showing,
}

/// A type that a client names. One that is `unparsed` is an error: the caller parses that.
pub fn to_type(data_type: &DataType) -> Result<Type> {
    read_type(Some(data_type), Purpose::Computing)
}

/// A column of a result that Spark has computed.
pub fn to_result_field(field: &StructField) -> Result<Field> {
    let field = read_field(field, Purpose::Showing)?;
    Ok(field.with_type(field.ty.without_lengths()))
}

fn read_field(field: &StructField, purpose: Purpose) -> Result<Field> {
    let entries = field.metadata.as_deref().filter(|json| !json.is_empty()).map(serde_json::from_str);
    let entries = entries
        .transpose()
        .map_err(|error| invalid(format!("the metadata of `{}` is no JSON object: {error}", field.name)))?;
    Ok(Field::new(field.name.as_str(), read_type(field.data_type.as_ref(), purpose)?)
        .with_nullable(field.nullable)
        .with_metadata(Metadata::from_json(entries.unwrap_or_default())))
}

fn read_type(data_type: Option<&DataType>, purpose: Purpose) -> Result<Type> {
    let length = |length: i32| u32::try_from(length).map_err(|_| invalid("a type has a negative length"));
    Ok(match required(data_type.and_then(|data_type| data_type.kind.as_ref()), "data_type")? {
        Kind::Null(_) => Type::Void,
        Kind::Binary(_) => Type::Binary,
        Kind::Variant(_) => Type::Variant,
        Kind::Boolean(_) => Type::Boolean,
        Kind::Byte(_) => Type::TinyInt,
        Kind::Short(_) => Type::SmallInt,
        Kind::Integer(_) => Type::Int,
        Kind::Long(_) => Type::BigInt,
        Kind::Float(_) => Type::Float,
        Kind::Double(_) => Type::Double,
        Kind::Decimal(decimal) => {
            Type::Decimal(to_decimal(decimal.precision.unwrap_or(10), decimal.scale.unwrap_or(0))?)
        }
        Kind::String(kinds::String { collation, .. }) => match Collation::parse(collation) {
            Ok(collation) => collation.string_type(),
            Err(_) if collation.is_empty() || purpose == Purpose::Showing => Type::String,
            Err(error) => return Err(error),
        },
        Kind::Char(text) => Type::Char(length(text.length)?),
        Kind::VarChar(text) => Type::Varchar(length(text.length)?),
        Kind::Date(_) => Type::Date,
        Kind::Timestamp(_) => Type::Timestamp,
        Kind::TimestampNtz(_) => Type::TimestampNtz,
        Kind::CalendarInterval(_) => Type::CalendarInterval,
        Kind::YearMonthInterval(units) => {
            Type::YearMonth(read_range(units.start_field, units.end_field, &YEAR_MONTH)?)
        }
        Kind::DayTimeInterval(units) => {
            Type::DayTime(read_range(units.start_field, units.end_field, &DAY_TIME)?)
        }
        Kind::Array(array) => {
            Type::array_of(read_type(array.element_type.as_deref(), purpose)?, array.contains_null)
        }
        Kind::Map(map) => Type::map_of(
            read_type(map.key_type.as_deref(), purpose)?,
            read_type(map.value_type.as_deref(), purpose)?,
            map.value_contains_null,
        ),
        Kind::Struct(row) => {
            Type::Struct(row.fields.iter().map(|field| read_field(field, purpose)).collect::<Result<_>>()?)
        }
        other => return Err(unsupported(&other.name().to_uppercase())),
    })
}

pub(super) fn unsupported(name: &str) -> Error {
    Error::new(Class::UNSUPPORTED_DATATYPE, format!("skiff does not have the type {name}"))
}

pub(super) fn to_decimal(precision: i32, scale: i32) -> Result<Decimal> {
    if precision > Decimal::MAX_PRECISION.into() {
        let message = format!("a decimal has at most {} digits, not {precision}", Decimal::MAX_PRECISION);
        return Err(Error::new(Class::DECIMAL_PRECISION_EXCEEDS_MAX_PRECISION, message));
    }
    if precision < 1 || !(0..=precision).contains(&scale) {
        return Err(unsupported(&format!("DECIMAL({precision},{scale})")));
    }
    Ok(Decimal { precision: precision as u8, scale: scale as u8 })
}

fn read_range(start: Option<i32>, end: Option<i32>, units: &[IntervalUnit]) -> Result<IntervalRange> {
    let unit = |index: i32| units.get(usize::try_from(index).ok()?);
    match (start.map_or(units.first(), unit), end.or(start).map_or(units.last(), unit)) {
        (Some(&start), Some(&end)) if start <= end => Ok(IntervalRange { start, end }),
        _ => Err(invalid("an interval type has units that do not exist, or are out of order")),
    }
}

/// The schema of a frame.
pub fn from_fields(fields: &[Field]) -> DataType {
    DataType { kind: Some(write_struct(fields)) }
}

fn write_struct(fields: &[Field]) -> Kind {
    let write_field = |field: &Field| StructField {
        name: field.name.to_string(),
        data_type: Some(from_type(&field.ty)),
        nullable: field.nullable,
        metadata: (!field.metadata.is_empty())
            .then(|| serde_json::Value::Object(field.metadata.to_json()).to_string()),
    };
    Kind::Struct(kinds::Struct { fields: fields.iter().map(write_field).collect(), ..Default::default() })
}

pub fn from_type(ty: &Type) -> DataType {
    DataType { kind: Some(deep(|| write_kind(ty))) }
}

fn write_kind(ty: &Type) -> Kind {
    let number = |unit, units: &[IntervalUnit]| Some(units.iter().position(|&known| known == unit)? as i32);
    let part = |ty: &Type| Some(Box::new(from_type(ty)));
    match ty {
        Type::Void => Kind::Null(Default::default()),
        Type::Binary => Kind::Binary(Default::default()),
        Type::Variant => Kind::Variant(Default::default()),
        Type::Boolean => Kind::Boolean(Default::default()),
        Type::TinyInt => Kind::Byte(Default::default()),
        Type::SmallInt => Kind::Short(Default::default()),
        Type::Int => Kind::Integer(Default::default()),
        Type::BigInt => Kind::Long(Default::default()),
        Type::Float => Kind::Float(Default::default()),
        Type::Double => Kind::Double(Default::default()),
        Type::Decimal(decimal) => Kind::Decimal(kinds::Decimal {
            precision: Some(decimal.precision.into()),
            scale: Some(decimal.scale.into()),
            ..Default::default()
        }),
        Type::String => {
            Kind::String(kinds::String { collation: BINARY_COLLATION.into(), ..Default::default() })
        }
        Type::Collated(collation) => {
            Kind::String(kinds::String { collation: collation.to_string(), ..Default::default() })
        }
        &Type::Char(length) => Kind::Char(kinds::Char { length: length as i32, ..Default::default() }),
        &Type::Varchar(length) => {
            Kind::VarChar(kinds::VarChar { length: length as i32, ..Default::default() })
        }
        Type::Date => Kind::Date(Default::default()),
        Type::Timestamp => Kind::Timestamp(Default::default()),
        Type::TimestampNtz => Kind::TimestampNtz(Default::default()),
        Type::CalendarInterval => Kind::CalendarInterval(Default::default()),
        Type::YearMonth(range) => Kind::YearMonthInterval(kinds::YearMonthInterval {
            start_field: number(range.start, &YEAR_MONTH),
            end_field: number(range.end, &YEAR_MONTH),
            ..Default::default()
        }),
        Type::DayTime(range) => Kind::DayTimeInterval(kinds::DayTimeInterval {
            start_field: number(range.start, &DAY_TIME),
            end_field: number(range.end, &DAY_TIME),
            ..Default::default()
        }),
        Type::Array(element) => Kind::Array(Box::new(kinds::Array {
            element_type: part(element),
            contains_null: element.nullable,
            ..Default::default()
        })),
        Type::Map(key, value) => Kind::Map(Box::new(kinds::Map {
            key_type: part(key),
            value_type: part(value),
            value_contains_null: value.nullable,
            ..Default::default()
        })),
        Type::Struct(fields) => write_struct(fields),
    }
}
