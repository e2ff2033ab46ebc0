//! Reads and checks a file's footer.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use arrow::datatypes::Fields;
use parquet::file::metadata::{
    ParquetMetaData, ParquetMetaDataOptions, ParquetMetaDataReader, ParquetStatisticsPolicy, RowGroupMetaData,
};
use parquet::schema::types::SchemaDescriptor;

use super::pages::first_page_offset;
use super::source::ParquetFile;
use super::{fault, schema, thrift};
use crate::context::{catch_panic, deep};
use crate::error::Result;
use crate::storage::DataFile;

const MAGIC: &[u8] = b"PAR1";
/// The footer's length and the magic number.
const TAIL_BYTES: u64 = 8;
/// Most footers are shorter, and so take one read.
const FIRST_READ_BYTES: u64 = 16 << 10;

pub struct Footer {
    pub file: Arc<DataFile>,
    pub metadata: ParquetMetaData,
    /// The top-level columns, in the types that they are decoded to.
    pub columns: Fields,
    /// For each leaf column, an estimate of the distinct values in the first row group.
    pub distinct: Vec<OnceLock<Option<u64>>>,
    /// The first leaf of each top-level column, and then the number of leaves.
    leaf_starts: Vec<usize>,
}

impl Footer {
    pub fn of(file: &Arc<DataFile>) -> Result<Self> {
        let open = ParquetFile::open(file, None)?;
        catch_panic(|| deep(|| Self::read(file, &open)))
            .map_err(|error| file.damaged(error.message()).with_subclass("CANNOT_READ_FILE_FOOTER"))
            .map_err(|error| file.explain(error))
    }

    fn read(file: &Arc<DataFile>, open: &ParquetFile) -> Result<Self> {
        let metadata = read_metadata(open, file.size())?;
        metadata.row_groups().iter().try_for_each(|group| check_row_group(group, file.size()))?;
        let leaves = metadata.file_metadata().schema_descr();
        let columns = schema::stored_columns(leaves)?;
        let mut leaf_starts = vec![0];
        leaf_starts.extend(columns.iter().scan(0, |end, column| {
            *end += schema::leaf_count(column.data_type());
            Some(*end)
        }));
        let distinct = vec![OnceLock::new(); leaves.num_columns()];
        Ok(Self { file: file.clone(), metadata, columns, distinct, leaf_starts })
    }

    pub fn schema(&self) -> &SchemaDescriptor {
        self.metadata.file_metadata().schema_descr()
    }

    /// The leaf columns that store one of [`Footer::columns`].
    pub fn leaves(&self, column: usize) -> Range<usize> {
        self.leaf_starts[column]..self.leaf_starts[column + 1]
    }

    pub fn rows(&self) -> u64 {
        self.metadata
            .row_groups()
            .iter()
            .fold(0, |rows: u64, group| rows.saturating_add(group.num_rows() as u64))
    }

    /// Whether skiff wrote the file: by the Rust library, with Spark's schema and no version of Spark.
    pub fn is_from_skiff(&self) -> bool {
        let created_by = self.metadata.file_metadata().created_by();
        created_by.is_some_and(|writer| writer.starts_with("parquet-rs"))
            && self.note(crate::formats::write::SPARK_SCHEMA_KEY).is_some()
    }

    /// What the writer noted under `key`.
    pub fn note(&self, key: &str) -> Option<&str> {
        let note = self.metadata.file_metadata().key_value_metadata()?.iter().find(|note| note.key == key)?;
        Some(note.value.as_deref().unwrap_or_default())
    }
}

fn read_metadata(open: &ParquetFile, size: u64) -> Result<ParquetMetaData> {
    if size == 0 {
        return Err(fault("it is empty"));
    }
    let last = open.read(size.saturating_sub(FIRST_READ_BYTES)..size).map_err(fault)?;
    let Some((before, length)) = last.strip_suffix(MAGIC).and_then(<[u8]>::split_last_chunk) else {
        return Err(fault(if last.ends_with(b"PARE") {
            "it is encrypted"
        } else if open.read(0..size.min(4)).is_ok_and(|start| start == MAGIC) {
            "it has no footer, so it was cut short or is still being written"
        } else {
            "it is not a Parquet file"
        }));
    };
    let length = u64::from(u32::from_le_bytes(*length));
    let start =
        size.checked_sub(TAIL_BYTES + length).ok_or_else(|| fault("its footer is longer than the file"))?;
    let bytes = match before.len().checked_sub(length as usize) {
        Some(start) => last.slice(start..before.len()),
        None => open.read(start..start + length).map_err(fault)?,
    };
    parse(&bytes)
}

fn parse(footer: &[u8]) -> Result<ParquetMetaData> {
    if thrift::has_absurd_schema(footer) {
        return Err(fault("its schema is nested too deep, or damaged"));
    }
    let options = ParquetMetaDataOptions::new().with_size_stats_policy(ParquetStatisticsPolicy::SkipAll);
    let decode = |footer: &[u8]| ParquetMetaDataReader::decode_metadata_with_options(footer, Some(&options));
    decode(footer)
        .or_else(|error| thrift::without_foreign_fields(footer).map_or(Err(error), |footer| decode(&footer)))
        .map_err(|error| fault(format!("its footer is damaged: {}", fault(error).message())))
}

fn check_row_group(group: &RowGroupMetaData, size: u64) -> Result<()> {
    for chunk in group.columns() {
        let start = first_page_offset(chunk);
        let fits = |bytes: i64| u64::try_from(bytes).is_ok_and(|bytes| bytes <= size);
        if !fits(start)
            || !fits(chunk.compressed_size())
            || chunk.file_path().is_some_and(|path| !path.is_empty())
        {
            return Err(fault(format!("its footer places column {} outside the file", chunk.column_path())));
        }
        let is_flat = chunk.column_descr().max_rep_level() == 0;
        if chunk.num_values() < group.num_rows() || is_flat && chunk.num_values() != group.num_rows() {
            return Err(fault(format!("its footer miscounts the rows of column {}", chunk.column_path())));
        }
    }
    if group.num_rows() < 0 { Err(fault("its footer has a negative row count")) } else { Ok(()) }
}
