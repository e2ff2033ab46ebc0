//! CREATE TABLE: with columns, from a query, like another table, or over files that exist.

use super::define::define_table;
use super::resolver::Resolver;
use super::{Driver, alter, write};
use crate::bind;
use crate::catalog::{Definition, Dependency, Overlay, Stored, TableName, WriteTarget};
use crate::error::{Class, Error, Result};
use crate::logical::Write;
use crate::storage::{Location, Removal, Transaction, is_hidden};
use crate::tree::command::{CreateTable, IfExists};

/// A table that is not stored yet, and the write that fills it if it comes from a query.
pub struct NewTable {
    definition: Definition,
    pub write: Option<Write>,
}

pub fn create_table(driver: &Driver, create: &CreateTable) -> Result<()> {
    let catalog = driver.catalog();
    let name = catalog.stored_name(&create.name)?;
    let warehouse = catalog.warehouse()?;
    if create.if_exists == IfExists::Replace
        && let Some(existing) = warehouse.find(&name)?
    {
        return replace_table(driver, &existing, create);
    }
    let created = warehouse
        .check_free(&name)
        .and_then(|()| bind_table(driver, &driver.resolver(), create))
        .and_then(|table| store_table(driver, &name, table));
    match created {
        Err(error) if error.is(Class::TABLE_OR_VIEW_ALREADY_EXISTS) && create.if_exists == IfExists::Keep => {
            Ok(())
        }
        other => other,
    }
}

/// What [`create_table`] does, for a dry run.
pub fn create_in_overlay(driver: &Driver, overlay: &Overlay, create: &CreateTable) -> Result<()> {
    let catalog = driver.catalog();
    let (name, warehouse) = (catalog.stored_name(&create.name)?, catalog.warehouse()?);
    let existing = warehouse.find(&name)?;
    match create.if_exists {
        IfExists::Keep if existing.is_some() => return Ok(()),
        IfExists::Keep | IfExists::Fail => warehouse.check_free(&name)?,
        IfExists::Replace => {}
    }
    let NewTable { definition, write } = bind_table(driver, &driver.resolver(), create)?;
    write.as_ref().map(|write| write::check(driver, write)).transpose()?;
    existing.iter().try_for_each(|replaced| warehouse.drop_relation(replaced))?;
    match definition.location() {
        Some(location) if write.is_some() && overlay.contents(location).is_none() => {
            check_is_empty(&Location::parse(location, catalog.context)?)?;
        }
        Some(_) => {}
        None => warehouse.claim_in_overlay(overlay, &name).map(drop)?,
    }
    warehouse.create_in_overlay(&name, &definition)?;
    write.inspect(|write| write::fill_in_overlay(overlay, &write.destination));
    Ok(())
}

pub fn bind_table(driver: &Driver, resolver: &Resolver, create: &CreateTable) -> Result<NewTable> {
    let catalog = driver.catalog();
    let name = catalog.stored_name(&create.name)?;
    let query = create.query.as_ref().map(|query| resolver.bind(query)).transpose()?;
    let definition = define_table(driver, create, query.as_ref())?;
    let folder = match definition.location() {
        Some(location) => location.to_owned(),
        None => catalog.warehouse()?.managed_folder(&name)?,
    };
    let target = WriteTarget::of_table(&name, &folder, &definition, catalog.settings)?;
    let write = match query {
        Some(query) => Some(bind::bind_table_as(query, target, create.if_exists, catalog.settings)?),
        None => target.check(catalog.settings).map(|()| None)?,
    };
    write.iter().for_each(|write| resolver.check_portability(write));
    Ok(NewTable { definition, write })
}

/// One commit replaces both the rows and the definition.
fn replace_table(driver: &Driver, existing: &Stored, create: &CreateTable) -> Result<()> {
    let unsupported =
        || Error::unsupported("replacing a view or a table with a location").with_hint("drop it first");
    if !existing.is_managed() {
        return Err(unsupported());
    }
    let (transaction, _) = driver.catalog().warehouse()?.lock_files(existing)?;
    let staging = transaction.staging();
    write::run(driver, transaction, &|resolver| {
        let NewTable { definition, write } = bind_table(driver, resolver, create)?;
        definition.write_to(&staging)?;
        write.filter(|_| definition.location().is_none()).ok_or_else(unsupported)
    })?;
    alter::forget_stored(driver.catalog(), existing);
    Ok(())
}

fn store_table(driver: &Driver, name: &TableName, table: NewTable) -> Result<()> {
    let NewTable { definition, write } = table;
    let catalog = driver.catalog();
    let warehouse = catalog.warehouse()?;
    if let Some(location) = definition.location() {
        if let Some(write) = write {
            let transaction = Transaction::begin(location, catalog.context)?;
            check_is_empty(&Location::parse(location, catalog.context)?)?;
            write::check_writable(location, catalog.context)?;
            let staged = write::stage(driver, write, &transaction.staging())?;
            staged.commit(catalog, transaction, location, Removal::default())?;
        }
        return warehouse.create_unmanaged(name, &definition);
    }
    let (transaction, folder) = warehouse.claim(name)?;
    definition.write_to(&transaction.staging())?;
    let staged = write.map(|write| write::stage(driver, write, &transaction.staging())).transpose()?;
    transaction.create(catalog.context)?;
    catalog.refresh(&Dependency::files(&folder));
    staged.map_or(Ok(()), write::Staged::report)
}

fn check_is_empty(location: &Location) -> Result<()> {
    if location.is_file()? || location.list_after("")?.iter().any(|entry| !is_hidden(&entry.name)) {
        return Err(Error::new(Class::LOCATION_ALREADY_EXISTS, format!("{location} is not empty"))
            .with_hint("to replace its files, use INSERT OVERWRITE DIRECTORY"));
    }
    Ok(())
}
