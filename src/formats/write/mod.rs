//! Encodes rows, and lays them out as the files and folders of a table.
//!
//! A [`FolderWriter`] fills the staging folder of a [`Transaction`](crate::storage::Transaction).

mod destination;
mod encoding;
mod folder;
mod not_null;
mod parquet;
mod partition;
mod variant;

pub use destination::{Destination, OVERWRITE_MODE, PartitionSelection};
#[cfg(feature = "orc")]
pub(super) use encoding::Appender;
pub use encoding::{BlockEncoder, Encoding, check_not_encrypted, check_types};
pub use folder::{FolderWriter, Layout, PartFiles};
pub use not_null::NotNull;
pub use parquet::SPARK_SCHEMA_KEY;
pub use partition::{PartitionFolder, PartitionValue, Partitioner};
