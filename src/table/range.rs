//! The table function `range()`.

use std::sync::Arc;

use arrow::array::Int64Array;

use super::{ColumnStatistics, Emit, Morsels, ScanRequest, Statistics, Table};
use crate::error::Result;
use crate::types::{Field, Type};
use crate::vector::{BATCH_ROWS, Batch, Value};

const MIN_MORSEL_ROWS: u64 = 16 * BATCH_ROWS as u64;
const MAX_MORSELS: u64 = 1 << 16;
/// Partitions that a query asks for are split beyond this size, so that all threads get work.
const MAX_PARTITION_ROWS: u64 = 1 << 22;

/// One BIGINT column, `id`, that counts from `start` up to but not including `end`.
#[derive(Debug)]
pub struct RangeTable {
    fields: [Field; 1],
    start: i64,
    step: i64,
    rows: u64,
    /// Each is a morsel, so that `spark_partition_id` and `rand` see the partitions that Spark has.
    partitions: Option<u64>,
}

impl RangeTable {
    /// `step` is not zero.
    pub fn new(start: i64, end: i64, step: i64) -> Self {
        let is_empty = if step > 0 { end <= start } else { end >= start };
        let rows = if is_empty { 0 } else { end.abs_diff(start).div_ceil(step.unsigned_abs()) };
        Self {
            fields: [Field::new("id", Type::BigInt).with_nullable(false)],
            start,
            step,
            rows,
            partitions: None,
        }
    }

    /// `count` is not zero.
    pub fn with_partitions(self, count: u64) -> Self {
        let is_practical = count <= MAX_MORSELS && self.rows / count <= MAX_PARTITION_ROWS;
        Self { partitions: is_practical.then_some(count), ..self }
    }

    /// The number that the query asked for.
    pub fn partitions(&self) -> Option<u64> {
        self.partitions
    }

    fn id(&self, row: u64) -> i64 {
        self.start.wrapping_add(self.step.wrapping_mul(row as i64))
    }

    fn morsel_rows(&self) -> u64 {
        self.rows.div_ceil(MAX_MORSELS).max(MIN_MORSEL_ROWS)
    }

    fn morsels(&self) -> u64 {
        self.partitions.unwrap_or_else(|| self.rows.div_ceil(self.morsel_rows()))
    }

    fn first_row(&self, morsel: u64) -> u64 {
        match self.partitions {
            Some(count) => morsel * self.rows / count,
            None => morsel.saturating_mul(self.morsel_rows()).min(self.rows),
        }
    }
}

impl Table for RangeTable {
    fn fields(&self) -> &[Field] {
        &self.fields
    }

    fn operator_name(&self) -> String {
        "Range".to_owned()
    }

    fn statistics(&self) -> Statistics {
        Statistics { rows: self.rows, bytes: self.rows.saturating_mul(8) }
    }

    fn column_statistics(&self, _column: usize) -> ColumnStatistics {
        let last = self.id(self.rows.saturating_sub(1));
        ColumnStatistics {
            min: Some(Value::Integer(self.start.min(last))),
            max: Some(Value::Integer(self.start.max(last))),
            nulls: Some(0),
            distinct: Some(self.rows),
        }
    }

    fn scan(self: Arc<Self>, request: ScanRequest) -> Result<Box<dyn Morsels>> {
        Ok(Box::new(RangeScan { table: self, request }))
    }
}

struct RangeScan {
    table: Arc<RangeTable>,
    request: ScanRequest,
}

impl Morsels for RangeScan {
    fn count(&self) -> usize {
        self.table.morsels() as usize
    }

    fn read(&self, morsel: usize, emit: &mut Emit<'_>) -> Result<()> {
        let first = self.table.first_row(morsel as u64);
        let end = self.table.first_row(morsel as u64 + 1);
        for start in (first..end).step_by(BATCH_ROWS) {
            self.request.context.check_cancelled()?;
            let rows = (end - start).min(BATCH_ROWS as u64) as usize;
            let ids: Vec<i64> = (0..rows).map(|row| self.table.id(start + row as u64)).collect();
            if let Some(batch) =
                self.request.select_from(&Batch::from_arrays(vec![Arc::new(Int64Array::from(ids))], rows))?
                && emit(batch)?.is_break()
            {
                break;
            }
        }
        Ok(())
    }
}
