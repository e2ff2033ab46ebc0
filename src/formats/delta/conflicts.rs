//! Decides whether a commit still holds after others have got in ahead of it.
//!
//! It does if the statement would have come to the same result on the latest version. So all commits are
//! serializable, in the order of their versions.

use std::sync::Arc;

use arrow::buffer::BooleanBuffer;

use super::{Commit, DeltaTable, NewFile, Snapshot};
use crate::context::Context;
use crate::error::{Class, Error, Result};
use crate::hash::HashSet;
use crate::table::{Condition, RequestedColumn, ScanFilter, Usage};
use crate::vector::{Batch, Value};

/// The rows of its own table that a statement's result depends on.
#[derive(Default)]
pub enum Reads {
    #[default]
    Nothing,
    /// Those that pass all filters of one of the scans.
    Passing {
        table: Arc<DeltaTable>,
        scans: Vec<Vec<ScanFilter>>,
    },
    Everything,
}

impl Reads {
    /// The partitions that `files` belong to.
    pub fn partitions_of(files: &[NewFile], table: Arc<DeltaTable>) -> Self {
        let written: HashSet<Vec<Value>> = files.iter().map(|file| file.partition.clone()).collect();
        let test = move |batch: &Batch| {
            let values = |row: usize| -> Vec<Value> {
                batch.columns.iter().map(|column| Value::read(column.values(), column.index(row))).collect()
            };
            Ok(BooleanBuffer::collect_bool(batch.rows, |row| written.contains(&values(row))))
        };
        let columns =
            table.partitions.iter().map(|&(index, _)| RequestedColumn { index, usage: Usage::Whole });
        let filter = ScanFilter {
            columns: columns.collect(),
            test: Arc::new(test),
            condition: Condition::Unknown,
            can_fail: false,
            optional: false,
        };
        Self::Passing { table, scans: vec![vec![filter]] }
    }

    /// The positions of the files of `snapshot` that may hold such rows. One may come twice.
    pub fn files(&self, snapshot: &Snapshot, context: &Arc<Context>) -> Result<Vec<usize>> {
        Ok(match self {
            Self::Nothing => Vec::new(),
            Self::Everything => (0..snapshot.files(context)?.files.len()).collect(),
            Self::Passing { table, scans } => {
                let table = DeltaTable::new(snapshot, table.options.clone(), context)?;
                scans.iter().flat_map(|filters| table.matching_files(filters)).collect()
            }
        })
    }
}

/// Fails unless `commit`, which was worked out on `base`, can follow `latest`.
pub fn check(commit: &Commit, base: &Snapshot, latest: &Snapshot, context: &Arc<Context>) -> Result<()> {
    let conflict = |class: Class, what: &str| Err(conflict(class, what, latest));
    if latest.declaration().protocol != base.declaration().protocol {
        return conflict(Class::DELTA_PROTOCOL_CHANGED, "changed the table's protocol");
    }
    if latest.declaration().metadata != base.declaration().metadata {
        return conflict(Class::DELTA_METADATA_CHANGED, "changed the table's columns or properties");
    }
    if latest.version() == base.version() {
        return Ok(());
    }
    if let Some(application) = &commit.application
        && latest.application_version(&application.id, context)?
            != base.application_version(&application.id, context)?
    {
        return conflict(Class::DELTA_CONCURRENT_TRANSACTION, "committed under the same `txnAppId`");
    }
    if commit.is_blind() {
        return Ok(());
    }
    let before = base.files(context)?;
    let after = latest.files(context)?;
    let keys_before: HashSet<_> = before.files.iter().map(|file| file.key()).collect();
    let keys_after: HashSet<_> = after.files.iter().map(|file| file.key()).collect();
    let is_new = |file: &usize| !keys_before.contains(&after.files[*file].key());
    let is_gone = |file: &usize| !keys_after.contains(&before.files[*file].key());
    if commit.reads.files(latest, context)?.iter().any(is_new) {
        return conflict(Class::DELTA_CONCURRENT_APPEND, "added files that this statement would have read");
    }
    if commit.reads.files(base, context)?.iter().any(is_gone) {
        return conflict(Class::DELTA_CONCURRENT_DELETE_READ, "removed a file that this statement read");
    }
    if commit.removed.iter().any(is_gone) {
        return conflict(Class::DELTA_CONCURRENT_DELETE_DELETE, "removed a file that this statement removes");
    }
    Ok(())
}

pub fn conflict(class: Class, what: &str, latest: &Snapshot) -> Error {
    let message = format!(
        "another writer {what}, by version {} of the Delta table in {}",
        latest.version(),
        latest.root
    );
    Error::new(class, message).with_hint("nothing was changed; run the statement again")
}
