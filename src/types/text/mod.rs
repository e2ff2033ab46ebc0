//! Values as text.

mod datetime;
mod number;

use std::borrow::Cow;
use std::fmt::Write;
use std::ops::Range;

use arrow::array::{Array, AsArray, MapArray};
use data_encoding::HEXUPPER;
pub use datetime::{write_date, write_interval_literal, write_timestamp};
pub use number::{write_decimal, write_double, write_float, write_integer, write_scientific_decimal};

use super::time::Zone;
use super::{Field, Type, variant};
use crate::context::deep;
use crate::vector::Value;
use crate::vector::arrays::native;
use crate::warnings;

/// Spark has several spellings of a value. They differ in nested values, intervals and binary.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Style {
    /// As `spark-sql` prints it.
    Shell,
    /// As `CAST(… AS STRING)` gives it.
    Cast,
    /// As `DataFrame.show()` prints it.
    Show,
}

/// Appends the text of `array[row]` to `out`.
pub fn write_value(out: &mut String, array: &dyn Array, row: usize, ty: &Type, style: Style, zone: &Zone) {
    Writer { style, zone, has_exponents: false }.value(out, array, row, ty, false);
}

/// A constant as it appears in a column's name or in a plan: `1.5`, `abc`, `DATE '2020-01-01'`.
pub fn literal_name(value: &Value, ty: &Type, zone: &Zone) -> String {
    if let (Value::Binary(bytes), Type::Binary) = (value, ty) {
        return format!("X'{}'", HEXUPPER.encode(bytes));
    }
    let (false, Ok(array)) = (value.is_null(), value.to_array(&ty.to_arrow())) else {
        return "NULL".to_owned();
    };
    let mut text = String::new();
    Writer { style: Style::Cast, zone, has_exponents: true }.value(&mut text, &array, 0, ty, false);
    if ty.is_datetime() || ty == &Type::CalendarInterval {
        return format!("{} '{text}'", ty.to_string().to_ascii_uppercase());
    }
    text
}

/// The STRING that stands for `bytes`. Spark's may hold any bytes and skiff's cannot, which is worth a warning.
pub fn bytes_as_string(bytes: &[u8]) -> Cow<'_, str> {
    let text = String::from_utf8_lossy(bytes);
    if matches!(text, Cow::Owned(_)) {
        warnings::warn(
            "bytes that are not UTF-8 were replaced by U+FFFD in a STRING, where Spark keeps them, so hashes and \
             comparisons may differ; keep the value as BINARY, or use `decode`, `hex` or `make_valid_utf8`",
        );
    }
    text
}

/// Writes values in one style.
pub(super) struct Writer<'a> {
    pub style: Style,
    pub zone: &'a Zone,
    /// Whether a tiny decimal is written as `1E-8`, as a cast does without ANSI mode.
    pub has_exponents: bool,
}

impl Writer<'_> {
    pub fn value(&self, out: &mut String, array: &dyn Array, row: usize, ty: &Type, is_inner: bool) {
        if array.is_null(row) {
            return self.null(out, is_inner);
        }
        match ty {
            Type::Void => self.null(out, is_inner),
            Type::Boolean => out.push_str(if array.as_boolean().value(row) { "true" } else { "false" }),
            Type::TinyInt => write_integer(out, native::<i8>(array)[row].into()),
            Type::SmallInt => write_integer(out, native::<i16>(array)[row].into()),
            Type::Int => write_integer(out, native::<i32>(array)[row].into()),
            Type::BigInt => write_integer(out, native(array)[row]),
            Type::Float => write_float(out, native(array)[row]),
            Type::Double => write_double(out, native(array)[row]),
            Type::Decimal(decimal) => {
                let value =
                    if decimal.is_narrow() { native::<i64>(array)[row].into() } else { native(array)[row] };
                let write = if self.has_exponents { write_scientific_decimal } else { write_decimal };
                write(out, value, decimal.scale);
            }
            Type::String | Type::Collated(_) | Type::Char(_) | Type::Varchar(_) => {
                let text = array.as_string_view().value(row);
                if is_inner && self.style == Style::Shell {
                    out.extend(["\"", text, "\""])
                } else {
                    out.push_str(text)
                }
            }
            Type::Binary => self.binary(out, array.as_binary_view().value(row)),
            Type::Variant => {
                variant::write_json(out, &variant::read(array.as_binary_view().value(row)), &Zone::utc())
            }
            Type::Date => write_date(out, native(array)[row]),
            Type::Timestamp => write_timestamp(out, self.zone.to_local(native(array)[row])),
            Type::TimestampNtz => write_timestamp(out, native(array)[row]),
            Type::YearMonth(range) | Type::DayTime(range) => {
                let amount =
                    if range.is_year_month() { native::<i32>(array)[row].into() } else { native(array)[row] };
                match self.style {
                    Style::Shell => datetime::write_interval_in_full(out, amount, *range),
                    _ => write_interval_literal(out, amount, *range),
                }
            }
            Type::CalendarInterval => datetime::write_calendar_interval(out, native(array)[row]),
            Type::Array(element) => deep(|| {
                let list = array.as_list::<i32>();
                self.list(out, ['[', ']'], items(list.value_offsets(), row), &|out, item| {
                    self.value(out, list.values(), item, element, true);
                });
            }),
            Type::Map(key, value) => deep(|| self.map(out, array.as_map(), row, key, value)),
            Type::Struct(fields) => deep(|| self.structure(out, array, row, fields)),
        }
    }

    fn null(&self, out: &mut String, is_inner: bool) {
        out.push_str(if is_inner && self.style != Style::Show { "null" } else { "NULL" });
    }

    fn binary(&self, out: &mut String, bytes: &[u8]) {
        match self.style {
            Style::Shell => out.push_str(&String::from_utf8_lossy(bytes)),
            Style::Cast => out.push_str(&bytes_as_string(bytes)),
            Style::Show => Self::byte_list(out, bytes),
        }
    }

    fn byte_list(out: &mut String, bytes: &[u8]) {
        out.push('[');
        for (index, byte) in bytes.iter().enumerate() {
            let _ = write!(out, "{}{byte:02X}", if index > 0 { " " } else { "" });
        }
        out.push(']');
    }

    fn list(
        &self,
        out: &mut String,
        [open, close]: [char; 2],
        items: Range<usize>,
        write: &dyn Fn(&mut String, usize),
    ) {
        out.push(open);
        for item in items.clone() {
            if item > items.start {
                out.push_str(if self.style == Style::Shell { "," } else { ", " });
            }
            write(out, item);
        }
        out.push(close);
    }

    fn map(&self, out: &mut String, map: &MapArray, row: usize, key: &Type, value: &Type) {
        let items = items(map.value_offsets(), row);
        let write_entry = |out: &mut String, item| {
            self.value(out, map.keys(), item, key, true);
            out.push_str(if self.style == Style::Shell { ":" } else { " -> " });
            self.value(out, map.values(), item, value, true);
        };
        if self.style != Style::Shell {
            return self.list(out, ['{', '}'], items, &write_entry);
        }
        // `spark-sql` sorts the entries by their text.
        let mut entries = vec![String::new(); items.len()];
        entries.iter_mut().zip(items).for_each(|(entry, item)| write_entry(entry, item));
        entries.sort_unstable();
        self.list(out, ['{', '}'], 0..entries.len(), &|out, index| out.push_str(&entries[index]));
    }

    fn structure(&self, out: &mut String, array: &dyn Array, row: usize, fields: &[Field]) {
        self.list(out, ['{', '}'], 0..fields.len(), &|out, index| {
            if self.style == Style::Shell {
                out.extend(["\"", &fields[index].name, "\":"]);
            }
            self.value(out, array.as_struct().column(index), row, &fields[index].ty, true);
        });
    }
}

fn items(offsets: &[i32], row: usize) -> Range<usize> {
    offsets[row] as usize..offsets[row + 1] as usize
}
