//! What a table knows about itself, for the planner's estimates.

use crate::vector::Value;

#[derive(Debug, Clone, Copy, Default)]
pub struct Statistics {
    /// May be an estimate.
    pub rows: u64,
    /// As stored: on disk for files, in memory for a cache.
    pub bytes: u64,
}

/// Estimates only: nothing may be skipped on their word.
#[derive(Debug, Clone, Default)]
pub struct ColumnStatistics {
    pub min: Option<Value>,
    pub max: Option<Value>,
    pub nulls: Option<u64>,
    pub distinct: Option<u64>,
}
