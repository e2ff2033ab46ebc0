//! The data files of one version, as its log describes them.

use std::sync::{Arc, OnceLock};

use arrow::array::{Array, ArrayRef, AsArray, Int64Array, RecordBatch, StringArray, StructArray};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Int64Type};
use delta_kernel::actions::deletion_vector::DeletionVectorDescriptor;
use delta_kernel::engine::arrow_data::ArrowEngineData;
use delta_kernel::{Engine, FilteredEngineData, KernelError, KernelResult, SnapshotRef};

use super::engine::{LogEngine, cause_of, record_batch};
use super::skipping::LogStatistics;
use super::{Declaration, RowSet};
use crate::error::Result;
use crate::formats::stored_names::stored_name;
use crate::name::Name;
use crate::types::Field;

/// In the order in which they were written.
#[derive(Debug)]
pub struct FileList {
    pub files: Vec<LoggedFile>,
    /// The kernel's own description of them, which it wants back for those that are removed.
    batches: Vec<RecordBatch>,
    data_fields: Vec<Field>,
    statistics: OnceLock<LogStatistics>,
}

#[derive(Debug)]
pub struct LoggedFile {
    /// A URI, usually relative to the table.
    pub path: String,
    pub size: u64,
    /// In milliseconds since 1970 UTC.
    pub modified: i64,
    /// As text, one for each partition column.
    pub partition_values: Vec<Option<String>>,
    /// JSON.
    pub(super) statistics: Option<String>,
    pub(super) deletion_vector: Option<DeletionVectorDescriptor>,
    deleted: OnceLock<Arc<RowSet>>,
    batch: usize,
    row: usize,
}

/// Tells a file from every other, and from itself with other rows deleted.
#[derive(PartialEq, Eq, Hash)]
pub struct FileKey<'a> {
    path: &'a str,
    /// Where it is kept.
    deletion_vector: Option<(&'a str, Option<i32>)>,
}

impl FileList {
    pub(super) fn read(
        snapshot: &SnapshotRef,
        table: &Declaration,
        engine: &LogEngine,
    ) -> KernelResult<Self> {
        let data_fields = table.fields_to_read();
        let partition_key = |column: usize| Name::from(stored_name(&data_fields[column]).unwrap_or_default());
        let partition_keys: Vec<Name> = table.partition_columns().into_iter().map(partition_key).collect();
        let mut files = Vec::new();
        let mut batches = Vec::new();
        let scan = snapshot.clone().scan_builder().without_row_transforms().build().map_err(cause_of)?;
        for found in scan.scan_metadata(engine).map_err(cause_of)? {
            let batch = record_batch(found.map_err(cause_of)?.scan_files.apply_selection_vector()?)?;
            read_batch(&batch.clone().into(), batches.len(), &partition_keys, &mut files)?;
            batches.push(batch);
        }
        files.sort_by(|a, b| (a.modified, &a.path).cmp(&(b.modified, &b.path)));
        Ok(Self { files, batches, data_fields, statistics: OnceLock::new() })
    }

    pub(super) fn statistics(&self) -> &LogStatistics {
        self.statistics.get_or_init(|| LogStatistics::parse(&self.files, &self.data_fields))
    }

    /// The files at these positions, in the form in which the kernel removes them.
    pub(super) fn to_remove(&self, positions: &[usize]) -> KernelResult<Vec<FilteredEngineData>> {
        let mut selections: Vec<Vec<bool>> =
            self.batches.iter().map(|batch| vec![false; batch.num_rows()]).collect();
        for file in positions.iter().map(|&position| &self.files[position]) {
            selections[file.batch][file.row] = true;
        }
        let selected = self.batches.iter().zip(selections).filter(|(_, selection)| selection.contains(&true));
        selected
            .map(|(batch, selection)| {
                FilteredEngineData::try_new(Box::new(ArrowEngineData::new(batch.clone())), selection)
            })
            .collect()
    }

    pub fn bytes(&self) -> u64 {
        self.files.iter().map(|file| file.size).sum()
    }
}

impl LoggedFile {
    pub(super) fn key(&self) -> FileKey<'_> {
        FileKey {
            path: &self.path,
            deletion_vector: self
                .deletion_vector
                .as_ref()
                .map(|vector| (vector.path_or_inline_dv.as_str(), vector.offset)),
        }
    }

    pub(super) fn deleted_count(&self) -> u64 {
        self.deletion_vector.as_ref().map_or(0, |vector| vector.cardinality.max(0) as u64)
    }

    /// The rows that its deletion vector names.
    pub(super) fn deleted_rows(&self, engine: &LogEngine) -> Result<Option<Arc<RowSet>>> {
        let Some(vector) = &self.deletion_vector else { return Ok(None) };
        if let Some(rows) = self.deleted.get() {
            return Ok(Some(rows.clone()));
        }
        let mut rows = RowSet::default();
        for row in vector
            .read(engine.storage_handler(), engine.url())
            .map_err(|error| engine.error(cause_of(error)))?
        {
            let too_far = |_| engine.damaged(format!("a deletion vector names row {row} of {}", self.path));
            rows.insert(u32::try_from(row).map_err(too_far)?);
        }
        Ok(Some(self.deleted.get_or_init(|| Arc::new(rows)).clone()))
    }
}

fn read_batch(
    rows: &StructArray,
    batch: usize,
    partition_keys: &[Name],
    files: &mut Vec<LoggedFile>,
) -> KernelResult<()> {
    let paths = texts(member(rows, "path")?)?;
    let sizes = numbers(member(rows, "size")?)?;
    let times = numbers(member(rows, "modificationTime")?)?;
    let statistics = texts(member(rows, "stats")?)?;
    let vectors = deletion_vectors(member(rows, "deletionVector")?.as_struct())?;
    let partitions = member(member(rows, "fileConstantValues")?.as_struct(), "partitionValues")?.as_map();
    let keys = texts(partitions.keys())?;
    let values = texts(partitions.values())?;
    for (row, deletion_vector) in vectors.into_iter().enumerate() {
        let entries = partitions.value_offsets()[row] as usize..partitions.value_offsets()[row + 1] as usize;
        let value_of = |key: &Name| {
            let entry = entries.clone().find(|&entry| *key == keys.value(entry))?;
            Some(values.value(entry).to_owned()).filter(|value| values.is_valid(entry) && !value.is_empty())
        };
        files.push(LoggedFile {
            path: paths.value(row).to_owned(),
            size: u64::try_from(sizes.value(row))
                .map_err(|_| KernelError::generic("a file's size is negative"))?,
            modified: times.value(row),
            partition_values: partition_keys.iter().map(value_of).collect(),
            statistics: statistics.is_valid(row).then(|| statistics.value(row).to_owned()),
            deletion_vector,
            deleted: OnceLock::new(),
            batch,
            row,
        });
    }
    Ok(())
}

/// Reads the member `deletionVector` of some actions.
pub(super) fn deletion_vectors(vectors: &StructArray) -> KernelResult<Vec<Option<DeletionVectorDescriptor>>> {
    if vectors.null_count() == vectors.len() {
        return Ok(vec![None; vectors.len()]);
    }
    let kinds = texts(member(vectors, "storageType")?)?;
    let places = texts(member(vectors, "pathOrInlineDv")?)?;
    let offsets = numbers(member(vectors, "offset")?)?;
    let sizes = numbers(member(vectors, "sizeInBytes")?)?;
    let counts = numbers(member(vectors, "cardinality")?)?;
    let vector = |row: usize| {
        let offset = offsets.is_valid(row).then(|| offsets.value(row) as i32);
        let kind = kinds.value(row).parse()?;
        DeletionVectorDescriptor::try_new(
            kind,
            places.value(row),
            offset,
            sizes.value(row) as i32,
            counts.value(row),
        )
    };
    (0..vectors.len())
        .map(|row| (vectors.is_valid(row) && kinds.is_valid(row)).then(|| vector(row)).transpose())
        .collect()
}

pub(super) fn member<'a>(rows: &'a StructArray, name: &str) -> KernelResult<&'a ArrayRef> {
    rows.column_by_name(name).ok_or_else(|| KernelError::missing_column(name))
}

pub(super) fn texts(array: &ArrayRef) -> KernelResult<StringArray> {
    Ok(cast(array, &DataType::Utf8)?.as_string().clone())
}

pub(super) fn numbers(array: &ArrayRef) -> KernelResult<Int64Array> {
    Ok(cast(array, &DataType::Int64)?.as_primitive::<Int64Type>().clone())
}
