//! Commands on a table's partitions, which are simply the folders that it has.

use std::fs;
use std::path::{Path, PathBuf};

use super::overwrite::list_folders;
use super::write::{Destination, Locked};
use super::{Listing, Run, check_distinct, same_name};
use crate::catalog::{Dependency, Stored};
use crate::error::{Class, Error, Result};
use crate::formats::write::{PartitionFolder, PartitionValue};
use crate::logical::Expr;
use crate::storage::{Reach, Removal, cannot_write, read_consistently};
use crate::syntax::command::{Name, PartitionSpec};
use crate::types::Type;
use crate::types::cast::CastMode;

/// What a `PARTITION (…)` clause says. The default selects every partition.
#[derive(Default)]
pub struct Selection {
    data_columns: usize,
    /// For each partition column, the value that it is given, if any.
    given: Vec<Option<(Expr, PartitionValue)>>,
}

impl Selection {
    pub fn is_everything(&self) -> bool {
        self.given.iter().all(Option::is_none)
    }

    /// Whether it names exactly one partition.
    pub fn is_complete(&self) -> bool {
        !self.given.is_empty() && self.given.iter().all(Option::is_some)
    }

    /// For each of the table's columns, the value that it is given, if any.
    pub fn fixed_columns(&self) -> Vec<Option<Expr>> {
        let given = self.given.iter().map(|given| given.as_ref().map(|(value, _)| value.clone()));
        std::iter::repeat_n(None, self.data_columns).chain(given).collect()
    }

    /// Whether it allows these values of the first partition columns.
    pub fn admits(&self, values: &[PartitionValue]) -> bool {
        self.given
            .iter()
            .zip(values)
            .all(|(given, value)| given.as_ref().is_none_or(|(_, given)| given == value))
    }

    /// The selected partitions among those in `folder`.
    pub fn partitions(&self, folder: &Path, table: &Destination) -> Result<Vec<PartitionFolder>> {
        table.partitioner().list(folder, &|values| self.admits(values))
    }

    /// Makes sure that the partition of a complete selection exists after the commit, even with no rows.
    pub fn create_folder(&self, staging: &Path, table: &Destination) -> Result<()> {
        let values: Vec<_> = self.given.iter().flatten().map(|(_, value)| value.clone()).collect();
        let folder = table.partitioner().folder(&values);
        fs::create_dir_all(staging.join(&folder)).map_err(cannot_write(folder.as_ref()))
    }
}

impl Run {
    pub(super) fn select_partitions(&self, spec: &PartitionSpec, table: &Destination) -> Result<Selection> {
        check_distinct(spec.iter().map(|(name, _)| name.as_str()))?;
        let semantics = self.settings.semantics();
        let partitioner = table.partitioner();
        let mut given = vec![None; partitioner.fields.len()];
        for (name, value) in spec {
            let column =
                partitioner.fields.iter().position(|field| same_name(&field.name, name)).ok_or_else(
                    || {
                        Error::new(
                            Class::PARTITIONS_NOT_FOUND,
                            format!("the table is not partitioned by `{name}`"),
                        )
                        .suggesting(name, partitioner.fields.iter().map(|field| &field.name))
                    },
                )?;
            let Some(value) = value else { continue };
            // Spark reads the value as text, so `month = '01'` suits an integer column.
            let (field, ty) = (&partitioner.fields[column], partitioner.fields[column].ty.without_lengths());
            let text =
                self.resolver().bind_expr(value)?.cast(&Type::String, CastMode::Ansi, &semantics, None);
            let value = self
                .evaluate(self.stored_in(text.cast(&ty, CastMode::Ansi, &semantics, None), field.clone())?)?;
            let folder_value = partitioner.value(column, &value.to_array(&ty.to_arrow())?)?;
            given[column] = Some((Expr::literal(value, ty), folder_value));
        }
        Ok(Selection { data_columns: table.layout.data_fields().len(), given })
    }

    fn partitioned_table(&self, name: &Name, command: &str, class: Class) -> Result<Stored> {
        let table = self.table(name, command)?;
        if table.definition.storage().is_some_and(|storage| storage.partitioned_by.is_empty()) {
            return Err(Error::new(
                class,
                format!("{command} needs a partitioned table, and `{name}` is not one"),
            )
            .with_span(name.span));
        }
        Ok(table)
    }

    pub(super) fn show_partitions(&self, name: &Name, spec: &PartitionSpec) -> Result<Listing> {
        let table = self.partitioned_table(name, "SHOW PARTITIONS", Class::INVALID_PARTITION_OPERATION)?;
        let destination = Destination::of_table(&table.definition, &self.settings)?;
        let selection = self.select_partitions(spec, &destination)?;
        let list = || selection.partitions(&table.folder, &destination);
        let partitions = read_consistently(&table.folder, &self.context, list)?;
        let names = partitions
            .iter()
            .map(|partition| partition.path.to_string_lossy().replace(std::path::MAIN_SEPARATOR, "/"));
        Ok(Listing::column("partition", names))
    }

    /// Every statement lists the folders anew, so only a cache can be behind them.
    pub(super) fn recover_partitions(&self, name: &Name) -> Result<()> {
        let table = self.partitioned_table(name, "REPAIR TABLE", Class::NOT_A_PARTITIONED_TABLE)?;
        self.refresh(&Dependency::files(&table.folder));
        Ok(())
    }

    pub(super) fn add_partitions(
        &self,
        name: &Name,
        specs: &[PartitionSpec],
        if_not_exists: bool,
    ) -> Result<()> {
        let (table, destination) = self.lock_table(&self.partitioned_table(
            name,
            "ADD PARTITION",
            Class::INVALID_PARTITION_OPERATION,
        )?)?;
        for spec in specs {
            let selection = self.select_partitions(spec, &destination)?;
            if !selection.is_complete() {
                return Err(Error::new(
                    Class::INVALID_PARTITION_OPERATION,
                    "a new partition needs a value for every partition column",
                ));
            }
            match selection.partitions(&table.folder, &destination)?.first() {
                None => selection.create_folder(&table.transaction.staging(), &destination)?,
                Some(_) if if_not_exists => {}
                Some(existing) => {
                    let message = format!("`{name}` already has the partition {}", existing.path.display());
                    return Err(Error::new(Class::PARTITIONS_ALREADY_EXIST, message));
                }
            }
        }
        self.commit(table, Removal::default())
    }

    pub(super) fn drop_partitions(
        &self,
        name: &Name,
        specs: &[PartitionSpec],
        if_exists: bool,
    ) -> Result<()> {
        let stored = self.partitioned_table(name, "DROP PARTITION", Class::INVALID_PARTITION_OPERATION)?;
        if !stored.is_managed() {
            return Err(Error::unsupported("dropping a partition of a table with a LOCATION")
                .with_hint("its partitions are its folders: move the folder away"));
        }
        let (table, destination) = self.lock_table(&stored)?;
        let mut dropped = Vec::new();
        for spec in specs {
            dropped.extend(self.named_partitions(&table, &destination, spec, if_exists)?);
        }
        let removal = Removal::of(&table.folder, &list_folders(dropped, &self.context)?);
        self.commit(table, removal)
    }

    /// The folders that a clause with a value for each of its columns names.
    fn named_partitions(
        &self,
        table: &Locked,
        destination: &Destination,
        spec: &PartitionSpec,
        may_be_none: bool,
    ) -> Result<Vec<PathBuf>> {
        if let Some((name, _)) = spec.iter().find(|(_, value)| value.is_none()) {
            return Err(Error::new(
                Class::INVALID_SQL_SYNTAX,
                format!("the partition column `{name}` needs a value"),
            ));
        }
        let partitions = self.select_partitions(spec, destination)?.partitions(&table.folder, destination)?;
        if partitions.is_empty() && !may_be_none {
            return Err(Error::new(Class::PARTITIONS_NOT_FOUND, "the table has no such partition"));
        }
        Ok(partitions.iter().map(|partition| table.folder.join(&partition.path)).collect())
    }

    /// Removes the files and keeps the folders, since in Spark the partitions stay.
    pub(super) fn truncate(&self, name: &Name, spec: &PartitionSpec) -> Result<()> {
        let stored = self.table(name, "TRUNCATE TABLE")?;
        if !stored.is_managed() {
            let message = format!("`{name}` has a LOCATION, so its files are not the warehouse's to delete");
            return Err(Error::new(Class::CANNOT_TRUNCATE_EXTERNAL_TABLE, message).with_span(name.span));
        }
        let (table, destination) = self.lock_table(&stored)?;
        let emptied = self.named_partitions(&table, &destination, spec, spec.is_empty())?;
        let mut folders = list_folders(emptied, &self.context)?;
        if destination.options.flag("recursiveFileLookup")? != Some(true) {
            folders.retain(|folder| folder.reach == Reach::Named);
        }
        let removal = Removal::of(&table.folder, &folders).keeping_folders();
        self.commit(table, removal)
    }
}
