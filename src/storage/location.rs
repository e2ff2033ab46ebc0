//! The address of a file or a folder: a store, and a path in it.

use std::ffi::OsStr;
use std::fmt::{self, Display};
use std::hash::{Hash, Hasher};
use std::io;
use std::path::{Component, Path, PathBuf};
use std::sync::Arc;

use percent_encoding::percent_encode_byte;

use super::local::LocalStore;
use super::store::{Entry, EntryKind, Handle, Store};
use crate::error::{Class, Error, Result};

/// The subclass of `FAILED_READ_FILE` for a file that was listed and is gone.
pub(super) const MISSING: &str = "FILE_NOT_EXIST";

#[derive(Debug, Clone)]
pub struct Location {
    store: Arc<dyn Store>,
    /// Absolute, with no `.` or `..` in it.
    path: PathBuf,
}

impl Location {
    /// Chooses the store by the address's scheme.
    pub fn parse(address: &Path) -> Result<Self> {
        Ok(Self { store: Arc::new(LocalStore), path: absolute(address)? })
    }

    pub fn path(&self) -> &Path {
        &self.path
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
        let is_same_store = self.store.uri_prefix() == folder.store.uri_prefix();
        self.path.strip_prefix(&folder.path).ok().filter(|_| is_same_store)
    }

    /// What is here, if anything is.
    pub fn stat(&self) -> Result<Option<EntryKind>> {
        self.store.stat(&self.path).map_err(|error| self.io_error(&error))
    }

    /// All that this folder holds directly, in order of name.
    pub fn list(&self) -> Result<Vec<Entry>> {
        let mut entries = self.store.list(&self.path).map_err(|error| self.io_error(&error))?;
        entries.sort_unstable_by(|a, b| a.name.cmp(&b.name));
        Ok(entries)
    }

    pub(super) fn open(&self) -> Result<Box<dyn Handle>> {
        self.store.open(&self.path).map_err(|error| self.io_error(&error))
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
        match error.kind() {
            io::ErrorKind::NotFound => self.missing(),
            io::ErrorKind::UnexpectedEof => self.unreadable("it ends too soon"),
            _ => self.unreadable(error),
        }
    }

    pub fn missing(&self) -> Error {
        self.unreadable("it no longer exists").with_subclass(MISSING)
    }

    pub fn unreadable(&self, cause: impl Display) -> Error {
        Error::new(Class::FAILED_READ_FILE, format!("cannot read {self}: {cause}")).with_subclass("NO_HINT")
    }
}

impl Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.store.uri_prefix() != LocalStore.uri_prefix() {
            f.write_str(self.store.uri_prefix())?;
        }
        self.path.display().fmt(f)
    }
}

impl PartialEq for Location {
    fn eq(&self, other: &Self) -> bool {
        self.path.as_os_str() == other.path.as_os_str() && self.store.uri_prefix() == other.store.uri_prefix()
    }
}

impl Eq for Location {}

impl Hash for Location {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.path.as_os_str().hash(state);
    }
}

/// The absolute form of a path or a `file:` address, with no `.` or `..` in it.
pub fn absolute(path: &Path) -> Result<PathBuf> {
    let text = path.to_string_lossy();
    let local = match text.strip_prefix("file://").or_else(|| text.strip_prefix("file:")) {
        Some(local) => Path::new(local),
        None if text.contains("://") => return Err(Error::unsupported(format!("the remote path {text}"))),
        None => path,
    };
    let not_found =
        |error| Error::new(Class::PATH_NOT_FOUND, format!("cannot use the path '{text}': {error}"));
    let mut absolute = PathBuf::new();
    for component in std::path::absolute(local).map_err(not_found)?.components() {
        if component == Component::ParentDir {
            absolute.pop();
        } else {
            absolute.push(component);
        }
    }
    Ok(absolute)
}
