//! Measures a write: the plan that gives its rows, their encoding into files, and its commit.

use std::fmt;
use std::ops::{ControlFlow, Range};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::thread::ThreadId;
use std::time::{Duration, Instant};

use serde::Serialize;

use super::explain::Outline;
use super::profile::WriteStep;
use super::units::{bytes, counted};
use super::{Profile, Recorder};
use crate::context::{Context, lock};
use crate::error::Result;
use crate::execute::{self, PartWriter};
use crate::physical::PhysicalPlan;
use crate::vector::Batch;

pub const WRITE_FILES: &str = "WriteFiles";
pub const REWRITE_FILES: &str = "RewriteFiles";
pub const COMMIT: &str = "Commit";

/// What one write added to a table or a folder. It displays as a phrase for a log.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct WriteSummary {
    /// The table's name, or else the folder's path.
    pub target: String,
    /// The rows in the new files. In a Delta table that includes those that were copied from rewritten files.
    pub rows: u64,
    /// The number of new files.
    pub files: u64,
    /// The size of the new files.
    pub bytes: u64,
    /// The partitions that got a file. It is 0 if the target is not partitioned.
    pub partitions: u64,
    /// The files that are no longer part of the target.
    pub removed_files: u64,
}

impl fmt::Display for WriteSummary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (rows, files) = (counted(self.rows, "row"), counted(self.files, "file"));
        write!(f, "{rows} to {}: {files}", self.target)?;
        if self.partitions > 0 {
            write!(f, " in {}", counted(self.partitions, "partition"))?;
        }
        write!(f, ", {}", bytes(self.bytes))?;
        if self.removed_files > 0 {
            write!(f, ", in place of {}", counted(self.removed_files, "file"))?;
        }
        Ok(())
    }
}

/// Follows one write. If it is dropped before [`WriteMeter::finish`], the write has failed and is not reported.
pub struct WriteMeter {
    recorder: Recorder,
    context: Arc<Context>,
    /// The latest plan, which is kept only for a profiler.
    run: Option<Run>,
}

struct Run {
    plan: PhysicalPlan,
    /// From the start of the plan to the end of the last step.
    period: Range<Instant>,
    steps: Vec<WriteStep>,
}

/// What all threads have handed to the files.
#[derive(Default)]
struct SinkMetrics {
    rows: AtomicU64,
    nanoseconds: AtomicU64,
}

impl SinkMetrics {
    fn count<T>(&self, rows: usize, work: impl FnOnce() -> T) -> T {
        let start = Instant::now();
        let result = work();
        self.rows.fetch_add(rows as u64, Relaxed);
        self.nanoseconds.fetch_add(start.elapsed().as_nanos() as u64, Relaxed);
        result
    }
}

struct MeteredPart {
    part: Box<dyn PartWriter>,
    metrics: Arc<SinkMetrics>,
}

impl PartWriter for MeteredPart {
    fn write(&mut self, batch: Batch) -> Result<()> {
        self.metrics.count(batch.rows, || self.part.write(batch))
    }

    fn finish(self: Box<Self>) -> Result<()> {
        let Self { part, metrics } = *self;
        metrics.count(0, || part.finish())
    }
}

impl WriteMeter {
    pub fn new(recorder: &Recorder, context: &Arc<Context>) -> Self {
        Self { recorder: recorder.clone(), context: context.clone(), run: None }
    }

    /// Runs `plan` into the parts that `open` makes, which `sink` describes. Returns the number of rows.
    pub fn write(
        &mut self,
        plan: PhysicalPlan,
        sink: Outline,
        open: &(dyn Fn(usize) -> Box<dyn PartWriter> + Sync),
    ) -> Result<u64> {
        self.measure(plan, sink, |plan, context, metrics| {
            let open =
                |number| Ok(Box::new(MeteredPart { part: open(number), metrics: metrics.clone() }) as _);
            execute::write(plan, context, &open)
        })
    }

    /// Like [`WriteMeter::write`], for one file that takes all rows in order.
    pub fn stream(
        &mut self,
        plan: PhysicalPlan,
        sink: Outline,
        take: &mut (dyn FnMut(Batch) -> Result<ControlFlow<()>> + Send),
    ) -> Result<u64> {
        self.measure(plan, sink, |plan, context, metrics| {
            execute::stream(plan, context, &mut |batch| metrics.count(batch.rows, || take(batch)))
        })
    }

    fn measure(
        &mut self,
        plan: PhysicalPlan,
        sink: Outline,
        execute: impl FnOnce(&PhysicalPlan, &Arc<Context>, &Arc<SinkMetrics>) -> Result<()>,
    ) -> Result<u64> {
        // A write that first deletes rows has two plans.
        self.record(None)?;
        let (start, metrics) = (Instant::now(), Arc::default());
        execute(&plan, &self.context, &metrics)?;
        let rows = metrics.rows.load(Relaxed);
        let time = Duration::from_nanos(metrics.nanoseconds.load(Relaxed));
        let steps = vec![WriteStep { outline: sink, rows, time, busy: Vec::new() }];
        self.run = self.recorder.is_on().then(|| Run { plan, period: start..Instant::now(), steps });
        Ok(rows)
    }

    /// Adds work that followed the plan, and kept threads busy for these periods.
    pub fn add_step(&mut self, name: &str, rows: u64, busy: Vec<(ThreadId, Range<Instant>)>) {
        let Some(run) = &mut self.run else { return };
        run.period.end = busy.iter().map(|(_, period)| period.end).fold(run.period.end, Instant::max);
        let time = busy.iter().map(|(_, period)| period.end - period.start).sum();
        run.steps.push(WriteStep { outline: Outline::new(name), rows, time, busy });
    }

    /// Call when the write is committed. All the time since the last step counts as the commit's.
    pub fn finish(mut self, summary: WriteSummary) -> Result<()> {
        if let Some(run) = &self.run {
            let busy = (std::thread::current().id(), run.period.end..Instant::now());
            self.add_step(COMMIT, summary.rows, vec![busy]);
        }
        lock(&self.recorder.writes).push(summary.clone());
        self.record(Some(summary))
    }

    fn record(&mut self, summary: Option<WriteSummary>) -> Result<()> {
        if let Some(Run { plan, period, steps }) = self.run.take() {
            self.recorder.keep(Profile::of_write(&plan, period.start, &self.context, steps, summary)?);
        }
        Ok(())
    }
}
