//! The engine: the memory, threads and caches that sessions share.

use std::fmt;
use std::sync::{Arc, LazyLock};

use super::Session;
use crate::command::{Backend, Local};
use crate::context::Resources;
use crate::error::Result;
use crate::settings::Settings;

/// One memory limit, one budget of threads and one cache of file metadata, for any number of sessions.
///
/// Statements that run at once divide the memory, and spill to disk to stay within it. They take turns
/// on the threads, the newest first. A clone is the same engine.
///
/// ```
/// let engine = skiff::Engine::builder().memory_limit(512 << 20).threads(4).build();
/// let (first, second) = (engine.session(), engine.session());
/// first.sql("CREATE TEMPORARY VIEW v AS SELECT 1")?;
/// assert!(second.sql("TABLE v").is_err());
/// # Ok::<(), skiff::Error>(())
/// ```
#[derive(Clone)]
pub struct Engine(pub(super) Arc<Resources>);

/// The limits of an [`Engine`] that is yet to be made. No session can exceed one that is given here.
#[derive(Debug, Clone, Default)]
#[must_use = "a builder does nothing until it is built"]
pub struct EngineBuilder {
    memory_limit: Option<usize>,
    threads: Option<usize>,
}

impl EngineBuilder {
    /// The bytes that all statements and caches may hold. The default is three quarters of the machine's.
    pub fn memory_limit(self, bytes: usize) -> Self {
        Self { memory_limit: Some(bytes), ..self }
    }

    /// How many threads may work at once, over all statements. The default, and 0, is all cores.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads: Some(threads).filter(|&threads| threads > 0), ..self }
    }

    /// Makes the engine. It starts no thread and takes no memory until a statement runs.
    pub fn build(self) -> Engine {
        Engine(Resources::new(self.memory_limit, self.threads))
    }
}

impl Engine {
    /// Starts to make an engine that shares nothing with any other.
    pub fn builder() -> EngineBuilder {
        EngineBuilder::default()
    }

    /// The engine of [`Session::new`] and [`Session::connect`], which has the default limits.
    pub fn shared() -> &'static Self {
        static SHARED: LazyLock<Engine> = LazyLock::new(|| Engine::builder().build());
        &SHARED
    }

    /// A session with Spark's defaults, and views, caches and settings of its own.
    pub fn session(&self) -> Session {
        Session::with(self, Box::new(Local::new(self.default_settings())))
    }

    pub(super) fn dry_run_session(&self) -> Session {
        Session::with(self, Box::new(Local::for_dry_run(self.default_settings())))
    }

    /// As [`Session::connect`]. The engine does the little work that stays on this machine.
    pub fn connect(&self, connection_string: &str) -> Result<Session> {
        Ok(Session::with(self, remote_backend(connection_string, self.default_settings())?))
    }

    /// The bytes that all statements and caches may hold.
    pub fn memory_limit(&self) -> usize {
        self.0.memory_limit()
    }

    /// The bytes that statements and caches hold now, as they count towards the limit.
    pub fn memory_used(&self) -> usize {
        self.0.memory.used()
    }

    /// The most that [`Engine::memory_used`] has been.
    pub fn peak_memory_used(&self) -> usize {
        self.0.memory.peak()
    }

    /// How many threads may work at once, over all statements.
    pub fn threads(&self) -> usize {
        self.0.thread_budget()
    }

    fn default_settings(&self) -> Settings {
        Settings::with_memory_cap(self.0.memory_cap)
    }
}

#[cfg(feature = "remote")]
fn remote_backend(connection_string: &str, settings: Settings) -> Result<Box<dyn Backend>> {
    Ok(Box::new(crate::remote::Remote::connect(connection_string, settings)?))
}

#[cfg(not(feature = "remote"))]
fn remote_backend(_: &str, _: Settings) -> Result<Box<dyn Backend>> {
    Err(crate::error::Error::unsupported("Spark Connect").with_hint("build skiff with the feature `remote`"))
}

impl fmt::Debug for Engine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Engine")
            .field("memory_limit", &self.memory_limit())
            .field("threads", &self.threads())
            .finish_non_exhaustive()
    }
}
