//! A statement's result: its columns, and its rows as they arrive.

use std::fmt::{self, Write};
use std::sync::mpsc::Receiver;
use std::sync::{Arc, Mutex};

use arrow::array::{RecordBatch, RecordBatchIterator, RecordBatchOptions, RecordBatchReader};
use arrow::datatypes::{Schema, SchemaRef};
use arrow::error::ArrowError;

use super::Value;
use super::export::Exporter;
use crate::command::{LineLayout, Outcome, Presentation, ResultKind};
use crate::context::{Context, blocking, lock};
use crate::error::Result;
use crate::tune::{WriteSummary, side_by_side};
use crate::types::text::{self, Style};
use crate::types::time::Zone;
use crate::types::{Field, Type};
use crate::vector::{self, Batch, arrays};

/// The name and type of one column.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct ColumnInfo(pub(super) Field);

impl ColumnInfo {
    /// The name that Spark gives the column.
    pub fn name(&self) -> &str {
        &self.0.name
    }

    /// The type as `typeof` spells it, such as `decimal(10,2)` or `array<string>`.
    pub fn type_name(&self) -> String {
        self.0.ty.to_string()
    }

    /// Whether it holds integers, decimals or floating-point numbers.
    pub fn is_numeric(&self) -> bool {
        self.0.ty.is_numeric()
    }

    /// What may follow it after a dot: the members of a struct, or of the structs in an array.
    pub fn members(&self) -> Vec<ColumnInfo> {
        let ty = if let Type::Array(element) = &self.0.ty { element } else { &self.0.ty };
        match ty {
            Type::Struct(members) => members.iter().cloned().map(Self).collect(),
            _ => Vec::new(),
        }
    }
}

/// How a value is spelt. The styles differ in nested values, intervals and binary.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum TextStyle {
    /// As `spark-sql` prints it.
    Shell,
    /// As `DataFrame.show()` prints it.
    Show,
    /// As `CAST(… AS STRING)` gives it.
    Cast,
}

/// What all batches of a result have in common.
#[derive(Debug)]
pub(super) struct Header {
    pub columns: Vec<ColumnInfo>,
    pub presentation: Presentation,
    pub zone: Zone,
}

impl Header {
    pub fn of(outcome: &Outcome) -> Self {
        Self {
            columns: outcome.fields.iter().cloned().map(ColumnInfo).collect(),
            presentation: outcome.presentation.clone(),
            zone: outcome.zone.clone(),
        }
    }

    fn arrow_schema(&self) -> SchemaRef {
        Arc::new(Schema::new(self.columns.iter().map(|column| column.0.to_arrow()).collect::<Vec<_>>()))
    }

    fn exporter(&self) -> Exporter {
        Exporter::of(self.columns.iter().map(|column| &column.0), false)
    }
}

/// A result: an iterator over batches of rows, which a query produces as they are asked for.
///
/// An error in a query that is already running is the last item. Dropping the result stops the query.
pub struct Rows {
    pub(super) header: Arc<Header>,
    pub(super) batches: Receiver<Result<Batch>>,
    pub(super) context: Arc<Context>,
    pub(super) writes: Arc<Mutex<Vec<WriteSummary>>>,
}

impl Rows {
    /// The columns, in order.
    pub fn columns(&self) -> &[ColumnInfo] {
        &self.header.columns
    }

    /// Whether the rows come from a query or a command.
    pub fn kind(&self) -> ResultKind {
        self.header.presentation.kind
    }

    /// Removes and returns the warnings so far. Those about bad rows in files come after the last batch.
    pub fn take_warnings(&self) -> Vec<String> {
        self.context.take_warnings()
    }

    /// What the statement has written, in the order of its commits. A remote session reports nothing.
    pub fn writes(&self) -> Vec<WriteSummary> {
        lock(&self.writes).clone()
    }

    /// For `COMPARE` and `EXPLAIN COMPARE`: the plans next to each other, in `width` columns of text.
    pub fn plans_side_by_side(&self, width: usize) -> Option<String> {
        let plans = &self.header.presentation.plans;
        (!plans.is_empty()).then(|| side_by_side(plans, width))
    }

    /// The Arrow schema of every batch.
    pub fn arrow_schema(&self) -> SchemaRef {
        self.header.arrow_schema()
    }

    /// The schema of [`RowBatch::to_spark_arrow`].
    pub fn spark_arrow_schema(&self) -> SchemaRef {
        self.header.exporter().schema
    }

    /// Streams the rows as Arrow batches. A failure is an `ExternalError` holding an [`Error`](crate::Error).
    pub fn into_reader(self) -> impl RecordBatchReader + Send + 'static {
        let schema = self.arrow_schema();
        let convert = |batch: Result<RowBatch>| {
            batch
                .and_then(|batch| batch.to_arrow())
                .map_err(|error| ArrowError::ExternalError(Box::new(error)))
        };
        RecordBatchIterator::new(self.map(convert), schema)
    }

    /// Reads all remaining rows as Arrow batches.
    pub fn collect_arrow(&mut self) -> Result<Vec<RecordBatch>> {
        self.map(|batch| batch?.to_arrow()).collect()
    }

    /// Reads all remaining rows as typed values.
    pub fn collect_values(&mut self) -> Result<Vec<Vec<Value>>> {
        let mut rows = Vec::new();
        for batch in self {
            let batch = batch?;
            let columns = 0..batch.columns().len();
            rows.extend(
                (0..batch.len()).map(|row| columns.clone().map(|column| batch.value(row, column)).collect()),
            );
        }
        Ok(rows)
    }
}

impl Iterator for Rows {
    type Item = Result<RowBatch>;

    fn next(&mut self) -> Option<Self::Item> {
        let batch = blocking(|| self.batches.recv()).ok()?;
        Some(batch.map(|batch| RowBatch { header: self.header.clone(), batch }))
    }
}

impl Drop for Rows {
    fn drop(&mut self) {
        self.context.cancel();
    }
}

impl fmt::Debug for Rows {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Rows").field("columns", &self.columns()).finish_non_exhaustive()
    }
}

/// One or more consecutive rows of a result. As with a slice, a position out of range panics.
#[derive(Debug, Clone)]
pub struct RowBatch {
    pub(super) header: Arc<Header>,
    pub(super) batch: Batch,
}

impl RowBatch {
    /// The columns, in order.
    pub fn columns(&self) -> &[ColumnInfo] {
        &self.header.columns
    }

    /// The number of rows.
    pub fn len(&self) -> usize {
        self.batch.rows
    }

    /// Whether there are no rows.
    pub fn is_empty(&self) -> bool {
        self.batch.rows == 0
    }

    /// About how many bytes of memory the rows take.
    pub fn bytes(&self) -> usize {
        self.batch.bytes()
    }

    /// Whether a cell is NULL.
    pub fn is_null(&self, row: usize, column: usize) -> bool {
        let (array, index, _) = self.cell(row, column);
        arrays::is_null(array, index)
    }

    /// The typed value of a cell.
    pub fn value(&self, row: usize, column: usize) -> Value {
        let (array, index, ty) = self.cell(row, column);
        Value::from_held(&vector::Value::read(array, index), ty)
    }

    /// Appends the text of a cell to `out`. NULL is written as `NULL`.
    pub fn write_cell(&self, out: &mut String, row: usize, column: usize, style: TextStyle) {
        let (array, index, ty) = self.cell(row, column);
        if arrays::is_null(array, index) {
            return out.push_str("NULL");
        }
        let style = match style {
            TextStyle::Shell => Style::Shell,
            TextStyle::Show => Style::Show,
            TextStyle::Cast => Style::Cast,
        };
        text::write_value(out, array, index, ty, style, &self.header.zone);
    }

    /// Appends the line that `spark-sql` prints for a row, without its newline.
    ///
    /// That is the cells between tabs, except that DESCRIBE pads them and SHOW TABLES gives only names.
    pub fn write_line(&self, out: &mut String, row: usize) {
        if let LineLayout::Only(column) = self.header.presentation.layout {
            return self.write_cell(out, row, column, TextStyle::Shell);
        }
        for column in 0..self.columns().len() {
            if column > 0 {
                out.push('\t');
            }
            if self.header.presentation.layout == LineLayout::Padded {
                let _ = write!(out, "{:<20}", self.value(row, column).as_str().unwrap_or_default());
            } else {
                self.write_cell(out, row, column, TextStyle::Shell);
            }
        }
    }

    /// The rows as Arrow arrays.
    pub fn to_arrow(&self) -> Result<RecordBatch> {
        let options = RecordBatchOptions::new().with_row_count(Some(self.len()));
        Ok(RecordBatch::try_new_with_options(self.header.arrow_schema(), self.batch.to_arrays()?, &options)?)
    }

    /// The rows in the Arrow types that Spark sends, which any Arrow library reads: no views, and 128-bit decimals.
    pub fn to_spark_arrow(&self) -> Result<RecordBatch> {
        let exporter = self.header.exporter();
        let columns = exporter.convert(&self.batch.to_arrays()?)?;
        let options = RecordBatchOptions::new().with_row_count(Some(self.len()));
        Ok(RecordBatch::try_new_with_options(exporter.schema, columns, &options)?)
    }

    pub(super) fn cell(&self, row: usize, column: usize) -> (&dyn arrow::array::Array, usize, &Type) {
        assert!(row < self.len(), "row {row} of a batch of {}", self.len());
        let vector = &self.batch.columns[column];
        (vector.values().as_ref(), vector.index(row), &self.header.columns[column].0.ty)
    }
}
