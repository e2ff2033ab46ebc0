//! EXPLAIN ANALYZE and BENCHMARK of a write.
//!
//! The write is *rehearsed*: it reads what it would read, and its files are encoded and written, but to a scratch
//! folder that is then removed. Its target is neither locked nor changed, so no study loses or doubles a row.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::{Driver, Listing, bench, delta, measure, multi_insert, write};
use crate::context::lock;
use crate::error::{Error, Result};
use crate::storage::{Removal, Transaction};
use crate::syntax::command::Command;
use crate::tune::{self, Profile, Profiles, Recorder, Timings, WriteSummary};

/// What was measured of one rehearsal.
struct Rehearsal {
    elapsed: Duration,
    /// One for each plan that ran.
    profiles: Vec<Profile>,
    written: Vec<WriteSummary>,
}

pub fn analyze(driver: &Driver, command: &Command) -> Result<Listing> {
    let Rehearsal { profiles, .. } = rehearse(driver, command, "EXPLAIN ANALYZE")?;
    let text: String = profiles.iter().map(tune::analysis).collect();
    profiles.into_iter().for_each(|profile| driver.recorder.keep(profile));
    Ok(Listing::text("plan", [text]))
}

pub fn benchmark(driver: &Driver, runs: usize, command: &Command) -> Result<Listing> {
    let progress = &driver.context.progress;
    let (mut timings, mut last_written) = (Timings::default(), Vec::new());
    progress.expect(runs);
    for run in 1..=runs {
        driver.context.check_cancelled()?;
        let Rehearsal { elapsed, profiles, written } =
            rehearse(&bench::nested(driver), command, "BENCHMARK")?;
        let rows = written.iter().map(|write| write.rows).sum();
        timings.add(elapsed, rows, profiles.iter().map(Profile::bytes_read).sum());
        if run == runs {
            let recorder = driver.recorder.for_part(&tune::last_run(runs));
            profiles.into_iter().for_each(|profile| recorder.keep(profile));
            last_written = written;
        }
        progress.advance();
    }
    Ok(measure::write_timings(&timings, &last_written))
}

/// Fails, in the name of `statement`, for a command that writes no rows.
fn rehearse(driver: &Driver, command: &Command, statement: &str) -> Result<Rehearsal> {
    let writes = match command {
        Command::MultiInsert(inserts) => multi_insert::check(driver, inserts).map(|()| &inserts[..])?,
        single => std::slice::from_ref(single),
    };
    let scratch = tune::scratch_folder(&driver.context.limit.spill_folder)?;
    let profiles: Arc<Profiles> = Arc::default();
    let recorder = Recorder { profiles: Arc::downgrade(&profiles), ..Recorder::default() };
    let start = Instant::now();
    for (write, number) in writes.iter().zip(1..) {
        let folder = scratch.path().join(format!("write-{number}"));
        let driver =
            Driver { scratch: Some(folder.as_path().into()), recorder: recorder.clone(), ..driver.clone() };
        if delta::rehearse(&driver, write)? {
            continue;
        }
        let write = write::bind_command(&driver, write)?.ok_or_else(|| {
            Error::unsupported(format!("{statement} of this command"))
                .with_hint("it takes a query, INSERT, CREATE TABLE … AS, DELETE, UPDATE or MERGE")
        })?;
        let transaction = Transaction::begin(&folder, &driver.context)?;
        let staged = write::stage(&driver, write, &transaction.staging())?;
        staged.commit(driver.catalog(), transaction, &folder, Removal::default())?;
    }
    let elapsed = start.elapsed();
    let profiles = lock(&profiles).drain(..).map(|entry| entry.profile).collect();
    let written = lock(&recorder.writes).clone();
    Ok(Rehearsal { elapsed, profiles, written })
}
