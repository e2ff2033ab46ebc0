//! BENCHMARK and COMPARE.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use sqlparser::ast;

use super::{Listing, Run};
use crate::api::Session;
use crate::error::Result;
use crate::execute;
use crate::settings::Settings;
use crate::syntax::command::{Alternative, Properties};
use crate::tune::{self, Fingerprint, Timings, TitledPlan};
use crate::types::Type;
use crate::vector::Value;

const TIMING_COLUMNS: [(&str, Type); 6] = [
    ("runs", Type::Int),
    ("rows", Type::BigInt),
    ("min_ms", Type::Double),
    ("median_ms", Type::Double),
    ("max_ms", Type::Double),
    ("bytes_read", Type::BigInt),
];

/// The width of `EXPLAIN COMPARE`, where no terminal gives one.
const PAGE_WIDTH: usize = 160;
const WATCH_INTERVAL: Duration = Duration::from_millis(40);

pub const WITHIN_NOISE: &str = "within the noise";

/// A measurement with this many digits after the point.
pub fn rounded(value: f64, digits: i32) -> Value {
    Value::Float((value * 10f64.powi(digits)).round() / 10f64.powi(digits))
}

fn timing_cells(timings: &Timings) -> Vec<Value> {
    let [runs, rows, bytes] =
        [timings.runs() as u64, timings.rows, timings.bytes_read].map(|count| Value::Integer(count as i64));
    let [min, median, max] = [0.0, 0.5, 1.0].map(|share| rounded(timings.quantile(share), 3));
    vec![runs, rows, min, median, max, bytes]
}

pub fn timing_listing(timings: &Timings) -> Listing {
    let mut listing = Listing::new(&TIMING_COLUMNS);
    listing.push(timing_cells(timings));
    listing
}

/// A row for each alternative, which is judged against the first.
pub fn comparison_listing(timings: &[Timings], results: &[Fingerprint]) -> Listing {
    let verdicts = [("speedup", Type::Double), ("same_result", Type::Boolean), ("note", Type::String)];
    let mut listing = Listing::new(&[&[("alternative", Type::Int)], &TIMING_COLUMNS[..], &verdicts].concat());
    for (index, (own, result)) in timings.iter().zip(results).enumerate() {
        let speedup = own.speedup_over(&timings[0]);
        let note = match index {
            0 => "baseline",
            _ if own.is_within_noise_of(&timings[0]) => WITHIN_NOISE,
            _ if speedup > 1.0 => "faster",
            _ => "slower",
        };
        let verdicts = [rounded(speedup, 2), Value::Boolean(result.matches(&results[0])), note.into()];
        listing.push([&[Value::Integer(index as i64 + 1)], &timing_cells(own)[..], &verdicts].concat());
    }
    listing
}

pub fn plans_listing(plans: Vec<TitledPlan>) -> Listing {
    Listing::text("plan", [tune::side_by_side(&plans, PAGE_WIDTH)]).with_plans(plans)
}

pub fn title(number: usize, changes: &Properties, settings: &Settings) -> String {
    let mut title = format!("Alternative {number}");
    for (key, value) in changes {
        title += &format!(", {key} = {}", settings.redactor().value(key, value));
    }
    title
}

impl Run {
    pub(super) fn benchmark(&self, runs: usize, query: &ast::Query) -> Result<Listing> {
        let mut timings = Timings::default();
        self.context.progress.total.store(runs as u64, Relaxed);
        self.supervised(&self.session, &|| false, &mut |run| {
            (0..runs).try_for_each(|_| run.time(query, &mut timings).map(|()| self.step()))
        })?;
        Ok(timing_listing(&timings))
    }

    pub(super) fn compare(&self, runs: usize, alternatives: &[Alternative]) -> Result<Listing> {
        let plans = self.plans(alternatives)?;
        let mut timings: Vec<Timings> = alternatives.iter().map(|_| Timings::default()).collect();
        let mut results = Vec::new();
        self.context.progress.total.store(((runs + 1) * alternatives.len()) as u64, Relaxed);
        self.supervised(&self.session, &|| false, &mut |run| {
            let sides = alternatives
                .iter()
                .map(|alternative| run.with_settings(alternative))
                .collect::<Result<Vec<_>>>()?;
            // The run that checks the result also warms what the first timed run would otherwise pay for.
            for (side, alternative) in sides.iter().zip(alternatives) {
                results.push(side.fingerprint(&alternative.query)?);
                self.step();
            }
            for turn in (0..runs).flat_map(|_| 0..sides.len()) {
                sides[turn].time(&alternatives[turn].query, &mut timings[turn])?;
                self.step();
            }
            Ok(())
        })?;
        Ok(comparison_listing(&timings, &results).with_plans(plans))
    }

    pub(super) fn explain_compare(&self, alternatives: &[Alternative]) -> Result<Listing> {
        self.plans(alternatives).map(plans_listing)
    }

    fn plans(&self, alternatives: &[Alternative]) -> Result<Vec<TitledPlan>> {
        let titled = |(alternative, number): (&Alternative, usize)| {
            let run = self.with_settings(alternative)?;
            let outline = tune::physical_outline(&run.plan(run.resolver().bind(&alternative.query)?)?.root)?;
            Ok(TitledPlan {
                title: title(number, &alternative.settings, &self.settings),
                tree: outline.tree(&|node| node.line()),
            })
        };
        alternatives.iter().zip(1..).map(titled).collect()
    }

    fn with_settings(&self, alternative: &Alternative) -> Result<Self> {
        let mut run = self.clone();
        for (key, value) in &alternative.settings {
            run.settings.set(key, value)?.into_iter().for_each(|note| self.context.warn(note));
        }
        run.check_excluded_rules(&run.settings);
        Ok(run)
    }

    /// Binds, plans and runs a query, and adds that to `timings`.
    pub(super) fn time(&self, query: &ast::Query, timings: &mut Timings) -> Result<()> {
        self.context.check_cancelled()?;
        let (start, mut rows) = (Instant::now(), 0);
        let plan = self.plan(self.resolver().bind(query)?)?;
        execute::stream(&plan, &self.context, &mut |batch| {
            rows += batch.rows as u64;
            Ok(ControlFlow::Continue(()))
        })?;
        timings.record(start.elapsed(), rows, &plan);
        Ok(())
    }

    pub(super) fn fingerprint(&self, query: &ast::Query) -> Result<Fingerprint> {
        let query = self.resolver().bind(query)?;
        let mut fingerprint =
            Fingerprint::new(query.columns.iter().map(|column| column.ty.clone()).collect());
        self.stream(&self.plan(query)?, &mut |batch| fingerprint.add(&batch).map(ControlFlow::Continue))?;
        Ok(fingerprint)
    }

    /// Counts one more of the steps that the statement's progress is measured in.
    pub(super) fn step(&self) {
        self.context.progress.done.fetch_add(1, Relaxed);
    }

    /// Does `work` in `session` with progress of its own. It is cancelled along with this statement,
    /// and as soon as `should_stop`.
    pub(super) fn supervised(
        &self,
        session: &Session,
        should_stop: &(dyn Fn() -> bool + Sync),
        work: &mut dyn FnMut(&Run) -> Result<()>,
    ) -> Result<()> {
        let inner = Self {
            session: session.clone(),
            settings: session.current_settings(),
            context: session.context(),
            ..self.clone()
        };
        let (is_done, outer, context) = (AtomicBool::new(false), &*self.context, &*inner.context);
        let result = std::thread::scope(|scope| {
            let watcher = scope.spawn(|| {
                while !is_done.load(Relaxed) {
                    if outer.check_cancelled().is_err() || should_stop() {
                        return context.cancel();
                    }
                    std::thread::park_timeout(WATCH_INTERVAL);
                }
            });
            let result = context.enter(|| work(&inner));
            is_done.store(true, Relaxed);
            watcher.thread().unpark();
            result
        });
        context.take_warnings().into_iter().for_each(|warning| outer.warn(warning));
        result
    }
}
