//! Sends a query's rows to files: the part common to all writes, and those that go to a path.

use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::create::in_table_order;
use super::guards::check_writable;
use super::overwrite::Scope;
use super::query::{Take, fields_of};
use super::resolver::Resolver;
use super::{Run, check_distinct_fields};
use crate::catalog::{ColumnDefinition, Definition, Dependency, sources};
use crate::error::{Class, Error, Result};
use crate::execute::{self, PartWriter};
use crate::formats::write::{Encoding, FolderWriter, Layout, PartFiles, Partitioner, check_not_encrypted};
use crate::formats::{FileFormat, Options};
use crate::logical::{Partitioning, Plan, Query, SortKey};
use crate::settings::Settings;
use crate::storage::{Removal, Transaction, absolute, cannot_write};
use crate::syntax::command::{CreateTable, Export, IfExists, Name};
use crate::tree;
use crate::types::time::Zone;
use crate::types::{Field, Semantics};
use crate::vector::Batch;
use crate::vector::order::Direction;

/// The option that chooses an [`OverwriteMode`].
pub const OVERWRITE_MODE: &str = "partitionOverwriteMode";

/// Which partitions an overwrite replaces.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum OverwriteMode {
    /// All that it names.
    Static,
    /// Only those that get rows.
    Dynamic,
}

/// A folder that no other writer is at.
pub struct Locked {
    pub transaction: Transaction,
    pub folder: PathBuf,
}

/// A query whose columns are those of its destination.
pub struct BoundWrite {
    pub query: Query,
    pub destination: Destination,
}

/// How rows are to be laid out and encoded.
#[derive(Clone)]
pub struct Destination {
    /// Those of the layout, with their defaults.
    pub columns: Vec<ColumnDefinition>,
    pub layout: Layout,
    /// The columns by which each bucket's files are sorted.
    sorted_by: Vec<usize>,
    format: FileFormat,
    pub options: Options,
    /// With the time zone that the options name, if they do.
    pub semantics: Arc<Semantics>,
}

impl Destination {
    pub fn new(
        layout: Layout,
        format: FileFormat,
        mut options: Options,
        settings: &Settings,
    ) -> Result<Self> {
        sources::add_write_options(&mut options, format, settings);
        let mut semantics = settings.semantics();
        if let Some(zone) = options.get("timeZone") {
            Arc::make_mut(&mut semantics).zone = Zone::parse(zone)?;
        }
        Ok(Self {
            columns: layout.fields.iter().map(ColumnDefinition::from).collect(),
            layout,
            sorted_by: Vec::new(),
            format,
            options,
            semantics,
        })
    }

    pub fn partitioner(&self) -> Partitioner<'_> {
        self.layout.partitioner(&self.semantics)
    }

    pub fn overwrite_mode(&self) -> Result<OverwriteMode> {
        let parse = |name: &str| match name.to_ascii_lowercase().as_str() {
            "static" => Some(OverwriteMode::Static),
            "dynamic" => Some(OverwriteMode::Dynamic),
            _ => None,
        };
        Ok(self
            .options
            .parse_with(OVERWRITE_MODE, "STATIC or DYNAMIC", parse)?
            .unwrap_or(OverwriteMode::Static))
    }

    /// Refuses what the options or the settings ask of a write, if it cannot be done.
    pub fn check(&self, settings: &Settings) -> Result<()> {
        if self.format == FileFormat::Parquet {
            check_not_encrypted(self.options.iter().chain(settings.all_given()).map(|(key, _)| key))?;
        }
        self.overwrite_mode().map(drop)
    }

    pub fn of_table(table: &Definition, settings: &Settings) -> Result<Self> {
        let storage = table.storage().ok_or_else(|| Error::internal("a view is being written to"))?;
        let positions =
            |names: &[String]| names.iter().filter_map(|name| table.position(name)).collect::<Vec<_>>();
        let buckets = storage.buckets.as_ref().map(|buckets| (positions(&buckets.columns), buckets.count));
        let layout =
            Layout { fields: table.fields(), partition_columns: storage.partitioned_by.len(), buckets };
        Ok(Self {
            columns: table.columns.clone(),
            sorted_by: storage
                .buckets
                .as_ref()
                .map(|buckets| positions(&buckets.sorted_by))
                .unwrap_or_default(),
            ..Self::new(layout, storage.format, sources::stored_options(storage), settings)?
        })
    }

    /// Gathers each bucket and sorts it, if the table asks for that. Other writes stream.
    fn ordered(&self, query: Query) -> Query {
        let Some((keys, count)) = self.layout.buckets.as_ref().filter(|_| !self.sorted_by.is_empty()) else {
            return query;
        };
        let Query { plan, columns } = query;
        let keys = keys.iter().map(|&key| columns[key].expr()).collect();
        let input = Plan::Repartition {
            input: Box::new(plan),
            partitioning: Partitioning::Hash { keys, count: Some(*count) },
        };
        let keys = self
            .sorted_by
            .iter()
            .map(|&key| SortKey { expr: columns[key].expr(), direction: Direction::ASCENDING });
        Query { plan: Plan::Sort { input: Box::new(input), keys: keys.collect(), global: false }, columns }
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

impl Run {
    /// Writes the rows of a query below `folder`.
    pub(super) fn write(&self, write: BoundWrite, folder: &Path) -> Result<Arc<FolderWriter>> {
        let BoundWrite { query, destination } = write;
        destination.check(&self.settings)?;
        let Destination { layout, format, options, semantics, .. } = &destination;
        let writer = FolderWriter::new(
            folder.to_owned(),
            layout.clone(),
            *format,
            options,
            semantics.clone(),
            self.context.clone(),
        )?;
        options.warn_of_unknown(&self.context);
        let plan = self.plan(destination.ordered(query))?;
        let write = || execute::write(&plan, &self.context, &|part| Ok(Box::new(writer.part(part))));
        self.recorder.record(&plan, &self.context, write)?;
        Ok(writer)
    }

    /// Makes the staged files part of the table, and takes `removal` away.
    pub(super) fn commit(&self, target: Locked, removal: Removal) -> Result<()> {
        target.transaction.commit(removal, &self.context)?;
        self.refresh(&Dependency::files(&target.folder));
        Ok(())
    }

    pub(super) fn export(&self, export: Export) -> Result<()> {
        let mut options = Options::from_iter(export.options);
        let path = match (export.path, options.remove("path")) {
            (Some(path), None) | (None, Some(path)) => sources::local_path(&path)?,
            _ => {
                return Err(Error::new(
                    Class::INVALID_SQL_SYNTAX,
                    "give the directory once: after DIRECTORY, or as the option `path`",
                ));
            }
        };
        let transaction = Transaction::begin(&path, &self.context)?;
        match export.if_exists.filter(|_| path.exists()) {
            Some(IfExists::Fail) => {
                return Err(Error::new(
                    Class::PATH_ALREADY_EXISTS,
                    format!("{} already exists", path.display()),
                ));
            }
            Some(IfExists::Keep) => return Ok(()),
            Some(IfExists::Replace) | None => check_writable(&path)?,
        }
        let create = CreateTable::new(Name::bare(""), IfExists::Fail);
        let create = CreateTable { format: export.format, partition_by: export.partition_by, ..create };
        let is_csv =
            create.format.as_deref().map(sources::format_named).transpose()? == Some(FileFormat::Csv);
        let bind = |resolver: &Resolver| {
            let query = resolver.bind(&export.query)?;
            if is_csv && create.partition_by.is_empty() {
                // Its columns go by position, so two may share a name.
                let layout = Layout { fields: fields_of(&query), partition_columns: 0, buckets: None };
                let destination = Destination::new(layout, FileFormat::Csv, options.clone(), &self.settings)?;
                return Ok(BoundWrite { query, destination });
            }
            let table = self.define_table(&create, Some(&query))?;
            let Destination { layout, format, .. } = Destination::of_table(&table, &self.settings)?;
            let destination = Destination::new(layout, format, options.clone(), &self.settings)?;
            Ok(BoundWrite { query: in_table_order(query, &table), destination })
        };
        let stage = |write: BoundWrite, staging: &Path| self.write(write, staging)?.seal();
        let target = Locked { transaction, folder: path };
        if export.if_exists == Some(IfExists::Replace) {
            return self.overwrite(target, Scope::Folder, &bind, &stage);
        }
        stage(bind(&self.resolver())?, &target.transaction.staging())?;
        self.commit(target, Removal::default())
    }

    pub(super) fn write_parquet_file(&self, query: &tree::Relation, path: &Path) -> Result<()> {
        let query = self.resolver().bind(query)?;
        let (fields, plan) = (fields_of(&query), self.plan(query)?);
        self.write_rows_to_parquet(&fields, path, &mut |take| self.stream(&plan, take))
    }

    /// Replaces the file at `path` with the batches that `produce` hands over.
    pub fn write_rows_to_parquet(
        &self,
        fields: &[Field],
        path: &Path,
        produce: &mut dyn FnMut(&mut Take) -> Result<()>,
    ) -> Result<()> {
        const STAGED: &str = "result";
        let path = absolute(path)?;
        if path.exists() && !path.is_file() {
            return Err(cannot_write(&path)("it is not a regular file"));
        }
        let mut options = Options::default();
        check_distinct_fields(fields)?;
        check_not_encrypted(self.settings.all_given().map(|(key, _)| key))?;
        sources::add_write_options(&mut options, FileFormat::Parquet, &self.settings);
        let encoding = Encoding::new(FileFormat::Parquet, fields, &options, &self.settings.semantics())?;
        let transaction = Transaction::begin(&path, &self.context)?;
        let mut file = encoding.create(transaction.staging().join(STAGED))?;
        produce(&mut |batch| file.write(&batch).map(ControlFlow::Continue))?;
        file.finish()?;
        transaction.replace_with_file(STAGED)?;
        self.refresh(&Dependency::files(&path));
        Ok(())
    }
}
