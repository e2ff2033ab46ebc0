//! Runs the query of a write into a staging folder, and reports the write once that is committed.

use std::path::Path;

use crate::catalog::{Catalog, DEFINITION_FILE};
use crate::command::Driver;
use crate::error::Result;
use crate::execute::PartWriter;
use crate::formats::write::{FolderWriter, PartFiles};
use crate::hash::HashSet;
use crate::logical::{Write, WriteMode};
use crate::storage::{Removal, SUCCESS_MARKER, Transaction, cannot_write, files_below, without_queries};
use crate::tune::{WriteMeter, WriteSummary, write_outline};
use crate::vector::Batch;

/// A write whose files wait for their commit.
#[must_use]
pub struct Staged {
    meter: WriteMeter,
    summary: WriteSummary,
}

/// Plans and runs the query of a write, and puts its rows below `staging`.
pub fn stage(driver: &Driver, write: Write, staging: &Path) -> Result<Staged> {
    let Write { destination, mode, .. } = &write;
    let context = &driver.context;
    let writer = FolderWriter::new(staging.to_owned(), destination, context.clone())?;
    destination.options.warn_of_unknown(context);
    let mut meter = WriteMeter::new(&driver.recorder, context);
    let sink = write_outline(destination, *mode);
    let rows = meter.write(driver.plan_write(&write)?, sink, &|part| Box::new(writer.part(part)))?;
    destination.stage_selected_folder(staging)?;
    let adds_to_table = *mode == WriteMode::Append && destination.table.is_some();
    if destination.partitions.is_everything() && !adds_to_table {
        writer.seal()?;
    }

    let mut files = files_below(staging).map_err(cannot_write(staging))?;
    files.retain(|(path, _)| path != Path::new(SUCCESS_MARKER) && path != Path::new(DEFINITION_FILE));
    let folders: HashSet<_> = files.iter().map(|(path, _)| path.parent()).collect();
    let path = || without_queries(&destination.folder.to_string_lossy()).into_owned();
    let summary = WriteSummary {
        target: destination.table.clone().unwrap_or_else(path),
        rows,
        files: files.len() as u64,
        bytes: files.iter().map(|(_, size)| size).sum(),
        partitions: if destination.is_partitioned() { folders.len() as u64 } else { 0 },
        removed_files: 0,
    };
    Ok(Staged { meter, summary })
}

impl Staged {
    /// Makes the files part of the table in `folder`, and takes `removal` away.
    pub fn commit(
        mut self,
        catalog: Catalog,
        transaction: Transaction,
        folder: &Path,
        removal: Removal,
    ) -> Result<()> {
        self.summary.removed_files = removal.data_files() as u64;
        super::commit(catalog, transaction, folder, removal)?;
        self.report()
    }

    /// Call once the files have been committed in some other way.
    pub fn report(self) -> Result<()> {
        self.meter.finish(self.summary)
    }
}

impl PartWriter for PartFiles {
    fn write(&mut self, batch: Batch) -> Result<()> {
        PartFiles::write(self, batch)
    }

    fn finish(self: Box<Self>) -> Result<()> {
        PartFiles::finish(*self)
    }
}
