//! Measures queries on Spark. A time runs from sending a query to its last row.

use std::sync::LazyLock;
use std::time::Instant;

use regex::Regex;

use super::RemoteStatement;
use crate::command::Listing;
use crate::error::Result;
use crate::remote::Execution;
use crate::settings::Settings;
use crate::syntax::command::Properties;
use crate::syntax::command::relay::UnreadQuery;
use crate::tune::{Bench, Fingerprint, Timings, units};

impl RemoteStatement<'_> {
    pub(super) fn explain_analyze(&self, query: &UnreadQuery) -> Result<Listing> {
        let mut timings = Timings::default();
        let tree = self.run_timed(query, &mut timings)?.metrics.tree();
        let rows = units::counted(timings.rows, "row");
        let time = units::milliseconds(timings.median());
        let place = &self.remote.connection.name;
        let text = format!("== Physical Plan ==\n{tree}\nTotal: {rows} in {time} on {place}\n");
        Ok(Listing::text("plan", [text]))
    }

    fn run_timed(&self, query: &UnreadQuery, timings: &mut Timings) -> Result<Execution> {
        let start = Instant::now();
        let mut execution = self.start(&query.text, self.parameters_of(query))?;
        let rows = execution.drain()?;
        timings.add(start.elapsed(), rows, execution.metrics.bytes_read());
        Ok(execution)
    }
}

impl Bench for RemoteStatement<'_> {
    type Query = UnreadQuery;

    fn settings(&self) -> &Settings {
        &self.invocation.settings
    }

    /// The protocol has no settings for one statement, so the session's are changed and put back.
    fn with_settings<T>(&self, changes: &Properties, work: impl FnOnce(&Self) -> Result<T>) -> Result<T> {
        let connection = &self.remote.connection;
        let mut previous = Vec::new();
        let changed = changes.iter().try_for_each(|(key, value)| {
            let before = connection.setting(key);
            connection.set(key, Some(value))?;
            previous.push((key, before));
            Ok(())
        });
        let result = changed.and_then(|()| work(self));
        let restored = previous
            .iter()
            .rev()
            .try_for_each(|(key, before)| connection.set(key, before.as_deref()).map(drop));
        let value = result?;
        restored.map(|()| value)
    }

    fn plan_text(&self, query: &UnreadQuery) -> Result<String> {
        static IDS: LazyLock<Regex> =
            LazyLock::new(|| Regex::new(r"#\d+L?|, \[(plan_)?id=#?\d+\]").expect("a valid pattern"));
        let parameters = self.parameters_of(query);
        // Spark's EXPLAIN would print a mistake in the query as if it were the plan.
        self.fields_of(&query.text, parameters)?;
        let cells = self.rows(&format!("EXPLAIN {}", query.text), parameters)?.concat();
        let text: String = cells.iter().filter_map(|cell| cell.as_str()).collect();
        Ok(IDS.replace_all(text.trim_start_matches("== Physical Plan ==").trim(), "").into_owned())
    }

    fn fingerprint(&self, query: &UnreadQuery) -> Result<Fingerprint> {
        let execution = self.start(&query.text, self.parameters_of(query))?;
        let types = execution.fields.iter().map(|field| field.ty.clone());
        let mut fingerprint = Fingerprint::new(types.collect());
        for batch in execution {
            fingerprint.add(&batch?)?;
        }
        Ok(fingerprint)
    }

    fn time(&self, query: &UnreadQuery, timings: &mut Timings) -> Result<()> {
        self.run_timed(query, timings).map(drop)
    }
}
