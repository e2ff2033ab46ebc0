//! All the sessions of one server: opening, finding, closing and expiring them.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use uuid::Uuid;

use super::global_views::GlobalViews;
use super::session::ClientSession;
use crate::api;
use crate::context::lock;
use crate::error::{Class, Error, Result, Subclass};
use crate::hash::HashMap;
use crate::protocol::{self as proto, UserContext};

/// How many closed sessions are remembered, so that a late call is refused and does not open an empty one.
const CLOSED_KEPT: usize = 4096;

pub type WarningHandler = Arc<dyn Fn(&str) + Send + Sync>;

pub struct Limits {
    pub sessions: usize,
    pub session_timeout: Option<Duration>,
    pub reattach_timeout: Duration,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            sessions: 1000,
            session_timeout: Some(Duration::from_secs(60 * 60)),
            reattach_timeout: Duration::from_secs(10),
        }
    }
}

/// What every session of a server has in common.
pub struct Host {
    /// Lends each statement its engine, threads, memory pool and profiler.
    pub template: api::Session,
    pub on_warning: WarningHandler,
    pub global_views: GlobalViews,
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct SessionKey {
    user: String,
    id: Uuid,
}

/// How a request names its session.
#[derive(Clone, Copy)]
pub struct SessionName<'a> {
    pub user: Option<&'a UserContext>,
    pub id: &'a str,
    /// The id that this server gave the session, if the client has seen one.
    pub server_side_id: Option<&'a str>,
}

macro_rules! name_their_session {
    ($($request:ident),*) => {$(
        impl<'a> From<&'a proto::$request> for SessionName<'a> {
            fn from(request: &'a proto::$request) -> Self {
                Self {
                    user: request.user_context.as_ref(),
                    id: &request.session_id,
                    server_side_id: request.client_observed_server_side_session_id.as_deref(),
                }
            }
        }
    )*};
}

name_their_session! {
    AddArtifactsRequest, AnalyzePlanRequest, ArtifactStatusesRequest, CloneSessionRequest, ConfigRequest,
    ExecutePlanRequest, FetchErrorDetailsRequest, GetStatusRequest, InterruptRequest, ReattachExecuteRequest,
    ReleaseExecuteRequest
}

impl SessionName<'_> {
    fn key(self) -> Result<SessionKey> {
        let user = self.user.map(|user| user.user_id.clone()).unwrap_or_default();
        Ok(SessionKey { user, id: parse_id(self.id)? })
    }
}

pub fn parse_id(text: &str) -> Result<Uuid> {
    Uuid::try_parse(text)
        .map_err(|_| invalid_handle("FORMAT", "the id of a session or an operation must be a UUID"))
}

pub fn invalid_handle(subclass: impl Into<Subclass>, problem: impl Into<String>) -> Error {
    Error::new(Class::INVALID_HANDLE, problem).with_subclass(subclass)
}

pub struct Sessions {
    host: Arc<Host>,
    limits: Limits,
    registry: Mutex<Registry>,
}

#[derive(Default)]
struct Registry {
    open: HashMap<SessionKey, Arc<ClientSession>>,
    closed: VecDeque<SessionKey>,
}

impl Sessions {
    pub fn new(template: api::Session, limits: Limits, on_warning: WarningHandler) -> Result<Self> {
        if template.backend().state().is_none() {
            return Err(Error::local_only("serving Spark Connect"));
        }
        let host = Arc::new(Host { template, on_warning, global_views: GlobalViews::default() });
        Ok(Self { host, limits, registry: Mutex::default() })
    }

    /// The session of this name, which its first call opens.
    pub fn open<'a>(&self, name: impl Into<SessionName<'a>>) -> Result<Arc<ClientSession>> {
        let name = name.into();
        let mut registry = lock(&self.registry);
        match registry.find(name)? {
            Some(session) => Ok(session),
            None => self.add(&mut registry, name, ClientSession::new(name.id, &self.host)),
        }
    }

    pub fn existing<'a>(&self, name: impl Into<SessionName<'a>>) -> Result<Arc<ClientSession>> {
        let found = lock(&self.registry).find(name.into())?;
        found.ok_or_else(|| invalid_handle(Subclass::SESSION_NOT_FOUND, "there is no such session"))
    }

    /// Opens a copy of `original` under a name that is not taken.
    pub fn copy(&self, original: &ClientSession, name: SessionName) -> Result<Arc<ClientSession>> {
        let mut registry = lock(&self.registry);
        if registry.find(name)?.is_some() {
            return Err(invalid_handle("SESSION_ALREADY_EXISTS", "the copy's id is that of another session"));
        }
        self.add(&mut registry, name, original.copy(name.id))
    }

    fn add(
        &self,
        registry: &mut Registry,
        name: SessionName,
        session: ClientSession,
    ) -> Result<Arc<ClientSession>> {
        if registry.open.len() >= self.limits.sessions {
            let message = format!("the server has {} sessions, which is its limit", self.limits.sessions);
            return Err(Error::new(Class::SERVER_LIMIT_EXCEEDED, message)
                .with_hint("stop a session, or raise --max-sessions"));
        }
        let session = Arc::new(session);
        registry.open.insert(name.key()?, session.clone());
        Ok(session)
    }

    /// Stops a session's statements. With `allows_reopening`, its name can be used for a new one.
    pub fn close(&self, name: SessionName, allows_reopening: bool) -> Result<Option<Arc<ClientSession>>> {
        Ok(lock(&self.registry).close(name.key()?, allows_reopening))
    }

    pub fn close_all(&self) {
        lock(&self.registry).open.drain().for_each(|(_, session)| session.close());
    }

    /// Stops the statements, and closes the sessions, of clients that have gone.
    pub fn sweep(&self) {
        let open: Vec<_> = lock(&self.registry)
            .open
            .iter()
            .map(|(key, session)| (key.clone(), Arc::downgrade(session)))
            .collect();
        for (key, session) in open {
            let Some(session) = session.upgrade() else { continue };
            session.operations.sweep(self.limits.reattach_timeout);
            // Beside the registry and this loop, only a call that is under way holds a session.
            if Arc::strong_count(&session) > 2 || session.operations.has_reader() {
                session.touch();
            } else if self.limits.session_timeout.is_some_and(|timeout| session.idle_time() > timeout) {
                lock(&self.registry).close(key, false);
            }
        }
    }
}

impl Registry {
    fn find(&self, name: SessionName) -> Result<Option<Arc<ClientSession>>> {
        let key = name.key()?;
        let session = self.open.get(&key);
        if session.is_none() && self.closed.contains(&key) {
            return Err(invalid_handle(Subclass::SESSION_CLOSED, "the session was stopped, or has expired")
                .with_hint("open a new session"));
        }
        let observed = name.server_side_id.filter(|id| !id.is_empty());
        if observed.is_some_and(|observed| session.is_none_or(|session| session.server_side_id != observed)) {
            return Err(invalid_handle(Subclass::SESSION_CHANGED, "the server no longer has this session")
                .with_hint("open a new session"));
        }
        Ok(session.inspect(|session| session.touch()).cloned())
    }

    fn close(&mut self, key: SessionKey, allows_reopening: bool) -> Option<Arc<ClientSession>> {
        let session = self.open.remove(&key)?;
        session.close();
        if !allows_reopening {
            self.closed.truncate(CLOSED_KEPT - 1);
            self.closed.push_front(key);
        }
        Some(session)
    }
}
