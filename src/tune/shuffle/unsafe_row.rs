//! Lays out a row as Spark does for an exchange, so that its size and how well it compresses can be measured.
//!
//! A row has a bit for each field that is NULL, eight bytes for each field, and then the values that do not fit
//! in those, each padded to eight bytes. An array is laid out alike, with slots as wide as its elements.

use crate::types::Type;
use crate::vector::Value;

const WORD: usize = 8;

pub fn write(out: &mut Vec<u8>, values: &[Value], types: &[&Type]) {
    write_slots(out, out.len(), values, WORD, &|field| types.get(field).copied().unwrap_or(&Type::Binary));
}

fn write_array(out: &mut Vec<u8>, items: &[Value], ty: &Type) {
    let start = out.len();
    out.extend((items.len() as u64).to_le_bytes());
    write_slots(out, start, items, slot_width(ty), &|_| ty);
}

/// A value that does not fit its slot leaves there its length and its offset from `start`.
fn write_slots<'t>(
    out: &mut Vec<u8>,
    start: usize,
    values: &[Value],
    width: usize,
    type_at: &dyn Fn(usize) -> &'t Type,
) {
    let nulls = out.len();
    let slots = nulls + values.len().div_ceil(64) * WORD;
    out.resize(slots + (values.len() * width).next_multiple_of(WORD), 0);
    for (index, value) in values.iter().enumerate() {
        let ty = type_at(index);
        let word = match value {
            Value::Null => {
                out[nulls + index / 8] |= 1 << (index % 8);
                continue;
            }
            Value::Boolean(value) => u64::from(*value),
            Value::Integer(value) => value.cast_unsigned(),
            Value::Float(value) if *ty == Type::Float => (*value as f32).to_bits().into(),
            Value::Float(value) => value.to_bits(),
            Value::Decimal(value) if matches!(ty, Type::Decimal(decimal) if decimal.is_narrow()) => {
                *value as u64
            }
            _ => {
                let offset = out.len();
                let length = write_long_value(out, value, ty);
                out.resize(offset + (out.len() - offset).next_multiple_of(WORD), 0);
                ((offset - start) as u64) << 32 | length as u64
            }
        };
        let used = slot_width(ty).min(width);
        out[slots + index * width..][..used].copy_from_slice(&word.to_le_bytes()[..used]);
    }
}

/// Returns the value's length.
fn write_long_value(out: &mut Vec<u8>, value: &Value, ty: &Type) -> usize {
    let start = out.len();
    match (value, ty) {
        (Value::Decimal(digits), _) => {
            // The significant bytes come first, in room for all sixteen.
            let spare = (digits.unsigned_abs().leading_zeros().saturating_sub(1) / 8) as usize;
            out.extend(&digits.to_be_bytes()[spare..]);
            out.resize(start + size_of::<i128>(), 0);
            return size_of::<i128>() - spare;
        }
        (Value::Calendar(interval), _) => {
            out.extend([interval.months, interval.days].into_iter().flat_map(i32::to_le_bytes));
            out.extend(interval.nanoseconds.to_le_bytes());
        }
        (Value::Nested(items), Type::Array(element)) => write_array(out, items, element),
        (Value::Nested(entries), Type::Map(..)) => {
            out.extend([0; WORD]);
            for (part, ty) in ty.parts().into_iter().enumerate() {
                write_array(
                    out,
                    &Vec::from_iter(entries.iter().map(|entry| entry.items()[part].clone())),
                    ty,
                );
            }
        }
        (Value::Nested(members), _) => write(out, members, &ty.parts()),
        _ => out.extend(value.as_bytes().unwrap_or_default()),
    }
    out.len() - start
}

fn slot_width(ty: &Type) -> usize {
    match ty {
        Type::Boolean | Type::TinyInt => 1,
        Type::SmallInt => 2,
        Type::Int | Type::Float | Type::Date | Type::YearMonth(_) => 4,
        _ => WORD,
    }
}
