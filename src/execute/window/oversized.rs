//! Window functions over one partition that does not fit in memory, a chunk of rows at a time.
//!
//! Frames only ever move forwards. So a chunk's frames begin in a few chunks and end in a few, which
//! are read, and any chunks between those are covered by them all, and stand in as a single state.

use std::ops::{ControlFlow, Range};
use std::sync::{Arc, Mutex};

use arrow::array::{Array, ArrayRef};

use super::Windowing;
use super::aggregate::{DistinctFrames, check_state, start};
use super::call::Call;
use super::chunks::{Chunks, Reader};
use super::layout::Layout;
use crate::context::{Context, lock};
use crate::error::{Error, Result};
use crate::execute::flow::{Flow, computed};
use crate::execute::rows::Rows;
use crate::functions::{Aggregate, Fetch, Reach};
use crate::logical::WindowFunction;
use crate::memory::check_unspillable;
use crate::vector::{Batch, Vector, arrays, footprint};

/// Neighbouring chunks read each other, so a thread takes several.
const CHUNKS_PER_MORSEL: usize = 16;

impl<'a> Windowing<'a> {
    pub(super) fn oversized(self: &Arc<Self>, rows: Rows) -> Result<Flow<'a>> {
        let (executor, this) = (self.executor, self.clone());
        let reads_all = |call: &Call| matches!(call.function, WindowFunction::Window(function) if function.reach == Reach::Partition);
        if self.calls.iter().any(reads_all) {
            check_unspillable("a partition for this window function", rows.cost())?;
            return self.in_memory(rows);
        }
        let sorted = executor.sorted(self.node, &self.order_by, rows, self.budget)?;
        let chunks = Chunks::write(executor, self.node, &self.order_by, sorted)?;
        let memos: Vec<Memo> = self.calls.iter().map(|_| Memo::new(&chunks)).collect();
        Ok(executor.uncounted(computed(chunks.count().div_ceil(CHUNKS_PER_MORSEL), move |morsel, emit| {
            let mut reader = Reader::new(&chunks);
            for chunk in (morsel * CHUNKS_PER_MORSEL..chunks.count()).take(CHUNKS_PER_MORSEL) {
                let input = reader.load(chunk)?;
                let layout = chunks.layout(chunk, &this.order_by.evaluate(&input, chunk)?)?;
                let mut output = input.clone();
                for (call, memo) in this.calls.iter().zip(&memos) {
                    let mut step = Step { call, memo, reader: &mut reader, context: executor.context };
                    output.columns.push(Vector::Flat(step.evaluate(&input, &layout, chunk)?));
                }
                if emit(output)?.is_break() {
                    return Ok(ControlFlow::Break(()));
                }
            }
            Ok(ControlFlow::Continue(()))
        })))
    }
}

/// An accumulator's state for one group.
type State = Vec<ArrayRef>;

/// What one call has learnt of the chunks, shared by all threads.
struct Memo {
    /// The state of each whole chunk. None is computed that no frame covers: its sum might overflow.
    states: Vec<Mutex<Option<State>>>,
    /// The runs of chunks whose states were merged last, one for each thread at most.
    merged: Mutex<Vec<(Range<usize>, State)>>,
    /// For IGNORE NULLS: how many values come before each chunk, and in all.
    values_before: Mutex<Option<Arc<[u32]>>>,
}

impl Memo {
    fn new(chunks: &Chunks) -> Self {
        let states = (0..chunks.count()).map(|_| Mutex::default()).collect();
        Self { states, merged: Mutex::default(), values_before: Mutex::default() }
    }
}

/// One call's work on one chunk.
struct Step<'s, 'c> {
    call: &'s Call<'s>,
    memo: &'s Memo,
    reader: &'s mut Reader<'c>,
    context: &'s Context,
}

impl Step<'_, '_> {
    fn evaluate(&mut self, batch: &Batch, layout: &Layout, chunk: usize) -> Result<ArrayRef> {
        match self.call.function {
            WindowFunction::Aggregate(function) => {
                let frames = self.call.frames.find(batch, layout, Some(self.reader))?;
                self.aggregate(function, &DistinctFrames::new(&frames))
            }
            WindowFunction::Window(function) => match function.reach {
                Reach::Place => self.call.run_kernel(function, batch, layout, chunk, self.context),
                Reach::OneRow(fetch) => self.fetch(fetch, function.uses_frame(), batch, layout, chunk),
                Reach::Partition => Err(Error::internal("a window function was given part of a partition")),
            },
        }
    }

    fn aggregate(&mut self, function: &Aggregate, distinct: &DistinctFrames) -> Result<ArrayRef> {
        let (chunks, frames) = (self.reader.chunks, &distinct.frames);
        let (starts, ends) = (frames.iter().map(|frame| frame.start), frames.iter().map(|frame| frame.end));
        let touched = starts.clone().min().unwrap_or(0)..ends.clone().max().unwrap_or(0);
        let shared = starts.max().unwrap_or(0)..ends.min().unwrap_or(0);

        let (mut accumulator, mut chunk) = (start(function, frames.len()), chunks.holding(touched.start));
        while chunk < chunks.count() && chunks.rows(chunk).start < touched.end {
            let rows = chunks.rows(chunk);
            if shared.start <= rows.start && rows.end <= shared.end {
                let covered = chunk..chunks.holding(shared.end);
                let state = self.merged_state(function, covered.clone())?;
                let bytes = state.iter().map(|column| footprint::bytes(column)).sum::<usize>();
                check_state(bytes * frames.len())?;
                let copies = state.iter().map(|column| arrays::take(column, &vec![0; frames.len()]));
                let groups: Vec<u32> = (0..frames.len() as u32).collect();
                accumulator.merge(&copies.collect::<Result<Vec<_>>>()?, &groups)?;
                chunk = covered.end;
            } else {
                let within = |row: u32| row.clamp(rows.start, rows.end) - rows.start;
                let cut: Vec<_> = frames.iter().map(|frame| within(frame.start)..within(frame.end)).collect();
                let batch = self.reader.load(chunk)?;
                self.call.accumulate(&mut *accumulator, function, &batch, &cut, chunk, self.context)?;
                chunk += 1;
            }
        }
        distinct.copied_to_each_row(&accumulator.finish()?)
    }

    /// The state of all rows in some chunks. It extends an earlier one that starts where it does.
    fn merged_state(&mut self, function: &Aggregate, chunks: Range<usize>) -> Result<State> {
        let is_prefix = |known: &Range<usize>| known.start == chunks.start && known.end <= chunks.end;
        let longest = |merged: &[(Range<usize>, State)]| {
            merged.iter().filter(|(known, _)| is_prefix(known)).max_by_key(|(known, _)| known.end).cloned()
        };
        let (mut accumulator, mut next) = (start(function, 1), chunks.start);
        if let Some((known, state)) = { longest(&lock(&self.memo.merged)) } {
            if known == chunks {
                return Ok(state);
            }
            accumulator.merge(&state, &[0])?;
            next = known.end;
        }
        for chunk in next..chunks.end {
            accumulator.merge(&self.chunk_state(function, chunk)?, &[0])?;
            check_state(accumulator.bytes())?;
        }
        let (state, mut merged) = (accumulator.into_state()?, lock(&self.memo.merged));
        merged.truncate(self.context.threads);
        merged.insert(0, (chunks, state.clone()));
        Ok(state)
    }

    fn chunk_state(&mut self, function: &Aggregate, chunk: usize) -> Result<State> {
        let mut known = lock(&self.memo.states[chunk]);
        if let Some(state) = &*known {
            return Ok(state.clone());
        }
        let (batch, mut accumulator) = (self.reader.load(chunk)?, start(function, 1));
        let whole = 0..batch.rows as u32;
        self.call.accumulate(&mut *accumulator, function, &batch, &[whole], chunk, self.context)?;
        let state = accumulator.into_state()?.iter().map(footprint::compact).collect::<Result<State>>()?;
        Ok(known.insert(state).clone())
    }

    /// The first argument's value so many values away from each row, or from the start of its frame.
    fn fetch(
        &mut self,
        fetch: Fetch,
        uses_frame: bool,
        batch: &Batch,
        layout: &Layout,
        chunk: usize,
    ) -> Result<ArrayRef> {
        let total = self.reader.chunks.total_rows();
        let (from, steps, ends): (Vec<u32>, i64, Vec<u32>) = if uses_frame {
            let frames = self.call.frames.find(batch, layout, Some(self.reader))?;
            let (starts, ends) = frames.into_iter().map(|frame| (frame.start, frame.end)).unzip();
            (starts, fetch.steps, ends)
        } else {
            // Stepping forwards starts after the current row, which may itself be NULL.
            let skip = u32::from(fetch.steps > 0);
            (
                layout.rows().map(|(row, _)| row + skip).collect(),
                fetch.steps - i64::from(skip),
                vec![total; batch.rows],
            )
        };
        let before = self.values_before(fetch.ignore_nulls)?;
        let (from, ends) =
            (self.count_values(from, fetch, &before)?, self.count_values(ends, fetch, &before)?);
        let wanted: Vec<Option<u32>> = from
            .into_iter()
            .zip(ends)
            .map(|(from, end)| u32::try_from(i64::from(from) + steps).ok().filter(|&value| value < end))
            .collect();

        let args = self.call.args.run_to_arrays(batch, chunk)?;
        let defaults =
            match args.get(2).filter(|defaults| !uses_frame && defaults.data_type() == args[0].data_type()) {
                Some(defaults) => defaults.clone(),
                None => arrow::array::new_null_array(args[0].data_type(), batch.rows),
            };
        let home =
            |value: &Option<u32>| value.map(|value| before.partition_point(|&count| count <= value) - 1);
        let (mut pieces, mut done) = (Vec::new(), 0);
        for run in wanted.chunk_by(|a, b| home(a) == home(b)) {
            pieces.push(match home(&run[0]) {
                None => defaults.slice(done, run.len()),
                Some(chunk) => {
                    let values = self.values(chunk)?;
                    let mut rows: Vec<u32> =
                        run.iter().flatten().map(|value| value - before[chunk]).collect();
                    if let Some(nulls) = arrays::nulls(&values).filter(|_| fetch.ignore_nulls) {
                        rows = arrays::gather(&arrays::set_rows(nulls.inner()), &rows);
                    }
                    footprint::compact(&arrays::take(&values, &rows)?)?
                }
            });
            done += run.len();
        }
        arrays::concat(&pieces)
    }

    fn values(&mut self, chunk: usize) -> Result<ArrayRef> {
        Ok(self.call.args.run_to_arrays(&self.reader.load(chunk)?, chunk)?.swap_remove(0))
    }

    /// How many of the values that count lie before each chunk, and in all.
    fn values_before(&mut self, ignore_nulls: bool) -> Result<Arc<[u32]>> {
        let (chunks, mut known) = (self.reader.chunks, lock(&self.memo.values_before));
        if let Some(before) = &*known {
            return Ok(before.clone());
        }
        let mut before = vec![0];
        for chunk in 0..chunks.count() {
            self.context.check_cancelled()?;
            let nulls = if ignore_nulls { self.values(chunk)?.logical_null_count() } else { 0 };
            before.push(before[chunk] + (chunks.rows(chunk).len() - nulls) as u32);
        }
        Ok(known.insert(before.into()).clone())
    }

    /// Turns positions into how many of the values that count lie before them.
    fn count_values(&mut self, mut positions: Vec<u32>, fetch: Fetch, before: &[u32]) -> Result<Vec<u32>> {
        let chunks = self.reader.chunks;
        let runs = positions.chunk_by_mut(|&a, &b| chunks.holding(a) == chunks.holding(b));
        for run in runs.take_while(|_| fetch.ignore_nulls) {
            let chunk = chunks.holding(run[0]);
            if chunk == chunks.count() {
                run.fill(before[chunk]);
                continue;
            }
            let nulls = arrays::set_rows(&Vector::Flat(self.values(chunk)?).null_bits());
            for position in run {
                let row = *position - chunks.rows(chunk).start;
                *position = before[chunk] + row - nulls.partition_point(|&null| null < row) as u32;
            }
        }
        Ok(positions)
    }
}
