//! Rules out row groups and pages by their statistics and bloom filters.
//!
//! Indexes and filters are optional, so one that cannot be read is done without.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::sync::Arc;

use parquet::bloom_filter::Sbbf;
use parquet::file::metadata::RowGroupMetaData;
use parquet::file::page_index::index_reader::{decode_column_index, decode_offset_index};

use super::bounds::Domain;
use super::scan::FilePlan;
use super::source::ParquetFile;
use crate::context::catch_panic;
use crate::table::{Bounds, Condition};
use crate::vector::Value;
use crate::vector::order::Comparison;

/// With more values than this, one of them is likely to be a false positive.
const MAX_BLOOM_PROBES: usize = 64;

/// One row group, and the condition that its rows must meet.
pub struct Pruner<'a> {
    pub plan: &'a FilePlan,
    pub group: &'a RowGroupMetaData,
    pub condition: &'a Condition,
}

/// The page index of one column.
struct PageIndex {
    /// The first row of each page.
    starts: Vec<usize>,
    bounds: Vec<Bounds>,
}

impl Pruner<'_> {
    pub fn statistics_admit(&self) -> bool {
        self.condition.may_match(&|column| self.group_bounds(column))
    }

    fn domain(&self, column: usize) -> Option<Domain> {
        self.plan.bindings.get(&column)?.as_ref()?.domain
    }

    fn group_bounds(&self, column: usize) -> Bounds {
        match self.plan.bindings.get(&column) {
            Some(None) => {
                Bounds { only_nulls: self.plan.defaults.get(column).is_none(), ..Bounds::default() }
            }
            _ => self.domain(column).map(|domain| domain.of_row_group(self.group)).unwrap_or_default(),
        }
    }

    pub fn bloom_filters_admit(&self, file: &Arc<ParquetFile>) -> bool {
        self.blooms_admit(self.condition, file)
    }

    /// Where the bloom filters lie that can be asked about the condition, as far as the footer says.
    pub fn bloom_ranges(&self) -> Vec<Range<u64>> {
        let mut columns = BTreeSet::new();
        collect_probed_columns(self.condition, &mut columns);
        let range = |column: usize| {
            let chunk = self.group.column(self.domain(column)?.leaf);
            let start = u64::try_from(chunk.bloom_filter_offset()?).ok()?;
            Some(start..start + u64::try_from(chunk.bloom_filter_length()?).ok()?)
        };
        columns.into_iter().filter_map(range).collect()
    }

    fn blooms_admit(&self, condition: &Condition, file: &Arc<ParquetFile>) -> bool {
        let may_hold = |column, values: &[Value]| self.bloom_holds_any(column, values, file).unwrap_or(true);
        match condition {
            Condition::Compare { column, op: Comparison::Eq, value } => {
                may_hold(*column, std::slice::from_ref(value))
            }
            Condition::In { column, values } if values.len() <= MAX_BLOOM_PROBES => may_hold(*column, values),
            Condition::And(parts) => parts.iter().all(|part| self.blooms_admit(part, file)),
            Condition::Or(parts) if parts.len() <= MAX_BLOOM_PROBES => {
                parts.iter().any(|part| self.blooms_admit(part, file))
            }
            _ => true,
        }
    }

    fn bloom_holds_any(&self, column: usize, values: &[Value], file: &Arc<ParquetFile>) -> Option<bool> {
        let domain = self.domain(column)?;
        let chunk = self.group.column(domain.leaf);
        chunk.bloom_filter_offset()?;
        let keys: Vec<Vec<u8>> =
            values.iter().map(|value| domain.stored_bytes(value)).collect::<Option<_>>()?;
        let filter =
            catch_panic(|| Ok(Sbbf::read_from_column_chunk(chunk, &file.window(0)))).ok()?.ok()??;
        (filter.num_blocks() > 0).then(|| keys.iter().any(|key| filter.check(key.as_slice())))
    }

    /// The parts of `rows` that the page indexes leave, and how many pages they rule out.
    pub fn matching_rows(&self, rows: Range<usize>, file: &ParquetFile) -> (Vec<Range<usize>>, u64) {
        let mut columns = BTreeSet::new();
        collect_columns(self.condition, &mut columns);
        let indexes: BTreeMap<usize, PageIndex> =
            columns.iter().filter_map(|&column| Some((column, self.page_index(column, file)?))).collect();
        if indexes.is_empty() {
            return (vec![rows], 0);
        }
        let starts = indexes.values().flat_map(|pages| pages.starts.iter().copied());
        let cuts: BTreeSet<usize> =
            starts.filter(|row| rows.contains(row)).chain([rows.start, rows.end]).collect();
        let mut kept = Vec::<Range<usize>>::new();
        let mut skipped = 0;
        for (&start, &end) in cuts.iter().zip(cuts.iter().skip(1)) {
            let bounds = |column| match indexes.get(&column) {
                Some(pages) => {
                    pages.bounds[pages.starts.partition_point(|&first| first <= start) - 1].clone()
                }
                None => self.group_bounds(column),
            };
            match kept.last_mut() {
                _ if !self.condition.may_match(&bounds) => skipped += 1,
                Some(last) if last.end == start => last.end = end,
                _ => kept.push(start..end),
            }
        }
        (kept, skipped)
    }

    fn page_index(&self, column: usize, file: &ParquetFile) -> Option<PageIndex> {
        let domain = self.domain(column)?;
        let chunk = self.group.column(domain.leaf);
        let read = || {
            let offsets = chunk.offset_index_range()?;
            let index = chunk.column_index_range()?;
            let offsets = decode_offset_index(&file.read(offsets).ok()?).ok()?;
            let starts: Vec<usize> =
                offsets.page_locations().iter().map(|page| page.first_row_index as usize).collect();
            if starts.len() < 2 || starts[0] != 0 || !starts.is_sorted() {
                return None;
            }
            let index = decode_column_index(&file.read(index).ok()?, chunk.column_type()).ok()?;
            let bounds = (0..index.num_pages() as usize).map(|page| domain.of_page(&index, page));
            (bounds.len() == starts.len()).then(|| PageIndex { starts, bounds: bounds.collect() })
        };
        catch_panic(|| Ok(read())).ok()?
    }
}

fn collect_probed_columns(condition: &Condition, columns: &mut BTreeSet<usize>) {
    match condition {
        Condition::Compare { column, op: Comparison::Eq, .. } => drop(columns.insert(*column)),
        Condition::In { column, values } if values.len() <= MAX_BLOOM_PROBES => drop(columns.insert(*column)),
        Condition::And(parts) | Condition::Or(parts) => {
            parts.iter().for_each(|part| collect_probed_columns(part, columns))
        }
        _ => {}
    }
}

fn collect_columns(condition: &Condition, columns: &mut BTreeSet<usize>) {
    match condition {
        Condition::Unknown => {}
        Condition::Compare { column, .. }
        | Condition::In { column, .. }
        | Condition::StartsWith { column, .. }
        | Condition::IsNull { column }
        | Condition::IsNotNull { column } => drop(columns.insert(*column)),
        Condition::And(parts) | Condition::Or(parts) => {
            parts.iter().for_each(|part| collect_columns(part, columns))
        }
        Condition::Moving(bound) => collect_columns(&bound.get(), columns),
    }
}
