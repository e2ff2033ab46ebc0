//! A batch of records that are located but not yet converted, and what is done with bad ones.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{ArrayRef, BooleanBufferBuilder, NullArray};
use arrow::buffer::{BooleanBuffer, NullBuffer};
use arrow::datatypes::ArrowNativeType;

use super::faults::Cause;
use super::strings::{SharedText, StringViewsBuilder};
use crate::error::{Class, Error, Result};
use crate::formats::Options;
use crate::types::{Field, Type};
use crate::vector::arrays;

pub trait Records {
    fn count(&self) -> usize;

    fn text(&self) -> SharedText<'_>;

    /// Where a row's record lies in the text.
    fn source(&self, row: usize) -> Range<usize>;

    /// The rows, in order, that are malformed whichever columns are read.
    fn broken(&self) -> &[u32];

    /// Whether a row says nothing of a column, not even that it is NULL.
    fn lacks(&self, row: usize, column: usize) -> bool;

    /// Converts one column of the given rows, or of all.
    fn column(&self, column: usize, rows: Option<&[u32]>) -> Result<Converted>;

    /// Why a row is broken, or why its value in `column` is bad.
    fn explain(&self, row: usize, column: Option<usize>) -> Cause;
}

pub struct Converted {
    pub array: ArrayRef,
    /// The positions in `array`, in order, of the values that did not fit its type.
    pub bad: Vec<u32>,
}

/// What becomes of a malformed record.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    /// What cannot be read is NULL.
    Permissive,
    DropMalformed,
    FailFast,
}

impl Mode {
    pub fn from_options(options: &Options) -> Result<Option<Self>> {
        options.parse_with("mode", "PERMISSIVE, DROPMALFORMED or FAILFAST", |name| {
            match name.to_ascii_lowercase().as_str() {
                "permissive" => Some(Self::Permissive),
                "dropmalformed" => Some(Self::DropMalformed),
                "failfast" => Some(Self::FailFast),
                _ => None,
            }
        })
    }
}

#[derive(Debug, Clone)]
pub struct Columns {
    pub fields: Vec<Field>,
    /// The one that holds the text of malformed records.
    pub corrupt: Option<usize>,
}

impl Columns {
    pub fn new(fields: Vec<Field>, corrupt_name: &str) -> Result<Self> {
        let corrupt = fields.iter().position(|field| field.name.as_str() == corrupt_name);
        match corrupt.map(|column| &fields[column].ty) {
            None | Some(Type::String) => Ok(Self { fields, corrupt }),
            Some(other) => {
                let message =
                    format!("`{corrupt_name}` is for malformed records and must be a string, not {other}");
                Err(Error::new(Class::INVALID_CORRUPT_RECORD_TYPE, message))
            }
        }
    }

    /// The positions of the columns that records have values for.
    pub fn data(&self) -> impl Iterator<Item = usize> + '_ {
        (0..self.fields.len()).filter(|&column| Some(column) != self.corrupt)
    }
}

/// The corrupt-record column: the text of each malformed row, and NULL for the others.
pub fn corrupt_column(records: &dyn Records, is_malformed: &[bool]) -> ArrayRef {
    let mut texts = StringViewsBuilder::new(records.text(), records.count());
    for (row, &is_malformed) in is_malformed.iter().enumerate() {
        if is_malformed { texts.push_span(records.source(row)) } else { texts.push_null() }
    }
    texts.finish()
}

/// Converts every column of records that a function was given.
pub fn convert_all(records: &dyn Records, columns: &Columns, mode: Mode) -> Result<Vec<ArrayRef>> {
    let mut is_malformed = vec![false; records.count()];
    let mut mark = |rows: &[u32], column: Option<usize>| {
        if let (Mode::FailFast, Some(&row)) = (mode, rows.first()) {
            return Err(malformed_record(&records.explain(row as usize, column).message));
        }
        rows.iter().for_each(|&row| is_malformed[row as usize] = true);
        Ok(())
    };
    mark(records.broken(), None)?;
    let mut arrays = Vec::new();
    for column in columns.data() {
        let Converted { array, bad } = records.column(column, None)?;
        mark(&bad, Some(column))?;
        arrays.push(array);
    }
    if let Some(corrupt) = columns.corrupt {
        arrays.insert(corrupt, corrupt_column(records, &is_malformed));
    }
    Ok(arrays)
}

/// The error of a function in FAILFAST mode.
pub fn malformed_record(cause: &str) -> Error {
    Error::new(Class::MALFORMED_RECORD_IN_PARSING, format!("a record is malformed: {cause}"))
        .with_subclass("WITHOUT_SUGGESTION")
        .with_hint("set the option mode to 'PERMISSIVE' to get NULL instead")
}

/// A column of fixed-width values, of which some may still have to be set.
pub struct FixedWidthBuilder<T> {
    values: Vec<T>,
    /// The positions of the NULLs, which are few as a rule.
    nulls: Vec<u32>,
    bad: Vec<u32>,
}

impl<T: ArrowNativeType> FixedWidthBuilder<T> {
    pub fn new(values: Vec<T>) -> Self {
        Self { values, nulls: Vec::new(), bad: Vec::new() }
    }

    /// Sets a value, or marks it as bad. Positions come in order.
    #[inline(always)]
    pub fn set(&mut self, position: u32, value: Option<T>) {
        match value {
            Some(value) => self.values[position as usize] = value,
            None => {
                self.bad.push(position);
                self.set_null(position);
            }
        }
    }

    pub fn set_null(&mut self, position: u32) {
        self.nulls.push(position);
    }

    /// Booleans are collected as bytes. So are VOID's NULLs.
    pub fn finish(self, ty: &Type) -> Converted {
        let rows = self.values.len();
        let nulls = nulls_at(&self.nulls, self.values.len());
        let array = match ty {
            Type::Void => Arc::new(NullArray::new(rows)),
            Type::Boolean => arrays::from_bits(
                BooleanBuffer::collect_bool(rows, |row| self.values[row] != T::default()),
                nulls,
            ),
            _ => arrays::from_native(self.values, nulls, &ty.to_arrow()),
        };
        Converted { array, bad: self.bad }
    }
}

pub fn nulls_at(positions: &[u32], rows: usize) -> Option<NullBuffer> {
    if positions.is_empty() {
        return None;
    }
    let mut valid = BooleanBufferBuilder::new(rows);
    valid.append_n(rows, true);
    positions.iter().for_each(|&position| valid.set_bit(position as usize, false));
    Some(NullBuffer::new(valid.finish()))
}
