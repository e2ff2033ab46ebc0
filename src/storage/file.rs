//! One version of one file: how it is read, and what becomes of a failure to read it.

use std::fmt::{self, Display};
use std::io::{self, Read};
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use bytes::Bytes;
use xxhash_rust::xxh3::Xxh3;

use super::failure::{Failure, STORE_SUBCLASSES};
use super::location::{Location, MISSING};
use super::prefetch::Pieces;
use super::sequential::Sequential;
use super::store::{EntryKind, Handle, Version};
use crate::context::{Caller, Context, lock};
use crate::error::{Error, Result};

/// The subclass of `FAILED_READ_FILE` for a file that changed under a statement.
pub(super) const CHANGED: &str = "FILE_CHANGED";

/// The subclass for a column whose type in a file is not the table's.
const MISTYPED: &str = "COLUMN_DATA_TYPE_MISMATCH";

/// How much of each end of a file is compared to tell an append from a rewrite.
const FINGERPRINT_BYTES: u64 = 1 << 10;

/// A file up to this size is read at once, so that its version is checked once.
const SMALL_FILE_BYTES: u64 = 64 << 10;

/// A file as it was when it was listed.
#[derive(Debug)]
pub struct DataFile {
    pub location: Location,
    pub version: Version,
    prefix: OnceLock<Prefix>,
    /// What a file that was listed with no size held when it was first opened.
    unsized_content: OnceLock<Bytes>,
    pieces: OnceLock<Option<Box<Pieces>>>,
}

/// The part of a growing file that a statement reads: all that it held when it was first opened.
#[derive(Debug, Clone, Copy)]
struct Prefix {
    version: Version,
    fingerprint: u64,
}

impl DataFile {
    pub fn new(location: Location, version: Version) -> Self {
        Self {
            location,
            version,
            prefix: OnceLock::new(),
            unsized_content: OnceLock::new(),
            pieces: OnceLock::new(),
        }
    }

    pub fn size(&self) -> u64 {
        self.version.size
    }

    /// `None` for a file on this machine.
    pub(super) fn pieces(&self) -> Option<&Pieces> {
        let remote = || self.location.store.remote_file(self.location.path(), self.version);
        self.pieces.get_or_init(|| remote().map(|file| Box::new(Pieces::new(file)))).as_deref()
    }

    /// Opens the file. Once it has changed in any way, reads fail.
    pub fn open(self: &Arc<Self>) -> Result<OpenFile> {
        let handle: Box<dyn Handle> = match self.location.local_path() {
            Some(path) => Box::new(std::fs::File::open(path).map_err(|error| self.io_error(&error))?),
            None => Box::new(Remote(self.clone())),
        };
        Ok(OpenFile { file: self.clone(), handle, version: self.version, fingerprint: None })
    }

    /// Opens a file that another program may be appending to, such as a log. What it appends is not read.
    pub fn open_growing(self: &Arc<Self>) -> Result<OpenFile> {
        let mut open = self.open()?;
        if self.location.is_remote() {
            return Ok(open);
        }
        if self.size() == 0 {
            let bytes = open.handle.read_unsized().map_err(|error| self.io_error(&error))?;
            return Ok(self.in_memory(self.unsized_content.get_or_init(|| bytes.into()).clone()));
        }
        if let Some(whole) = self.read_if_small(&open) {
            return Ok(whole);
        }
        let prefix = match self.prefix.get() {
            Some(prefix) => prefix,
            None => {
                let prefix = open.take_prefix().map_err(|error| self.io_error(&error))?;
                self.prefix.get_or_init(|| prefix)
            }
        };
        open.version = prefix.version;
        open.fingerprint = Some(prefix.fingerprint);
        Ok(open)
    }

    /// The whole of a small file, if it is still as it was listed.
    fn read_if_small(self: &Arc<Self>, open: &OpenFile) -> Option<OpenFile> {
        if self.size() > SMALL_FILE_BYTES {
            return None;
        }
        let whole = self.in_memory(open.read_range(0..self.size()).ok()?.into());
        let prefix = whole.take_prefix().ok()?;
        (self.prefix.get_or_init(|| prefix).version == self.version).then_some(whole)
    }

    fn in_memory(self: &Arc<Self>, bytes: Bytes) -> OpenFile {
        let version = Version { size: bytes.len() as u64, ..self.version };
        OpenFile {
            file: self.clone(),
            handle: Box::new(InMemory { bytes, version }),
            version,
            fingerprint: None,
        }
    }

    /// `error`, unless the file has changed or gone since it was listed, which would explain it.
    pub fn explain(&self, error: Error) -> Error {
        if self.location.is_remote() {
            return self.store_failure().unwrap_or(error);
        }
        match self.location.stat() {
            Ok(Some(EntryKind::File(version))) if !self.version.matches(&version) => {
                self.io_error(&self.changed())
            }
            Ok(None) => self.location.missing(),
            _ => error,
        }
    }

    pub fn io_error(&self, error: &io::Error) -> Error {
        self.location.io_error(error)
    }

    /// The error for content that cannot be read.
    pub fn damaged(&self, cause: impl Display) -> Error {
        self.store_failure().unwrap_or_else(|| self.location.unreadable(cause))
    }

    /// How the store has failed this statement over this file, if it has. To a decoder that looks like damage.
    fn store_failure(&self) -> Option<Error> {
        let caller = self.location.is_remote().then(Caller::current)?;
        lock(&caller.traffic.failures).get(&self.location.uri()).cloned()
    }

    /// The error for a sound file whose columns do not suit its table.
    #[cfg(any(feature = "orc", feature = "avro"))]
    pub fn mistyped(&self, cause: impl Display) -> Error {
        self.damaged(cause).with_subclass(MISTYPED)
    }

    fn changed(&self) -> io::Error {
        io::Error::other(self.io_error(&Failure::changed().into()))
    }
}

impl Display for DataFile {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.location.fmt(f)
    }
}

/// Gives bytes of one version of a file, or fails. Threads may share it.
pub struct OpenFile {
    file: Arc<DataFile>,
    handle: Box<dyn Handle>,
    version: Version,
    /// Of the two ends of that version, if the file may grow.
    fingerprint: Option<u64>,
}

impl OpenFile {
    pub fn size(&self) -> u64 {
        self.version.size
    }

    /// Fills `buffer` from `offset` on.
    pub fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        let read = self.handle.read_at(offset, buffer);
        self.check_version().and(read)
    }

    pub fn read_range(&self, range: Range<u64>) -> Result<Vec<u8>> {
        let read = self.handle.read_range(range);
        self.check_version().and(read).map_err(|error| self.file.io_error(&error))
    }

    /// Reads the file from its start to its end.
    pub fn into_reader(self) -> impl Read {
        Sequential::new(self.file.clone(), self)
    }

    /// Runs after each read, since a file that is rewritten in place changes under an open handle.
    fn check_version(&self) -> io::Result<()> {
        let now = self.handle.version()?;
        let was_appended_to = || {
            now.extends(&self.version)
                && self.fingerprint.is_some_and(|known| self.fingerprint_of(self.size()).ok() == Some(known))
        };
        if self.version.matches(&now) || was_appended_to() { Ok(()) } else { Err(self.file.changed()) }
    }

    fn take_prefix(&self) -> io::Result<Prefix> {
        let version = self.handle.version()?;
        if !self.version.matches(&version) && !version.extends(&self.version) {
            return Err(self.file.changed());
        }
        Ok(Prefix { version, fingerprint: self.fingerprint_of(version.size)? })
    }

    /// A hash of the two ends of the first `size` bytes.
    fn fingerprint_of(&self, size: u64) -> io::Result<u64> {
        let head = 0..size.min(FINGERPRINT_BYTES);
        let tail = size.saturating_sub(FINGERPRINT_BYTES).max(head.end)..size;
        let mut hasher = Xxh3::new();
        for range in [head, tail] {
            match self.handle.read_range(range) {
                Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => {
                    return Err(self.file.changed());
                }
                bytes => hasher.update(&bytes?),
            }
        }
        Ok(hasher.digest())
    }
}

/// Each request checks the version for itself.
struct Remote(Arc<DataFile>);

impl Handle for Remote {
    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        let Self(file) = self;
        if offset.saturating_add(buffer.len() as u64) > file.size() {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        let pieces = file.pieces().ok_or(io::ErrorKind::Unsupported)?;
        pieces.read_at(offset, buffer).map_err(|failure| {
            let error = file.io_error(&failure.clone().into());
            lock(&Caller::current().traffic.failures).insert(file.location.uri(), error);
            failure.into()
        })
    }

    fn version(&self) -> io::Result<Version> {
        Ok(self.0.version)
    }
}

struct InMemory {
    bytes: Bytes,
    version: Version,
}

impl Handle for InMemory {
    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        self.bytes.get(offset as usize..).unwrap_or_default().read_exact(buffer)
    }

    fn version(&self) -> io::Result<Version> {
        Ok(self.version)
    }
}

/// Which files a query may do without.
#[derive(Debug, Clone, Copy, Default)]
pub struct Tolerance {
    /// `spark.sql.files.ignoreCorruptFiles`.
    pub corrupt: bool,
    /// `spark.sql.files.ignoreMissingFiles`.
    pub missing: bool,
}

impl Tolerance {
    /// Turns a failure to read a file into a warning and `None`, if such failures are tolerated.
    pub fn forgive<T>(self, result: Result<T>, context: &Context) -> Result<Option<T>> {
        match result {
            Err(error) if self.covers(&error) => {
                context.warn(format!("skipped a file: {}", error.message()));
                Ok(None)
            }
            other => other.map(Some),
        }
    }

    fn covers(self, error: &Error) -> bool {
        match error.class().strip_prefix("FAILED_READ_FILE.") {
            Some(MISSING) => self.missing,
            // The file is sound, and skipping it would hide a fault that lies elsewhere.
            Some(CHANGED | MISTYPED | "PARQUET_COLUMN_DATA_TYPE_MISMATCH") | None => false,
            Some(subclass) => self.corrupt && !STORE_SUBCLASSES.contains(&subclass),
        }
    }
}
