//! Copies the rows of some files to new ones: to leave rows out, or to make few files of many.

use std::ops::{ControlFlow, Range};
use std::sync::Arc;
use std::thread::ThreadId;
use std::time::Instant;

use super::{DataWriter, DeltaTable, RowSet};
use crate::context::Context;
use crate::error::Result;
use crate::hash::HashMap;
use crate::table::{RequestedColumn, ScanRequest, Usage};
use crate::vector::Value;

pub struct Rewrite<'a> {
    /// The positions of the files. The rows of one group stay together, so statistics stay as tight.
    pub groups: &'a [Vec<usize>],
    /// For each file of the table, the rows that are not copied.
    pub dropped: Option<&'a [Arc<RowSet>]>,
    pub splitting: Splitting,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Splitting {
    /// A group becomes one file.
    Never,
    /// A large group becomes a file for each thread that would otherwise have no work.
    AmongIdleThreads,
}

/// Returns when each thread was at work.
pub fn rewrite(
    table: &DeltaTable,
    rewrite: &Rewrite,
    writer: &DataWriter,
    context: &Arc<Context>,
) -> Result<Vec<(ThreadId, Range<Instant>)>> {
    let copy_group = |group: usize| {
        let columns = (0..table.row_id_column()).map(|index| RequestedColumn { index, usage: Usage::Whole });
        let request = ScanRequest {
            wants_only_extremes: false,
            columns: columns.collect(),
            filters: Vec::new(),
            metrics: Arc::default(),
            context: context.clone(),
        };
        let morsels = table.scan_files(&rewrite.groups[group], rewrite.dropped, request)?;
        let count = morsels.count();
        let pieces =
            if rewrite.splitting == Splitting::Never { 1 } else { context.free_threads().min(count) };
        let copy_piece = |piece: usize| {
            let start = Instant::now();
            let mut part = writer.part(group * context.threads + piece);
            for morsel in count * piece / pieces..count * (piece + 1) / pieces {
                morsels.read(morsel, &mut |batch| part.write(&batch).map(ControlFlow::Continue))?;
            }
            part.finish()?;
            Ok((std::thread::current().id(), start..Instant::now()))
        };
        context.parallel(pieces, copy_piece)
    };
    Ok(context.parallel(rewrite.groups.len(), copy_group)?.concat())
}

/// Groups those of `files` that are worth compacting: each group lies in one partition, and fits in `bytes`.
pub fn compaction_bins(table: &DeltaTable, files: &[usize], bytes: u64) -> Vec<Vec<usize>> {
    let logged = &table.list.files;
    let has_deleted_rows = |file: usize| logged[file].deletion_vector.is_some();
    let mut bins: Vec<Vec<usize>> = Vec::new();
    // For each partition, the bin that is being filled and its size so far.
    let mut open: HashMap<Vec<Value>, (usize, u64)> = HashMap::default();
    for &file in files.iter().filter(|&&file| logged[file].size < bytes || has_deleted_rows(file)) {
        let partition = table.partition_of(file);
        let size = logged[file].size;
        match open.get_mut(&partition).filter(|(_, filled)| filled + size <= bytes) {
            Some((bin, filled)) => {
                bins[*bin].push(file);
                *filled += size;
            }
            None => {
                open.insert(partition, (bins.len(), size));
                bins.push(vec![file]);
            }
        }
    }
    bins.retain(|bin| bin.len() > 1 || has_deleted_rows(bin[0]));
    bins
}
