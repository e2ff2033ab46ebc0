//! INSERT INTO and INSERT OVERWRITE.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use super::Run;
use super::names::{Found, not_a_table};
use super::partitions::Selection;
use super::write::{Destination, is_definition};
use crate::catalog::{Dependency, FileView, Stored, TemporaryView};
use crate::error::{Error, Result};
use crate::formats::write::{Layout, Transaction, cannot_write};
use crate::syntax::command::{Insert, Name};
use crate::table::Table;

/// A table that no other writer is at.
pub struct Locked {
    pub transaction: Transaction,
    pub folder: PathBuf,
    pub destination: Destination,
}

impl Run {
    pub(super) fn insert(&self, insert: Insert) -> Result<()> {
        // The lock comes before the query is bound, so a query on the table itself sees every earlier write.
        let table = self.lock_for_insert(&insert.table)?;
        let Locked { transaction, folder, destination } = &table;
        let selection = self.select_partitions(&insert.partition, destination)?;
        if insert.if_not_exists && !self.partitions_in(folder, destination, &selection)?.is_empty() {
            return Ok(());
        }
        if insert.overwrite {
            self.check_replaceable(folder)?;
        }
        let query = self.bind_inserted(
            insert.query,
            &insert.columns,
            &destination.columns,
            selection.fixed_columns(),
        )?;
        let writer = self.write(query, destination, transaction.staging())?;
        if selection.is_complete() {
            self.stage_partition(&table, &selection)?;
        }
        if !insert.overwrite {
            return self.commit(table, None);
        }
        if selection.is_everything() {
            writer.seal()?;
        }
        self.overwrite(table, &selection)
    }

    /// Puts the staged files in place of the selected partitions, or in dynamic mode of those that got rows.
    pub(super) fn overwrite(&self, table: Locked, selection: &Selection) -> Result<()> {
        let Locked { folder, destination, .. } = &table;
        let mode = destination.options.get("partitionOverwriteMode");
        let is_dynamic = mode.is_some_and(|mode| mode.eq_ignore_ascii_case("dynamic"));
        let replaced = if is_dynamic && destination.layout.partition_columns > 0 {
            self.partitions_with_new_rows(&table)?
        } else if selection.is_everything() {
            return self.commit(table, Some(&is_definition));
        } else {
            self.partitions_in(folder, destination, selection)?
                .into_iter()
                .map(|partition| partition.path)
                .collect()
        };
        self.commit(table, Some(&|path| !replaced.contains(path)))
    }

    fn partitions_with_new_rows(&self, table: &Locked) -> Result<HashSet<PathBuf>> {
        let list = |folder: &Path| self.partitions_in(folder, &table.destination, &Selection::default());
        let written: HashSet<_> =
            list(&table.transaction.staging())?.into_iter().map(|partition| partition.values).collect();
        let replaced =
            list(&table.folder)?.into_iter().filter(|partition| written.contains(&partition.values));
        Ok(replaced.map(|partition| partition.path).collect())
    }

    /// Makes the staged files part of the table, beside all of its own or only those that `keep` allows.
    pub(super) fn commit(&self, table: Locked, keep: Option<&dyn Fn(&Path) -> bool>) -> Result<()> {
        match keep {
            Some(keep) => table.transaction.replace(keep, &self.context)?,
            None => table.transaction.append(&self.context)?,
        }
        self.refresh(&Dependency::files(&table.folder));
        Ok(())
    }

    fn lock_for_insert(&self, name: &Name) -> Result<Locked> {
        match self.relation(name)? {
            Found::Stored(stored) if stored.definition.storage().is_some() => self.lock_table(&stored),
            Found::Temporary(_, TemporaryView::Files(view)) => self.lock_file_view(&view, name),
            _ => Err(not_a_table(name, "INSERT")),
        }
    }

    pub(super) fn lock_table(&self, table: &Stored) -> Result<Locked> {
        check_is_folder(&table.folder)?;
        let (transaction, table) = self.warehouse()?.lock_files(table)?;
        Ok(Locked {
            transaction,
            destination: Destination::of_table(&table.definition, &self.settings)?,
            folder: table.folder,
        })
    }

    fn lock_file_view(&self, view: &FileView, name: &Name) -> Result<Locked> {
        let (fields, partitions) = (view.table.fields(), view.table.partition_fields());
        let (Some(folder), Some(options), true) = (&view.path, &view.options, fields.ends_with(partitions))
        else {
            return Err(Error::unsupported(format!("writing to the files of `{name}`"))
                .with_span(name.span)
                .with_hint("create a table over them, with USING and LOCATION"));
        };
        check_is_folder(folder)?;
        let layout = Layout { fields: fields.to_vec(), partition_columns: partitions.len(), buckets: None };
        let destination = Destination::new(layout, view.table.format(), options.clone(), &self.settings);
        Ok(Locked {
            transaction: Transaction::begin(folder, &self.context)?,
            folder: folder.clone(),
            destination,
        })
    }
}

fn check_is_folder(path: &Path) -> Result<()> {
    let is_glob = !path.exists() && path.to_string_lossy().contains(['*', '?', '[', '{']);
    if is_glob || path.is_file() {
        Err(cannot_write(path)("rows can only be written to a folder"))
    } else {
        Ok(())
    }
}
