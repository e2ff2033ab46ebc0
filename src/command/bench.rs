//! Lets `tune` run queries in a local session, and try changes in a fork of it.

use std::ops::ControlFlow;
use std::path::Path;
use std::sync::Arc;
use std::time::Instant;

use super::{Driver, configure, shuffles};
use crate::catalog::{Catalog, Dependencies, SessionCatalog};
use crate::error::Result;
use crate::execute;
use crate::settings::{MEASURE_SHUFFLES, Settings};
use crate::syntax::command::Properties;
use crate::tree;
use crate::tune::{self, Bench, Fingerprint, Recorder, Sandbox, Timings, Trace};
use crate::vector::Value;

/// A driver whose queries leave the statement's progress alone, so that it can count runs instead.
pub fn nested(driver: &Driver) -> Driver {
    Driver { context: driver.context.child(), ..driver.clone() }
}

impl Bench for Driver {
    type Query = tree::Relation;

    fn settings(&self) -> &Settings {
        &self.settings
    }

    fn with_settings<T>(&self, changes: &Properties, work: impl FnOnce(&Self) -> Result<T>) -> Result<T> {
        let mut changed = self.clone();
        for (key, value) in changes {
            if let Some(note) = changed.settings.set(key, value)? {
                self.context.warn(note);
            }
        }
        configure::check_excluded_rules(&changed.settings, &self.context);
        work(&changed)
    }

    fn plan_text(&self, query: &tree::Relation) -> Result<String> {
        let plan = self.plan(self.bind(query)?)?;
        Ok(tune::physical_outline(&plan.root)?.tree(&|node| node.line()))
    }

    fn fingerprint(&self, query: &tree::Relation) -> Result<Fingerprint> {
        let query = self.bind(query)?;
        let types = query.columns.iter().map(|column| column.ty.clone());
        let mut fingerprint = Fingerprint::new(types.collect());
        self.stream(&self.plan(query)?, &mut |batch| fingerprint.add(&batch).map(ControlFlow::Continue))?;
        Ok(fingerprint)
    }

    fn fingerprint_as(&self, part: &str, query: &tree::Relation) -> Result<Fingerprint> {
        self.for_part(part).fingerprint(query)
    }

    fn shuffled_bytes(&self, query: &tree::Relation) -> Result<Option<u64>> {
        shuffles::shuffled_bytes(self, query)
    }

    fn time(&self, query: &tree::Relation, timings: &mut Timings) -> Result<()> {
        time(self, &Recorder::default(), query, timings)
    }

    fn time_as(&self, part: &str, query: &tree::Relation, timings: &mut Timings) -> Result<()> {
        time(self, &self.recorder.for_part(part), query, timings)
    }
}

/// The time includes binding and planning.
fn time(driver: &Driver, recorder: &Recorder, query: &tree::Relation, timings: &mut Timings) -> Result<()> {
    driver.context.check_cancelled()?;
    let start = Instant::now();
    let plan = driver.plan(driver.bind(query)?)?;
    recorder.record(&plan, &driver.context, || {
        let mut rows = 0;
        execute::stream(&plan, &driver.context, &mut |batch| {
            rows += batch.rows as u64;
            Ok(ControlFlow::Continue(()))
        })?;
        timings.record(start.elapsed(), rows, &plan);
        Ok(())
    })
}

impl Sandbox for Driver {
    fn catalog(&self) -> Catalog<'_> {
        Driver::catalog(self)
    }

    fn trace(&self, query: &tree::Relation) -> Result<Trace> {
        let resolver = self.resolver();
        Ok(Trace {
            query: resolver.bind(query)?,
            tables: resolver.tables_read(),
            paths: resolver.paths_read(),
            dependencies: resolver.into_dependencies(),
        })
    }

    fn dependencies_in(&self, catalog: &SessionCatalog, query: &tree::Relation) -> Result<Dependencies> {
        let resolver = self.resolver().over(catalog);
        resolver.bind(query)?;
        Ok(resolver.into_dependencies())
    }

    fn first_row(&self, query: &tree::Relation) -> Result<Vec<Value>> {
        Ok(self.first_rows(self.bind(query)?, 1)?.concat())
    }

    fn fork(&self, scratch: &Path, change: &str) -> Result<Self> {
        let session = self.session.fork(scratch, self.catalog().warehouse()?.root())?;
        // What a trial writes is thrown away, so it is not among the writes of the statement.
        let recorder = Recorder { writes: Arc::default(), ..self.recorder.for_part(change) };
        Ok(Self { settings: session.settings(), session: Arc::new(session), recorder, ..nested(self) })
    }

    fn run(&self, statement: &str) -> Result<()> {
        let mut setup = self.for_part("setup");
        // A profile's study of the exchanges would count as the time that the change takes.
        setup.settings.set(MEASURE_SHUFFLES.key, "false")?;
        super::execute(&setup, self.parse(statement)?).map(drop)
    }
}
