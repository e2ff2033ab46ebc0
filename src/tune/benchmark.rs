//! BENCHMARK and COMPARE: times queries, wherever they run.

use super::{Fingerprint, Timings, TitledPlan};
use crate::context::Progress;
use crate::error::Result;
use crate::settings::Settings;
use crate::syntax::command::{Alternative, Properties};

/// Where queries are measured: in this process, or on a Spark cluster.
pub trait Bench {
    type Query;

    /// Those that say what is a secret.
    fn settings(&self) -> &Settings;

    /// Does `work` with these settings changed, and leaves the session's as they were.
    fn with_settings<T>(&self, changes: &Properties, work: impl FnOnce(&Self) -> Result<T>) -> Result<T>;

    /// The physical plan, without the ids that would make any two plans differ.
    fn plan_text(&self, query: &Self::Query) -> Result<String>;

    fn fingerprint(&self, query: &Self::Query) -> Result<Fingerprint>;

    /// What Spark would write in its shuffles, if that is known.
    fn shuffled_bytes(&self, _query: &Self::Query) -> Result<Option<u64>> {
        Ok(None)
    }

    /// Runs a query once, and adds that to `timings`.
    fn time(&self, query: &Self::Query, timings: &mut Timings) -> Result<()>;

    /// The same, where a profiler lists the run as this part of the statement.
    fn time_as(&self, _part: &str, query: &Self::Query, timings: &mut Timings) -> Result<()> {
        self.time(query, timings)
    }

    /// Like [`Bench::fingerprint`], where a profiler lists the run as this part of the statement.
    fn fingerprint_as(&self, _part: &str, query: &Self::Query) -> Result<Fingerprint> {
        self.fingerprint(query)
    }
}

/// What a query gives, and how fast.
pub struct Measurement {
    pub result: Fingerprint,
    pub timings: Timings,
    pub shuffled_bytes: Option<u64>,
}

pub fn benchmark<B: Bench>(bench: &B, runs: usize, query: &B::Query, progress: &Progress) -> Result<Timings> {
    let mut timings = Timings::default();
    progress.expect(runs);
    for _ in 1..runs {
        bench.time(query, &mut timings)?;
        progress.advance();
    }
    bench.time_as(&last_run(runs), query, &mut timings)?;
    progress.advance();
    Ok(timings)
}

/// What a profile calls the one run of a BENCHMARK that it shows.
pub fn last_run(runs: usize) -> String {
    format!("run {runs} of {runs}")
}

/// The alternatives take turns, so that a change in the machine's load falls on all alike.
pub fn compare<B: Bench>(
    bench: &B,
    runs: usize,
    alternatives: &[Alternative<B::Query>],
    progress: &Progress,
) -> Result<Vec<Measurement>> {
    progress.expect((runs + 1) * alternatives.len());
    let mut measurements = Vec::new();
    // The run that checks the result also warms what the first timed run would otherwise pay for.
    for (Alternative { settings, query }, number) in alternatives.iter().zip(1..) {
        let part = format!("alternative {number}");
        let result = bench.with_settings(settings, |bench| bench.fingerprint_as(&part, query))?;
        let shuffled_bytes = bench.with_settings(settings, |bench| bench.shuffled_bytes(query))?;
        measurements.push(Measurement { result, timings: Timings::default(), shuffled_bytes });
        progress.advance();
    }
    for _ in 0..runs {
        for (Alternative { settings, query }, measurement) in alternatives.iter().zip(&mut measurements) {
            bench.with_settings(settings, |bench| bench.time(query, &mut measurement.timings))?;
            progress.advance();
        }
    }
    Ok(measurements)
}

pub fn plans<B: Bench>(bench: &B, alternatives: &[Alternative<B::Query>]) -> Result<Vec<TitledPlan>> {
    let redactor = bench.settings().redactor();
    let mut plans = Vec::new();
    for (Alternative { settings, query }, number) in alternatives.iter().zip(1..) {
        let mut title = format!("Alternative {number}");
        for (key, value) in settings {
            title += &format!(", {key} = {}", redactor.value(key, value));
        }
        let tree = bench.with_settings(settings, |bench| bench.plan_text(query))?;
        plans.push(TitledPlan { title, tree });
    }
    Ok(plans)
}
