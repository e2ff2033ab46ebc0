//! Parquet, CSV and JSON, in and out.
//!
//! [`open`] turns a [`FileSpec`] into a [`FileTable`]. Listing, partition folders and buckets are
//! handled here, once; a format only implements [`Reader`].

mod buckets;
mod file;
mod format;
mod listing;
mod options;
mod parquet;
mod partitions;
mod scan;
mod spec;
mod table;
pub mod text;
pub mod write;

pub use file::{DataFile, Tolerance};
pub use format::{FileFormat, FileMorsels, FileScan, Opening, Reader};
pub use listing::{absolute, is_hidden};
pub use options::Options;
pub use partitions::{NULL_PARTITION, same_name};
pub use spec::{Buckets, FileSpec};
pub use table::{FileTable, open};
