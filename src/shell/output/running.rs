//! A result that is being read, and what is said about it afterwards.

use std::time::{Duration, Instant};

use skiff::{ResultKind, RowBatch, Rows};

use super::chart;
use crate::shell::failure::Result;
use crate::shell::progress::Progress;
use crate::shell::terminal::counted;

pub struct Running {
    pub rows: Rows,
    pub started: Instant,
    pub progress: Progress,
    count: usize,
    /// Enough of the first rows for a chart.
    kept: Vec<RowBatch>,
    warnings: Vec<String>,
}

impl Running {
    pub fn new(rows: Rows, started: Instant, progress: Progress) -> Self {
        Self { rows, started, progress, count: 0, kept: Vec::new(), warnings: Vec::new() }
    }

    pub fn next_batch(&mut self) -> Result<Option<RowBatch>> {
        let Some(batch) = self.rows.next().transpose()? else { return Ok(None) };
        if self.count <= chart::MAX_POINTS {
            self.kept.push(batch.clone());
        }
        self.count += batch.len();
        Ok(Some(batch))
    }

    /// How many rows have been read.
    pub fn count(&self) -> usize {
        self.count
    }

    /// Reads to the end, for the sake of any error there.
    pub fn drain(&mut self) -> Result<Summary> {
        while self.next_batch()?.is_some() {}
        Ok(self.summary())
    }

    pub fn summary(&self) -> Summary {
        Summary { rows: (!self.rows.columns().is_empty()).then_some(self.count), ..Summary::default() }
    }

    pub fn warnings(&mut self) -> &[String] {
        self.warnings.extend(self.rows.take_warnings());
        &self.warnings
    }

    /// Stops the statement, and gives its first rows, if it has any to chart, and its warnings.
    pub fn finish(mut self) -> (Option<Vec<RowBatch>>, Vec<String>) {
        self.warnings();
        let has_numbers = self.rows.columns().iter().any(|column| column.is_numeric());
        ((self.rows.kind() == ResultKind::Query || has_numbers).then_some(self.kept), self.warnings)
    }
}

/// The size of a result, and how much of it was left out.
#[derive(Debug, Default)]
pub struct Summary {
    pub rows: Option<usize>,
    /// Whether counting stopped at `rows`.
    pub has_more: bool,
    /// How many rows were printed, if not all.
    pub shown_rows: Option<usize>,
    pub hidden_columns: usize,
}

impl Summary {
    pub fn for_people(&self, time: Option<String>) -> String {
        let more = if self.has_more { "more than " } else { "" };
        let rows = self.rows.map(|rows| format!("{more}{}", counted(rows, "row")));
        let mut parts = Vec::from_iter(match (rows, time) {
            (Some(rows), Some(time)) => Some(format!("{rows} in {time}")),
            (None, Some(time)) => Some(format!("done in {time}")),
            (rows, None) => rows,
        });
        parts.extend(self.shown_rows.map(|shown| format!("the first {shown} shown (.rows N for more)")));
        if self.hidden_columns > 0 {
            parts.push(format!("{} hidden (\\x for all)", counted(self.hidden_columns, "column")));
        }
        parts.join("; ")
    }

    /// The line that `spark-sql` writes to standard error.
    pub fn as_spark_sql(&self, time: Duration) -> String {
        let fetched = self.rows.filter(|&rows| rows > 0).map(|rows| format!(", Fetched {rows} row(s)"));
        format!("Time taken: {:.3} seconds{}", time.as_secs_f64(), fetched.unwrap_or_default())
    }
}
