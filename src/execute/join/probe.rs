//! Joins batches of the probe side with the rows that are held in memory.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use arrow::array::{Array, ArrayRef, new_null_array};
use arrow::buffer::{BooleanBuffer, NullBuffer};
use arrow::datatypes::DataType;

use super::candidates::{Candidates, Pairs};
use super::index::Index;
use super::ranges::RangeIndex;
use super::roles::{Alone, OnPairs, Origin, Roles};
use crate::context::Context;
use crate::error::{Class, Error, Result};
use crate::evaluate::Predicate;
use crate::execute::flow::emit_pieces;
use crate::table::Emit;
use crate::vector::keys::NOT_FOUND;
use crate::vector::{BATCH_ROWS, Batch, Vector, arrays};

/// With this many build rows for each key, it pays to spare a probe row some of them.
const LONG_RUN: usize = 16;
/// A probe batch of this many rows is worth testing whole against one build row at a time.
const BLOCK_ROWS: usize = 256;
/// A probe batch of this few rows gives its matched and unmatched rows together, in its own order.
const ORDERED_ROWS: usize = 1024;

/// The build side, indexed and shared by all threads.
pub struct Built<'a> {
    roles: Arc<Roles<'a>>,
    rows: Batch,
    index: Index,
    ranges: Option<RangeIndex>,
    /// Which rows have met a match. Empty unless the kind of join needs to know.
    matched: Vec<AtomicBool>,
    /// For an IN: the rows that a probe row without NULLs may still be equal to.
    rows_with_null_key: Vec<u32>,
    context: &'a Context,
}

type TakePairs<'a> = dyn FnMut(Pairs) -> Result<ControlFlow<()>> + 'a;

/// What is known of a probe row so far, in the order of SQL's OR.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Found {
    No,
    Unknown,
    Yes,
}

impl<'a> Built<'a> {
    pub fn new(
        roles: Arc<Roles<'a>>,
        rows: Batch,
        keys: Vec<ArrayRef>,
        is_merge: bool,
        context: &'a Context,
    ) -> Result<Self> {
        let index = if is_merge {
            Index::sorted(&keys, rows.rows, context)?
        } else {
            Index::hashed(&keys, rows.rows, context)?
        };
        let ranges = match has_long_runs(&index, &rows) && !roles.join.inequalities.is_empty() {
            true => RangeIndex::new(&index, &roles.build_bounds, &rows, context)?,
            false => None,
        };
        let tracked = if roles.build_alone == Alone::Dropped { 0 } else { rows.rows };
        let matched = (0..tracked).map(|_| AtomicBool::new(false)).collect();
        let nulls = roles
            .join
            .keys_are_test
            .then(|| null_keys(&roles, &Batch::from_arrays(keys, rows.rows)))
            .flatten();
        let rows_with_null_key = nulls.map(|nulls| arrays::set_rows(&nulls)).unwrap_or_default();
        Ok(Self { roles, rows, index, ranges, matched, rows_with_null_key, context })
    }

    pub fn len(&self) -> usize {
        self.rows.rows
    }

    pub fn index_bytes(&self) -> usize {
        self.index.bytes() + self.ranges.as_ref().map_or(0, RangeIndex::bytes) + self.matched.len()
    }

    pub fn emits_build_rows(&self) -> bool {
        self.roles.build_alone != Alone::Dropped
    }

    pub fn probe(&self, batch: &Batch, morsel: usize, emit: &mut Emit) -> Result<ControlFlow<()>> {
        let is_left_join = self.roles.emits_pairs && self.roles.probe_alone == Alone::IfUnmatched;
        if is_left_join && batch.rows <= ORDERED_ROWS && self.len() <= ORDERED_ROWS {
            return self.probe_in_order(batch, morsel, emit);
        }
        let mut found = vec![Found::No; batch.rows];
        match self.emit_pairs(batch, &mut found, morsel, emit)? {
            ControlFlow::Continue(()) => self.emit_probe_rows(batch, &found, emit),
            stop => Ok(stop),
        }
    }

    /// Emits each unmatched row in its place among the pairs.
    fn probe_in_order(&self, batch: &Batch, morsel: usize, emit: &mut Emit) -> Result<ControlFlow<()>> {
        let mut found = vec![Found::No; batch.rows];
        let mut all = Pairs::default();
        // It never asks to stop.
        let _ = self.find_pairs(batch, &mut found, morsel, &mut |pairs| {
            all.probe.extend(pairs.probe);
            all.build.extend(pairs.build);
            Ok(ControlFlow::Continue(()))
        })?;
        if all.len() > BATCH_ROWS {
            return self.emit_apart(batch, &all, &found, emit);
        }
        let paired = self.gather(&self.roles.output, batch, &all)?;
        let both = Batch::concat(&[paired, self.alone(batch, Alone::IfUnmatched, &found, true)?])?;
        let mut sources = all.probe;
        sources.extend((0..batch.rows as u32).filter(|&row| found[row as usize] != Found::Yes));
        let mut order: Vec<u32> = (0..both.rows as u32).collect();
        order.sort_by_key(|&row| sources[row as usize]);
        emit_pieces(&both.take(&order)?, emit)
    }

    fn emit_apart(
        &self,
        batch: &Batch,
        pairs: &Pairs,
        found: &[Found],
        emit: &mut Emit,
    ) -> Result<ControlFlow<()>> {
        match emit_pieces(&self.gather(&self.roles.output, batch, pairs)?, emit)? {
            ControlFlow::Continue(()) => self.emit_probe_rows(batch, found, emit),
            stop => Ok(stop),
        }
    }

    /// Emits the pairs that `batch` is in, if the join has any, and adds to what was `found` of its rows.
    pub fn emit_pairs(
        &self,
        batch: &Batch,
        found: &mut [Found],
        morsel: usize,
        emit: &mut Emit,
    ) -> Result<ControlFlow<()>> {
        self.find_pairs(batch, found, morsel, &mut |pairs| match self.roles.emits_pairs {
            true => emit_pieces(&self.gather(&self.roles.output, batch, &pairs)?, emit),
            false => Ok(ControlFlow::Continue(())),
        })
    }

    fn find_pairs(
        &self,
        batch: &Batch,
        found: &mut [Found],
        morsel: usize,
        take: &mut TakePairs,
    ) -> Result<ControlFlow<()>> {
        let roles = &*self.roles;
        let keys = roles.probe_keys.run(batch, morsel)?;
        let mut runs = if self.len() == 0 { vec![NOT_FOUND; batch.rows] } else { self.index.find(&keys)? };
        let null_keys = null_keys(roles, &keys);
        null_keys.iter().flat_map(BooleanBuffer::set_indices).for_each(|row| runs[row] = NOT_FOUND);

        let keys_decide = roles.residual.is_none() && (roles.test.is_none() || roles.join.keys_are_test);
        if keys_decide && !roles.emits_pairs {
            self.note_runs(&runs, found);
            if roles.join.keys_are_test {
                self.find_unknowns(batch, null_keys.as_ref(), found, morsel)?;
            }
            return Ok(ControlFlow::Continue(()));
        }
        let is_nested_loop = roles.join.keys.is_empty() && self.ranges.is_none() && batch.rows >= BLOCK_ROWS;
        if let Some(residual) = roles.residual.as_ref().filter(|_| is_nested_loop) {
            return self.loop_over_build_rows(residual, batch, found, morsel, take);
        }
        let limits = self.ranges.as_ref().map(|_| roles.probe_bounds.limits(batch));
        let mut candidates = Candidates::new(&self.index, &runs, self.ranges.as_ref().zip(limits.as_deref()));
        let one_match_settles = self.one_match_settles();
        if one_match_settles && has_long_runs(&self.index, &self.rows) {
            self.matches(batch, candidates.firsts(), found, morsel)?;
        }
        while let Some(pairs) = candidates.next_batch(|row| one_match_settles && found[row] == Found::Yes) {
            self.context.check_cancelled()?;
            if take(self.matches(batch, pairs, found, morsel)?)?.is_break() {
                return Ok(ControlFlow::Break(()));
            }
        }
        Ok(ControlFlow::Continue(()))
    }

    fn one_match_settles(&self) -> bool {
        !self.roles.emits_pairs && self.matched.is_empty()
    }

    /// Tests the whole batch against each build row as constants. Nothing is gathered for a pair that fails,
    /// and a pattern among the build columns is compiled once for the batch.
    fn loop_over_build_rows(
        &self,
        residual: &OnPairs<Predicate>,
        batch: &Batch,
        found: &mut [Found],
        morsel: usize,
        take: &mut TakePairs,
    ) -> Result<ControlFlow<()>> {
        let mut tested = Batch::new(Vec::new(), batch.rows);
        for origin in &residual.columns {
            tested.columns.push(match *origin {
                Origin::Probe(position) => Vector::Flat(batch.columns[position].to_array()?),
                _ => Vector::Constant { value: new_null_array(&DataType::Null, 1), rows: batch.rows },
            });
        }
        let mut pairs = Pairs::default();
        for build_row in 0..self.len() {
            self.context.check_cancelled()?;
            for (column, origin) in tested.columns.iter_mut().zip(&residual.columns) {
                if let Origin::Build(position) = *origin {
                    let value = self.rows.columns[position].slice(build_row, 1).to_array()?;
                    *column = Vector::Constant { value, rows: batch.rows };
                }
            }
            let passed = residual.compiled.test(&tested, morsel)?;
            passed.set_indices().for_each(|row| pairs.push(row as u32, build_row as u32));
            if pairs.len() >= BATCH_ROWS || build_row + 1 == self.len() {
                self.record(batch, &pairs, found, morsel)?;
                if take(std::mem::take(&mut pairs))?.is_break() {
                    return Ok(ControlFlow::Break(()));
                }
                if self.one_match_settles() && found.iter().all(|found| *found == Found::Yes) {
                    break;
                }
            }
        }
        Ok(ControlFlow::Continue(()))
    }

    /// Emits the rows of `batch` that are due once they have met the whole build side.
    pub fn emit_probe_rows(
        &self,
        batch: &Batch,
        found: &[Found],
        emit: &mut Emit,
    ) -> Result<ControlFlow<()>> {
        match self.roles.probe_alone {
            Alone::Dropped => Ok(ControlFlow::Continue(())),
            alone => emit(self.alone(batch, alone, found, true)?),
        }
    }

    /// Records matches for a join that needs no pairs and has no condition but its keys.
    fn note_runs(&self, runs: &[u32], found: &mut [Found]) {
        if self.matched.is_empty() {
            found
                .iter_mut()
                .zip(runs)
                .for_each(|(found, &run)| *found = if run == NOT_FOUND { *found } else { Found::Yes });
            return;
        }
        for rows in runs.iter().filter(|&&run| run != NOT_FOUND).map(|run| self.index.rows(run)) {
            // Whoever marks the first row of a run marks them all.
            if !self.matched[rows[0] as usize].load(Relaxed) {
                rows.iter().for_each(|&row| self.matched[row as usize].store(true, Relaxed));
            }
        }
    }

    /// For an IN, tells the rows that match nothing from those that NULLs leave undecided.
    fn find_unknowns(
        &self,
        batch: &Batch,
        null_keys: Option<&BooleanBuffer>,
        found: &mut [Found],
        morsel: usize,
    ) -> Result<()> {
        if null_keys.is_none() && self.rows_with_null_key.is_empty() {
            return Ok(());
        }
        // With one key, any one candidate settles it.
        let enough = if self.roles.join.keys.len() == 1 { 1 } else { usize::MAX };
        let mut pairs = Pairs::default();
        for row in 0..batch.rows {
            let has_null = null_keys.is_some_and(|nulls| nulls.value(row));
            for candidate in 0..enough.min(if has_null { self.len() } else { self.rows_with_null_key.len() })
            {
                if found[row] != Found::No {
                    break;
                }
                pairs.probe.push(row as u32);
                pairs.build.push(if has_null {
                    candidate as u32
                } else {
                    self.rows_with_null_key[candidate]
                });
                if pairs.probe.len() == BATCH_ROWS {
                    self.context.check_cancelled()?;
                    self.matches(batch, std::mem::take(&mut pairs), found, morsel)?;
                }
            }
        }
        self.matches(batch, pairs, found, morsel).map(drop)
    }

    /// Keeps the candidates that meet the rest of the condition, and records that their rows matched.
    fn matches(&self, batch: &Batch, mut pairs: Pairs, found: &mut [Found], morsel: usize) -> Result<Pairs> {
        let roles = &*self.roles;
        if let Some(residual) = roles.residual.as_ref().filter(|_| !pairs.is_empty()) {
            let kept = arrays::set_rows(
                &residual.compiled.test(&self.gather(&residual.columns, batch, &pairs)?, morsel)?,
            );
            pairs = Pairs {
                probe: arrays::gather(&pairs.probe, &kept),
                build: arrays::gather(&pairs.build, &kept),
            };
        }
        self.record(batch, &pairs, found, morsel)?;
        Ok(pairs)
    }

    /// Notes that the rows of `pairs` have matched.
    fn record(&self, batch: &Batch, pairs: &Pairs, found: &mut [Found], morsel: usize) -> Result<()> {
        let roles = &*self.roles;
        let [one_for_probe, one_for_build] = roles.allows_one_match();
        if let Some(test) = roles.test.as_ref().filter(|_| !pairs.is_empty()) {
            let tested = test.compiled.run(&self.gather(&test.columns, batch, pairs)?, morsel)?;
            for (bits, outcome) in
                [(tested.columns[0].null_bits(), Found::Unknown), (tested.columns[0].true_bits(), Found::Yes)]
            {
                bits.set_indices()
                    .map(|pair| pairs.probe[pair] as usize)
                    .for_each(|row| found[row] = found[row].max(outcome));
            }
        } else if roles.probe_alone != Alone::Dropped {
            for &row in &pairs.probe {
                if std::mem::replace(&mut found[row as usize], Found::Yes) == Found::Yes && one_for_probe {
                    return Err(too_many_rows());
                }
            }
        }
        if !self.matched.is_empty() {
            for matched in pairs.build.iter().map(|&row| &self.matched[row as usize]) {
                if !one_for_build {
                    matched.store(true, Relaxed);
                } else if matched.swap(true, Relaxed) {
                    return Err(too_many_rows());
                }
            }
        }
        Ok(())
    }

    /// The given columns for each pair. Strings and arrays are not copied but referred to, as dictionaries.
    fn gather(&self, columns: &[Origin], batch: &Batch, pairs: &Pairs) -> Result<Batch> {
        let rows = pairs.probe.len();
        let is_each_row_once = rows == batch.rows && self.index.is_unique() && !self.roles.join.keys_are_test;
        let refer = |vector: &Vector, keys: &[u32]| match vector {
            Vector::Flat(values) if values.len() == 1 => Ok(Vector::Constant { value: values.clone(), rows }),
            Vector::Flat(values) if arrays::is_text(values) => {
                Ok(Vector::Dictionary { keys: keys.to_vec().into(), values: values.clone() })
            }
            other => other.repeat(keys),
        };
        let column = |origin: &Origin| match *origin {
            Origin::Probe(position) if is_each_row_once => Ok(batch.columns[position].clone()),
            Origin::Probe(position) if self.index.is_unique() => batch.columns[position].take(&pairs.probe),
            Origin::Probe(position) => refer(&batch.columns[position], &pairs.probe),
            Origin::Build(position) => refer(&self.rows.columns[position], &pairs.build),
            Origin::Mark => Err(Error::internal("a join reads a column that neither side has")),
        };
        Ok(Batch::new(columns.iter().map(column).collect::<Result<_>>()?, rows))
    }

    /// Emits piece number `piece` of the build rows that are due once all probing is over.
    pub fn emit_build_rows(&self, piece: usize, emit: &mut Emit) -> Result<ControlFlow<()>> {
        let start = piece * BATCH_ROWS;
        let batch = self.rows.slice(start, BATCH_ROWS.min(self.len() - start));
        let found = self.matched[start..][..batch.rows]
            .iter()
            .map(|matched| if matched.load(Relaxed) { Found::Yes } else { Found::No });
        emit(self.alone(&batch, self.roles.build_alone, &found.collect::<Vec<_>>(), false)?)
    }

    pub fn emit_all_build_rows(&self, emit: &mut Emit) -> Result<ControlFlow<()>> {
        for piece in (0..self.len().div_ceil(BATCH_ROWS)).filter(|_| self.emits_build_rows()) {
            if self.emit_build_rows(piece, emit)?.is_break() {
                return Ok(ControlFlow::Break(()));
            }
        }
        Ok(ControlFlow::Continue(()))
    }

    /// The output for rows of one side that are emitted without a partner.
    fn alone(&self, batch: &Batch, alone: Alone, found: &[Found], is_probe: bool) -> Result<Batch> {
        let is_matched = arrays::pack_bits(found, |found| found == Found::Yes);
        let kept = match alone {
            Alone::IfMatched => Some(arrays::set_rows(&is_matched)),
            Alone::IfUnmatched => Some(arrays::set_rows(&!&is_matched)),
            Alone::Always | Alone::Dropped => None,
        };
        let rows = kept.as_ref().map_or(batch.rows, Vec::len);
        let null = |side: usize, position: usize| {
            Ok(Vector::Constant {
                value: new_null_array(&self.roles.nodes[side].columns[position].ty.to_arrow(), 1),
                rows,
            })
        };
        let column = |origin: &Origin| match (*origin, is_probe) {
            (Origin::Probe(position), true) | (Origin::Build(position), false) => match &kept {
                Some(kept) if rows < batch.rows => batch.columns[position].take(kept),
                _ => Ok(batch.columns[position].clone()),
            },
            (Origin::Probe(position), false) => null(0, position),
            (Origin::Build(position), true) => null(1, position),
            (Origin::Mark, _) => {
                let known = NullBuffer::new(arrays::pack_bits(found, |found| found != Found::Unknown));
                Ok(Vector::Flat(arrays::from_bits(is_matched.clone(), Some(known))))
            }
        };
        Ok(Batch::new(self.roles.output.iter().map(column).collect::<Result<_>>()?, rows))
    }
}

fn has_long_runs(index: &Index, rows: &Batch) -> bool {
    !index.is_unique() && rows.rows >= LONG_RUN * index.run_count()
}

/// The rows that cannot match because a key compared with `=` is NULL, if there are any.
pub fn null_keys(roles: &Roles, keys: &Batch) -> Option<BooleanBuffer> {
    let compared = roles.join.keys.iter().zip(&keys.columns).filter(|(key, _)| !key.null_matches);
    let nullable = compared.filter(|(_, values)| values.values().logical_null_count() > 0);
    nullable.map(|(_, values)| values.null_bits()).reduce(|a, b| &a | &b)
}

fn too_many_rows() -> Error {
    Error::new(Class::SCALAR_SUBQUERY_TOO_MANY_ROWS, "a subquery used as a value returned more than one row")
}
