//! Turns a failed call into an [`Error`] with Spark's class and place.

use std::error::Error as _;
use std::sync::LazyLock;

use prost::Message;
use regex::Regex;
use tonic::{Code, ConnectError, Status};

use super::connection::{Connection, TIDY_TIMEOUT, within};
use super::proto;
use crate::error::{Error, Position, Span};

const CONNECTION_FAILED: &str = "CONNECTION_FAILED";
/// For an exception to which Spark gives no class.
const UNCLASSIFIED: &str = "SPARK_ERROR";

/// Whether the connection failed, rather than the statement.
pub fn is_disconnection(status: &Status) -> bool {
    if !status.details().is_empty() {
        return class_of(status).is_some_and(|class| class == "INVALID_CURSOR.DISCONNECTED");
    }
    status.source().is_some() || matches!(status.code(), Code::Unavailable | Code::Internal | Code::Cancelled)
}

/// Whether the call failed before any of it could be sent.
pub fn is_unsent(status: &Status) -> bool {
    causes(status).any(|cause| cause.is::<ConnectError>())
}

pub fn class_of(status: &Status) -> Option<String> {
    information(status)?.metadata.remove("errorClass")
}

pub fn unreachable(name: &str, status: &Status) -> Error {
    Error::named(CONNECTION_FAILED, format!("cannot reach {name}: {}", root_cause(status)))
}

/// The server sent something that the protocol does not allow.
pub fn malformed(problem: impl std::fmt::Display) -> Error {
    Error::named(CONNECTION_FAILED, format!("cannot read the server's answer: {problem}"))
}

impl Connection {
    /// The error for a call about the statement `sql`.
    pub(super) fn error(&self, status: &Status, sql: &str) -> Error {
        let Some(mut information) = information(status) else { return self.refusal(status) };
        let exceptions =
            information.metadata.remove("errorId").map(|id| self.exceptions(id)).unwrap_or_default();
        let thrown = exceptions.first().map(|exception| &exception.spark_throwable);
        let class = information.metadata.remove("errorClass").or_else(|| thrown?.error_class.clone());
        let class = class.as_deref().unwrap_or(UNCLASSIFIED);

        let text = exceptions.first().map_or(status.message(), |exception| &exception.message);
        let mut message = sentence(text).trim_start_matches(&format!("[{class}] ")).to_owned();
        if let Some(cause) = exceptions.last().map(|cause| sentence(&cause.message))
            && !text.contains(cause)
        {
            message = format!("{message} Caused by: {cause}");
        }
        let context = thrown.and_then(|thrown| thrown.query_contexts.first());
        let span = context.map_or_else(|| place_of_syntax_error(text), |context| place_of(context, sql));
        let error = Error::named(class, self.without_token(&message)).with_span(span);
        if class.starts_with("INVALID_HANDLE.SESSION") {
            return error.with_hint("the server no longer has this session; connect again");
        }
        error
    }

    /// A failure that comes from gRPC or a proxy, and not from Spark.
    fn refusal(&self, status: &Status) -> Error {
        let (name, cause) = (&self.name, self.without_token(&root_cause(status)));
        match status.code() {
            Code::Unauthenticated | Code::PermissionDenied => {
                Error::named("UNAUTHENTICATED", format!("{name} refused access: {cause}"))
                    .with_hint("check the connection string's token")
            }
            _ if is_disconnection(status) => {
                Error::named(CONNECTION_FAILED, format!("cannot reach {name}: {cause}"))
            }
            code => Error::named(UNCLASSIFIED, format!("{name} answered {code:?}: {cause}")),
        }
    }

    /// The exception in full and its causes, of which a status holds only the start.
    fn exceptions(&self, error_id: String) -> Vec<proto::Exception> {
        let (session_id, user_context) = (self.session_id.clone(), self.user.clone());
        let request = proto::FetchErrorDetailsRequest { session_id, user_context, error_id };
        let details = self.block_on(within(TIDY_TIMEOUT, self.client.call("FetchErrorDetails", request)));
        details.map(|details: proto::FetchErrorDetailsResponse| details.errors).unwrap_or_default()
    }

    fn without_token(&self, text: &str) -> String {
        self.token.as_ref().map_or_else(|| text.to_owned(), |token| text.replace(token, "…"))
    }
}

fn information(status: &Status) -> Option<proto::ErrorInfo> {
    let details = proto::RpcStatus::decode(status.details()).ok()?.details;
    let detail = details.into_iter().find(|detail| detail.type_url.ends_with("google.rpc.ErrorInfo"))?;
    proto::ErrorInfo::decode(detail.value).ok()
}

fn causes(status: &Status) -> impl Iterator<Item = &(dyn std::error::Error + 'static)> {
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
fn place_of(context: &proto::QueryContext, sql: &str) -> Option<Span> {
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
