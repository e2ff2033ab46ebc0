//! Commands on a table's partitions, which are simply the folders that it has.

use std::collections::HashSet;
use std::fs;
use std::path::Path;

use super::insert::Locked;
use super::write::{Destination, is_definition};
use super::{Listing, Run, check_distinct, same_name};
use crate::catalog::{Dependency, Stored};
use crate::error::{Class, Error, Result};
use crate::formats::write::{PartitionFolder, PartitionValue, cannot_write};
use crate::logical::Expr;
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

    fn admits(&self, partition: &PartitionFolder) -> bool {
        self.given
            .iter()
            .zip(&partition.values)
            .all(|(given, value)| given.as_ref().is_none_or(|(_, given)| given == value))
    }
}

impl Run {
    pub(super) fn select_partitions(&self, spec: &PartitionSpec, table: &Destination) -> Result<Selection> {
        check_distinct(spec.iter().map(|(name, _)| name.as_str()))?;
        let semantics = self.settings.semantics();
        let partitioner = table.layout.partitioner(&semantics);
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

    pub(super) fn partitions_in(
        &self,
        folder: &Path,
        table: &Destination,
        selection: &Selection,
    ) -> Result<Vec<PartitionFolder>> {
        let mut partitions = table.layout.partitioner(&self.settings.semantics()).list(folder)?;
        partitions.retain(|partition| selection.admits(partition));
        Ok(partitions)
    }

    /// Makes sure that the partition of a complete selection exists after the commit, even with no rows.
    pub(super) fn stage_partition(&self, table: &Locked, selection: &Selection) -> Result<()> {
        let values: Vec<_> = selection.given.iter().flatten().map(|(_, value)| value.clone()).collect();
        let folder = table.destination.layout.partitioner(&self.settings.semantics()).folder(&values);
        fs::create_dir_all(table.transaction.staging().join(&folder))
            .map_err(cannot_write(&table.folder.join(folder)))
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
        let partitions =
            self.partitions_in(&table.folder, &destination, &self.select_partitions(spec, &destination)?)?;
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
        let table = self.lock_table(&self.partitioned_table(
            name,
            "ADD PARTITION",
            Class::INVALID_PARTITION_OPERATION,
        )?)?;
        for spec in specs {
            let selection = self.select_partitions(spec, &table.destination)?;
            if !selection.is_complete() {
                return Err(Error::new(
                    Class::INVALID_PARTITION_OPERATION,
                    "a new partition needs a value for every partition column",
                ));
            }
            match self.partitions_in(&table.folder, &table.destination, &selection)?.first() {
                None => self.stage_partition(&table, &selection)?,
                Some(_) if if_not_exists => {}
                Some(existing) => {
                    let message = format!("`{name}` already has the partition {}", existing.path.display());
                    return Err(Error::new(Class::PARTITIONS_ALREADY_EXIST, message));
                }
            }
        }
        self.commit(table, None)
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
        let (table, mut dropped) = (self.lock_table(&stored)?, HashSet::new());
        for spec in specs {
            dropped.extend(
                self.named_partitions(&table, spec, if_exists)?.into_iter().map(|partition| partition.path),
            );
        }
        self.commit(table, Some(&|path| !dropped.contains(path)))
    }

    /// The partitions that a clause with a value for each of its columns names.
    fn named_partitions(
        &self,
        table: &Locked,
        spec: &PartitionSpec,
        may_be_none: bool,
    ) -> Result<Vec<PartitionFolder>> {
        if let Some((name, _)) = spec.iter().find(|(_, value)| value.is_none()) {
            return Err(Error::new(
                Class::INVALID_SQL_SYNTAX,
                format!("the partition column `{name}` needs a value"),
            ));
        }
        let selection = self.select_partitions(spec, &table.destination)?;
        let partitions = self.partitions_in(&table.folder, &table.destination, &selection)?;
        if partitions.is_empty() && !may_be_none {
            return Err(Error::new(Class::PARTITIONS_NOT_FOUND, "the table has no such partition"));
        }
        Ok(partitions)
    }

    /// Removes the files and keeps the folders, since in Spark the partitions stay.
    pub(super) fn truncate(&self, name: &Name, spec: &PartitionSpec) -> Result<()> {
        let stored = self.table(name, "TRUNCATE TABLE")?;
        if !stored.is_managed() {
            let message = format!("`{name}` has a LOCATION, so its files are not the warehouse's to delete");
            return Err(Error::new(Class::CANNOT_TRUNCATE_EXTERNAL_TABLE, message).with_span(name.span));
        }
        let table = self.lock_table(&stored)?;
        let emptied = self.named_partitions(&table, spec, spec.is_empty())?;
        let emptied: HashSet<&Path> = emptied.iter().map(|partition| partition.path.as_path()).collect();
        self.commit(
            table,
            Some(&|path| {
                is_definition(path) || !path.parent().is_some_and(|folder| emptied.contains(folder))
            }),
        )
    }
}
