//! The old names of [`Driver`] and [`Catalog`](crate::catalog::Catalog), for the commands that are still methods.

use std::sync::Arc;

pub use super::Driver as Run;
use super::SessionState;
use crate::catalog::{Found, SessionCatalog, Stored, TableName, Warehouse};
use crate::error::Result;
pub use crate::formats::same_name;
use crate::syntax::command::Name;

pub mod names {
    pub use crate::catalog::{Found, not_a_table, temporary_name};
}

impl Run {
    pub(super) fn warehouse(&self) -> Result<Warehouse<'_>> {
        self.catalog().warehouse()
    }

    pub(super) fn find(&self, name: &Name) -> Result<Option<Found>> {
        self.catalog().find(name)
    }

    pub(super) fn relation(&self, name: &Name) -> Result<Found> {
        self.catalog().relation(name)
    }

    pub(super) fn table(&self, name: &Name, command: &str) -> Result<Stored> {
        self.catalog().table(name, command)
    }

    pub(super) fn stored_name(&self, name: &Name) -> Result<TableName> {
        self.catalog().stored_name(name)
    }
}

impl SessionState {
    pub(super) fn catalog(&self) -> Arc<SessionCatalog> {
        self.catalog.snapshot()
    }

    pub(super) fn change_catalog<T>(&self, change: impl FnOnce(&mut SessionCatalog) -> T) -> T {
        self.catalog.change(change)
    }

    pub(super) fn current_database(&self) -> String {
        self.catalog().database.clone()
    }
}
