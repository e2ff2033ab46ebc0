//! Scans a Delta table: prunes its files by the log, and hides the rows that have been deleted.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::engine::LogEngine;
use super::{DeltaTable, RowId, RowSet};
use crate::context::Context;
use crate::error::Result;
use crate::formats::defaults::Defaults;
use crate::formats::parquet::Supplement;
use crate::formats::scan::condition_of;
use crate::formats::{FileMorsels, FileScan, metadata};
use crate::hash::HashMap;
use crate::storage::Tolerance;
use crate::table::{Bounds, Condition, Emit, Morsels, RequestedColumn, ScanFilter, ScanRequest, Usage};
use crate::types::Type;
use crate::vector::{Batch, Value, arrays};

impl DeltaTable {
    /// The positions of the files that may hold a row which passes all `filters`.
    pub fn matching_files(&self, filters: &[ScanFilter]) -> Vec<usize> {
        let mut files = self.selection.clone().unwrap_or_else(|| (0..self.files.len()).collect());
        for filter in filters {
            // If it fails, the rows decide whether that is an error: none may reach it.
            if let Some(passing) = self.files_in_partitions(filter, &files).ok().flatten() {
                files = passing;
            }
        }
        let condition = condition_of(&self.without_hidden_conditions(filters));
        files.retain(|&file| condition.may_match(&|column| self.bounds(file, column)));
        files
    }

    /// Those of `files` that pass `filter`, if it reads nothing but partition columns.
    pub fn files_in_partitions(&self, filter: &ScanFilter, files: &[usize]) -> Result<Option<Vec<usize>>> {
        let columns: Option<Vec<_>> =
            filter.columns.iter().map(|column| self.partition_column(column.index)).collect();
        let Some(columns) = columns.filter(|_| !files.is_empty()) else { return Ok(None) };
        let rows: Vec<u32> = files.iter().map(|&file| file as u32).collect();
        let columns = columns.into_iter().map(|values| arrays::take(values, &rows)).collect::<Result<_>>()?;
        let passed = (filter.test)(&Batch::from_arrays(columns, files.len()))?;
        Ok(Some(arrays::gather(files, &arrays::set_rows(&passed))))
    }

    fn bounds(&self, file: usize, column: usize) -> Bounds {
        match self.partition_column(column).map(|values| Value::read(values, file)) {
            Some(Value::Null) => Bounds { only_nulls: true, ..Bounds::default() },
            Some(value) => {
                Bounds { min: Some(value.clone()), max: Some(value), no_nulls: true, only_nulls: false }
            }
            None => {
                self.list.statistics().bounds(column).map(|bounds| bounds[file].clone()).unwrap_or_default()
            }
        }
    }

    /// No statistics speak of a row's id or its file's name.
    fn without_hidden_conditions(&self, filters: &[ScanFilter]) -> Vec<ScanFilter> {
        let mut filters = filters.to_vec();
        for filter in &mut filters {
            if filter.columns.iter().any(|column| column.index >= self.row_id_column()) {
                filter.condition = Condition::Unknown;
            }
        }
        filters
    }

    /// Scans the files at these positions. `dropped` has, for each file of the table, more rows to leave out.
    pub(super) fn scan_files(
        &self,
        files: &[usize],
        dropped: Option<&[Arc<RowSet>]>,
        mut request: ScanRequest,
    ) -> Result<Box<dyn Morsels>> {
        request.metrics.files_read.fetch_add(files.len() as u64, Relaxed);
        request.metrics.files_skipped.fetch_add((self.files.len() - files.len()) as u64, Relaxed);
        request.filters = self.without_hidden_conditions(&request.filters);
        // It comes first, so that no filter which can fail sees a deleted row.
        request.filters.splice(..0, self.live_rows(files, dropped, &request.context)?);

        let mut read =
            request.columns.iter().chain(request.filters.iter().flat_map(|filter| &filter.columns));
        let needs_names = read.any(|column| column.index > self.row_id_column());
        let supplements =
            files.iter().map(|&file| self.supplement(file, needs_names)).collect::<Result<Vec<_>>>()?;
        let context = request.context.clone();
        let tolerance = self.options.tolerance;
        let files = files.iter().map(|&file| self.files[file].clone()).collect();
        let morsels = self.reader.scan(FileScan { files, request, tolerance }, &supplements)?;
        Ok(Box::new(DeltaScan { morsels, tolerance, context }))
    }

    fn supplement(&self, file: usize, needs_name: bool) -> Result<Supplement> {
        let mut constants = vec![None; self.row_id_column() + 3];
        for (column, values) in &self.partitions {
            constants[*column] = values.is_valid(file).then(|| values.slice(file, 1));
        }
        if needs_name {
            let name = Value::from(self.files[file].location.uri().as_str());
            constants[self.row_id_column() + 1] = Some(name.to_array(&Type::String.to_arrow())?);
            constants[self.row_id_column() + 2] =
                Some(metadata::values(&self.metadata, self.files[file..=file].iter())?);
        }
        let first_row_id = RowId { file, row: 0 }.pack();
        Ok(Supplement {
            constants: Defaults::of(constants),
            row_id_column: self.row_id_column(),
            first_row_id,
        })
    }

    /// A filter that keeps the rows which are neither deleted nor dropped, unless that is all of them.
    fn live_rows(
        &self,
        files: &[usize],
        dropped: Option<&[Arc<RowSet>]>,
        context: &Arc<Context>,
    ) -> Result<Option<ScanFilter>> {
        let engine = LogEngine::new(&self.snapshot.root, context)?;
        let has_vector = |file: &usize| self.list.files[*file].deletion_vector.is_some();
        let deleted = context
            .parallel_each(files.iter().copied().filter(has_vector).collect(), |file: usize| {
                Ok(self.list.files[file].deleted_rows(&engine)?.map(|rows| (file, rows)))
            })?;
        let dropped =
            dropped.into_iter().flat_map(|sets| files.iter().map(move |&file| (file, sets[file].clone())));
        let mut hidden: HashMap<usize, Vec<Arc<RowSet>>> = HashMap::default();
        for (file, rows) in deleted.into_iter().flatten().chain(dropped) {
            hidden.entry(file).or_default().push(rows);
        }
        if hidden.is_empty() {
            return Ok(None);
        }
        let test = move |batch: &Batch| {
            let ids = batch.columns[0].to_array()?;
            let ids = arrays::native::<i64>(&ids);
            // The rows of a batch are of one file.
            let sets = ids
                .first()
                .and_then(|&id| hidden.get(&RowId::unpack(id).file))
                .map_or(&[][..], Vec::as_slice);
            Ok(arrays::pack_bits(ids, |id| !sets.iter().any(|rows| rows.contains(RowId::unpack(id).row))))
        };
        Ok(Some(ScanFilter {
            columns: vec![RequestedColumn { index: self.row_id_column(), usage: Usage::Whole }],
            test: Arc::new(test),
            condition: Condition::Unknown,
            can_fail: false,
            optional: false,
        }))
    }
}

struct DeltaScan {
    morsels: Box<dyn FileMorsels>,
    tolerance: Tolerance,
    context: Arc<Context>,
}

impl Morsels for DeltaScan {
    fn count(&self) -> usize {
        self.morsels.count()
    }

    fn read(&self, morsel: usize, emit: &mut Emit<'_>) -> Result<()> {
        self.tolerance.forgive(self.morsels.read(morsel, emit), &self.context).map(drop)
    }
}
