//! The first rows of a result as text, for the formats that must see them all before printing any.

use std::borrow::Cow;
use std::fmt::Write;

use skiff::{ColumnInfo, RowBatch, TextStyle};
use unicode_width::UnicodeWidthStr;

use super::{Running, Summary};
use crate::shell::failure::Result;
use crate::shell::terminal::{self, Ink, Palette};

/// Rows that are not shown are still counted, up to this many.
const MAX_COUNTED: usize = 1_000_000;

pub struct Grid {
    pub columns: Vec<Column>,
    pub rows: usize,
}

/// Its name and type are escaped already.
pub struct Column {
    pub name: String,
    pub ty: String,
    pub is_numeric: bool,
    pub cells: Vec<Option<String>>,
}

impl Column {
    /// A cell's escaped text, and its colour.
    pub fn cell(&self, row: usize) -> (Cow<'_, str>, Ink) {
        let cell = self.cells[row].as_deref();
        cell.map_or(("NULL".into(), Ink::Faint), |text| (terminal::escape(text), Ink::Plain))
    }
}

impl Grid {
    pub fn new(columns: &[ColumnInfo]) -> Self {
        let columns = columns.iter().map(|column| Column {
            name: terminal::escape(column.name()).into_owned(),
            ty: terminal::escape(&column.type_name()).into_owned(),
            is_numeric: column.is_numeric(),
            cells: Vec::new(),
        });
        Self { columns: columns.collect(), rows: 0 }
    }

    /// Adds the rows of `batch`, until there are `limit` in all.
    pub fn extend(&mut self, batch: &RowBatch, limit: usize) {
        let wanted = batch.len().min(limit - self.rows);
        for (index, column) in self.columns.iter_mut().enumerate() {
            column.cells.extend((0..wanted).map(|row| {
                let mut text = String::new();
                batch.write_cell(&mut text, row, index, TextStyle::Shell);
                (!batch.is_null(row, index)).then_some(text)
            }));
        }
        self.rows += wanted;
    }

    pub fn read(result: &mut Running, limit: usize) -> Result<(Self, Summary)> {
        let mut grid = Self::new(result.rows.columns());
        let max_counted = limit.max(MAX_COUNTED);
        while result.count() <= max_counted
            && let Some(batch) = result.next_batch()?
        {
            grid.extend(&batch, limit);
        }
        let summary = Summary {
            rows: Some(result.count().min(max_counted)),
            has_more: result.count() > max_counted,
            shown_rows: (grid.rows < result.count()).then_some(grid.rows),
            ..Summary::default()
        };
        Ok((grid, summary))
    }

    /// Lists the column named `sql` apart, since its statements are for copying and must not be cut.
    pub fn take_statements(&mut self, palette: Palette) -> String {
        let Some(index @ 1..) = self.columns.iter().position(|column| column.name == "sql") else {
            return String::new();
        };
        let mut out = String::new();
        for (row, sql) in self.columns.remove(index).cells.iter().enumerate() {
            if let Some(sql) = sql.as_ref().filter(|sql| !sql.is_empty()) {
                let title = palette.paint(Ink::Faint, &format!("-- {}", self.columns[0].cell(row).0));
                let _ = writeln!(out, "{title}\n{}\n", terminal::escape_lines(sql));
            }
        }
        out
    }

    /// A block for each row, with a line for each column. Nothing is cut.
    pub fn vertical(&self, palette: Palette) -> String {
        let width = self.columns.iter().map(|column| column.name.width()).max().unwrap_or(0);
        let bar = palette.paint(Ink::Faint, "│");
        let mut out = String::new();
        for row in 0..self.rows {
            let title = format!("─ row {} ", row + 1);
            let _ = writeln!(out, "{}", palette.paint(Ink::Faint, &format!("{title:─<40}")));
            for column in &self.columns {
                let (name, (text, ink)) = (palette.paint(Ink::Strong, &column.name), column.cell(row));
                let padding = terminal::padding(&column.name, width);
                let _ = writeln!(out, "{name}{padding} {bar} {}", palette.paint(ink, &text));
            }
        }
        out
    }
}
