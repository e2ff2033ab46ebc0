//! Creates and deletes single files on any store, and stages many for a table that has a log of its own.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use bytes::Bytes;
use tempfile::TempDir;

use super::commit::disk::{self, Contents};
use super::failure::Failure;
use super::store::{Draft, Put, StoreKind};
use super::{Location, cannot_write};
use crate::context::Context;
use crate::error::{Error, Result};

impl Location {
    /// Creates the file in one step, unless it exists. After an error it is not known whether it was created.
    pub fn put_if_absent(&self, bytes: Bytes) -> Result<Put> {
        self.store.put_if_absent(self.path(), bytes).map_err(|error| self.write_error(&error))
    }

    /// Creates or replaces the file in one step.
    pub fn put(&self, bytes: Bytes) -> Result<()> {
        let mut file = self.create()?;
        file.write_all(&bytes).map_err(|error| self.write_error(&error))?;
        file.finish()
    }

    pub fn create(&self) -> Result<NewFile> {
        let draft = self.store.create(self.path()).map_err(|error| self.write_error(&error))?;
        Ok(NewFile { location: self.clone(), draft })
    }

    /// Deletes the file, if there is one.
    pub fn delete(&self) -> Result<()> {
        self.store.delete(&[self.path().to_owned()]).map_err(|error| self.write_error(&error))
    }

    /// Deletes files that are given by their paths below this folder.
    pub fn delete_files(&self, files: &[PathBuf]) -> Result<()> {
        let files: Vec<PathBuf> = files.iter().map(|file| self.path().join(file)).collect();
        self.store.delete(&files).map_err(|error| self.write_error(&error))
    }

    /// The error for a failed write.
    pub fn write_error(&self, error: &io::Error) -> Error {
        let plain = cannot_write(self.to_string().as_ref())(error);
        match Failure::within(error) {
            Some(failure) => self.error_of(failure, plain),
            None => plain,
        }
    }

    /// Fails for a store that can only be read.
    pub fn check_store_is_writable(&self) -> Result<()> {
        if self.store_kind() == StoreKind::Web {
            return Err(Error::unsupported(format!("writing to the web address {self}")));
        }
        Ok(())
    }

    /// Creates or replaces the file in one step, with the content of one on this machine.
    pub fn copy_from(&self, local: &Path) -> Result<()> {
        self.check_store_is_writable()?;
        if self.is_folder()? {
            return Err(self.write_error(&io::ErrorKind::IsADirectory.into()));
        }
        let mut file = self.create()?;
        let copied = std::fs::File::open(local).and_then(|mut source| io::copy(&mut source, &mut file));
        copied.map_err(|error| self.write_error(&error))?;
        file.finish()
    }

    /// Takes `files`, whose names are new, from a folder on this machine to the same paths below this one.
    pub(super) fn import(&self, local: &Path, files: &[PathBuf]) -> Result<()> {
        self.store.import(local, files, self.path()).map_err(|error| self.write_error(&error))
    }
}

/// A file that appears whole when it is finished. Dropping it before that leaves no trace.
pub struct NewFile {
    location: Location,
    draft: Box<dyn Draft>,
}

impl NewFile {
    /// Puts it in place, instead of any file that is there.
    pub fn finish(self) -> Result<()> {
        self.draft.finish().map_err(|error| self.location.write_error(&error))
    }
}

impl Write for NewFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.draft.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// A folder on this machine for files that are bound for `target`. Dropping it removes what it still holds.
pub struct Staging {
    folder: TempDir,
    target: Location,
}

impl Staging {
    pub fn new(target: &Location, context: &Context) -> Result<Self> {
        target.check_store_is_writable()?;
        let place = target.local_path().unwrap_or(&context.limit.spill_folder);
        let create = || tempfile::Builder::new().prefix(".skiff-staging-").tempdir_in(place);
        let folder = disk::create_folders(place).and_then(|()| create()).map_err(cannot_write(place))?;
        disk::make_private(folder.path());
        Ok(Self { folder, target: target.clone() })
    }

    pub fn path(&self) -> &Path {
        self.folder.path()
    }

    /// The relative paths of the files that are staged, in order.
    pub fn files(&self) -> Result<Vec<PathBuf>> {
        let mut files = Contents::of(self.path()).map_err(cannot_write(self.path()))?.files;
        files.sort();
        Ok(files)
    }

    /// Moves the files to the same paths below the target, one by one.
    pub fn publish(self) -> Result<()> {
        self.target.import(self.path(), &self.files()?)
    }
}
