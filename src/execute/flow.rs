//! Pipelines that are ready to run: sources of morsels, and the steps after them.

use std::cell::Cell;
use std::collections::BTreeSet;
use std::ops::{ControlFlow, Range};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use super::Executor;
use crate::context::{Context, deep, lock, yield_if_due};
use crate::error::{Error, Result};
use crate::physical::{Node, PipelineRun};
use crate::table::{Emit, Morsels};
use crate::vector::{BATCH_ROWS, Batch};

/// Rows in memory are handed to threads about this many at a time.
pub const MORSEL_ROWS: usize = 4 * BATCH_ROWS;

/// Turns a batch, from the given morsel, into any number of batches. Runs on many threads at once.
type Step<'a> = dyn Fn(Batch, usize, &mut Emit) -> Result<ControlFlow<()>> + Send + Sync + 'a;

/// A node's rows: those of each pipeline in turn. Morsels are numbered across all of them.
pub struct Flow<'a> {
    pub context: &'a Context,
    runs: &'a Mutex<Vec<PipelineRun>>,
    pipelines: Vec<Pipeline<'a>>,
    /// Each morsel is a partition that the query asked for.
    pub is_partitioned: bool,
}

struct Pipeline<'a> {
    source: Box<dyn Morsels + 'a>,
    /// `None` for rows that their node has counted already.
    source_node: Option<&'a Node>,
    steps: Vec<(Arc<Step<'a>>, Option<&'a Node>)>,
    morsels: Range<usize>,
    /// No morsel may start until all earlier pipelines are done.
    waits: bool,
}

impl<'a> Executor<'a> {
    pub(super) fn flow(&self, node: &'a Node, source: impl Morsels + 'a) -> Flow<'a> {
        self.boxed_flow(Some(node), Box::new(source))
    }

    /// A flow whose rows and time are no node's, unless it is [credited](Flow::credited_to) to one.
    pub(super) fn uncounted(&self, source: impl Morsels + 'a) -> Flow<'a> {
        self.boxed_flow(None, Box::new(source))
    }

    /// One morsel with all the rows of a flow that is only opened, by one thread, when it is read.
    pub(super) fn deferred(&self, open: impl FnOnce() -> Result<Flow<'a>> + Send + 'a) -> Flow<'a> {
        let open = Mutex::new(Some(open));
        self.uncounted(computed(1, move |_, emit| {
            let open = lock(&open).take().ok_or_else(|| Error::internal("a morsel was read twice"))?;
            deep(open)?.read_all(emit)
        }))
    }

    /// Sets `budget` aside for each thread that reads `flow`, whose morsels are loaded from disk.
    pub(super) fn keeping_room(&self, node: &Node, flow: Flow<'a>, budget: usize) -> Flow<'a> {
        let mut room = self.reserve(node);
        room.grow(budget * self.context.free_threads());
        flow.then_uncounted(move |batch, _, emit| {
            let _held = &room;
            emit(batch)
        })
    }

    pub(super) fn boxed_flow(
        &self,
        source_node: Option<&'a Node>,
        source: Box<dyn Morsels + 'a>,
    ) -> Flow<'a> {
        let morsels = 0..source.count();
        self.context.progress.total.fetch_add(morsels.len() as u64, Relaxed);
        let pipeline = Pipeline { source, source_node, steps: Vec::new(), morsels, waits: false };
        Flow { context: self.context, runs: self.runs, pipelines: vec![pipeline], is_partitioned: false }
    }
}

impl<'a> Flow<'a> {
    /// Adds a step, on behalf of `node`.
    pub fn then(
        self,
        node: &'a Node,
        step: impl Fn(Batch, usize, &mut Emit) -> Result<ControlFlow<()>> + Send + Sync + 'a,
    ) -> Self {
        self.with_step(Some(node), Arc::new(step))
    }

    pub fn then_uncounted(
        self,
        step: impl Fn(Batch, usize, &mut Emit) -> Result<ControlFlow<()>> + Send + Sync + 'a,
    ) -> Self {
        self.with_step(None, Arc::new(step))
    }

    fn with_step(mut self, node: Option<&'a Node>, step: Arc<Step<'a>>) -> Self {
        self.pipelines.iter_mut().for_each(|pipeline| pipeline.steps.push((step.clone(), node)));
        self
    }

    /// Counts the rows as `node`'s, unchanged.
    pub fn counted(self, node: &'a Node) -> Self {
        self.then(node, |batch, _, emit| emit(batch))
    }

    /// Counts the rows and the time of the sources as `node`'s.
    pub fn credited_to(mut self, node: &'a Node) -> Self {
        self.pipelines.iter_mut().for_each(|pipeline| pipeline.source_node = Some(node));
        self
    }

    /// Declares each morsel a partition that the query asked for.
    pub fn partitioned(self) -> Self {
        Self { is_partitioned: true, ..self }
    }

    /// These rows, then those of `next`.
    pub fn chain(mut self, next: Self) -> Self {
        let first = self.morsels();
        for pipeline in next.pipelines {
            let morsels = first + pipeline.morsels.start..first + pipeline.morsels.end;
            self.pipelines.push(Pipeline { morsels, ..pipeline });
        }
        Self { is_partitioned: false, ..self }
    }

    /// Like [`Flow::chain`], where `next` reads what running these morsels leaves behind.
    pub fn followed_by(self, mut next: Self) -> Self {
        next.pipelines[0].waits = true;
        self.chain(next)
    }

    pub fn morsels(&self) -> usize {
        self.pipelines.last().map_or(0, |pipeline| pipeline.morsels.end)
    }

    /// Runs of morsels that may be read at the same time.
    pub(super) fn phases(&self) -> Vec<Range<usize>> {
        let runs = self.pipelines.chunk_by(|_, next| !next.waits);
        runs.map(|run| run[0].morsels.start..run[run.len() - 1].morsels.end).collect()
    }

    /// Pushes one morsel through its steps and into `emit`.
    pub(super) fn read(&self, morsel: usize, emit: &mut Emit) -> Result<()> {
        let pipeline =
            &self.pipelines[self.pipelines.partition_point(|pipeline| pipeline.morsels.end <= morsel)];
        let read = |emit: &mut Emit| pipeline.source.read(morsel - pipeline.morsels.start, emit);
        self.measure(pipeline.source_node, read, &mut |batch| {
            self.push(&pipeline.steps, batch, morsel, emit)
        })?;
        self.context.progress.done.fetch_add(1, Relaxed);
        Ok(())
    }

    /// Reads the morsels in order, on this thread alone.
    pub(super) fn read_all(&self, emit: &mut Emit) -> Result<ControlFlow<()>> {
        let mut outcome = ControlFlow::Continue(());
        for morsel in 0..self.morsels() {
            if outcome.is_continue() {
                self.read(morsel, &mut |batch| emit(batch).inspect(|wish| outcome = *wish))?;
            }
        }
        Ok(outcome)
    }

    fn push(
        &self,
        steps: &[(Arc<Step>, Option<&Node>)],
        batch: Batch,
        morsel: usize,
        emit: &mut Emit,
    ) -> Result<ControlFlow<()>> {
        let Some(((step, node), later)) = steps.split_first() else { return emit(batch) };
        let next = &mut |batch| deep(|| self.push(later, batch, morsel, emit));
        self.measure(*node, |emit| step(batch, morsel, emit), next)
    }

    /// Runs `work`, counting the rows that it passes to `next` and the time that it spends outside it.
    fn measure<T>(
        &self,
        node: Option<&Node>,
        work: impl FnOnce(&mut Emit) -> Result<T>,
        next: &mut Emit,
    ) -> Result<T> {
        let (start, mut elsewhere, outer) = (Instant::now(), Duration::ZERO, TIMED_NODE.get());
        TIMED_NODE.set(node.map_or(outer, |node| node.number));
        let result = work(&mut |batch| {
            self.context.check_cancelled()?;
            node.map(|node| node.metrics.rows.fetch_add(batch.rows as u64, Relaxed));
            let left = Instant::now();
            yield_if_due();
            let result = if batch.rows == 0 { Ok(ControlFlow::Continue(())) } else { next(batch) };
            elsewhere += left.elapsed();
            result
        });
        TIMED_NODE.set(outer);
        node.map(|node| {
            node.metrics.nanoseconds.fetch_add((start.elapsed() - elsewhere).as_nanos() as u64, Relaxed)
        });
        result
    }

    /// Runs `count` tasks on the morsels of one phase, and notes when each thread was busy.
    pub(super) fn run_phase<T: Send>(
        &self,
        phase: &Range<usize>,
        sink: Option<&Node>,
        count: usize,
        task: impl Fn(usize) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let timed_results = self.context.parallel(count, |index| {
            let start = Instant::now();
            Ok((task(index)?, (std::thread::current().id(), start..Instant::now())))
        })?;
        let (results, busy): (_, Vec<_>) = timed_results.into_iter().unzip();
        if !busy.is_empty() {
            let pipelines = self
                .pipelines
                .iter()
                .filter(|pipeline| !pipeline.morsels.is_empty() && phase.contains(&pipeline.morsels.start));
            let nodes = pipelines.flat_map(|pipeline| {
                pipeline.source_node.into_iter().chain(pipeline.steps.iter().filter_map(|step| step.1))
            });
            let operators: BTreeSet<usize> = nodes.chain(sink).map(|node| node.number).collect();
            lock(self.runs).push(PipelineRun {
                operators: operators.into_iter().collect(),
                has_sink: sink.is_some(),
                busy,
            });
        }
        Ok(results)
    }

    pub(super) fn finish(&self) {
        self.pipelines.iter().for_each(|pipeline| pipeline.source.finish());
    }
}

thread_local! {
    /// The number of the node whose time this thread is counting, or 0.
    static TIMED_NODE: Cell<usize> = const { Cell::new(0) };
}

/// Counts the time that `work` takes on this thread as `node`'s, unless it is being counted already.
pub fn timed<T>(node: &Node, work: impl FnOnce() -> T) -> T {
    let (start, outer) = (Instant::now(), TIMED_NODE.replace(node.number));
    let result = work();
    TIMED_NODE.set(outer);
    if outer != node.number {
        node.metrics.nanoseconds.fetch_add(start.elapsed().as_nanos() as u64, Relaxed);
    }
    result
}

/// Emits `batch` in pieces of the usual size.
pub fn emit_pieces(batch: &Batch, emit: &mut Emit) -> Result<ControlFlow<()>> {
    for piece in batch.pieces() {
        if emit(piece)?.is_break() {
            return Ok(ControlFlow::Break(()));
        }
    }
    Ok(ControlFlow::Continue(()))
}

/// Morsels that are computed when they are read.
pub struct Computed<F> {
    pub count: usize,
    pub read: F,
}

pub fn computed<F>(count: usize, read: F) -> Computed<F>
where
    F: Fn(usize, &mut Emit) -> Result<ControlFlow<()>> + Send + Sync,
{
    Computed { count, read }
}

impl<F: Fn(usize, &mut Emit) -> Result<ControlFlow<()>> + Send + Sync> Morsels for Computed<F> {
    fn count(&self) -> usize {
        self.count
    }

    fn read(&self, morsel: usize, emit: &mut Emit<'_>) -> Result<()> {
        (self.read)(morsel, emit).map(drop)
    }
}
