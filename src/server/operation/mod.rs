//! An operation is one `ExecutePlan`: a statement, and a sequence of responses that outlasts any one stream.
//!
//! The statement waits while its reader lags. Responses that were sent are kept until the client releases
//! them, so that a new stream can go on from the last one that arrived.

mod registry;

use std::collections::VecDeque;
use std::pin::Pin;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::task::{Context, Poll, Waker};
use std::time::{Duration, Instant};

use bytes::Bytes;
use prost::Message;
pub use registry::Operations;
use tokio_stream::Stream;
use tonic::Status;

use super::failure::Failure;
use super::session::ClientSession;
use crate::api::Control;
use crate::context::{blocking, lock};
use crate::error::{Class, Error, Result, Subclass};
use crate::protocol::ExecutePlanResponse;
use crate::protocol::execute_plan_response::execution_progress::StageInfo;
use crate::protocol::execute_plan_response::{ExecutionProgress, ResponseType};
use crate::protocol::get_status_response::operation_status::OperationState;

/// How far a statement may run ahead of the network.
const MAX_UNSENT_BYTES: usize = 8 << 20;
/// What is kept of the responses that were sent. It has to exceed what a broken connection can lose.
const MAX_KEPT_BYTES: usize = 64 << 20;
/// How long a result that needs no more work waits for a reader.
const IDLE_RESULT_TIMEOUT: Duration = Duration::from_secs(5 * 60);
/// After this much silence the client is told how far the statement has come.
const PROGRESS_INTERVAL: Duration = Duration::from_secs(2);

pub struct Operation {
    pub id: String,
    pub tags: Vec<String>,
    pub control: Control,
    is_reattachable: bool,
    session_id: String,
    server_side_session_id: String,
    responses: Mutex<Responses>,
    has_room: Condvar,
}

/// Responses are numbered from 0, and a response's id is its number.
struct Responses {
    sent: VecDeque<Bytes>,
    sent_bytes: usize,
    /// The number of the first of `sent`, or else of `unsent`.
    first: u64,
    unsent: VecDeque<Bytes>,
    unsent_bytes: usize,
    /// Once the statement has ended.
    ending: Option<Result<(), Failure>>,
    is_interrupted: bool,
    /// How many streams there have been. Only the latest may read.
    streams: u64,
    detached_at: Option<Instant>,
    last_added_at: Instant,
    waker: Option<Waker>,
}

impl Operation {
    pub fn new(session: &ClientSession, id: String, tags: Vec<String>, is_reattachable: bool) -> Self {
        let responses = Responses {
            sent: VecDeque::new(),
            sent_bytes: 0,
            first: 0,
            unsent: VecDeque::new(),
            unsent_bytes: 0,
            ending: None,
            is_interrupted: false,
            streams: 0,
            detached_at: None,
            last_added_at: Instant::now(),
            waker: None,
        };
        Self {
            id,
            tags,
            control: Control::new(),
            is_reattachable,
            session_id: session.id.clone(),
            server_side_session_id: session.server_side_id.clone(),
            responses: Mutex::new(responses),
            has_room: Condvar::new(),
        }
    }

    /// Waits until the reader has caught up enough. Meanwhile the thread's slot is free for other statements.
    pub fn send(&self, response: ExecutePlanResponse) -> Result<()> {
        let must_wait = |responses: &mut Responses| responses.is_full() && !responses.is_interrupted;
        if must_wait(&mut lock(&self.responses)) {
            let wait = || self.has_room.wait_while(lock(&self.responses), must_wait);
            blocking(|| drop(wait().unwrap_or_else(PoisonError::into_inner)));
        }
        // Fields may come in any order, so the bulk is encoded before the lock is taken.
        let encoded = self.encode(response);
        let mut responses = lock(&self.responses);
        if responses.is_interrupted {
            return Err(Error::new(Class::OPERATION_CANCELED, "the statement was cancelled"));
        }
        responses.add(encoded);
        Ok(())
    }

    /// Sends the last response, or the error in its place.
    pub fn finish(&self, last: Result<ExecutePlanResponse, Failure>) {
        let mut responses = lock(&self.responses);
        let ending = last.map(|mut last| {
            if self.is_reattachable {
                last.response_type = Some(ResponseType::ResultComplete(Default::default()));
            }
            if last != ExecutePlanResponse::default() {
                responses.add(self.encode(last));
            }
        });
        responses.ending = Some(ending);
        responses.wake();
    }

    /// All of a response but its id, with room for that.
    fn encode(&self, response: ExecutePlanResponse) -> Vec<u8> {
        const ID_BYTES: usize = 32;
        let response = ExecutePlanResponse {
            session_id: self.session_id.clone(),
            server_side_session_id: self.server_side_session_id.clone(),
            operation_id: self.id.clone(),
            ..response
        };
        let mut encoded = Vec::with_capacity(response.encoded_len() + ID_BYTES);
        response.encode(&mut encoded).expect("a vector grows as needed");
        encoded
    }

    /// Cancels the statement. False if it has ended, or was cancelled before.
    pub fn interrupt(&self) -> bool {
        let mut responses = lock(&self.responses);
        if responses.ending.is_some() || responses.is_interrupted {
            return false;
        }
        responses.is_interrupted = true;
        self.control.cancel();
        self.has_room.notify_all();
        true
    }

    pub fn state(&self) -> OperationState {
        let responses = lock(&self.responses);
        match (&responses.ending, responses.is_interrupted) {
            (None, false) => OperationState::Running,
            (None, true) => OperationState::Terminating,
            (Some(Ok(())), _) => OperationState::Succeeded,
            (Some(Err(_)), false) => OperationState::Failed,
            (Some(Err(_)), true) => OperationState::Cancelled,
        }
    }

    /// The first stream.
    pub fn attach(self: &Arc<Self>) -> ResponseStream {
        self.new_stream(lock(&self.responses))
    }

    /// A stream of all that follows the response `last_id`, in place of any earlier stream.
    pub fn reattach(self: &Arc<Self>, last_id: Option<&str>) -> Result<ResponseStream> {
        if !self.is_reattachable {
            return Err(invalid_cursor("NOT_REATTACHABLE", "the statement was not started as reattachable"));
        }
        let mut responses = lock(&self.responses);
        let received = match last_id {
            Some(id) => responses.count_up_to(id)?,
            None => 0,
        };
        let still_sent = received.checked_sub(responses.first).ok_or_else(|| {
            invalid_cursor("POSITION_NOT_AVAILABLE", "the server no longer has the responses that follow")
        })?;
        for response in responses.sent.split_off(still_sent as usize).into_iter().rev() {
            responses.sent_bytes -= response.len();
            responses.unsent_bytes += response.len();
            responses.unsent.push_front(response);
        }
        Ok(self.new_stream(responses))
    }

    fn new_stream(self: &Arc<Self>, mut responses: MutexGuard<Responses>) -> ResponseStream {
        responses.streams += 1;
        responses.detached_at = None;
        responses.wake();
        ResponseStream { operation: self.clone(), number: responses.streams }
    }

    /// Forgets the response `last_id` and those before it.
    pub fn release_until(&self, last_id: &str) {
        let mut responses = lock(&self.responses);
        let Ok(count) = responses.count_up_to(last_id) else { return };
        while responses.first < count {
            responses.forget_first();
        }
    }

    fn has_reader(&self) -> bool {
        lock(&self.responses).detached_at.is_none()
    }

    /// Whether its client is not coming back. One that only waits for a reader is given longer.
    fn is_abandoned(&self, reattach_timeout: Duration) -> bool {
        let responses = lock(&self.responses);
        let is_working = responses.ending.is_none() && !responses.is_full();
        let timeout = match (self.is_reattachable, is_working) {
            (false, _) => Duration::ZERO,
            (true, true) => reattach_timeout,
            (true, false) => reattach_timeout.max(IDLE_RESULT_TIMEOUT),
        };
        responses.detached_at.is_some_and(|since| since.elapsed() >= timeout)
    }

    fn report_progress(&self) {
        let mut responses = lock(&self.responses);
        let is_silent = responses.unsent.is_empty() && responses.last_added_at.elapsed() >= PROGRESS_INTERVAL;
        if let Some(share) = self.control.progress().filter(|_| is_silent && responses.ending.is_none()) {
            let stage = StageInfo {
                num_tasks: 100,
                num_completed_tasks: (share * 100.0) as i64,
                ..Default::default()
            };
            let progress = ExecutionProgress { stages: vec![stage], num_inflight_tasks: 1 };
            let response_type = Some(ResponseType::ExecutionProgress(progress));
            responses.add(self.encode(ExecutePlanResponse { response_type, ..Default::default() }));
        }
    }
}

impl Responses {
    fn is_full(&self) -> bool {
        self.unsent_bytes >= MAX_UNSENT_BYTES
    }

    fn add(&mut self, mut encoded: Vec<u8>) {
        let number = self.first + (self.sent.len() + self.unsent.len()) as u64;
        encoded.extend(
            ExecutePlanResponse { response_id: number.to_string(), ..Default::default() }.encode_to_vec(),
        );
        self.unsent_bytes += encoded.len();
        self.unsent.push_back(encoded.into());
        self.last_added_at = Instant::now();
        self.wake();
    }

    fn take_next(&mut self, bytes_kept: usize) -> Option<Bytes> {
        let response = self.unsent.pop_front()?;
        self.unsent_bytes -= response.len();
        self.sent_bytes += response.len();
        self.sent.push_back(response.clone());
        while self.sent_bytes > bytes_kept {
            self.forget_first();
        }
        Some(response)
    }

    fn forget_first(&mut self) {
        self.sent_bytes -= self.sent.pop_front().map_or(0, |response| response.len());
        self.first += 1;
    }

    /// How many responses there are up to and including one that was sent.
    fn count_up_to(&self, id: &str) -> Result<u64> {
        let number = id.parse::<u64>().ok().filter(|&number| number < self.first + self.sent.len() as u64);
        Ok(number.ok_or_else(|| invalid_cursor("POSITION_NOT_FOUND", "no response had this id"))? + 1)
    }

    fn wake(&mut self) {
        if let Some(waker) = self.waker.take() {
            waker.wake();
        }
    }
}

fn invalid_cursor(subclass: impl Into<Subclass>, problem: &str) -> Error {
    Error::new(Class::INVALID_CURSOR, problem).with_subclass(subclass)
}

/// An operation's responses as gRPC sends them. It asks for the next only when the client has room.
pub struct ResponseStream {
    operation: Arc<Operation>,
    number: u64,
}

impl Stream for ResponseStream {
    type Item = Result<Bytes, Status>;

    fn poll_next(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        let operation = &self.operation;
        let mut responses = lock(&operation.responses);
        if responses.streams != self.number {
            let error = invalid_cursor(Subclass::DISCONNECTED, "another stream has taken over the result");
            return Poll::Ready(Some(Err(Failure::from(error).to_status())));
        }
        if let Some(response) =
            responses.take_next(if operation.is_reattachable { MAX_KEPT_BYTES } else { 0 })
        {
            operation.has_room.notify_all();
            return Poll::Ready(Some(Ok(response)));
        }
        match &responses.ending {
            Some(Ok(())) => Poll::Ready(None),
            Some(Err(failure)) => Poll::Ready(Some(Err(failure.to_status()))),
            None => {
                responses.waker = Some(context.waker().clone());
                Poll::Pending
            }
        }
    }
}

impl Drop for ResponseStream {
    fn drop(&mut self) {
        let mut responses = lock(&self.operation.responses);
        if responses.streams == self.number {
            responses.detached_at = Some(Instant::now());
        }
        drop(responses);
        if !self.operation.is_reattachable {
            self.operation.interrupt();
        }
    }
}
