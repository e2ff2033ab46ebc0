//! Commands on a table's partitions.

use std::fs;
use std::path::PathBuf;

use super::define::stored_location;
use super::relocation::{self, Partition};
use super::write::{check_writable, commit, list_folders};
use super::{Driver, Listing};
use crate::bind;
use crate::catalog::{Catalog, Dependency, Stored, WriteTarget};
use crate::context::Context;
use crate::error::{Class, Error, Result};
use crate::formats::write::Destination;
use crate::storage::{Location, Reach, Removal, cannot_write, read_consistently};
use crate::tree::command::{Alteration, Name, PartitionSpec};

pub fn show(driver: &Driver, name: &Name, spec: &PartitionSpec) -> Result<Listing> {
    let table =
        partitioned_table(driver.catalog(), name, "SHOW PARTITIONS", Class::INVALID_PARTITION_OPERATION)?;
    let selected = select(driver, &table, spec)?;
    let list = || relocation::partitions(&table, &selected, &driver.context);
    let partitions = read_consistently(&table.folder, &driver.context, list)?;
    Ok(Listing::column("partition", partitions.iter().map(|partition| &partition.name)))
}

/// Every statement lists the folders anew, so only dropped partitions and a cache can be behind them.
pub fn recover(catalog: Catalog, name: &Name) -> Result<()> {
    let table = partitioned_table(catalog, name, "REPAIR TABLE", Class::NOT_A_PARTITIONED_TABLE)?;
    if table.definition.storage().is_some_and(|storage| storage.relocated.values().any(Option::is_none)) {
        relocation::record(catalog, &table, &|relocated| relocated.retain(|_, folder| folder.is_some()))?;
    }
    catalog.refresh(&Dependency::files(&table.folder));
    Ok(())
}

pub fn add(
    driver: &Driver,
    name: &Name,
    specs: &[(PartitionSpec, Option<String>)],
    if_not_exists: bool,
) -> Result<()> {
    let catalog = driver.catalog();
    let table = partitioned_table(catalog, name, "ADD PARTITION", Class::INVALID_PARTITION_OPERATION)?;
    let (mut placed, mut without_folder) = (Vec::new(), Vec::new());
    for (spec, location) in specs {
        let (selected, partition) = select_one(driver, &table, spec)?;
        let is_new = relocation::partitions(&table, &selected, catalog.context)?.is_empty();
        // A folder that was filled first and is now added, as Spark requires.
        let usual = table.folder.join(&partition);
        let folder = location.as_deref().map(|location| stored_location(catalog, location)).transpose()?;
        let is_announced = !table.is_managed() && folder.as_ref() == Some(&usual);
        if !is_new && !if_not_exists && !is_announced {
            return Err(already_there(name, &partition));
        }
        if is_new {
            let folder = folder.unwrap_or_else(|| usual.clone());
            without_folder.extend((folder == usual).then_some(selected));
            placed.push((partition, folder));
        }
    }
    if !without_folder.is_empty() {
        check_writable(&table.folder, catalog.context)?;
        let (transaction, table) = catalog.warehouse()?.lock_files(&table)?;
        without_folder
            .iter()
            .try_for_each(|selected| selected.stage_selected_folder(&transaction.staging()))?;
        commit(catalog, transaction, &table.folder, Removal::default())?;
    }
    place(catalog, &table, &placed, &[])
}

pub fn set_location(driver: &Driver, name: &Name, spec: &PartitionSpec, location: &str) -> Result<()> {
    let catalog = driver.catalog();
    let table = partitioned_table(catalog, name, "SET LOCATION", Class::INVALID_PARTITION_OPERATION)?;
    let (selected, partition) = select_one(driver, &table, spec)?;
    named(&table, &selected, spec, false, catalog.context)?;
    place(catalog, &table, &[(partition, stored_location(catalog, location)?)], &[])
}

/// The files of a managed table move. Those of any other stay, and are read under the new name.
pub fn rename(driver: &Driver, name: &Name, from: &PartitionSpec, to: &PartitionSpec) -> Result<()> {
    let catalog = driver.catalog();
    let table = partitioned_table(catalog, name, "RENAME TO PARTITION", Class::INVALID_PARTITION_OPERATION)?;
    let lock = table.is_managed().then(|| catalog.warehouse()?.lock_files(&table)).transpose()?;
    let old = named(&table, &select_one(driver, &table, from)?.0, from, false, catalog.context)?.remove(0);
    let (selected, new) = select_one(driver, &table, to)?;
    if !relocation::partitions(&table, &selected, catalog.context)?.is_empty() {
        return Err(already_there(name, &new));
    }
    let Some((transaction, _)) = lock.filter(|_| !old.is_relocated) else {
        return place(catalog, &table, &[(new, old.folder.clone())], &[old]);
    };
    let staged = transaction.staging().join(&new);
    fs::create_dir_all(&staged).map_err(cannot_write(&staged))?;
    let mut folders = list_folders([old.folder], catalog.context)?;
    folders.retain(|folder| folder.reach == Reach::Named);
    for file in folders.iter().flat_map(|folder| &folder.files) {
        let (from, to) = (file.location.path(), staged.join(file.location.name()));
        fs::hard_link(from, &to).or_else(|_| fs::copy(from, &to).map(|_| ())).map_err(cannot_write(&to))?;
    }
    commit(
        catalog,
        transaction,
        &table.folder,
        Removal::of(&Location::parse(&table.folder, catalog.context)?, &folders),
    )?;
    place(catalog, &table, &[(new.clone(), table.folder.join(new))], &[])
}

/// Only files in the folder of a managed table are deleted.
pub fn drop(driver: &Driver, name: &Name, specs: &[PartitionSpec], if_exists: bool) -> Result<()> {
    let catalog = driver.catalog();
    let table = partitioned_table(catalog, name, "DROP PARTITION", Class::INVALID_PARTITION_OPERATION)?;
    let lock = table.is_managed().then(|| catalog.warehouse()?.lock_files(&table)).transpose()?;
    let mut dropped = Vec::new();
    for spec in specs {
        dropped.extend(named(&table, &select(driver, &table, spec)?, spec, if_exists, catalog.context)?);
    }
    if let Some((transaction, _)) = lock {
        let own =
            dropped.extract_if(.., |partition| !partition.is_relocated).map(|partition| partition.folder);
        let removal = Removal::of(
            &Location::parse(&table.folder, catalog.context)?,
            &list_folders(own, catalog.context)?,
        );
        commit(catalog, transaction, &table.folder, removal)?;
    }
    place(catalog, &table, &[], &dropped)
}

/// Removes the files and keeps the folders, since in Spark the partitions stay.
pub fn truncate(driver: &Driver, name: &Name, spec: &PartitionSpec) -> Result<()> {
    let catalog = driver.catalog();
    let table = truncatable(catalog, name)?;
    let (transaction, table) = catalog.warehouse()?.lock_files(&table)?;
    let selected = select(driver, &table, spec)?;
    let partitions = named(&table, &selected, spec, spec.is_empty(), catalog.context)?;
    if let Some(partition) = partitions.iter().find(|partition| partition.is_relocated) {
        return Err(not_ours(&partition.name, name));
    }
    let mut folders =
        list_folders(partitions.into_iter().map(|partition| partition.folder), catalog.context)?;
    folders.retain(|folder| folder.reach == Reach::Named || selected.is_recursive());
    let removal = Removal::of(&Location::parse(&table.folder, catalog.context)?, &folders).keeping_folders();
    commit(catalog, transaction, &table.folder, removal)
}

fn truncatable(catalog: Catalog, name: &Name) -> Result<Stored> {
    Some(catalog.table(name, "TRUNCATE TABLE")?)
        .filter(Stored::is_managed)
        .ok_or_else(|| not_ours(name, name))
}

fn not_ours(what: &dyn std::fmt::Display, table: &Name) -> Error {
    let message = format!("`{what}` has a LOCATION, so its files are not the warehouse's to delete");
    Error::new(Class::CANNOT_TRUNCATE_EXTERNAL_TABLE, message).with_span(table.span)
}

/// For a dry run: binds what [`truncate`] would.
pub fn check_truncate(driver: &Driver, name: &Name, spec: &PartitionSpec) -> Result<()> {
    select(driver, &truncatable(driver.catalog(), name)?, spec).map(|_| ())
}

/// For a dry run: binds the clauses of a command on partitions, whether or not those exist.
pub fn check(driver: &Driver, name: &Name, specs: &[&PartitionSpec]) -> Result<()> {
    let table =
        partitioned_table(driver.catalog(), name, "this command", Class::INVALID_PARTITION_OPERATION)?;
    specs.iter().try_for_each(|spec| select(driver, &table, spec).map(|_| ()))
}

/// `None` unless it is a change to partitions.
pub fn specs_of(change: &Alteration) -> Option<Vec<&PartitionSpec>> {
    match change {
        Alteration::AddPartitions { partitions, .. } => {
            Some(partitions.iter().map(|(spec, _)| spec).collect())
        }
        Alteration::DropPartitions { partitions, .. } => Some(partitions.iter().collect()),
        Alteration::RenamePartition { from, to } => Some(vec![from, to]),
        Alteration::SetLocation { partition, .. } if !partition.is_empty() => Some(vec![partition]),
        _ => None,
    }
}

/// Records, if the table's folders do not say so, where partitions have their files, and which are gone.
fn place(catalog: Catalog, table: &Stored, placed: &[(String, PathBuf)], gone: &[Partition]) -> Result<()> {
    let is_usual = |name: &String, folder: &PathBuf| *folder == table.folder.join(name);
    let is_listed =
        |name| table.definition.storage().is_some_and(|storage| storage.relocated.contains_key(name));
    if gone.is_empty() && placed.iter().all(|(name, folder)| is_usual(name, folder) && !is_listed(name)) {
        return Ok(());
    }
    relocation::record(catalog, table, &|relocated| {
        relocated.extend(gone.iter().map(|partition| (partition.name.clone(), None)));
        for (name, folder) in placed {
            if is_usual(name, folder) {
                relocated.remove(name);
            } else {
                relocated.insert(name.clone(), Some(folder.clone()));
            }
        }
    })
}

fn already_there(table: &Name, partition: &str) -> Error {
    Error::new(Class::PARTITIONS_ALREADY_EXIST, format!("`{table}` already has the partition {partition}"))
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

/// The one partition that a clause names, with the name that its folder has or would have.
fn select_one(driver: &Driver, table: &Stored, spec: &PartitionSpec) -> Result<(Destination, String)> {
    let selected = select(driver, table, spec)?;
    let values = selected.partitions.single().ok_or_else(|| {
        Error::new(
            Class::INVALID_PARTITION_OPERATION,
            "the partition needs a value for every partition column",
        )
    })?;
    let name = match relocation::in_folders(&selected, &driver.context)?.pop() {
        Some(partition) => partition.name,
        None => selected.partitioner().folder(&values).trim_end_matches('/').to_owned(),
    };
    Ok((selected, name))
}

/// The partitions that `spec` selected, which must have a value for each column that it names.
fn named(
    table: &Stored,
    selected: &Destination,
    spec: &PartitionSpec,
    may_be_none: bool,
    context: &Context,
) -> Result<Vec<Partition>> {
    if let Some((name, _)) = spec.iter().find(|(_, value)| value.is_none()) {
        return Err(Error::new(
            Class::INVALID_SQL_SYNTAX,
            format!("the partition column `{name}` needs a value"),
        ));
    }
    let partitions = relocation::partitions(table, selected, context)?;
    if partitions.is_empty() && !may_be_none {
        return Err(Error::new(Class::PARTITIONS_NOT_FOUND, "the table has no such partition"));
    }
    Ok(partitions)
}
