//! `show()` and the notebook's table, byte for byte as Spark prints them, since tests compare that text.
//!
//! So lengths count UTF-16 units, and only seven control characters are escaped.

use std::fmt::Write;
use std::ops::RangeInclusive;

use super::{Call, html, local};
use crate::command::{FrameAction, Request};
use crate::error::Result;
use crate::protocol::{HtmlString, ShowString};
use crate::tree::{self, Select};
use crate::types::text::{self, Style};
use crate::types::{Field, Type};
use crate::vector::{Batch, Value, arrays};

const MIN_COLUMN_WIDTH: usize = 3;
const ELLIPSIS: &str = "...";

/// The characters of the basic plane that Spark takes to be two columns wide.
const WIDE: [RangeInclusive<char>; 8] = [
    '\u{1100}'..='\u{115f}',
    '\u{2e80}'..='\u{a4cf}',
    '\u{ac00}'..='\u{d7a3}',
    '\u{f900}'..='\u{faff}',
    '\u{fe10}'..='\u{fe19}',
    '\u{fe30}'..='\u{fe6f}',
    '\u{ff00}'..='\u{ff60}',
    '\u{ffe0}'..='\u{ffe6}',
];

pub fn show_string(call: &Call, input: tree::Relation, show: &ShowString) -> Result<tree::Relation> {
    let cells = Cells::of(call, input, show.num_rows, show.truncate)?;
    let text = match show.vertical {
        true if cells.rows.is_empty() => "(0 rows)".to_owned(),
        true => cells.records() + &cells.footer(),
        false => cells.table(show.truncate > 0) + &cells.footer(),
    };
    one_value("show_string", &text)
}

pub fn html_string(call: &Call, input: tree::Relation, show: &HtmlString) -> Result<tree::Relation> {
    let cells = Cells::of(call, input, show.num_rows, show.truncate)?;
    let row = |tag: &str, row: &[String]| {
        let escaped: Vec<_> = row.iter().map(|cell| html::escape(cell)).collect();
        format!("<tr><{tag}>{}</{tag}></tr>\n", escaped.join(&format!("</{tag}><{tag}>")))
    };
    let mut text = format!("<table border='1'>\n{}", row("th", &cells.header));
    text.extend(cells.rows.iter().map(|cells| row("td", cells)));
    text += "</table>\n";
    if cells.has_more {
        text += &format!("{}\n", cells.footer());
    }
    one_value("html_string", &text)
}

fn one_value(name: &str, text: &str) -> Result<tree::Relation> {
    let batch = Batch::from_arrays(vec![Value::from(text).to_array(&Type::String.to_arrow())?], 1);
    Ok(local::relation_of(vec![Field::new(name, Type::String).with_nullable(false)], &[batch]))
}

/// The first rows of a frame as text.
struct Cells {
    header: Vec<String>,
    rows: Vec<Vec<String>>,
    has_more: bool,
}

impl Cells {
    /// A `max_length` of 0 or less leaves cells whole.
    fn of(call: &Call, input: tree::Relation, count: i32, max_length: i32) -> Result<Self> {
        let count = count.clamp(0, i32::MAX - 1);
        let first = input.select(Select { limit: Some(tree::Expr::int(count + 1)), ..Select::default() });
        let result = call.run(Request::Frame(first, FrameAction::Run))?;
        let zone = call.session.state().settings().zone();
        let mut rows = Vec::new();
        for batch in &result.batches {
            for row in 0..batch.rows {
                let cells = batch.columns.iter().zip(&result.fields).map(|(column, field)| {
                    let (values, index) = (column.values(), column.index(row));
                    let mut cell = String::new();
                    if arrays::is_null(values, index) {
                        cell += "NULL";
                    } else {
                        text::write_value(&mut cell, values, index, &field.ty, Style::Show, &zone);
                    }
                    cut(on_one_line(&cell), usize::try_from(max_length).unwrap_or(0))
                });
                rows.push(cells.collect());
            }
        }
        let has_more = rows.len() > count as usize;
        rows.truncate(count as usize);
        Ok(Self {
            header: result.fields.iter().map(|field| on_one_line(&field.name)).collect(),
            rows,
            has_more,
        })
    }

    fn table(&self, aligns_right: bool) -> String {
        let lines = || std::iter::once(&self.header).chain(&self.rows);
        let widths: Vec<_> =
            (0..self.header.len()).map(|column| widest(lines().map(|line| &line[column]))).collect();
        let rule =
            format!("+{}+\n", widths.iter().map(|&width| "-".repeat(width)).collect::<Vec<_>>().join("+"));
        let draw = |line: &Vec<String>| {
            let align = |(cell, &width): (&String, &usize)| match aligns_right {
                true => padding(cell, width) + cell,
                false => cell.clone() + &padding(cell, width),
            };
            format!("|{}|\n", line.iter().zip(&widths).map(align).collect::<Vec<_>>().join("|"))
        };
        format!("{rule}{}{rule}{}{rule}", draw(&self.header), self.rows.iter().map(draw).collect::<String>())
    }

    fn records(&self) -> String {
        let (name_width, cell_width) = (widest(&self.header), widest(self.rows.iter().flatten()));
        let mut text = String::new();
        for (number, row) in self.rows.iter().enumerate() {
            let title = format!("-RECORD {number}");
            let dashes = (name_width + cell_width + 5).saturating_sub(title.len());
            let _ = writeln!(text, "{title}{}", "-".repeat(dashes));
            for (name, cell) in self.header.iter().zip(row) {
                let _ = writeln!(
                    text,
                    " {name}{} | {cell}{} ",
                    padding(name, name_width),
                    padding(cell, cell_width)
                );
            }
        }
        text
    }

    fn footer(&self) -> String {
        match self.rows.len() {
            _ if !self.has_more => String::new(),
            1 => "only showing top 1 row".to_owned(),
            count => format!("only showing top {count} rows"),
        }
    }
}

fn on_one_line(text: &str) -> String {
    let mut line = String::with_capacity(text.len());
    for character in text.chars() {
        match character {
            '\n' => line += r"\n",
            '\r' => line += r"\r",
            '\t' => line += r"\t",
            '\x07' => line += r"\a",
            '\x08' => line += r"\b",
            '\x0B' => line += r"\v",
            '\x0C' => line += r"\f",
            other => line.push(other),
        }
    }
    line
}

/// A character that is cut in half becomes `?`.
fn cut(cell: String, max_length: usize) -> String {
    if max_length == 0 || cell.encode_utf16().nth(max_length).is_none() {
        return cell;
    }
    let ending = if max_length > ELLIPSIS.len() { ELLIPSIS } else { "" };
    let kept = char::decode_utf16(cell.encode_utf16().take(max_length - ending.len()));
    kept.map(|character| character.unwrap_or('?')).chain(ending.chars()).collect()
}

fn width(text: &str) -> usize {
    let is_wide = |character: &char| WIDE.iter().any(|range| range.contains(character));
    text.encode_utf16().count() + text.chars().filter(is_wide).count()
}

fn widest<'a>(cells: impl IntoIterator<Item = &'a String>) -> usize {
    cells.into_iter().map(|cell| width(cell)).fold(MIN_COLUMN_WIDTH, usize::max)
}

fn padding(cell: &str, column_width: usize) -> String {
    " ".repeat(column_width - width(cell))
}
