//! Translates between the protocol's types and skiff's.

use super::errors::malformed;
use super::proto::{self, DataType, Empty, IntervalType, Kind, StructField};
use crate::context::deep;
use crate::error::{Class, Error, Result};
use crate::types::{Decimal, Field, IntervalRange, IntervalUnit, Type};

/// The protocol numbers the units of an interval by their place in these.
const YEAR_MONTH: [IntervalUnit; 2] = [IntervalUnit::Year, IntervalUnit::Month];
const DAY_TIME: [IntervalUnit; 4] =
    [IntervalUnit::Day, IntervalUnit::Hour, IntervalUnit::Minute, IntervalUnit::Second];

/// The columns of a result.
pub fn fields(schema: &DataType) -> Result<Vec<Field>> {
    let Some(Kind::Struct(row)) = &schema.kind else { return Err(malformed("its schema is not a struct")) };
    let column = |column: &StructField| {
        field(column).ok_or_else(|| {
            let message =
                format!("the column `{}` has a type that skiff lacks, such as VARIANT", column.name);
            Error::new(Class::UNSUPPORTED_DATATYPE, message).with_hint("cast it to STRING")
        })
    };
    row.fields.iter().map(column).collect()
}

fn field(field: &StructField) -> Option<Field> {
    Some(Field::new(field.name.as_str(), spark_type(&field.data_type)?))
}

fn spark_type(data_type: &DataType) -> Option<Type> {
    Some(match data_type.kind.as_ref()? {
        Kind::Null(_) => Type::Void,
        Kind::Binary(_) => Type::Binary,
        Kind::Boolean(_) => Type::Boolean,
        Kind::Byte(_) => Type::TinyInt,
        Kind::Short(_) => Type::SmallInt,
        Kind::Integer(_) => Type::Int,
        Kind::Long(_) => Type::BigInt,
        Kind::Float(_) => Type::Float,
        Kind::Double(_) => Type::Double,
        Kind::Decimal(decimal) => {
            let digits =
                |count: i32| u8::try_from(count).ok().filter(|&count| count <= Decimal::MAX_PRECISION);
            Type::decimal(digits(decimal.precision)?, digits(decimal.scale)?)
        }
        Kind::String(_) | Kind::Char(_) | Kind::VarChar(_) => Type::String,
        Kind::Date(_) => Type::Date,
        Kind::Timestamp(_) => Type::Timestamp,
        Kind::TimestampNtz(_) => Type::TimestampNtz,
        Kind::CalendarInterval(_) => Type::CalendarInterval,
        Kind::YearMonthInterval(interval) => Type::YearMonth(range(interval, &YEAR_MONTH)?),
        Kind::DayTimeInterval(interval) => Type::DayTime(range(interval, &DAY_TIME)?),
        Kind::Array(array) => Type::array(spark_type(&array.element_type)?),
        Kind::Map(map) => Type::map(spark_type(&map.key_type)?, spark_type(&map.value_type)?),
        Kind::Struct(row) => Type::Struct(row.fields.iter().map(field).collect::<Option<_>>()?),
    })
}

fn range(interval: &IntervalType, units: &[IntervalUnit]) -> Option<IntervalRange> {
    let unit = |index: i32| units.get(usize::try_from(index).ok()?);
    let start = interval.start_field.map_or(units.first(), unit)?;
    Some(IntervalRange { start: *start, end: *interval.end_field.map_or(units.last(), unit)? })
}

pub fn data_type(ty: &Type) -> DataType {
    let interval = |range: &IntervalRange, units: &[IntervalUnit]| {
        let number = |unit| units.iter().position(|&known| known == unit).map(|index| index as i32);
        IntervalType { start_field: number(range.start), end_field: number(range.end) }
    };
    let member = |field: &Field| StructField {
        name: field.name.to_string(),
        data_type: data_type(&field.ty),
        nullable: true,
    };
    let kind = deep(|| match ty {
        Type::Void => Kind::Null(Empty {}),
        Type::Binary => Kind::Binary(Empty {}),
        Type::Boolean => Kind::Boolean(Empty {}),
        Type::TinyInt => Kind::Byte(Empty {}),
        Type::SmallInt => Kind::Short(Empty {}),
        Type::Int => Kind::Integer(Empty {}),
        Type::BigInt => Kind::Long(Empty {}),
        Type::Float => Kind::Float(Empty {}),
        Type::Double => Kind::Double(Empty {}),
        &Type::Decimal(Decimal { precision, scale }) => {
            Kind::Decimal(proto::DecimalType { scale: scale.into(), precision: precision.into() })
        }
        Type::String | Type::Char(_) | Type::Varchar(_) => Kind::String(Empty {}),
        Type::Date => Kind::Date(Empty {}),
        Type::Timestamp => Kind::Timestamp(Empty {}),
        Type::TimestampNtz => Kind::TimestampNtz(Empty {}),
        Type::CalendarInterval => Kind::CalendarInterval(Empty {}),
        Type::YearMonth(range) => Kind::YearMonthInterval(interval(range, &YEAR_MONTH)),
        Type::DayTime(range) => Kind::DayTimeInterval(interval(range, &DAY_TIME)),
        Type::Array(element) => {
            Kind::Array(Box::new(proto::ArrayType { element_type: data_type(element), contains_null: true }))
        }
        Type::Map(key, value) => Kind::Map(Box::new(proto::MapType {
            key_type: data_type(key),
            value_type: data_type(value),
            value_contains_null: true,
        })),
        Type::Struct(fields) => {
            Kind::Struct(proto::StructType { fields: fields.iter().map(member).collect() })
        }
    });
    DataType { kind: Some(kind) }
}
