//! Delta Lake tables.
//!
//! `delta_kernel` reads the log and the deletion vectors, and makes commits and checkpoints. It reaches
//! files through `storage`, by way of [`engine`]. Rows go through skiff's own Parquet scan and writer.
//!
//! A data file is never changed. A write first puts new files in the table's folder, where no reader
//! takes notice of them, and then a [`Commit`] names them in one atomic step.

mod commit;
mod committer;
mod conflicts;
mod declaration;
mod engine;
mod features;
mod files;
mod history;
mod restore;
mod rewrite;
mod rows;
mod scan;
mod schema;
mod skipping;
mod snapshot;
mod table;
mod vacuum;
mod writer;

pub use commit::{Application, Commit};
pub use conflicts::Reads;
pub use declaration::{CONSTRAINT_PREFIX, Declaration, Draft};
pub use history::{HistoryEntry, history};
pub use restore::restore;
pub use rewrite::{Rewrite, Splitting, compaction_bins, rewrite};
pub use rows::{RowId, RowSet};
pub use schema::{TypeConflict, merged};
pub use snapshot::{LOG_FOLDER, Snapshot, not_a_table};
pub use table::{DeltaTable, ReadOptions};
pub use vacuum::unneeded_files;
pub use writer::{ChangeType, DataPart, DataWriter, NewFile};

/// Milliseconds since 1970 UTC, which is how the log tells time.
fn millis_of(time: std::time::SystemTime) -> i64 {
    time.duration_since(std::time::UNIX_EPOCH).map_or(0, |age| age.as_millis() as i64)
}
