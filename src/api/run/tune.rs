//! TUNE: tries each candidate change in a copy of the session whose warehouse is a scratch folder.

use std::any::Any;
use std::path::Path;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use sqlparser::ast;

use super::benchmark::{WITHIN_NOISE, rounded};
use super::names::Found;
use super::resolver::Resolver;
use super::{Listing, Run};
use crate::catalog::{DEFAULT_DATABASE, DatabaseDefinition, Dependency, RelationId, TemporaryView};
use crate::error::{Class, Result};
use crate::formats::FileTable;
use crate::formats::write::{bytes_below, cannot_write};
use crate::optimize::optimize;
use crate::settings::{TUNE_DISK_BUDGET, TUNE_TIME_BUDGET};
use crate::syntax::command::{self, Name, QueryText, quote_identifier};
use crate::syntax::query::quoted;
use crate::table::Table;
use crate::tune::{Advisor, Candidate, Fingerprint, Subject, Timings, Usage, can_partition_by};
use crate::types::Type;
use crate::vector::Value;

/// A query runs at least the fewest times, and then up to the most while its share of time lasts.
const FEWEST_RUNS: usize = 3;
const MOST_RUNS: usize = 15;
const TIME_FOR_RUNS: Duration = Duration::from_secs(1);
const MAX_CACHED_SUBQUERIES: usize = 3;
const FEWEST_BUCKETS: usize = 8;

/// The unchanged query, and what the search may spend.
struct Study<'a> {
    query: &'a ast::Query,
    result: Fingerprint,
    timings: Timings,
    deadline: Instant,
    disk_budget: u64,
}

#[derive(Default)]
struct Trial {
    timings: Timings,
    setup: Duration,
    disk_bytes: u64,
}

enum Verdict {
    Measured(Trial),
    /// Why there is nothing to report.
    Failed(String),
    /// The query does not read what the change made.
    Unused,
}

impl Run {
    pub(super) fn tune(&self, query: &QueryText) -> Result<Listing> {
        let deadline = Instant::now() + Duration::from_secs(self.settings.number(&TUNE_TIME_BUDGET) as u64);
        let (mut candidates, mut result, mut timings) =
            (Vec::new(), Fingerprint::new(Vec::new()), Timings::default());
        self.supervised(&self.session, &|| false, &mut |run| {
            candidates = run.candidates(query)?;
            self.context.progress.total.store(candidates.len() as u64 + 1, Relaxed);
            result = run.fingerprint(&query.ast)?;
            run.time_repeatedly(&query.ast, deadline, &mut timings)
        })?;
        let study = Study {
            query: &query.ast,
            result,
            timings,
            deadline,
            disk_budget: self.settings.bytes(&TUNE_DISK_BUDGET),
        };
        let mut verdicts = Vec::new();
        for candidate in candidates {
            self.step();
            verdicts.push((self.try_candidate(&candidate, &study)?, candidate));
        }
        Ok(report(&study.timings, &verdicts))
    }

    fn time_repeatedly(&self, query: &ast::Query, deadline: Instant, timings: &mut Timings) -> Result<()> {
        let enough = deadline.min(Instant::now() + TIME_FOR_RUNS);
        loop {
            self.time(query, timings)?;
            if timings.runs() == MOST_RUNS
                || Instant::now() >= if timings.runs() < FEWEST_RUNS { deadline } else { enough }
            {
                return Ok(());
            }
        }
    }

    fn candidates(&self, query: &QueryText) -> Result<Vec<Candidate>> {
        let resolver = self.resolver();
        let usage = Usage::of(&optimize(resolver.bind(&query.ast)?, &self.settings.planner)?.plan);
        let subjects = (0..usage.tables.len())
            .filter_map(|position| self.subject(&resolver, &usage, position).transpose());
        let subjects = subjects.collect::<Result<_>>()?;
        let buckets = self.context.threads.max(FEWEST_BUCKETS);
        let mut candidates =
            Advisor { usage: &usage, subjects, buckets, unused_name: &|name| self.unused_name(name) }
                .layouts();
        let cache = |what: &str, target: String| Candidate {
            change: format!("cache {what}"),
            statements: vec![format!("CACHE TABLE {target}")],
        };
        let paths = resolver.paths_read();
        for used in resolver.into_dependencies() {
            if let Dependency::Relation(id) = used
                && self.is_worth_caching(&id)?
            {
                let name = match &id {
                    RelationId::Stored(table) if table.database == self.session.current_database() => {
                        quoted(&table.name)
                    }
                    _ => id.parts().iter().map(|part| quoted(part)).collect::<Vec<_>>().join("."),
                };
                candidates.push(cache(&name, name.clone()));
            }
        }
        let stands_alone =
            |text: &String| command::parse_query(text).and_then(|query| self.resolver().bind(&query)).is_ok();
        for text in
            command::subqueries(&query.text)?.into_iter().filter(stands_alone).take(MAX_CACHED_SUBQUERIES)
        {
            let start: String =
                text.split_whitespace().flat_map(|word| word.chars().chain([' '])).take(40).collect();
            let end = if text.contains("--") { "\n" } else { "" };
            candidates.push(cache(
                &format!("the subquery {}…", start.trim_end()),
                format!("{} AS {text}{end}", self.unused_name("subquery")),
            ));
        }
        for source in paths {
            self.context.warn(format!(
                "other layouts of {source} were not tried: only a table or view can be pointed at a copy"
            ));
            candidates.push(cache(
                &source,
                format!("{} AS SELECT * FROM {source}", self.unused_name("cached_files")),
            ));
        }
        Ok(candidates)
    }

    fn is_worth_caching(&self, id: &RelationId) -> Result<bool> {
        let is_in_memory = matches!(
            self.find(&Name { parts: id.parts(), span: None })?,
            Some(Found::Temporary(_, TemporaryView::Memory(_)))
        );
        Ok(!is_in_memory && !self.session.catalog().caches.contains_key(id))
    }

    /// The table at `position`, if it is files under a name that a temporary view can take.
    fn subject<'a>(
        &self,
        resolver: &Resolver,
        usage: &'a Usage,
        position: usize,
    ) -> Result<Option<Subject<'a>>> {
        let used = &usage.tables[position];
        let Some(files) = (&*used.table as &dyn Any).downcast_ref::<FileTable>() else { return Ok(None) };
        let name = match resolver.relation_of(&used.table) {
            Some(RelationId::Temporary(name)) => name,
            Some(RelationId::Stored(table)) if table.database == self.session.current_database() => {
                table.name
            }
            _ => return Ok(None),
        };
        let columns: Vec<usize> = used
            .filtered
            .iter()
            .copied()
            .filter(|&column| can_partition_by(&files.fields()[column].ty))
            .collect();
        // A folder cannot tell an empty string from NULL, so a column that has one gets no count.
        let count = |&column: &usize| match (
            quote_identifier(&files.fields()[column].name),
            &files.fields()[column].ty,
        ) {
            (name, Type::String) => format!("if(bool_or({name} = ''), NULL, approx_count_distinct({name}))"),
            (name, _) => format!("approx_count_distinct({name})"),
        };
        let mut cardinalities = Vec::new();
        if !columns.is_empty() {
            let sql = format!(
                "SELECT {} FROM {}",
                columns.iter().map(count).collect::<Vec<_>>().join(", "),
                quote_identifier(&name)
            );
            let counts = self
                .first_rows(self.resolver().bind(&command::parse_query(&sql)?)?, 1)?
                .into_iter()
                .flatten();
            cardinalities.extend(
                columns
                    .into_iter()
                    .zip(counts)
                    .filter_map(|(column, count)| Some((column, count.as_i64()? as u64))),
            );
        }
        Ok(Some(Subject { position, name, files, cardinalities }))
    }

    /// A valid name like `wish` that no table, view or folder of the warehouse has.
    fn unused_name(&self, wish: &str) -> String {
        let plain = |next: char| if next.is_ascii_alphanumeric() { next.to_ascii_lowercase() } else { '_' };
        let wish: String = wish.chars().map(plain).take(100).collect();
        let database = self.session.current_database();
        let (taken, folder) = (
            self.relation_names(&database),
            self.warehouse().and_then(|warehouse| warehouse.database_folder(&database)),
        );
        let is_free = |name: &String| {
            !taken.contains(name) && !folder.as_ref().is_ok_and(|folder| folder.join(name).exists())
        };
        quoted(
            &std::iter::once(wish.clone())
                .chain((2..).map(|number| format!("{wish}_{number}")))
                .find(is_free)
                .unwrap_or(wish),
        )
    }

    fn try_candidate(&self, candidate: &Candidate, study: &Study) -> Result<Verdict> {
        let out_of_time = || Verdict::Failed(format!("not measured within {}", TUNE_TIME_BUDGET.key));
        if Instant::now() >= study.deadline {
            return Ok(out_of_time());
        }
        let scratch = scratch_folder()?;
        let session = self.session.fork(scratch.path(), self.warehouse()?.root())?;
        let (deadline, budget, folder) = (study.deadline, study.disk_budget, scratch.path());
        let overran_disk = std::sync::atomic::AtomicBool::new(false);
        let should_stop = || {
            overran_disk.fetch_or(bytes_below(folder) > budget, Relaxed);
            overran_disk.load(Relaxed) || Instant::now() >= deadline
        };
        let mut verdict = Verdict::Unused;
        let outcome = self.supervised(&session, &should_stop, &mut |run| {
            run.trial(candidate, study, folder).map(|found| verdict = found)
        });
        self.context.check_cancelled()?;
        Ok(match outcome {
            _ if overran_disk.load(Relaxed) || bytes_below(folder) > budget => {
                Verdict::Failed(format!("larger than {}", TUNE_DISK_BUDGET.key))
            }
            Ok(()) => verdict,
            Err(error) if error.is(Class::OPERATION_CANCELED) => out_of_time(),
            Err(error) => Verdict::Failed(format!("failed: {}", error.message())),
        })
    }

    /// Makes the change, by the very statements that are reported, and measures the query.
    fn trial(&self, candidate: &Candidate, study: &Study, scratch: &Path) -> Result<Verdict> {
        let (database, before) = (self.session.current_database(), self.session.catalog());
        if database != DEFAULT_DATABASE {
            self.warehouse()?.create_database(&database, &DatabaseDefinition::default())?;
        }
        let start = Instant::now();
        candidate.statements.iter().try_for_each(|statement| self.sql(statement).map(drop))?;
        let mut trial =
            Trial { setup: start.elapsed(), disk_bytes: bytes_below(scratch), ..Trial::default() };

        let resolver = self.resolver();
        resolver.bind(study.query)?;
        let (after, scratch) = (self.session.catalog(), Dependency::files(scratch));
        let is_new = |used: &Dependency| match used {
            Dependency::Relation(id) => after.caches.contains_key(id) && !before.caches.contains_key(id),
            other => other.overlaps(&scratch),
        };
        if !resolver.into_dependencies().iter().any(is_new) {
            return Ok(Verdict::Unused);
        }
        if !self.fingerprint(study.query)?.matches(&study.result) {
            return Ok(Verdict::Failed(
                "changes the result, which depends on the order of rows or on chance".to_owned(),
            ));
        }
        self.time_repeatedly(study.query, study.deadline, &mut trial.timings)?;
        Ok(Verdict::Measured(trial))
    }
}

/// A folder that only this user can read, removed when it is dropped.
fn scratch_folder() -> Result<tempfile::TempDir> {
    let mut builder = tempfile::Builder::new();
    #[cfg(unix)]
    builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o700));
    builder.prefix("skiff-tune-").tempdir().map_err(cannot_write(&std::env::temp_dir()))
}

fn report(baseline: &Timings, verdicts: &[(Verdict, Candidate)]) -> Listing {
    let (zero, unchanged) = (Value::Integer(0), rounded(baseline.median(), 3));
    let mut rows = vec![vec![
        "none (unchanged)".into(),
        unchanged,
        Value::Float(1.0),
        Value::Float(0.0),
        Value::Null,
        zero,
        "".into(),
        "baseline".into(),
    ]];
    for (verdict, candidate) in verdicts {
        let change = Value::from(candidate.change.as_str());
        match verdict {
            Verdict::Measured(Trial { timings, setup, disk_bytes }) => {
                let (setup, gain) = (setup.as_secs_f64() * 1000.0, baseline.median() - timings.median());
                let note = if timings.is_within_noise_of(baseline) {
                    WITHIN_NOISE
                } else if gain > 0.0 {
                    "faster"
                } else {
                    "slower"
                };
                let pays_off = (gain > 0.0 && note != WITHIN_NOISE)
                    .then(|| Value::Integer((setup / gain).ceil() as i64));
                let (median, speedup) =
                    (rounded(timings.median(), 3), rounded(timings.speedup_over(baseline), 2));
                let (disk, sql) = (Value::Integer(*disk_bytes as i64), candidate.statements.join("; ") + ";");
                rows.push(vec![
                    change,
                    median,
                    speedup,
                    rounded(setup, 1),
                    pays_off.into(),
                    disk,
                    sql.as_str().into(),
                    note.into(),
                ]);
            }
            Verdict::Failed(reason) => {
                rows.push([vec![change], vec![Value::Null; 6], vec![reason.as_str().into()]].concat())
            }
            Verdict::Unused => {}
        }
    }
    let median = |row: &[Value]| row[1].as_f64().unwrap_or(f64::INFINITY);
    rows.sort_by(|a, b| median(a).total_cmp(&median(b)));
    let mut listing = Listing::new(&[
        ("change", Type::String),
        ("median_ms", Type::Double),
        ("speedup", Type::Double),
        ("setup_ms", Type::Double),
        ("pays_off_after", Type::BigInt),
        ("disk_bytes", Type::BigInt),
        ("sql", Type::String),
        ("note", Type::String),
    ]);
    rows.into_iter().for_each(|row| listing.push(row));
    listing
}
