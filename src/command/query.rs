//! Runs a query for its rows, starting again if a writer replaces its files first.

use std::sync::Arc;

use super::{Driver, Outcome, Presentation, ResultKind, Take};
use crate::context::Context;
use crate::error::{Error, Result};
use crate::logical::Query;
pub use crate::logical::{fields_of, projected, schema_of};
use crate::optimize::optimize;
use crate::physical::{self, PhysicalPlan};
use crate::settings::PlannerSettings;
use crate::tree;
use crate::types::Field;
use crate::vector::{Batch, Value};

/// How often a query starts again because a writer replaced the files that it was about to read.
const MAX_RESTARTS: usize = 20;

pub fn plan(query: Query, settings: &PlannerSettings, context: &Arc<Context>) -> Result<PhysicalPlan> {
    physical::plan(optimize(query, settings)?, settings, context)
}

pub fn rows_of(batch: &Batch) -> impl Iterator<Item = Vec<Value>> {
    (0..batch.rows).map(|row| {
        batch.columns.iter().map(|column| Value::read(column.values(), column.index(row))).collect()
    })
}

/// A query that is ready to run.
struct Prepared {
    driver: Driver,
    source: tree::Relation,
    fields: Vec<Field>,
    plan: PhysicalPlan,
}

pub fn prepare(driver: &Driver, source: tree::Relation) -> Result<Outcome> {
    let query = driver.bind(&source)?;
    let fields = schema_of(&query);
    let plan = driver.plan(query)?;
    let mut prepared = Prepared { driver: driver.clone(), source, fields: fields.clone(), plan };
    Ok(Outcome {
        fields,
        presentation: Presentation::of(ResultKind::Query),
        zone: driver.settings.zone(),
        deliver: Box::new(move |take| prepared.deliver(take)),
    })
}

impl Prepared {
    /// Streams the rows. Until the first has gone out, the query can move on to a table's next version.
    fn deliver(&mut self, take: &mut Take) -> Result<()> {
        let mut restarts = 0;
        let mut has_rows = false;
        loop {
            let result = self.driver.stream(&self.plan, &mut |batch| {
                has_rows |= batch.rows > 0;
                take(batch)
            });
            let lost_a_file = result.as_ref().is_err_and(Error::is_missing_file);
            if !lost_a_file || has_rows || restarts == MAX_RESTARTS {
                return result;
            }
            let query = self.driver.bind(&self.source)?;
            if schema_of(&query) != self.fields {
                return result;
            }
            self.plan = self.driver.plan(query)?;
            restarts += 1;
        }
    }
}
