//! One session on a server: the channel, the session's settings, and releasing it all at the end.

use std::collections::{HashMap, HashSet};
use std::hash::{BuildHasher, RandomState};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use prost::Message;
use tokio::runtime::{Handle, Runtime};
use tonic::client::Grpc;
use tonic::codegen::http::uri::PathAndQuery;
use tonic::metadata::MetadataMap;
use tonic::transport::{Channel, ClientTlsConfig, Endpoint};
use tonic::{Code, Request, Status, Streaming};
use tonic_prost::ProstCodec;

use super::address::Address;
use super::errors;
use super::proto::{self, Config, Empty};
use crate::context::lock;
use crate::error::{Error, Result};
use crate::settings::TIME_ZONE;
use crate::syntax::command::SettingCommand;
use crate::types::time::Zone;

const TOKEN_VARIABLE: &str = "SPARK_CONNECT_AUTHENTICATE_TOKEN";

/// For a server to show that it is there.
const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
/// For a call about settings. The first makes the session, which takes a cold server many seconds.
const CONFIG_TIMEOUT: Duration = Duration::from_secs(60);
/// For a call that only tidies up. The server does that itself in the end.
pub const TIDY_TIMEOUT: Duration = Duration::from_secs(3);

/// How far the server may run ahead of a result's reader. To resume a result it keeps only the last
/// 10 MB that it sent, so this has to stay well below that.
const STREAM_WINDOW: u32 = 4 << 20;
/// Wide, so that results which nobody is reading do not hold up the others.
const CONNECTION_WINDOW: u32 = 1 << 30;

pub struct Connection {
    /// `sc://host:port`.
    pub name: String,
    pub(super) client: Client,
    pub(super) session_id: String,
    /// The server's own id for the session, by which it refuses us if it has started anew.
    pub(super) server_session_id: Option<String>,
    pub(super) user: proto::UserContext,
    pub(super) user_agent: String,
    pub(super) token: Option<String>,
    /// A session that the connection string names may have other clients, so it is not ours to end.
    is_shared: bool,
    is_closed: AtomicBool,
    settings: Mutex<Settings>,
    /// The operations that the server has yet to release.
    operations: Arc<Mutex<HashSet<String>>>,
    network: Network,
}

#[derive(Default)]
struct Settings {
    /// What the server listed when it was last asked. It leaves out whatever looks like a secret.
    listed: HashMap<String, String>,
    /// What this client has set, so that a variable such as `api_token` still has its value.
    given: HashMap<String, String>,
}

impl Connection {
    pub fn open(connection_string: &str) -> Result<Self> {
        let default_token = std::env::var(TOKEN_VARIABLE).ok().filter(|token| !token.is_empty());
        let address = Address::parse(connection_string, default_token)?;
        let (name, network) = (address.name(), Network::start()?);
        let client = network
            .block_on(within(CONNECT_TIMEOUT, Client::connect(&address)))
            .map_err(|status| errors::unreachable(&name, &status))?;
        let login = || ["USER", "USERNAME"].iter().find_map(|name| std::env::var(name).ok());
        let mut connection = Self {
            name,
            client,
            is_shared: address.session_id.is_some(),
            session_id: address.session_id.unwrap_or_else(new_id),
            server_session_id: None,
            user: proto::UserContext { user_id: address.user_id.or_else(login).unwrap_or_default() },
            user_agent: address.user_agent.unwrap_or_else(|| format!("skiff/{}", env!("CARGO_PKG_VERSION"))),
            token: address.token,
            is_closed: AtomicBool::new(false),
            settings: Mutex::default(),
            operations: Arc::default(),
            network,
        };
        let response = connection.configure(Config::GetAll(Empty {}))?;
        connection.server_session_id = Some(response.server_side_session_id).filter(|id| !id.is_empty());
        connection.keep_settings(response.pairs);
        Ok(connection)
    }

    /// The value of a setting, if it was set at the last [`Connection::refresh_settings`].
    pub fn setting(&self, key: &str) -> Option<String> {
        let settings = lock(&self.settings);
        settings.listed.get(key).or_else(|| settings.given.get(key)).cloned()
    }

    /// Notes what a `SET` or `RESET` that has succeeded did.
    pub fn note_change(&self, change: &SettingCommand) {
        let given = &mut lock(&self.settings).given;
        match change {
            SettingCommand::Set { key, value } => {
                given.insert(key.strip_prefix("hivevar:").unwrap_or(key).to_owned(), value.clone());
            }
            SettingCommand::Reset(Some(key)) => drop(given.remove(key)),
            SettingCommand::Reset(None) => given.clear(),
            _ => {}
        }
    }

    pub fn refresh_settings(&self) -> Result<()> {
        self.configure(Config::GetAll(Empty {})).map(|response| self.keep_settings(response.pairs))
    }

    /// Changes a setting, or with `None` resets it. Returns the server's warnings.
    pub fn set(&self, key: &str, value: Option<&str>) -> Result<Vec<String>> {
        let key = key.to_owned();
        let (request, change) = match value.map(str::to_owned) {
            Some(value) => {
                let pairs = vec![proto::KeyValue { key: key.clone(), value: Some(value.clone()) }];
                (Config::Set(proto::Pairs { pairs }), SettingCommand::Set { key, value })
            }
            None => {
                (Config::Unset(proto::Keys { keys: vec![key.clone()] }), SettingCommand::Reset(Some(key)))
            }
        };
        let warnings = self.configure(request)?.warnings;
        self.note_change(&change);
        self.refresh_settings().map(|()| warnings)
    }

    /// The session's time zone now.
    pub fn zone(&self) -> Result<Zone> {
        let keys = vec![TIME_ZONE.key.to_owned()];
        let pair = self.configure(Config::GetOption(proto::Keys { keys }))?.pairs.pop();
        Zone::parse(&pair.and_then(|pair| pair.value).unwrap_or_default())
    }

    /// Stops what is running and frees what the server holds for us. Later statements fail.
    pub fn close(&self) {
        if self.is_closed.swap(true, Relaxed) {
            return;
        }
        let operations = std::mem::take(&mut *lock(&self.operations));
        let release = async {
            if !self.is_shared {
                let (session_id, user_context) = (self.session_id.clone(), self.user.clone());
                let request = proto::ReleaseSessionRequest { session_id, user_context };
                return self.client.call::<_, Empty>("ReleaseSession", request).await.map(drop);
            }
            for operation in operations {
                self.client
                    .call::<_, Empty>("ReleaseExecute", self.release_request(&operation, None))
                    .await?;
            }
            Ok(())
        };
        let _ = self.block_on(within(TIDY_TIMEOUT, release));
    }

    /// The id of a new operation, which must be released.
    pub(super) fn begin_operation(&self) -> Result<String> {
        self.check_open()?;
        let id = new_id();
        lock(&self.operations).insert(id.clone());
        Ok(id)
    }

    /// Lets the server forget an operation's responses up to `until`, or all of it. Does not wait.
    pub(super) fn release(&self, operation: &str, until: Option<&str>) {
        if self.is_closed.load(Relaxed) {
            return;
        }
        let (client, request) = (self.client.clone(), self.release_request(operation, until));
        let (operations, ended) = (self.operations.clone(), until.is_none().then(|| operation.to_owned()));
        self.network.handle.spawn(async move {
            let released = within(TIDY_TIMEOUT, client.call::<_, Empty>("ReleaseExecute", request)).await;
            if let (Ok(_), Some(ended)) = (released, ended) {
                lock(&operations).remove(&ended);
            }
        });
    }

    pub(super) fn check_open(&self) -> Result<()> {
        if self.is_closed.load(Relaxed) {
            return Err(Error::named("INVALID_HANDLE.SESSION_CLOSED", "the session has been disconnected"));
        }
        Ok(())
    }

    pub(super) fn block_on<T: Send>(&self, work: impl Future<Output = T> + Send) -> T {
        self.network.block_on(work)
    }

    fn release_request(&self, operation: &str, until: Option<&str>) -> proto::ReleaseExecuteRequest {
        proto::ReleaseExecuteRequest {
            session_id: self.session_id.clone(),
            user_context: self.user.clone(),
            operation_id: operation.to_owned(),
            release_all: until.is_none().then_some(Empty {}),
            release_until: until.map(|id| proto::ReleaseUntil { response_id: id.to_owned() }),
        }
    }

    fn keep_settings(&self, pairs: Vec<proto::KeyValue>) {
        lock(&self.settings).listed =
            pairs.into_iter().filter_map(|pair| Some((pair.key, pair.value?))).collect();
    }

    /// These calls are safe to repeat, so one that meets a broken connection tries a new one.
    fn configure(&self, operation: Config) -> Result<proto::ConfigResponse> {
        self.check_open()?;
        let request = proto::ConfigRequest {
            session_id: self.session_id.clone(),
            user_context: self.user.clone(),
            operation: proto::ConfigOperation { op_type: Some(operation) },
            client_observed_server_side_session_id: self.server_session_id.clone(),
        };
        let call = || self.client.call("Config", request.clone());
        let twice = async {
            match call().await {
                Err(status) if errors::is_disconnection(&status) => call().await,
                answer => answer,
            }
        };
        self.block_on(within(CONFIG_TIMEOUT, twice)).map_err(|status| self.error(&status, ""))
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        self.close();
    }
}

/// Calls the methods of `SparkConnectService`. It connects again whenever it has to.
#[derive(Clone)]
pub(super) struct Client {
    grpc: Grpc<Channel>,
    headers: MetadataMap,
}

impl Client {
    async fn connect(address: &Address) -> Result<Self, Status> {
        let scheme = if address.uses_tls { "https" } else { "http" };
        let mut endpoint = Endpoint::from_shared(format!("{scheme}://{}:{}", address.host, address.port))
            .map_err(transport_failure)?
            .connect_timeout(CONNECT_TIMEOUT)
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
        let client = Self { grpc, headers: address.headers.clone() };
        // There is no such method. A gRPC server says so at once, however busy Spark is behind it.
        match client.call::<_, Empty>("Ping", Empty {}).await {
            Err(status) if errors::is_disconnection(&status) => Err(status),
            _ => Ok(client),
        }
    }

    pub async fn call<Q, A>(&self, method: &str, message: Q) -> Result<A, Status>
    where
        Q: Message + 'static,
        A: Message + Default + 'static,
    {
        let answer =
            self.ready().await?.unary(self.request(message), path(method), ProstCodec::default()).await;
        Ok(answer?.into_inner())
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

pub(super) async fn within<T>(
    limit: Duration,
    call: impl Future<Output = Result<T, Status>>,
) -> Result<T, Status> {
    let late = |_| Err(Status::new(Code::Unavailable, format!("no answer in {} seconds", limit.as_secs())));
    tokio::time::timeout(limit, call).await.unwrap_or_else(late)
}

/// A random UUID. The hasher's keys come from the operating system.
fn new_id() -> String {
    let hasher = RandomState::new();
    let [a, b, c, d, e] = [0, 1, 2, 3, 4].map(|part: u8| hasher.hash_one(part));
    format!("{:08x}-{:04x}-4{:03x}-{:04x}-{:012x}", a >> 32, b >> 48, c >> 52, d >> 50 | 0x8000, e >> 16)
}

/// The thread that drives the sockets. Unlike a bare runtime, it can be used from within another one.
struct Network {
    runtime: Option<Runtime>,
    handle: Handle,
}

impl Network {
    fn start() -> Result<Self> {
        let mut builder = tokio::runtime::Builder::new_multi_thread();
        let runtime = builder.worker_threads(1).thread_name("skiff-network").enable_all().build();
        let runtime = runtime.map_err(|error| Error::internal(format!("cannot start a thread: {error}")))?;
        Ok(Self { handle: runtime.handle().clone(), runtime: Some(runtime) })
    }

    fn block_on<T: Send>(&self, work: impl Future<Output = T> + Send) -> T {
        if Handle::try_current().is_err() {
            return self.handle.block_on(work);
        }
        let result = std::thread::scope(|scope| scope.spawn(|| self.handle.block_on(work)).join());
        result.unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    }
}

impl Drop for Network {
    fn drop(&mut self) {
        self.runtime.take().into_iter().for_each(Runtime::shutdown_background);
    }
}
