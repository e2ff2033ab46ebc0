//! A result that is being read, and what is said about it afterwards.

use std::time::{Duration, Instant};

use skiff::{RowBatch, Rows};

use crate::shell::failure::Result;
use crate::shell::last_result::KeptResult;
use crate::shell::progress::Progress;
use crate::shell::terminal::counted;

pub struct Running {
    pub rows: Rows,
    pub started: Instant,
    pub progress: Progress,
    count: usize,
    kept: KeptResult,
    warnings: Vec<String>,
}

impl Running {
    /// Up to `kept_bytes` of the rows are kept.
    pub fn new(rows: Rows, started: Instant, progress: Progress, kept_bytes: usize) -> Self {
        let kept = KeptResult::new(&rows, kept_bytes);
        Self { rows, started, progress, count: 0, kept, warnings: Vec::new() }
    }

    pub fn next_batch(&mut self) -> Result<Option<RowBatch>> {
        let Some(batch) = self.rows.next().transpose()? else {
            self.kept.is_whole = self.kept.rows == self.count;
            return Ok(None);
        };
        self.kept.offer(&batch);
        self.count += batch.len();
        Ok(Some(batch))
    }

    /// The table of Spark's `show()`, for which one row more than `max_rows` is read.
    pub fn show(&mut self, max_rows: usize) -> Result<String> {
        let mut batches = Vec::new();
        while self.count <= max_rows
            && let Some(batch) = self.next_batch()?
        {
            batches.push(batch);
        }
        Ok(RowBatch::show(self.rows.columns(), &batches, max_rows))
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

    /// Stops the statement, and gives the rows that were kept and its warnings.
    pub fn finish(mut self) -> (KeptResult, Vec<String>) {
        self.warnings();
        (self.kept, self.warnings)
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
    /// Whether the screen could not show it all at once.
    pub overflows: bool,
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
        parts.extend(
            self.shown_rows.map(|shown| format!("the first {shown} shown (.pager or .rows N for more)")),
        );
        if self.hidden_columns > 0 {
            parts.push(format!("{} hidden (.pager or \\x for all)", counted(self.hidden_columns, "column")));
        }
        parts.join("; ")
    }

    /// The line that `spark-sql` writes to standard error.
    pub fn as_spark_sql(&self, time: Duration) -> String {
        let fetched = self.rows.filter(|&rows| rows > 0).map(|rows| format!(", Fetched {rows} row(s)"));
        format!("Time taken: {:.3} seconds{}", time.as_secs_f64(), fetched.unwrap_or_default())
    }
}
