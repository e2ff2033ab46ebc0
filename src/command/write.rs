//! Sends a query's rows to files: the part common to all writes, and those that go to a path.

use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use sqlparser::ast;

use super::create::in_table_order;
use super::insert::Locked;
use super::partitions::Selection;
use super::query::{Take, fields_of};
use super::{Run, check_distinct_fields};
use crate::catalog::{ColumnDefinition, DEFINITION_FILE, Definition, Dependency, sources};
use crate::error::{Class, Error, Result};
use crate::execute::{self, PartWriter};
use crate::formats::write::{Encoding, FolderWriter, Layout, PartFiles, Transaction, cannot_write};
use crate::formats::{FileFormat, Options};
use crate::logical::{Partitioning, Plan, Query, SortKey};
use crate::settings::Settings;
use crate::storage::absolute;
use crate::syntax::command::{CreateTable, Export, IfExists, Name};
use crate::types::Field;
use crate::vector::Batch;
use crate::vector::order::Direction;

/// How rows are to be laid out and encoded.
pub struct Destination {
    /// Those of the layout, with their defaults.
    pub columns: Vec<ColumnDefinition>,
    pub layout: Layout,
    /// The columns by which each bucket's files are sorted.
    sorted_by: Vec<usize>,
    format: FileFormat,
    pub options: Options,
}

impl Destination {
    pub fn new(layout: Layout, format: FileFormat, mut options: Options, settings: &Settings) -> Self {
        sources::add_write_options(&mut options, format, settings);
        Self {
            columns: layout.fields.iter().map(ColumnDefinition::from).collect(),
            layout,
            sorted_by: Vec::new(),
            format,
            options,
        }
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
            ..Self::new(layout, storage.format, sources::stored_options(storage), settings)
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
    /// Writes the rows of `query`, whose columns are those of `destination`, below `folder`.
    pub(super) fn write(
        &self,
        query: Query,
        destination: &Destination,
        folder: PathBuf,
    ) -> Result<Arc<FolderWriter>> {
        let Destination { layout, format, options, .. } = destination;
        let writer = FolderWriter::new(
            folder,
            layout.clone(),
            *format,
            options,
            self.settings.semantics(),
            self.context.clone(),
        )?;
        let plan = self.plan(destination.ordered(query))?;
        let write = || execute::write(&plan, &self.context, &|part| Ok(Box::new(writer.part(part))));
        self.recorder.record(&plan, &self.context, write)?;
        Ok(writer)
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
            Some(IfExists::Replace) => self.check_replaceable(&path)?,
            None => {}
        }
        let query = self.resolver().bind(&export.query)?;
        let create = CreateTable::new(Name::bare(""), IfExists::Fail);
        let create = CreateTable { format: export.format, partition_by: export.partition_by, ..create };
        let table = self.define_table(&create, Some(&query))?;
        let Destination { layout, format, .. } = Destination::of_table(&table, &self.settings)?;
        let destination = Destination::new(layout, format, options, &self.settings);
        self.write(in_table_order(query, &table), &destination, transaction.staging())?.seal()?;
        destination.options.warn_of_unknown(&self.context);
        let table = Locked { transaction, folder: path, destination };
        match export.if_exists {
            Some(_) => self.overwrite(table, &Selection::default()),
            None => self.commit(table, None),
        }
    }

    /// Refuses to empty a folder that plainly holds more than one table.
    pub(super) fn check_replaceable(&self, folder: &Path) -> Result<()> {
        let Ok(real) = folder.canonicalize() else { return Ok(()) };
        let precious = [
            ("the working directory", std::env::current_dir().ok()),
            ("the home directory", std::env::home_dir()),
            ("the warehouse", self.warehouse().ok().map(|warehouse| warehouse.root().to_owned())),
        ];
        let is_inside = |path: &PathBuf| path.canonicalize().is_ok_and(|path| path.starts_with(&real));
        match precious.iter().find(|(_, path)| path.as_ref().is_some_and(is_inside)) {
            Some((what, _)) => Err(cannot_write(folder)(format!("overwriting it would delete {what}"))),
            None if !real.is_dir() => Err(cannot_write(folder)("it is a file, not a folder")),
            None => Ok(()),
        }
    }

    pub(super) fn write_parquet_file(&self, query: &ast::Query, path: &Path) -> Result<()> {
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

/// All that stays of a folder when its rows are replaced.
pub fn is_definition(path: &Path) -> bool {
    path == Path::new(DEFINITION_FILE)
}
