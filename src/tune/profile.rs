//! Everything that was measured of one run of a plan.

use std::ops::{ControlFlow, Range};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::thread::ThreadId;
use std::time::{Duration, Instant};

use serde::Serialize;

use super::WriteSummary;
use super::explain::{Outline, physical_outline};
use super::findings::findings;
use super::shuffle::{Exchange, Purpose, exchanges};
use crate::context::{Context, Traffic, lock};
use crate::error::Result;
use crate::physical::{Node, PhysicalPlan, PipelineRun};

#[derive(Debug, Clone, Serialize)]
pub struct Profile {
    pub elapsed_ms: f64,
    pub threads: usize,
    /// The part of the time, from 0 to 1, in which at most one thread was busy.
    pub serial_share: f64,
    pub plan: Outline,
    /// In the order of the operators' numbers.
    pub operators: Vec<Measured>,
    pub stages: Vec<Stage>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub network: Option<Network>,
    /// For the plan with which a write ended.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub written: Option<WriteSummary>,
    pub findings: Vec<String>,
    /// Those that Spark would make.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub exchanges: Vec<Exchange>,
}

/// Work that a write does with the rows of its plan. A profile shows it as an operator above the plan.
pub struct WriteStep {
    pub outline: Outline,
    pub rows: u64,
    /// Summed over the threads.
    pub time: Duration,
    /// Empty for the first step, which is the end of the plan's own last pipeline.
    pub busy: Vec<(ThreadId, Range<Instant>)>,
}

/// The statement's requests to remote stores, those of its planning included.
#[derive(Debug, Clone, Copy, Serialize)]
pub struct Network {
    pub requests: u64,
    pub bytes_received: u64,
    /// Summed over the threads.
    pub waited_ms: f64,
}

impl Network {
    fn of(traffic: &Traffic) -> Option<Self> {
        let requests = traffic.requests.load(Relaxed);
        let waited_ms = ms(Duration::from_nanos(traffic.waited_nanoseconds.load(Relaxed)));
        (requests > 0).then(|| Self {
            requests,
            bytes_received: traffic.bytes_received.load(Relaxed),
            waited_ms,
        })
    }
}

#[derive(Debug, Clone, Default, Serialize)]
pub struct Measured {
    pub number: usize,
    pub rows: u64,
    pub estimated_rows: u64,
    /// Summed over the threads.
    pub time_ms: f64,
    /// Of the time of all operators.
    pub time_share: f64,
    pub peak_bytes: u64,
    pub spilled_bytes: u64,
    pub switched_sides: bool,
    /// For a scan of files.
    pub scan: Option<Scanned>,
}

#[derive(Debug, Clone, Copy, Serialize)]
pub struct Scanned {
    pub bytes_read: u64,
    pub files_read: u64,
    pub files_skipped: u64,
    pub row_groups_read: u64,
    pub row_groups_skipped: u64,
    pub pages_skipped: u64,
}

/// One pipeline's run. Times count from the start of the query.
#[derive(Debug, Clone, Serialize)]
pub struct Stage {
    /// The operators that its batches pass through, as text.
    pub path: String,
    pub operators: Vec<usize>,
    pub start_ms: f64,
    pub end_ms: f64,
    pub threads: usize,
    /// The busiest thread's time over the average thread's.
    pub skew: f64,
    pub spans: Vec<Span>,
}

/// A stretch of time in which one thread worked on a stage.
#[derive(Debug, Clone, Serialize)]
pub struct Span {
    pub thread: usize,
    pub start_ms: f64,
    pub end_ms: f64,
}

fn ms(duration: Duration) -> f64 {
    duration.as_secs_f64() * 1000.0
}

impl Profile {
    /// Runs the plan for its measurements alone.
    pub fn measure(plan: &PhysicalPlan, context: &Arc<Context>) -> Result<Self> {
        let start = Instant::now();
        crate::execute::stream(plan, context, &mut |_| Ok(ControlFlow::Continue(())))?;
        Self::of(plan, start, context)
    }

    /// Gathers the measurements of a plan that was started at `start` and has just ended.
    pub fn of(plan: &PhysicalPlan, start: Instant, context: &Arc<Context>) -> Result<Self> {
        Self::of_write(plan, start, context, Vec::new(), None)
    }

    /// The same for a plan whose rows went through `steps`, the last of which has just ended.
    pub fn of_write(
        plan: &PhysicalPlan,
        start: Instant,
        context: &Arc<Context>,
        steps: Vec<WriteStep>,
        written: Option<WriteSummary>,
    ) -> Result<Self> {
        let elapsed_ms = ms(start.elapsed());
        let mut outline = physical_outline(&plan.root)?;
        let mut operators: Vec<_> = plan.root.nodes().into_iter().map(Measured::of).collect();
        let sink = (!steps.is_empty()).then_some(outline.number + 1);
        let mut later_runs = Vec::new();
        for WriteStep { outline: step, rows, time, busy } in steps {
            let number = outline.number + 1;
            outline = Outline { number, inputs: vec![outline], ..step };
            let time_ms = ms(time);
            operators.push(Measured { number, rows, estimated_rows: rows, time_ms, ..Measured::default() });
            if !busy.is_empty() {
                later_runs.push(PipelineRun { operators: vec![number], has_sink: true, busy });
            }
        }
        let total_ms: f64 = operators.iter().map(|operator| operator.time_ms).sum();
        for operator in &mut operators {
            operator.time_share = operator.time_ms / total_ms.max(f64::MIN_POSITIVE);
        }
        let stage = |run| Stage::of(run, sink, &outline.operators(), start);
        let stages = lock(&plan.runs).iter().chain(&later_runs).map(stage).collect();
        let serial_share = (1.0 - ms(context.overlap.since(start)) / elapsed_ms).clamp(0.0, 1.0);
        let (threads, network) = (context.threads, Network::of(context.traffic()));
        let mut profile = Self {
            elapsed_ms,
            threads,
            serial_share,
            plan: outline,
            operators,
            stages,
            network,
            written,
            findings: Vec::new(),
            exchanges: Vec::new(),
        };
        profile.findings = findings(&profile, &plan.root);
        // This runs further queries, so it comes after all that is measured. The statement has succeeded without it.
        match plan.provenance.as_ref().map(|provenance| exchanges(provenance, Purpose::Profile, context)) {
            Some(Ok(exchanges)) => profile.exchanges = exchanges,
            Some(Err(error)) => {
                profile.findings.push(format!("The exchanges on Spark are unknown: {}", error.message()))
            }
            None => {}
        }
        Ok(profile)
    }

    pub fn bytes_read(&self) -> u64 {
        self.operators.iter().filter_map(|operator| operator.scan).map(|scan| scan.bytes_read).sum()
    }

    pub fn operator(&self, number: usize) -> &Measured {
        &self.operators[number - 1]
    }
}

impl Measured {
    /// Its share of the time is left open.
    fn of(node: &Node) -> Self {
        let (metrics, scan, get) =
            (&node.metrics, &node.metrics.scan, |counter: &AtomicU64| counter.load(Relaxed));
        let scanned = Scanned {
            bytes_read: get(&scan.bytes_read),
            files_read: get(&scan.files_read),
            files_skipped: get(&scan.files_skipped),
            row_groups_read: get(&scan.row_groups_read),
            row_groups_skipped: get(&scan.row_groups_skipped),
            pages_skipped: get(&scan.pages_skipped),
        };
        Self {
            number: node.number,
            rows: get(&metrics.rows),
            estimated_rows: node.estimated_rows.round() as u64,
            time_ms: ms(Duration::from_nanos(get(&metrics.nanoseconds))),
            time_share: 0.0,
            peak_bytes: metrics.memory.get().map_or(0, |pool| pool.peak() as u64),
            spilled_bytes: get(&metrics.spilled_bytes),
            switched_sides: metrics.switched_sides.load(Relaxed),
            scan: (scanned.files_read + scanned.files_skipped > 0).then_some(scanned),
        }
    }
}

impl Stage {
    /// `sink` is the operator that takes the plan's result, if one does.
    fn of(run: &PipelineRun, sink: Option<usize>, outlines: &[&Outline], origin: Instant) -> Self {
        let (mut busy, mut spans) = (Vec::new(), Vec::new());
        for (id, period) in &run.busy {
            let thread = busy.iter().position(|(other, _)| other == id).unwrap_or(busy.len());
            if thread == busy.len() {
                busy.push((*id, 0.0));
            }
            busy[thread].1 += ms(period.end - period.start);
            spans.push(Span { thread, start_ms: ms(period.start - origin), end_ms: ms(period.end - origin) });
        }
        let times = || busy.iter().map(|(_, time)| *time);
        let operators: Vec<_> = run.operators.iter().copied().chain(sink.filter(|_| !run.has_sink)).collect();
        let mut steps: Vec<String> =
            operators.iter().map(|number| format!("{} ({number})", outlines[number - 1].name)).collect();
        steps.extend((!run.has_sink && sink.is_none()).then(|| "result".to_owned()));
        Self {
            path: steps.join(" > "),
            operators,
            start_ms: spans.iter().map(|span| span.start_ms).fold(f64::MAX, f64::min),
            end_ms: spans.iter().map(|span| span.end_ms).fold(0.0, f64::max),
            threads: busy.len(),
            skew: (times().fold(0.0, f64::max) * busy.len() as f64 / times().sum::<f64>()).max(1.0),
            spans,
        }
    }
}
