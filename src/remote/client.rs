//! The gRPC channel to a server, and calls over it.

use std::error::Error as _;
use std::sync::Arc;
use std::time::Duration;

use prost::Message;
use tonic::client::Grpc;
use tonic::codegen::http::uri::PathAndQuery;
use tonic::metadata::MetadataMap;
use tonic::transport::{Channel, ClientTlsConfig, Endpoint};
use tonic::{Request, Status, Streaming};
use tonic_prost::ProstCodec;

use super::address::Address;
use super::retry::{Backoff, Transient};
use crate::protocol as proto;

/// For a server to show that it is there.
const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
/// For a call that only tidies up. The server does that itself in the end.
pub const TIDY_TIMEOUT: Duration = Duration::from_secs(3);

/// How far the server may run ahead of a result's reader. To resume a result it keeps only the last
/// 10 MB that it sent, so this has to stay well below that.
const STREAM_WINDOW: u32 = 4 << 20;
/// Wide, so that results which nobody is reading do not hold up the others.
const CONNECTION_WINDOW: u32 = 1 << 30;
/// An error travels in headers, twice over and escaped, so HTTP/2's usual 16 KB is too little for a long one.
const MAX_HEADER_BYTES: u32 = 4 << 20;

/// Calls the methods of `SparkConnectService`. It connects again whenever it has to.
#[derive(Clone)]
pub struct Client {
    grpc: Grpc<Channel>,
    headers: MetadataMap,
}

impl Client {
    /// Fails within seconds unless a gRPC server is there.
    pub async fn connect(address: &Address) -> Result<Self, Status> {
        within(CONNECT_TIMEOUT, async {
            let client = Self::open_channel(address).await?;
            client.ping().await?;
            Ok(client)
        })
        .await
    }

    async fn open_channel(address: &Address) -> Result<Self, Status> {
        let scheme = if address.uses_tls { "https" } else { "http" };
        let mut endpoint = Endpoint::from_shared(format!("{scheme}://{}:{}", address.host, address.port))
            .map_err(transport_failure)?
            .connect_timeout(CONNECT_TIMEOUT)
            .http2_max_header_list_size(MAX_HEADER_BYTES)
            .initial_stream_window_size(STREAM_WINDOW)
            .initial_connection_window_size(CONNECTION_WINDOW);
        if address.keepalive.is_enabled {
            endpoint = endpoint
                .http2_keep_alive_interval(address.keepalive.interval)
                .keep_alive_timeout(address.keepalive.timeout)
                .keep_alive_while_idle(address.keepalive.while_idle);
        }
        if address.uses_tls {
            let tls = ClientTlsConfig::new().with_native_roots().timeout(CONNECT_TIMEOUT);
            let tls = tls.domain_name(address.host.trim_matches(['[', ']']));
            endpoint = endpoint.tls_config(tls).map_err(transport_failure)?;
        }
        let grpc = Grpc::new(endpoint.connect().await.map_err(transport_failure)?)
            .max_decoding_message_size(address.max_message_bytes);
        Ok(Self { grpc, headers: address.headers.clone() })
    }

    /// There is no such method. A gRPC server says so at once, however busy Spark is behind it.
    pub async fn ping(&self) -> Result<(), Status> {
        let ping = async {
            match self.call_once::<_, ()>("Ping", ()).await {
                Err(status) if status.source().is_some() => Err(status),
                _ => Ok(()),
            }
        };
        within(CONNECT_TIMEOUT, ping).await
    }

    /// Makes a call that is safe to repeat, and repeats it after a transient failure.
    /// An attempt that has no answer after `timeout` is the last.
    pub async fn call<Q, A>(&self, method: &str, message: Q, timeout: Duration) -> Result<A, Status>
    where
        Q: Message + Clone + 'static,
        A: Message + Default + 'static,
    {
        let mut backoff = Backoff::default();
        loop {
            let attempt = tokio::time::timeout(timeout, self.call_once(method, message.clone()));
            let status = match attempt.await.map_err(|_| timed_out(timeout))? {
                Ok(answer) => return Ok(answer),
                Err(status) => status,
            };
            // However long a failed call was open, that is no sign of progress here.
            let pause =
                Transient::of(&status).and_then(|failure| backoff.pause_after(failure, Duration::ZERO));
            tokio::time::sleep(pause.ok_or(status)?).await;
        }
    }

    /// Makes a call that only tidies up, and gives it a few seconds in all.
    pub async fn call_briefly<Q, A>(&self, method: &str, message: Q) -> Result<A, Status>
    where
        Q: Message + Clone + 'static,
        A: Message + Default + 'static,
    {
        within(TIDY_TIMEOUT, self.call(method, message, TIDY_TIMEOUT)).await
    }

    async fn call_once<Q, A>(&self, method: &str, message: Q) -> Result<A, Status>
    where
        Q: Message + 'static,
        A: Message + Default + 'static,
    {
        let mut grpc = self.ready().await?;
        let answer = grpc.unary(self.request(message), path(method), ProstCodec::default()).await?;
        Ok(answer.into_inner())
    }

    pub async fn stream(
        &self,
        method: &str,
        message: impl Message + 'static,
    ) -> Result<Streaming<proto::ExecutePlanResponse>, Status> {
        let mut grpc = self.ready().await?;
        Ok(grpc
            .server_streaming(self.request(message), path(method), ProstCodec::default())
            .await?
            .into_inner())
    }

    async fn ready(&self) -> Result<Grpc<Channel>, Status> {
        let mut grpc = self.grpc.clone();
        grpc.ready().await.map_err(transport_failure)?;
        Ok(grpc)
    }

    fn request<Q>(&self, message: Q) -> Request<Q> {
        Request::from_parts(self.headers.clone(), Default::default(), message)
    }
}

fn path(method: &str) -> PathAndQuery {
    format!("/spark.connect.SparkConnectService/{method}").parse().expect("a method's name is a valid path")
}

fn transport_failure(error: tonic::transport::Error) -> Status {
    let mut status = Status::unavailable(error.to_string());
    status.set_source(Arc::new(error));
    status
}

pub async fn within<T>(limit: Duration, call: impl Future<Output = Result<T, Status>>) -> Result<T, Status> {
    tokio::time::timeout(limit, call).await.map_err(|_| timed_out(limit))?
}

fn timed_out(limit: Duration) -> Status {
    Status::unavailable(format!("no answer in {} seconds", limit.as_secs()))
}
