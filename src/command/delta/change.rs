//! DELETE, UPDATE and MERGE.
//!
//! One query finds the rows that change. New rows go straight to new files, and the old ones are marked.
//! Then each file with a marked row is copied without those rows. No other file is touched.

use std::sync::{Arc, Mutex};

use super::checks::Checks;
use super::edit::Edit;
use super::target::Target;
use crate::bind::{self, ChangeTarget, Effect};
use crate::command::{Driver, Listing};
use crate::context::lock;
use crate::error::{Class, Error, Result};
use crate::execute::PartWriter;
use crate::formats::delta::*;
use crate::logical::fields_of;
use crate::settings::DELTA_AUTO_MERGE;
use crate::table::Table;
use crate::tree::RelationKind;
use crate::tree::delta::{Action, Change, ChangeKind, Merge, Rule, Values};
use crate::tune::REWRITE_FILES;
use crate::types::{Field, Type};
use crate::vector::{Batch, Value, arrays};

/// Of the rows that a statement affected.
#[derive(Default, Clone, Copy)]
pub struct Counts {
    deleted: u64,
    updated: u64,
    inserted: u64,
    /// Those that merely shared a file with one that was deleted or updated.
    copied: u64,
}

pub fn run(driver: &Driver, change: &Change) -> Result<Listing> {
    let operation = match &change.kind {
        ChangeKind::Filtered(Rule { action: Action::Delete, .. }) => "DELETE",
        ChangeKind::Filtered(_) => "UPDATE",
        ChangeKind::Merge(_) => "MERGE",
    };
    let mut edit = Edit::begin(driver, Target::find(driver, &change.table, operation)?)?;
    let mut evolves_from = None;
    if let ChangeKind::Merge(merge) = &change.kind
        && (merge.evolves_schema || driver.settings.flag(&DELTA_AUTO_MERGE))
    {
        evolves_from = Some(edit.declaration().fields.len());
        edit.evolve(&assigned_source_fields(driver, change, merge)?, TypeConflict::Cast)?;
    }
    let Counts { deleted, updated, inserted, copied } = apply(&mut edit, change, evolves_from)?;

    let added = edit.commit.added.len() as u64;
    let removed = edit.commit.removed.len() as u64;
    let mut result = vec![("num_affected_rows", deleted + updated + inserted)];
    edit.commit.metrics = match &change.kind {
        ChangeKind::Filtered(rule) => {
            let affected =
                if matches!(rule.action, Action::Delete) { "numDeletedRows" } else { "numUpdatedRows" };
            vec![
                (affected, deleted + updated),
                ("numCopiedRows", copied),
                ("numAddedFiles", added),
                ("numRemovedFiles", removed),
            ]
        }
        ChangeKind::Merge(_) => {
            result.extend([
                ("num_updated_rows", updated),
                ("num_deleted_rows", deleted),
                ("num_inserted_rows", inserted),
            ]);
            vec![
                ("numTargetRowsUpdated", updated),
                ("numTargetRowsDeleted", deleted),
                ("numTargetRowsInserted", inserted),
                ("numTargetRowsCopied", copied),
                ("numOutputRows", updated + inserted + copied),
                ("numTargetFilesAdded", added),
                ("numTargetFilesRemoved", removed),
            ]
        }
    };
    edit.finish(operation)?;
    Ok(counts_listing(&result))
}

/// One row, with a BIGINT column for each count.
pub fn counts_listing(counts: &[(&str, u64)]) -> Listing {
    let mut listing =
        Listing::of_fields(counts.iter().map(|(name, _)| Field::new(*name, Type::BigInt)).collect());
    listing.push(counts.iter().map(|(_, count)| Value::Integer(*count as i64)).collect());
    listing
}

/// The columns of the source that some rule gives to the table under their own names.
fn assigned_source_fields(driver: &Driver, change: &Change, merge: &Merge) -> Result<Vec<Field>> {
    let source = RelationKind::With {
        is_recursive: change.is_recursive,
        ctes: change.ctes.clone(),
        body: merge.source.clone(),
    };
    let mut fields = fields_of(&driver.bind(&source.into())?);
    let table = change.alias.as_ref().map_or(change.table.base(), |alias| alias.name.as_str());
    fields.retain(|field| {
        merge.rules().any(|rule| match &rule.action {
            Action::Delete => false,
            Action::Update(Values::FromSource) | Action::Insert(Values::FromSource) => true,
            Action::Update(Values::Listed(values)) | Action::Insert(Values::Listed(values)) => {
                values.iter().any(|value| match &value.name[..] {
                    [first, second, ..] if first.name == table => second.name == field.name,
                    name => name.first().is_some_and(|first| first.name == field.name),
                })
            }
        })
    });
    Ok(fields)
}

/// Binds `change` on `table`, which has the columns of `edit` and then an id for each row.
fn bind_on(
    edit: &mut Edit,
    table: Arc<dyn Table>,
    change: &Change,
    evolves_from: Option<usize>,
) -> Result<bind::BoundChange> {
    let target = ChangeTarget {
        row_id_column: table.fields().len(),
        table,
        name: edit.target.name.clone(),
        columns: edit.columns()?,
        evolves_from,
        needs_old_values: edit.declaration().records_changes(),
    };
    let resolver = edit.driver.resolver();
    if let ChangeKind::Merge(merge) = &change.kind {
        resolver.expect(&merge.source);
    }
    let bound = bind::bind_change(change, &target, &resolver.environment())?;
    edit.note_reads(resolver);
    Ok(bound)
}

/// Writes the files that `change` calls for, and adds them to the commit of `edit`.
pub fn apply(edit: &mut Edit, change: &Change, evolves_from: Option<usize>) -> Result<Counts> {
    let driver = edit.driver;
    if driver.is_dry_run() {
        let table = driver.catalog().empty_table(edit.declaration().columns())?;
        return bind_on(edit, table, change, evolves_from).map(|_| Counts::default());
    }
    let table = Arc::new(edit.rows()?);
    let bound = bind_on(edit, table.clone(), change, evolves_from)?;
    edit.commit
        .parameters
        .push(("predicate", serde_json::json!(Vec::from_iter(bound.predicate)).to_string()));

    let shared = Arc::new(Shared {
        checks: Checks::of(driver, edit.declaration())?,
        width: table.fields().len(),
        needs_single_match: bound.needs_single_match,
        marks: Mutex::new(Marks::new(table.files().len())),
    });
    let new_rows = edit.writer()?;
    let changes = edit.change_writer()?;
    edit.run(bound.query, &|part| {
        let changes = changes.as_ref().map(|changes| changes.part(part));
        Box::new(ChangePart { shared: shared.clone(), rows: new_rows.part(part), changes })
    })?;
    let Marks { dropped, mut counts, .. } = std::mem::take(&mut *lock(&shared.marks));

    let touched: Vec<usize> = (0..dropped.len()).filter(|&file| !dropped[file].is_empty()).collect();
    if !touched.is_empty() {
        edit.declaration().check_rows_can_go()?;
        let groups: Vec<_> = touched.iter().map(|&file| vec![file]).collect();
        let dropped: Vec<_> = dropped.into_iter().map(Arc::new).collect();
        let copies = edit.writer()?;
        let plan =
            Rewrite { groups: &groups, dropped: Some(&dropped), splitting: Splitting::AmongIdleThreads };
        let busy = rewrite(&table, &plan, &copies, &driver.context)?;
        let copies = copies.publish()?;
        counts.copied = copies.iter().map(|file| file.rows).sum();
        edit.meter.add_step(REWRITE_FILES, counts.copied, busy);
        if counts.copied + counts.updated > 0 {
            edit.declaration().check_rows_can_move()?;
        }
        edit.commit.added.extend(copies);
    }
    edit.commit.added.extend(new_rows.publish()?);
    edit.commit.changes.extend(changes.map(DataWriter::publish).transpose()?.into_iter().flatten());
    edit.commit.removed = touched;
    edit.add_reads(table.reads());
    Ok(counts)
}

struct Shared {
    checks: Checks,
    /// The number of the table's columns.
    width: usize,
    needs_single_match: bool,
    marks: Mutex<Marks>,
}

/// For each file of the table, some of its rows.
#[derive(Default)]
struct Marks {
    matched: Vec<RowSet>,
    dropped: Vec<RowSet>,
    counts: Counts,
}

impl Marks {
    fn new(files: usize) -> Self {
        let empty = vec![RowSet::default(); files];
        Self { matched: empty.clone(), dropped: empty, counts: Counts::default() }
    }
}

impl Shared {
    /// Marks the old rows among `ids`. Returns the effects, less those on a row that had been deleted already.
    fn mark(&self, ids: &[i64], effects: &[i32]) -> Result<Vec<Effect>> {
        let Marks { matched, dropped, counts } = &mut *lock(&self.marks);
        let mark_row = |(&id, &code): (&i64, &i32)| {
            let effect = Effect::of(code);
            if effect == Effect::Insert {
                counts.inserted += 1;
                return Ok(effect);
            }
            let RowId { file, row } = RowId::unpack(id);
            if self.needs_single_match && !matched[file].insert(row) {
                let message = "a row of the table matches more than one row of the source";
                return Err(Error::new(
                    Class::DELTA_MULTIPLE_SOURCE_ROW_MATCHING_TARGET_ROW_IN_MERGE,
                    message,
                )
                .with_hint("leave one row for each key in the source, or narrow the ON condition"));
            }
            if effect == Effect::Keep || !dropped[file].insert(row) {
                return Ok(Effect::Keep);
            }
            counts.deleted += u64::from(effect == Effect::Delete);
            counts.updated += u64::from(effect == Effect::Update);
            Ok(effect)
        };
        ids.iter().zip(effects).map(mark_row).collect()
    }
}

/// Takes one thread's share of a [`BoundChange`](bind::BoundChange).
struct ChangePart {
    shared: Arc<Shared>,
    rows: DataPart,
    changes: Option<DataPart>,
}

impl PartWriter for ChangePart {
    fn write(&mut self, batch: Batch) -> Result<()> {
        let [ids, effects, values @ ..] = &batch.columns[..] else {
            return Err(Error::internal("a change has no effects"));
        };
        let effects =
            self.shared.mark(arrays::native(&ids.to_array()?), arrays::native(&effects.to_array()?))?;
        let (new, old) = values.split_at(self.shared.width);
        let rows_with = |columns: &[_], wanted: &[Effect]| {
            Batch::new(columns.to_vec(), batch.rows)
                .filter(&arrays::pack_bits(&effects, |effect| wanted.contains(&effect)))
        };
        let written = rows_with(new, &[Effect::Update, Effect::Insert])?;
        if written.rows > 0 {
            self.shared.checks.check(&written)?;
            self.rows.write(&written)?;
        }
        let Some(changes) = &mut self.changes else { return Ok(()) };
        for (columns, effect, change) in [
            (old, Effect::Delete, ChangeType::Delete),
            (old, Effect::Update, ChangeType::BeforeUpdate),
            (new, Effect::Update, ChangeType::AfterUpdate),
            (new, Effect::Insert, ChangeType::Insert),
        ] {
            if effects.contains(&effect) {
                changes.write_changes(&rows_with(columns, &[effect])?, change)?;
            }
        }
        Ok(())
    }

    fn finish(self: Box<Self>) -> Result<()> {
        self.rows.finish()?;
        self.changes.map_or(Ok(()), DataPart::finish)
    }
}
