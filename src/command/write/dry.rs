//! Finds the faults of a write for a dry run, and writes nothing.

use super::{bind_command, guards};
use crate::catalog::{Contents, Overlay};
use crate::command::Driver;
use crate::error::Result;
use crate::formats::write::{Destination, FolderWriter};
use crate::logical::{Write, WriteMode};
use crate::storage::Location;
use crate::tree::command::Command;

pub fn check_command(driver: &Driver, overlay: &Overlay, command: &Command) -> Result<()> {
    let Some(write) = bind_command(driver, command)? else { return Ok(()) };
    check(driver, &write)?;
    // An insert leaves the table's columns as they are, but a folder gets those of the query.
    let folder = &write.destination.folder;
    if write.destination.table.is_none() || !Location::parse(folder, &driver.context)?.exists()? {
        fill_in_overlay(overlay, &write.destination);
    }
    Ok(())
}

/// Refuses what a real write refuses before it has read a row.
pub fn check(driver: &Driver, write: &Write) -> Result<()> {
    let Write { destination, mode, .. } = write;
    let (catalog, folder) = (driver.catalog(), &destination.folder);
    FolderWriter::new(folder.clone(), destination, driver.context.clone())?;
    destination.options.warn_of_unknown(catalog.context);
    let is_replaced = catalog.overlay().is_some_and(|overlay| overlay.contents(folder).is_some());
    if !is_replaced {
        guards::check_writable(folder, catalog.context)?;
    }
    if let WriteMode::Overwrite { scope, .. } = *mode {
        let location = Location::parse(folder, catalog.context)?;
        guards::check_replaceable(&location, scope, &catalog.warehouse()?, catalog.context)?;
    }
    Ok(())
}

pub fn fill_in_overlay(overlay: &Overlay, destination: &Destination) {
    let contents = Contents::Files { format: destination.format, fields: destination.layout.fields.clone() };
    overlay.fill(&destination.folder, contents);
}
