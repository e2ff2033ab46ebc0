//! Applies a scan's filters in the order that does least work, decoding each column only for the
//! rows that are still in play.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use arrow::array::ArrayRef;
use arrow::buffer::BooleanBuffer;

use super::column::Column;
use crate::error::Result;
use crate::table::{RequestedColumn, RowTest, ScanFilter};
use crate::vector::{BATCH_ROWS, Batch, Vector, arrays};

/// The most rows to filter at once. Their dictionary keys still fit in cache.
const MAX_STRIDE: usize = 4 * BATCH_ROWS;
/// The cost of carrying a row on to the next filter, on the scale of [`Column::cost`].
const SURVIVOR_COST: f32 = 4.0;
/// An optional filter that keeps a greater share of the rows costs more than it saves.
const MAX_USEFUL_PASS_RATE: f32 = 0.8;
/// For how many batches a useless optional filter is left out before it is tried again.
const REST_BATCHES: u32 = 15;

/// The filters of a scan, and what all threads have seen them do.
pub struct Filters {
    steps: Vec<Step>,
}

/// One filter, or several that read the same one column.
struct Step {
    columns: Vec<usize>,
    tests: Vec<RowTest>,
    can_fail: bool,
    optional: bool,
    rows_tested: AtomicU64,
    rows_passed: AtomicU64,
}

impl Filters {
    pub fn new(filters: &[ScanFilter]) -> Self {
        let mut steps: Vec<Step> = Vec::new();
        for filter in filters {
            let step = Step {
                columns: filter.columns.iter().map(|column| column.index).collect(),
                tests: vec![filter.test.clone()],
                can_fail: filter.can_fail,
                optional: filter.optional,
                rows_tested: AtomicU64::new(0),
                rows_passed: AtomicU64::new(0),
            };
            let shared = |step: &Step| step.sole_column().filter(|_| !step.optional);
            match steps.iter_mut().find(|earlier| shared(&step).is_some() && shared(earlier) == shared(&step))
            {
                Some(earlier) => earlier.tests.extend(step.tests),
                None => steps.push(step),
            }
        }
        Self { steps }
    }
}

impl Step {
    /// The one column that it reads, if it is safe to test values that no row has.
    fn sole_column(&self) -> Option<usize> {
        match self.columns[..] {
            [column] if !self.can_fail => Some(column),
            _ => None,
        }
    }

    fn test(&self, batch: &Batch) -> Result<BooleanBuffer> {
        self.tests[1..].iter().try_fold(self.tests[0](batch)?, |passed, test| Ok(&passed & &test(batch)?))
    }

    /// The share of rows that it drops. One half until it has been tried.
    fn drop_rate(&self) -> f32 {
        1.0 - (self.rows_passed.load(Relaxed) as f32 + 1.0) / (self.rows_tested.load(Relaxed) as f32 + 2.0)
    }
}

/// Filters and reads the rows of one morsel.
pub struct Selector<'a> {
    /// The steps that may drop a row of this morsel, in the order of the request.
    steps: Vec<ActiveStep<'a>>,
    output: &'a [RequestedColumn],
    columns: BTreeMap<usize, Column<'a>>,
    stride: usize,
}

struct ActiveStep<'a> {
    step: &'a Step,
    /// Of reading and testing one row.
    cost: f32,
    /// How many more batches to leave it out of.
    rest: u32,
    verdicts: Option<Verdicts>,
}

/// Whether each entry of a dictionary passes a step.
struct Verdicts {
    dictionary: ArrayRef,
    /// Padded to a power of two, so that a masked key needs no bounds check.
    passes: Vec<bool>,
    passing: usize,
    first_passing: u32,
}

/// The rows of one stride that have passed so far.
struct Survivors {
    rows: Range<usize>,
    /// Counted from the first of `rows`. `None` while all are left.
    kept: Option<Vec<u32>>,
    /// The columns that have been read, for just those rows.
    vectors: BTreeMap<usize, Vector>,
}

impl<'a> Selector<'a> {
    /// `None` if the columns' dictionaries show that no row can pass.
    pub fn new(
        filters: &'a Filters,
        output: &'a [RequestedColumn],
        mut columns: BTreeMap<usize, Column<'a>>,
    ) -> Result<Option<Self>> {
        let mut steps = Vec::new();
        for step in &filters.steps {
            let cost = 1.0 + step.columns.iter().map(|column| columns[column].cost()).sum::<f32>();
            let mut active = ActiveStep { step, cost, rest: 0, verdicts: None };
            if !step.optional
                && let Some(column) = step.sole_column().and_then(|column| columns.get_mut(&column))
                && let Some(values) = column.possible_values()?
            {
                match active.verdicts(&values)?.passing {
                    0 => return Ok(None),
                    passing if passing == values.len() => continue,
                    _ => {}
                }
            }
            steps.push(active);
        }
        Ok(Some(Self { steps, output, columns, stride: BATCH_ROWS }))
    }

    /// How many rows to select from next, so that those that pass come near to filling a batch.
    pub fn stride(&self) -> usize {
        self.stride
    }

    /// Those of `rows` that pass, if any do. Each call must ask for later rows.
    pub fn select(&mut self, rows: Range<usize>) -> Result<Option<Batch>> {
        let mut survivors = Survivors { rows, kept: None, vectors: BTreeMap::new() };
        let order = self.order();
        for (position, &index) in order.iter().enumerate() {
            let active = &mut self.steps[index];
            let batch = survivors.read(active.step.columns.iter().copied(), &mut self.columns)?;
            let Some(passed) = active.passing_rows(&batch)? else { continue };
            if passed.is_empty() {
                self.stride = MAX_STRIDE;
                return Ok(None);
            }
            survivors.vectors.retain(|column, _| {
                self.output.iter().any(|output| output.index == *column)
                    || order[position + 1..]
                        .iter()
                        .any(|&later| self.steps[later].step.columns.contains(column))
            });
            survivors.keep(passed)?;
        }
        let batch = survivors.read(self.output.iter().map(|column| column.index), &mut self.columns)?;
        self.stride =
            (survivors.rows.len() * (BATCH_ROWS * 7 / 8) / batch.rows).clamp(BATCH_ROWS, MAX_STRIDE);
        Ok(Some(batch))
    }

    /// The steps for the next batch, those first that drop the most rows for their cost.
    fn order(&mut self) -> Vec<usize> {
        let mut ranked = Vec::new();
        let mut highest = 0.0_f32;
        for (index, active) in self.steps.iter_mut().enumerate() {
            if active.rest > 0 {
                active.rest -= 1;
                continue;
            }
            let dropped = active.step.drop_rate().max(f32::EPSILON);
            let rank = (active.cost + SURVIVOR_COST * (1.0 - dropped)) / dropped;
            highest = highest.max(rank);
            // The sort is stable, so a step that can fail stays behind all that guard it.
            ranked.push((if active.step.can_fail { highest } else { rank }, index));
        }
        ranked.sort_by(|(a, _), (b, _)| a.total_cmp(b));
        ranked.into_iter().map(|(_, index)| index).collect()
    }
}

impl ActiveStep<'_> {
    /// The rows of `batch` that pass, or `None` to keep them all.
    fn passing_rows(&mut self, batch: &Batch) -> Result<Option<Vec<u32>>> {
        let step = self.step;
        let passed = match &batch.columns[..] {
            [Vector::Dictionary { keys, values }] if !step.can_fail => self.verdicts(values)?.of_rows(keys),
            _ => step.test(batch)?,
        };
        let count = passed.count_set_bits();
        step.rows_tested.fetch_add(batch.rows as u64, Relaxed);
        step.rows_passed.fetch_add(count as u64, Relaxed);
        if step.optional && count as f32 > MAX_USEFUL_PASS_RATE * batch.rows as f32 {
            // A top-N's bound may have tightened by the next try.
            (self.rest, self.verdicts) = (REST_BATCHES, None);
            return Ok(None);
        }
        Ok((count < batch.rows).then(|| arrays::set_rows(&passed)))
    }

    fn verdicts(&mut self, dictionary: &ArrayRef) -> Result<&Verdicts> {
        let verdicts = match self.verdicts.take() {
            Some(known) if Arc::ptr_eq(&known.dictionary, dictionary) => known,
            _ => {
                let passed =
                    self.step.test(&Batch::from_arrays(vec![dictionary.clone()], dictionary.len()))?;
                Verdicts::new(dictionary.clone(), &passed)
            }
        };
        Ok(self.verdicts.insert(verdicts))
    }
}

impl Verdicts {
    fn new(dictionary: ArrayRef, passed: &BooleanBuffer) -> Self {
        let mut passes = vec![false; passed.len().next_power_of_two()];
        passed.set_indices().for_each(|entry| passes[entry] = true);
        let first_passing = passed.set_indices().next().unwrap_or(0) as u32;
        Self { dictionary, passes, passing: passed.count_set_bits(), first_passing }
    }

    fn of_rows(&self, keys: &[u32]) -> BooleanBuffer {
        let only = self.first_passing;
        let mask = self.passes.len() - 1;
        let passes = &self.passes[..=mask];
        match self.passing {
            0 => BooleanBuffer::new_unset(keys.len()),
            1 => arrays::pack_bits(keys, |key| key == only),
            _ => arrays::pack_bits(keys, |key| passes[key as usize & mask]),
        }
    }
}

impl Survivors {
    fn read(
        &mut self,
        wanted: impl Iterator<Item = usize>,
        columns: &mut BTreeMap<usize, Column<'_>>,
    ) -> Result<Batch> {
        let mut vectors = Vec::new();
        for index in wanted {
            if !self.vectors.contains_key(&index) {
                let column = columns.get_mut(&index).expect("every requested column has a reader");
                self.vectors.insert(index, column.read(self.rows.clone(), self.kept.as_deref())?);
            }
            vectors.push(self.vectors[&index].clone());
        }
        Ok(Batch::new(vectors, self.kept.as_ref().map_or(self.rows.len(), Vec::len)))
    }

    /// Keeps the survivors at the positions `passed`.
    fn keep(&mut self, passed: Vec<u32>) -> Result<()> {
        for vector in self.vectors.values_mut() {
            *vector = vector.take(&passed)?;
        }
        self.kept = Some(self.kept.take().map(|kept| arrays::gather(&kept, &passed)).unwrap_or(passed));
        Ok(())
    }
}
