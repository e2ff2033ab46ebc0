//! The address of a file or a folder: a store, and a path in it.

use std::ffi::OsStr;
use std::fmt::{self, Display};
use std::hash::{Hash, Hasher};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use bytes::Bytes;
use percent_encoding::percent_encode_byte;

use super::address::{Address, absolute};
use super::failure::{Failure, FailureKind};
use super::local::LocalStore;
#[cfg(any(feature = "cloud", feature = "hdfs"))]
use super::network::connect;
use super::store::{Entry, EntryKind, Store, StoreKind};
use crate::context::Context;
use crate::error::{Class, Error, Result};

/// The subclass of `FAILED_READ_FILE` for a file that was listed and is gone.
pub(super) const MISSING: &str = "FILE_NOT_EXIST";

#[derive(Debug, Clone)]
pub struct Location {
    pub(super) store: Arc<dyn Store>,
    /// Absolute, with no `.` or `..` in it.
    path: PathBuf,
}

impl Location {
    /// Chooses the store by the address's scheme.
    pub fn parse(address: &Path, context: &Context) -> Result<Self> {
        match Address::parse(address)? {
            Some(address) => Ok(Self { store: connect(&address, context)?, path: address.path.into() }),
            None => Self::local(address),
        }
    }

    pub(super) fn local(path: &Path) -> Result<Self> {
        Ok(Self { store: Arc::new(LocalStore), path: absolute(path)? })
    }

    /// What [`Location::parse`] takes.
    pub fn address(&self) -> PathBuf {
        self.local_path().map_or_else(|| format!("{self}{}", self.store.query()).into(), Path::to_owned)
    }

    /// The path, if it is on this machine.
    pub fn local_path(&self) -> Option<&Path> {
        (!self.is_remote()).then_some(&self.path)
    }

    pub fn store_kind(&self) -> StoreKind {
        self.store.kind()
    }

    pub fn is_remote(&self) -> bool {
        self.store_kind() != StoreKind::Local
    }

    /// Whether both are reached in the same way, with the same credentials.
    pub fn shares_store(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.store, &other.store) || !self.is_remote() && !other.is_remote()
    }

    /// The path within the store.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The same place with links followed, if it is on this machine and exists.
    pub fn real(&self) -> Self {
        self.local_path()
            .and_then(|path| path.canonicalize().ok())
            .map_or_else(|| self.clone(), |real| self.join(real))
    }

    /// The last part of the path. That of the root is empty.
    pub fn name(&self) -> &OsStr {
        self.path.file_name().unwrap_or_default()
    }

    pub fn join(&self, name: impl AsRef<Path>) -> Self {
        Self { store: self.store.clone(), path: self.path.join(name) }
    }

    pub fn parent(&self) -> Option<Self> {
        Some(Self { store: self.store.clone(), path: self.path.parent()?.to_owned() })
    }

    /// The way from `folder` to here, if this lies in it or is it.
    pub fn below(&self, folder: &Self) -> Option<&Path> {
        let is_same_store = self.store.id() == folder.store.id();
        self.path.strip_prefix(&folder.path).ok().filter(|_| is_same_store)
    }

    /// What is here, if anything is.
    pub fn stat(&self) -> Result<Option<EntryKind>> {
        self.store.stat(&self.path).map_err(|error| self.io_error(&error))
    }

    pub fn exists(&self) -> Result<bool> {
        Ok(self.stat()?.is_some())
    }

    pub fn is_file(&self) -> Result<bool> {
        Ok(matches!(self.stat()?, Some(EntryKind::File(_))))
    }

    pub fn is_folder(&self) -> Result<bool> {
        Ok(self.stat()? == Some(EntryKind::Folder))
    }

    /// All that this folder holds directly, in order of name.
    pub fn list(&self) -> Result<Vec<Entry>> {
        self.sorted(self.store.list(&self.path))
    }

    /// Those of [`Location::list`] whose names sort after `name`. A missing folder has none.
    pub fn list_after(&self, name: &str) -> Result<Vec<Entry>> {
        match self.store.list_after(&self.path, name) {
            Err(error) if is_absence(&error) => Ok(Vec::new()),
            entries => Ok(self
                .sorted(entries)?
                .into_iter()
                .filter(|entry| *entry.name > *OsStr::new(name))
                .collect()),
        }
    }

    /// Like [`Location::list`] for each folder. Remote ones are listed at the same time.
    pub fn list_each(folders: &[Self]) -> Result<Vec<Vec<Entry>>> {
        let mut lists = Vec::new();
        for group in folders.chunk_by(Self::shares_store) {
            let paths: Vec<&Path> = group.iter().map(Self::path).collect();
            for (folder, entries) in group.iter().zip(group[0].store.list_each(&paths)) {
                lists.push(folder.sorted(entries)?);
            }
        }
        Ok(lists)
    }

    fn sorted(&self, entries: io::Result<Vec<Entry>>) -> Result<Vec<Entry>> {
        let mut entries = entries.map_err(|error| self.io_error(&error))?;
        entries.sort_unstable_by(|a, b| a.name.cmp(&b.name));
        Ok(entries)
    }

    /// All that the file holds, if there is one.
    pub fn read(&self) -> Result<Option<Bytes>> {
        match self.store.read(&self.path) {
            Err(error) if is_absence(&error) => Ok(None),
            bytes => bytes.map(Some).map_err(|error| self.io_error(&error)),
        }
    }

    /// What `input_file_name()` gives. As in Java's URIs, letters of any script stand for themselves.
    pub fn uri(&self) -> String {
        let mut uri = self.store.uri_prefix().to_owned();
        for character in self.path.to_string_lossy().chars() {
            if character.is_control() || character.is_whitespace() || "\"#%<>?[\\]^`{|}".contains(character) {
                uri.extend(character.encode_utf8(&mut [0; 4]).bytes().map(percent_encode_byte));
            } else {
                uri.push(character);
            }
        }
        uri
    }

    /// The error for a failed read. One of skiff's own that travelled as an I/O error comes out again.
    pub fn io_error(&self, error: &io::Error) -> Error {
        if let Some(own) = error.get_ref().and_then(|inner| inner.downcast_ref::<Error>()) {
            return own.clone();
        }
        if let Some(failure) = Failure::within(error).filter(|failure| failure.kind != FailureKind::Missing) {
            return self.error_of(failure, self.unreadable(failure));
        }
        match error.kind() {
            io::ErrorKind::NotFound => self.missing(),
            io::ErrorKind::UnexpectedEof => self.unreadable("it ends too soon"),
            _ => self.unreadable(error),
        }
    }

    /// Gives `error`, which tells of `failure`, the class and the hint that go with that.
    pub(super) fn error_of(&self, failure: &Failure, error: Error) -> Error {
        let error = match failure.kind {
            FailureKind::Cancelled => Error::new(Class::OPERATION_CANCELED, failure.to_string()),
            FailureKind::MissingBucket => {
                Error::new(Class::PATH_NOT_FOUND, format!("nothing is at {self}: {failure}"))
            }
            _ => error.with_subclass(failure.subclass()),
        };
        failure.hint.iter().fold(error, |error, hint| error.with_hint(hint))
    }

    pub fn missing(&self) -> Error {
        self.unreadable("it no longer exists").with_subclass(MISSING)
    }

    pub fn unreadable(&self, cause: impl Display) -> Error {
        Error::new(Class::FAILED_READ_FILE, format!("cannot read {self}: {cause}")).with_subclass("NO_HINT")
    }
}

fn is_absence(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory)
}

#[cfg(not(any(feature = "cloud", feature = "hdfs")))]
fn connect(address: &Address, _: &Context) -> Result<Arc<dyn Store>> {
    Err(address.not_built_in())
}

impl Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.is_remote() {
            f.write_str(self.store.uri_prefix())?;
        }
        self.path.display().fmt(f)
    }
}

impl PartialEq for Location {
    fn eq(&self, other: &Self) -> bool {
        self.path.as_os_str() == other.path.as_os_str() && self.store.id() == other.store.id()
    }
}

impl Eq for Location {}

impl Hash for Location {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.path.as_os_str().hash(state);
    }
}
