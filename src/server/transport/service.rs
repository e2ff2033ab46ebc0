//! Checks each call's token, and hands the call to the function for its method, on the right thread.

use std::convert::Infallible;
use std::sync::Arc;
use std::task::{Context, Poll};

use bytes::Bytes;
use prost::Message;
use subtle::ConstantTimeEq;
use tokio::runtime::Handle;
use tokio::sync::oneshot;
use tonic::body::Body;
use tonic::codegen::{BoxFuture, http};
use tonic::server::Grpc;
use tonic::{Request, Response, Status, Streaming};

use super::MAX_MESSAGE_BYTES;
use super::codec::BytesCodec;
use crate::api::Control;
use crate::context::catch_panic;
use crate::error::{Error, Result};
use crate::protocol::{decode, invalid};
use crate::server::failure::Failure;
use crate::server::operation::ResponseStream;
use crate::server::sessions::Sessions;
use crate::server::{analyze, artifacts, config, execute, manage};

const PATH_PREFIX: &str = "/spark.connect.SparkConnectService/";

/// A longer request takes long enough to decode that it should not hold up the network.
const MAX_INLINE_BYTES: usize = 16 << 10;

type HttpRequest = http::Request<Body>;
type HttpResponse = http::Response<Body>;

#[derive(Clone)]
pub struct Service {
    sessions: Arc<Sessions>,
    token: Option<Arc<str>>,
}

impl tonic::codegen::Service<HttpRequest> for Service {
    type Response = HttpResponse;
    type Error = Infallible;
    type Future = BoxFuture<HttpResponse, Infallible>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), Infallible>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, request: HttpRequest) -> Self::Future {
        let service = self.clone();
        Box::pin(async move { Ok(service.route(request).await) })
    }
}

impl Service {
    pub fn new(sessions: Arc<Sessions>, token: Option<String>) -> Self {
        Self { sessions, token: token.map(Arc::from) }
    }

    async fn route(self, request: HttpRequest) -> HttpResponse {
        if !self.admits(&request) {
            return Status::unauthenticated("the token is missing or wrong").into_http();
        }
        let mut grpc = Grpc::new(BytesCodec).max_decoding_message_size(MAX_MESSAGE_BYTES);
        let sessions = self.sessions;
        let answer: Answer = match request.uri().path().strip_prefix(PATH_PREFIX).unwrap_or_default() {
            "ExecutePlan" => return grpc.server_streaming(Method(sessions, execute_plan), request).await,
            "ReattachExecute" => return grpc.server_streaming(Method(sessions, reattach), request).await,
            "AnalyzePlan" => return grpc.unary(Method(sessions, analyze_plan), request).await,
            "AddArtifacts" => return grpc.client_streaming(Method(sessions, add_artifacts), request).await,
            "Config" => |sessions, request| encoded(config::config(sessions, decode(request)?)),
            "ArtifactStatus" => |sessions, request| encoded(artifacts::statuses(sessions, decode(request)?)),
            "Interrupt" => |sessions, request| encoded(manage::interrupt(sessions, decode(request)?)),
            "ReleaseExecute" => {
                |sessions, request| encoded(manage::release_execute(sessions, decode(request)?))
            }
            "ReleaseSession" => {
                |sessions, request| encoded(manage::release_session(sessions, decode(request)?))
            }
            "CloneSession" => |sessions, request| encoded(manage::clone_session(sessions, decode(request)?)),
            "GetStatus" => |sessions, request| encoded(manage::status(sessions, decode(request)?)),
            "FetchErrorDetails" => {
                |sessions, request| encoded(manage::error_details(sessions, decode(request)?))
            }
            _ => return Status::unimplemented("Spark Connect has no such method").into_http(),
        };
        grpc.unary(Method(sessions, move |sessions, request| quickly(sessions, request, answer)), request)
            .await
    }

    fn admits(&self, request: &HttpRequest) -> bool {
        let Some(token) = &self.token else { return true };
        let header = request.headers().get(http::header::AUTHORIZATION);
        let sent = header.and_then(|header| header.as_bytes().strip_prefix(b"Bearer "));
        sent.is_some_and(|sent| sent.ct_eq(token.as_bytes()).into())
    }
}

/// Answers a request that needs no statement, and so never waits.
type Answer = fn(&Sessions, Bytes) -> Result<Bytes>;

fn encoded<E>(response: Result<impl Message, E>) -> Result<Bytes, E> {
    Ok(response?.encode_to_vec().into())
}

async fn quickly(sessions: Arc<Sessions>, request: Bytes, answer: Answer) -> Result<Bytes, Failure> {
    if request.len() <= MAX_INLINE_BYTES {
        return Ok(catch_panic(|| answer(&sessions, request))?);
    }
    on_pool(move || Ok(answer(&sessions, request)?)).await
}

async fn on_pool<T: Send + 'static>(
    work: impl FnOnce() -> Result<T, Failure> + Send + 'static,
) -> Result<T, Failure> {
    tokio::task::spawn_blocking(move || catch_panic(|| Ok(work()))?).await.map_err(|_| stopped())?
}

fn stopped() -> Error {
    Error::internal("a call ended without an answer")
}

/// The thread that decodes the request goes on to run it, after it has handed back the stream.
async fn execute_plan(sessions: Arc<Sessions>, request: Bytes) -> Result<ResponseStream, Failure> {
    let (sender, stream) = oneshot::channel();
    tokio::task::spawn_blocking(move || match catch_panic(|| execute::accept(&sessions, decode(request)?)) {
        Ok((stream, execution)) => {
            drop(sender.send(Ok(stream)));
            execution.run();
        }
        Err(error) => drop(sender.send(Err(error))),
    });
    Ok(stream.await.map_err(|_| stopped())??)
}

async fn reattach(sessions: Arc<Sessions>, request: Bytes) -> Result<ResponseStream, Failure> {
    on_pool(move || Ok(manage::reattach(&sessions, decode(request)?)?)).await
}

/// gRPC drops this future when the client goes, which cancels the work.
async fn analyze_plan(sessions: Arc<Sessions>, request: Bytes) -> Result<Bytes, Failure> {
    struct CancelOnDrop(Control);
    impl Drop for CancelOnDrop {
        fn drop(&mut self) {
            self.0.cancel();
        }
    }
    let control = Control::new();
    let _guard = CancelOnDrop(control.clone());
    on_pool(move || encoded(analyze::analyze(&sessions, decode(request)?, control))).await
}

async fn add_artifacts(sessions: Arc<Sessions>, mut requests: Streaming<Bytes>) -> Result<Bytes, Failure> {
    let runtime = Handle::current();
    on_pool(move || {
        let mut next_request = || {
            let request = runtime.block_on(requests.message()).map_err(|status| invalid(status.message()))?;
            request.map(decode).transpose()
        };
        Ok(encoded(artifacts::add(&sessions, &mut next_request))?)
    })
    .await
}

/// One of the functions above, in the form that tonic calls.
struct Method<F>(Arc<Sessions>, F);

impl<F, In, Out, Pending> tonic::codegen::Service<Request<In>> for Method<F>
where
    F: Fn(Arc<Sessions>, In) -> Pending,
    Pending: Future<Output = Result<Out, Failure>> + Send + 'static,
{
    type Response = Response<Out>;
    type Error = Status;
    type Future = BoxFuture<Response<Out>, Status>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), Status>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, request: Request<In>) -> Self::Future {
        let pending = (self.1)(self.0.clone(), request.into_inner());
        Box::pin(async { pending.await.map(Response::new).map_err(|failure| failure.to_status()) })
    }
}
