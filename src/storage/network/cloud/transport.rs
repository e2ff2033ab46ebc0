//! Carries every HTTP request of a store: limits how many are under way, times them out, counts them,
//! and notes how the last one failed.
//!
//! A reply is handed on only when its body is whole. So a cut connection is retried like a refused one.

use std::cell::RefCell;
use std::fmt;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use async_trait::async_trait;
use bytes::Bytes;
use futures::StreamExt;
use futures::stream::BoxStream;
use object_store::client::{
    HttpClient, HttpConnector, HttpError, HttpErrorKind, HttpRequest, HttpResponse, HttpService,
    ReqwestConnector,
};
use object_store::{BackoffConfig, ClientOptions, RetryConfig};
use tokio::sync::Semaphore;

use super::refusal::Refusal;
use crate::storage::network::runtime::{count_received, count_request};

const MAX_REQUESTS: usize = 64;
/// A host that has never answered is more likely misspelt than busy, and gets only so many tries.
const TRIES_OF_A_SILENT_HOST: usize = 3;
/// An upload is given time for this many bytes a second.
const SLOWEST_UPLOAD: u64 = 16 << 10;
/// A reply's claim of its length is believed up to here.
const MAX_PREALLOCATION: usize = 16 << 20;

#[derive(Debug, Clone)]
pub struct Policy {
    /// For how long a server may be silent.
    pub timeout: Duration,
    pub retries: usize,
    /// In place of the one in `HTTPS_PROXY` or `HTTP_PROXY`.
    pub proxy: Option<url::Url>,
}

impl Default for Policy {
    fn default() -> Self {
        Self { timeout: Duration::from_secs(30), retries: 10, proxy: None }
    }
}

impl Policy {
    pub fn retry_config(&self) -> RetryConfig {
        let backoff = BackoffConfig {
            init_backoff: Duration::from_millis(50),
            max_backoff: Duration::from_secs(5),
            base: 3.0,
        };
        RetryConfig { backoff, max_retries: self.retries, retry_timeout: Duration::from_secs(120) }
    }
}

/// What became of the requests of one operation.
#[derive(Default)]
pub struct Attempts {
    pub count: usize,
    /// Unless the last one succeeded.
    pub refusal: Option<Refusal>,
}

tokio::task_local! {
    static ATTEMPTS: RefCell<Attempts>;
}

/// Runs one operation of a client, whose own errors say too little to act on and too much to show.
pub async fn observe<T>(operation: impl Future<Output = T>) -> (T, Attempts) {
    ATTEMPTS.scope(RefCell::default(), async { (operation.await, ATTEMPTS.with(RefCell::take)) }).await
}

#[derive(Clone)]
pub struct Transport(Arc<Shared>);

struct Shared {
    policy: Policy,
    permits: Semaphore,
    has_answered: AtomicBool,
    /// Loading the system's certificates takes milliseconds, which plain HTTP can do without.
    plain: OnceLock<object_store::Result<HttpClient>>,
    secure: OnceLock<object_store::Result<HttpClient>>,
}

pub type Body = BoxStream<'static, Result<Bytes, HttpError>>;

impl Transport {
    pub fn new(policy: Policy) -> Self {
        Self(Arc::new(Shared {
            policy,
            permits: Semaphore::new(MAX_REQUESTS),
            has_answered: AtomicBool::new(false),
            plain: OnceLock::new(),
            secure: OnceLock::new(),
        }))
    }

    pub fn policy(&self) -> &Policy {
        &self.0.policy
    }

    /// Waits until there is room for another request.
    pub async fn turn(&self) -> Option<tokio::sync::SemaphorePermit<'_>> {
        self.0.permits.acquire().await.ok()
    }

    /// Whether a request that got no reply so many times should be sent again.
    pub fn is_worth_retrying(&self, attempts: usize) -> bool {
        attempts < TRIES_OF_A_SILENT_HOST || self.0.has_answered.load(Relaxed)
    }

    fn client(&self, is_secure: bool) -> Result<&HttpClient, String> {
        let client = if is_secure { &self.0.secure } else { &self.0.plain }.get_or_init(|| {
            let mut options = ClientOptions::new()
                .with_allow_http(true)
                .with_timeout_disabled()
                .with_no_system_certificates(!is_secure)
                .with_user_agent(http::HeaderValue::from_static(concat!(
                    "skiff/",
                    env!("CARGO_PKG_VERSION")
                )));
            if let Some(proxy) = &self.0.policy.proxy {
                options = options.with_proxy_url(proxy.as_str());
            }
            ReqwestConnector::default().connect(&options)
        });
        client.as_ref().map_err(|error| root_cause(error))
    }

    /// Sends a request, and gives the start of the reply or the reason why there is none.
    pub async fn send(
        &self,
        request: HttpRequest,
        is_secure: bool,
    ) -> Result<(http::response::Parts, Body), String> {
        let length = request.body().content_length();
        count_request();
        let patience = self.0.policy.timeout + Duration::from_secs(length as u64 / SLOWEST_UPLOAD);
        let client = self.client(is_secure)?;
        let reply = tokio::time::timeout(patience, client.execute(request)).await;
        let (head, body) =
            reply.map_err(|_| silence(patience))?.map_err(|error| root_cause(&error))?.into_parts();
        self.0.has_answered.store(true, Relaxed);
        Ok((head, body.bytes_stream()))
    }

    pub async fn next_chunk(&self, body: &mut Body) -> Result<Option<Bytes>, String> {
        let patience = self.0.policy.timeout;
        let chunk = tokio::time::timeout(patience, body.next()).await.map_err(|_| silence(patience))?;
        let chunk = chunk.transpose().map_err(|error| root_cause(&error))?;
        count_received(chunk.as_ref().map_or(0, Bytes::len));
        Ok(chunk)
    }

    pub async fn whole_body(&self, head: &http::response::Parts, mut body: Body) -> Result<Bytes, String> {
        let length = header(head, "content-length").and_then(|length| length.parse().ok());
        let mut bytes = Vec::new();
        while let Some(chunk) = self.next_chunk(&mut body).await? {
            if bytes.is_empty() {
                bytes.reserve_exact(length.unwrap_or(0).min(MAX_PREALLOCATION));
            }
            bytes.extend_from_slice(&chunk);
        }
        Ok(bytes.into())
    }

    async fn exchange(&self, request: HttpRequest) -> Result<(http::response::Parts, Bytes), String> {
        let _turn = self.turn().await;
        let is_secure = request.uri().scheme_str() != Some("http");
        let (head, body) = self.send(request, is_secure).await?;
        let bytes = self.whole_body(&head, body).await?;
        Ok((head, bytes))
    }
}

#[async_trait]
impl HttpService for Transport {
    async fn call(&self, request: HttpRequest) -> Result<HttpResponse, HttpError> {
        let host = request.uri().authority().map(ToString::to_string).unwrap_or_default();
        let outcome = self.exchange(request).await;
        let refusal = match &outcome {
            Ok((head, _)) if head.status.is_success() => None,
            Ok((head, body)) => Some(Refusal::of_reply(head, body)),
            Err(cause) => Some(Refusal::Silence { host, cause: cause.clone() }),
        };
        let attempts = ATTEMPTS.try_with(|attempts| {
            let mut attempts = attempts.borrow_mut();
            *attempts = Attempts { count: attempts.count + 1, refusal };
            attempts.count
        });
        outcome.map(|(head, body)| HttpResponse::from_parts(head, body.into())).map_err(|cause| {
            // The client retries the first kind whatever the method. Each of skiff's requests may be repeated.
            let is_retried = self.is_worth_retrying(attempts.unwrap_or(1));
            HttpError::new_boxed(
                if is_retried { HttpErrorKind::Request } else { HttpErrorKind::Unknown },
                cause.into(),
            )
        })
    }
}

impl HttpConnector for Transport {
    fn connect(&self, _: &ClientOptions) -> object_store::Result<HttpClient> {
        Ok(HttpClient::new(self.clone()))
    }
}

impl fmt::Debug for Transport {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Transport").finish_non_exhaustive()
    }
}

pub fn header<'a>(head: &'a http::response::Parts, name: &str) -> Option<&'a str> {
    head.headers.get(name)?.to_str().ok()
}

/// The innermost error, which says what happened and leaves out the request.
pub fn root_cause(error: &(dyn std::error::Error + 'static)) -> String {
    std::iter::successors(Some(error), |error| error.source()).last().unwrap_or(error).to_string()
}

fn silence(patience: Duration) -> String {
    format!("it was silent for {:.1} s", patience.as_secs_f64())
}
