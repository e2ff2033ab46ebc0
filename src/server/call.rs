//! One RPC's surroundings: its session, its cancellation, and the ways to run a statement for it.

use std::cell::RefCell;
use std::ops::ControlFlow;
use std::sync::Arc;

use super::failure::Failure;
use super::origin::Trail;
use super::plan::Memo;
use super::schema;
use super::session::ClientSession;
use crate::api::Control;
use crate::command::{Backend, Driver, FrameAction, Invocation, Outcome, Parameters, Request, query};
use crate::error::{Error, Result};
use crate::protocol::data_type::Kind;
use crate::protocol::execute_plan_response::ObservedMetrics;
use crate::protocol::{self as proto};
use crate::syntax::Dialect;
use crate::tree;
use crate::types::{Field, Type};
use crate::vector::{Batch, Value};

/// Statements run on the calling thread, and one must end before the next starts.
pub struct Call {
    pub session: Arc<ClientSession>,
    control: Control,
    /// What a profile calls its statements.
    title: Arc<str>,
    trail: RefCell<Trail>,
    /// What `df.observe` has measured. Only an action has any.
    observations: RefCell<Option<Vec<ObservedMetrics>>>,
}

/// A whole result, in memory.
pub struct Gathered {
    pub fields: Vec<Field>,
    pub batches: Vec<Batch>,
}

impl Gathered {
    pub fn rows(&self) -> impl Iterator<Item = Vec<Value>> {
        self.batches.iter().flat_map(query::rows_of)
    }
}

impl Call {
    pub fn new(session: Arc<ClientSession>, control: Control, title: &str) -> Self {
        Self {
            session,
            control,
            title: title.into(),
            trail: RefCell::default(),
            observations: RefCell::default(),
        }
    }

    /// Runs `work` as one statement, within the engine's limits.
    fn statement<T>(&self, parameters: Parameters, work: impl FnOnce(&Invocation) -> Result<T>) -> Result<T> {
        let host = &self.session.host;
        let invocation =
            host.template.invocation_with(self.session.state().settings(), self.title.clone(), parameters);
        let context = &invocation.context;
        self.control.attach(context);
        let _admission = context.memory.admit();
        self.session.exchange_global_views();
        let result = context.check_cancelled().and_then(|()| context.enter(|| work(&invocation)));
        self.session.exchange_global_views();
        context.take_warnings().iter().for_each(|warning| (host.on_warning)(warning));
        result
    }

    /// Lends out the binder, the catalog and the executor, for one statement.
    pub fn driver<T>(&self, work: impl FnOnce(&Driver) -> Result<T>) -> Result<T> {
        self.driver_with(Parameters::default(), work)
    }

    pub fn driver_with<T>(
        &self,
        parameters: Parameters,
        work: impl FnOnce(&Driver) -> Result<T>,
    ) -> Result<T> {
        self.statement(parameters, |invocation| work(&Driver::new(self.session.state(), invocation)))
    }

    /// Starts a request. A query runs when `read` asks it to deliver its rows.
    pub fn stream<T>(
        &self,
        request: Request,
        parameters: Parameters,
        read: impl FnOnce(Outcome) -> Result<T>,
    ) -> Result<T> {
        self.statement(parameters, |invocation| read(self.session.backend.run(request, invocation)?))
    }

    /// Runs a command, or a query with few rows, to its end.
    pub fn run(&self, request: Request) -> Result<Gathered> {
        self.run_with(request, Parameters::default())
    }

    pub fn run_with(&self, request: Request, parameters: Parameters) -> Result<Gathered> {
        self.stream(request, parameters, |mut outcome| {
            let mut batches = Vec::new();
            (outcome.deliver)(&mut |batch| {
                batches.push(batch);
                Ok(ControlFlow::Continue(()))
            })?;
            Ok(Gathered { fields: outcome.fields, batches })
        })
    }

    /// The columns of a query, which does not run.
    pub fn fields(&self, relation: &tree::Relation) -> Result<Vec<Field>> {
        Ok(self.run(Request::Frame(relation.clone(), FrameAction::Columns))?.fields)
    }

    pub fn rows(&self, relation: &tree::Relation) -> Result<Vec<Vec<Value>>> {
        Ok(self.run(Request::Frame(relation.clone(), FrameAction::Run))?.rows().collect())
    }

    pub fn setting(&self, key: &str) -> Option<String> {
        self.session.backend.get(key)
    }

    pub fn dialect(&self) -> Dialect {
        Dialect::of(&self.session.state().settings())
    }

    pub fn memo(&self) -> &Memo {
        &self.session.memo
    }

    /// A type that the client has built, or has left as text.
    pub fn data_type(&self, data_type: &proto::DataType) -> Result<Type> {
        match &data_type.kind {
            Some(Kind::Unparsed(unparsed)) => schema::parse(&unparsed.data_type_string),
            _ => proto::to_type(data_type),
        }
    }

    /// A place from which an error finds its way back to the user's line. Ask for an operation's after its operands'.
    pub fn origin(&self, origin: &proto::Origin) -> tree::Place {
        self.trail.borrow_mut().place(&self.session.origins, origin)
    }

    /// Notes a text that is being parsed, so that an error can quote the part at fault.
    pub fn note_text(&self, sql: &str) {
        self.trail.borrow_mut().note_text(sql);
    }

    /// Marks the call as one that runs its frames.
    pub fn start_observing(&self) {
        self.observations.replace(Some(Vec::new()));
    }

    /// In an action, computes the one row of `metrics` now: the action may change what they read.
    pub fn observe(&self, name: &str, plan_id: i64, metrics: tree::Relation) -> Result<()> {
        let is_known = |known: &ObservedMetrics| known.name == name && known.plan_id == plan_id;
        if self.observations.borrow().as_ref().is_none_or(|all| all.iter().any(is_known)) {
            return Ok(());
        }
        let result = self.run(Request::Frame(metrics, FrameAction::Run))?;
        let row = result.rows().next().unwrap_or_default();
        let values = row.iter().zip(&result.fields).map(|(value, field)| proto::from_value(value, &field.ty));
        self.observations.borrow_mut().get_or_insert_default().push(ObservedMetrics {
            name: name.to_owned(),
            plan_id,
            keys: result.fields.iter().map(|field| field.name.to_string()).collect(),
            values: values.collect(),
            ..Default::default()
        });
        Ok(())
    }

    pub fn take_observations(&self) -> Vec<ObservedMetrics> {
        self.observations.take().unwrap_or_default()
    }

    /// What the client is told of an error. The session keeps the details for it to fetch.
    pub fn failure(&self, error: Error) -> Failure {
        let context = error.span().and_then(|span| self.trail.borrow().context(&self.session.origins, span));
        self.session.failures.keep(error, context)
    }
}
