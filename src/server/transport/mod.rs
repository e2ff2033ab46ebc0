//! The port, TLS, and the thread that runs gRPC.

mod codec;
mod service;

use std::fmt::Display;
use std::io::{self, ErrorKind};
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, TcpListener};
use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::Duration;

use tokio::sync::oneshot;
use tokio_stream::{StreamExt, StreamMap};
pub use tonic::transport::Identity as TlsIdentity;
use tonic::transport::ServerTlsConfig;
use tonic::transport::server::TcpIncoming;

use super::sessions::Sessions;
use crate::error::{Class, Error, Result};
use service::Service;

/// For a request, and for a compressed plan once it is expanded. It is Spark's limit too.
pub const MAX_MESSAGE_BYTES: usize = 128 << 20;

/// A statement runs on a thread of the pool. Only the pages that it touches are ever backed by memory.
const STACK_SIZE: usize = 256 << 20;
/// A result that waits for its reader holds a thread. Further calls wait for one.
const MAX_CALL_THREADS: usize = 2048;
/// Wide, so that an upload seldom waits for an acknowledgement.
const WINDOW_BYTES: u32 = 8 << 20;
/// After this much silence the system probes whether the client's machine is still there.
const KEEPALIVE: Duration = Duration::from_secs(30);
const TLS_HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(10);
const SWEEP_INTERVAL: Duration = Duration::from_millis(500);
/// For cancelled statements to end, and remove what they had written.
const STOP_TIMEOUT: Duration = Duration::from_secs(5);

pub struct Access {
    pub address: SocketAddr,
    pub token: Option<String>,
    pub tls: Option<TlsIdentity>,
}

/// Serves until it is dropped.
pub struct Network {
    pub address: SocketAddr,
    running: Option<(oneshot::Sender<()>, JoinHandle<()>)>,
}

impl Network {
    pub fn start(access: Access, sessions: Arc<Sessions>) -> Result<Self> {
        let cannot_listen = |error| cannot(format!("listen on {}", access.address), &error);
        let listeners = listen(access.address).map_err(cannot_listen)?;
        let address = listeners[0].local_addr().map_err(cannot_listen)?;
        let grpc = grpc_server(access.tls)?;
        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .thread_name("skiff-call")
            .thread_stack_size(STACK_SIZE)
            .max_blocking_threads(MAX_CALL_THREADS)
            .build()
            .map_err(cannot_listen)?;
        let connections = {
            let _entered = runtime.enter();
            let numbered = listeners.into_iter().enumerate();
            numbered
                .map(|(number, listener)| Ok((number, incoming(listener)?)))
                .collect::<io::Result<StreamMap<_, _>>>()
        };
        let connections = connections.map_err(cannot_listen)?.map(|(_, connection)| connection);
        let (stop, stopped) = oneshot::channel();
        let serve = move || {
            let service = Service::new(sessions.clone(), access.token);
            runtime.block_on(async {
                tokio::select! {
                    _ = grpc.serve_with_incoming(service, connections) => {}
                    () = keep_sweeping(&sessions) => {}
                    _ = stopped => {}
                }
            });
            sessions.close_all();
            runtime.shutdown_timeout(STOP_TIMEOUT);
        };
        let thread = std::thread::Builder::new().name("skiff-server".to_owned()).stack_size(STACK_SIZE);
        Ok(Self { address, running: Some((stop, thread.spawn(serve).map_err(cannot_listen)?)) })
    }
}

impl Drop for Network {
    fn drop(&mut self) {
        if let Some((stop, thread)) = self.running.take() {
            drop(stop);
            let _ = thread.join();
        }
    }
}

/// A client that is told `localhost` may try `::1` first, and would give its token to whoever listens there.
fn listen(address: SocketAddr) -> io::Result<Vec<TcpListener>> {
    let mut passed_over = Vec::new();
    loop {
        let listener = TcpListener::bind(address)?;
        if address.ip() != Ipv4Addr::LOCALHOST {
            return Ok(vec![listener]);
        }
        match TcpListener::bind((Ipv6Addr::LOCALHOST, listener.local_addr()?.port())) {
            Ok(twin) => return Ok(vec![listener, twin]),
            // The machine has no IPv6.
            Err(error) if error.kind() != ErrorKind::AddrInUse => return Ok(vec![listener]),
            Err(_) if address.port() == 0 => passed_over.push(listener),
            Err(error) => return Err(error),
        }
    }
}

fn incoming(listener: TcpListener) -> io::Result<TcpIncoming> {
    listener.set_nonblocking(true)?;
    Ok(TcpIncoming::from(tokio::net::TcpListener::from_std(listener)?)
        .with_nodelay(Some(true))
        .with_keepalive(Some(KEEPALIVE))
        .with_keepalive_interval(Some(KEEPALIVE / 3))
        .with_keepalive_retries(Some(3)))
}

fn grpc_server(tls: Option<TlsIdentity>) -> Result<tonic::transport::Server> {
    let server = tonic::transport::Server::builder()
        .initial_stream_window_size(WINDOW_BYTES)
        .initial_connection_window_size(4 * WINDOW_BYTES)
        .max_concurrent_streams(MAX_CALL_THREADS as u32);
    let Some(identity) = tls else { return Ok(server) };
    server.tls_config(ServerTlsConfig::new().identity(identity).timeout(TLS_HANDSHAKE_TIMEOUT)).map_err(
        |error| cannot("use the certificate and key", std::error::Error::source(&error).unwrap_or(&error)),
    )
}

async fn keep_sweeping(sessions: &Sessions) {
    loop {
        tokio::time::sleep(SWEEP_INTERVAL).await;
        sessions.sweep();
    }
}

fn cannot(action: impl Display, cause: &dyn std::error::Error) -> Error {
    Error::new(Class::CANNOT_START_SERVER, format!("cannot {action}: {cause}"))
}
