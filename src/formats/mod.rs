//! The file formats, in and out. Each has an entry in `registry`.
//!
//! [`open`] turns a [`FileSpec`] into a [`FileTable`]. Which files belong to it, partition folders and
//! buckets are handled here, once; a format only implements [`Reader`]. The bytes come from `storage`.

#[cfg(feature = "avro")]
pub mod avro;
mod binary;
mod buckets;
mod catalyst;
mod defaults;
mod deferred;
#[cfg(feature = "delta")]
pub mod delta;
mod file_index;
mod format;
mod lakehouse;
mod metadata;
mod options;
#[cfg(feature = "orc")]
mod orc;
mod parquet;
mod partitions;
mod registry;
mod scan;
mod sink_log;
mod spec;
pub mod stored_names;
mod table;
pub mod text;
mod varint;
pub mod write;

pub use self::parquet::column_chunks;
pub use file_index::file_filter;
pub use format::{FileFormat, FileMorsels, FileScan, Opening, Reader};
pub use lakehouse::{logged_table_around, logged_table_in};
pub use options::{MACHINE_ZONE, Options};
pub use partitions::NULL_PARTITION;
pub use spec::{Buckets, FileSpec, Relocated};
pub use table::{FileTable, open, warn_of_unknown_options};
