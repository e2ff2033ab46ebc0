//! Joins batches of the probe side with the rows that are held in memory.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use arrow::array::{Array, ArrayRef, new_null_array};
use arrow::buffer::{BooleanBuffer, NullBuffer};

use super::index::Index;
use super::roles::{Alone, Origin, Roles};
use crate::context::Context;
use crate::error::{Class, Error, Result};
use crate::table::Emit;
use crate::vector::keys::NOT_FOUND;
use crate::vector::{BATCH_ROWS, Batch, Vector, arrays};

/// The build side, indexed and shared by all threads.
pub struct Built<'a> {
    roles: Arc<Roles<'a>>,
    rows: Batch,
    index: Index,
    /// Which rows have met a match. Empty unless the kind of join needs to know.
    matched: Vec<AtomicBool>,
    /// For an IN: the rows that a probe row without NULLs may still be equal to.
    rows_with_null_key: Vec<u32>,
    context: &'a Context,
}

/// Candidate or matching rows, side by side. The probe rows ascend.
#[derive(Default)]
struct Pairs {
    probe: Vec<u32>,
    build: Vec<u32>,
}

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
            Index::hashed(&keys, rows.rows)?
        };
        let tracked = if roles.build_alone == Alone::Dropped { 0 } else { rows.rows };
        let matched = (0..tracked).map(|_| AtomicBool::new(false)).collect();
        let nulls = roles
            .join
            .keys_are_test
            .then(|| null_keys(&roles, &Batch::from_arrays(keys, rows.rows)))
            .flatten();
        let rows_with_null_key = nulls.map(|nulls| arrays::set_rows(&nulls)).unwrap_or_default();
        Ok(Self { roles, rows, index, matched, rows_with_null_key, context })
    }

    pub fn len(&self) -> usize {
        self.rows.rows
    }

    pub fn index_bytes(&self) -> usize {
        self.index.bytes() + self.matched.len()
    }

    pub fn emits_build_rows(&self) -> bool {
        self.roles.build_alone != Alone::Dropped
    }

    pub fn probe(&self, batch: &Batch, morsel: usize, emit: &mut Emit) -> Result<ControlFlow<()>> {
        let mut found = vec![Found::No; batch.rows];
        match self.emit_pairs(batch, &mut found, morsel, emit)? {
            ControlFlow::Continue(()) => self.emit_probe_rows(batch, &found, emit),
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
        } else {
            let mut cursor = Cursor::default();
            while cursor.row < batch.rows {
                self.context.check_cancelled()?;
                let candidates = self.next_candidates(&runs, &mut cursor, found);
                let pairs = self.matches(batch, candidates, found, morsel)?;
                if roles.emits_pairs && emit(self.gather(&roles.output, batch, &pairs)?)?.is_break() {
                    return Ok(ControlFlow::Break(()));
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

    /// Up to a batch of the pairs whose keys match, from the cursor on.
    fn next_candidates(&self, runs: &[u32], cursor: &mut Cursor, found: &[Found]) -> Pairs {
        if self.index.is_unique() {
            cursor.row = runs.len();
            let probe = arrays::set_rows(&arrays::pack_bits(runs, |run| run != NOT_FOUND));
            return Pairs {
                build: if probe.len() == runs.len() { runs.to_vec() } else { arrays::gather(runs, &probe) },
                probe,
            };
        }
        let first_match_settles = !self.roles.emits_pairs && self.matched.is_empty();
        let mut pairs =
            Pairs { probe: Vec::with_capacity(BATCH_ROWS), build: Vec::with_capacity(BATCH_ROWS) };
        while let Some(run) = runs.get(cursor.row) {
            if *run != NOT_FOUND && !(first_match_settles && found[cursor.row] == Found::Yes) {
                let rest = &self.index.rows(run)[cursor.taken..];
                let count = rest.len().min(BATCH_ROWS - pairs.build.len());
                for &build_row in &rest[..count] {
                    pairs.probe.push(cursor.row as u32);
                    pairs.build.push(build_row);
                }
                if count < rest.len() {
                    cursor.taken += count;
                    break;
                }
            }
            *cursor = Cursor { row: cursor.row + 1, taken: 0 };
        }
        pairs
    }

    /// Keeps the candidates that meet the rest of the condition, and records that their rows matched.
    fn matches(&self, batch: &Batch, mut pairs: Pairs, found: &mut [Found], morsel: usize) -> Result<Pairs> {
        let roles = &*self.roles;
        if let Some(residual) = roles.residual.as_ref().filter(|_| !pairs.probe.is_empty()) {
            let kept = arrays::set_rows(
                &residual.compiled.test(&self.gather(&residual.columns, batch, &pairs)?, morsel)?,
            );
            pairs = Pairs {
                probe: arrays::gather(&pairs.probe, &kept),
                build: arrays::gather(&pairs.build, &kept),
            };
        }
        let [one_for_probe, one_for_build] = roles.allows_one_match();
        if let Some(test) = roles.test.as_ref().filter(|_| !pairs.probe.is_empty()) {
            let tested = test.compiled.run(&self.gather(&test.columns, batch, &pairs)?, morsel)?;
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
        Ok(pairs)
    }

    /// The given columns for each pair. Strings are not copied but referred to, as dictionaries.
    fn gather(&self, columns: &[Origin], batch: &Batch, pairs: &Pairs) -> Result<Batch> {
        let rows = pairs.probe.len();
        let is_each_row_once = rows == batch.rows && self.index.is_unique() && !self.roles.join.keys_are_test;
        let refer = |vector: &Vector, keys: &[u32]| match vector {
            Vector::Flat(values) if values.len() == 1 => Ok(Vector::Constant { value: values.clone(), rows }),
            Vector::Flat(values) if arrays::is_text(values) => {
                Ok(Vector::Dictionary { keys: keys.to_vec().into(), values: values.clone() })
            }
            other => other.take(keys),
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

/// How far the candidates of a probe batch have been handed out.
#[derive(Default)]
struct Cursor {
    row: usize,
    /// How many of that row's candidates are done.
    taken: usize,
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
