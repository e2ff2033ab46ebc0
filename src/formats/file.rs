//! One file of a table, and what becomes of a failure to read it.

use std::fmt::Display;
use std::fs::{File, Metadata};
use std::io;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};

use crate::context::Context;
use crate::error::{Class, Error, Result};

/// A file as it was when it was listed.
#[derive(Debug, PartialEq, Eq, Hash)]
pub struct DataFile {
    /// Absolute.
    pub path: PathBuf,
    pub size: u64,
    pub modified: Option<SystemTime>,
}

const MISSING: &str = "FILE_NOT_EXIST";

impl DataFile {
    pub fn new(path: PathBuf, metadata: &Metadata) -> Self {
        Self { path, size: metadata.len(), modified: metadata.modified().ok() }
    }

    pub fn open(&self) -> Result<File> {
        File::open(&self.path).map_err(|error| self.io_error(&error))
    }

    pub fn io_error(&self, error: &io::Error) -> Error {
        io_error(&self.path, error)
    }

    /// The error for content that cannot be read.
    pub fn damaged(&self, cause: impl Display) -> Error {
        unreadable(&self.path, cause)
    }

    /// What `input_file_name()` gives.
    pub(super) fn uri(&self) -> String {
        const ESCAPED: &AsciiSet = &CONTROLS
            .add(b' ')
            .add(b'"')
            .add(b'#')
            .add(b'%')
            .add(b'<')
            .add(b'>')
            .add(b'?')
            .add(b'[')
            .add(b']')
            .add(b'{')
            .add(b'}');
        format!("file://{}", utf8_percent_encode(&self.path.to_string_lossy(), ESCAPED))
    }
}

pub(super) fn io_error(path: &Path, error: &io::Error) -> Error {
    match error.kind() {
        io::ErrorKind::NotFound => unreadable(path, "it no longer exists").with_subclass(MISSING),
        io::ErrorKind::UnexpectedEof => unreadable(path, "it ends too soon"),
        _ => unreadable(path, error),
    }
}

fn unreadable(path: &Path, cause: impl Display) -> Error {
    Error::new(Class::FAILED_READ_FILE, format!("cannot read {}: {cause}", path.display()))
        .with_subclass("NO_HINT")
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
            // The fault is the declaration's, and skipping the file would hide that.
            Some("PARQUET_COLUMN_DATA_TYPE_MISMATCH") | None => false,
            Some(_) => self.corrupt,
        }
    }
}
