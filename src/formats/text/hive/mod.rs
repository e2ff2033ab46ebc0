//! Hive's delimited text: `ROW FORMAT DELIMITED … STORED AS TEXTFILE`.
//!
//! It has no quotes and no header. Each depth of nesting has a delimiter of its own.

mod dialect;
mod parse;
mod write;

use std::collections::BTreeMap;
use std::ops::{ControlFlow, Range};

pub use write::Writer;

use self::dialect::Dialect;
use super::faults::{Cause, excerpt};
use super::options::ReadOptions;
use super::plain::Separator;
use super::records::{Columns, Converted, Records};
use super::scan::{RecordSink, TextFormat};
use super::split::Framing;
use super::strings::{SharedText, StringViewsBuilder};
use crate::error::{Class, Error, Result};
use crate::formats::Opening;
use crate::types::Type;
use crate::vector::Value;

pub struct HiveText {
    reading: ReadOptions,
    columns: Columns,
    dialect: Dialect,
}

impl HiveText {
    pub fn open(opening: &Opening) -> Result<Self> {
        let fields = opening.fields.ok_or_else(|| {
            Error::new(Class::UNABLE_TO_INFER_SCHEMA, "Hive's text files do not name their columns")
                .with_hint("declare them in CREATE TABLE")
        })?;
        Ok(Self {
            reading: ReadOptions::new(opening.options, false)?,
            columns: Columns { fields: fields.to_vec(), corrupt: None },
            dialect: Dialect::new(fields, opening.options)?,
        })
    }
}

impl TextFormat for HiveText {
    fn framing(&self) -> &dyn Framing {
        &Separator::AnyLineEnd
    }

    fn reading(&self) -> &ReadOptions {
        &self.reading
    }

    fn columns(&self) -> &Columns {
        &self.columns
    }

    fn read(&self, sink: &mut RecordSink) -> Result<ControlFlow<()>> {
        Separator::AnyLineEnd.each_batch(sink, |sink, lines| {
            let text = sink.chunk.text;
            let mut cells: BTreeMap<_, _> =
                sink.needed().iter().map(|&column| (column, Vec::with_capacity(lines.len()))).collect();
            for line in lines {
                let mut parts = self.dialect.split(text.as_str(), line.clone(), 0).enumerate();
                for (&column, cells) in &mut cells {
                    cells.push(parts.find(|(position, _)| *position == column).map(|(_, span)| span));
                }
            }
            sink.push(&HiveRecords { format: self, text, lines, cells })
        })
    }

    fn count_records(&self, head: &[u8]) -> usize {
        Separator::AnyLineEnd.count_rows(head)
    }
}

struct HiveRecords<'a> {
    format: &'a HiveText,
    text: SharedText<'a>,
    lines: &'a [Range<usize>],
    /// For each needed column, its place in each line that is long enough to have it.
    cells: BTreeMap<usize, Vec<Option<Range<usize>>>>,
}

impl Records for HiveRecords<'_> {
    fn count(&self) -> usize {
        self.lines.len()
    }

    fn text(&self) -> SharedText<'_> {
        self.text
    }

    fn source(&self, row: usize) -> Range<usize> {
        self.lines[row].clone()
    }

    fn broken(&self) -> &[u32] {
        &[]
    }

    fn lacks(&self, row: usize, column: usize) -> bool {
        self.cells[&column][row].is_none()
    }

    fn column(&self, column: usize, rows: Option<&[u32]>) -> Result<Converted> {
        let (dialect, ty) = (&self.format.dialect, self.format.columns.fields[column].ty.without_lengths());
        let (count, cells) = (rows.map_or(self.count(), <[u32]>::len), &self.cells[&column]);
        let cells = (0..count)
            .map(|position| cells[rows.map_or(position, |rows| rows[position] as usize)].clone())
            .map(|cell| cell.filter(|span| self.text[span.clone()] != dialect.null));
        let mut bad = Vec::new();
        if ty == Type::String && dialect.escape.is_none() {
            let mut strings = StringViewsBuilder::new(self.text, count);
            for cell in cells {
                match cell {
                    Some(span) => strings.push_span(span),
                    None => strings.push_null(),
                }
            }
            return Ok(Converted { array: strings.finish(), bad });
        }
        let mut values = Vec::with_capacity(count);
        for (position, cell) in (0..).zip(cells) {
            let text = cell.map(|span| &self.text[span]);
            let value = text.map_or(Value::Null, |text| dialect.value(text, &ty, 1));
            bad.extend((value.is_null() && text.is_some_and(|text| !text.is_empty())).then_some(position));
            values.push(value);
        }
        Ok(Converted { array: Value::collect(&values, &ty.to_arrow())?, bad })
    }

    fn explain(&self, row: usize, column: Option<usize>) -> Cause {
        let column = column.expect("no line is broken");
        let (field, span) =
            (&self.format.columns.fields[column], self.cells[&column][row].clone().unwrap_or_default());
        let message = format!(
            "{} in column `{}` is not a valid {}",
            excerpt(&self.text[span.clone()]),
            field.name,
            field.ty
        );
        Cause::new(span.start, message)
    }
}
