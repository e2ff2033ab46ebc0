//! One column of one row group, read by whichever decoder suits it.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{ArrayRef, new_null_array};
use parquet::file::metadata::RowGroupMetaData;

use super::binding::Binding;
use super::decode::FlatColumn;
use super::footer::Footer;
use super::general::GeneralColumn;
use super::source::ParquetFile;
use crate::context::catch_panic;
use crate::error::{Class, Error, Result};
use crate::types::Type;
use crate::vector::{Vector, arrays};

/// The place of a column's values.
#[derive(Clone, Copy)]
pub struct Chunk<'a> {
    pub file: &'a Arc<ParquetFile>,
    pub footer: &'a Footer,
    pub group: &'a RowGroupMetaData,
    pub binding: &'a Binding,
}

impl Chunk<'_> {
    /// Runs a decoder, naming the file and the column if it fails. The crate's may panic on damaged pages.
    fn guard<T>(&self, decode: impl FnOnce() -> Result<T>) -> Result<T> {
        catch_panic(decode).map_err(|error| self.blame(error))
    }

    fn blame(&self, error: Error) -> Error {
        if !error.is(Class::FAILED_READ_FILE) && !error.is(Class::INTERNAL_ERROR) {
            return error;
        }
        let name = self.footer.columns[self.binding.column].name();
        let file = &self.footer.file;
        file.explain(file.damaged(format!("in column `{name}`: {}", error.message())))
    }
}

/// Nothing is read until rows are asked for.
pub enum Column<'a> {
    /// The file lacks it. Holds one NULL.
    Absent(ArrayRef),
    /// Consecutive numbers, from this one for the row group's first row.
    Positions(i64),
    Flat(Chunk<'a>, Box<FlatColumn<'a>>),
    General(Chunk<'a>, Option<Box<GeneralColumn>>),
}

impl<'a> Column<'a> {
    pub fn absent(ty: &Type, default: Option<&ArrayRef>) -> Self {
        Self::Absent(default.cloned().unwrap_or_else(|| new_null_array(&ty.to_arrow(), 1)))
    }

    /// Prepares to read about `rows` rows of a chunk.
    pub fn new(chunk: Chunk<'a>, rows: usize) -> Result<Self> {
        Ok(match chunk.guard(|| FlatColumn::new(&chunk, rows))? {
            Some(flat) => Self::Flat(chunk, Box::new(flat)),
            None => Self::General(chunk, None),
        })
    }

    /// The `kept` ones of `rows`, counted from the first, or all. Each call must ask for later rows.
    pub fn read(&mut self, rows: Range<usize>, kept: Option<&[u32]>) -> Result<Vector> {
        match self {
            Self::Absent(value) => {
                Ok(Vector::Constant { value: value.clone(), rows: kept.map_or(rows.len(), <[u32]>::len) })
            }
            Self::Positions(first) => {
                let start = *first + rows.start as i64;
                let ids: Vec<i64> = match kept {
                    Some(kept) => kept.iter().map(|&row| start + i64::from(row)).collect(),
                    None => (start..start + rows.len() as i64).collect(),
                };
                Ok(Vector::Flat(arrays::from_native(ids, None, &Type::BigInt.to_arrow())))
            }
            Self::Flat(chunk, flat) => chunk.guard(|| flat.read(rows, kept)),
            Self::General(chunk, general) => chunk.guard(|| {
                let general = match general {
                    Some(general) => general,
                    None => general.insert(Box::new(GeneralColumn::new(chunk, rows.start)?)),
                };
                let mut stored = general.read(rows)?;
                if let Some(kept) = kept {
                    stored = arrays::take(&stored, kept)?;
                }
                chunk.binding.conversion.apply(stored).map(Vector::Flat)
            }),
        }
    }

    /// A short list with every value of the column in it, if the file has one.
    pub fn possible_values(&mut self) -> Result<Option<ArrayRef>> {
        match self {
            Self::Absent(value) => Ok(Some(value.clone())),
            Self::Flat(chunk, flat) => chunk.guard(|| flat.possible_values()),
            Self::General(..) | Self::Positions(_) => Ok(None),
        }
    }

    /// Roughly the work of reading one row, in bytes decompressed.
    pub fn cost(&self) -> f32 {
        let (Self::Flat(chunk, _) | Self::General(chunk, _)) = self else { return 0.0 };
        let bytes =
            chunk.binding.leaves.iter().map(|&leaf| chunk.group.column(leaf).uncompressed_size() as f32);
        bytes.sum::<f32>().max(0.0) / chunk.group.num_rows() as f32
    }
}
