//! What a place that holds files must provide for them to be read and written.

use std::ffi::OsString;
use std::fmt::Debug;
use std::io::{self, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use bytes::Bytes;

use super::pending::Pending;

/// A file system, or one bucket of an object store. Its paths are absolute.
///
/// Whatever writes a file makes the folders above it, and returns once the file would outlast a power cut.
pub trait Store: Debug + Send + Sync {
    fn kind(&self) -> StoreKind;

    /// What stands before a path in its URI, such as `file://`.
    fn uri_prefix(&self) -> &str;

    /// What follows a path in its address. It may be a secret.
    fn query(&self) -> &str {
        ""
    }

    /// It is equal for two stores in which a path means the same thing.
    fn id(&self) -> &str {
        self.uri_prefix()
    }

    /// What is at `path`, if anything is.
    fn stat(&self, path: &Path) -> io::Result<Option<EntryKind>>;

    /// Like [`Store::stat`] for each path, with whatever else the same round trip reveals.
    fn glance(&self, paths: &[&Path]) -> Vec<io::Result<Glance>> {
        paths.iter().map(|path| self.stat(path).map(Glance::of)).collect()
    }

    /// All that a folder holds directly, in any order.
    fn list(&self, folder: &Path) -> io::Result<Vec<Entry>>;

    /// Like [`Store::list`], but it may leave out the names up to this one.
    fn list_after(&self, folder: &Path, _name: &str) -> io::Result<Vec<Entry>> {
        self.list(folder)
    }

    fn list_each(&self, folders: &[&Path]) -> Vec<io::Result<Vec<Entry>>> {
        folders.iter().map(|folder| self.list(folder)).collect()
    }

    /// For a bucket: all that lies below some folders. Those of one run are neighbours, and are listed as one.
    fn list_below(&self, _runs: &[Vec<&Path>]) -> io::Result<Vec<(PathBuf, EntryKind)>> {
        Err(io::ErrorKind::Unsupported.into())
    }

    /// One version of a file, if the store is remote.
    fn remote_file(&self, file: &Path, version: Version) -> Option<Box<dyn RemoteFile>>;

    fn read(&self, file: &Path) -> io::Result<Bytes>;

    /// Of several writers of one path, in any processes, exactly one creates it.
    fn put_if_absent(&self, file: &Path, bytes: Bytes) -> io::Result<Put>;

    fn create(&self, file: &Path) -> io::Result<Box<dyn Draft>>;

    /// Takes `files`, whose names are new, from a folder on this machine to the same paths below `folder`.
    fn import(&self, local: &Path, files: &[PathBuf], folder: &Path) -> io::Result<()>;

    /// One that is missing is no error.
    fn delete(&self, files: &[PathBuf]) -> io::Result<()>;
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum StoreKind {
    Local,
    Hdfs,
    /// It has keys and no folders, so one request can list a whole tree.
    Bucket,
    /// It has single files, which can only be read.
    Web,
}

/// What is at a path.
pub struct Glance {
    pub kind: Option<EntryKind>,
    /// The first of what lies below a bucket's folder, at any depth, in order of key.
    pub first_page: Vec<(PathBuf, EntryKind)>,
    /// Whether that is all.
    pub is_whole: bool,
}

impl Glance {
    pub fn of(kind: Option<EntryKind>) -> Self {
        Self { kind, first_page: Vec::new(), is_whole: false }
    }
}

/// One version of a file across a network.
pub trait RemoteFile: Send + Sync {
    /// Asks for a range that is not empty. That fails if the file has changed.
    fn fetch(&self, range: Range<u64>) -> Pending<Bytes>;
}

/// A file that is being written, and that nobody sees yet. Dropping it leaves no trace.
pub trait Draft: Write + Send {
    /// Puts it in place, instead of any file that is there.
    fn finish(self: Box<Self>) -> io::Result<()>;
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[must_use]
pub enum Put {
    Created,
    AlreadyExists,
}

/// An open file. Threads may share it.
pub trait Handle: Send + Sync {
    /// Fills `buffer` from `offset` on.
    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()>;

    /// Like [`Handle::read_at`], for a store that can fill memory which has not been zeroed.
    fn read_range(&self, range: Range<u64>) -> io::Result<Vec<u8>> {
        let mut bytes = vec![0; (range.end - range.start) as usize];
        self.read_at(range.start, &mut bytes)?;
        Ok(bytes)
    }

    /// All that a file holds whose size is given as zero. Those in `/proc` are made as they are read.
    fn read_unsized(&self) -> io::Result<Vec<u8>> {
        Ok(Vec::new())
    }

    /// The version of the file as of the last read, or later.
    fn version(&self) -> io::Result<Version>;
}

#[derive(Debug, Clone)]
pub struct Entry {
    pub name: OsString,
    pub kind: EntryKind,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum EntryKind {
    File(Version),
    Folder,
    /// A pipe, a socket or a device.
    Special,
}

/// Tells one content of a path from another.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Version {
    pub size: u64,
    pub modified: Option<SystemTime>,
    /// Changes when another file takes the path, as an inode number or the hash of an ETag does.
    pub identity: Option<u64>,
}

impl Version {
    /// That of a file which a table's log names, and which is never rewritten. Only its size is checked.
    pub fn unlisted(size: u64, modified: Option<SystemTime>) -> Self {
        Self { size, modified, identity: None }
    }

    /// Whether a file that has the version `now` is still this one.
    pub fn matches(&self, now: &Self) -> bool {
        if self.identity.is_some() { self == now } else { self.size == now.size }
    }

    /// Whether this is the same file as `earlier`, grown longer.
    pub fn extends(&self, earlier: &Self) -> bool {
        self.identity == earlier.identity && self.size > earlier.size
    }
}
