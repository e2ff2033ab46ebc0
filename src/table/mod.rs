//! The contract between a query and whatever holds rows: files, a cache, `range()`.

mod condition;
mod memory;
mod range;
mod request;
mod statistics;

use std::fmt::Debug;
use std::ops::ControlFlow;
use std::sync::Arc;

pub use condition::{Bounds, Condition, MovingBound};
pub use memory::MemoryTable;
pub use range::RangeTable;
pub use request::{RequestedColumn, RowTest, ScanFilter, ScanMetrics, ScanRequest, Usage};
pub use statistics::{ColumnStatistics, Statistics};

use crate::error::Result;
use crate::types::Field;
use crate::vector::Batch;

pub const METADATA_COLUMN: &str = "_metadata";

/// Rows that a query can scan. A table is a snapshot: it does not change while a statement runs.
pub trait Table: Debug + Send + Sync + std::any::Any {
    fn fields(&self) -> &[Field];

    /// What EXPLAIN calls a scan of this table: `FileScan parquet`, `InMemoryTableScan`.
    fn operator_name(&self) -> String;

    /// The size of the table, from metadata or a sample. Cheap after the first call.
    fn statistics(&self) -> Statistics;

    /// What is known of one column without reading it all.
    fn column_statistics(&self, _column: usize) -> ColumnStatistics {
        ColumnStatistics::default()
    }

    /// The index, past the end of [`Table::fields`], of a STRING column with each row's file.
    fn file_name_column(&self) -> Option<usize> {
        None
    }

    /// Likewise the index and the field of [`METADATA_COLUMN`], a struct that describes each row's file.
    fn metadata_column(&self) -> Option<(usize, &Field)> {
        None
    }

    /// Columns on which rows that agree always lie in one bucket, and the number of buckets.
    fn buckets(&self) -> Option<(Vec<usize>, usize)> {
        None
    }

    /// The URIs of the files that hold its rows.
    #[cfg(feature = "server")]
    fn input_files(self: Arc<Self>, _context: &crate::context::Context) -> Result<Vec<String>> {
        Ok(Vec::new())
    }

    /// What else EXPLAIN should say of a scan with these filters, such as the partitions it reads.
    fn explain(&self, _filters: &[ScanFilter]) -> Vec<String> {
        Vec::new()
    }

    /// Whether it pays to start a scan only in order to [prefetch](Morsels::prefetch) for a later one.
    fn is_slow_to_start(&self) -> bool {
        false
    }

    /// Divides a scan into morsels, leaving out what the filters rule out.
    fn scan(self: Arc<Self>, request: ScanRequest) -> Result<Box<dyn Morsels>>;
}

/// Which earlier state of a table is meant.
#[derive(Debug, Clone, Copy)]
#[cfg_attr(not(feature = "delta"), allow(dead_code))]
pub enum Moment {
    Version(u64),
    /// In microseconds since 1970 UTC.
    Time(i64),
}

/// Takes a batch. `Break` means that no more are wanted.
pub type Emit<'a> = dyn FnMut(Batch) -> Result<ControlFlow<()>> + 'a;

/// Pieces of work that threads take one at a time. Read in order, they give the table in order.
pub trait Morsels: Send + Sync {
    fn count(&self) -> usize;

    /// Emits the rows of one morsel in batches of about `BATCH_ROWS`. Runs on many threads at once.
    fn read(&self, morsel: usize, emit: &mut Emit<'_>) -> Result<()>;

    /// Starts to fetch up to so many of the first bytes. Any scan of the table finds them while this one lasts.
    fn prefetch(&self, _bytes: usize) {}

    /// The bucket that a morsel's rows lie in, if the table has [`Table::buckets`].
    fn bucket(&self, _morsel: usize) -> Option<usize> {
        None
    }

    /// Runs once after the last `read`: the place to warn about bad rows.
    fn finish(&self) {}
}
