//! Takes a bound query through the optimizer and the planner, to be streamed, collected or explained.

use std::ops::ControlFlow;
use std::sync::Arc;

use sqlparser::ast;

use super::{Listing, Outcome, Run};
use crate::context::Context;
use crate::error::{Error, Result};
use crate::logical::{Expr, Named, Plan, Query};
use crate::physical::{self, PhysicalPlan};
use crate::settings::PlannerSettings;
use crate::syntax::command::{Command, ExplainMode};
use crate::types::Field;
use crate::vector::{Batch, Value};
use crate::{evaluate, execute, optimize, tune};

pub fn fields_of(query: &Query) -> Vec<Field> {
    query.columns.iter().map(|column| Field::new(column.name.clone(), column.ty.clone())).collect()
}

/// The query that computes `outputs` for each row of `input`.
pub fn projected(input: Plan, outputs: Vec<Named>) -> Query {
    Query {
        columns: outputs.iter().map(|output| output.column.clone()).collect(),
        plan: input.project(outputs),
    }
}

pub fn plan(query: Query, settings: &PlannerSettings, context: &Arc<Context>) -> Result<PhysicalPlan> {
    physical::plan(optimize::optimize(query, settings)?, settings, context)
}

/// How often a query starts again because a writer replaced the files that it was about to read.
const MAX_RESTARTS: usize = 20;

pub type Take<'a> = dyn FnMut(Batch) -> Result<ControlFlow<()>> + Send + 'a;

/// A query that is ready to run.
pub struct Prepared {
    pub fields: Vec<Field>,
    plan: PhysicalPlan,
    source: Box<ast::Query>,
}

impl Run {
    pub(super) fn query(&self, source: Box<ast::Query>) -> Result<Outcome> {
        let query = self.resolver().bind(&source)?;
        Ok(Outcome::Query(Box::new(Prepared { fields: fields_of(&query), plan: self.plan(query)?, source })))
    }

    /// Streams a query's rows. Until the first has gone out, it can move on to a table's next version.
    pub fn deliver(&self, query: &Prepared, take: &mut Take) -> Result<()> {
        let (mut replanned, mut restarts, mut has_rows) = (None, 0, false);
        loop {
            let result = self.stream(replanned.as_ref().unwrap_or(&query.plan), &mut |batch| {
                has_rows |= batch.rows > 0;
                take(batch)
            });
            let lost_a_file = result.as_ref().is_err_and(Error::is_missing_file);
            if !lost_a_file || has_rows || restarts == MAX_RESTARTS {
                return result;
            }
            let bound = self.resolver().bind(&query.source)?;
            if fields_of(&bound) != query.fields {
                return result;
            }
            (replanned, restarts) = (Some(self.plan(bound)?), restarts + 1);
        }
    }

    pub(super) fn plan(&self, query: Query) -> Result<PhysicalPlan> {
        plan(query, &self.settings.planner, &self.context)
    }

    pub(super) fn stream(&self, plan: &PhysicalPlan, take: &mut Take) -> Result<()> {
        self.recorder.record(plan, &self.context, || execute::stream(plan, &self.context, take))
    }

    /// The first `limit` rows of a query.
    pub(super) fn first_rows(&self, query: Query, limit: usize) -> Result<Vec<Vec<Value>>> {
        let mut rows: Vec<Vec<Value>> = Vec::new();
        execute::stream(&self.plan(query)?, &self.context, &mut |batch| {
            for row in 0..batch.rows.min(limit - rows.len()) {
                rows.push(
                    batch
                        .columns
                        .iter()
                        .map(|column| Value::read(column.values(), column.index(row)))
                        .collect(),
                );
            }
            Ok(if rows.len() < limit { ControlFlow::Continue(()) } else { ControlFlow::Break(()) })
        })?;
        Ok(rows)
    }

    /// The value of an expression that reads no columns, though it may hold subqueries.
    pub(super) fn evaluate(&self, expr: Expr) -> Result<Value> {
        if expr.is_constant() {
            return evaluate::constant(&expr);
        }
        let rows = self.first_rows(projected(Plan::one_row(), vec![Named::new("value", expr)]), 1)?;
        Ok(rows.into_iter().flatten().next().unwrap_or(Value::Null))
    }

    pub(super) fn explain(&self, mode: ExplainMode, command: Command) -> Result<Listing> {
        let query = match command {
            Command::Query(query) => Some(*query),
            Command::Compare { alternatives, .. } if mode == ExplainMode::Physical => {
                return self.explain_compare(&alternatives);
            }
            _ if mode == ExplainMode::Analyze => None,
            Command::Insert(insert) => Some(insert.query),
            Command::CreateTable(create) => create.query,
            Command::Export(export) => Some(export.query),
            _ => None,
        };
        let query = query.ok_or_else(|| Error::unsupported("EXPLAIN of this command"))?;
        let text = tune::explain(self.resolver().bind(&query)?, mode, &self.settings.planner, &self.context)?;
        Ok(Listing::text("plan", [text]))
    }
}
