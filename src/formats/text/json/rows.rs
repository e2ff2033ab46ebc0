//! A batch of parsed JSON records as rows.

use std::collections::BTreeMap;
use std::ops::Range;

use arrow::buffer::NullBuffer;

use super::Json;
use super::convert::{ABSENT, Converter};
use super::framing::Layout;
use super::node::{Document, Node};
use super::options::JsonOptions;
use super::tape::{Invalid, Kind, Syntax, Tape, Token, skip_space};
use crate::error::Result;
use crate::formats::text::faults::{Cause, excerpt};
use crate::formats::text::records::{Converted, Records, nulls_at};
use crate::formats::text::strings::SharedText;
use crate::types::Type;
use crate::vector::arrays;

#[derive(Default)]
pub struct ParsedRecords {
    pub tape: Tape,
    /// Each row's value on the tape, or `ABSENT`.
    pub values: Vec<u32>,
    sources: Vec<Range<u32>>,
    /// The rows that are not JSON or not objects, and why.
    pub broken: Vec<u32>,
    reasons: Vec<Invalid>,
    /// How many of those hold `null` or `""` in place of an object, which inference overlooks.
    pub void_records: usize,
    /// Where text follows a record's value.
    pub ignored: Vec<usize>,
    /// How many more arrays were opened than closed between the records.
    pub open_arrays: isize,
}

impl ParsedRecords {
    pub const NOT_AN_OBJECT: &str = "a record is not an object";

    pub fn clear(&mut self) {
        self.tape.tokens.clear();
        self.values.clear();
        self.sources.clear();
        self.broken.clear();
        self.reasons.clear();
        self.void_records = 0;
        self.ignored.clear();
        self.open_arrays = 0;
    }

    #[inline]
    pub fn push(&mut self, value: u32, source: Range<usize>) {
        self.values.push(value);
        self.sources.push(source.start as u32..source.end as u32);
    }

    pub fn push_broken(&mut self, source: Range<usize>, reason: Invalid) {
        self.broken.push(self.values.len() as u32);
        self.reasons.push(reason);
        self.push(ABSENT, source);
    }

    /// Adds the rows of a record that runs from `start` to the end of `text`.
    pub fn add_record(&mut self, text: &[u8], start: usize, options: &JsonOptions) {
        let syntax = options.syntax;
        let source = start..text.len();
        let value = self.tape.tokens.len() as u32;
        let first = skip_space(text, start, syntax);
        if first == text.len() {
            return;
        }
        let rest = match self.tape.parse(text, first, syntax) {
            Ok(end) => skip_space(text, end, syntax),
            Err(invalid) => return self.push_broken(source, invalid),
        };
        let has_rest = rest < text.len() && !(syntax.trailing_commas && text[rest..].trim_ascii() == b",");
        if has_rest && options.reading.detect {
            return self.push_broken(source, Invalid { at: rest, reason: "more text follows the record" });
        }
        let tokens = &self.tape.tokens;
        let objects: Vec<u32> = match tokens[value as usize].kind {
            _ if options.whole.is_some() => return self.push(value, source),
            Kind::Object if !has_rest => return self.push(value, source),
            Kind::Array => std::iter::successors(Some(value + 1), |&element| {
                tokens.get(element as usize).map(|token| token.next)
            })
            .take_while(|&element| element < tokens[value as usize].next)
            .collect(),
            _ => vec![value],
        };
        if objects.iter().any(|&object| tokens[object as usize].kind != Kind::Object) {
            let is_object_or_void = |&object: &u32| match tokens[object as usize] {
                Token { kind: Kind::String, start, end, .. } => start == end,
                Token { kind, .. } => matches!(kind, Kind::Object | Kind::Null),
            };
            self.void_records += usize::from(objects.iter().all(is_object_or_void));
            return self.push_broken(source, Invalid { at: first, reason: Self::NOT_AN_OBJECT });
        }
        self.ignored.extend(has_rest.then_some(rest));
        objects.into_iter().for_each(|object| self.push(object, source.clone()));
    }

    /// Adds exactly one row for a text that is to be read as `ty`.
    pub fn add_value(&mut self, text: &[u8], start: usize, syntax: Syntax, ty: &Type) {
        let source = start..text.len();
        let value = self.tape.tokens.len() as u32;
        if skip_space(text, start, syntax) == text.len() {
            return self.push(ABSENT, source);
        }
        match self.tape.parse(text, start, syntax) {
            Err(invalid) => self.push_broken(source, invalid),
            Ok(_)
                if matches!(ty, Type::Struct(_)) && self.tape.tokens[value as usize].kind != Kind::Object =>
            {
                self.push_broken(source, Invalid { at: start, reason: Self::NOT_AN_OBJECT });
            }
            Ok(_) => self.push(value, source),
        }
    }

    /// NULL for the rows that held no value at all.
    pub fn blanks(&self) -> Option<NullBuffer> {
        let is_blank =
            |row: &u32| self.values[*row as usize] == ABSENT && self.broken.binary_search(row).is_err();
        nulls_at(&(0..self.values.len() as u32).filter(is_blank).collect::<Vec<_>>(), self.values.len())
    }
}

pub struct JsonRecords<'a> {
    json: &'a Json,
    text: SharedText<'a>,
    parsed: &'a ParsedRecords,
    /// For each needed column, its value in each row.
    members: BTreeMap<usize, Vec<u32>>,
}

impl<'a> JsonRecords<'a> {
    pub fn new(json: &'a Json, text: SharedText<'a>, parsed: &'a ParsedRecords, needed: &[usize]) -> Self {
        let names: Vec<&str> = needed.iter().map(|&column| &*json.columns.fields[column].name).collect();
        let members = match json.options.whole {
            Some(_) => vec![parsed.values.clone(); names.len()],
            None => Converter::new(text, &parsed.tape, &json.options).members(&parsed.values, &names),
        };
        Self { json, text, parsed, members: needed.iter().copied().zip(members).collect() }
    }

    fn document(&self) -> Document<'a> {
        Document::new(self.text.as_str(), &self.parsed.tape)
    }

    /// The rows that are not broken.
    pub fn objects(&self) -> impl Iterator<Item = Node<'a>> {
        self.parsed.values.iter().filter(|&&value| value != ABSENT).map(|&value| self.document().node(value))
    }

    pub fn explain_broken(&self, row: usize) -> Cause {
        let Invalid { at, reason } =
            self.parsed.reasons[self.parsed.broken.partition_point(|&other| (other as usize) < row)];
        let source = self.source(row);
        let at = self.text.floor_char_boundary(at);
        let line = self.text[source.start..at].rfind('\n').map_or(source.start, |end| source.start + end + 1);
        let shown = self.text
            [line.max(self.text.floor_char_boundary(at.saturating_sub(20)))..source.end.max(at)]
            .trim();
        let cause = Cause::new(at, format!("{reason}, in {}", excerpt(shown)));
        let options = &self.json.options;
        if matches!(options.layout, Layout::Lines(_))
            && !options.reading.detect
            && shown.ends_with(['{', '[', ','])
        {
            return cause.with_hint("if records take several lines, set multiLine 'true'");
        }
        cause
    }
}

impl Records for JsonRecords<'_> {
    fn count(&self) -> usize {
        self.parsed.values.len()
    }

    fn text(&self) -> SharedText<'_> {
        self.text
    }

    fn source(&self, row: usize) -> Range<usize> {
        self.parsed.sources[row].start as usize..self.parsed.sources[row].end as usize
    }

    fn broken(&self) -> &[u32] {
        &self.parsed.broken
    }

    fn lacks(&self, row: usize, column: usize) -> bool {
        self.members[&column][row] == ABSENT && self.parsed.values[row] != ABSENT
    }

    fn column(&self, column: usize, rows: Option<&[u32]>) -> Result<Converted> {
        let chosen = rows.map(|rows| arrays::gather(&self.members[&column], rows));
        let converter = Converter::new(self.text, &self.parsed.tape, &self.json.options);
        converter
            .column(chosen.as_ref().unwrap_or(&self.members[&column]), &self.json.columns.fields[column].ty)
    }

    fn explain(&self, row: usize, column: Option<usize>) -> Cause {
        let Some(column) = column else { return self.explain_broken(row) };
        let field = &self.json.columns.fields[column];
        let value = self.document().node(self.members[&column][row]);
        let kind = if value.as_str().is_some() { "the string " } else { "" };
        let message = format!(
            "{kind}{} in column `{}` is not a valid {}",
            excerpt(value.source()),
            field.name,
            field.ty
        );
        Cause::new(value.span().start, message).with_hint(match field.ty {
            Type::Date => "set dateFormat to the way that the file writes dates",
            Type::Timestamp => "set timestampFormat to the way that the file writes times",
            _ => "declare the column with a type that holds it",
        })
    }
}
