//! Puts off listing the partitions of a large remote table until a scan's filters have chosen among them.

use std::sync::{Arc, Mutex, MutexGuard};

use arrow::array::ArrayRef;

use super::partitions::Partitions;
use super::table::ColumnOrigin;
use super::{FileFormat, FileSpec, FileTable, sink_log};
use crate::context::{Context, blocking, lock};
use crate::error::Result;
use crate::hash::HashSet;
use crate::name::Name;
use crate::storage::{EntryKind, Folder, Listing, Location, Lookahead, is_hidden, is_partition_name};
use crate::table::ScanFilter;
use crate::vector::{Batch, arrays};

/// To look into more folders than this one by one takes longer than to list all that is below them.
const MAX_FOLDERS_SEARCHED: usize = 256;

/// The outermost partitions of a table, of which only the names may be known yet.
#[derive(Debug)]
pub struct Deferred {
    outermost: Vec<Location>,
    /// Shared by the statement's scans, so that they agree on the files of each folder.
    lookahead: Mutex<Lookahead>,
}

impl Deferred {
    /// `None` unless `root` holds only partitions of one column, and one request has not shown all of their files.
    pub fn of(root: &Location, lookahead: &mut Lookahead) -> Result<Option<Self>> {
        if lookahead.stat(root)? != Some(EntryKind::Folder) || lookahead.knows(root) {
            return Ok(None);
        }
        let mut entries = lookahead.list(root)?;
        if entries.iter().any(|entry| entry.name == sink_log::LOG_FOLDER) {
            return Ok(None);
        }
        entries.retain(|entry| !is_hidden(&entry.name));
        let columns: HashSet<_> = entries
            .iter()
            .map(|entry| entry.name.as_encoded_bytes().split(|&byte| byte == b'=').next())
            .collect();
        let are_partitions =
            entries.iter().all(|entry| entry.kind == EntryKind::Folder && is_partition_name(&entry.name));
        if entries.len() < 2 || columns.len() > 1 || !are_partitions {
            return Ok(None);
        }
        let outermost = entries.iter().map(|entry| root.join(&entry.name)).collect();
        Ok(Some(Self { outermost, lookahead: Mutex::new(std::mem::take(lookahead)) }))
    }

    pub fn outermost(&self) -> &[Location] {
        &self.outermost
    }

    fn lookahead(&self) -> MutexGuard<'_, Lookahead> {
        // Its holder may be waiting for the network.
        blocking(|| lock(&self.lookahead))
    }

    /// The table's folder, and all that lies on the way to `chosen` and below them.
    pub fn list(&self, chosen: &[Location], listing: &Listing, context: &Context) -> Result<Vec<Folder>> {
        listing.list_within(chosen, &mut self.lookahead(), context)
    }

    /// The outermost partitions, with no files, of a table that has these partition columns.
    pub fn named(&self, names: &[Name]) -> Option<Partitions> {
        Partitions::by_names_alone(&self.outermost, vec![names.first()?.clone()])
    }
}

/// Whether a table's first partition and the names of the others give the same columns as all of its files.
pub fn sample_settles_columns(spec: &FileSpec, partition_names: &[Name]) -> bool {
    let merges = spec.options.flag("mergeSchema").ok().flatten().unwrap_or(spec.detect);
    let first_file_decides = spec.format == Some(FileFormat::Parquet) && !merges;
    let is_declared = |name: &Name| spec.fields.iter().flatten().any(|field| field.name == *name);
    (spec.fields.is_some() || first_file_decides) && partition_names.iter().skip(1).all(is_declared)
}

/// A table of which most files are not known yet.
#[derive(Clone, Copy)]
pub(super) struct DeferredTable<'a> {
    table: &'a FileTable,
    deferred: &'a Deferred,
}

impl FileTable {
    pub(super) fn as_deferred(&self) -> Option<DeferredTable<'_>> {
        self.deferred.as_ref().map(|deferred| DeferredTable { table: self, deferred })
    }

    /// The same table, with all of its files known.
    pub fn listed(self: &Arc<Self>, context: &Context) -> Result<Arc<Self>> {
        self.as_deferred().map_or_else(|| Ok(self.clone()), |table| table.narrowed(&[], context))
    }
}

impl DeferredTable<'_> {
    /// The part of the table that may have rows which pass `filters`, with all of its files known.
    pub fn narrowed(self, filters: &[ScanFilter], context: &Context) -> Result<Arc<FileTable>> {
        let FileTable { layout, tolerance, .. } = self.table;
        let deepest = filters.iter().filter_map(|filter| self.depth_of(filter)).max().unwrap_or(0);
        let mut chosen = self.passing(self.deferred.outermost.clone(), 1, filters);
        for depth in 2..=deepest {
            if chosen.len() > MAX_FOLDERS_SEARCHED {
                break;
            }
            chosen = self.passing(self.deferred.lookahead().subfolders(&chosen)?, depth, filters);
        }
        let names = Some(self.names(layout.partition_fields.len()));
        let partitions = layout.index.list_within(self.deferred, &chosen, names, *tolerance, context)?;
        FileTable::new(layout.clone(), &partitions, None, *tolerance)
    }

    pub fn explain(self, filters: &[ScanFilter]) -> Vec<String> {
        let all = &self.deferred.outermost;
        let chosen = self.passing(all.clone(), 1, filters);
        let column = &self.table.partition_fields()[0].name;
        vec![format!("Partitions by {column}: {} of {}, listed when they are read", chosen.len(), all.len())]
    }

    pub fn outermost_values(self) -> Option<ArrayRef> {
        self.values(0, &self.deferred.outermost, 1)
    }

    fn names(self, count: usize) -> Vec<Name> {
        self.table.partition_fields()[..count].iter().map(|field| field.name.clone()).collect()
    }

    /// The partition columns that a filter reads, if it reads no others.
    fn columns_of(self, filter: &ScanFilter) -> Option<Vec<usize>> {
        let origins = filter.columns.iter().map(|column| self.table.layout.origins.get(column.index));
        origins
            .map(
                |origin| {
                    if let Some(ColumnOrigin::Partition(column)) = origin { Some(*column) } else { None }
                },
            )
            .collect()
    }

    /// How many levels of folders it takes to decide a filter, if they can.
    fn depth_of(self, filter: &ScanFilter) -> Option<usize> {
        Some(self.columns_of(filter)?.into_iter().max()? + 1)
    }

    /// Those of `folders`, which lie `depth` levels down, that the filters for that level leave.
    fn passing(self, mut folders: Vec<Location>, depth: usize, filters: &[ScanFilter]) -> Vec<Location> {
        for filter in filters.iter().filter(|filter| self.depth_of(filter) == Some(depth)) {
            // If the test fails all are kept, and the scan decides whether that is an error.
            if let Some(passed) = self.test(filter, &folders, depth) {
                folders = passed.into_iter().map(|folder| folders[folder as usize].clone()).collect();
            }
        }
        folders
    }

    fn test(self, filter: &ScanFilter, folders: &[Location], depth: usize) -> Option<Vec<u32>> {
        let values = self.columns_of(filter)?.into_iter().map(|column| self.values(column, folders, depth));
        let batch = Batch::from_arrays(values.collect::<Option<_>>()?, folders.len());
        Some(arrays::set_rows(&(filter.test)(&batch).ok()?))
    }

    /// The value of a partition column in each folder. `None` if one's name does not give it.
    fn values(self, column: usize, folders: &[Location], depth: usize) -> Option<ArrayRef> {
        let layout = &self.table.layout;
        let partitions = Partitions::by_names_alone(folders, self.names(depth))?;
        partitions.values(column, &layout.partition_fields[column], &layout.path_semantics).ok()
    }
}
