//! The session: settings, a catalog, and the ways to start a statement.

use std::fmt;
use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, Weak};

use super::statement::{self, Options};
use super::{ColumnInfo, Engine, Profiler, Rows, SettingInfo, Statement, TableInfo};
use crate::command::{Backend, Invocation, Parameters, RelationSummary, Request};
use crate::context::{Context, lock};
use crate::error::Result;
use crate::memory::MemoryPool;
use crate::settings::{self, Settings};
use crate::tune::{Profiles, Recorder};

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
    engine: Engine,
    backend: Box<dyn Backend>,
    threads: AtomicUsize,
    memory: Arc<MemoryPool>,
    profiles: Mutex<Weak<Profiles>>,
}

impl Session {
    /// A session with Spark's defaults, on the [shared engine](Engine::shared). Nothing is read or written yet.
    pub fn new() -> Self {
        Engine::shared().session()
    }

    /// A session that binds each statement and writes nothing. Every result is empty.
    ///
    /// It sees the warehouse as its own statements would have left it, but a table that they made has no rows.
    ///
    /// ```
    /// let session = skiff::Session::for_dry_run();
    /// session.sql("CREATE TABLE planned AS SELECT 1 AS n")?;
    /// assert!(session.sql("SELECT n FROM planned").is_ok());
    /// assert!(skiff::Session::new().sql("SELECT n FROM planned").is_err());
    /// # Ok::<(), skiff::Error>(())
    /// ```
    pub fn for_dry_run() -> Self {
        Engine::shared().dry_run_session()
    }

    pub(super) fn with(engine: &Engine, backend: Box<dyn Backend>) -> Self {
        Self(Arc::new(Shared {
            engine: engine.clone(),
            backend,
            threads: engine.0.grant_threads(0).into(),
            memory: engine.0.memory.child(),
            profiles: Mutex::default(),
        }))
    }

    /// The engine whose memory and threads the session shares.
    pub fn engine(&self) -> &Engine {
        &self.0.engine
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
        Engine::shared().connect(connection_string)
    }

    /// `sc://host:port` if statements run on Spark. It never holds a token.
    pub fn remote_address(&self) -> Option<&str> {
        self.backend().address()
    }

    /// Stops a remote session's statements, and frees what the server holds for it. Later statements fail.
    ///
    /// That also happens once every clone is dropped and every statement has ended, but a process that
    /// is about to exit may not get so far. A local session is left as it is.
    pub fn disconnect(&self) {
        self.backend().disconnect();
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
        self.register_path_with_options(name, path, &[])
    }

    /// Like [`Session::register_path`], with reader options such as `("sep", ";")`. What they leave open is worked out.
    pub fn register_path_with_options(
        &self,
        name: &str,
        path: impl AsRef<Path>,
        options: &[(&str, &str)],
    ) -> Result<Vec<String>> {
        let options = options.iter().copied().collect();
        self.request(Request::RegisterPath { name: name.to_owned(), path: path.as_ref().to_owned(), options })
    }

    /// Changes a setting, as `SET` does. Returns a note if the setting has no effect in skiff.
    pub fn set(&self, key: &str, value: &str) -> Result<Option<String>> {
        self.backend().set(key, value)
    }

    /// The value of a setting or substitution variable, if it was set or has a default.
    ///
    /// Of a remote session's settings, it gives only those that were set.
    pub fn get(&self, key: &str) -> Option<String> {
        self.backend().get(key)
    }

    /// The settings that skiff acts on.
    pub fn settings(&self) -> Vec<SettingInfo> {
        let value = |key| self.get(key).unwrap_or_default();
        settings::ALL
            .iter()
            .map(|known| SettingInfo { key: known.key, value: value(known.key), help: known.help })
            .collect()
    }

    /// Sets how many threads each statement may use. 0 stands for the engine's default, which is all cores.
    ///
    /// An engine that was given a number of threads grants no more. Any other raises its budget to match.
    pub fn set_threads(&self, threads: usize) {
        self.0.threads.store(self.0.engine.0.grant_threads(threads), Relaxed);
    }

    /// How many threads each statement may use.
    pub fn threads(&self) -> usize {
        self.0.threads.load(Relaxed)
    }

    /// The database in which a bare table name is looked up.
    pub fn current_database(&self) -> String {
        self.backend().current_database(&self.invocation(Arc::default(), Parameters::default()))
    }

    /// The temporary views, and the tables and views of the current database that can be read.
    pub fn tables(&self) -> Vec<TableInfo> {
        let describe = |RelationSummary { name, is_temporary, fields }| TableInfo {
            name,
            is_temporary,
            columns: fields.into_iter().map(ColumnInfo).collect(),
        };
        let invocation = self.invocation(Arc::default(), Parameters::default());
        self.backend().relations(&invocation).into_iter().map(describe).collect()
    }

    /// Starts to keep a profile of every query and write, in place of any earlier profiler.
    pub fn start_profiling(&self) -> Profiler {
        let profiles = Arc::default();
        *lock(&self.0.profiles) = Arc::downgrade(&profiles);
        Profiler(profiles)
    }

    pub(super) fn is(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }

    pub(crate) fn backend(&self) -> &dyn Backend {
        &*self.0.backend
    }

    /// Runs a request that has no rows to report, and returns its warnings.
    pub(super) fn request(&self, request: Request) -> Result<Vec<String>> {
        Ok(statement::start(self, Options::default(), request)?.take_warnings())
    }

    /// Copies a file on this machine to an address such as `s3://bucket/result.csv`, in place of any file there.
    ///
    /// The store is reached as the session's settings say. The file appears whole or not at all.
    pub fn upload(
        &self,
        file: impl AsRef<Path>,
        address: impl AsRef<Path>,
        control: &super::Control,
    ) -> Result<()> {
        let context = self.invocation(Arc::default(), Parameters::default()).context;
        control.attach(&context);
        context
            .enter(|| crate::storage::Location::parse(address.as_ref(), &context)?.copy_from(file.as_ref()))
    }

    pub(super) fn is_profiling(&self) -> bool {
        lock(&self.0.profiles).strong_count() > 0
    }

    /// The surroundings of a statement that starts now. Its profiles go under the title `sql`.
    pub(super) fn invocation(&self, sql: Arc<str>, parameters: Parameters) -> Invocation {
        self.invocation_with(self.backend().local_settings(), sql, parameters)
    }

    pub(crate) fn invocation_with(
        &self,
        settings: Settings,
        sql: Arc<str>,
        parameters: Parameters,
    ) -> Invocation {
        Invocation {
            context: Context::new(&self.0.engine.0, self.threads(), &self.0.memory, &settings),
            settings,
            recorder: Recorder { profiles: lock(&self.0.profiles).clone(), sql, ..Recorder::default() },
            parameters: Arc::new(parameters),
        }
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
