//! Reads one value as Hive does. What does not fit its type is NULL.

use super::dialect::Dialect;
use crate::hash::HashSet;
use crate::types::{Type, parse};
use crate::vector::Value;

impl Dialect {
    /// `depth` is that of the delimiter between the value's parts, if it has any.
    pub fn value(&self, text: &str, ty: &Type, depth: usize) -> Value {
        if text == self.null {
            return Value::Null;
        }
        let parts = || self.split(text, 0..text.len(), depth).map(|span| &text[span]);
        let items = || parts().filter(|_| !text.is_empty());
        match ty {
            Type::Array(element) => {
                Value::Nested(items().map(|item| self.value(item, element, depth + 1)).collect())
            }
            Type::Map(key, value) => {
                let mut keys = HashSet::default();
                let entry = |entry: &str| {
                    let end = self.split(entry, 0..entry.len(), depth + 1).next()?.end;
                    let key = Some(self.value(&entry[..end], key, depth + 2));
                    let key = key.filter(|key| !key.is_null() && keys.insert(key.clone()))?;
                    let value =
                        entry.get(end + 1..).map_or(Value::Null, |text| self.value(text, value, depth + 2));
                    Some(Value::Nested([key, value].into()))
                };
                Value::Nested(items().filter_map(entry).collect())
            }
            Type::Struct(members) => Value::Nested(
                parts()
                    .zip(members.iter())
                    .map(|(text, member)| self.value(text, &member.ty, depth + 1))
                    .collect(),
            ),
            _ => self.plain(&self.unescaped(text), ty).unwrap_or(Value::Null),
        }
    }

    fn plain(&self, text: &str, ty: &Type) -> Option<Value> {
        let bytes = text.as_bytes();
        let untrimmed = || (text.trim_ascii().len() == text.len()).then_some(bytes);
        let integer = |least: i64, most: i64| {
            parse::truncated_integer(untrimmed()?)
                .filter(|value| (least..=most).contains(value))
                .map(Value::Integer)
        };
        // A date alone is no timestamp, and neither is ISO's spelling with a `T`.
        let local = || {
            parse::timestamp_ntz(bytes).filter(|_| text.trim_ascii().contains(' ') && !parse::has_zone(bytes))
        };
        match ty {
            Type::String => Some(text.into()),
            Type::Boolean => text.to_ascii_lowercase().parse().ok().map(Value::Boolean),
            Type::TinyInt => integer(i8::MIN.into(), i8::MAX.into()),
            Type::SmallInt => integer(i16::MIN.into(), i16::MAX.into()),
            Type::Int => integer(i32::MIN.into(), i32::MAX.into()),
            Type::BigInt => integer(i64::MIN, i64::MAX),
            Type::Float => parse::float(bytes).map(|value| Value::Float(value.into())),
            Type::Double => parse::double(bytes).map(Value::Float),
            Type::Decimal(decimal) => parse::decimal(untrimmed()?, *decimal).ok().map(Value::Decimal),
            Type::Date if text.matches('-').count() == 2 && !text.contains([' ', 'T']) => {
                parse::date(bytes).map(|days| Value::Integer(days.into()))
            }
            Type::Timestamp => self.zone.to_utc(local()?).map(Value::Integer),
            Type::TimestampNtz => local().map(Value::Integer),
            Type::Binary => Some(Value::Binary(
                data_encoding::BASE64.decode(bytes).unwrap_or_else(|_| bytes.to_vec()).into(),
            )),
            _ => None,
        }
    }
}
