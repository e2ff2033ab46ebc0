//! The address of a file or a folder: a store, and a path in it.

use std::ffi::OsStr;
use std::fmt::{self, Display};
use std::hash::{Hash, Hasher};
use std::io::{self, ErrorKind};
use std::path::{Component, Path, PathBuf};
use std::sync::Arc;

use bytes::Bytes;
use percent_encoding::{percent_decode_str, percent_encode_byte};

use super::DataFile;
use super::local::LocalStore;
use super::store::{Entry, EntryKind, Handle, Store};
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
    pub fn parse(address: &Path, _context: &Context) -> Result<Self> {
        Self::local(address)
    }

    pub(super) fn local(path: &Path) -> Result<Self> {
        Ok(Self { store: Arc::new(LocalStore), path: absolute(path)? })
    }

    /// What [`Location::parse`] takes.
    pub fn address(&self) -> PathBuf {
        self.local_path().map_or_else(|| self.to_string().into(), Path::to_owned)
    }

    /// The path, if it is on this machine.
    pub fn local_path(&self) -> Option<&Path> {
        (self.store.uri_prefix() == LocalStore.uri_prefix()).then_some(&self.path)
    }

    /// The path within the store.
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
        let mut entries = self.store.list(&self.path).map_err(|error| self.io_error(&error))?;
        entries.sort_unstable_by(|a, b| a.name.cmp(&b.name));
        Ok(entries)
    }

    /// Those of [`Location::list`] whose names sort after `name`. A missing folder has none.
    pub fn list_after(&self, name: &str) -> Result<Vec<Entry>> {
        let mut entries = if self.is_folder()? { self.list()? } else { Vec::new() };
        entries.retain(|entry| *entry.name > *OsStr::new(name));
        Ok(entries)
    }

    /// All files below this folder, hidden ones too, in order of path. A missing folder has none.
    pub fn list_files(&self) -> Result<Vec<DataFile>> {
        let mut files = Vec::new();
        for Entry { name, kind } in self.list_after("")? {
            match kind {
                EntryKind::File(version) => files.push(DataFile::new(self.join(name), version)),
                EntryKind::Folder => files.extend(self.join(name).list_files()?),
                EntryKind::Special => {}
            }
        }
        Ok(files)
    }

    /// All that the file holds, if there is one.
    pub fn read(&self) -> Result<Option<Bytes>> {
        match self.store.read(&self.path) {
            Err(error) if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) => Ok(None),
            bytes => bytes.map(Some).map_err(|error| self.io_error(&error)),
        }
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

    /// The location whose [`Location::uri`] is `uri`, if that is in the same store.
    pub fn at_uri(&self, uri: &str) -> Option<Self> {
        let path = uri.strip_prefix(self.store.uri_prefix()).filter(|path| path.starts_with('/'))?;
        Some(self.join(&*percent_decode_str(path).decode_utf8().ok()?))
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
