//! A batch of XML elements as rows.

use std::ops::Range;

use super::Xml;
use super::convert::Converter;
use super::document::{Document, Purpose};
use crate::error::Result;
use crate::formats::text::faults::Cause;
use crate::formats::text::records::{Converted, Records};
use crate::formats::text::strings::SharedText;
use crate::types::Field;
use crate::vector::Value;

pub struct XmlRecords<'a> {
    fields: Vec<Field>,
    text: SharedText<'a>,
    spans: &'a [Range<usize>],
    /// The values of each row. One that is not XML has none.
    rows: Vec<Vec<Value>>,
    /// The rows that are not XML, or have a value that does not fit, and why.
    broken: Vec<u32>,
    causes: Vec<String>,
}

impl<'a> XmlRecords<'a> {
    /// Converts the columns that are `needed`.
    pub fn new(
        xml: &Xml,
        text: SharedText<'a>,
        spans: &'a [Range<usize>],
        needed: &dyn Fn(usize) -> bool,
    ) -> Self {
        let fields =
            xml.columns.fields.iter().map(|field| field.with_type(field.ty.without_lengths())).collect();
        let mut records =
            Self { fields, text, spans, rows: Vec::new(), broken: Vec::new(), causes: Vec::new() };
        for (row, span) in (0..).zip(spans) {
            let (values, cause) = records
                .convert(xml, &text[span.clone()], needed)
                .unwrap_or_else(|cause| (Vec::new(), Some(cause)));
            records.rows.push(values);
            records.broken.extend(cause.is_some().then_some(row));
            records.causes.extend(cause);
        }
        records
    }

    fn convert(
        &self,
        xml: &Xml,
        text: &str,
        needed: &dyn Fn(usize) -> bool,
    ) -> Result<(Vec<Value>, Option<String>), String> {
        let document = Document::parse(text, Purpose::Record)?;
        let converter = Converter { document: &document, options: &xml.options };
        let Some(whole) = xml.whole else {
            return Ok(converter.members(document.top(), &self.fields, &|column| {
                needed(column) && Some(column) != xml.columns.corrupt
            }));
        };
        let mut values = vec![Value::Null; self.fields.len()];
        values[whole] = converter.variant(document.top())?;
        Ok((values, None))
    }
}

impl Records for XmlRecords<'_> {
    fn count(&self) -> usize {
        self.spans.len()
    }

    fn text(&self) -> SharedText<'_> {
        self.text
    }

    fn source(&self, row: usize) -> Range<usize> {
        self.spans[row].clone()
    }

    fn broken(&self) -> &[u32] {
        &self.broken
    }

    /// XML has no way to tell a NULL from a column that is left out.
    fn lacks(&self, _: usize, _: usize) -> bool {
        false
    }

    fn column(&self, column: usize, rows: Option<&[u32]>) -> Result<Converted> {
        let value = |row: &Vec<Value>| row.get(column).cloned().unwrap_or(Value::Null);
        let values: Vec<Value> = match rows {
            Some(rows) => rows.iter().map(|&row| value(&self.rows[row as usize])).collect(),
            None => self.rows.iter().map(value).collect(),
        };
        Ok(Converted { array: Value::collect(&values, &self.fields[column].ty.to_arrow())?, bad: Vec::new() })
    }

    fn explain(&self, row: usize, _: Option<usize>) -> Cause {
        let position = self.broken.partition_point(|&other| (other as usize) < row);
        Cause::new(self.spans[row].start, self.causes[position].clone())
    }
}
