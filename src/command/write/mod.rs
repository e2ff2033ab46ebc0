//! Runs a write: takes the target's lock, binds, stages the rows as files, and commits them.
//!
//! The lock comes before the binding, so a query on the target itself sees every earlier write.

mod dry;
mod guards;
mod overwrite;
mod parquet_file;
mod staged;

use std::path::Path;

pub use dry::{check, check_command, fill_in_overlay};
pub use guards::check_writable;
pub use overwrite::list_folders;
pub use parquet_file::{write_parquet_file, write_rows_to_parquet};
pub use staged::{Staged, stage};

use super::relocation::Ending;
use super::resolver::Resolver;
use super::{Driver, create};
use crate::bind;
use crate::catalog::{Catalog, Dependency};
use crate::error::{Class, Error, Result};
use crate::logical::{Write, WriteMode};
use crate::storage::{Location, Removal, Transaction, cannot_write};
use crate::tree::command::{Command, Export, IfExists, Insert};

/// Binds one statement's write. An overwrite that reads its own target asks twice.
pub type BindWrite<'a> = &'a dyn Fn(&Resolver) -> Result<Write>;

/// Binds a command that writes plain files, and takes no lock. `None` if it writes no rows.
pub fn bind_command(driver: &Driver, command: &Command) -> Result<Option<Write>> {
    let resolver = driver.resolver();
    match command {
        Command::Insert(insert) => bind_insert(driver, &resolver, insert).map(Some),
        Command::Export(export) => bind_export(&resolver, export).map(Some),
        Command::CreateTable(table) => Ok(create::bind_table(driver, &resolver, table)?.write),
        _ => Ok(None),
    }
}

pub fn insert(driver: &Driver, insert: &Insert) -> Result<()> {
    let folder = driver.catalog().write_target(&insert.table)?.destination.folder;
    let location = Location::parse(&folder, &driver.context)?;
    location.check_store_is_writable()?;
    if folder.to_string_lossy().contains(['*', '?', '[', '{']) && !location.exists()? {
        return Err(cannot_write(&folder)("rows can only be written to a folder"));
    }
    check_writable(&folder, &driver.context)?;
    let transaction = Transaction::begin(&folder, &driver.context)?;
    run(driver, transaction, &|resolver| {
        let write = bind_insert(driver, resolver, insert)?;
        if write.destination.folder != folder {
            let message = format!("`{}` was dropped by another statement", insert.table);
            return Err(Error::new(Class::TABLE_OR_VIEW_NOT_FOUND, message));
        }
        Ok(write)
    })
}

pub fn bind_insert(driver: &Driver, resolver: &Resolver, insert: &Insert) -> Result<Write> {
    let target = driver.catalog().write_target(&insert.table)?;
    let evaluate = |expr| driver.evaluate(expr);
    resolver
        .bind_write(&insert.query, |environment| bind::bind_insert(insert, target, environment, &evaluate))
}

pub fn export(driver: &Driver, export: &Export) -> Result<()> {
    let folder = bind::export_folder(export)?;
    let transaction = Transaction::begin(&folder, &driver.context)?;
    let is_decisive = matches!(export.if_exists, Some(IfExists::Fail | IfExists::Keep));
    let is_there = is_decisive && Location::parse(&folder, &driver.context)?.exists()?;
    match export.if_exists.filter(|_| is_there) {
        Some(IfExists::Fail) => {
            return Err(Error::new(
                Class::PATH_ALREADY_EXISTS,
                format!("{} already exists", folder.display()),
            )
            .with_parameter("outputPath", crate::storage::qualified(&folder)));
        }
        Some(IfExists::Keep) => return Ok(()),
        Some(IfExists::Replace) | None => check_writable(&folder, &driver.context)?,
    }
    run(driver, transaction, &|resolver| bind_export(resolver, export))
}

pub fn bind_export(resolver: &Resolver, export: &Export) -> Result<Write> {
    resolver.bind_write(&export.query, |environment| bind::bind_export(export, environment))
}

/// Binds a write to the target of `transaction`, and carries it out.
pub fn run(driver: &Driver, transaction: Transaction, bind: BindWrite) -> Result<()> {
    let started = transaction.started();
    let staging = transaction.staging();
    let resolver = driver.resolver();
    let write = bind(&resolver)?;
    let destination = write.destination.clone();
    let mode = write.mode;
    let (staged, removal) = match mode {
        WriteMode::Overwrite { scope, is_dynamic } => {
            let location = Location::parse(&destination.folder, &driver.context)?;
            let overwrite = overwrite::Overwrite {
                driver,
                location,
                destination: &destination,
                scope,
                is_dynamic,
                started,
            };
            overwrite.stage(write, &resolver.into_dependencies(), bind, &staging)?
        }
        WriteMode::CreateIfAbsent if !destination.selected_folders(&driver.context)?.is_empty() => {
            return Ok(());
        }
        WriteMode::Create | WriteMode::CreateIfAbsent | WriteMode::Append => {
            (stage(driver, write, &staging)?, Removal::default())
        }
    };
    let ending = Ending::of_write(driver.catalog(), &destination, mode, &staging)?;
    staged.commit(driver.catalog(), transaction, &destination.folder, removal)?;
    ending.map_or(Ok(()), |ending| ending.record(driver.catalog()))
}

/// Makes the staged files part of the table in `folder`, and takes `removal` away.
pub fn commit(catalog: Catalog, transaction: Transaction, folder: &Path, removal: Removal) -> Result<()> {
    transaction.commit(removal, catalog.context)?;
    catalog.refresh(&Dependency::files(folder));
    Ok(())
}
