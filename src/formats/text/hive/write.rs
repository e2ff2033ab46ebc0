//! Writes rows as Hive's delimited text.

use std::ops::Range;

use arrow::array::{Array, AsArray};

use super::dialect::Dialect;
use crate::error::Result;
use crate::formats::Options;
use crate::formats::text::formats::items;
use crate::types::text::{Style, write_value};
use crate::types::{Field, Type};
use crate::vector::arrays;
use crate::warnings;

pub struct Writer(Dialect);

impl Writer {
    pub fn new(fields: &[Field], options: &Options) -> Result<Self> {
        Dialect::new(fields, options).map(Self)
    }

    /// A whole row is a struct at depth 0.
    pub fn write(&self, out: &mut String, array: &dyn Array, row: usize, ty: &Type, depth: usize) {
        let dialect = &self.0;
        let joined = |out: &mut String, parts: Range<usize>, write: &dyn Fn(&mut String, usize)| {
            for part in parts.clone() {
                out.extend((part > parts.start).then(|| char::from(dialect.delimiters[depth])));
                write(out, part);
            }
        };
        match ty {
            _ if arrays::is_null(array, row) => out.push_str(&dialect.null),
            Type::Struct(members) => joined(out, 0..members.len(), &|out, member| {
                self.write(out, array.as_struct().column(member), row, &members[member].ty, depth + 1);
            }),
            Type::Array(element) => {
                let lists = array.as_list::<i32>();
                joined(out, items(lists.value_offsets(), row), &|out, item| {
                    self.write(out, lists.values(), item, element, depth + 1)
                });
            }
            Type::Map(key, value) => {
                let maps = array.as_map();
                joined(out, items(maps.value_offsets(), row), &|out, entry| {
                    self.write(out, maps.keys(), entry, key, depth + 2);
                    out.push(dialect.delimiters[depth + 1].into());
                    self.write(out, maps.values(), entry, value, depth + 2);
                });
            }
            Type::Binary => data_encoding::BASE64.encode_append(array.as_binary_view().value(row), out),
            Type::String => self.string(out, array.as_string_view().value(row), depth),
            _ => write_value(out, array, row, ty, Style::Cast, &dialect.zone),
        }
    }

    fn string(&self, out: &mut String, text: &str, depth: usize) {
        let Dialect { delimiters, escape, .. } = &self.0;
        let is_delimiter =
            |character: char| character.is_ascii() && delimiters[..depth].contains(&(character as u8));
        if text.contains(['\n', '\r']) || escape.is_none() && text.contains(is_delimiter) {
            warnings::warn(
                "a string holds a line break, or a delimiter that nothing escapes, so its row will not read back \
                 from Hive's text as it was written",
            );
        }
        let Some(escape) = escape.map(char::from) else { return out.push_str(text) };
        for character in text.chars() {
            out.extend((character == escape || is_delimiter(character)).then_some(escape));
            out.push(character);
        }
    }
}
