//! Turns a failed call into an [`Error`] with Spark's class and place.

use std::error::Error as _;
use std::sync::LazyLock;

use prost::Message;
use regex::Regex;
use tonic::{Code, ConnectError, Status};

use super::connection::Connection;
use super::retry::Transient;
use crate::error::{Class, Error, Position, Span, Subclass};
use crate::protocol::{self as proto, fetch_error_details_response as details};

/// Whether the call failed before any of it could be sent.
pub fn is_unsent(status: &Status) -> bool {
    causes(status).any(|cause| cause.is::<ConnectError>())
}

/// Whether Spark has answered with this very error.
pub fn reports(status: &Status, class: Class, subclass: Subclass) -> bool {
    let name = information(status).and_then(|mut information| information.metadata.remove("errorClass"));
    let error = name.map(|name| Error::reported(&name, ""));
    error.is_some_and(|error| error.is(class) && error.has_subclass(subclass))
}

pub fn unreachable(name: &str, status: &Status) -> Error {
    Error::new(Class::CONNECTION_FAILED, format!("cannot reach {name}: {}", root_cause(status)))
}

/// The server sent something that the protocol does not allow.
pub fn malformed(problem: impl std::fmt::Display) -> Error {
    Error::new(Class::CONNECTION_FAILED, format!("cannot read the server's answer: {problem}"))
}

impl Connection {
    /// The error for a call about the statement `sql`.
    pub(super) fn error(&self, status: &Status, sql: &str) -> Error {
        let Some(mut information) = information(status) else { return self.refusal(status) };
        let exceptions =
            information.metadata.remove("errorId").map(|id| self.exceptions(id)).unwrap_or_default();
        let thrown = exceptions.first().and_then(|exception| exception.spark_throwable.as_ref());
        let class = information.metadata.remove("errorClass").or_else(|| thrown?.error_class.clone());
        let class = class.as_deref().unwrap_or(Class::SPARK_ERROR.name());

        let text = exceptions.first().map_or(status.message(), |exception| &exception.message);
        let mut message = sentence(text).trim_start_matches(&format!("[{class}] ")).to_owned();
        if let Some(cause) = exceptions.last().map(|cause| sentence(&cause.message))
            && !text.contains(cause)
        {
            message = format!("{message} Caused by: {cause}");
        }
        let context = thrown.and_then(|thrown| thrown.query_contexts.first());
        let span = context.map_or_else(|| place_of_syntax_error(text), |context| place_of(context, sql));
        let error = Error::reported(class, self.without_token(&message)).with_span(span);
        let session_faults =
            [Subclass::SESSION_CHANGED, Subclass::SESSION_CLOSED, Subclass::SESSION_NOT_FOUND];
        if error.is(Class::INVALID_HANDLE) && session_faults.iter().any(|&fault| error.has_subclass(fault)) {
            return error.with_hint("the server no longer has this session; connect again");
        }
        error
    }

    /// A failure that comes from gRPC or a proxy, and not from Spark.
    fn refusal(&self, status: &Status) -> Error {
        let name = &self.name;
        let cause = self.without_token(&root_cause(status));
        let answered = |code| Error::new(Class::SPARK_ERROR, format!("{name} answered {code:?}: {cause}"));
        match (status.code(), Transient::of(status)) {
            (Code::Unauthenticated | Code::PermissionDenied, _) => {
                Error::new(Class::UNAUTHENTICATED, format!("{name} refused access: {cause}"))
                    .with_hint("check the connection string's token")
            }
            (_, Some(Transient::Disconnected)) => {
                Error::new(Class::CONNECTION_FAILED, format!("cannot reach {name}: {cause}"))
            }
            (_, Some(Transient::Garbled)) if status.source().is_some() => {
                malformed(format!("{cause}, which an error of several megabytes can cause"))
            }
            // This is how gRPC refuses a message that is too large.
            (code @ Code::OutOfRange, _) => {
                answered(code).with_hint("raise grpc_max_message_size in the connection string")
            }
            (code, _) => answered(code),
        }
    }

    /// The exception in full and its causes, of which a status holds only the start.
    fn exceptions(&self, error_id: String) -> Vec<details::Error> {
        let (session_id, user_context) = (self.session_id.clone(), Some(self.user.clone()));
        let request =
            proto::FetchErrorDetailsRequest { session_id, user_context, error_id, ..Default::default() };
        let details = self.block_on(self.client.call_briefly("FetchErrorDetails", request));
        details.map(|details: proto::FetchErrorDetailsResponse| details.errors).unwrap_or_default()
    }

    fn without_token(&self, text: &str) -> String {
        self.token.as_ref().map_or_else(|| text.to_owned(), |token| text.replace(token, "…"))
    }
}

fn information(status: &Status) -> Option<proto::ErrorInfo> {
    detail(status, "google.rpc.ErrorInfo")
}

/// The message of this type that came with a status.
pub fn detail<M: Message + Default>(status: &Status, type_name: &str) -> Option<M> {
    let details = proto::Status::decode(status.details()).ok()?.details;
    let detail = details.into_iter().find(|detail| detail.type_url.ends_with(type_name))?;
    M::decode(detail.value).ok()
}

pub fn causes(status: &Status) -> impl Iterator<Item = &(dyn std::error::Error + 'static)> {
    std::iter::successors(status.source(), |&cause| cause.source())
}

fn root_cause(status: &Status) -> String {
    causes(status).last().map_or_else(|| status.message().to_owned(), ToString::to_string)
}

/// A message without the SQLSTATE, the excerpt and the plan that Spark appends.
fn sentence(text: &str) -> &str {
    let end = [" SQLSTATE: ", "\n== SQL", "; line ", ";\n"].iter().filter_map(|mark| text.find(mark)).min();
    text[..end.unwrap_or(text.len())].trim()
}

/// Spark counts characters from 0, and includes the last.
fn place_of(context: &details::QueryContext, sql: &str) -> Option<Span> {
    let position = |index: i32| {
        let before: Vec<char> = sql.chars().take(index.try_into().ok()?).collect();
        let line = before.iter().filter(|&&next| next == '\n').count() as u32 + 1;
        let column = before.iter().rev().take_while(|&&next| next != '\n').count() as u32 + 1;
        (before.len() == index as usize).then_some(Position { line, column })
    };
    let span =
        Span { start: position(context.start_index)?, end: position(context.stop_index.checked_add(1)?)? };
    context.object_type.is_empty().then_some(span)
}

fn place_of_syntax_error(text: &str) -> Option<Span> {
    static PLACE: LazyLock<Regex> =
        LazyLock::new(|| Regex::new(r"\(line (\d{1,9}), pos (\d{1,9})\)\s+== SQL").expect("a valid pattern"));
    let [line, offset] = PLACE.captures(text)?.extract().1.map(|digits| digits.parse().unwrap_or(0));
    Some(Span { start: Position { line, column: offset + 1 }, end: Position { line, column: offset + 2 } })
}
