//! The session: settings, a catalog, and the ways to start a statement.

use std::path::Path;
use std::sync::{Arc, Mutex};

use super::{Rows, SettingInfo, Statement, TableInfo};
use crate::error::{Error, Result};
use crate::settings::Settings;

/// Views, caches and settings, and the statements that run against them.
#[derive(Debug, Clone, Default)]
pub struct Session {
    pub(super) settings: Arc<Mutex<Settings>>,
}

impl Session {
    /// A session with Spark's defaults that uses all cores. Nothing is read or written yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Runs one statement. A command has finished when this returns; a query has started.
    pub fn sql(&self, sql: &str) -> Result<Rows> {
        self.statement(sql).run()
    }

    /// Makes a statement that can be given parameters and a [`Control`](crate::Control) before it runs.
    pub fn statement(&self, sql: &str) -> Statement {
        Statement::new(self, sql)
    }

    /// Makes a file, a table's folder or a glob a temporary view. Returns warnings about the files.
    pub fn register_path(&self, _name: &str, _path: impl AsRef<Path>) -> Result<Vec<String>> {
        Err(Error::unsupported("registering a path"))
    }

    /// Changes a setting, as `SET` does. Returns a note if the setting has no effect in skiff.
    pub fn set(&self, _key: &str, _value: &str) -> Result<Option<String>> {
        Err(Error::unsupported("a setting"))
    }

    /// The value of a setting or substitution variable, if it was set or has a default.
    pub fn get(&self, _key: &str) -> Option<String> {
        None
    }

    /// Sets how many threads each statement may use.
    pub fn set_threads(&self, _threads: usize) {}

    /// How many threads each statement may use.
    pub fn threads(&self) -> usize {
        1
    }

    /// The database in which a bare table name is looked up.
    pub fn current_database(&self) -> String {
        "default".to_owned()
    }

    /// The temporary views, and the tables and views of the current database, by name.
    pub fn tables(&self) -> Vec<TableInfo> {
        Vec::new()
    }

    /// The settings that skiff acts on.
    pub fn settings(&self) -> Vec<SettingInfo> {
        Vec::new()
    }
}
