//! Scans a table of files: prunes them, has the format read the rest, and adds the columns that
//! come from a file's path.

use std::collections::BTreeSet;
use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use arrow::array::ArrayRef;

use super::table::ColumnOrigin;
use super::{FileMorsels, FileScan, FileTable, metadata};
use crate::error::Result;
use crate::table::{Condition, Emit, Morsels, RequestedColumn, ScanFilter, ScanRequest, Usage};
use crate::vector::{Batch, Vector, arrays};

/// The files that a scan has to read, and the filters that are left to apply to their rows.
struct Pruned {
    files: Vec<u32>,
    /// Filters that the format applies.
    pushed: Vec<ScanFilter>,
    /// Filters that need a value from the file's path too, and those that must wait for them.
    late: Vec<ScanFilter>,
}

fn prune(table: &FileTable, filters: &[ScanFilter]) -> Pruned {
    let is_data = |column: &RequestedColumn| table.layout.origins[column.index] == ColumnOrigin::Data;
    let mut pruned =
        Pruned { files: (0..table.files.len() as u32).collect(), pushed: Vec::new(), late: Vec::new() };
    for filter in filters {
        if filter.columns.iter().all(is_data) && (pruned.late.is_empty() || !filter.can_fail) {
            pruned.pushed.push(filter.clone());
        } else if !filter.columns.is_empty()
            && !filter.columns.iter().any(|column| is_data(column) || reads_row_index(table, column))
            // If it fails, the rows decide whether that is an error: none may reach it.
            && let Ok(files) = passing_files(table, filter, &pruned.files)
        {
            pruned.files = files;
        } else {
            pruned.late.push(filter.clone());
        }
    }
    if let (Some(buckets), Some(bucketing)) = (&table.file_buckets, &table.layout.bucketing)
        && let Some(matching) = bucketing.matching(&condition_of(filters), &table.layout.fields)
    {
        pruned.files.retain(|&file| matching.contains(&buckets[file as usize]));
    }
    pruned
}

pub(super) fn matching_files(table: &FileTable, filters: &[ScanFilter]) -> Vec<u32> {
    prune(table, filters).files
}

fn reads_row_index(table: &FileTable, column: &RequestedColumn) -> bool {
    table.layout.origins[column.index] == ColumnOrigin::Metadata
        && metadata::reads_row_index(&table.layout.metadata, &column.usage)
}

/// All that `filters` say of the rows that they keep.
pub(super) fn condition_of(filters: &[ScanFilter]) -> Condition {
    Condition::And(filters.iter().map(|filter| filter.condition.clone()).collect())
}

/// Those of `files` that pass a filter which reads only their paths.
fn passing_files(table: &FileTable, filter: &ScanFilter, files: &[u32]) -> Result<Vec<u32>> {
    let columns = filter.columns.iter().map(|column| table.file_values(column.index, files));
    let passed = (filter.test)(&Batch::from_arrays(columns.collect::<Result<_>>()?, files.len()))?;
    Ok(arrays::gather(files, &arrays::set_rows(&passed)))
}

/// Says how much of the table is left to read.
pub(super) fn explain(table: &FileTable, filters: &[ScanFilter]) -> Vec<String> {
    let files = prune(table, filters).files;
    let distinct = |of: &dyn Fn(usize) -> usize| {
        files.iter().map(|&file| of(file as usize)).collect::<BTreeSet<_>>().len()
    };
    let mut lines = vec![format!("Files: {} of {}", files.len(), table.files.len())];
    if !table.partition_fields().is_empty() {
        let read = distinct(&|file| table.folders[file] as usize);
        lines.push(format!("Partitions: {read} of {}", table.partition_values()[0].len()));
    }
    if let (Some(buckets), Some(bucketing)) = (&table.file_buckets, &table.layout.bucketing) {
        lines.push(format!(
            "SelectedBucketsCount: {} out of {}",
            distinct(&|file| buckets[file]),
            bucketing.count
        ));
    }
    lines
}

pub(super) fn start(table: Arc<FileTable>, request: ScanRequest) -> Result<Box<dyn Morsels>> {
    let Pruned { files, pushed, late } = prune(&table, &request.filters);
    request.metrics.files_read.fetch_add(files.len() as u64, Relaxed);
    request.metrics.files_skipped.fetch_add((table.files.len() - files.len()) as u64, Relaxed);

    let mut sources = vec![ColumnSource::Unused; table.layout.origins.len()];
    let mut columns: Vec<RequestedColumn> = Vec::new();
    for column in request.columns.iter().chain(late.iter().flat_map(|filter| &filter.columns)) {
        match (&sources[column.index], table.layout.origins[column.index]) {
            (ColumnSource::Unused, ColumnOrigin::Data) => {
                sources[column.index] = ColumnSource::Read(columns.len());
                columns.push(column.clone());
            }
            (ColumnSource::Unused | ColumnSource::Path(_), _) if reads_row_index(&table, column) => {
                sources[column.index] =
                    ColumnSource::Numbered(table.file_values(column.index, &files)?, columns.len());
                columns
                    .push(RequestedColumn { index: table.layout.reader.fields().len(), usage: Usage::Whole });
            }
            (ColumnSource::Unused, _) => {
                sources[column.index] = ColumnSource::Path(table.file_values(column.index, &files)?)
            }
            (ColumnSource::Read(position), _) if columns[*position].usage != column.usage => {
                columns[*position].usage = Usage::Whole;
            }
            _ => {}
        }
    }
    let is_plain = late.is_empty()
        && columns.len() == request.columns.len()
        && !sources.iter().any(|source| matches!(source, ColumnSource::Numbered(..)));
    let morsels = table.layout.reader.clone().scan(FileScan {
        files: files.iter().map(|&file| table.files[file as usize].clone()).collect(),
        request: ScanRequest {
            columns,
            filters: pushed,
            wants_only_extremes: request.wants_only_extremes && late.is_empty(),
            metrics: request.metrics.clone(),
            context: request.context.clone(),
        },
        tolerance: table.tolerance,
    })?;
    let completion = (!is_plain).then_some(sources);
    Ok(Box::new(TableScan {
        table,
        files,
        morsels,
        completion,
        request: ScanRequest { filters: late, ..request },
    }))
}

/// Where a scan finds one column of the table.
#[derive(Clone)]
enum ColumnSource {
    Unused,
    /// At this position in the format's batches.
    Read(usize),
    /// In this array, which has a value for each file that is read.
    Path(ArrayRef),
    /// `_metadata` from such an array, with its `row_index` from this position in the batches.
    Numbered(ArrayRef, usize),
}

struct TableScan {
    table: Arc<FileTable>,
    files: Vec<u32>,
    morsels: Box<dyn FileMorsels>,
    /// A source for each column of the table, unless the format's batches are fit to emit as they are.
    completion: Option<Vec<ColumnSource>>,
    /// With the late filters only.
    request: ScanRequest,
}

impl TableScan {
    fn complete(&self, batch: &Batch, sources: &[ColumnSource], file: usize) -> Result<Option<Batch>> {
        self.request.select(batch.rows, &mut |column, kept| {
            let vector = match &sources[column] {
                ColumnSource::Read(position) => batch.columns[*position].clone(),
                ColumnSource::Path(values) => {
                    Vector::Constant { value: values.slice(file, 1), rows: batch.rows }
                }
                ColumnSource::Numbered(values, position) => Vector::Flat(metadata::with_row_index(
                    &values.slice(file, 1),
                    batch.columns[*position].to_array()?,
                )?),
                ColumnSource::Unused => unreachable!("every requested column has a source"),
            };
            kept.map_or_else(|| Ok(vector.clone()), |rows| vector.take(rows))
        })
    }
}

impl Morsels for TableScan {
    fn count(&self) -> usize {
        self.morsels.count()
    }

    fn read(&self, morsel: usize, emit: &mut Emit<'_>) -> Result<()> {
        let file = self.morsels.file(morsel);
        let read = match &self.completion {
            None => self.morsels.read(morsel, emit),
            Some(sources) => self.morsels.read(morsel, &mut |batch| {
                self.complete(&batch, sources, file)?.map_or(Ok(ControlFlow::Continue(())), &mut *emit)
            }),
        };
        self.table.tolerance.forgive(read, &self.request.context).map(drop)
    }

    fn prefetch(&self, bytes: usize) {
        self.morsels.prefetch(bytes);
    }

    fn bucket(&self, morsel: usize) -> Option<usize> {
        Some(self.table.file_buckets.as_ref()?[self.files[self.morsels.file(morsel)] as usize])
    }

    fn finish(&self) {
        self.morsels.finish();
    }
}
