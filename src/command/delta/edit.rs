//! One statement's work on one table, from the version that it found to its commit.

use std::sync::Arc;

use super::checks::Checks;
use super::target::{Target, Version};
use crate::catalog::{ColumnDefinition, Contents, Dependency, delta, sources};
use crate::command::Driver;
use crate::command::resolver::Resolver;
use crate::error::{Class, Error, Result};
use crate::execute::PartWriter;
use crate::formats::delta::*;
use crate::formats::write::check_not_encrypted;
use crate::formats::{FileFormat, Options};
use crate::hash::HashSet;
use crate::logical::Query;
use crate::settings::DELTA_USER_METADATA;
use crate::storage::{Location, without_queries};
use crate::tree::delta::DELTA;
use crate::tune::{Outline, WRITE_FILES, WriteMeter, WriteSummary};
use crate::vector::Batch;

const APPLICATION_SETTING: &str = "spark.databricks.delta.write.txnAppId";

pub struct Edit<'a> {
    pub driver: &'a Driver,
    pub target: Target,
    /// `None` while the table is being created.
    base: Option<Version>,
    /// What the table will have.
    declaration: Declaration,
    pub commit: Commit,
    pub meter: WriteMeter,
    /// Whether a query has been run for rows to add or remove.
    has_run: bool,
}

impl<'a> Edit<'a> {
    /// Starts from the latest version of a table that exists.
    pub fn begin(driver: &'a Driver, target: Target) -> Result<Self> {
        let base = target.version(driver)?;
        Self::new(driver, target, base.declaration.clone(), Some(base))
    }

    pub fn new(
        driver: &'a Driver,
        mut target: Target,
        declaration: Declaration,
        base: Option<Version>,
    ) -> Result<Self> {
        base.iter()
            .map(|base| &base.declaration)
            .chain([&declaration])
            .try_for_each(Declaration::check_writable)?;
        check_not_encrypted(target.options.iter().chain(driver.settings.all_given()).map(|(key, _)| key))?;
        if driver.settings.get(APPLICATION_SETTING).is_some() {
            return Err(Error::unsupported(format!("the setting {APPLICATION_SETTING}"))
                .with_hint("save a frame with the options `txnAppId` and `txnVersion`"));
        }
        sources::add_write_options(&mut target.options, FileFormat::Parquet, &driver.settings);
        // A query that reads the table must not see an older version than `base` through a cache.
        driver.catalog().refresh(&Dependency::files(&target.root.address()));
        let note = target.options.get("userMetadata").or(driver.settings.given(&DELTA_USER_METADATA));
        let commit = Commit { user_metadata: note.map(str::to_owned), ..Commit::default() };
        let meter = WriteMeter::new(&driver.recorder, &driver.context);
        Ok(Self { driver, target, base, declaration, commit, meter, has_run: false })
    }

    pub fn declaration(&self) -> &Declaration {
        &self.declaration
    }

    fn base(&self) -> Result<&Snapshot> {
        self.snapshot().ok_or_else(|| not_a_table(&self.target.root))
    }

    fn snapshot(&self) -> Option<&Snapshot> {
        self.base.as_ref()?.snapshot.as_ref()
    }

    pub fn options(&self) -> &Options {
        &self.target.options
    }

    pub fn columns(&self) -> Result<Vec<ColumnDefinition>> {
        delta::columns_of(&self.declaration.columns())
    }

    /// Gives the table other columns, partitions or properties.
    pub fn declare(&mut self, draft: Draft) -> Result<()> {
        self.declaration = Declaration::new(draft, self.base.as_ref().map(|base| &base.declaration))?;
        Ok(())
    }

    /// Adds the columns of `incoming` that the table lacks. Returns whether that changed anything.
    pub fn evolve(&mut self, incoming: &[crate::types::Field], on_conflict: TypeConflict) -> Result<bool> {
        let incoming: Vec<_> = incoming.iter().map(delta::logged_field).collect();
        let fields = merged(&self.declaration.fields, &incoming, on_conflict)?;
        let is_changed = fields != self.declaration.fields;
        if is_changed {
            self.declare(Draft { fields, ..self.declaration.draft() })?;
        }
        Ok(is_changed)
    }

    /// The rows that the table had, under the columns that it will have.
    pub fn rows(&self) -> Result<DeltaTable> {
        let options = delta::exact(self.options().clone(), &self.driver.settings);
        DeltaTable::declared(self.base()?, &self.declaration, options, &self.driver.context)
    }

    /// Call once a query has been bound: if it reads the table, the commit depends on all of that.
    pub fn note_reads(&mut self, resolver: Resolver) {
        let own = Dependency::files(&self.target.root.address());
        if resolver.into_dependencies().iter().any(|used| used.overlaps(&own)) {
            self.commit.reads = Reads::Everything;
        }
    }

    pub fn add_reads(&mut self, reads: Reads) {
        if matches!(self.commit.reads, Reads::Nothing) {
            self.commit.reads = reads;
        } else {
            self.commit.reads = Reads::Everything;
        }
    }

    /// The folder that gets the new files.
    fn output(&self) -> Result<Location> {
        match &self.driver.scratch {
            Some(scratch) => Location::parse(scratch, &self.driver.context),
            None if self.driver.is_dry_run() => Err(Error::internal("a dry run was about to write")),
            None => Ok(self.target.root.clone()),
        }
    }

    pub fn writer(&self) -> Result<DataWriter> {
        DataWriter::new(&self.output()?, &self.declaration, self.options(), &self.driver.context)
    }

    /// A writer for the change data feed, if the table has one.
    pub fn change_writer(&self) -> Result<Option<DataWriter>> {
        let create = || {
            DataWriter::for_changes(&self.output()?, &self.declaration, self.options(), &self.driver.context)
        };
        self.declaration.records_changes().then(create).transpose()
    }

    /// Runs `query`, and hands each part of its result to what `open` makes.
    pub fn run(&mut self, query: Query, open: &(dyn Fn(usize) -> Box<dyn PartWriter> + Sync)) -> Result<()> {
        let sink = Outline::new(format!("{WRITE_FILES} {DELTA}"))
            .bare("Table", self.title().escape_debug().to_string())
            .listing(
                "PartitionBy",
                self.declaration.partition_by().iter().map(|name| name.escape_debug().to_string()).collect(),
            );
        self.has_run = true;
        self.meter.write(self.driver.plan(query)?, sink, open).map(drop)
    }

    /// The table's name without its catalog, or else its path.
    fn title(&self) -> String {
        match &self.target.name[..] {
            [] => without_queries(&self.target.root.to_string()).into_owned(),
            [_catalog, database, name] => format!("{database}.{name}"),
            parts => parts.join("."),
        }
    }

    /// Adds the rows of `query`, which has the table's columns.
    pub fn insert(&mut self, query: Query, checks: Checks) -> Result<()> {
        if self.driver.is_dry_run() {
            return Ok(());
        }
        let checks = Arc::new(checks);
        let writer = self.writer()?;
        // Readers of the feed take whole files for changes, unless the commit lists its changes itself.
        let changes = if self.commit.changes.is_empty() { None } else { self.change_writer()? };
        self.run(query, &|part| {
            let changes = changes.as_ref().map(|changes| changes.part(part));
            Box::new(Insertion { checks: checks.clone(), rows: writer.part(part), changes })
        })?;
        let files = writer.publish()?;
        self.commit.metrics.extend([
            ("numFiles", files.len() as u64),
            ("numOutputRows", files.iter().map(|file| file.rows).sum()),
            ("numOutputBytes", files.iter().map(|file| file.size).sum()),
        ]);
        self.commit.added.extend(files);
        self.commit.changes.extend(changes.map(DataWriter::publish).transpose()?.into_iter().flatten());
        Ok(())
    }

    /// Removes the files that `reads` covers, whole.
    pub fn remove(&mut self, reads: Reads) -> Result<()> {
        if self.driver.is_dry_run() {
            return Ok(());
        }
        self.commit.removed = reads.files(self.base()?, &self.driver.context)?;
        self.add_reads(reads);
        Ok(())
    }

    /// Whether a write with these `txnAppId` and `txnVersion` has been committed. If not, this is that write.
    pub fn is_repeated(&mut self) -> Result<bool> {
        let application = match (self.options().get("txnAppId"), self.options().number("txnVersion")?) {
            (None, None) => return Ok(false),
            (Some(id), Some(version)) => Application { id: id.to_owned(), version },
            _ => {
                return Err(Error::new(
                    Class::INVALID_OPTIONS,
                    "the options `txnAppId` and `txnVersion` go together",
                ));
            }
        };
        let last =
            self.snapshot().map(|base| base.application_version(&application.id, &self.driver.context));
        let is_repeated = last.transpose()?.flatten().is_some_and(|last| last >= application.version);
        self.commit.application = Some(application);
        Ok(is_repeated)
    }

    /// Commits, unless it is a rehearsal or a dry run.
    pub fn finish(mut self, operation: &'static str) -> Result<()> {
        let Target { root, .. } = &self.target;
        self.commit.operation = operation;
        if let Some(overlay) = self.driver.catalog().overlay() {
            // While its declaration holds, later statements may as well see the real table.
            let outline = |table: &Declaration| {
                (table.fields.clone(), table.partition_by().to_vec(), table.shown_properties())
            };
            if self.base.is_none_or(|base| outline(&base.declaration) != outline(&self.declaration)) {
                overlay.fill(&root.address(), Contents::Delta(Box::new(self.declaration)));
            }
            return Ok(());
        }
        if self.driver.scratch.is_none() {
            self.commit.apply(root, self.snapshot(), &self.declaration, &self.driver.context)?;
            self.driver.catalog().refresh(&Dependency::files(&root.address()));
        }
        let Commit { added, removed, .. } = &self.commit;
        if !self.has_run && added.is_empty() {
            return Ok(());
        }
        let partitions: HashSet<_> =
            added.iter().map(|file| &file.partition).filter(|values| !values.is_empty()).collect();
        let summary = WriteSummary {
            target: self.title(),
            rows: added.iter().map(|file| file.rows).sum(),
            files: added.len() as u64,
            bytes: added.iter().map(|file| file.size).sum(),
            partitions: partitions.len() as u64,
            removed_files: removed.len() as u64,
        };
        self.meter.finish(summary)
    }
}

struct Insertion {
    checks: Arc<Checks>,
    rows: DataPart,
    changes: Option<DataPart>,
}

impl PartWriter for Insertion {
    fn write(&mut self, batch: Batch) -> Result<()> {
        self.checks.check(&batch)?;
        self.rows.write(&batch)?;
        self.changes.as_mut().map_or(Ok(()), |changes| changes.write_changes(&batch, ChangeType::Insert))
    }

    fn finish(self: Box<Self>) -> Result<()> {
        self.rows.finish()?;
        self.changes.map_or(Ok(()), DataPart::finish)
    }
}
