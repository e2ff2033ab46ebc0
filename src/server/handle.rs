//! The server as a program sees it: its options, its address, and stopping it.

use std::fmt;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use uuid::Uuid;

use super::sessions::{Limits, Sessions, WarningHandler};
use super::transport::{Access, Network, TlsIdentity};
use crate::api::Session;
use crate::error::{Class, Error, Result};

const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_');

/// A running Spark Connect server, for PySpark and any other client. Dropping it stops it.
///
/// ```
/// let template = skiff::Session::new();
/// template.register_path("sailors", "sample-data/sailors.json")?;
/// let server = skiff::Server::builder(&template).port(0).start()?;
/// assert!(server.url().starts_with("sc://localhost:"));
/// # Ok::<(), skiff::Error>(())
/// ```
pub struct Server {
    url: String,
    network: Network,
}

/// The options of a [`Server`] that is yet to start.
#[must_use = "a builder does nothing until it is started"]
pub struct ServerBuilder {
    template: Session,
    address: SocketAddr,
    token: Option<String>,
    tls: Option<TlsIdentity>,
    allows_plaintext: bool,
    limits: Limits,
    on_warning: WarningHandler,
}

impl Server {
    /// The port on which Spark Connect's clients look unless they are told another.
    pub const DEFAULT_PORT: u16 = 15002;

    /// Each client's session starts as a copy of `template`, with its settings, views and functions.
    /// All of them stay within its memory limit together, and report to its [`Profiler`](crate::Profiler).
    pub fn builder(template: &Session) -> ServerBuilder {
        ServerBuilder {
            template: template.clone(),
            address: (Ipv4Addr::LOCALHOST, Self::DEFAULT_PORT).into(),
            token: Some(Uuid::new_v4().simple().to_string()),
            tls: None,
            allows_plaintext: false,
            limits: Limits::default(),
            on_warning: Arc::new(|_| {}),
        }
    }

    /// The connection string, with the token: `sc://localhost:15002/;token=…`.
    pub fn url(&self) -> &str {
        &self.url
    }

    /// Where it listens.
    pub fn address(&self) -> SocketAddr {
        self.network.address
    }

    /// Cancels every statement, waits a few seconds for them to end, and closes the port.
    pub fn stop(self) {}
}

impl ServerBuilder {
    /// The address to listen on, in place of loopback. Any other needs TLS, or else plaintext allowed.
    pub fn host(mut self, host: IpAddr) -> Self {
        self.address.set_ip(host);
        self
    }

    /// 0 picks a free port.
    pub fn port(mut self, port: u16) -> Self {
        self.address.set_port(port);
        self
    }

    /// The token that clients must send, in place of a fresh one. With `None`, anyone who can reach the
    /// port can read and write this user's files.
    pub fn token(self, token: Option<&str>) -> Self {
        Self { token: token.map(str::to_owned), ..self }
    }

    /// Serves over TLS, with a chain of certificates and a private key in PEM.
    pub fn tls(self, certificates: &[u8], key: &[u8]) -> Self {
        Self { tls: Some(TlsIdentity::from_pem(certificates, key)), ..self }
    }

    /// Lets the token and all data cross the network unencrypted.
    pub fn allow_plaintext(self, allows_plaintext: bool) -> Self {
        Self { allows_plaintext, ..self }
    }

    /// How many sessions may be open at once. The default is 1,000.
    pub fn max_sessions(mut self, sessions: usize) -> Self {
        self.limits.sessions = sessions;
        self
    }

    /// How long a session lasts without a call, or `None` for ever. The default is an hour.
    pub fn session_timeout(mut self, timeout: Option<Duration>) -> Self {
        self.limits.session_timeout = timeout;
        self
    }

    /// How long a statement keeps working after its client's connection has broken. The default is 10 seconds.
    pub fn reattach_timeout(mut self, timeout: Duration) -> Self {
        self.limits.reattach_timeout = timeout;
        self
    }

    /// Takes the warnings of all sessions, such as those about bad rows. The protocol has no place for them.
    pub fn on_warning(self, handler: impl Fn(&str) + Send + Sync + 'static) -> Self {
        Self { on_warning: Arc::new(handler), ..self }
    }

    /// Opens the port. Clients can connect as soon as this returns.
    pub fn start(self) -> Result<Server> {
        self.check_access()?;
        let sessions = Sessions::new(self.template, self.limits, self.on_warning)?;
        let uses_tls = self.tls.is_some();
        let access = Access { address: self.address, token: self.token.clone(), tls: self.tls };
        let network = Network::start(access, Arc::new(sessions))?;
        Ok(Server { url: url(network.address, uses_tls, self.token.as_deref()), network })
    }

    fn check_access(&self) -> Result<()> {
        let refuse = |problem: String| Err(Error::new(Class::CANNOT_START_SERVER, problem));
        let is_token =
            |token: &String| !token.is_empty() && token.bytes().all(|byte| byte.is_ascii_graphic());
        if !self.token.iter().all(is_token) {
            return refuse("a token is one or more visible ASCII characters".to_owned());
        }
        let host = self.address.ip();
        if !host.is_loopback() && self.tls.is_none() && !self.allows_plaintext {
            return refuse(format!(
                "{host} can be reached from other machines, so it needs TLS, or plaintext allowed expressly"
            ));
        }
        Ok(())
    }
}

fn url(address: SocketAddr, uses_tls: bool, token: Option<&str>) -> String {
    // PySpark sends a token without TLS only to a host that is spelt `localhost`.
    let mut url = if address.ip() == Ipv4Addr::LOCALHOST || address.ip().is_unspecified() {
        format!("sc://localhost:{}/", address.port())
    } else {
        format!("sc://{address}/")
    };
    if uses_tls {
        url += ";use_ssl=true";
    }
    if let Some(token) = token {
        url += &format!(";token={}", utf8_percent_encode(token, ESCAPED));
    }
    url
}

/// These leave out the token.
impl fmt::Debug for Server {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Server").field("address", &self.address()).finish_non_exhaustive()
    }
}

impl fmt::Debug for ServerBuilder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ServerBuilder").field("address", &self.address).finish_non_exhaustive()
    }
}
