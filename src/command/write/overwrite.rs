//! Decides which files an overwrite takes away.
//!
//! They are the files that were there when it started and those that its query read. So a file that
//! another program delivers meanwhile is either read and replaced, or left where it is.

use std::any::Any;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::SystemTime;

use super::{BindWrite, Staged, guards};
use crate::catalog::{Dependencies, Dependency};
use crate::command::Driver;
use crate::context::Context;
use crate::error::Result;
use crate::formats::write::Destination;
use crate::formats::{FileTable, file_filter};
use crate::hash::HashSet;
use crate::logical::{OverwriteScope, Plan, Query, Write};
use crate::storage::{
    EntryKind, FileFilter, Folder, GlobSyntax, Listing, Location, Lookahead, Removal, cannot_write, is_hidden,
};

pub struct Overwrite<'a> {
    pub driver: &'a Driver,
    pub destination: &'a Destination,
    /// The destination's folder.
    pub location: Location,
    pub scope: OverwriteScope,
    pub is_dynamic: bool,
    /// When it got its lock, by the file system's clock.
    pub started: Option<SystemTime>,
}

impl Overwrite<'_> {
    /// Stages the rows of `write`, whose query reads `sources`, and returns what they replace.
    pub fn stage(
        &self,
        mut write: Write,
        sources: &Dependencies,
        rebind: BindWrite,
        staging: &Path,
    ) -> Result<(Staged, Removal)> {
        let catalog = self.driver.catalog();
        guards::check_replaceable(&self.location, self.scope, &catalog.warehouse()?, catalog.context)?;
        let target = Dependency::files(self.root());
        let reads_target = sources.iter().any(|source| source.overlaps(&target));

        // A dynamic overwrite lists only the partitions that get rows, unless it reads the table anyway.
        let mut removal = if self.is_dynamic && !reads_target { None } else { Some(self.survey_scope()?) };
        if let Some(removal) = removal.as_mut().filter(|_| reads_target) {
            // The query must see all that is replaced: so after that listing, and through no cache.
            let mut uncached = (*catalog.snapshot()).clone();
            uncached.refresh(&target);
            uncached.caches.retain(|_, cache| cache.rows().is_some());
            write = rebind(&self.driver.resolver().over(&uncached))?;
            file_tables(&write.query).iter().try_for_each(|table| self.add_sources(table, removal))?;
        }
        let staged = super::stage(self.driver, write, staging)?;
        let removal = match removal {
            Some(removal) if !self.is_dynamic => removal,
            surveyed => self.of_written_partitions(surveyed, staging)?,
        };
        Ok((staged, removal))
    }

    fn root(&self) -> &Path {
        &self.destination.folder
    }

    /// Whether the files directly in `folder`, a relative path, are replaced if the mode is static.
    fn covers(&self, folder: &Path) -> bool {
        let table = self.destination;
        match self.scope {
            OverwriteScope::Folder => true,
            OverwriteScope::Table if table.is_partitioned() => {
                table.partitioner().values_of(folder).is_some_and(|values| table.partitions.admits(&values))
            }
            OverwriteScope::Table => folder.as_os_str().is_empty() || table.is_recursive(),
        }
    }

    fn survey_scope(&self) -> Result<Removal> {
        if self.scope == OverwriteScope::Folder {
            return self.survey([self.root().to_owned()]);
        }
        let partitions = self.destination.selected_folders(&self.driver.context)?;
        self.survey(partitions.iter().map(|partition| self.root().join(&partition.path)))
    }

    /// What lies in and below `paths` and is in scope. Fails if that holds anything but rows.
    fn survey(&self, paths: impl IntoIterator<Item = PathBuf>) -> Result<Removal> {
        let mut folders = list_folders(paths, &self.driver.context)?;
        folders.retain(|folder| folder.location.below(&self.location).is_some_and(|path| self.covers(path)));
        let filter = match self.scope {
            OverwriteScope::Folder => FileFilter::default(),
            OverwriteScope::Table => file_filter(&self.destination.options, &self.destination.semantics)?,
        };
        folders
            .iter()
            .try_for_each(|folder| guards::check_holds_only_rows(&self.location, folder, &filter))?;
        Ok(Removal::of(&self.location, &folders))
    }

    /// Adds the files of `source` that are replaced. Fails unless the query reads them as the target's rows.
    fn add_sources(&self, source: &Arc<FileTable>, removal: &mut Removal) -> Result<()> {
        let real_root = self.location.real();
        let Listing { paths, filter, .. } = source.listing();
        let reads_whole_target =
            filter.admits_all() && paths.iter().all(|path| real_root.below(&path.real()).is_some());
        for file in source.listed(&self.driver.context)?.files() {
            let direct = file.location.below(&self.location);
            let real = direct.is_none().then(|| file.location.real());
            let Some(relative) = direct.or_else(|| real.as_ref()?.below(&real_root)) else { continue };
            let folder = relative.parent().unwrap_or(relative);
            if relative.iter().any(is_hidden) || !self.covers(folder) {
                continue;
            }
            let is_in_table = self.scope == OverwriteScope::Table
                && folder.iter().count() == self.destination.layout.partition_columns;
            if !reads_whole_target && !is_in_table {
                let cause = format!("overwriting it would delete {}, which the query reads", file.location);
                return Err(cannot_write(self.root())(cause).with_hint("write to a folder of its own"));
            }
            removal.add_source(relative.to_owned(), file.version);
        }
        Ok(())
    }

    /// The old files of the partitions that have a folder in `staging`.
    fn of_written_partitions(&self, surveyed: Option<Removal>, staging: &Path) -> Result<Removal> {
        let partitioner = self.destination.partitioner();
        let written = partitioner.list(&Location::parse(staging, &self.driver.context)?, &|_| true)?;
        let prefixes = written
            .iter()
            .flat_map(|partition| (1..=partition.values.len()).map(|length| &partition.values[..length]));
        let prefixes: HashSet<_> = prefixes.collect();
        let replaced = partitioner.list(&self.location, &|values| prefixes.contains(values))?;
        let Some(surveyed) = surveyed else {
            let removal = self.survey(replaced.iter().map(|partition| self.root().join(&partition.path)))?;
            return Ok(removal.sparing_arrivals(self.root(), self.started, &self.driver.context));
        };
        let replaced: HashSet<&Path> = replaced.iter().map(|partition| partition.path.as_path()).collect();
        Ok(surveyed.within(|folder| folder.ancestors().any(|outer| replaced.contains(outer))))
    }
}

/// The folders at and below `paths`, with the committed files in each.
pub fn list_folders(paths: impl IntoIterator<Item = PathBuf>, context: &Context) -> Result<Vec<Folder>> {
    let paths = paths.into_iter().map(|path| Location::parse(&path, context)).collect::<Result<Vec<_>>>()?;
    let mut lookahead = Lookahead::default();
    lookahead.glance(&paths)?;
    let mut folders = Vec::new();
    for path in paths {
        // A path that is missing would be taken for a glob.
        if lookahead.stat(&path)? == Some(EntryKind::Folder) {
            folders.push(path);
        }
    }
    let listing = Listing {
        paths: folders,
        syntax: GlobSyntax::Hadoop,
        may_be_absent: true,
        filter: FileFilter::default(),
    };
    listing.list_knowing(&mut lookahead, context)
}

fn file_tables(query: &Query) -> Vec<Arc<FileTable>> {
    let mut tables = Vec::new();
    query.plan.visit(&mut |plan| {
        if let Plan::Scan(scan) = plan {
            tables.extend((scan.table.clone() as Arc<dyn Any + Send + Sync>).downcast::<FileTable>());
        }
    });
    tables
}
