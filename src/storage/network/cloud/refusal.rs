//! Tells from a failed HTTP request what went wrong.
//!
//! Only the status and the error's code are kept. The rest of a reply may repeat keys and tokens.

use http::StatusCode;

use super::transport::header;
use crate::storage::failure::{Failure, FailureKind};

const WRONG_REGION_CODES: [&str; 4] = [
    "AuthorizationHeaderMalformed",
    "IllegalLocationConstraintException",
    "InvalidRegion",
    "PermanentRedirect",
];
/// S3 sends these with the status 400.
const BAD_TOKEN_CODES: [&str; 4] = ["ExpiredToken", "InvalidToken", "InvalidTokenId", "TokenRefreshRequired"];

pub enum Refusal {
    /// There was no reply, or it broke off.
    Silence {
        host: String,
        cause: String,
    },
    Reply {
        status: StatusCode,
        code: Option<String>,
        region: Option<String>,
    },
}

impl Refusal {
    pub fn of_reply(head: &http::response::Parts, body: &[u8]) -> Self {
        let document = str::from_utf8(body).ok().and_then(|text| roxmltree::Document::parse(text).ok());
        let word = |header_name: &str, tag: &str| {
            let in_body = || document.as_ref()?.descendants().find(|node| node.has_tag_name(tag))?.text();
            let is_word = |text: &&str| text.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-');
            header(head, header_name).or_else(in_body).filter(is_word).map(str::to_owned)
        };
        let (code, region) = (word("x-ms-error-code", "Code"), word("x-amz-bucket-region", "Region"));
        Self::Reply { status: head.status, code, region }
    }

    /// Whether the same request may succeed later.
    pub fn may_pass(&self) -> bool {
        let Self::Reply { status, .. } = self else { return true };
        status.is_server_error()
            || [StatusCode::REQUEST_TIMEOUT, StatusCode::TOO_MANY_REQUESTS].contains(status)
    }

    pub fn into_failure(self, attempts: usize) -> Failure {
        let tries =
            if attempts > 1 && self.may_pass() { format!(", in {attempts} tries") } else { String::new() };
        let (status, code, region) = match self {
            Self::Silence { host, cause } => {
                return Failure::new(
                    FailureKind::Unreachable,
                    format!("cannot reach {host}{tries}: {cause}"),
                );
            }
            Self::Reply { status, code, region } => (status, code, region),
        };
        let answer =
            code.as_ref().map_or_else(|| status.to_string(), |code| format!("{} {code}", status.as_u16()));
        let has_code = |codes: &[&str]| code.as_deref().is_some_and(|code| codes.contains(&code));
        // The reply to a HEAD has no body, and so no code.
        let only_names_region = matches!(status.as_u16(), 301 | 400) && code.is_none() && region.is_some();
        let (kind, what) = match status.as_u16() {
            _ if has_code(&WRONG_REGION_CODES) || only_names_region => {
                let place =
                    region.as_ref().map_or("another region".into(), |name| format!("the region {name}"));
                (FailureKind::WrongRegion(region), format!("its bucket is in {place}"))
            }
            _ if has_code(&["NoSuchBucket", "ContainerNotFound"]) => {
                (FailureKind::MissingBucket, "its bucket does not exist".into())
            }
            _ if has_code(&BAD_TOKEN_CODES) => (FailureKind::Denied, "access is denied".into()),
            401 | 403 => (FailureKind::Denied, "access is denied".into()),
            404 | 410 => (FailureKind::Missing, "it does not exist".into()),
            409 | 412 => (FailureKind::AlreadyExists, "it conflicts with what is there".into()),
            // A range was asked for that lay within the file when it was listed.
            416 => return Failure::changed(),
            _ => (FailureKind::Other, format!("the server failed{tries}")),
        };
        Failure::new(kind, format!("{what} ({answer})"))
    }
}
