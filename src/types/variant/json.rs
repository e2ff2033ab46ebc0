//! Variants as text, spelt as Spark spells them.

use std::fmt::Write;

use parquet_variant::Variant;

use super::scalar;
use crate::context::deep;
use crate::types::time::Zone;
use crate::types::{Type, text};
use crate::vector::Value;

/// What a cast to STRING gives: a string without its quotes, and JSON for a list or an object.
pub fn to_text(value: &Variant, zone: &Zone) -> String {
    let mut out = String::new();
    match scalar(value) {
        Some((Value::Binary(bytes), _)) => out.push_str(&text::bytes_as_string(&bytes)),
        Some((value, ty)) => write_scalar(&mut out, &value, &ty, zone),
        None => write_json(&mut out, value, zone),
    }
    out
}

pub fn write_json(out: &mut String, value: &Variant, zone: &Zone) {
    match (value, scalar(value)) {
        (Variant::List(list), _) => {
            out.push('[');
            for (position, item) in list.iter().enumerate() {
                out.extend((position > 0).then_some(','));
                deep(|| write_json(out, &item, zone));
            }
            out.push(']');
        }
        (Variant::Object(object), _) => {
            out.push('{');
            for (position, (name, member)) in object.iter().enumerate() {
                out.extend((position > 0).then_some(','));
                write_string(out, name);
                out.push(':');
                deep(|| write_json(out, &member, zone));
            }
            out.push('}');
        }
        (_, None) => out.push_str("null"),
        (_, Some((Value::String(text), _))) => write_string(out, &text),
        (_, Some((value, ty))) => {
            // JSON has no numbers for NaN and Infinity.
            let is_bare = ty == Type::Boolean || ty.is_numeric() && value.as_f64().is_none_or(f64::is_finite);
            out.extend((!is_bare).then_some('"'));
            write_scalar(out, &value, &ty, zone);
            if let (Value::Integer(instant), Type::Timestamp) = (value, ty) {
                let minutes = zone.offset_at(instant) / 60;
                let sign = if minutes < 0 { '-' } else { '+' };
                let _ = write!(out, "{sign}{:02}:{:02}", minutes.abs() / 60, minutes.abs() % 60);
            }
            out.extend((!is_bare).then_some('"'));
        }
    }
}

fn write_scalar(out: &mut String, value: &Value, ty: &Type, zone: &Zone) {
    match (value, ty) {
        (Value::Boolean(value), _) => out.push_str(if *value { "true" } else { "false" }),
        (&Value::Integer(days), Type::Date) => text::write_date(out, days as i32),
        (&Value::Integer(instant), Type::Timestamp) => text::write_timestamp(out, zone.to_local(instant)),
        (&Value::Integer(local), Type::TimestampNtz) => text::write_timestamp(out, local),
        (&Value::Integer(value), _) => text::write_integer(out, value),
        (&Value::Float(value), Type::Float) => text::write_float(out, value as f32),
        (&Value::Float(value), _) => text::write_double(out, value),
        (&Value::Decimal(value), Type::Decimal(decimal)) => text::write_decimal(out, value, decimal.scale),
        (Value::Binary(bytes), _) => data_encoding::BASE64.encode_append(bytes, out),
        _ => out.push_str(value.as_str().unwrap_or_default()),
    }
}

fn write_string(out: &mut String, text: &str) {
    if !text.bytes().any(|byte| matches!(byte, 0..b' ' | b'"' | b'\\')) {
        return out.extend(["\"", text, "\""]);
    }
    out.push('"');
    for character in text.chars() {
        match "\"\\\n\r\t\x08\x0C".find(character) {
            Some(position) => out.extend(["\\", &r#""\nrtbf"#[position..=position]]),
            None if character < ' ' => out.push_str(&format!("\\u{:04X}", character as u32)),
            None => out.push(character),
        }
    }
    out.push('"');
}
