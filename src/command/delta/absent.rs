//! Stands in for the module in a build without the feature `delta`, in which every use of it is refused.

use std::path::Path;
use std::sync::Arc;

use super::frames::FileRequest;
use super::{Driver, Listing};
use crate::catalog::{SessionCatalog, Stored};
use crate::error::{Error, Result};
use crate::table::{Moment, Table};
use crate::tree::Source;
use crate::tree::command::{Command, CreateTable, Name};

fn refuse<T>() -> Result<T> {
    Err(Error::unsupported("Delta Lake, in a build without the feature `delta`,"))
}

pub fn claims(_: &Driver, _: &Command) -> bool {
    false
}

pub fn creates_delta(_: &Driver, _: &CreateTable) -> bool {
    false
}

pub fn is_delta_table(_: &Driver, _: &Name) -> bool {
    false
}

pub fn run(_: &Driver, _: Command) -> Result<Listing> {
    refuse()
}

pub fn rehearse(_: &Driver, _: &Command) -> Result<bool> {
    Ok(false)
}

pub fn check(_: &Driver, _: Command) -> Result<()> {
    refuse()
}

pub fn keep_through_rename(
    _: &Driver,
    _: &Name,
    _: &Name,
    rename: impl FnOnce() -> Result<()>,
) -> Result<()> {
    rename()
}

pub fn has_log(_: &Driver, _: &Path) -> bool {
    false
}

pub fn open_path(_: &Driver, _: &Path) -> Result<Arc<dyn Table>> {
    refuse()
}

pub fn open_stored(_: &Driver, _: &Stored) -> Result<Arc<dyn Table>> {
    refuse()
}

pub fn open_past(
    _: &Driver,
    _: &SessionCatalog,
    _: &[String],
    _: &str,
    _: Moment,
) -> Result<(Vec<String>, Arc<dyn Table>)> {
    refuse()
}

pub fn open_source(_: &Driver, _: FileRequest) -> Result<Source> {
    refuse()
}

pub fn reopened(_: &Driver, _: &Source) -> Result<Option<Arc<dyn Table>>> {
    Ok(None)
}
