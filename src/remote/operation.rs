//! One statement on the server, as a sequence of responses that outlasts any one connection.
//!
//! The server numbers its responses and keeps the latest. When a stream ends early or breaks, a new one
//! resumes after the last response that was read, so none is lost or repeated.

use std::sync::Arc;
use std::time::{Duration, Instant};

use tonic::{Status, Streaming};

use super::client::{Client, TIDY_TIMEOUT, within};
use super::connection::Connection;
use super::errors;
use super::retry::{Backoff, Transient};
use crate::context::Context;
use crate::error::{Class, Error, Result, Subclass};
use crate::protocol::execute_plan_request::request_option::RequestOption;
use crate::protocol::execute_plan_response::ResponseType;
use crate::protocol::interrupt_request::{Interrupt, InterruptType};
use crate::protocol::{self as proto, ExecutePlanResponse};

const INTERRUPT_PAUSE: Duration = Duration::from_millis(50);
const INTERRUPT_ATTEMPTS: usize = 10;

/// Larger batches come in pieces of this size, each of which is a place to resume from.
const CHUNK_BYTES: usize = 1 << 20;
/// How much is read before the server is told that it may forget it.
const RELEASE_BYTES: usize = 4 << 20;

/// Dropping it stops the statement, if that is still running, and releases it.
pub struct Operation {
    connection: Arc<Connection>,
    context: Arc<Context>,
    sql: String,
    reader: Reader,
    unreleased_bytes: usize,
    has_ended: bool,
}

impl Operation {
    /// Nothing is sent until the first response is asked for.
    pub fn new(connection: &Arc<Connection>, sql: proto::Sql, context: &Arc<Context>) -> Result<Self> {
        let reattach = proto::ReattachOptions { reattachable: true };
        let chunking = proto::ResultChunkingOptions {
            allow_arrow_batch_chunking: true,
            preferred_arrow_chunk_size: Some(CHUNK_BYTES as i64),
        };
        let options =
            [RequestOption::ReattachOptions(reattach), RequestOption::ResultChunkingOptions(chunking)];
        let text = sql.query.clone();
        let root = proto::Relation { common: None, rel_type: Some(proto::relation::RelType::Sql(sql)) };
        let request = proto::ExecutePlanRequest {
            session_id: connection.session_id.clone(),
            user_context: Some(connection.user.clone()),
            plan: Some(proto::Plan { op_type: Some(proto::plan::OpType::Root(root)) }),
            client_type: Some(connection.user_agent.clone()),
            request_options: options
                .map(|option| proto::execute_plan_request::RequestOption { request_option: Some(option) })
                .into(),
            operation_id: Some(connection.begin_operation()?),
            tags: Vec::new(),
            client_observed_server_side_session_id: connection.server_session_id.clone(),
        };
        let client = connection.client.clone();
        Ok(Self {
            connection: connection.clone(),
            context: context.clone(),
            sql: text,
            reader: Reader { client, request, is_sent: false, stream: None, last_response_id: None },
            unreleased_bytes: 0,
            has_ended: false,
        })
    }

    /// The next response, or `None` after the last one or an error.
    pub fn receive(&mut self) -> Result<Option<ExecutePlanResponse>> {
        if self.has_ended {
            return Ok(None);
        }
        let received = self.connection.block_until_stopped(Some(&self.context), self.reader.receive());
        let response = received.inspect_err(|_| self.interrupt())?.map_err(|status| self.fail(&status))?;
        self.has_ended = matches!(response.response_type, Some(ResponseType::ResultComplete(_)));
        if let Some(ResponseType::ArrowBatch(batch)) = &response.response_type {
            self.unreleased_bytes += batch.data.len();
        }
        if self.unreleased_bytes >= RELEASE_BYTES {
            self.unreleased_bytes = 0;
            self.connection.release(self.reader.request.operation_id(), Some(&response.response_id));
        }
        Ok(Some(response))
    }

    fn fail(&mut self, status: &Status) -> Error {
        self.has_ended = true;
        let error = self.connection.error(status, &self.sql);
        if self.reader.is_sent && Transient::of(status).is_some() {
            return error.with_hint("the statement may have run; it was not sent again");
        }
        error
    }

    /// Waits for the server to take note, so that the job does not outlive a process that exits next.
    fn interrupt(&mut self) {
        self.reader.stream = None;
        if std::mem::replace(&mut self.has_ended, true)
            || !self.reader.is_sent
            || self.connection.check_open().is_err()
        {
            return;
        }
        let Reader { client, request, last_response_id, .. } = &self.reader;
        let request = proto::InterruptRequest {
            session_id: request.session_id.clone(),
            user_context: request.user_context.clone(),
            interrupt_type: InterruptType::OperationId.into(),
            interrupt: request.operation_id.clone().map(Interrupt::OperationId),
            ..Default::default()
        };
        let interrupt = async {
            for _ in 0..INTERRUPT_ATTEMPTS {
                let answer: proto::InterruptResponse =
                    client.call_briefly("Interrupt", request.clone()).await?;
                // An interrupt can overtake a statement that has only just been sent.
                if last_response_id.is_some() || !answer.interrupted_ids.is_empty() {
                    break;
                }
                tokio::time::sleep(INTERRUPT_PAUSE).await;
            }
            Ok(())
        };
        let _ = self.connection.block_on(within(TIDY_TIMEOUT, interrupt));
    }
}

impl Drop for Operation {
    fn drop(&mut self) {
        self.interrupt();
        self.connection.release(self.reader.request.operation_id(), None);
    }
}

struct Reader {
    client: Client,
    request: proto::ExecutePlanRequest,
    /// Whether the server may have the statement.
    is_sent: bool,
    stream: Option<Streaming<ExecutePlanResponse>>,
    last_response_id: Option<String>,
}

impl Reader {
    async fn receive(&mut self) -> Result<ExecutePlanResponse, Status> {
        let mut backoff = Backoff::default();
        loop {
            let start = Instant::now();
            let was_sent = self.is_sent;
            let status = match self.read().await {
                Ok(Some(response)) => {
                    self.last_response_id = Some(response.response_id.clone());
                    return Ok(response);
                }
                // The server ends a stream now and then, and expects to be asked for the rest.
                Ok(None) => {
                    backoff = Backoff::default();
                    continue;
                }
                Err(status) => status,
            };
            if errors::is_unsent(&status) {
                self.is_sent = was_sent;
            }
            let reports = |subclass| errors::reports(&status, Class::INVALID_HANDLE, subclass);
            // The very session that would have run it has never heard of it. Should the first
            // request still arrive, the server refuses the second for having the same id.
            if reports(Subclass::OPERATION_NOT_FOUND) && was_sent && self.may_send_again() {
                self.is_sent = false;
                continue;
            }
            let is_duplicate = reports(Subclass::OPERATION_ALREADY_EXISTS);
            let failure = if is_duplicate { Some(Transient::Disconnected) } else { Transient::of(&status) };
            let pause = failure.and_then(|failure| backoff.pause_after(failure, start.elapsed()));
            tokio::time::sleep(pause.ok_or(status)?).await;
        }
    }

    fn may_send_again(&self) -> bool {
        self.last_response_id.is_none() && self.request.client_observed_server_side_session_id.is_some()
    }

    /// Reads from the stream, opening one if need be. One that yields no response is dropped.
    async fn read(&mut self) -> Result<Option<ExecutePlanResponse>, Status> {
        let mut stream = match self.stream.take() {
            Some(stream) => stream,
            None if self.is_sent => {
                let request = self.reattach_request();
                self.client.stream("ReattachExecute", request).await?
            }
            None => {
                self.is_sent = true;
                self.client.stream("ExecutePlan", self.request.clone()).await?
            }
        };
        let response = stream.message().await?;
        self.stream = response.is_some().then_some(stream);
        Ok(response)
    }

    fn reattach_request(&self) -> proto::ReattachExecuteRequest {
        let request = &self.request;
        proto::ReattachExecuteRequest {
            session_id: request.session_id.clone(),
            user_context: request.user_context.clone(),
            operation_id: request.operation_id().to_owned(),
            client_type: None,
            last_response_id: self.last_response_id.clone(),
            client_observed_server_side_session_id: request.client_observed_server_side_session_id.clone(),
        }
    }
}
