//! Divides a scan into morsels, and reads them.

use std::collections::BTreeMap;
use std::ops::{ControlFlow, Range};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use parquet::file::metadata::RowGroupMetaData;

use super::ParquetReader;
use super::binding::Binding;
use super::column::{Chunk, Column};
use super::filter::{Filters, Selector};
use super::footer::Footer;
use super::pages::byte_range;
use super::prune::Pruner;
use super::source::ParquetFile;
use crate::error::Result;
use crate::formats::defaults::Defaults;
use crate::formats::scan::condition_of;
use crate::formats::{FileMorsels, FileScan};
use crate::storage::{DataFile, Prefetcher, Want};
use crate::table::{Condition, Emit, RequestedColumn, ScanRequest, Usage};
use crate::vector::{BATCH_ROWS, Batch, Value, rows_per_batch};

/// Each piece of a row group decodes its dictionaries anew, so smaller ones do not pay.
const MIN_MORSEL_ROWS: usize = 16 * BATCH_ROWS;
const MAX_MORSEL_ROWS: usize = 128 * BATCH_ROWS;
const MORSELS_PER_THREAD: usize = 6;
/// Keeps a footer that claims absurdly many rows from filling memory with morsels.
const MAX_PIECES: usize = 4096;

pub struct ParquetScan {
    reader: Arc<ParquetReader>,
    request: ScanRequest,
    /// All that the filters say of the rows that they keep.
    condition: Condition,
    filters: Filters,
    /// `None` for an empty file, and for a bad file that is tolerated.
    files: Vec<Option<FilePlan>>,
    morsels: Vec<Morsel>,
    prefetcher: Prefetcher,
}

pub struct FilePlan {
    pub footer: Arc<Footer>,
    /// For each column of the table that the scan reads, its place in the file if it has one.
    pub bindings: BTreeMap<usize, Option<Binding>>,
    pub defaults: Defaults,
    /// The column that numbers the rows, and the number of the first.
    row_ids: Option<(usize, i64)>,
}

/// The columns of one file that come from elsewhere.
pub struct Supplement {
    /// The value of each column that is the same in all rows.
    pub constants: Defaults,
    /// The column that numbers the rows, of which there may be up to 2³².
    pub row_id_column: usize,
    pub first_row_id: i64,
}

/// Some rows of one row group.
#[derive(Clone)]
struct Morsel {
    file: usize,
    group: usize,
    rows: Range<usize>,
}

impl ParquetScan {
    pub fn new(reader: Arc<ParquetReader>, scan: FileScan) -> Result<Self> {
        Self::supplemented(reader, scan, &[])
    }

    /// There is a supplement for each file, or for none.
    pub fn supplemented(
        reader: Arc<ParquetReader>,
        scan: FileScan,
        supplements: &[Supplement],
    ) -> Result<Self> {
        let FileScan { files, request, tolerance } = scan;
        let context = &request.context;
        let mut usages = BTreeMap::new();
        for column in request.columns.iter().chain(request.filters.iter().flat_map(|filter| &filter.columns))
        {
            let usage = usages.entry(column.index).or_insert_with(|| column.usage.clone());
            widen(usage, &column.usage);
        }
        if let Some(empty) = files.iter().find(|file| file.size() == 0) {
            context.warn(format!("skipped the files that have no bytes, such as {empty}"));
        }
        let load = reader.footers.loader(&files);
        let plan = |file: usize| match files[file].size() {
            0 => Ok(None),
            _ => tolerance.forgive(
                load(file).and_then(|footer| FilePlan::new(footer, &reader, &usages, supplements.get(file))),
                context,
            ),
        };
        // Starting threads costs more than looking up a few footers.
        let plans = if files.len() < 64 && files.iter().all(|file| reader.footers.get(file).is_some()) {
            (0..files.len()).map(plan).collect::<Result<_>>()?
        } else {
            context.parallel(files.len(), plan)?
        };
        let condition = condition_of(&request.filters);
        let filters = Filters::new(&request.filters);
        drop(load);
        let prefetcher = Prefetcher::new(0, &[]);
        let mut scan =
            Self { reader, request, condition, filters, files: plans, morsels: Vec::new(), prefetcher };
        let groups = scan.passing_remote_blooms(scan.matching_groups(), &files)?;
        scan.morsels = split(groups, scan.request.context.threads);
        scan.prefetcher = Prefetcher::new(scan.morsels.len(), &files);
        Ok(scan)
    }

    /// A morsel for each row group that its statistics do not rule out.
    fn matching_groups(&self) -> Vec<Morsel> {
        let mut morsels = Vec::new();
        for (file, plan) in self.files.iter().enumerate() {
            let Some(plan) = plan else { continue };
            for (index, group) in plan.footer.metadata.row_groups().iter().enumerate() {
                if group.num_rows() > 0
                    && (Pruner { plan, group, condition: &self.condition }).statistics_admit()
                {
                    morsels.push(Morsel { file, group: index, rows: 0..group.num_rows() as usize });
                } else {
                    self.request.metrics.row_groups_skipped.fetch_add(1, Relaxed);
                }
            }
        }
        morsels
    }

    fn pruner(&self, morsel: &Morsel) -> Pruner<'_> {
        let plan = self.files[morsel.file].as_ref().expect("only readable files have morsels");
        Pruner { plan, group: plan.footer.metadata.row_group(morsel.group), condition: &self.condition }
    }

    /// Asks the bloom filters of remote files now, many at a time, so that what they rule out is never fetched.
    fn passing_remote_blooms(&self, groups: Vec<Morsel>, files: &[Arc<DataFile>]) -> Result<Vec<Morsel>> {
        if !files.iter().any(|file| file.location.is_remote()) {
            return Ok(groups);
        }
        let want = |group: usize| {
            let pruner = self.pruner(&groups[group]);
            Want { file: &pruner.plan.footer.file, ranges: pruner.bloom_ranges() }
        };
        let prefetcher = Prefetcher::new(groups.len(), files);
        let mut passing = Vec::new();
        for (position, group) in groups.iter().enumerate() {
            let _filters = prefetcher.begin(position, want);
            let pruner = self.pruner(group);
            if pruner.bloom_ranges().is_empty()
                || pruner.bloom_filters_admit(&ParquetFile::open(
                    &pruner.plan.footer.file,
                    Some(&self.request.metrics),
                )?)
            {
                passing.push(group.clone());
            } else {
                self.request.metrics.row_groups_skipped.fetch_add(1, Relaxed);
            }
        }
        Ok(passing)
    }

    /// The column chunks that a morsel reads from, unless its row group has been ruled out by now.
    fn chunks(&self, morsel: usize) -> Want<'_> {
        let pruner = self.pruner(&self.morsels[morsel]);
        let bindings = pruner.plan.bindings.values().flatten();
        let ranges =
            bindings.flat_map(|binding| &binding.leaves).map(|&leaf| byte_range(pruner.group.column(leaf)));
        let is_read = pruner.statistics_admit() && self.extremes(&pruner).is_none();
        Want { file: &pruner.plan.footer.file, ranges: if is_read { ranges.collect() } else { Vec::new() } }
    }

    /// Two rows from the footer that stand for a whole row group, if the request allows it.
    fn extremes(&self, &Pruner { plan, group, .. }: &Pruner) -> Option<Batch> {
        if !self.request.wants_only_extremes || !self.request.filters.is_empty() {
            return None;
        }
        let ends = |column: &RequestedColumn| {
            let ends = plan.bindings.get(&column.index)?.as_ref()?.domain?.extremes(group)?;
            let array = Value::collect(&ends, &self.reader.fields[column.index].ty.to_arrow()).ok()?;
            // A value that is too large for the declared type is left for the decoder to refuse.
            ends.iter().enumerate().all(|(row, end)| Value::read(&array, row) == *end).then_some(array)
        };
        Some(Batch::from_arrays(self.request.columns.iter().map(ends).collect::<Option<_>>()?, 2))
    }

    /// Emits the rows of a morsel. Returns whether any had to be decoded.
    fn read_rows(&self, morsel: &Morsel, is_fetched: bool, emit: &mut Emit<'_>) -> Result<bool> {
        let pruner = self.pruner(morsel);
        let Pruner { plan, group, .. } = pruner;
        let footer = &*plan.footer;
        let request = &self.request;
        if !pruner.statistics_admit() {
            return Ok(false);
        }
        if let Some(extremes) = self.extremes(&pruner) {
            return emit(extremes).map(|_| false);
        }
        let is_remote = footer.file.location.is_remote();
        let file = &if is_remote && !is_fetched {
            ParquetFile::open_unfetched(&footer.file, &request.metrics)?
        } else {
            ParquetFile::open(&footer.file, Some(&request.metrics))?
        };
        if !is_remote && !pruner.bloom_filters_admit(file) {
            return Ok(false);
        }
        // A remote chunk comes whole, so its page index would cost a round trip and save no bytes.
        let (ranges, pages_skipped) = if is_remote {
            (vec![morsel.rows.clone()], 0)
        } else {
            pruner.matching_rows(morsel.rows.clone(), file)
        };
        request.metrics.pages_skipped.fetch_add(pages_skipped, Relaxed);
        if ranges.is_empty() {
            return Ok(false);
        }
        let rows = ranges.iter().map(Range::len).sum();
        let position =
            || footer.metadata.row_groups()[..morsel.group].iter().map(|group| group.num_rows()).sum::<i64>();
        let columns = plan.bindings.iter().map(|(&index, binding)| match binding {
            Some(binding) => Ok((index, Column::new(Chunk { file, footer, group, binding }, rows)?)),
            None if let Some((_, first)) = plan.row_ids.filter(|(column, _)| *column == index) => {
                Ok((index, Column::Positions(first + position())))
            }
            None if index == self.reader.fields.len() => Ok((index, Column::Positions(position()))),
            None => Ok((index, Column::absent(&self.reader.fields[index].ty, plan.defaults.get(index)))),
        });
        let Some(mut selector) =
            Selector::new(&self.filters, &request.columns, columns.collect::<Result<_>>()?)?
        else {
            return Ok(false);
        };
        let most_rows = most_rows_at_once(plan, group);
        for mut range in ranges {
            while !range.is_empty() {
                request.context.check_cancelled()?;
                let end = range.end.min(range.start + selector.stride().min(most_rows));
                if let Some(batch) = selector.select(range.start..end)?
                    && emit_in_pieces(batch, emit)?.is_break()
                {
                    return Ok(true);
                }
                range.start = end;
            }
        }
        Ok(true)
    }
}

impl FileMorsels for ParquetScan {
    fn count(&self) -> usize {
        self.morsels.len()
    }

    fn file(&self, morsel: usize) -> usize {
        self.morsels[morsel].file
    }

    fn prefetch(&self, bytes: usize) {
        self.prefetcher.start_early(bytes, |morsel| self.chunks(morsel));
    }

    fn read(&self, morsel: usize, emit: &mut Emit<'_>) -> Result<()> {
        let fetched = self.prefetcher.begin(morsel, |morsel| self.chunks(morsel));
        let morsel = &self.morsels[morsel];
        let was_read = self.read_rows(morsel, fetched.is_some(), emit)?;
        if morsel.rows.start == 0 {
            let metrics = &self.request.metrics;
            if was_read { &metrics.row_groups_read } else { &metrics.row_groups_skipped }
                .fetch_add(1, Relaxed);
        }
        Ok(())
    }
}

impl FilePlan {
    fn new(
        footer: Arc<Footer>,
        reader: &ParquetReader,
        usages: &BTreeMap<usize, Usage>,
        supplement: Option<&Supplement>,
    ) -> Result<Self> {
        let bind = |(&index, usage): (&usize, _)| {
            let binding =
                reader.fields.get(index).map(|field| Binding::new(&footer, field, usage, &reader.calendars));
            Ok((index, binding.transpose()?.flatten()))
        };
        let bindings = usages.iter().map(bind).collect::<Result<_>>()?;
        if supplement.is_some() && footer.rows() > u32::MAX.into() {
            return Err(footer.file.damaged("it has too many rows to number"));
        }
        let defaults = supplement.map_or(&reader.defaults, |supplement| &supplement.constants).clone();
        let row_ids = supplement.map(|supplement| (supplement.row_id_column, supplement.first_row_id));
        Ok(Self { footer, bindings, defaults, row_ids })
    }
}

/// Limits the rows that are decoded together, if a full batch of them would be too large.
fn most_rows_at_once(plan: &FilePlan, group: &RowGroupMetaData) -> usize {
    let leaves = plan.bindings.values().flatten().flat_map(|binding| &binding.leaves);
    let sizes =
        leaves.filter_map(|&leaf| usize::try_from(group.columns().get(leaf)?.uncompressed_size()).ok());
    let rows = usize::try_from(group.num_rows()).unwrap_or(0).max(1);
    match rows_per_batch(sizes.fold(0, usize::saturating_add) / rows) {
        BATCH_ROWS => usize::MAX,
        fewer => fewer,
    }
}

/// Makes `usage` cover `more` as well.
fn widen(usage: &mut Usage, more: &Usage) {
    match (usage, more) {
        (Usage::Members(members), Usage::Members(more)) => {
            for (index, more) in more {
                widen(members.entry(*index).or_insert_with(|| more.clone()), more);
            }
        }
        (usage, _) => *usage = Usage::Whole,
    }
}

/// Cuts up row groups that are too large a share of the scan to keep all threads busy.
fn split(groups: Vec<Morsel>, threads: usize) -> Vec<Morsel> {
    let total = groups.iter().fold(0, |total: usize, group| total.saturating_add(group.rows.len()));
    let share = if threads == 1 { total } else { total / (threads * MORSELS_PER_THREAD) };
    let target = share.clamp(MIN_MORSEL_ROWS, MAX_MORSEL_ROWS);
    let pieces = |Morsel { file, group, rows }| {
        let rows: usize = Range::len(&rows);
        let length = rows.div_ceil(((rows + target / 2) / target).clamp(1, MAX_PIECES));
        (0..rows).step_by(length).map(move |start| Morsel {
            file,
            group,
            rows: start..rows.min(start + length),
        })
    };
    groups.into_iter().flat_map(pieces).collect()
}

fn emit_in_pieces(batch: Batch, emit: &mut Emit<'_>) -> Result<ControlFlow<()>> {
    if batch.rows <= BATCH_ROWS {
        return emit(batch);
    }
    for piece in batch.pieces() {
        if emit(piece)?.is_break() {
            return Ok(ControlFlow::Break(()));
        }
    }
    Ok(ControlFlow::Continue(()))
}
