//! CREATE DATABASE, DROP DATABASE and USE.

use super::alter::{drop_damaged, drop_stored};
use crate::catalog::{CATALOG, Catalog, DEFAULT_DATABASE, DatabaseDefinition, database_name, sources};
use crate::error::{Class, Error, Result};
use crate::tree::command::{CreateDatabase, DatabaseChange, IfExists, Name};

/// The database that a name stands for, whether or not it exists.
pub fn database_of(name: &Name) -> Result<String> {
    database_name(&name.parts).ok_or_else(|| {
        Error::new(Class::SCHEMA_NOT_FOUND, format!("there is no database named `{name}`"))
            .with_span(name.span)
    })
}

pub fn use_database(catalog: Catalog, name: &Name) -> Result<()> {
    let database = database_of(name)?;
    if database != CATALOG {
        catalog.warehouse()?.database(&database).map_err(|error| error.with_span(name.span))?;
        catalog.change(|session| session.database = database);
    }
    Ok(())
}

pub fn create(catalog: Catalog, create: CreateDatabase) -> Result<()> {
    let (name, warehouse) = (database_of(&create.name)?, catalog.warehouse()?);
    if create.if_exists == IfExists::Keep && warehouse.find_database(&name)?.is_some() {
        return Ok(());
    }
    let location = create.location.as_deref().map(sources::warehouse_path).transpose()?;
    let properties = create.properties.into_iter().collect();
    warehouse.create_database(&name, &DatabaseDefinition { comment: create.comment, location, properties })
}

pub fn alter(catalog: Catalog, name: &Name, change: DatabaseChange) -> Result<()> {
    let (name, warehouse) = (database_of(name)?, catalog.warehouse()?);
    if name == DEFAULT_DATABASE {
        return Err(Error::unsupported("changing the default database"));
    }
    match change {
        DatabaseChange::Comment(comment) => {
            warehouse.alter_database(&name, |database| database.comment = comment)
        }
        DatabaseChange::SetProperties(added) => {
            warehouse.alter_database(&name, |database| database.properties.extend(added))
        }
        DatabaseChange::UnsetProperties(keys) => warehouse
            .alter_database(&name, |database| database.properties.retain(|key, _| !keys.contains(key))),
        DatabaseChange::SetLocation(location) => {
            // They are found by looking in the database's folder, so they would be lost.
            if warehouse.tables(&name)?.iter().any(|table| warehouse.is_managed(table)) {
                return Err(Error::unsupported(
                    "ALTER DATABASE … SET LOCATION on a database that has managed tables",
                ));
            }
            let location = sources::warehouse_path(&location)?;
            warehouse.alter_database(&name, |database| database.location = Some(location))
        }
    }
}

pub fn drop(catalog: Catalog, name: &Name, cascade: bool, if_exists: bool) -> Result<()> {
    let (database, warehouse) = (database_of(name)?, catalog.warehouse()?);
    if database == DEFAULT_DATABASE {
        return Err(Error::unsupported("dropping the default database").with_subclass("DROP_DATABASE"));
    }
    match warehouse.find_database(&database) {
        Ok(None) if if_exists => return Ok(()),
        Err(error) if error.is(Class::CORRUPTED_CATALOG_TABLE) && cascade => {
            warehouse.reset_database(&database)?
        }
        Err(error) if error.is(Class::CORRUPTED_CATALOG_TABLE) => {
            return Err(error.with_hint("add CASCADE to drop the database all the same"));
        }
        Err(error) => return Err(error),
        Ok(_) => {}
    }
    let tables = warehouse.tables(&database).map_err(|error| error.with_span(name.span))?;
    let functions = warehouse.functions(&database);
    if !(cascade || tables.is_empty() && functions.is_empty()) {
        return Err(Error::new(
            Class::SCHEMA_NOT_EMPTY,
            format!("the database `{database}` still has tables, views or functions"),
        )
        .with_hint("add CASCADE to drop them too"));
    }
    for table in &tables {
        match warehouse.find(table) {
            Err(error) if error.is(Class::CORRUPTED_CATALOG_TABLE) => drop_damaged(catalog, table)?,
            found => found?.iter().try_for_each(|stored| drop_stored(catalog, stored))?,
        }
    }
    for function in &functions {
        warehouse.drop_function(function)?;
    }
    warehouse.drop_database(&database)
}
