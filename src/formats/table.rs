//! A table made of files: its columns, and the files that it had at one moment.

use std::sync::{Arc, OnceLock};

use arrow::array::{ArrayRef, StringViewArray};

use super::buckets::{Bucketing, bucket_of};
use super::deferred::{self, Deferred, DeferredTable};
use super::file_index::FileIndex;
use super::partitions::Partitions;
use super::{FileFormat, FileSpec, Opening, Options, Reader, metadata, registry, scan};
use crate::context::Context;
use crate::error::{Class, Error, Result};
use crate::name::Name;
use crate::storage::{DataFile, Listing, Tolerance};
use crate::table::{ColumnStatistics, Morsels, ScanFilter, ScanRequest, Statistics, Table};
use crate::types::time::Zone;
use crate::types::{Field, Semantics, Type};
use crate::vector::arrays;

#[derive(Debug)]
pub struct FileTable {
    pub(super) layout: Arc<TableLayout>,
    pub(super) files: Vec<Arc<DataFile>>,
    pub(super) tolerance: Tolerance,
    /// For each file, the number of its folder.
    pub(super) folders: Vec<u32>,
    /// For each file, its bucket. `None` unless the name of every file gives one.
    pub(super) file_buckets: Option<Vec<usize>>,
    /// For each partition column, its value in each folder.
    partition_values: Vec<ArrayRef>,
    statistics: OnceLock<Statistics>,
    /// If this is set, all of the above is about the table's first partition only.
    pub(super) deferred: Option<Deferred>,
}

/// What is settled when a table is opened, and shared by its snapshots.
#[derive(Debug)]
pub(super) struct TableLayout {
    pub reader: Arc<dyn Reader>,
    pub fields: Vec<Field>,
    /// One for each field, one for the file name, and one for `metadata`.
    pub origins: Vec<ColumnOrigin>,
    pub metadata: Field,
    pub bucketing: Option<Bucketing>,
    pub partition_fields: Vec<Field>,
    format: FileFormat,
    pub index: FileIndex,
    ignore_corrupt: Option<bool>,
    ignore_missing: Option<bool>,
    /// For the times in the names of folders, which are in the zone of the option `timeZone`.
    pub path_semantics: Semantics,
}

/// Where the values of a column come from.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum ColumnOrigin {
    /// This column of the reader, which is also its position in the table.
    Data,
    Partition(usize),
    FileName,
    Metadata,
}

const MAX_FILES_STARTED_EARLY: usize = 128;

/// Options that count as known though no reader asks for them. The caller turns `path` into paths, and
/// a table's writers share its options.
const OTHER_OPTIONS: [&str; 7] = [
    "path",
    "codec",
    "compression",
    "extension",
    "maxRecordsPerFile",
    "parquet.compression",
    "partitionOverwriteMode",
];

/// Lists the files of `spec` and settles the table's columns.
pub fn open(spec: FileSpec, semantics: &Arc<Semantics>, context: &Context) -> Result<Arc<FileTable>> {
    let options = &spec.options;
    let ignore_corrupt = options.flag("ignoreCorruptFiles")?;
    let ignore_missing = options.flag("ignoreMissingFiles")?;
    let tolerance = overridden(spec.tolerance, ignore_corrupt, ignore_missing);
    let path_semantics = with_zone_option(semantics, options)?;
    let index = FileIndex::new(&spec, &path_semantics, context)?;
    let declared_names = spec.partition_by.as_deref().map(names_of);
    let (mut partitions, mut deferred) = index.list(declared_names.clone(), tolerance, context)?;
    if let Some(all) = deferred.take_if(|_| !deferred::sample_settles_columns(&spec, &partitions.names)) {
        partitions = index.list_within(&all, all.outermost(), declared_names, tolerance, context)?;
    }
    let outermost = deferred.as_ref().and_then(|deferred| deferred.named(&partitions.names));
    let partition_fields = partition_fields(&spec, &partitions, outermost.as_ref(), &path_semantics)?;
    let is_data = |field: &&Field| partitions.position(&field.name).is_none();
    let declared: Option<Vec<Field>> = spec.fields.as_ref().map(|fields| {
        let last_data = fields.iter().rposition(|field| is_data(&field));
        match last_data.filter(|_| spec.partitions_in_place) {
            Some(last) => fields[..=last].iter().cloned().map(Field::into_nullable).collect(),
            None => fields.iter().filter(is_data).cloned().map(Field::into_nullable).collect(),
        }
    });

    let files = partitions.files();
    if files.is_empty() && declared.is_none() {
        let message = format!("there are no files in {} to take columns from", index.describe_paths());
        return Err(Error::new(Class::UNABLE_TO_INFER_SCHEMA, message));
    }
    let format = spec.format.map_or_else(|| detect_format(&files), Ok)?;
    // A collation is a matter of the table, and not of the bytes in its files.
    let stored = |field: &Field| field.with_type(field.ty.without_collations());
    let stored: Option<Vec<Field>> = declared.as_ref().map(|fields| fields.iter().map(stored).collect());
    let opening = Opening {
        files: &files,
        options,
        fields: stored.as_deref(),
        defaults: &spec.defaults,
        detect: spec.detect,
        tolerance,
        semantics,
        context,
    };
    let reader = (registry::entry(format).open)(&opening)?;
    for key in OTHER_OPTIONS {
        options.get(key);
    }
    options.warn_of_unknown(context);

    let (mut fields, origins) = combine_columns(reader.fields(), &partitions, &partition_fields);
    for (field, declared) in fields.iter_mut().zip(declared.iter().flatten()) {
        if declared.ty.has_collation() {
            field.ty = declared.ty.clone();
        }
    }
    let layout = TableLayout {
        bucketing: spec.buckets.as_ref().and_then(|buckets| Bucketing::new(buckets, &fields)),
        metadata: metadata::field(reader.numbers_rows()),
        reader,
        fields,
        origins,
        partition_fields,
        format,
        index,
        ignore_corrupt,
        ignore_missing,
        path_semantics,
    };
    FileTable::new(Arc::new(layout), &partitions, deferred, tolerance)
}

/// Warns of the options that neither a reader nor a writer of `format` knows. No file is looked at.
pub fn warn_of_unknown_options(
    format: FileFormat,
    options: Options,
    semantics: &Arc<Semantics>,
    context: &Context,
) {
    let spec = FileSpec { format: Some(format), options, fields: Some(Vec::new()), ..FileSpec::default() };
    // A bad value is reported by the statement that reads or writes with it.
    drop(open(spec, semantics, context));
}

fn names_of(names: &[String]) -> Vec<Name> {
    names.iter().map(|name| Name::from(name.as_str())).collect()
}

fn with_zone_option(semantics: &Semantics, options: &Options) -> Result<Semantics> {
    let mut semantics = semantics.clone();
    if let Some(zone) = options.get("timeZone") {
        semantics.zone = Zone::parse(zone)?;
    }
    Ok(semantics)
}

/// The columns of the files and then those of the folders, and the origins of those and of the hidden ones.
///
/// A partition column that the files hold too keeps its place there, and has the folder's value.
fn combine_columns(
    stored: &[Field],
    partitions: &Partitions,
    partition_fields: &[Field],
) -> (Vec<Field>, Vec<ColumnOrigin>) {
    let mut fields = stored.to_vec();
    let mut origins = vec![ColumnOrigin::Data; stored.len()];
    for (field, origin) in fields.iter_mut().zip(&mut origins) {
        if let Some(column) = partitions.position(&field.name) {
            *field = partition_fields[column].clone();
            *origin = ColumnOrigin::Partition(column);
        }
    }
    for (column, field) in partition_fields.iter().enumerate() {
        if !origins.contains(&ColumnOrigin::Partition(column)) {
            fields.push(field.clone());
            origins.push(ColumnOrigin::Partition(column));
        }
    }
    origins.extend([ColumnOrigin::FileName, ColumnOrigin::Metadata]);
    (fields, origins)
}

/// `outermost` has all values of the first column, if `partitions` are only a sample.
fn partition_fields(
    spec: &FileSpec,
    partitions: &Partitions,
    outermost: Option<&Partitions>,
    semantics: &Semantics,
) -> Result<Vec<Field>> {
    let infers_types = spec.options.flag("partitionColumnTypeInference")?.unwrap_or(true);
    let field = |(column, name): (usize, &Name)| {
        let declared = spec.fields.iter().flatten().find(|field| *name == field.name);
        let values = outermost.filter(|_| column == 0).unwrap_or(partitions);
        let inferred = || if infers_types { values.infer_type(column, semantics) } else { Type::String };
        declared.cloned().unwrap_or_else(|| Field::new(name.as_str(), inferred()))
    };
    Ok(partitions.names.iter().enumerate().map(field).collect())
}

fn detect_format(files: &[Arc<DataFile>]) -> Result<FileFormat> {
    match files.iter().find_map(|file| FileFormat::from_extension(file.location.path())) {
        Some(format) => Ok(format),
        None => files.first().map_or(Ok(FileFormat::Parquet), FileFormat::from_content),
    }
}

fn overridden(tolerance: Tolerance, corrupt: Option<bool>, missing: Option<bool>) -> Tolerance {
    Tolerance { corrupt: corrupt.unwrap_or(tolerance.corrupt), missing: missing.unwrap_or(tolerance.missing) }
}

impl FileTable {
    pub(super) fn new(
        layout: Arc<TableLayout>,
        partitions: &Partitions,
        deferred: Option<Deferred>,
        tolerance: Tolerance,
    ) -> Result<Arc<Self>> {
        let files = partitions.files();
        let partition_values = layout.partition_fields.iter().enumerate();
        Ok(Arc::new(Self {
            partition_values: partition_values
                .map(|(column, field)| partitions.values(column, field, &layout.path_semantics))
                .collect::<Result<_>>()?,
            file_buckets: (layout.bucketing.as_ref().filter(|_| deferred.is_none()))
                .and_then(|bucketing| files.iter().map(|file| bucket_of(file, bucketing.count)).collect()),
            folders: partitions.folder_of_each_file(),
            tolerance,
            statistics: OnceLock::new(),
            deferred,
            files,
            layout,
        }))
    }

    /// The same table over the files that are there now. Nothing is inferred again.
    pub fn snapshot(&self, tolerance: Tolerance, context: &Context) -> Result<Arc<Self>> {
        let names = self.partition_fields().iter().map(|field| field.name.clone()).collect();
        let tolerance = overridden(tolerance, self.layout.ignore_corrupt, self.layout.ignore_missing);
        let (partitions, deferred) = self.layout.index.list(Some(names), tolerance, context)?;
        Self::new(self.layout.clone(), &partitions, deferred, tolerance)
    }

    pub fn format(&self) -> FileFormat {
        self.layout.format
    }

    /// The options with which Spark reads a table that was opened with `detect`.
    #[cfg(feature = "remote")]
    pub fn spark_options(&self, context: &Context) -> Result<Options> {
        self.layout.reader.spark_options(&self.files, context)
    }

    pub fn listing(&self) -> &Listing {
        &self.layout.index.listing
    }

    /// Those of a large remote table are only a sample, unless it is [listed](FileTable::listed).
    pub fn files(&self) -> &[Arc<DataFile>] {
        &self.files
    }

    /// The partition columns, outermost first.
    pub fn partition_fields(&self) -> &[Field] {
        &self.layout.partition_fields
    }

    /// Whether it is a partitioned table of the catalog, and not a folder whose partitions were found.
    pub fn has_declared_partitions(&self) -> bool {
        !self.partition_fields().is_empty() && self.layout.index.is_of_catalog()
    }

    /// The files that a scan with these filters reads. `None` if they are not all listed yet.
    pub fn matching_files(&self, filters: &[ScanFilter]) -> Option<Vec<Arc<DataFile>>> {
        let file = |file: u32| self.files[file as usize].clone();
        self.deferred.is_none().then(|| scan::matching_files(self, filters).into_iter().map(file).collect())
    }

    pub fn row_group_middles(&self, file: &Arc<DataFile>) -> Option<Vec<u64>> {
        self.layout.reader.row_group_middles(file)
    }

    /// For each partition column, its value in each folder that has files.
    pub fn partition_values(&self) -> &[ArrayRef] {
        &self.partition_values
    }

    /// The value in each of `files` of a column that the files do not hold themselves.
    pub(super) fn file_values(&self, column: usize, files: &[u32]) -> Result<ArrayRef> {
        match self.layout.origins[column] {
            ColumnOrigin::Partition(column) => {
                arrays::take(&self.partition_values[column], &arrays::gather(&self.folders, files))
            }
            ColumnOrigin::Metadata => {
                metadata::values(&self.layout.metadata, files.iter().map(|&file| &self.files[file as usize]))
            }
            _ => Ok(Arc::new(StringViewArray::from_iter_values(
                files.iter().map(|&file| self.files[file as usize].location.uri()),
            ))),
        }
    }
}

impl Table for FileTable {
    fn fields(&self) -> &[Field] {
        &self.layout.fields
    }

    fn operator_name(&self) -> String {
        format!("FileScan {}", self.format())
    }

    fn statistics(&self) -> Statistics {
        let scale = self.deferred.as_ref().map_or(1, |deferred| deferred.outermost().len() as u64);
        *self.statistics.get_or_init(|| Statistics {
            rows: self.layout.reader.estimate_rows(&self.files).saturating_mul(scale),
            bytes: self.files.iter().map(|file| file.size()).sum::<u64>().saturating_mul(scale),
        })
    }

    fn column_statistics(&self, column: usize) -> ColumnStatistics {
        match self.layout.origins[column] {
            ColumnOrigin::Data => self.layout.reader.column_statistics(&self.files, column),
            ColumnOrigin::FileName | ColumnOrigin::Metadata => ColumnStatistics::default(),
            ColumnOrigin::Partition(column) => {
                let outermost =
                    self.as_deferred().filter(|_| column == 0).and_then(DeferredTable::outermost_values);
                ColumnStatistics::of_partition_values(
                    outermost.as_ref().unwrap_or(&self.partition_values[column]),
                )
            }
        }
    }

    fn file_name_column(&self) -> Option<usize> {
        Some(self.fields().len())
    }

    fn metadata_column(&self) -> Option<(usize, &Field)> {
        Some((self.fields().len() + 1, &self.layout.metadata))
    }

    fn buckets(&self) -> Option<(Vec<usize>, usize)> {
        let bucketing = self.file_buckets.as_ref().and(self.layout.bucketing.as_ref())?;
        Some((bucketing.columns.clone(), bucketing.count))
    }

    #[cfg(feature = "server")]
    fn input_files(self: Arc<Self>, context: &Context) -> Result<Vec<String>> {
        Ok(self.listed(context)?.files().iter().map(|file| file.location.uri()).collect())
    }

    fn is_slow_to_start(&self) -> bool {
        // A join's keys may yet rule out whole partitions, and the files of a large table take long to plan.
        let is_small = self.partition_fields().is_empty() && self.files.len() <= MAX_FILES_STARTED_EARLY;
        let plans_from_memory =
            matches!(self.format(), FileFormat::Parquet | FileFormat::Csv | FileFormat::Json);
        is_small && plans_from_memory && self.files.iter().any(|file| file.location.is_remote())
    }

    fn explain(&self, filters: &[ScanFilter]) -> Vec<String> {
        let mut lines = vec![format!("Location: {}", self.layout.index.describe_paths())];
        lines.extend(
            self.as_deferred().map_or_else(|| scan::explain(self, filters), |table| table.explain(filters)),
        );
        lines
    }

    fn scan(self: Arc<Self>, request: ScanRequest) -> Result<Box<dyn Morsels>> {
        match self.as_deferred() {
            Some(table) => scan::start(table.narrowed(&request.filters, &request.context)?, request),
            None => scan::start(self, request),
        }
    }
}
