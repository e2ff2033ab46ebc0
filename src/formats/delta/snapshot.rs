//! One version of a table, and how it is found: the latest, or by number or by time.

use std::sync::{Arc, Mutex, OnceLock};

use delta_kernel::history_manager::error::LogHistoryError;
use delta_kernel::history_manager::{HistoryCommitType, latest_version_as_of};
use delta_kernel::{KernelError, SnapshotRef};

use super::Declaration;
use super::engine::{LogEngine, cause_of};
use super::files::FileList;
use crate::context::{Context, lock};
use crate::error::{Class, Error, Result};
use crate::hash::HashMap;
use crate::storage::{EntryKind, Location};
use crate::table::Moment;

pub const LOG_FOLDER: &str = "_delta_log";
/// How many tables an engine remembers the latest version of.
const MAX_CACHED_TABLES: usize = 32;

#[derive(Debug, Clone)]
pub struct Snapshot {
    pub root: Location,
    state: Arc<State>,
}

/// Holds no location, since that carries the credentials of one session.
#[derive(Debug)]
struct State {
    kernel: SnapshotRef,
    declaration: Declaration,
    files: OnceLock<Arc<FileList>>,
}

/// The version that each table had when it was last opened, and the commit file that made it.
#[derive(Default)]
struct SnapshotCache(Mutex<HashMap<String, (Arc<State>, EntryKind)>>);

pub fn not_a_table(root: &Location) -> Error {
    match root.stat() {
        Ok(None) => Error::new(
            Class::PATH_NOT_FOUND,
            format!("there is no Delta table in {root}, which does not exist"),
        ),
        _ => Error::new(
            Class::DELTA_MISSING_DELTA_TABLE,
            format!("{root} is not a Delta table: it has no log"),
        ),
    }
}

pub(super) fn commit_file(root: &Location, version: u64) -> Location {
    root.join(LOG_FOLDER).join(format!("{version:020}.json"))
}

impl Snapshot {
    pub fn latest(root: &Location, context: &Arc<Context>) -> Result<Self> {
        Self::find(root, context)?.ok_or_else(|| not_a_table(root))
    }

    /// The latest version, if there is a table.
    pub fn find(root: &Location, context: &Arc<Context>) -> Result<Option<Self>> {
        Self::find_with(&LogEngine::new(root, context)?)
    }

    /// The version that the table had at `moment`, or else the latest, with its files listed.
    pub fn open(root: &Location, moment: Option<Moment>, context: &Arc<Context>) -> Result<Self> {
        let engine = LogEngine::new(root, context)?;
        let latest = Self::find_with(&engine)?.ok_or_else(|| not_a_table(root))?;
        let snapshot = match moment {
            None => latest,
            Some(Moment::Version(version)) => latest.at_version(version, &engine)?,
            Some(Moment::Time(micros)) => {
                let (version, millis) = latest.last_commit_by(micros, &engine)?;
                // Which version the table has at a later time is still open.
                if version == latest.version() && micros.div_euclid(1000) > millis {
                    let message = format!("the time is after the last commit to the Delta table in {root}");
                    return Err(Error::new(Class::DELTA_TIMESTAMP_GREATER_THAN_COMMIT, message)
                        .with_hint(format!("use VERSION AS OF {version}")));
                }
                latest.at_version(version, &engine)?
            }
        };
        snapshot.files_with(&engine)?;
        Ok(snapshot)
    }

    /// This version or an earlier one. A time after the last commit stands for this one.
    pub fn back_to(&self, moment: Moment, context: &Arc<Context>) -> Result<Self> {
        let engine = LogEngine::new(&self.root, context)?;
        match moment {
            Moment::Version(version) => self.at_version(version, &engine),
            Moment::Time(micros) => self.at_version(self.last_commit_by(micros, &engine)?.0, &engine),
        }
    }

    fn find_with(engine: &LogEngine) -> Result<Option<Self>> {
        let root = engine.root();
        let cache = engine.context().engine.cache(|_| SnapshotCache::default());
        let cached = lock(&cache.0).get(&root.uri()).cloned();
        if let Some((state, commit)) = cached
            && !commit_file(root, state.kernel.version() + 1).exists()?
            && commit_file(root, state.kernel.version()).stat()? == Some(commit)
        {
            return Ok(Some(Self { root: root.clone(), state }));
        }
        let snapshot = match delta_kernel::Snapshot::builder_for(engine.url()).build(engine).map_err(cause_of)
        {
            Ok(kernel) => Self::of(root, kernel)?,
            Err(KernelError::EmptyLog) => return Ok(None),
            Err(error) => return Err(engine.error(error)),
        };
        if let Some(commit) = commit_file(root, snapshot.version()).stat()? {
            let mut tables = lock(&cache.0);
            if tables.len() >= MAX_CACHED_TABLES {
                tables.clear();
            }
            tables.insert(root.uri(), (snapshot.state.clone(), commit));
        }
        Ok(Some(snapshot))
    }

    fn of(root: &Location, kernel: SnapshotRef) -> Result<Self> {
        let table = kernel.table_configuration();
        let declaration = Declaration::from_actions(table.metadata().clone(), table.protocol().clone())?;
        Ok(Self {
            root: root.clone(),
            state: Arc::new(State { kernel, declaration, files: OnceLock::new() }),
        })
    }

    fn at_version(&self, version: u64, engine: &LogEngine) -> Result<Self> {
        let missing = |why: String| {
            let message = format!("the Delta table in {} has no version {version}: {why}", self.root);
            Error::new(Class::DELTA_VERSION_NOT_FOUND, message)
        };
        if version == self.version() {
            return Ok(self.clone());
        }
        if version > self.version() {
            return Err(missing(format!("the latest is {}", self.version())));
        }
        match delta_kernel::Snapshot::builder_for(engine.url())
            .at_version(version)
            .build(engine)
            .map_err(cause_of)
        {
            Ok(kernel) => Self::of(&self.root, kernel),
            Err(KernelError::EmptyLog | KernelError::MissingVersion(_)) => {
                Err(missing("its log no longer goes back so far".to_owned()))
            }
            Err(error) => Err(engine.error(error)),
        }
    }

    /// The version that the table had at an instant, and the time of its commit in milliseconds.
    fn last_commit_by(&self, micros: i64, engine: &LogEngine) -> Result<(u64, i64)> {
        let millis = micros.div_euclid(1000);
        match latest_version_as_of(self.kernel(), engine, millis, HistoryCommitType::Recreatable) {
            Ok(commit) => Ok((commit.version, commit.timestamp)),
            Err(KernelError::LogHistory(cause))
                if matches!(*cause, LogHistoryError::TimestampOutOfRange { .. }) =>
            {
                let message =
                    format!("the time is before the earliest version of the Delta table in {}", self.root);
                Err(Error::new(Class::DELTA_TIMESTAMP_EARLIER_THAN_COMMIT_RETENTION, message)
                    .with_hint("DESCRIBE HISTORY lists the versions"))
            }
            Err(error) => Err(engine.error(error)),
        }
    }

    pub fn version(&self) -> u64 {
        self.state.kernel.version()
    }

    pub fn declaration(&self) -> &Declaration {
        &self.state.declaration
    }

    pub(super) fn kernel(&self) -> &SnapshotRef {
        &self.state.kernel
    }

    pub fn files(&self, context: &Arc<Context>) -> Result<Arc<FileList>> {
        self.files_with(&LogEngine::new(&self.root, context)?)
    }

    fn files_with(&self, engine: &LogEngine) -> Result<Arc<FileList>> {
        if let Some(files) = self.state.files.get() {
            return Ok(files.clone());
        }
        let files =
            FileList::read(self.kernel(), self.declaration(), engine).map_err(|error| engine.error(error))?;
        Ok(self.state.files.get_or_init(|| Arc::new(files)).clone())
    }

    /// Those of liquid clustering.
    pub fn clustering_columns(&self, context: &Arc<Context>) -> Result<Vec<String>> {
        let engine = LogEngine::new(&self.root, context)?;
        let columns = self
            .kernel()
            .reader()
            .get_clustering_column_infos(&engine)
            .map_err(|error| engine.error(error))?;
        Ok(columns.into_iter().flatten().map(|column| column.logical_column.to_string()).collect())
    }

    /// The last version that an application has noted with a commit of its own.
    pub fn application_version(&self, id: &str, context: &Arc<Context>) -> Result<Option<i64>> {
        let engine = LogEngine::new(&self.root, context)?;
        self.kernel().reader().get_app_id_version(id, &engine).map_err(|error| engine.error(error))
    }

    /// This version as the kernel is shown it for a write that gives the table `declaration`.
    pub(super) fn for_writing(&self, declaration: &Declaration, engine: &LogEngine) -> Result<SnapshotRef> {
        let table = declaration.for_kernel(engine.url(), self.version())?;
        let snapshot = delta_kernel::Snapshot::new(self.kernel().log_segment().clone(), table);
        snapshot.map(Arc::new).map_err(|error| engine.error(cause_of(error)))
    }
}
