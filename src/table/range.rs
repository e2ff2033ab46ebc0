//! The table function `range()`.

use std::sync::Arc;

use arrow::array::Int64Array;

use super::{ColumnStatistics, Emit, Morsels, ScanRequest, Statistics, Table};
use crate::error::Result;
use crate::types::{Field, Type};
use crate::vector::{BATCH_ROWS, Batch, Value};

const MIN_MORSEL_ROWS: u64 = 16 * BATCH_ROWS as u64;
const MAX_MORSELS: u64 = 1 << 16;

/// One BIGINT column, `id`, that counts from `start` up to but not including `end`.
#[derive(Debug)]
pub struct RangeTable {
    fields: [Field; 1],
    start: i64,
    step: i64,
    rows: u64,
}

impl RangeTable {
    /// `step` is not zero.
    pub fn new(start: i64, end: i64, step: i64) -> Self {
        let is_empty = if step > 0 { end <= start } else { end >= start };
        let rows = if is_empty { 0 } else { end.abs_diff(start).div_ceil(step.unsigned_abs()) };
        Self { fields: [Field::new("id", Type::BigInt).with_nullable(false)], start, step, rows }
    }

    fn id(&self, row: u64) -> i64 {
        self.start.wrapping_add(self.step.wrapping_mul(row as i64))
    }

    fn morsel_rows(&self) -> u64 {
        self.rows.div_ceil(MAX_MORSELS).max(MIN_MORSEL_ROWS)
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
        self.table.rows.div_ceil(self.table.morsel_rows()) as usize
    }

    fn read(&self, morsel: usize, emit: &mut Emit<'_>) -> Result<()> {
        let first = morsel as u64 * self.table.morsel_rows();
        let end = first.saturating_add(self.table.morsel_rows()).min(self.table.rows);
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
