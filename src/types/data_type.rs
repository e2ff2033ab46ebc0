//! Spark's types, and the one Arrow type that holds each.

use std::fmt;
use std::sync::Arc;

use arrow::datatypes::{self as arrow_types, DataType, FieldRef, Fields, TimeUnit};

use super::{Collation, Element, Field};

/// The type of a column or an expression.
///
/// Two types are equal even if they differ in where they allow NULL, or in their fields' metadata.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub enum Type {
    /// The type of a bare `NULL`.
    Void,
    Boolean,
    TinyInt,
    SmallInt,
    Int,
    BigInt,
    Float,
    Double,
    Decimal(Decimal),
    String,
    /// A string whose collation is any but UTF8_BINARY.
    Collated(Collation),
    /// Only in declarations. Expressions see such a column as `String`.
    Char(u32),
    /// Only in declarations. Expressions see such a column as `String`.
    Varchar(u32),
    Binary,
    /// Days since 1970, as `i32`.
    Date,
    /// Microseconds since 1970 UTC, as `i64`.
    Timestamp,
    /// Microseconds since 1970 on a wall clock, as `i64`.
    TimestampNtz,
    /// Months, as `i32`.
    YearMonth(IntervalRange),
    /// Microseconds, as `i64`.
    DayTime(IntervalRange),
    /// Months, days and nanoseconds, kept apart.
    CalendarInterval,
    /// A value of any type, encoded as [`variant`](super::variant) says.
    Variant,
    Array(Element),
    /// Keys, which are never NULL, and values.
    Map(Arc<Type>, Element),
    Struct(Arc<[Field]>),
}

/// How many digits a decimal has, and how many of them follow the point.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Decimal {
    pub precision: u8,
    pub scale: u8,
}

impl Decimal {
    pub const MAX_PRECISION: u8 = 38;

    /// Whether values are held as `i64` and not as `i128`.
    pub const fn is_narrow(self) -> bool {
        self.precision <= 18
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum IntervalUnit {
    Year,
    Month,
    Day,
    Hour,
    Minute,
    Second,
}

/// The units that an interval type shows, such as `DAY TO SECOND`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct IntervalRange {
    pub start: IntervalUnit,
    pub end: IntervalUnit,
}

impl Type {
    pub const YEAR_TO_MONTH: Self =
        Self::YearMonth(IntervalRange { start: IntervalUnit::Year, end: IntervalUnit::Month });
    pub const DAY_TO_SECOND: Self =
        Self::DayTime(IntervalRange { start: IntervalUnit::Day, end: IntervalUnit::Second });

    pub const fn decimal(precision: u8, scale: u8) -> Self {
        Self::Decimal(Decimal { precision, scale })
    }

    /// An array whose elements may be NULL.
    pub fn array(element: Type) -> Self {
        Self::array_of(element, true)
    }

    pub fn array_of(element: Type, nullable: bool) -> Self {
        Self::Array(Element::new(element, nullable))
    }

    /// A map whose values may be NULL.
    pub fn map(key: Type, value: Type) -> Self {
        Self::map_of(key, value, true)
    }

    pub fn map_of(key: Type, value: Type, nullable: bool) -> Self {
        Self::Map(Arc::new(key), Element::new(value, nullable))
    }

    pub fn is_integer(&self) -> bool {
        matches!(self, Self::TinyInt | Self::SmallInt | Self::Int | Self::BigInt)
    }

    pub fn is_floating(&self) -> bool {
        matches!(self, Self::Float | Self::Double)
    }

    pub fn is_numeric(&self) -> bool {
        self.is_integer() || self.is_floating() || matches!(self, Self::Decimal(_))
    }

    /// Whether this is a date or either kind of timestamp.
    pub fn is_datetime(&self) -> bool {
        matches!(self, Self::Date | Self::Timestamp | Self::TimestampNtz)
    }

    /// Whether this is a year-month or a day-time interval.
    pub fn is_ansi_interval(&self) -> bool {
        matches!(self, Self::YearMonth(_) | Self::DayTime(_))
    }

    pub fn is_nested(&self) -> bool {
        matches!(self, Self::Array(_) | Self::Map(..) | Self::Struct(_))
    }

    /// Whether values can be sorted and compared with `<`.
    pub fn is_orderable(&self) -> bool {
        !self.contains(&|ty| matches!(ty, Self::Map(..) | Self::CalendarInterval | Self::Variant))
    }

    /// Whether this type, or any type inside it, passes `test`.
    pub fn contains(&self, test: &dyn Fn(&Type) -> bool) -> bool {
        test(self)
            || match self {
                Self::Array(element) => element.contains(test),
                Self::Map(key, value) => key.contains(test) || value.contains(test),
                Self::Struct(fields) => fields.iter().any(|field| field.ty.contains(test)),
                _ => false,
            }
    }

    /// The types directly inside this one: the element, the key and the value, or the members.
    pub fn parts(&self) -> Vec<&Type> {
        match self {
            Self::Array(element) => vec![element],
            Self::Map(key, value) => vec![key, value],
            Self::Struct(fields) => fields.iter().map(|field| &field.ty).collect(),
            _ => Vec::new(),
        }
    }

    /// This type with others in place of its [`Type::parts`]. Names, nullability and metadata stay.
    pub fn with_parts(&self, parts: Vec<Type>) -> Self {
        match (self, parts.as_slice()) {
            (Self::Array(old), [element]) => Self::array_of(element.clone(), old.nullable),
            (Self::Map(_, old), [key, value]) => Self::map_of(key.clone(), value.clone(), old.nullable),
            (Self::Struct(fields), _) => {
                Self::Struct(fields.iter().zip(parts).map(|(field, ty)| field.with_type(ty)).collect())
            }
            _ => self.clone(),
        }
    }

    /// Whether both are nested in the same way, and each pair of their parts passes `test`.
    pub fn all_parts(&self, other: &Self, test: impl Fn(&Type, &Type) -> bool) -> bool {
        let (parts, others) = (self.parts(), other.parts());
        self.is_nested()
            && std::mem::discriminant(self) == std::mem::discriminant(other)
            && parts.len() == others.len()
            && parts.into_iter().zip(others).all(|(part, other)| test(part, other))
    }

    /// The type that expressions see for a declared one: CHAR and VARCHAR are STRING, at any depth.
    pub fn without_lengths(&self) -> Self {
        match self {
            Self::Char(_) | Self::Varchar(_) => Self::String,
            _ => self.with_parts(self.parts().into_iter().map(Self::without_lengths).collect()),
        }
    }

    /// The Arrow type of every array that holds this type, down to the names of nested fields.
    /// Those fields are always nullable, so that equal types have equal Arrow types.
    pub fn to_arrow(&self) -> DataType {
        match self {
            Self::Void => DataType::Null,
            Self::Boolean => DataType::Boolean,
            Self::TinyInt => DataType::Int8,
            Self::SmallInt => DataType::Int16,
            Self::Int => DataType::Int32,
            Self::BigInt => DataType::Int64,
            Self::Float => DataType::Float32,
            Self::Double => DataType::Float64,
            Self::Decimal(d) if d.is_narrow() => DataType::Decimal64(d.precision, d.scale as i8),
            Self::Decimal(d) => DataType::Decimal128(d.precision, d.scale as i8),
            Self::String | Self::Collated(_) | Self::Char(_) | Self::Varchar(_) => DataType::Utf8View,
            Self::Binary | Self::Variant => DataType::BinaryView,
            Self::Date => DataType::Date32,
            Self::Timestamp => DataType::Timestamp(TimeUnit::Microsecond, Some("+00:00".into())),
            Self::TimestampNtz => DataType::Timestamp(TimeUnit::Microsecond, None),
            Self::YearMonth(_) => DataType::Interval(arrow_types::IntervalUnit::YearMonth),
            Self::DayTime(_) => DataType::Duration(TimeUnit::Microsecond),
            Self::CalendarInterval => DataType::Interval(arrow_types::IntervalUnit::MonthDayNano),
            Self::Array(element) => DataType::List(element.arrow_field("element")),
            Self::Map(key, value) => {
                let key = arrow_types::Field::new("key", key.to_arrow(), false);
                let entry = DataType::Struct(Fields::from([Arc::new(key), value.arrow_field("value")]));
                DataType::Map(Arc::new(arrow_types::Field::new("key_value", entry, false)), false)
            }
            Self::Struct(fields) => DataType::Struct(fields.iter().map(Field::to_arrow).collect()),
        }
    }

    pub(super) fn arrow_field(&self, name: &str) -> FieldRef {
        Arc::new(arrow_types::Field::new(name, self.to_arrow(), true))
    }
}

/// Spells a type as Spark's `typeof` does.
impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Void => "void",
            Self::Boolean => "boolean",
            Self::TinyInt => "tinyint",
            Self::SmallInt => "smallint",
            Self::Int => "int",
            Self::BigInt => "bigint",
            Self::Float => "float",
            Self::Double => "double",
            Self::String => "string",
            Self::Binary => "binary",
            Self::Variant => "variant",
            Self::Date => "date",
            Self::Timestamp => "timestamp",
            Self::TimestampNtz => "timestamp_ntz",
            Self::CalendarInterval => "interval",
            Self::Decimal(Decimal { precision, scale }) => return write!(f, "decimal({precision},{scale})"),
            Self::Collated(collation) => return write!(f, "string collate {collation}"),
            Self::Char(length) => return write!(f, "char({length})"),
            Self::Varchar(length) => return write!(f, "varchar({length})"),
            Self::YearMonth(range) | Self::DayTime(range) => return write!(f, "interval {range}"),
            Self::Array(element) => return write!(f, "array<{element}>"),
            Self::Map(key, value) => return write!(f, "map<{key},{value}>"),
            Self::Struct(fields) => {
                let fields: Vec<_> =
                    fields.iter().map(|field| format!("{}:{}", field.name, field.ty)).collect();
                return write!(f, "struct<{}>", fields.join(","));
            }
        })
    }
}

impl fmt::Display for IntervalRange {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.start == self.end { self.start.fmt(f) } else { write!(f, "{} to {}", self.start, self.end) }
    }
}

impl fmt::Display for IntervalUnit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Year => "year",
            Self::Month => "month",
            Self::Day => "day",
            Self::Hour => "hour",
            Self::Minute => "minute",
            Self::Second => "second",
        })
    }
}
