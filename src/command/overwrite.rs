//! Decides which files an overwrite takes away.
//!
//! They are the files that were there when it started and those that its query read. So a file that
//! another program delivers meanwhile is either read and replaced, or left where it is.

use std::any::Any;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::SystemTime;

use super::Run;
use super::guards;
use super::partitions::Selection;
use super::resolver::Resolver;
use super::write::{BoundWrite, Destination, Locked, OverwriteMode};
use crate::catalog::Dependency;
use crate::context::Context;
use crate::error::Result;
use crate::formats::{FileTable, file_filter};
use crate::hash::HashSet;
use crate::logical::{Plan, Query};
use crate::storage::{FileFilter, Folder, GlobSyntax, Listing, Location, Removal, cannot_write, is_hidden};

/// What an overwrite was told to replace.
#[derive(Clone, Copy)]
pub enum Scope<'a> {
    /// All that a folder holds.
    Folder,
    /// The rows of a table in the selected partitions. Folders that the table does not read stay.
    Table(&'a Selection),
}

/// One overwrite, once its query is bound.
struct Overwrite<'a> {
    run: &'a Run,
    root: &'a Path,
    scope: Scope<'a>,
    destination: Destination,
}

impl Run {
    /// Replaces `scope` by what `stage` writes, given the result of `bind` and a folder.
    pub(super) fn overwrite(
        &self,
        target: Locked,
        scope: Scope,
        bind: &dyn Fn(&Resolver) -> Result<BoundWrite>,
        stage: &dyn Fn(BoundWrite, &Path) -> Result<()>,
    ) -> Result<()> {
        let root = target.folder.as_path();
        guards::check_replaceable(root, scope, &self.warehouse()?)?;
        let started = target.transaction.started();
        let resolver = self.resolver();
        let mut write = bind(&resolver)?;
        let changed = Dependency::files(root);
        let reads_target = resolver.into_dependencies().iter().any(|used| used.overlaps(&changed));
        let overwrite = Overwrite { run: self, root, scope, destination: write.destination.clone() };
        let is_dynamic = overwrite.is_dynamic()?;

        // A dynamic overwrite lists only the partitions that get rows, unless it reads the table anyway.
        let mut removal = if is_dynamic && !reads_target { None } else { Some(overwrite.survey_scope()?) };
        if let Some(removal) = removal.as_mut().filter(|_| reads_target) {
            // The query must see all that is replaced: so after that listing, and through no cache.
            let mut catalog = (*self.session.catalog()).clone();
            catalog.refresh(&changed);
            catalog.caches.retain(|_, cache| cache.rows().is_some());
            write = bind(&self.resolver().over(&catalog))?;
            file_tables(&write.query).iter().try_for_each(|table| overwrite.add_sources(table, removal))?;
        }
        let staging = target.transaction.staging();
        stage(write, &staging)?;
        let removal = match removal {
            Some(removal) if !is_dynamic => removal,
            surveyed => overwrite.of_written_partitions(surveyed, &staging, started)?,
        };
        self.commit(target, removal)
    }
}

impl Overwrite<'_> {
    fn is_partitioned(&self) -> bool {
        self.destination.layout.partition_columns > 0
    }

    fn is_dynamic(&self) -> Result<bool> {
        Ok(self.destination.overwrite_mode()? == OverwriteMode::Dynamic && self.is_partitioned())
    }

    /// Whether the files directly in `folder`, a relative path, are replaced if the mode is static.
    fn covers(&self, folder: &Path) -> bool {
        let Scope::Table(selection) = self.scope else { return true };
        if !self.is_partitioned() {
            let is_recursive = matches!(self.destination.options.flag("recursiveFileLookup"), Ok(Some(true)));
            return is_recursive || folder.as_os_str().is_empty();
        }
        self.destination.partitioner().values_of(folder).is_some_and(|values| selection.admits(&values))
    }

    fn survey_scope(&self) -> Result<Removal> {
        match self.scope {
            Scope::Table(selection) if self.is_partitioned() => {
                let partitions = selection.partitions(self.root, &self.destination)?;
                self.survey(partitions.iter().map(|partition| self.root.join(&partition.path)))
            }
            _ => self.survey([self.root.to_owned()]),
        }
    }

    /// What lies in and below `paths` and is in scope. Fails if that holds anything but rows.
    fn survey(&self, paths: impl IntoIterator<Item = PathBuf>) -> Result<Removal> {
        let mut folders = list_folders(paths, &self.run.context)?;
        folders.retain(|folder| {
            folder.location.path().strip_prefix(self.root).is_ok_and(|path| self.covers(path))
        });
        let filter = match self.scope {
            Scope::Folder => FileFilter::default(),
            Scope::Table(_) => file_filter(&self.destination.options, &self.destination.semantics)?,
        };
        folders.iter().try_for_each(|folder| guards::check_holds_only_rows(self.root, folder, &filter))?;
        Ok(Removal::of(self.root, &folders))
    }

    /// Adds the files of `source` that are replaced. Fails unless the query reads them as the target's rows.
    fn add_sources(&self, source: &FileTable, removal: &mut Removal) -> Result<()> {
        let real_root = real_path(self.root);
        let Listing { paths, filter, .. } = source.listing();
        let reads_whole_target =
            filter.admits_all() && paths.iter().all(|path| real_root.starts_with(real_path(path.path())));
        for file in source.files() {
            let path = file.location.path();
            let real = if path.starts_with(self.root) { None } else { Some(real_path(path)) };
            let relative =
                real.as_ref().map_or(path.strip_prefix(self.root), |real| real.strip_prefix(&real_root));
            let Ok(relative) = relative else { continue };
            let folder = relative.parent().unwrap_or(relative);
            if relative.iter().any(is_hidden) || !self.covers(folder) {
                continue;
            }
            let is_in_table = matches!(self.scope, Scope::Table(_))
                && folder.iter().count() == self.destination.layout.partition_columns;
            if !reads_whole_target && !is_in_table {
                let cause = format!("overwriting it would delete {}, which the query reads", file.location);
                return Err(cannot_write(self.root)(cause).with_hint("write to a folder of its own"));
            }
            removal.add_source(relative.to_owned(), file.version);
        }
        Ok(())
    }

    /// The old files of the partitions that have a folder in `staging`.
    fn of_written_partitions(
        &self,
        surveyed: Option<Removal>,
        staging: &Path,
        started: Option<SystemTime>,
    ) -> Result<Removal> {
        let partitioner = self.destination.partitioner();
        let written = partitioner.list(staging, &|_| true)?;
        let prefixes = written
            .iter()
            .flat_map(|partition| (1..=partition.values.len()).map(|length| &partition.values[..length]));
        let prefixes: HashSet<_> = prefixes.collect();
        let replaced = partitioner.list(self.root, &|values| prefixes.contains(values))?;
        let Some(surveyed) = surveyed else {
            let removal = self.survey(replaced.iter().map(|partition| self.root.join(&partition.path)))?;
            return Ok(removal.sparing_arrivals(self.root, started, &self.run.context));
        };
        let replaced: HashSet<&Path> = replaced.iter().map(|partition| partition.path.as_path()).collect();
        Ok(surveyed.within(|folder| folder.ancestors().any(|outer| replaced.contains(outer))))
    }
}

/// The folders at and below `paths`, with the committed files in each.
pub fn list_folders(paths: impl IntoIterator<Item = PathBuf>, context: &Context) -> Result<Vec<Folder>> {
    // A path that is missing would be taken for a glob.
    let paths = paths.into_iter().filter(|path| path.is_dir()).map(|path| Location::parse(&path));
    let listing = Listing {
        paths: paths.collect::<Result<_>>()?,
        syntax: GlobSyntax::Hadoop,
        may_be_absent: true,
        filter: FileFilter::default(),
    };
    listing.list(context)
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

fn real_path(path: &Path) -> PathBuf {
    path.canonicalize().unwrap_or_else(|_| path.to_owned())
}
