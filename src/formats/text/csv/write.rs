//! Writes rows as CSV, quoting what Spark quotes.

use std::cell::RefCell;
use std::ops::Range;

use arrow::array::{Array, AsArray};

use super::dialect::Dialect;
use super::options::dialect;
use crate::context::deep;
use crate::error::{Class, Error, Result};
use crate::formats::Options;
use crate::formats::text::formats::{Printer, Printing, items};
use crate::types::{Field, Semantics, Type};
use crate::vector::arrays;

pub struct Writer {
    pub has_header: bool,
    dialect: Dialect,
    printing: Printing,
    null: Option<String>,
    /// Written as it is, without quotes of its own.
    empty: String,
    quotes_all: bool,
    /// A file holds a BINARY value's own bytes, so that it reads back. `to_csv` spells them in hex.
    pub is_for_files: bool,
    /// Whether a value is quoted, by the bytes in it.
    calls_for_quotes: [bool; 256],
}

impl Writer {
    pub fn new(options: &Options, semantics: &Semantics) -> Result<Self> {
        let dialect = dialect(options, true)?;
        let mut calls_for_quotes = [false; 256];
        let quotes_quotes = options.flag("escapeQuotes")?.unwrap_or(true);
        let quote = dialect.quote.filter(|_| quotes_quotes);
        let separator = (dialect.separator.len() == 1).then(|| dialect.separator.as_bytes()[0]);
        for byte in
            options.get("lineSep").unwrap_or_default().bytes().chain(*b"\n\r").chain(quote).chain(separator)
        {
            calls_for_quotes[usize::from(byte)] = true;
        }
        Ok(Self {
            has_header: options.flag("header")?.unwrap_or(false),
            dialect,
            printing: Printing::new(options, semantics)?,
            null: options.get("nullValue").map(str::to_owned),
            empty: options.get("emptyValue").unwrap_or(r#""""#).to_owned(),
            quotes_all: options.flag("quoteAll")?.unwrap_or(false),
            is_for_files: false,
            calls_for_quotes,
        })
    }

    pub fn write_names(&self, out: &mut String, fields: &[Field]) {
        for (position, field) in fields.iter().enumerate() {
            if position > 0 {
                out.push_str(&self.dialect.separator);
            }
            self.write_text(out, &field.name, position == 0);
        }
    }

    /// Prints each struct of `rows` as a record, without a line end.
    pub fn printer<'a>(&'a self, rows: &'a dyn Array, fields: &'a [Field]) -> Printer<'a> {
        let columns = rows.as_struct().columns().iter().zip(fields).enumerate();
        let columns =
            columns.map(|(position, (array, field))| self.field_printer(array, &field.ty, position == 0));
        let columns: Vec<_> = columns.collect();
        Box::new(move |out, row| {
            for (position, print) in columns.iter().enumerate() {
                match self.dialect.separator.as_bytes() {
                    _ if position == 0 => {}
                    b"," => out.push(','),
                    _ => out.push_str(&self.dialect.separator),
                }
                print(out, row);
            }
        })
    }

    fn field_printer<'a>(&'a self, array: &'a dyn Array, ty: &'a Type, is_first: bool) -> Printer<'a> {
        let is_special = |byte: u8| byte.is_ascii_alphanumeric() || b"+-.".contains(&byte);
        let needs_no_quotes = (ty.is_numeric() || *ty == Type::Boolean)
            && !self.quotes_all
            && !self.dialect.separator.bytes().any(is_special);
        let print: Printer = match array.as_string_view_opt() {
            Some(strings) => Box::new(move |out, row| self.write_text(out, strings.value(row), is_first)),
            None if *ty == Type::Binary && self.is_for_files => {
                let values = array.as_binary_view();
                Box::new(move |out, row| match values.value(row) {
                    [] => out.push_str(&self.empty),
                    bytes => self.write_field(out, &String::from_utf8_lossy(bytes), is_first),
                })
            }
            None if needs_no_quotes => self.printing.printer(array, ty),
            None => {
                let (print, text) = (self.value_printer(array, ty), RefCell::new(String::new()));
                Box::new(move |out, row| {
                    let mut text = text.borrow_mut();
                    text.clear();
                    print(&mut text, row);
                    self.write_text(out, &text, is_first);
                })
            }
        };
        let Some(nulls) = arrays::nulls(array) else { return print };
        let null = self.null.as_deref().unwrap_or_default();
        Box::new(
            move |out, row| {
                if nulls.is_null(row) { self.write_field(out, null, is_first) } else { print(out, row) }
            },
        )
    }

    /// Only `to_csv` has nested values, which it spells much as `show()` does.
    fn value_printer<'a>(&'a self, array: &'a dyn Array, ty: &'a Type) -> Printer<'a> {
        // Each part but a leading one starts with a space, which a NULL has only if it is spelt out.
        let part = |array: &'a dyn Array, ty: &'a Type| {
            let print = deep(|| self.value_printer(array, ty));
            move |out: &mut String, row: usize, is_leading: bool| match (
                arrays::is_null(array, row),
                &self.null,
            ) {
                (true, None) => {}
                (true, Some(null)) => out.extend([" ", null]),
                (false, _) => {
                    out.push_str(if is_leading { "" } else { " " });
                    print(out, row);
                }
            }
        };
        match ty {
            Type::Array(element) => {
                let lists = array.as_list::<i32>();
                let element = part(lists.values(), element);
                Box::new(move |out, row| write_parts(out, "[]", items(lists.value_offsets(), row), &element))
            }
            Type::Map(key, value) => {
                let maps = array.as_map();
                let (key, value) = (part(maps.keys(), key), part(maps.values(), value));
                Box::new(move |out, row| {
                    write_parts(out, "{}", items(maps.value_offsets(), row), &|out, entry, is_leading| {
                        key(out, entry, is_leading);
                        out.push_str(" ->");
                        value(out, entry, false);
                    });
                })
            }
            Type::Struct(fields) => {
                let members = array.as_struct().columns().iter().zip(fields.iter());
                let members: Vec<_> = members.map(|(member, field)| part(member, &field.ty)).collect();
                Box::new(move |out, row| {
                    write_parts(out, "{}", 0..members.len(), &|out, member, is_leading| {
                        members[member](out, row, is_leading)
                    });
                })
            }
            _ => self.printing.printer(array, ty),
        }
    }

    fn write_text(&self, out: &mut String, mut text: &str, is_first: bool) {
        if self.dialect.trim_start {
            text = text.trim_ascii_start();
        }
        if self.dialect.trim_end {
            text = text.trim_ascii_end();
        }
        if text.is_empty() { out.push_str(&self.empty) } else { self.write_field(out, text, is_first) }
    }

    fn write_field(&self, out: &mut String, text: &str, is_first: bool) {
        let (dialect, first) = (&self.dialect, text.bytes().next());
        let needs_quotes = self.quotes_all
            || text.bytes().any(|byte| self.calls_for_quotes[usize::from(byte)])
            || (dialect.separator.len() > 1 && text.contains(&dialect.separator))
            || (first.is_some() && first == dialect.quote)
            || (is_first && first == Some(dialect.comment.unwrap_or(b'#')));
        if !needs_quotes {
            return out.push_str(text);
        }
        // Without a quote character Spark quotes with NUL.
        let quote = char::from(dialect.quote.unwrap_or(0));
        let escape = dialect.escape.map_or(quote, char::from);
        out.push(quote);
        for character in text.chars() {
            if character == quote || character == escape {
                out.push(escape);
            }
            out.push(character);
        }
        out.push(quote);
    }
}

/// Refuses bytes that a text file cannot hold unchanged.
pub fn check_is_text(column: &dyn Array, field: &Field) -> Result<()> {
    if field.ty != Type::Binary
        || column.as_binary_view().iter().flatten().all(|bytes| str::from_utf8(bytes).is_ok())
    {
        return Ok(());
    }
    let message = format!("a CSV file cannot hold a value of `{}`, whose bytes are not UTF-8", field.name);
    Err(Error::new(Class::UNSUPPORTED_DATA_TYPE_FOR_DATASOURCE, message)
        .with_hint("write hex() or base64() of the column, or use Parquet or JSON"))
}

fn write_parts(
    out: &mut String,
    brackets: &str,
    parts: Range<usize>,
    write: &dyn Fn(&mut String, usize, bool),
) {
    out.push_str(&brackets[..1]);
    for part in parts.clone() {
        out.push_str(if part == parts.start { "" } else { "," });
        write(out, part, part == parts.start);
    }
    out.push_str(&brackets[1..]);
}
