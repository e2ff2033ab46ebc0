//! Writes values as JSON, spelt as Spark spells them.

use std::fmt::Write;

use arrow::array::{Array, ArrayRef, AsArray};

use super::node::Node;
use super::tape::{Kind, skip_plain};
use crate::context::deep;
use crate::error::Result;
use crate::formats::Options;
use crate::formats::text::formats::{Printer, Printing, items};
use crate::types::{Field, Semantics, Type, text, variant};
use crate::vector::{Value, arrays};

pub struct Writer {
    printing: Printing,
    omits_nulls: bool,
    is_pretty: bool,
    sorts_keys: bool,
    is_ascii: bool,
}

impl Writer {
    pub fn new(options: &Options, semantics: &Semantics) -> Result<Self> {
        Ok(Self {
            printing: Printing::new(options, semantics)?,
            omits_nulls: options.flag("ignoreNullFields")?.unwrap_or(semantics.json_omits_nulls),
            is_pretty: options.flag("pretty")?.unwrap_or(false),
            sorts_keys: options.flag("sortKeys")?.unwrap_or(false),
            is_ascii: options.flag("writeNonAsciiCharacterAsCodePoint")?.unwrap_or(false),
        })
    }

    pub fn printer<'a>(&'a self, array: &'a dyn Array, ty: &'a Type) -> Printer<'a> {
        self.nullable(array, ty, 0)
    }

    /// `depth` counts the objects that the values lie in.
    fn nullable<'a>(&'a self, array: &'a dyn Array, ty: &'a Type, depth: usize) -> Printer<'a> {
        let print = deep(|| self.value(array, ty, depth));
        let Some(nulls) = arrays::nulls(array) else { return print };
        Box::new(move |out, row| if nulls.is_null(row) { out.push_str("null") } else { print(out, row) })
    }

    fn value<'a>(&'a self, array: &'a dyn Array, ty: &'a Type, depth: usize) -> Printer<'a> {
        match ty {
            Type::Struct(fields) => self.structure(array, fields, depth),
            Type::Map(key, value) => self.map(array, key, value, depth),
            Type::Array(element) => {
                let lists = array.as_list::<i32>();
                let print = self.nullable(lists.values(), element, depth);
                let space = if self.is_pretty { " " } else { "" };
                Box::new(move |out, row| {
                    out.push('[');
                    for (position, item) in items(lists.value_offsets(), row).enumerate() {
                        out.extend([if position == 0 { "" } else { "," }, space]);
                        print(out, item);
                    }
                    out.extend([space, "]"]);
                })
            }
            Type::String => {
                let strings = array.as_string_view();
                Box::new(move |out, row| write_string(out, strings.value(row), self.is_ascii))
            }
            Type::Variant => Box::new(move |out, row| {
                variant::write_json(
                    out,
                    &variant::read(array.as_binary_view().value(row)),
                    &self.printing.zone,
                );
            }),
            Type::Binary => Box::new(move |out, row| {
                write_string(out, &data_encoding::BASE64.encode(array.as_binary_view().value(row)), false);
            }),
            _ => {
                let print = self.printing.printer(array, ty);
                let is_bare = ty.is_numeric() || *ty == Type::Boolean;
                Box::new(move |out, row| {
                    let start = out.len();
                    print(out, row);
                    // JSON has no numbers for NaN and Infinity.
                    if !is_bare || out.ends_with(['N', 'y']) {
                        quote_from(out, start, self.is_ascii);
                    }
                })
            }
        }
    }

    fn structure<'a>(&'a self, array: &'a dyn Array, fields: &'a [Field], depth: usize) -> Printer<'a> {
        let mut members: Vec<_> = fields.iter().zip(array.as_struct().columns()).collect();
        if self.sorts_keys {
            members.sort_by_key(|(field, _)| field.name.as_str());
        }
        let member = |(field, values): (&'a Field, &'a ArrayRef)| {
            let mut name = String::new();
            self.write_name(&mut name, &field.name, depth);
            (
                name,
                arrays::nulls(values).filter(|_| self.omits_nulls),
                self.nullable(values, &field.ty, depth + 1),
            )
        };
        let members: Vec<_> = members.into_iter().map(member).collect();
        Box::new(move |out, row| {
            out.push('{');
            for (name, omitted, print) in &members {
                if omitted.as_ref().is_none_or(|omitted| omitted.is_valid(row)) {
                    out.push_str(name);
                    print(out, row);
                    out.push(',');
                }
            }
            self.close_object(out, depth);
        })
    }

    fn map<'a>(&'a self, array: &'a dyn Array, key: &'a Type, value: &'a Type, depth: usize) -> Printer<'a> {
        let maps = array.as_map();
        let print = self.nullable(maps.values(), value, depth + 1);
        Box::new(move |out, row| {
            let named = |entry| {
                let mut name = String::new();
                write_key(&mut name, &Value::read(maps.keys(), entry), key);
                (name, entry)
            };
            let mut entries: Vec<_> = items(maps.value_offsets(), row).map(named).collect();
            if self.sorts_keys {
                entries.sort();
            }
            out.push('{');
            for (name, entry) in entries {
                self.write_name(out, &name, depth);
                print(out, entry);
                out.push(',');
            }
            self.close_object(out, depth);
        })
    }

    fn write_name(&self, out: &mut String, name: &str, depth: usize) {
        if self.is_pretty {
            new_line(out, depth + 1);
        }
        write_string(out, name, self.is_ascii);
        out.push_str(if self.is_pretty { " : " } else { ":" });
    }

    /// Ends an object whose members are each followed by a comma.
    fn close_object(&self, out: &mut String, depth: usize) {
        if out.ends_with(',') {
            out.pop();
            if self.is_pretty {
                new_line(out, depth);
            }
        } else if self.is_pretty {
            out.push(' ');
        }
        out.push('}');
    }
}

fn new_line(out: &mut String, depth: usize) {
    out.push('\n');
    out.extend(std::iter::repeat_n("  ", depth));
}

/// Spark names a map's entry by its key's internal value, so a date is its number of days.
fn write_key(out: &mut String, key: &Value, ty: &Type) {
    match (key, ty) {
        (Value::String(name), _) => out.push_str(name),
        (Value::Boolean(value), _) => out.push_str(if *value { "true" } else { "false" }),
        (Value::Integer(value), _) => text::write_integer(out, *value),
        (Value::Float(value), Type::Float) => text::write_float(out, *value as f32),
        (Value::Float(value), _) => text::write_double(out, *value),
        (Value::Decimal(value), Type::Decimal(decimal)) => {
            text::write_scientific_decimal(out, *value, decimal.scale)
        }
        (Value::Binary(bytes), _) => data_encoding::BASE64.encode_append(bytes, out),
        (Value::Nested(parts), _) => {
            out.push('[');
            for (position, part) in parts.iter().enumerate() {
                out.push_str(if position == 0 { "" } else { "," });
                deep(|| match ty {
                    Type::Struct(fields) => write_key(out, part, &fields[position].ty),
                    Type::Array(element) => write_key(out, part, element),
                    _ => write_key(out, part, ty),
                });
            }
            out.push(']');
        }
        _ => out.push_str("null"),
    }
}

/// Writes parsed JSON anew: without white space, and with its numbers and escapes normalized.
pub fn write_node(out: &mut String, node: Node) {
    match node.kind() {
        Kind::String | Kind::Escaped => write_string(out, &node.as_str().unwrap_or_default(), false),
        Kind::Float => {
            let start = out.len();
            let value = node.as_f64().unwrap_or(f64::NAN);
            text::write_double(out, value);
            if !value.is_finite() {
                quote_from(out, start, false);
            }
        }
        Kind::Array | Kind::Object => {
            let is_object = node.kind() == Kind::Object;
            out.push(if is_object { '{' } else { '[' });
            for (position, part) in node.elements().enumerate() {
                out.extend((position > 0).then_some(if is_object && position % 2 == 1 { ':' } else { ',' }));
                deep(|| write_node(out, part));
            }
            out.push(if is_object { '}' } else { ']' });
        }
        Kind::Integer if let Ok(value) = node.source().parse() => text::write_integer(out, value),
        _ => out.push_str(node.source()),
    }
}

/// Makes a string of what has been written since `start`.
fn quote_from(out: &mut String, start: usize, is_ascii: bool) {
    let text = out.split_off(start);
    write_string(out, &text, is_ascii);
}

fn write_string(out: &mut String, text: &str, is_ascii: bool) {
    out.push('"');
    let skipped = if is_ascii { 0 } else { skip_plain(text.as_bytes(), 0, b'"') };
    let is_plain = |byte: &&u8| !matches!(byte, 0..b' ' | b'"' | b'\\') && (byte.is_ascii() || !is_ascii);
    let plain = skipped + text.as_bytes()[skipped..].iter().take_while(is_plain).count();
    out.push_str(&text[..plain]);
    for character in text[plain..].chars() {
        match character {
            '"' | '\\' => out.extend(['\\', character]),
            '\n' => out.push_str(r"\n"),
            '\r' => out.push_str(r"\r"),
            '\t' => out.push_str(r"\t"),
            '\x08' => out.push_str(r"\b"),
            '\x0C' => out.push_str(r"\f"),
            _ if character < ' ' || (is_ascii && !character.is_ascii()) => {
                for unit in character.encode_utf16(&mut [0; 2]) {
                    let _ = write!(out, "\\u{unit:04X}");
                }
            }
            _ => out.push(character),
        }
    }
    out.push('"');
}
