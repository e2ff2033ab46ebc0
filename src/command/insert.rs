//! INSERT INTO and INSERT OVERWRITE.

use std::path::Path;

use super::Run;
use super::guards::check_writable;
use super::names::{Found, not_a_table};
use super::overwrite::Scope;
use super::resolver::Resolver;
use super::write::{BoundWrite, Destination, Locked};
use crate::catalog::{FileView, Stored, TemporaryView};
use crate::error::{Error, Result};
use crate::formats::Options;
use crate::formats::write::Layout;
use crate::storage::{Removal, Transaction, cannot_write};
use crate::syntax::command::{Insert, Name};
use crate::table::Table;

impl Run {
    pub(super) fn insert(&self, insert: Insert) -> Result<()> {
        // The lock comes before the query is bound, so a query on the table itself sees every earlier write.
        let (target, destination) = self.lock_for_insert(&insert.table)?;
        let selection = self.select_partitions(&insert.partition, &destination)?;
        if insert.if_not_exists && !selection.partitions(&target.folder, &destination)?.is_empty() {
            return Ok(());
        }
        let bind = |resolver: &Resolver| {
            let (query, fixed) = (insert.query.clone(), selection.fixed_columns());
            let query = self.bind_inserted(resolver, query, &insert.columns, &destination.columns, fixed)?;
            Ok(BoundWrite { query, destination: destination.clone() })
        };
        let stage = |write: BoundWrite, staging: &Path| {
            let writer = self.write(write, staging)?;
            if selection.is_complete() {
                selection.create_folder(staging, &destination)?;
            }
            if insert.overwrite && selection.is_everything() { writer.seal() } else { Ok(()) }
        };
        if insert.overwrite {
            return self.overwrite(target, Scope::Table(&selection), &bind, &stage);
        }
        stage(bind(&self.resolver())?, &target.transaction.staging())?;
        self.commit(target, Removal::default())
    }

    fn lock_for_insert(&self, name: &Name) -> Result<(Locked, Destination)> {
        match self.relation(name)? {
            Found::Stored(stored) if stored.definition.storage().is_some() => self.lock_table(&stored),
            Found::Temporary(_, TemporaryView::Files(view)) => self.lock_file_view(&view, name),
            _ => Err(not_a_table(name, "INSERT")),
        }
    }

    pub(super) fn lock_table(&self, table: &Stored) -> Result<(Locked, Destination)> {
        check_is_folder(&table.folder)?;
        let (transaction, table) = self.warehouse()?.lock_files(table)?;
        let destination = Destination::of_table(&table.definition, &self.settings)?;
        Ok((Locked { transaction, folder: table.folder }, destination))
    }

    fn lock_file_view(&self, view: &FileView, name: &Name) -> Result<(Locked, Destination)> {
        let (fields, partitions) = (view.table.fields(), view.table.partition_fields());
        let (Some(folder), Some(options), true) = (&view.path, &view.options, fields.ends_with(partitions))
        else {
            return Err(Error::unsupported(format!("writing to the files of `{name}`"))
                .with_span(name.span)
                .with_hint("create a table over them, with USING and LOCATION"));
        };
        check_is_folder(folder)?;
        let layout = Layout { fields: fields.to_vec(), partition_columns: partitions.len(), buckets: None };
        let mut known = Options::default();
        // Those that are unknown drew their warning when the view was made.
        options.iter().for_each(|(key, value)| known.set_default(key, value));
        let destination = Destination::new(layout, view.table.format(), known, &self.settings)?;
        let transaction = Transaction::begin(folder, &self.context)?;
        Ok((Locked { transaction, folder: folder.clone() }, destination))
    }
}

fn check_is_folder(path: &Path) -> Result<()> {
    if !path.exists() && path.to_string_lossy().contains(['*', '?', '[', '{']) {
        return Err(cannot_write(path)("rows can only be written to a folder"));
    }
    check_writable(path)
}
