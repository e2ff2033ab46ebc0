//! Keeps a projection that makes long strings, arrays or very many columns from making them for a whole batch at once.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use crate::error::Result;
use crate::logical::Expr;
use crate::table::Emit;
use crate::types::Type;
use crate::vector::{BATCH_ROWS, Batch, Vector, footprint, rows_per_batch};

/// How many rows are computed before anything is known of their size.
const FIRST_ROWS: usize = 64;

pub struct Pace {
    /// The positions of the computed values that have no fixed width.
    watched: Vec<usize>,
    /// What the other computed values take in each row.
    fixed_bytes: usize,
    /// How many rows make a batch, going by the last piece.
    rows: AtomicUsize,
}

impl Pace {
    pub fn new(exprs: &[Expr]) -> Self {
        let (mut watched, mut fixed_bytes) = (Vec::new(), 0);
        for (position, expr) in exprs.iter().enumerate() {
            match &expr.ty {
                _ if expr.as_column().is_some() || expr.as_literal().is_some() => {}
                ty if ty.is_nested() || matches!(ty, Type::String | Type::Binary) => watched.push(position),
                ty => fixed_bytes += ty.to_arrow().primitive_width().unwrap_or(0),
            }
        }
        Self { watched, fixed_bytes, rows: AtomicUsize::new(FIRST_ROWS) }
    }

    /// Emits what `compute` makes of `batch`, a piece at a time.
    pub fn run(
        &self,
        batch: &Batch,
        compute: &dyn Fn(&Batch) -> Result<Batch>,
        emit: &mut Emit,
    ) -> Result<ControlFlow<()>> {
        if self.watched.is_empty() && rows_per_batch(self.fixed_bytes) == BATCH_ROWS {
            return emit(compute(batch)?);
        }
        let mut start = 0;
        while start < batch.rows {
            let rows = self.rows.load(Relaxed).min(batch.rows - start);
            let computed = compute(&batch.slice(start, rows))?;
            start += rows;
            self.rows.store(rows_per_batch(self.bytes_per_row(&computed)), Relaxed);
            if emit(computed)?.is_break() {
                return Ok(ControlFlow::Break(()));
            }
        }
        Ok(ControlFlow::Continue(()))
    }

    /// Judged from the last few rows.
    fn bytes_per_row(&self, computed: &Batch) -> usize {
        let rows = computed.rows.min(FIRST_ROWS);
        let bytes = |&position: &usize| match &computed.columns[position] {
            Vector::Flat(values) => footprint::bytes(&values.slice(computed.rows - rows, rows)),
            _ => 0,
        };
        self.fixed_bytes + self.watched.iter().map(bytes).sum::<usize>() / rows
    }
}
