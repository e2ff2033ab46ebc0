//! Takes the queries and expressions of one statement through the binder, the planner and the executor.

use std::ops::ControlFlow;
use std::path::Path;
use std::sync::Arc;

use super::query::{self, projected};
use super::resolver::Resolver;
use super::{Invocation, Parameters, SessionState, Take, shuffles};
use crate::catalog::{Catalog, Constant, LocalScope};
use crate::context::Context;
use crate::error::{Class, Error, Result};
use crate::logical::{Expr, Named, Plan, Query, Write};
use crate::physical::PhysicalPlan;
use crate::settings::Settings;
use crate::syntax::Dialect;
use crate::syntax::command::{self, Command};
use crate::tree;
use crate::tune::Recorder;
use crate::vector::Value;
use crate::{evaluate, execute};

#[derive(Clone)]
pub struct Driver {
    pub session: Arc<SessionState>,
    /// As they were when the statement started.
    pub settings: Settings,
    pub context: Arc<Context>,
    pub recorder: Recorder,
    pub parameters: Arc<Parameters>,
    /// The variables of the script that the statement is in, outermost block first.
    pub locals: Arc<Vec<LocalScope>>,
    /// How many EXECUTE IMMEDIATEs the statement is in.
    pub dynamic_depth: usize,
    /// While a write is only [rehearsed](super::rehearsal): the folder that gets its files in place of its target.
    pub scratch: Option<Arc<Path>>,
}

impl Driver {
    pub fn new(session: &Arc<SessionState>, invocation: &Invocation) -> Self {
        Self {
            session: session.clone(),
            settings: invocation.settings.clone(),
            context: invocation.context.clone(),
            recorder: invocation.recorder.clone(),
            parameters: invocation.parameters.clone(),
            locals: Arc::default(),
            dynamic_depth: 0,
            scratch: None,
        }
    }

    /// For one of several things that the statement does, which a profiler lists under this name.
    pub fn for_part(&self, part: &str) -> Self {
        Self { recorder: self.recorder.for_part(part), ..self.clone() }
    }

    pub fn catalog(&self) -> Catalog<'_> {
        Catalog::new(&self.session.catalog, &self.settings, &self.context)
    }

    pub fn is_dry_run(&self) -> bool {
        self.catalog().overlay().is_some()
    }

    /// Parsing evaluates the expressions that stand for a name, a path or an option.
    pub fn parse(&self, sql: &str) -> Result<Command> {
        command::parse(sql, self.dialect(), &|expr| self.text_of(expr))
    }

    pub fn dialect(&self) -> Dialect {
        Dialect::of(&self.settings)
    }

    /// The value of an expression that stands for a name, a path or an option.
    pub fn text_of(&self, expr: &tree::Expr) -> Result<String> {
        match self.constant(expr)?.value {
            Value::String(text) => Ok(text.to_string()),
            _ => Err(Error::new(
                Class::DATATYPE_MISMATCH,
                "a name, path or option must be a string that is not NULL",
            )),
        }
    }

    /// Binds and evaluates an expression that reads no columns.
    pub fn constant(&self, expr: &tree::Expr) -> Result<Constant> {
        let bound = self.resolver().bind_expr(expr)?;
        Ok(Constant { ty: bound.ty.clone(), value: self.evaluate(bound)? })
    }

    pub fn resolver(&self) -> Resolver<'_> {
        Resolver::new(self)
    }

    pub fn bind(&self, query: &tree::Relation) -> Result<Query> {
        self.resolver().bind(query)
    }

    pub fn plan(&self, query: Query) -> Result<PhysicalPlan> {
        let provenance = shuffles::for_profile(self, || query.clone().into());
        Ok(PhysicalPlan { provenance, ..query::plan(query, &self.settings.planner, &self.context)? })
    }

    pub fn plan_write(&self, write: &Write) -> Result<PhysicalPlan> {
        let provenance = shuffles::for_profile(self, || write.clone().into());
        Ok(PhysicalPlan {
            provenance,
            ..query::plan(write.query.clone(), &self.settings.planner, &self.context)?
        })
    }

    /// Runs a plan, and gives its profile to the session's profiler.
    pub fn stream(&self, plan: &PhysicalPlan, take: &mut Take) -> Result<()> {
        self.recorder.record(plan, &self.context, || execute::stream(plan, &self.context, take))
    }

    /// The first `limit` rows of a query.
    pub fn first_rows(&self, query: Query, limit: usize) -> Result<Vec<Vec<Value>>> {
        let mut rows = Vec::new();
        execute::stream(&self.plan(query)?, &self.context, &mut |batch| {
            rows.extend(query::rows_of(&batch).take(limit - rows.len()));
            Ok(if rows.len() < limit { ControlFlow::Continue(()) } else { ControlFlow::Break(()) })
        })?;
        Ok(rows)
    }

    /// The value of an expression that reads no columns, though it may hold subqueries.
    pub fn evaluate(&self, expr: Expr) -> Result<Value> {
        if expr.is_constant() {
            return evaluate::constant(&expr);
        }
        let query = projected(Plan::one_row(), vec![Named::new("value", expr)]);
        Ok(self.first_rows(query, 1)?.into_iter().flatten().next().unwrap_or(Value::Null))
    }
}
