//! Rows that the session holds: a cached table, or batches that a program registered.

use std::sync::Arc;

use super::{Emit, Morsels, ScanRequest, Statistics, Table};
use crate::error::Result;
use crate::spill::Stored;
use crate::types::Field;
use crate::vector::{Batch, Value};

/// Enough that taking a morsel costs nothing beside reading it.
const BATCHES_PER_MORSEL: usize = 4;

#[derive(Debug)]
pub struct MemoryTable {
    fields: Vec<Field>,
    batches: Vec<Stored>,
    statistics: Statistics,
}

impl MemoryTable {
    pub fn new(fields: Vec<Field>, batches: &[Batch]) -> Self {
        Self::stored(fields, batches.iter().flat_map(Batch::pieces).map(Stored::in_memory).collect())
    }

    /// Each of `rows` has a value for each field.
    pub fn of_values(fields: Vec<Field>, rows: &[Vec<Value>]) -> Result<Self> {
        let column = |(index, field): (usize, &Field)| {
            Value::collect(
                &rows.iter().map(|row| row[index].clone()).collect::<Vec<_>>(),
                &field.ty.to_arrow(),
            )
        };
        let batch =
            Batch::from_arrays(fields.iter().enumerate().map(column).collect::<Result<_>>()?, rows.len());
        Ok(Self::new(fields, &[batch]))
    }

    pub fn stored(fields: Vec<Field>, batches: Vec<Stored>) -> Self {
        let statistics = Statistics {
            rows: batches.iter().map(|batch| batch.rows as u64).sum(),
            bytes: batches.iter().map(|batch| batch.bytes as u64).sum(),
        };
        Self { fields, batches, statistics }
    }
}

impl Table for MemoryTable {
    fn fields(&self) -> &[Field] {
        &self.fields
    }

    fn operator_name(&self) -> String {
        "InMemoryTableScan".to_owned()
    }

    fn statistics(&self) -> Statistics {
        self.statistics
    }

    fn scan(self: Arc<Self>, request: ScanRequest) -> Result<Box<dyn Morsels>> {
        Ok(Box::new(MemoryScan { table: self, request }))
    }
}

struct MemoryScan {
    table: Arc<MemoryTable>,
    request: ScanRequest,
}

impl Morsels for MemoryScan {
    fn count(&self) -> usize {
        self.table.batches.len().div_ceil(BATCHES_PER_MORSEL)
    }

    fn read(&self, morsel: usize, emit: &mut Emit<'_>) -> Result<()> {
        for batch in self.table.batches.iter().skip(morsel * BATCHES_PER_MORSEL).take(BATCHES_PER_MORSEL) {
            if let Some(batch) = self.request.select_from(&batch.load()?)?
                && emit(batch)?.is_break()
            {
                break;
            }
        }
        Ok(())
    }
}
