//! A file of results whose place is in a remote store. It is written here, and copied there after each result.

use std::path::{Path, PathBuf};

use skiff::{Control, Session};
use tempfile::TempDir;

use crate::shell::failure::{Failure, Result};
use crate::shell::paths::is_address;

pub struct Upload {
    address: PathBuf,
    folder: TempDir,
    /// The length of the file when it was last copied. Results are only ever added to it.
    copied_length: Option<u64>,
}

impl Upload {
    /// `None` for a path on this machine.
    pub fn to(address: &Path) -> Result<Option<Self>> {
        if !is_address(address) {
            return Ok(None);
        }
        let folder = tempfile::Builder::new().prefix("skiff-output-").tempdir();
        let folder = folder.map_err(|error| Failure::writing("a temporary file", &error))?;
        Ok(Some(Self { address: address.to_owned(), folder, copied_length: None }))
    }

    pub fn local_file(&self) -> PathBuf {
        self.folder.path().join("results")
    }

    pub fn catch_up(&mut self, session: &Session, control: &Control) -> Result {
        let length = self.local_file().metadata().ok().map(|metadata| metadata.len());
        if std::mem::replace(&mut self.copied_length, length) != length {
            session.upload(self.local_file(), &self.address, control)?;
        }
        Ok(())
    }
}
