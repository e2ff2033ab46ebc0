//! Where bytes live: locations, the stores behind them, and the files that a path stands for.
//!
//! Nothing here knows what the bytes mean. A [`Listing`] gives each [`DataFile`] with its version, and
//! every later read of it gives bytes of that one version or fails. A [`Transaction`] changes a folder's files.

// Without a network store, nothing starts a request.
#![cfg_attr(not(all(feature = "cloud", feature = "hdfs")), allow(dead_code))]

mod address;
mod commit;
mod failure;
mod file;
mod glob;
mod listing;
mod local;
mod location;
mod lookahead;
#[cfg(any(feature = "cloud", feature = "hdfs"))]
mod network;
mod pending;
mod prefetch;
mod sequential;
mod store;
mod writing;

pub use address::{Address, absolute, is_remote, qualified, query_is_not_stored, without_queries};
pub use commit::{
    PART_PREFIX, Removal, SUCCESS_MARKER, Transaction, bytes_below, cannot_write, clear_leftovers,
    files_below, is_partition_name, promoted_file, read_consistently,
};
pub use file::{DataFile, OpenFile, Tolerance};
pub use glob::{GlobSyntax, NamePattern};
pub use listing::{FileFilter, Folder, Listing, Reach, is_hidden};
pub use location::Location;
pub use lookahead::Lookahead;
pub use prefetch::{Fetched, Prefetcher, Want};
pub use sequential::FIRST_BLOCK;
pub use store::{Entry, EntryKind, Put, StoreKind, Version};
pub use writing::Staging;
