//! One version of a Delta table, as something that a query can scan.

use std::sync::{Arc, Mutex, OnceLock};
use std::time::{Duration, UNIX_EPOCH};

use arrow::array::{ArrayRef, StringViewArray};
use serde_json::Value as Json;

use super::engine::LogEngine;
use super::files::{FileList, LoggedFile};
use super::{Declaration, Reads, Snapshot};
use crate::context::{Context, lock};
use crate::error::{Class, Error, Result};
use crate::formats::parquet::LoggedReader;
use crate::formats::stored_names::STORED_NAME;
use crate::formats::{Options, metadata};
use crate::storage::{DataFile, Tolerance, Version};
use crate::table::{ColumnStatistics, Morsels, ScanFilter, ScanRequest, Statistics, Table};
use crate::types::cast::{CastMode, cast};
use crate::types::{Field, Metadata, Semantics, Type};
use crate::vector::{Value, arrays};

#[derive(Debug, Clone)]
pub struct ReadOptions {
    /// For the Parquet reader.
    pub options: Options,
    /// A partition's time that names no zone is in the zone of these.
    pub semantics: Arc<Semantics>,
    pub tolerance: Tolerance,
    /// The version was asked for, so a frame keeps to it when the table moves on.
    pub is_pinned: bool,
}

/// Past its fields, it has a column of packed [`RowId`](super::RowId)s, one of file names, and `_metadata`.
pub struct DeltaTable {
    pub snapshot: Snapshot,
    pub options: ReadOptions,
    fields: Vec<Field>,
    pub(super) metadata: Field,
    pub(super) list: Arc<FileList>,
    pub(super) files: Vec<Arc<DataFile>>,
    /// The positions of the partition columns, each with its value in every file.
    pub(super) partitions: Vec<(usize, ArrayRef)>,
    pub(super) reader: LoggedReader,
    /// The files that scans are kept to, if not all.
    pub(super) selection: Option<Vec<usize>>,
    /// The filters of each scan so far.
    scanned: Mutex<Vec<Vec<ScanFilter>>>,
    statistics: OnceLock<Statistics>,
}

impl DeltaTable {
    pub fn new(snapshot: &Snapshot, options: ReadOptions, context: &Arc<Context>) -> Result<Self> {
        Self::declared(snapshot, snapshot.declaration(), options, context)
    }

    /// The files of `snapshot` under `declaration`, which may have columns that they lack.
    pub fn declared(
        snapshot: &Snapshot,
        declaration: &Declaration,
        options: ReadOptions,
        context: &Arc<Context>,
    ) -> Result<Self> {
        let engine = LogEngine::new(&snapshot.root, context)?;
        let list = snapshot.files(context)?;
        let data_file = |file: &LoggedFile| {
            let modified = UNIX_EPOCH.checked_add(Duration::from_millis(file.modified.max(0) as u64));
            Ok(Arc::new(DataFile::new(engine.resolve(&file.path)?, Version::unlisted(file.size, modified))))
        };
        let files = list.files.iter().map(data_file).collect::<Result<_>>()?;

        let not_stored =
            |field: Field| field.with_metadata(Metadata::default().with_entry(STORED_NAME, Json::Null));
        let mut stored = declaration.fields_to_read();
        let mut partitions = Vec::new();
        for (level, column) in declaration.partition_columns().into_iter().enumerate() {
            partitions.push((column, partition_values(&list, level, &stored[column], &options.semantics)?));
            stored[column] = not_stored(stored[column].clone());
        }
        let metadata = metadata::field(false);
        let hidden =
            [Field::new("row_id", Type::BigInt), Field::new("file_name", Type::String), metadata.clone()];
        stored.extend(hidden.map(not_stored));
        Ok(Self {
            reader: LoggedReader::new(stored, &options.options, &options.semantics.zone, context)?,
            snapshot: snapshot.clone(),
            options,
            fields: declaration.columns(),
            metadata,
            list,
            files,
            partitions,
            selection: None,
            scanned: Mutex::default(),
            statistics: OnceLock::new(),
        })
    }

    /// The same table with its strings as the CHAR or VARCHAR that they were declared as.
    pub fn with_declared_types(self, types: impl Iterator<Item = Type>) -> Self {
        Self {
            fields: self.fields.iter().zip(types).map(|(field, ty)| field.with_type(ty)).collect(),
            ..self
        }
    }

    /// The same table with only the files at these positions.
    pub fn keeping(self, files: Vec<usize>) -> Self {
        Self { selection: Some(files), ..self }
    }

    pub fn row_id_column(&self) -> usize {
        self.fields.len()
    }

    pub fn files(&self) -> &[Arc<DataFile>] {
        &self.files
    }

    /// The values of a file's partition columns, outermost first.
    pub fn partition_of(&self, file: usize) -> Vec<Value> {
        self.partitions.iter().map(|(_, values)| Value::read(values, file)).collect()
    }

    /// What the scans of this table so far depend on.
    pub fn reads(self: &Arc<Self>) -> Reads {
        let scans = lock(&self.scanned).clone();
        // A plan that did without a scan may have gone by something else that it knew of the table.
        if scans.is_empty() { Reads::Everything } else { Reads::Passing { table: self.clone(), scans } }
    }

    pub(super) fn partition_column(&self, column: usize) -> Option<&ArrayRef> {
        self.partitions.iter().find(|(position, _)| *position == column).map(|(_, values)| values)
    }
}

fn partition_values(list: &FileList, level: usize, field: &Field, semantics: &Semantics) -> Result<ArrayRef> {
    let texts = list.files.iter().map(|file| file.partition_values[level].as_deref());
    let texts: ArrayRef = Arc::new(texts.collect::<StringViewArray>());
    let values = cast(&texts, &Type::String, &field.ty, CastMode::Try, semantics)?;
    match (0..texts.len()).find(|&file| texts.is_valid(file) && arrays::is_null(&values, file)) {
        None => Ok(values),
        Some(file) => Err(Error::new(
            Class::INVALID_PARTITION_VALUE,
            format!(
                "the log gives {} a value of `{}` that is not of type {}",
                list.files[file].path, field.name, field.ty
            ),
        )),
    }
}

impl Table for DeltaTable {
    fn fields(&self) -> &[Field] {
        &self.fields
    }

    fn operator_name(&self) -> String {
        "FileScan delta".to_owned()
    }

    fn statistics(&self) -> Statistics {
        *self.statistics.get_or_init(|| {
            let logged: Option<u64> = self.list.statistics().rows.iter().copied().sum();
            let rows = logged.unwrap_or_else(|| self.reader.estimate_rows(&self.files));
            let deleted = self.list.files.iter().map(LoggedFile::deleted_count).sum();
            Statistics { rows: rows.saturating_sub(deleted), bytes: self.list.bytes() }
        })
    }

    fn column_statistics(&self, column: usize) -> ColumnStatistics {
        if let Some(values) = self.partition_column(column) {
            return ColumnStatistics::of_partition_values(values);
        }
        if column >= self.fields.len() {
            return ColumnStatistics::default();
        }
        // Only footers tell how many values differ. The log knows the range of all files, not just of a sample.
        let sampled = self.reader.estimate_column(&self.files, column);
        let bounds = self.list.statistics().bounds(column).unwrap_or_default();
        let mins = bounds.iter().filter_map(|bounds| bounds.min.clone()).chain(sampled.min);
        let maxes = bounds.iter().filter_map(|bounds| bounds.max.clone()).chain(sampled.max);
        ColumnStatistics { min: mins.min_by(Value::compare), max: maxes.max_by(Value::compare), ..sampled }
    }

    fn file_name_column(&self) -> Option<usize> {
        Some(self.row_id_column() + 1)
    }

    fn metadata_column(&self) -> Option<(usize, &Field)> {
        Some((self.row_id_column() + 2, &self.metadata))
    }

    #[cfg(feature = "server")]
    fn input_files(self: Arc<Self>, _: &Context) -> Result<Vec<String>> {
        Ok(self.files.iter().map(|file| file.location.uri()).collect())
    }

    fn explain(&self, filters: &[ScanFilter]) -> Vec<String> {
        vec![
            format!("Location: {}", self.snapshot.root),
            format!("Version: {}", self.snapshot.version()),
            format!("Files: {} of {}", self.matching_files(filters).len(), self.files.len()),
        ]
    }

    fn scan(self: Arc<Self>, request: ScanRequest) -> Result<Box<dyn Morsels>> {
        lock(&self.scanned).push(request.filters.iter().filter(|filter| !filter.optional).cloned().collect());
        self.scan_files(&self.matching_files(&request.filters), None, request)
    }
}

impl std::fmt::Debug for DeltaTable {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "DeltaTable({}, version {})", self.snapshot.root, self.snapshot.version())
    }
}
