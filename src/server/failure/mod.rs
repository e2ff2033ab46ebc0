//! An error as Spark Connect reports it: a short status, and details that the client fetches after it.

mod exception;

use std::collections::{BTreeMap, VecDeque};
use std::sync::Mutex;

use prost::Message;
use tonic::{Code, Status};
use uuid::Uuid;

use crate::context::lock;
use crate::error::{Class, Error};
use crate::protocol::fetch_error_details_response::{self as details, QueryContext, SparkThrowable};
use crate::protocol::{self as proto};

/// A status travels in headers, twice over and escaped, and clients refuse more than 8 KB of those.
const MAX_STATUS_BYTES: usize = 1024;
const FAILURES_KEPT: usize = 64;

/// Words of Spark's messages that programs look for, as in `if "Path does not exist" in str(error)`.
const SOUGHT_PHRASES: [(Class, &str); 3] = [
    (Class::PATH_NOT_FOUND, "Path does not exist"),
    (Class::TABLE_OR_VIEW_NOT_FOUND, "The table or view cannot be found"),
    (Class::UNRESOLVED_COLUMN, "A name cannot be resolved"),
];

#[derive(Clone)]
pub struct Failure {
    error: Error,
    context: Option<Box<QueryContext>>,
    /// By which its details can be fetched.
    id: Option<Uuid>,
}

/// For an error that comes before there is a session.
impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self { error, context: None, id: None }
    }
}

impl Failure {
    /// Its code is never one that a client would retry.
    pub fn to_status(&self) -> Status {
        let mut message = self.message();
        if message.len() > MAX_STATUS_BYTES {
            message.replace_range(message.floor_char_boundary(MAX_STATUS_BYTES).., "...");
        }
        let message = message.trim_end();
        let classes = exception::java_classes(&self.error);
        let mut metadata = BTreeMap::from([
            ("classes".to_owned(), serde_json::json!(classes).to_string()),
            ("errorClass".to_owned(), self.error.class()),
        ]);
        metadata.extend(self.sql_state().map(|state| ("sqlState".to_owned(), state)));
        metadata.extend(self.id.map(|id| ("errorId".to_owned(), id.to_string())));
        let information = proto::ErrorInfo {
            reason: classes[0].to_owned(),
            domain: "org.apache.spark".to_owned(),
            metadata,
        };
        let detail = proto::Any {
            type_url: "type.googleapis.com/google.rpc.ErrorInfo".to_owned(),
            value: information.encode_to_vec().into(),
        };
        let status =
            proto::Status { code: Code::Internal as i32, message: message.to_owned(), details: vec![detail] };
        Status::with_details(Code::Internal, message, status.encode_to_vec().into())
    }

    fn message(&self) -> String {
        let mut message = format!("[{}] ", self.error.class());
        let phrase = SOUGHT_PHRASES.iter().find(|(class, _)| self.error.is(*class));
        message.extend(phrase.map(|(_, phrase)| format!("{phrase}: ")));
        message += self.error.message();
        message.extend(self.error.hint().map(|hint| format!("; {hint}")));
        message.extend(self.sql_state().map(|state| format!(" SQLSTATE: {state}")));
        message.extend(self.context.as_ref().map(|context| format!("\n{}", context.summary)));
        message
    }

    fn sql_state(&self) -> Option<String> {
        exception::sql_state(&self.error).map(str::to_owned)
    }

    fn details(&self) -> details::Error {
        let parameters =
            self.error.parameters().iter().map(|(name, value)| ((*name).to_owned(), value.clone()));
        details::Error {
            error_type_hierarchy: exception::java_classes(&self.error)
                .into_iter()
                .map(str::to_owned)
                .collect(),
            message: self.message(),
            spark_throwable: Some(SparkThrowable {
                error_class: Some(self.error.class()),
                message_parameters: parameters.collect(),
                query_contexts: self.context.as_deref().cloned().into_iter().collect(),
                sql_state: self.sql_state(),
                breaking_change_info: None,
            }),
            ..Default::default()
        }
    }
}

/// A session's latest failures.
#[derive(Default)]
pub struct RecentFailures(Mutex<VecDeque<Failure>>);

impl RecentFailures {
    pub fn keep(&self, error: Error, context: Option<QueryContext>) -> Failure {
        let failure = Failure { error, context: context.map(Box::new), id: Some(Uuid::new_v4()) };
        let mut failures = lock(&self.0);
        failures.truncate(FAILURES_KEPT - 1);
        failures.push_front(failure.clone());
        failure
    }

    pub fn details(&self, id: &str) -> Option<details::Error> {
        let id = Uuid::try_parse(id).ok()?;
        lock(&self.0).iter().find(|failure| failure.id == Some(id)).map(Failure::details)
    }
}
