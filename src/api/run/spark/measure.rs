//! BENCHMARK, COMPARE and EXPLAIN ANALYZE on Spark. A time runs from sending a query to its last row.

use std::sync::LazyLock;
use std::time::Instant;

use regex::Regex;

use super::OnSpark;
use crate::api::run::{Listing, benchmark};
use crate::error::Result;
use crate::remote::Execution;
use crate::syntax::command::relay::UnreadQuery;
use crate::syntax::command::{Alternative, Properties};
use crate::tune::{Fingerprint, Timings, TitledPlan, units};

impl OnSpark<'_> {
    pub(super) fn benchmark(&self, runs: usize, query: &UnreadQuery) -> Result<Listing> {
        let mut timings = Timings::default();
        (0..runs).try_for_each(|_| self.time(query, &mut timings).map(drop))?;
        Ok(benchmark::timing_listing(&timings))
    }

    pub(super) fn compare(&self, runs: usize, alternatives: &[Alternative<UnreadQuery>]) -> Result<Listing> {
        let plans = self.plans(alternatives)?;
        let check =
            |side: &Alternative<_>| self.with_settings(&side.settings, || self.fingerprint(&side.query));
        let results = alternatives.iter().map(check).collect::<Result<Vec<_>>>()?;
        let mut timings: Vec<Timings> = alternatives.iter().map(|_| Timings::default()).collect();
        for _ in 0..runs {
            for (side, timings) in alternatives.iter().zip(&mut timings) {
                self.with_settings(&side.settings, || self.time(&side.query, timings))?;
            }
        }
        Ok(benchmark::comparison_listing(&timings, &results).with_plans(plans))
    }

    pub(super) fn explain_compare(&self, alternatives: &[Alternative<UnreadQuery>]) -> Result<Listing> {
        self.plans(alternatives).map(benchmark::plans_listing)
    }

    pub(super) fn explain_analyze(&self, query: &UnreadQuery) -> Result<Listing> {
        let mut timings = Timings::default();
        let tree = self.time(query, &mut timings)?.metrics.tree();
        let (rows, time) = (units::counted(timings.rows, "row"), units::milliseconds(timings.median()));
        let place = &self.remote.connection.name;
        Ok(Listing::text(
            "plan",
            [format!("== Physical Plan ==\n{tree}\nTotal: {rows} in {time} on {place}\n")],
        ))
    }

    fn time(&self, query: &UnreadQuery, timings: &mut Timings) -> Result<Execution> {
        let start = Instant::now();
        let mut execution = self.start(&query.text, self.parameters_of(query))?;
        let rows = execution.drain()?;
        timings.add(start.elapsed(), rows, execution.metrics.bytes_read());
        Ok(execution)
    }

    fn fingerprint(&self, query: &UnreadQuery) -> Result<Fingerprint> {
        let mut execution = self.start(&query.text, self.parameters_of(query))?;
        let mut fingerprint =
            Fingerprint::new(execution.fields.iter().map(|field| field.ty.clone()).collect());
        execution.try_for_each(|batch| fingerprint.add(&batch?))?;
        Ok(fingerprint)
    }

    fn plans(&self, alternatives: &[Alternative<UnreadQuery>]) -> Result<Vec<TitledPlan>> {
        let titled = |(side, number): (&Alternative<_>, usize)| {
            let tree = self.with_settings(&side.settings, || self.plan(&side.query))?;
            Ok(TitledPlan { title: benchmark::title(number, &side.settings, &self.run.settings), tree })
        };
        alternatives.iter().zip(1..).map(titled).collect()
    }

    /// Spark's plan without the ids of columns and exchanges, which would make any two plans differ.
    fn plan(&self, query: &UnreadQuery) -> Result<String> {
        static IDS: LazyLock<Regex> =
            LazyLock::new(|| Regex::new(r"#\d+L?|, \[(plan_)?id=#?\d+\]").expect("a valid pattern"));
        let parameters = self.parameters_of(query);
        // Spark's EXPLAIN would print a mistake in the query as if it were the plan.
        self.fields_of(&query.text, parameters)?;
        let cells = self.rows(&format!("EXPLAIN {}", query.text), parameters)?.concat();
        let text: String = cells.iter().filter_map(|cell| cell.as_str()).collect();
        Ok(IDS.replace_all(text.trim_start_matches("== Physical Plan ==").trim(), "").into_owned())
    }

    /// The protocol has no settings for one statement, so the session's are changed and put back.
    fn with_settings<T>(&self, settings: &Properties, work: impl FnOnce() -> Result<T>) -> Result<T> {
        let (connection, mut previous) = (&self.remote.connection, Vec::new());
        let changed = settings.iter().try_for_each(|(key, value)| {
            let before = connection.setting(key);
            connection.set(key, Some(value)).map(|_| previous.push((key, before)))
        });
        let result = changed.and_then(|()| work());
        let restored = previous
            .iter()
            .rev()
            .try_for_each(|(key, before)| connection.set(key, before.as_deref()).map(drop));
        result.and_then(|value| restored.map(|()| value))
    }
}
