//! Why a store across a network did not do what it was asked.

use std::fmt::{self, Display};
use std::io::{self, ErrorKind};

/// The subclasses of `FAILED_READ_FILE` and `TASK_WRITE_FAILED` that say nothing against a file.
pub const STORE_SUBCLASSES: [&str; 4] = [DENIED, WRONG_REGION, UNREACHABLE, STORE_ERROR];
const DENIED: &str = "ACCESS_DENIED";
const WRONG_REGION: &str = "WRONG_REGION";
const UNREACHABLE: &str = "UNREACHABLE";
const STORE_ERROR: &str = "STORE_ERROR";

/// It holds no credential, and nothing of a request or reply that could.
#[derive(Debug, Clone)]
pub struct Failure {
    pub kind: FailureKind,
    pub cause: String,
    pub hint: Option<String>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum FailureKind {
    Missing,
    MissingBucket,
    AlreadyExists,
    /// The file is not the version that was listed.
    Changed,
    Denied,
    /// With the bucket's region, if the store named it.
    WrongRegion(Option<String>),
    Unreachable,
    Cancelled,
    Other,
}

impl Failure {
    pub fn new(kind: FailureKind, cause: impl Display) -> Self {
        Self { kind, cause: cause.to_string(), hint: None }
    }

    pub fn other(cause: impl Display) -> Self {
        Self::new(FailureKind::Other, cause)
    }

    pub fn changed() -> Self {
        Self::new(FailureKind::Changed, "it changed while the statement was running")
            .with_hint("run the statement again")
    }

    pub fn with_hint(self, hint: impl Into<String>) -> Self {
        Self { hint: Some(hint.into()), ..self }
    }

    /// The one that travels in `error`, if any.
    pub fn within(error: &io::Error) -> Option<&Self> {
        error.get_ref()?.downcast_ref()
    }

    pub fn subclass(&self) -> &'static str {
        match self.kind {
            FailureKind::Changed => super::file::CHANGED,
            FailureKind::Denied => DENIED,
            FailureKind::WrongRegion(_) => WRONG_REGION,
            FailureKind::Unreachable => UNREACHABLE,
            _ => STORE_ERROR,
        }
    }
}

impl Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.cause)
    }
}

impl std::error::Error for Failure {}

impl From<Failure> for io::Error {
    fn from(failure: Failure) -> Self {
        let is_missing = failure.kind == FailureKind::Missing;
        Self::new(if is_missing { ErrorKind::NotFound } else { ErrorKind::Other }, failure)
    }
}

/// `None` for what is missing.
pub fn unless_missing<T>(outcome: Result<T, Failure>) -> Result<Option<T>, Failure> {
    match outcome {
        Err(failure) if failure.kind == FailureKind::Missing => Ok(None),
        other => other.map(Some),
    }
}
