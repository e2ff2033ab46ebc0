//! Where bytes live: locations, the stores behind them, and the files that a path stands for.
//!
//! Nothing here knows what the bytes mean. A [`Listing`] gives each [`DataFile`] with its version, and
//! every later read of it gives bytes of that one version or fails. A [`Transaction`] changes a folder's files.

mod commit;
mod file;
mod glob;
mod listing;
mod local;
mod location;
mod store;
mod writing;

pub use commit::{
    PART_PREFIX, Removal, SUCCESS_MARKER, Transaction, bytes_below, cannot_write, clear_leftovers,
    is_partition_name, promoted_file, read_consistently,
};
pub use file::{DataFile, OpenFile, Tolerance};
pub use glob::{GlobSyntax, NamePattern};
pub use listing::{FileFilter, Folder, Listing, Reach, is_hidden};
pub use location::{Location, absolute};
pub use store::{Entry, EntryKind, Put, Version};
pub use writing::{NewFile, Staging};
