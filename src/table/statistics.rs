//! What a table knows about itself, for the planner's estimates.

use arrow::array::ArrayRef;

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

impl ColumnStatistics {
    /// Those of a partition column, given its value in each folder or file.
    pub fn of_partition_values(array: &ArrayRef) -> Self {
        let mut values: Vec<Value> = (0..array.len()).map(|row| Value::read(array, row)).collect();
        values.retain(|value| !value.is_null());
        let nulls = (values.len() == array.len()).then_some(0);
        values.sort_by(Value::compare);
        values.dedup();
        let distinct = Some(values.len() as u64);
        Self { min: values.first().cloned(), max: values.pop(), nulls, distinct }
    }
}
