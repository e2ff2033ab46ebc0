//! A write to a folder or a file, on whichever store that lies.

use std::path::{Path, PathBuf};
use std::time::SystemTime;

use super::Removal;
use super::local::LocalTransaction;
use super::remote::RemoteTransaction;
use crate::context::Context;
use crate::error::{Error, Result};
use crate::storage::{Location, is_remote};

/// Dropping it discards whatever was not committed.
pub struct Transaction(Kind);

enum Kind {
    Local(LocalTransaction),
    Remote(RemoteTransaction),
}

impl Transaction {
    /// On this machine, it waits until no other writer is at `target`.
    pub fn begin(target: &Path, context: &Context) -> Result<Self> {
        Ok(Self(if is_remote(target) {
            Kind::Remote(RemoteTransaction::begin(Location::parse(target, context)?, context)?)
        } else {
            Kind::Local(LocalTransaction::begin(target, context)?)
        }))
    }

    /// The folder on this machine that the new files are written to. It starts empty.
    pub fn staging(&self) -> PathBuf {
        match &self.0 {
            Kind::Local(local) => local.staging(),
            Kind::Remote(remote) => remote.staging().to_owned(),
        }
    }

    /// When the turn began, by the local file system's clock, if nothing has been staged yet.
    pub fn started(&self) -> Option<SystemTime> {
        if let Kind::Local(local) = &self.0 { local.started() } else { None }
    }

    /// Adds the staged files to the target and takes `removal` away.
    pub fn commit(self, removal: Removal, context: &Context) -> Result<()> {
        match self.0 {
            Kind::Local(local) => local.commit(removal, context),
            Kind::Remote(remote) => context.check_cancelled().and_then(|()| remote.commit(removal)),
        }
    }

    /// Makes the target the one staged file of this name.
    pub fn replace_with_file(self, name: &str) -> Result<()> {
        match self.0 {
            Kind::Local(local) => local.replace_with_file(name),
            Kind::Remote(remote) => remote.replace_with_file(name),
        }
    }

    /// Makes the staged files a new folder of the warehouse.
    pub fn create(self, context: &Context) -> Result<()> {
        self.in_warehouse()?.create(context)
    }

    /// Gives a target in the warehouse the name of another transaction's, which does not exist.
    pub fn rename(self, to: Self) -> Result<()> {
        self.in_warehouse()?.rename(to.in_warehouse()?)
    }

    /// Removes a target in the warehouse, with all that it holds.
    pub fn remove(self) -> Result<()> {
        self.in_warehouse()?.remove()
    }

    fn in_warehouse(self) -> Result<LocalTransaction> {
        match self.0 {
            Kind::Local(local) => Ok(local),
            Kind::Remote(_) => {
                Err(Error::unsupported("a warehouse or a database that is not on this machine"))
            }
        }
    }
}
