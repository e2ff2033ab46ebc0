//! One session on a server: the channel, the session's settings, and releasing it all at the end.

use std::hash::{BuildHasher, RandomState};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use super::address::Address;
use super::client::{Client, TIDY_TIMEOUT, within};
use super::errors;
use super::network::Network;
use crate::context::{Context, lock};
use crate::error::{Class, Error, Result, Subclass};
use crate::hash::{HashMap, HashSet};
use crate::protocol as proto;
use crate::protocol::config_request::{self, operation::OpType as Config};
use crate::protocol::release_execute_request::{Release, ReleaseAll, ReleaseUntil};
use crate::settings::TIME_ZONE;
use crate::syntax::command::SettingCommand;
use crate::types::time::Zone;

/// For a call about settings. The first makes the session, which takes a cold server many seconds.
const CONFIG_TIMEOUT: Duration = Duration::from_secs(60);
/// How often a wait for the server looks for a cancellation.
const WATCH_INTERVAL: Duration = Duration::from_millis(40);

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
        let address = Address::parse(connection_string, variable("SPARK_CONNECT_AUTHENTICATE_TOKEN"))?;
        let name = address.name();
        let network = Network::start()?;
        let client = network
            .block_on(Client::connect(&address))
            .map_err(|status| errors::unreachable(&name, &status))?;
        let user_id =
            address.user_id.or_else(|| ["SPARK_USER", "USER", "USERNAME"].into_iter().find_map(variable));
        let user_agent = address.user_agent.or_else(|| variable("SPARK_CONNECT_USER_AGENT"));
        let mut connection = Self {
            name,
            client,
            is_shared: address.session_id.is_some(),
            session_id: address.session_id.unwrap_or_else(new_id),
            server_session_id: None,
            user: proto::UserContext { user_id: user_id.unwrap_or_default(), ..Default::default() },
            user_agent: user_agent.unwrap_or_else(|| format!("skiff/{}", env!("CARGO_PKG_VERSION"))),
            token: address.token,
            is_closed: AtomicBool::new(false),
            settings: Mutex::default(),
            operations: Arc::default(),
            network,
        };
        let response = connection.configure(Config::GetAll(Default::default()), None)?;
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

    pub fn refresh_settings(&self, statement: Option<&Context>) -> Result<()> {
        let response = self.configure(Config::GetAll(Default::default()), statement)?;
        self.keep_settings(response.pairs);
        Ok(())
    }

    /// Whether the server answers now. Unlike a statement, this does not wait for it to come back.
    pub fn is_reachable(&self) -> bool {
        self.block_on(self.client.ping()).is_ok()
    }

    /// Changes a setting, or with `None` resets it. Returns the server's warnings.
    pub fn set(&self, key: &str, value: Option<&str>) -> Result<Vec<String>> {
        let key = key.to_owned();
        let (request, change) = match value.map(str::to_owned) {
            Some(value) => {
                let pairs = vec![proto::KeyValue { key: key.clone(), value: Some(value.clone()) }];
                (Config::Set(config_request::Set { pairs, silent: None }), SettingCommand::Set { key, value })
            }
            None => (
                Config::Unset(config_request::Unset { keys: vec![key.clone()] }),
                SettingCommand::Reset(Some(key)),
            ),
        };
        let warnings = self.configure(request, None)?.warnings;
        self.note_change(&change);
        self.refresh_settings(None).map(|()| warnings)
    }

    /// The session's time zone now.
    pub fn zone(&self, statement: &Context) -> Result<Zone> {
        let keys = vec![TIME_ZONE.key.to_owned()];
        let pair = self
            .configure(Config::GetOption(config_request::GetOption { keys }), Some(statement))?
            .pairs
            .pop();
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
                let (session_id, user_context) = (self.session_id.clone(), Some(self.user.clone()));
                let request = proto::ReleaseSessionRequest { session_id, user_context, ..Default::default() };
                return self.client.call_briefly::<_, ()>("ReleaseSession", request).await.map(drop);
            }
            for operation in operations {
                self.client
                    .call_briefly::<_, ()>("ReleaseExecute", self.release_request(&operation, None))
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
            let released = client.call_briefly::<_, ()>("ReleaseExecute", request).await;
            if let (Ok(_), Some(ended)) = (released, ended) {
                lock(&operations).remove(&ended);
            }
        });
    }

    pub(super) fn check_open(&self) -> Result<()> {
        if self.is_closed.load(Relaxed) {
            let error = Error::new(Class::INVALID_HANDLE, "the session has been disconnected");
            return Err(error.with_subclass(Subclass::SESSION_CLOSED));
        }
        Ok(())
    }

    pub(super) fn block_on<T: Send>(&self, work: impl Future<Output = T> + Send) -> T {
        self.network.block_on(work)
    }

    /// Waits for `work`, unless the statement is cancelled or the session closed first.
    pub(super) fn block_until_stopped<T: Send>(
        &self,
        statement: Option<&Context>,
        work: impl Future<Output = T> + Send,
    ) -> Result<T> {
        let stopped = async {
            loop {
                let is_wanted = statement.map_or(Ok(()), Context::check_cancelled);
                if let Err(error) = is_wanted.and_then(|()| self.check_open()) {
                    return error;
                }
                tokio::time::sleep(WATCH_INTERVAL).await;
            }
        };
        self.block_on(async {
            tokio::select! {
                biased;
                error = stopped => Err(error),
                result = work => Ok(result),
            }
        })
    }

    fn release_request(&self, operation: &str, until: Option<&str>) -> proto::ReleaseExecuteRequest {
        proto::ReleaseExecuteRequest {
            session_id: self.session_id.clone(),
            user_context: Some(self.user.clone()),
            operation_id: operation.to_owned(),
            release: Some(match until {
                Some(id) => Release::ReleaseUntil(ReleaseUntil { response_id: id.to_owned() }),
                None => Release::ReleaseAll(ReleaseAll {}),
            }),
            ..Default::default()
        }
    }

    fn keep_settings(&self, pairs: Vec<proto::KeyValue>) {
        lock(&self.settings).listed =
            pairs.into_iter().filter_map(|pair| Some((pair.key, pair.value?))).collect();
    }

    fn configure(&self, operation: Config, statement: Option<&Context>) -> Result<proto::ConfigResponse> {
        let request = proto::ConfigRequest {
            session_id: self.session_id.clone(),
            user_context: Some(self.user.clone()),
            operation: Some(config_request::Operation { op_type: Some(operation) }),
            client_type: None,
            client_observed_server_side_session_id: self.server_session_id.clone(),
        };
        let call = self.client.call("Config", request, CONFIG_TIMEOUT);
        self.block_until_stopped(statement, call)?.map_err(|status| self.error(&status, ""))
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        self.close();
    }
}

/// An environment variable that is set and not empty.
fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().filter(|value| !value.is_empty())
}

/// A random UUID. The hasher's keys come from the operating system.
fn new_id() -> String {
    let hasher = RandomState::new();
    let [a, b, c, d, e] = [0, 1, 2, 3, 4].map(|part: u8| hasher.hash_one(part));
    format!("{:08x}-{:04x}-4{:03x}-{:04x}-{:012x}", a >> 32, b >> 48, c >> 52, d >> 50 | 0x8000, e >> 16)
}
