//! Starts a statement on a thread of its own and connects it to the caller's result.
//!
//! That thread has a stack large enough for deeply nested SQL, and a panic on it is an error.

use std::ops::ControlFlow;
use std::path::Path;
use std::sync::Arc;
use std::sync::mpsc::{SyncSender, TrySendError, sync_channel};

use super::rows::Header;
use super::{Control, Rows, Session, Value};
use crate::command::{Backend, Invocation, Parameters, Request};
use crate::context::blocking;
use crate::error::{Error, Result};
use crate::vector::Batch;

/// Only the pages that a statement touches are ever backed by memory.
const STACK_SIZE: usize = 256 << 20;

/// How far a query may run ahead of its reader.
const BATCHES_AHEAD: usize = 4;

/// One statement that has yet to run, with its parameters.
#[derive(Debug, Clone)]
#[must_use = "a statement does nothing until it is run"]
pub struct Statement {
    session: Session,
    options: Options,
}

/// A statement's text, if it has one, and what goes with it.
#[derive(Debug, Clone, Default)]
pub(super) struct Options {
    pub sql: Arc<str>,
    pub positional: Vec<Value>,
    pub named: Vec<(String, Value)>,
    pub control: Option<Control>,
    pub origin: Option<Arc<str>>,
}

impl Statement {
    pub(super) fn new(session: &Session, sql: &str) -> Self {
        Self { session: session.clone(), options: Options { sql: sql.into(), ..Options::default() } }
    }

    /// Gives the next `?` its value. A parameter is always a value, never SQL.
    pub fn bind(mut self, value: impl Into<Value>) -> Self {
        self.options.positional.push(value.into());
        self
    }

    /// Gives `:name` its value.
    pub fn bind_named(mut self, name: &str, value: impl Into<Value>) -> Self {
        self.options.named.retain(|(bound, _)| bound != name);
        self.options.named.push((name.to_owned(), value.into()));
        self
    }

    /// Lets `control` cancel the statement and follow its progress.
    pub fn control(mut self, control: &Control) -> Self {
        self.options.control = Some(control.clone());
        self
    }

    /// Says where the statement comes from, such as `job.sql:4`. A profile shows that beside it.
    pub fn origin(mut self, origin: &str) -> Self {
        self.options.origin = Some(origin.into());
        self
    }

    /// Runs the statement. A command has finished when this returns; a query has started.
    pub fn run(self) -> Result<Rows> {
        let request = Request::Sql(self.options.sql.clone());
        start(&self.session, self.options, request)
    }

    /// Like [`Statement::run`], but a query's rows replace the Parquet file at `path` and the result
    /// is that of a command. Any other statement just runs.
    pub fn run_to_parquet(self, path: impl AsRef<Path>) -> Result<Rows> {
        let request = Request::SqlToParquet(self.options.sql.clone(), path.as_ref().to_owned());
        start(&self.session, self.options, request)
    }
}

impl Options {
    fn parameters(&self) -> Result<Parameters> {
        let named = self.named.iter().map(|(name, value)| Ok((name.clone(), value.to_constant()?)));
        Ok(Parameters {
            positional: self.positional.iter().map(Value::to_constant).collect::<Result<_>>()?,
            named: named.collect::<Result<_>>()?,
        })
    }
}

/// Runs `request` as one statement, and returns once the columns of its result are known.
pub(super) fn start(session: &Session, options: Options, request: Request) -> Result<Rows> {
    let mut invocation = session.invocation(options.sql.clone(), options.parameters()?);
    invocation.recorder.origin.clone_from(&options.origin);
    let writes = invocation.recorder.writes.clone();
    let context = invocation.context.clone();
    if let Some(control) = &options.control {
        control.attach(&context);
    }
    let session = session.clone();
    let admission = context.memory.admit();
    let (header_sender, header) = sync_channel(1);
    let (batch_sender, batches) = sync_channel(BATCHES_AHEAD);
    std::thread::Builder::new()
        .name("skiff-statement".to_owned())
        .stack_size(STACK_SIZE)
        .spawn(move || {
            serve(session.backend(), request, &invocation, &header_sender, batch_sender);
            drop(admission);
        })
        .map_err(|error| Error::internal(format!("cannot start a thread: {error}")))?;
    // The caller may be a registered function, on a thread of another statement.
    let header =
        blocking(|| header.recv()).map_err(|_| Error::internal("a statement ended without a result"))??;
    Ok(Rows { header: Arc::new(header), batches, context, writes })
}

/// The statement's thread. A failure to send means that the caller has dropped the result.
fn serve(
    backend: &dyn Backend,
    request: Request,
    invocation: &Invocation,
    header: &SyncSender<Result<Header>>,
    batches: SyncSender<Result<Batch>>,
) {
    let context = &invocation.context;
    let started = context.check_cancelled().and_then(|()| context.enter(|| backend.run(request, invocation)));
    let mut outcome = match started {
        Ok(outcome) => outcome,
        Err(error) => return drop(header.send(Err(error))),
    };
    let _ = header.send(Ok(Header::of(&outcome)));
    let mut send = |batch: Batch| {
        let is_wanted = batch.rows == 0 || hand_over(batch, &batches);
        Ok(if is_wanted { ControlFlow::Continue(()) } else { ControlFlow::Break(()) })
    };
    if let Err(error) = context.enter(|| (outcome.deliver)(&mut send)) {
        let _ = batches.send(Err(error));
    }
    // The reader need not wait for the plan to be freed.
    drop(batches);
}

/// False if the result has been dropped. While its reader lags, the thread's slot is free for others.
fn hand_over(batch: Batch, batches: &SyncSender<Result<Batch>>) -> bool {
    match batches.try_send(Ok(batch)) {
        Ok(()) => true,
        Err(TrySendError::Full(batch)) => blocking(|| batches.send(batch).is_ok()),
        Err(TrySendError::Disconnected(_)) => false,
    }
}
