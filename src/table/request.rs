//! What a query asks of a table.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use arrow::buffer::BooleanBuffer;

use super::Condition;
use crate::context::Context;
use crate::error::Result;
use crate::vector::{Batch, Vector, arrays};

pub struct ScanRequest {
    /// The columns to emit, in this order. There may be none.
    pub columns: Vec<RequestedColumn>,
    /// Only rows that pass all of these are emitted. They may read columns that are not.
    pub filters: Vec<ScanFilter>,
    /// Only the least and the greatest value of each column matter, so rows that hold them may stand for any others.
    pub wants_only_extremes: bool,
    pub metrics: Arc<ScanMetrics>,
    pub context: Arc<Context>,
}

#[derive(Debug, Clone)]
pub struct RequestedColumn {
    /// The position among the table's fields.
    pub index: usize,
    pub usage: Usage,
}

/// How much of a column is looked at. A table may leave the rest NULL.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub enum Usage {
    Whole,
    /// Only these members of a struct, and whether the struct itself is NULL.
    Members(BTreeMap<usize, Usage>),
}

/// Tells which rows of a batch pass.
pub type RowTest = Arc<dyn Fn(&Batch) -> Result<BooleanBuffer> + Send + Sync>;

#[derive(Clone)]
pub struct ScanFilter {
    /// The columns that `test` expects in its batch, in this order.
    pub columns: Vec<RequestedColumn>,
    /// Given a dictionary or a constant, it runs once for each entry and not for each row.
    pub test: RowTest,
    pub condition: Condition,
    /// `test` may raise an error, so it must only see rows that passed the filters before it.
    pub can_fail: bool,
    /// A join or a top-N checks these rows again, so a table may skip `test` if it drops few.
    pub optional: bool,
}

/// Counted by the table as it reads.
#[derive(Debug, Default)]
pub struct ScanMetrics {
    pub bytes_read: AtomicU64,
    pub files_read: AtomicU64,
    pub files_skipped: AtomicU64,
    pub row_groups_read: AtomicU64,
    pub row_groups_skipped: AtomicU64,
    pub pages_skipped: AtomicU64,
}

type Fetch<'a> = dyn FnMut(usize, Option<&[u32]>) -> Result<Vector> + 'a;

impl ScanRequest {
    /// The columns that are emitted or filtered on.
    pub fn used_columns(&self) -> BTreeSet<usize> {
        let used = self.filters.iter().flat_map(|filter| &filter.columns).chain(&self.columns);
        used.map(|column| column.index).collect()
    }

    /// Filters and projects `rows` rows, calling `fetch` once for each column that is needed.
    ///
    /// `fetch` gets the column's index and the rows still kept, or `None` for all, so a reader can
    /// leave dropped rows undecoded. Returns `None` if no row passes.
    pub fn select(&self, mut rows: usize, fetch: &mut Fetch<'_>) -> Result<Option<Batch>> {
        let mut kept: Option<Vec<u32>> = None;
        let mut fetched: BTreeMap<usize, Vector> = BTreeMap::new();
        let mut load =
            |wanted: &[RequestedColumn], fetched: &mut BTreeMap<usize, Vector>, kept: Option<&[u32]>| {
                let vectors = wanted.iter().map(|column| match fetched.get(&column.index) {
                    Some(vector) => Ok(vector.clone()),
                    None => fetch(column.index, kept)
                        .inspect(|vector| drop(fetched.insert(column.index, vector.clone()))),
                });
                vectors.collect::<Result<Vec<_>>>()
            };
        for (position, filter) in self.filters.iter().enumerate() {
            let passed =
                (filter.test)(&Batch::new(load(&filter.columns, &mut fetched, kept.as_deref())?, rows))?;
            match passed.count_set_bits() {
                0 => return Ok(None),
                count if count == rows => continue,
                count => rows = count,
            }
            let passed = arrays::set_rows(&passed);
            let later = || {
                self.filters[position + 1..].iter().flat_map(|filter| &filter.columns).chain(&self.columns)
            };
            fetched.retain(|index, _| later().any(|column| column.index == *index));
            for vector in fetched.values_mut() {
                *vector = vector.take(&passed)?;
            }
            kept = Some(kept.map(|kept| arrays::gather(&kept, &passed)).unwrap_or(passed));
        }
        Ok(Some(Batch::new(load(&self.columns, &mut fetched, kept.as_deref())?, rows)))
    }

    /// Like [`ScanRequest::select`], for a batch that holds every column of the table.
    pub fn select_from(&self, batch: &Batch) -> Result<Option<Batch>> {
        self.select(batch.rows, &mut |index, kept| match kept {
            Some(rows) => batch.columns[index].take(rows),
            None => Ok(batch.columns[index].clone()),
        })
    }
}
