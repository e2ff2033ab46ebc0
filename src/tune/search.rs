//! TUNE: tries each candidate change in a fork of the session whose warehouse is a scratch folder.

use std::path::Path;
use std::sync::Arc;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::{Duration, Instant};

use super::candidates::{self, Candidate, Proposal};
use super::wrapped::WrappedColumn;
use super::{Bench, Fingerprint, Timings};
use crate::catalog::{
    Catalog, DEFAULT_DATABASE, DatabaseDefinition, Dependencies, Dependency, RelationId, SessionCatalog,
};
use crate::context::{Context, Progress};
use crate::error::{Class, Result};
use crate::logical::Query;
use crate::settings::{TUNE_DISK_BUDGET, TUNE_TIME_BUDGET};
use crate::storage::{bytes_below, cannot_write};
use crate::syntax::command::QueryText;
use crate::table::Table;
use crate::tree;
use crate::vector::Value;

/// A query runs at least the fewest times, and then up to the most while its share of time lasts.
const FEWEST_RUNS: usize = 3;
const MOST_RUNS: usize = 15;
const TIME_FOR_RUNS: Duration = Duration::from_secs(1);
/// How often a trial is checked against the budgets.
const WATCH_INTERVAL: Duration = Duration::from_millis(40);

/// A local session, in forks of which changes can be tried.
pub trait Sandbox: Bench<Query = tree::Relation> + Sized {
    fn catalog(&self) -> Catalog<'_>;

    fn trace(&self, query: &tree::Relation) -> Result<Trace>;

    /// What the query would read if the session had these temporary objects.
    fn dependencies_in(&self, catalog: &SessionCatalog, query: &tree::Relation) -> Result<Dependencies>;

    fn first_row(&self, query: &tree::Relation) -> Result<Vec<Value>>;

    /// A session that reads all that this one does, writes only to `scratch`, and can be cancelled alone.
    /// A profiler lists its work under `change`.
    fn fork(&self, scratch: &Path, change: &str) -> Result<Self>;

    fn run(&self, statement: &str) -> Result<()>;
}

/// A bound query, and what it reads.
pub struct Trace {
    pub query: Query,
    /// The tables that were found under a name.
    pub tables: Vec<(RelationId, Arc<dyn Table>)>,
    /// The files that FROM gave by their paths, as it spelt them.
    pub paths: Vec<String>,
    pub dependencies: Dependencies,
}

pub struct Study {
    /// Those of the unchanged query.
    pub baseline: Timings,
    pub shuffled_bytes: Option<u64>,
    pub verdicts: Vec<(Candidate, Verdict)>,
    /// The filters that no layout can help.
    pub wrapped: Vec<WrappedColumn>,
}

pub enum Verdict {
    Measured(Trial),
    /// Why there is nothing to report.
    Failed(String),
    /// The query does not read what the change made.
    Unused,
}

pub struct Trial {
    pub timings: Timings,
    setup: Duration,
    pub disk_bytes: u64,
    pub shuffled_bytes: Option<u64>,
}

impl Trial {
    pub fn setup_milliseconds(&self) -> f64 {
        self.setup.as_secs_f64() * 1000.0
    }

    /// After how many runs the change has saved the time that it took, if it is a real gain.
    pub fn runs_to_pay_off(&self, baseline: &Timings) -> Option<i64> {
        let gain = baseline.median() - self.timings.median();
        let is_real = gain > 0.0 && !self.timings.is_within_noise_of(baseline);
        is_real.then(|| (self.setup_milliseconds() / gain).ceil() as i64)
    }
}

/// The query, the result that no change may alter, and what the search may spend.
struct Search<'a> {
    query: &'a tree::Relation,
    result: Fingerprint,
    deadline: Instant,
    disk_budget: u64,
}

pub fn search(session: &impl Sandbox, query: &QueryText, progress: &Progress) -> Result<Study> {
    let settings = session.settings();
    let deadline = Instant::now() + Duration::from_secs(settings.number(&TUNE_TIME_BUDGET) as u64);
    let Proposal { candidates, wrapped } = candidates::propose(session, query)?;
    progress.expect(candidates.len() + 1);
    let search = Search {
        query: &query.tree,
        result: session.fingerprint_as("unchanged", &query.tree)?,
        deadline,
        disk_budget: settings.bytes(&TUNE_DISK_BUDGET),
    };
    let baseline = search.time(session)?;
    let shuffled_bytes = session.shuffled_bytes(&query.tree)?;
    let mut verdicts = Vec::new();
    for candidate in candidates {
        progress.advance();
        let verdict = search.judge(session, &candidate)?;
        verdicts.push((candidate, verdict));
    }
    Ok(Study { baseline, shuffled_bytes, verdicts, wrapped })
}

impl Search<'_> {
    fn time(&self, session: &impl Sandbox) -> Result<Timings> {
        let enough = self.deadline.min(Instant::now() + TIME_FOR_RUNS);
        let mut timings = Timings::default();
        loop {
            session.time(self.query, &mut timings)?;
            let end = if timings.runs() < FEWEST_RUNS { self.deadline } else { enough };
            if timings.runs() == MOST_RUNS || Instant::now() >= end {
                return Ok(timings);
            }
        }
    }

    fn judge(&self, session: &impl Sandbox, candidate: &Candidate) -> Result<Verdict> {
        let out_of_time = || Verdict::Failed(format!("not measured within {}", TUNE_TIME_BUDGET.key));
        if Instant::now() >= self.deadline {
            return Ok(out_of_time());
        }
        let scratch = scratch_folder(&std::env::temp_dir())?;
        let fork = session.fork(scratch.path(), &candidate.change)?;
        let is_too_large = || bytes_below(scratch.path()) > self.disk_budget;
        let mut was_too_large = false;
        let should_stop = || {
            was_too_large = is_too_large();
            was_too_large || Instant::now() >= self.deadline
        };
        let verdict =
            supervise(fork.catalog().context, should_stop, || self.trial(&fork, candidate, scratch.path()));
        session.catalog().context.check_cancelled()?;
        if was_too_large || is_too_large() {
            return Ok(Verdict::Failed(format!("larger than {}", TUNE_DISK_BUDGET.key)));
        }
        Ok(match verdict {
            Ok(verdict) => verdict,
            Err(error) if error.is(Class::OPERATION_CANCELED) => out_of_time(),
            Err(error) => Verdict::Failed(format!("failed: {}", error.message())),
        })
    }

    /// Makes the change, by the statements that are reported, and measures the query.
    fn trial(&self, fork: &impl Sandbox, candidate: &Candidate, scratch: &Path) -> Result<Verdict> {
        let catalog = fork.catalog();
        let before = catalog.snapshot();
        for database in candidate.databases.iter().filter(|database| *database != DEFAULT_DATABASE) {
            catalog.warehouse()?.create_database(database, &DatabaseDefinition::default())?;
        }
        let start = Instant::now();
        for statement in candidate.trial_statements() {
            fork.run(statement)?;
        }
        let setup = start.elapsed();
        let disk_bytes = bytes_below(scratch);

        let after = catalog.snapshot();
        let new_files = Dependency::files(scratch);
        let is_new = |used: &Dependency| match used {
            Dependency::Relation(id) => after.caches.contains_key(id) && !before.caches.contains_key(id),
            other => other.overlaps(&new_files),
        };
        if !fork.trace(self.query)?.dependencies.iter().any(is_new) {
            return Ok(Verdict::Unused);
        }
        if !fork.fingerprint_as("the query", self.query)?.matches(&self.result) {
            let reason = "changes the result, which depends on the order of rows or on chance";
            return Ok(Verdict::Failed(reason.to_owned()));
        }
        let (timings, shuffled_bytes) = (self.time(fork)?, fork.shuffled_bytes(self.query)?);
        Ok(Verdict::Measured(Trial { timings, setup, disk_bytes, shuffled_bytes }))
    }
}

/// Does `work`, and cancels its context as soon as `should_stop`.
fn supervise<T>(
    context: &Context,
    mut should_stop: impl FnMut() -> bool + Send,
    work: impl FnOnce() -> Result<T>,
) -> Result<T> {
    let (running, ended) = channel::<()>();
    std::thread::scope(|scope| {
        scope.spawn(move || {
            while ended.recv_timeout(WATCH_INTERVAL) == Err(RecvTimeoutError::Timeout) {
                if should_stop() {
                    return context.cancel();
                }
            }
        });
        let result = context.enter(work);
        drop(running);
        result
    })
}

/// A folder in `parent` that only this user can read, removed when it is dropped.
pub fn scratch_folder(parent: &Path) -> Result<tempfile::TempDir> {
    let mut builder = tempfile::Builder::new();
    #[cfg(unix)]
    builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o700));
    std::fs::create_dir_all(parent)
        .and_then(|()| builder.prefix("skiff-tune-").tempdir_in(parent))
        .map_err(cannot_write(parent))
}
