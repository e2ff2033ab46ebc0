//! Results as text: the table of Spark's `show()`, and cells as JSON.

use arrow::array::{Array, AsArray};
use unicode_width::UnicodeWidthStr;

use super::{ColumnInfo, RowBatch, Rows, TextStyle};
use crate::context::deep;
use crate::error::Result;
use crate::types::Type;
use crate::types::text::{self, Style};
use crate::types::time::Zone;
use crate::vector::{Value, arrays};

const MAX_CELL_CHARACTERS: usize = 20;
const MIN_COLUMN_WIDTH: usize = 3;

impl Rows {
    /// The first `max_rows` rows in the table that Spark's `show()` prints, with long cells cut short.
    pub fn show(&mut self, max_rows: usize) -> Result<String> {
        let (mut batches, mut count) = (Vec::new(), 0);
        while count <= max_rows
            && let Some(batch) = self.next().transpose()?
        {
            count += batch.len();
            batches.push(batch);
        }
        Ok(RowBatch::show(self.columns(), &batches, max_rows))
    }
}

impl RowBatch {
    /// Like [`Rows::show`], for batches that have been read from a result with these `columns`.
    pub fn show(columns: &[ColumnInfo], batches: &[RowBatch], max_rows: usize) -> String {
        let mut lines = vec![columns.iter().map(|column| shown(column.name())).collect::<Vec<_>>()];
        let mut rows = batches.iter().flat_map(|batch| (0..batch.len()).map(move |row| (batch, row)));
        for (batch, row) in rows.by_ref().take(max_rows) {
            let cell = |column| {
                let mut text = String::new();
                batch.write_cell(&mut text, row, column, TextStyle::Show);
                shown(&text)
            };
            lines.push((0..columns.len()).map(cell).collect());
        }
        let mut table = draw(&lines);
        if rows.next().is_some() {
            table += &format!("only showing top {max_rows} {}\n", if max_rows == 1 { "row" } else { "rows" });
        }
        table
    }
}

/// A cell on one line, with nothing in it that a terminal would act on.
fn shown(text: &str) -> String {
    let visible = |next: char| if next.is_control() { next.escape_default().collect() } else { vec![next] };
    let characters: Vec<char> = text.chars().flat_map(visible).take(MAX_CELL_CHARACTERS + 1).collect();
    if characters.len() > MAX_CELL_CHARACTERS {
        characters[..MAX_CELL_CHARACTERS - 3].iter().chain(&['.'; 3]).collect()
    } else {
        characters.into_iter().collect()
    }
}

/// The first line is the header.
fn draw(lines: &[Vec<String>]) -> String {
    let width =
        |column: usize| lines.iter().map(|line| line[column].width()).fold(MIN_COLUMN_WIDTH, usize::max);
    let widths: Vec<usize> = (0..lines[0].len()).map(width).collect();
    let rule = format!("+{}+\n", widths.iter().map(|&width| "-".repeat(width)).collect::<Vec<_>>().join("+"));
    let row = |line: &Vec<String>| {
        let cells = line.iter().zip(&widths).map(|(cell, width)| " ".repeat(width - cell.width()) + cell);
        format!("|{}|\n", cells.collect::<Vec<_>>().join("|"))
    };
    format!("{rule}{}{rule}{}{rule}", row(&lines[0]), lines[1..].iter().map(row).collect::<String>())
}

impl RowBatch {
    /// Appends a cell to `out` as a JSON value.
    ///
    /// Maps and structs are objects and binary is base64. Dates, intervals, NaN and the infinities are
    /// strings, spelt as `CAST(… AS STRING)` spells them.
    pub fn write_json(&self, out: &mut String, row: usize, column: usize) {
        let (array, index, ty) = self.cell(row, column);
        Json { out, zone: &self.header.zone }.value(array, index, ty);
    }
}

struct Json<'a> {
    out: &'a mut String,
    zone: &'a Zone,
}

impl Json<'_> {
    fn value(&mut self, array: &dyn Array, row: usize, ty: &Type) {
        let is_finite = || !ty.is_floating() || Value::read(array, row).as_f64().is_some_and(f64::is_finite);
        match ty {
            _ if arrays::is_null(array, row) => self.out.push_str("null"),
            Type::Array(element) => {
                let items = array.as_list::<i32>().value(row);
                self.sequence(['[', ']'], items.len(), &mut |json, item| json.value(&items, item, element));
            }
            Type::Map(key, value) => {
                let entries = array.as_map().value(row);
                self.sequence(['{', '}'], entries.len(), &mut |json, entry| {
                    json.text(entries.column(0), entry, key);
                    json.out.push(':');
                    json.value(entries.column(1), entry, value);
                });
            }
            Type::Struct(fields) => self.sequence(['{', '}'], fields.len(), &mut |json, member| {
                json.string(&fields[member].name);
                json.out.push(':');
                json.value(array.as_struct().column(member), row, &fields[member].ty);
            }),
            Type::String => self.string(array.as_string_view().value(row)),
            Type::Binary => self.string(&data_encoding::BASE64.encode(array.as_binary_view().value(row))),
            _ if *ty == Type::Boolean || ty.is_numeric() && is_finite() => {
                text::write_value(self.out, array, row, ty, Style::Shell, self.zone);
            }
            _ => self.text(array, row, ty),
        }
    }

    fn sequence(&mut self, [open, close]: [char; 2], count: usize, item: &mut dyn FnMut(&mut Self, usize)) {
        self.out.push(open);
        for index in 0..count {
            if index > 0 {
                self.out.push(',');
            }
            deep(|| item(self, index));
        }
        self.out.push(close);
    }

    fn text(&mut self, array: &dyn Array, row: usize, ty: &Type) {
        let mut text = String::new();
        text::write_value(&mut text, array, row, ty, Style::Cast, self.zone);
        self.string(&text);
    }

    fn string(&mut self, text: &str) {
        self.out.push_str(&serde_json::Value::from(text).to_string());
    }
}
