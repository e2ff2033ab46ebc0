//! Writes tables as files, all or nothing.
//!
//! A [`FolderWriter`] lays rows out in a [`Transaction`]'s staging folder, which then takes the
//! table's place in one step.

mod encoding;
mod folder;
mod parquet;
mod partition;
mod swap;
mod transaction;

use std::fmt::Display;
use std::path::Path;

pub use encoding::{Encoding, check_types};
pub use folder::{FolderWriter, Layout, PartFiles};
pub use partition::{PartitionFolder, PartitionValue, Partitioner};
pub use swap::bytes_below;
pub use transaction::{Transaction, clear_leftovers, read_consistently};

use crate::error::{Class, Error};

/// For `map_err`: the error of a failed write to `path`.
pub fn cannot_write<E: Display>(path: &Path) -> impl FnOnce(E) -> Error {
    move |cause| Error::new(Class::TASK_WRITE_FAILED, format!("cannot write {}: {cause}", path.display()))
}
