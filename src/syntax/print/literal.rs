//! Values as SQL.

use super::{quote_string, type_sql};
use crate::context::deep;
use crate::types::Type;
use crate::types::text::literal_name;
use crate::types::time::Zone;
use crate::vector::Value;

/// SQL that gives exactly `value`, as a `ty`, in any time zone. It is a literal where Spark has one.
pub(super) fn literal_sql(value: &Value, ty: &Type) -> String {
    let name = || literal_name(value, ty, &Zone::utc());
    let cast = |sql: &str| format!("CAST({sql} AS {})", type_sql(ty));
    match (value, ty) {
        (Value::Null, Type::Void) | (Value::Boolean(_) | Value::Binary(_), _) => name(),
        (Value::Null, _) => cast("NULL"),
        (Value::Integer(number), Type::TinyInt) => format!("{number}Y"),
        (Value::Integer(number), Type::SmallInt) => format!("{number}S"),
        (Value::Integer(number), Type::Int) => number.to_string(),
        (Value::Integer(number), Type::BigInt) => format!("{number}L"),
        (Value::Integer(_), Type::Timestamp) => format!("{}Z'", name().trim_end_matches('\'')),
        (Value::Integer(_), _) => name(),
        (Value::Float(number), _) if !number.is_finite() => cast(&quote_string(&name())),
        (Value::Float(_), Type::Float) => name() + "F",
        (Value::Float(_), _) => name() + "D",
        (Value::Decimal(digits), Type::Decimal(decimal)) => {
            let written_precision = digits.unsigned_abs().checked_ilog10().unwrap_or(0) as u8 + 1;
            let sql = name() + "BD";
            if decimal.precision == written_precision.max(decimal.scale) { sql } else { cast(&sql) }
        }
        (Value::Decimal(_), _) => cast(&name()),
        (Value::String(text), _) => quote_string(text),
        (Value::Calendar(interval), _) => {
            const MINUTE: i64 = 60_000_000_000;
            let minutes = interval.nanoseconds / MINUTE;
            let micros = interval.nanoseconds % MINUTE / 1000;
            format!(
                "make_interval(0, {}, 0, {}, 0, {minutes}, {micros}e-6BD)",
                interval.months, interval.days
            )
        }
        (Value::Nested(parts), _) if parts.is_empty() => cast(&nested_sql(parts, ty)),
        (Value::Nested(parts), _) => deep(|| nested_sql(parts, ty)),
    }
}

fn nested_sql(parts: &[Value], ty: &Type) -> String {
    let (function, args): (_, Vec<String>) = match ty {
        Type::Map(key, value) => {
            let halves =
                parts.iter().flat_map(|entry| if let Value::Nested(pair) = entry { &pair[..] } else { &[] });
            let types = [&**key, &**value].into_iter().cycle();
            ("map", halves.zip(types).map(|(half, ty)| literal_sql(half, ty)).collect())
        }
        Type::Struct(fields) => {
            let members = fields.iter().zip(parts);
            let named = members
                .flat_map(|(field, member)| [quote_string(&field.name), literal_sql(member, &field.ty)]);
            ("named_struct", named.collect())
        }
        _ => {
            let types = ty.parts().into_iter().cycle();
            ("array", parts.iter().zip(types).map(|(element, ty)| literal_sql(element, ty)).collect())
        }
    };
    format!("{function}({})", args.join(", "))
}
