//! The session: settings, a catalog, and the ways to start a statement.

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, Weak};

use super::profiler::{Profiler, Profiles, Recorder};
#[cfg(feature = "remote")]
use super::run::Remote;
use super::run::Run;
use super::statement::{self, Options};
use super::{Rows, SettingInfo, Statement, TableInfo};
use crate::catalog::{DEFAULT_DATABASE, RelationId, SessionCatalog};
use crate::context::{Context, lock};
use crate::error::{Error, Result};
use crate::memory::MemoryPool;
use crate::settings::{self, Settings};

/// Views, caches and settings, and the statements that run against them.
///
/// Many threads may use a session at once. A clone is the same session. It never prints or exits.
///
/// ```
/// let session = skiff::Session::new();
/// let rows = session.statement("SELECT ? + 1").bind(41).run()?.collect_values()?;
/// assert_eq!(rows[0][0].as_i64(), Some(42));
/// # Ok::<(), skiff::Error>(())
/// ```
#[derive(Clone)]
pub struct Session(Arc<Shared>);

struct Shared {
    settings: Mutex<Settings>,
    catalog: Mutex<Arc<SessionCatalog>>,
    /// 0 for all cores.
    threads: AtomicUsize,
    memory: Arc<MemoryPool>,
    /// Whether the warehouse has been cleared of what killed writers left.
    is_swept: AtomicBool,
    profiles: Mutex<Weak<Profiles>>,
    /// For a fork: a warehouse whose tables it can read as well as its own.
    inherited_warehouse: Option<PathBuf>,
    /// The server that runs the statements, if skiff does not.
    #[cfg(feature = "remote")]
    remote: std::sync::OnceLock<Remote>,
}

impl Session {
    /// A session with Spark's defaults that uses all cores. Nothing is read or written yet.
    pub fn new() -> Self {
        Self::with(Settings::default(), Arc::default(), None)
    }

    fn with(settings: Settings, catalog: Arc<SessionCatalog>, inherited_warehouse: Option<PathBuf>) -> Self {
        Self(Arc::new(Shared {
            settings: Mutex::new(settings),
            catalog: Mutex::new(catalog),
            threads: AtomicUsize::new(0),
            memory: Arc::default(),
            is_swept: AtomicBool::new(false),
            profiles: Mutex::default(),
            inherited_warehouse,
            #[cfg(feature = "remote")]
            remote: Default::default(),
        }))
    }

    /// A session whose statements run on Spark, given Spark Connect's `sc://host:port/;name=value;…`.
    ///
    /// It fails within seconds if the server cannot be reached, and at once without the feature `remote`.
    ///
    /// ```no_run
    /// let session = skiff::Session::connect("sc://localhost:15002")?;
    /// print!("{}", session.sql("SELECT version()")?.show(1)?);
    /// # Ok::<(), skiff::Error>(())
    /// ```
    pub fn connect(connection_string: &str) -> Result<Self> {
        #[cfg(feature = "remote")]
        {
            let (session, remote) = (Self::new(), Remote::connect(connection_string)?);
            session.0.remote.get_or_init(|| remote);
            Ok(session)
        }
        #[cfg(not(feature = "remote"))]
        {
            let _ = connection_string;
            Err(Error::unsupported("Spark Connect").with_hint("build skiff with the feature `remote`"))
        }
    }

    /// `sc://host:port` if statements run on Spark. It never holds a token.
    pub fn remote_address(&self) -> Option<&str> {
        #[cfg(feature = "remote")]
        if let Some(remote) = self.remote() {
            return Some(&remote.connection.name);
        }
        None
    }

    /// Stops a remote session's statements, and frees what the server holds for it. Later statements fail.
    ///
    /// That also happens once every clone is dropped and every statement has ended, but a process that
    /// is about to exit may not get so far. A local session is left as it is.
    pub fn disconnect(&self) {
        #[cfg(feature = "remote")]
        if let Some(remote) = self.remote() {
            remote.connection.close();
        }
    }

    /// Runs one statement. A command has finished when this returns; a query has started.
    pub fn sql(&self, sql: &str) -> Result<Rows> {
        self.statement(sql).run()
    }

    /// Makes a statement that can be given parameters and a [`Control`](crate::Control) before it runs.
    pub fn statement(&self, sql: &str) -> Statement {
        Statement::new(self, sql)
    }

    /// Makes a file, a table's folder or a glob a temporary view, in place of any of that name.
    ///
    /// The format and its options are worked out from the files. Returns warnings about them.
    pub fn register_path(&self, name: &str, path: impl AsRef<Path>) -> Result<Vec<String>> {
        let (name, path) = (name.to_owned(), path.as_ref().to_owned());
        let rows =
            statement::start(self, Options::default(), Box::new(move |run| run.register_path(&name, &path)))?;
        Ok(rows.take_warnings())
    }

    /// Changes a setting, as `SET` does. Returns a note if the setting has no effect in skiff.
    pub fn set(&self, key: &str, value: &str) -> Result<Option<String>> {
        #[cfg(feature = "remote")]
        if let Some(remote) = self.remote() {
            return remote.set(key, value);
        }
        self.change_settings(|settings| settings.set(key, value))
    }

    /// The value of a setting or substitution variable, if it was set or has a default.
    ///
    /// Of a remote session's settings, it gives only those that were set.
    pub fn get(&self, key: &str) -> Option<String> {
        #[cfg(feature = "remote")]
        if let Some(remote) = self.remote() {
            return remote.connection.setting(key);
        }
        lock(&self.0.settings).get(key)
    }

    /// The settings that skiff acts on.
    pub fn settings(&self) -> Vec<SettingInfo> {
        let value = |key| self.get(key).unwrap_or_default();
        settings::ALL
            .iter()
            .map(|known| SettingInfo { key: known.key, value: value(known.key), help: known.help })
            .collect()
    }

    /// Sets how many threads each statement may use. 0 stands for all cores.
    pub fn set_threads(&self, threads: usize) {
        const MAX_THREADS: usize = 1024;
        self.0.threads.store(threads.min(MAX_THREADS), Relaxed);
    }

    /// How many threads each statement may use.
    pub fn threads(&self) -> usize {
        if self.0.threads.load(Relaxed) == 0 {
            self.set_threads(std::thread::available_parallelism().map_or(1, usize::from));
        }
        self.0.threads.load(Relaxed)
    }

    /// The database in which a bare table name is looked up.
    pub fn current_database(&self) -> String {
        #[cfg(feature = "remote")]
        if self.remote().is_some()
            && let Some(spark) = Run::new(self).on_spark()
        {
            return spark.current_database();
        }
        self.catalog().database.clone()
    }

    /// The temporary views, and the tables and views of the current database that can be read.
    pub fn tables(&self) -> Vec<TableInfo> {
        Run::new(self).tables()
    }

    /// Starts to keep a profile of every query and write, in place of any earlier profiler.
    pub fn start_profiling(&self) -> Profiler {
        let profiles = Arc::default();
        *lock(&self.0.profiles) = Arc::downgrade(&profiles);
        Profiler(profiles)
    }

    #[cfg(feature = "remote")]
    pub(super) fn remote(&self) -> Option<&Remote> {
        self.0.remote.get()
    }

    pub(super) fn check_local(&self, feature: &str) -> Result<()> {
        self.remote_address().map_or(Ok(()), |_| Err(Error::local_only(feature)))
    }

    pub(super) fn recorder(&self, sql: &str) -> Recorder {
        Recorder { profiles: lock(&self.0.profiles).clone(), sql: sql.into() }
    }

    /// A session that starts as this one is, whose warehouse is `original`, and writes only to `scratch`.
    pub(super) fn fork(&self, scratch: &Path, original: &Path) -> Result<Self> {
        let mut settings = self.current_settings();
        settings.set(settings::WAREHOUSE.key, &scratch.to_string_lossy())?;
        let fork = Self::with(settings, self.catalog(), Some(original.to_owned()));
        fork.set_threads(self.threads());
        Ok(fork)
    }

    pub(super) fn inherited_warehouse(&self) -> Option<&Path> {
        self.0.inherited_warehouse.as_deref()
    }

    pub(super) fn is(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }

    pub(super) fn context(&self) -> Arc<Context> {
        Context::new(self.threads(), self.0.memory.child(), lock(&self.0.settings).memory_limit())
    }

    pub(super) fn current_settings(&self) -> Settings {
        lock(&self.0.settings).clone()
    }

    pub(super) fn change_settings<T>(&self, change: impl FnOnce(&mut Settings) -> T) -> T {
        let mut settings = lock(&self.0.settings);
        let before = settings.clone();
        let result = change(&mut settings);
        if settings.text(&settings::WAREHOUSE) != before.text(&settings::WAREHOUSE) {
            self.0.is_swept.store(false, Relaxed);
            self.change_catalog(|catalog| {
                catalog.database = DEFAULT_DATABASE.to_owned();
                let used = catalog
                    .caches
                    .values()
                    .filter_map(|cache| cache.rows())
                    .flat_map(|rows| rows.relations());
                let used: Vec<_> = used.filter(|id| matches!(id, RelationId::Stored(_))).cloned().collect();
                used.iter().for_each(|id| catalog.forget(id));
            });
        }
        result
    }

    pub(super) fn catalog(&self) -> Arc<SessionCatalog> {
        lock(&self.0.catalog).clone()
    }

    pub(super) fn change_catalog<T>(&self, change: impl FnOnce(&mut SessionCatalog) -> T) -> T {
        change(Arc::make_mut(&mut lock(&self.0.catalog)))
    }

    /// True once for each warehouse that the session uses.
    pub(super) fn should_sweep(&self) -> bool {
        !self.0.is_swept.swap(true, Relaxed)
    }
}

impl Default for Session {
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Debug for Session {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Session").finish_non_exhaustive()
    }
}
