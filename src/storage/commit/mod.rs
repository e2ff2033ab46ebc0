//! Changes the files of a folder, all or nothing, touching only those that are added or replaced.
//!
//! A [`Transaction`] stages its files in a hidden folder. To commit, it keeps an *intent* in the target:
//! a list of files that lie there and are no part of the table.
//!
//! | step | the intent lists | readers see |
//! |---|---|---|
//! | 1. The new files move in. | the new files | the old rows |
//! | 2. One rename replaces the intent. This is the commit. | the old files | the new rows |
//! | 3. `_SUCCESS` is replaced, and the old files are deleted. | the old files | the new rows |
//!
//! So recovery is the same wherever a writer died: delete what the intent lists, and then the intent.
//! Readers take no lock. A listing leaves out what an intent lists, and starts again if the intent or
//! `_SUCCESS` changed meanwhile.
//!
//! All that takes a lock that ends with its process, and so holds on this machine only. [`remote`] has the
//! weaker order of steps for the other stores.

pub(super) mod disk;
mod intent;
mod local;
mod lock;
mod publish;
mod remote;
mod removal;
mod transaction;
mod watch;

use std::fmt::Display;
use std::path::Path;

pub use disk::{bytes_below, files_below};
pub use local::clear_leftovers;
pub use removal::Removal;
pub use transaction::Transaction;
pub(super) use watch::Watch;
pub use watch::{promoted_file, read_consistently};

use crate::error::{Class, Error};

/// What the name of every file of rows that a write adds starts with, as in Spark.
pub const PART_PREFIX: &str = "part-";

/// Tells other programs that a write is whole, and skiff's readers that the files have changed.
pub const SUCCESS_MARKER: &str = "_SUCCESS";

/// For `map_err`: the error of a failed write to `path`.
pub fn cannot_write<E: Display>(path: &Path) -> impl FnOnce(E) -> Error {
    move |cause| Error::new(Class::TASK_WRITE_FAILED, format!("cannot write {}: {cause}", path.display()))
}

/// Whether a folder is named like a partition, `key=value`.
pub fn is_partition_name(name: &std::ffi::OsStr) -> bool {
    name.as_encoded_bytes().contains(&b'=')
}
