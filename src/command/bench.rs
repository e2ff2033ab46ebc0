//! Lets `tune` run queries in a local session, and try changes in a fork of it.

use std::ops::ControlFlow;
use std::path::Path;
use std::sync::Arc;
use std::time::Instant;

use super::{Driver, configure};
use crate::catalog::Catalog;
use crate::error::Result;
use crate::execute;
use crate::settings::Settings;
use crate::syntax::command::Properties;
use crate::tree;
use crate::tune::{self, Bench, Fingerprint, Sandbox, Timings, Trace};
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

    /// The time includes binding and planning.
    fn time(&self, query: &tree::Relation, timings: &mut Timings) -> Result<()> {
        self.context.check_cancelled()?;
        let start = Instant::now();
        let plan = self.plan(self.bind(query)?)?;
        let mut rows = 0;
        execute::stream(&plan, &self.context, &mut |batch| {
            rows += batch.rows as u64;
            Ok(ControlFlow::Continue(()))
        })?;
        timings.record(start.elapsed(), rows, &plan);
        Ok(())
    }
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

    fn first_row(&self, query: &tree::Relation) -> Result<Vec<Value>> {
        Ok(self.first_rows(self.bind(query)?, 1)?.concat())
    }

    fn fork(&self, scratch: &Path) -> Result<Self> {
        let session = self.session.fork(scratch, self.catalog().warehouse()?.root())?;
        Ok(Self { settings: session.settings(), session: Arc::new(session), ..nested(self) })
    }

    fn run(&self, statement: &str) -> Result<()> {
        super::execute(self, self.parse(statement)?).map(drop)
    }
}
