//! Tables and partitions whose files are not where they usually are.
//!
//! A table's partitions are its folders. Its definition lists only the exceptions: those that have a
//! LOCATION, and those of an external table that were dropped, whose folders stay.

use std::path::{Path, PathBuf};

use super::Driver;
use super::define::stored_location;
use crate::catalog::{Body, Catalog, Definition, Dependency, RelationId, Stored, TableName, WriteTarget};
use crate::context::Context;
use crate::error::{Error, Result};
use crate::formats::Relocated;
use crate::formats::write::Destination;
use crate::logical::WriteMode;
use crate::tree::command::Name;

/// A partition that a table has.
pub struct Partition {
    /// Such as `year=2024/month=5`.
    pub name: String,
    /// Where its files are.
    pub folder: PathBuf,
    pub is_relocated: bool,
}

fn relocated(table: &Stored) -> impl Iterator<Item = (&String, &Option<PathBuf>)> {
    table.definition.storage().into_iter().flat_map(|storage| &storage.relocated)
}

fn is_selected(selected: &Destination, name: &str) -> bool {
    selected
        .partitioner()
        .values_of(Path::new(name))
        .is_some_and(|values| selected.partitions.admits(&values))
}

/// The selected partitions that have a folder in the table's own, be that in use or not.
pub fn in_folders(selected: &Destination, context: &Context) -> Result<Vec<Partition>> {
    let partition = |path: &Path| Partition {
        name: path.to_string_lossy().replace(std::path::MAIN_SEPARATOR, "/"),
        folder: selected.folder.join(path),
        is_relocated: false,
    };
    Ok(selected.selected_folders(context)?.iter().map(|found| partition(&found.path)).collect())
}

/// The selected partitions, in order of name.
pub fn partitions(table: &Stored, selected: &Destination, context: &Context) -> Result<Vec<Partition>> {
    let mut partitions = in_folders(selected, context)?;
    if let Some(storage) = table.definition.storage() {
        partitions.retain(|partition| !storage.relocated.contains_key(&partition.name));
    }
    for (name, folder) in relocated(table).filter(|(name, _)| is_selected(selected, name)) {
        partitions.extend(folder.clone().map(|folder| Partition {
            name: name.clone(),
            folder,
            is_relocated: true,
        }));
    }
    partitions.sort_by(|a, b| Path::new(&a.name).cmp(Path::new(&b.name)));
    Ok(partitions)
}

/// Changes the exceptions of a table. The caller must not hold the lock on its files.
pub fn record(catalog: Catalog, table: &Stored, change: &dyn Fn(&mut Relocated)) -> Result<()> {
    catalog.warehouse()?.alter(table, &|table| {
        if let Body::Table(storage) = &mut table.body {
            change(&mut storage.relocated);
        }
        Ok(())
    })?;
    catalog.refresh(&Dependency::Relation(RelationId::Stored(table.name.clone())));
    Ok(())
}

/// SET LOCATION. As in Spark, no file moves, and the partitions that there are keep their folders.
pub fn move_table(driver: &Driver, name: &Name, location: &str) -> Result<()> {
    let catalog = driver.catalog();
    let table = catalog.table(name, "SET LOCATION")?;
    let location = stored_location(catalog, location)?;
    if location == table.folder {
        return Ok(());
    }
    let whole =
        WriteTarget::of_table(&table.name, &table.folder, &table.definition, &driver.settings)?.destination;
    let kept = if whole.is_partitioned() { partitions(&table, &whole, catalog.context)? } else { Vec::new() };
    let change = |table: &mut Definition| {
        if let Body::Table(storage) = &mut table.body {
            let is_elsewhere = |partition: &&Partition| partition.folder != location.join(&partition.name);
            storage.location = Some(location.clone());
            storage.relocated = (kept.iter().filter(is_elsewhere))
                .map(|partition| (partition.name.clone(), Some(partition.folder.clone())))
                .collect();
        }
        Ok(())
    };
    if table.is_managed() {
        catalog.warehouse()?.make_external(&table, &change)?;
    } else {
        catalog.warehouse()?.alter(&table, &change)?;
    }
    catalog.refresh(&Dependency::Relation(RelationId::Stored(table.name)));
    Ok(())
}

/// The exceptions that end when a write is committed.
pub struct Ending {
    table: Stored,
    names: Vec<String>,
}

impl Ending {
    /// A dropped partition comes back when it gets rows, and an overwrite drops one that has a LOCATION.
    pub fn of_write(
        catalog: Catalog,
        to: &Destination,
        mode: WriteMode,
        staging: &Path,
    ) -> Result<Option<Self>> {
        let Some(name) = to.table.as_ref().filter(|_| to.is_partitioned() && mode != WriteMode::Create)
        else {
            return Ok(None);
        };
        let parts: Vec<String> = name.split('.').map(str::to_owned).collect();
        let Some(name) = TableName::resolve(&parts, &catalog.snapshot().database) else { return Ok(None) };
        let Some(table) = catalog.warehouse()?.find(&name)?.filter(|table| table.folder == to.folder) else {
            return Ok(None);
        };
        let replaces_selected = matches!(mode, WriteMode::Overwrite { is_dynamic: false, .. });
        let mut names = Vec::new();
        for (name, folder) in relocated(&table) {
            let values = to.partitioner().values_of(Path::new(name));
            let gets_rows =
                values.is_some_and(|values| staging.join(to.partitioner().folder(&values)).exists());
            if gets_rows && folder.is_some() {
                return Err(Error::unsupported(format!(
                    "writing to the partition {name}, which has its own LOCATION,"
                ))
                .with_hint(
                    "write to that folder with INSERT OVERWRITE DIRECTORY, or drop the partition first",
                ));
            }
            if gets_rows || replaces_selected && is_selected(to, name) {
                names.push(name.clone());
            }
        }
        Ok((!names.is_empty()).then_some(Self { table, names }))
    }

    pub fn record(self, catalog: Catalog) -> Result<()> {
        record(catalog, &self.table, &|relocated| relocated.retain(|name, _| !self.names.contains(name)))
    }
}
