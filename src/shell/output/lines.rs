//! The formats that write a line for each row, as the rows arrive.

use std::cell::Cell;

use skiff::{ColumnInfo, RowBatch, TextStyle};

use super::destination::Destination;
use super::report::push_json_string;
use super::{Running, Summary};
use crate::shell::failure::Result;
use crate::shell::terminal;

pub trait LineFormat {
    fn begin(&self, _out: &mut String, _columns: &[ColumnInfo]) {}
    /// `preceding` is the number of rows in earlier batches.
    fn rows(&self, out: &mut String, batch: &RowBatch, preceding: usize);
    fn end(&self, _out: &mut String) {}
}

/// Nothing is written, not even a header, for a query that fails before its first row.
pub fn write(format: &dyn LineFormat, result: &mut Running, out: &mut Destination) -> Result<Summary> {
    let mut text = String::new();
    format.begin(&mut text, result.rows.columns());
    loop {
        let batch = result.next_batch()?;
        match &batch {
            Some(batch) => format.rows(&mut text, batch, result.count() - batch.len()),
            None => format.end(&mut text),
        }
        if out.is_terminal() {
            result.progress.stop();
        }
        out.write_data(&text)?;
        text.clear();
        if batch.is_none() {
            return Ok(result.summary());
        }
    }
}

/// What `spark-sql` prints.
pub struct SparkSql {
    pub has_header: bool,
}

impl LineFormat for SparkSql {
    fn begin(&self, out: &mut String, columns: &[ColumnInfo]) {
        if self.has_header {
            let names: Vec<_> = columns.iter().map(ColumnInfo::name).collect();
            out.push_str(&if names.is_empty() { "Response code".to_owned() } else { names.join("\t") });
            out.push('\n');
        }
    }

    fn rows(&self, out: &mut String, batch: &RowBatch, _: usize) {
        for row in 0..batch.len() {
            batch.write_line(out, row);
            out.push('\n');
        }
    }
}

/// RFC 4180 with a header. NULL is an empty field and the empty string is `""`.
pub struct Csv {
    guards_formulas: bool,
    /// How many fields have had an apostrophe put before them.
    guarded: Cell<u64>,
}

impl Csv {
    /// Writes a result, and then says how many of its values the guard against formulas has changed.
    pub fn write(guards_formulas: bool, result: &mut Running, out: &mut Destination) -> Result<Summary> {
        let format = Self { guards_formulas, guarded: Cell::new(0) };
        let summary = write(&format, result, out)?;
        let count = format.guarded.get();
        if count > 0 {
            result.progress.stop();
            let values = if count == 1 { "value" } else { "values" };
            terminal::warn(&format!(
                "put an apostrophe before {count} {values} that a spreadsheet would run as a formula; \
                 --raw-csv writes values as they are"
            ));
        }
        Ok(summary)
    }

    fn push_field(&self, out: &mut String, field: &str, is_text: bool) {
        // A leading apostrophe makes a spreadsheet take the cell as text.
        let is_formula =
            self.guards_formulas && is_text && field.starts_with(['=', '+', '-', '@', '\t', '\r']);
        self.guarded.set(self.guarded.get() + u64::from(is_formula));
        let guard = if is_formula { "'" } else { "" };
        if field.is_empty() || field.bytes().any(|byte| matches!(byte, b',' | b'"' | b'\n' | b'\r')) {
            out.extend(["\"", guard, &field.replace('"', "\"\""), "\""]);
        } else {
            out.extend([guard, field]);
        }
    }
}

impl LineFormat for Csv {
    fn begin(&self, out: &mut String, columns: &[ColumnInfo]) {
        for (index, column) in columns.iter().enumerate() {
            self.push_field(out, column.name(), true);
            out.push(if index + 1 == columns.len() { '\n' } else { ',' });
        }
    }

    fn rows(&self, out: &mut String, batch: &RowBatch, _: usize) {
        let is_text = |column: &ColumnInfo| {
            let ty = column.type_name();
            ["string", "char", "varchar", "binary"].iter().any(|name| ty.starts_with(name))
        };
        let text_columns: Vec<_> = batch.columns().iter().map(is_text).collect();
        let mut cell = String::new();
        for row in 0..batch.len() {
            for (column, &is_text) in text_columns.iter().enumerate() {
                if !batch.is_null(row, column) {
                    cell.clear();
                    batch.write_cell(&mut cell, row, column, TextStyle::Shell);
                    self.push_field(out, &cell, is_text);
                }
                out.push(if column + 1 == text_columns.len() { '\n' } else { ',' });
            }
        }
    }
}

/// An object on each line.
pub struct JsonLines;

impl LineFormat for JsonLines {
    fn rows(&self, out: &mut String, batch: &RowBatch, _: usize) {
        for row in 0..batch.len() {
            push_object(out, batch, row);
            out.push('\n');
        }
    }
}

/// One array of objects.
pub struct JsonArray;

impl LineFormat for JsonArray {
    fn begin(&self, out: &mut String, _: &[ColumnInfo]) {
        out.push('[');
    }

    fn rows(&self, out: &mut String, batch: &RowBatch, preceding: usize) {
        for row in 0..batch.len() {
            out.push_str(if preceding + row == 0 { "\n" } else { ",\n" });
            push_object(out, batch, row);
        }
    }

    fn end(&self, out: &mut String) {
        out.push_str("\n]\n");
    }
}

fn push_object(out: &mut String, batch: &RowBatch, row: usize) {
    for (index, column) in batch.columns().iter().enumerate() {
        out.push(if index == 0 { '{' } else { ',' });
        push_json_string(out, column.name());
        out.push(':');
        batch.write_json(out, row, index);
    }
    out.push('}');
}

/// A table in GitHub's Markdown.
pub struct Markdown;

impl Markdown {
    fn push_cell(out: &mut String, text: &str) {
        out.push_str("| ");
        let mut characters = text.chars().peekable();
        let mut previous = ' ';
        while let Some(character) = characters.next() {
            let is_mid_word =
                previous.is_alphanumeric() && characters.peek().is_some_and(|c| c.is_alphanumeric());
            match character {
                '\r' if characters.peek() == Some(&'\n') => {}
                '\n' | '\r' => out.push_str("<br>"),
                '_' if is_mid_word => out.push('_'),
                '\\' | '|' | '<' | '&' | '[' | '`' | '*' | '_' | '~' => out.extend(['\\', character]),
                _ => out.push(character),
            }
            previous = character;
        }
        out.push(' ');
    }
}

impl LineFormat for Markdown {
    fn begin(&self, out: &mut String, columns: &[ColumnInfo]) {
        columns.iter().for_each(|column| Self::push_cell(out, column.name()));
        out.push_str("|\n");
        out.extend(columns.iter().map(|column| if column.is_numeric() { "|---:" } else { "|---" }));
        out.push_str("|\n");
    }

    fn rows(&self, out: &mut String, batch: &RowBatch, _: usize) {
        let mut cell = String::new();
        for row in 0..batch.len() {
            for column in 0..batch.columns().len() {
                cell.clear();
                batch.write_cell(&mut cell, row, column, TextStyle::Shell);
                Self::push_cell(out, &cell);
            }
            out.push_str("|\n");
        }
    }

    fn end(&self, out: &mut String) {
        out.push('\n');
    }
}
