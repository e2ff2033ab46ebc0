//! Reads one column of a row group through the parquet crate's Arrow reader, which knows every
//! encoding and all nested types.

use std::ops::Range;

use arrow::array::ArrayRef;
use parquet::arrow::arrow_reader::{ParquetRecordBatchReader, RowGroups, RowSelector};
use parquet::arrow::{ProjectionMask, parquet_to_arrow_field_levels};
use parquet::column::page::{PageIterator, PageReader};
use parquet::errors::ParquetError;
use parquet::file::metadata::{ParquetMetaData, RowGroupMetaData};

use super::column::Chunk;
use super::fault;
use super::pages::Pages;
use crate::error::Result;
use crate::vector::{BATCH_ROWS, arrays};

pub struct GeneralColumn {
    batches: ParquetRecordBatchReader,
    /// The rows that were decoded last, which end just before `next_row`.
    held: Option<ArrayRef>,
    next_row: usize,
}

impl GeneralColumn {
    /// A reader that starts at `first_row` of the row group.
    pub fn new(chunk: &Chunk<'_>, first_row: usize) -> Result<Self> {
        let schema = chunk.footer.schema();
        let mask = ProjectionMask::leaves(schema, chunk.binding.leaves.iter().copied());
        let levels =
            parquet_to_arrow_field_levels(schema, mask, Some(&chunk.footer.columns)).map_err(fault)?;
        let rest = [RowSelector::skip(first_row), RowSelector::select(chunk.num_rows() - first_row)];
        let selection = (first_row > 0).then(|| rest.into_iter().collect());
        let batches =
            ParquetRecordBatchReader::try_new_with_row_groups(&levels, chunk, BATCH_ROWS, selection);
        Ok(Self { batches: batches.map_err(fault)?, held: None, next_row: first_row })
    }

    /// The stored values of `rows`, which lie after all rows read before.
    pub fn read(&mut self, mut rows: Range<usize>) -> Result<ArrayRef> {
        let mut parts = Vec::new();
        while !rows.is_empty() {
            match &self.held {
                Some(held) if rows.start < self.next_row => {
                    let count = rows.end.min(self.next_row) - rows.start;
                    parts.push(held.slice(held.len() - (self.next_row - rows.start), count));
                    rows.start += count;
                }
                _ => {
                    let batch =
                        self.batches.next().ok_or_else(|| fault("rows are missing"))?.map_err(fault)?;
                    self.next_row += batch.num_rows();
                    self.held = Some(batch.column(0).clone());
                }
            }
        }
        arrays::concat(&parts)
    }
}

impl RowGroups for Chunk<'_> {
    fn num_rows(&self) -> usize {
        self.group.num_rows() as usize
    }

    fn column_chunks(&self, leaf: usize) -> Result<Box<dyn PageIterator>, ParquetError> {
        Ok(Box::new(OneChunk(Some(Box::new(Pages::new(self.file, self.group.column(leaf))?)))))
    }

    fn row_groups(&self) -> Box<dyn Iterator<Item = &RowGroupMetaData> + '_> {
        Box::new(std::iter::once(self.group))
    }

    fn metadata(&self) -> &ParquetMetaData {
        &self.footer.metadata
    }
}

struct OneChunk(Option<Box<dyn PageReader>>);

impl Iterator for OneChunk {
    type Item = Result<Box<dyn PageReader>, ParquetError>;

    fn next(&mut self) -> Option<Self::Item> {
        self.0.take().map(Ok)
    }
}

impl PageIterator for OneChunk {}
