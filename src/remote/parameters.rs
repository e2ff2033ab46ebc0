//! A statement's parameters, which travel beside its text as typed values.

use super::proto::{self, Expression, LiteralValue};
use super::schema::data_type;
use crate::catalog::Constant;
use crate::context::deep;
use crate::types::Type;
use crate::vector::Value;

/// The values of `?` and `:name`.
#[derive(Clone, Copy, Default)]
pub struct Parameters<'a> {
    pub positional: &'a [Constant],
    pub named: &'a [(String, Constant)],
}

impl Parameters<'_> {
    pub(super) fn with_statement(self, sql: &str) -> proto::Sql {
        let argument = |constant: &Constant| Expression { literal: literal(&constant.value, &constant.ty) };
        proto::Sql {
            query: sql.to_owned(),
            named_arguments: self.named.iter().map(|(name, value)| (name.clone(), argument(value))).collect(),
            pos_arguments: self.positional.iter().map(argument).collect(),
        }
    }
}

fn literal(value: &Value, ty: &Type) -> proto::Literal {
    proto::Literal { literal_type: Some(deep(|| literal_value(value, ty))) }
}

fn literal_value(value: &Value, ty: &Type) -> LiteralValue {
    match (value, ty) {
        (Value::Null, _) => LiteralValue::Null(data_type(ty)),
        (&Value::Boolean(value), _) => LiteralValue::Boolean(value),
        (&Value::Integer(value), Type::TinyInt) => LiteralValue::Byte(value as i32),
        (&Value::Integer(value), Type::SmallInt) => LiteralValue::Short(value as i32),
        (&Value::Integer(value), Type::Int) => LiteralValue::Integer(value as i32),
        (&Value::Integer(value), Type::Date) => LiteralValue::Date(value as i32),
        (&Value::Integer(value), Type::Timestamp) => LiteralValue::Timestamp(value),
        (&Value::Integer(value), Type::TimestampNtz) => LiteralValue::TimestampNtz(value),
        (&Value::Integer(value), Type::YearMonth(_)) => LiteralValue::YearMonthInterval(value as i32),
        (&Value::Integer(value), Type::DayTime(_)) => LiteralValue::DayTimeInterval(value),
        (&Value::Integer(value), _) => LiteralValue::Long(value),
        (&Value::Float(value), Type::Float) => LiteralValue::Float(value as f32),
        (&Value::Float(value), _) => LiteralValue::Double(value),
        (Value::Decimal(unscaled), Type::Decimal(decimal)) => LiteralValue::Decimal(proto::DecimalLiteral {
            value: format!("{unscaled}E-{}", decimal.scale),
            precision: Some(decimal.precision.into()),
            scale: Some(decimal.scale.into()),
        }),
        (Value::String(text), _) => LiteralValue::String(text.to_string()),
        (Value::Binary(bytes), _) => LiteralValue::Binary(bytes.to_vec()),
        (Value::Calendar(interval), _) => LiteralValue::CalendarInterval(proto::CalendarInterval {
            months: interval.months,
            days: interval.days,
            microseconds: interval.nanoseconds / 1000,
        }),
        (Value::Nested(items), Type::Array(element)) => LiteralValue::Array(proto::Elements {
            data_type: data_type(element),
            elements: items.iter().map(|item| literal(item, element)).collect(),
        }),
        (Value::Nested(entries), Type::Map(key, value)) => LiteralValue::Map(proto::MapLiteral {
            key_type: data_type(key),
            value_type: data_type(value),
            keys: entries.iter().map(|entry| literal(&entry.items()[0], key)).collect(),
            values: entries.iter().map(|entry| literal(&entry.items()[1], value)).collect(),
        }),
        (Value::Nested(members), Type::Struct(fields)) => LiteralValue::Struct(proto::Elements {
            data_type: data_type(ty),
            elements: members
                .iter()
                .zip(fields.iter())
                .map(|(member, field)| literal(member, &field.ty))
                .collect(),
        }),
        (Value::Decimal(_) | Value::Nested(_), _) => unreachable!("{value:?} is not a {ty}"),
    }
}
