//! Parquet, CSV and JSON, in and out.
//!
//! [`open`] turns a [`FileSpec`] into a [`FileTable`]. Which files belong to it, partition folders and
//! buckets are handled here, once; a format only implements [`Reader`]. The bytes come from `storage`.

mod buckets;
mod defaults;
mod deferred;
mod file_index;
mod format;
mod lakehouse;
mod options;
mod parquet;
mod partitions;
mod scan;
mod sink_log;
mod spec;
mod table;
pub mod text;
pub mod write;

pub use file_index::file_filter;
pub use format::{FileFormat, FileMorsels, FileScan, Opening, Reader};
pub use lakehouse::{logged_table_around, logged_table_in};
pub use options::Options;
pub use partitions::NULL_PARTITION;
pub use spec::{Buckets, FileSpec};
pub use table::{FileTable, open, warn_of_unknown_options};
