//! Commands on a table's partitions, which are simply the folders that it has.

use std::path::PathBuf;

use super::write::{check_writable, commit, list_folders};
use super::{Driver, Listing};
use crate::bind;
use crate::catalog::{Catalog, Dependency, Stored, WriteTarget};
use crate::context::Context;
use crate::error::{Class, Error, Result};
use crate::formats::write::Destination;
use crate::storage::{Location, Reach, Removal, read_consistently};
use crate::tree::command::{Name, PartitionSpec};

pub fn show(driver: &Driver, name: &Name, spec: &PartitionSpec) -> Result<Listing> {
    let table =
        partitioned_table(driver.catalog(), name, "SHOW PARTITIONS", Class::INVALID_PARTITION_OPERATION)?;
    let selected = select(driver, &table, spec)?;
    let partitions =
        read_consistently(&table.folder, &driver.context, || selected.selected_folders(&driver.context))?;
    let names = partitions.iter().map(|partition| partition.path.to_string_lossy());
    Ok(Listing::column("partition", names.map(|name| name.replace(std::path::MAIN_SEPARATOR, "/"))))
}

/// Every statement lists the folders anew, so only a cache can be behind them.
pub fn recover(catalog: Catalog, name: &Name) -> Result<()> {
    let table = partitioned_table(catalog, name, "REPAIR TABLE", Class::NOT_A_PARTITIONED_TABLE)?;
    catalog.refresh(&Dependency::files(&table.folder));
    Ok(())
}

pub fn add(driver: &Driver, name: &Name, specs: &[PartitionSpec], if_not_exists: bool) -> Result<()> {
    let catalog = driver.catalog();
    let table = partitioned_table(catalog, name, "ADD PARTITION", Class::INVALID_PARTITION_OPERATION)?;
    check_writable(&table.folder, catalog.context)?;
    let (transaction, table) = catalog.warehouse()?.lock_files(&table)?;
    for spec in specs {
        let selected = select(driver, &table, spec)?;
        if selected.partitions.single().is_none() {
            let message = "a new partition needs a value for every partition column";
            return Err(Error::new(Class::INVALID_PARTITION_OPERATION, message));
        }
        match selected.selected_folders(catalog.context)?.first() {
            None => selected.stage_selected_folder(&transaction.staging())?,
            Some(_) if if_not_exists => {}
            Some(existing) => {
                let message = format!("`{name}` already has the partition {}", existing.path.display());
                return Err(Error::new(Class::PARTITIONS_ALREADY_EXIST, message));
            }
        }
    }
    commit(catalog, transaction, &table.folder, Removal::default())
}

pub fn drop(driver: &Driver, name: &Name, specs: &[PartitionSpec], if_exists: bool) -> Result<()> {
    let catalog = driver.catalog();
    let table = partitioned_table(catalog, name, "DROP PARTITION", Class::INVALID_PARTITION_OPERATION)?;
    if !table.is_managed() {
        return Err(Error::unsupported("dropping a partition of a table with a LOCATION")
            .with_hint("its partitions are its folders: move the folder away"));
    }
    let (transaction, table) = catalog.warehouse()?.lock_files(&table)?;
    let mut dropped = Vec::new();
    for spec in specs {
        dropped.extend(named_folders(&select(driver, &table, spec)?, spec, if_exists, catalog.context)?);
    }
    let removal = Removal::of(
        &Location::parse(&table.folder, catalog.context)?,
        &list_folders(dropped, catalog.context)?,
    );
    commit(catalog, transaction, &table.folder, removal)
}

/// Removes the files and keeps the folders, since in Spark the partitions stay.
pub fn truncate(driver: &Driver, name: &Name, spec: &PartitionSpec) -> Result<()> {
    let catalog = driver.catalog();
    let table = catalog.table(name, "TRUNCATE TABLE")?;
    if !table.is_managed() {
        let message = format!("`{name}` has a LOCATION, so its files are not the warehouse's to delete");
        return Err(Error::new(Class::CANNOT_TRUNCATE_EXTERNAL_TABLE, message).with_span(name.span));
    }
    let (transaction, table) = catalog.warehouse()?.lock_files(&table)?;
    let selected = select(driver, &table, spec)?;
    let mut folders =
        list_folders(named_folders(&selected, spec, spec.is_empty(), catalog.context)?, catalog.context)?;
    folders.retain(|folder| folder.reach == Reach::Named || selected.is_recursive());
    let removal = Removal::of(&Location::parse(&table.folder, catalog.context)?, &folders).keeping_folders();
    commit(catalog, transaction, &table.folder, removal)
}

fn partitioned_table(catalog: Catalog, name: &Name, command: &str, class: Class) -> Result<Stored> {
    let table = catalog.table(name, command)?;
    if table.definition.storage().is_some_and(|storage| storage.partitioned_by.is_empty()) {
        let message = format!("{command} needs a partitioned table, and `{name}` is not one");
        return Err(Error::new(class, message).with_span(name.span));
    }
    Ok(table)
}

/// The part of a table that a `PARTITION (…)` clause selects.
fn select(driver: &Driver, table: &Stored, spec: &PartitionSpec) -> Result<Destination> {
    let whole =
        WriteTarget::of_table(&table.name, &table.folder, &table.definition, &driver.settings)?.destination;
    let evaluate = |expr| driver.evaluate(expr);
    let bound = bind::bind_partition(spec, &whole, &driver.resolver().environment(), &evaluate)?;
    Ok(Destination { partitions: bound.selection, ..whole })
}

/// The folders that `spec` selected, which must have a value for each column that it names.
fn named_folders(
    selected: &Destination,
    spec: &PartitionSpec,
    may_be_none: bool,
    context: &Context,
) -> Result<Vec<PathBuf>> {
    if let Some((name, _)) = spec.iter().find(|(_, value)| value.is_none()) {
        return Err(Error::new(
            Class::INVALID_SQL_SYNTAX,
            format!("the partition column `{name}` needs a value"),
        ));
    }
    let partitions = selected.selected_folders(context)?;
    if partitions.is_empty() && !may_be_none {
        return Err(Error::new(Class::PARTITIONS_NOT_FOUND, "the table has no such partition"));
    }
    Ok(partitions.iter().map(|partition| selected.folder.join(&partition.path)).collect())
}
