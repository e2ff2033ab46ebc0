//! `--check-with`: runs a script here and on Spark, and reports where the results differ.

mod difference;
mod order;
mod script;

use std::time::{Duration, Instant};

use skiff::{ColumnInfo, Control, RowBatch, Session};

use super::arguments::Arguments;
use super::failure::{Failure, Result};
use super::interrupt::Interruptible;
use super::progress::{self, Progress};
use super::runner::{Flow, Shell, Stop};
use super::{connection, output, startup, terminal};
use script::{Role, Statement};

const TIME_ZONE: &str = "spark.sql.session.timeZone";
const EXCERPT_WIDTH: usize = 60;

/// All that a query returned.
struct Table {
    columns: Vec<ColumnInfo>,
    batches: Vec<RowBatch>,
}

/// What became of a statement on one side.
struct Answer {
    result: Result<Table>,
    time: Duration,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Verdict {
    Same,
    Different,
    /// In the same way on both sides.
    Failed,
}

pub fn run(local: &mut Shell, arguments: &Arguments, connection_string: &str) -> Flow {
    let statements = script::read(local, arguments)?;
    let mut spark = Shell::new(arguments);
    let ending = match prepare(&mut spark, &local.session, arguments, connection_string) {
        Ok(()) => check(local, &spark.session, &statements),
        Err(failure) => local.fail(&failure, None).and(Err(Stop::Failed)),
    };
    spark.session.disconnect();
    ending
}

/// Gives Spark the settings and views that the local session has from the command line.
fn prepare(spark: &mut Shell, local: &Session, arguments: &Arguments, connection_string: &str) -> Result {
    spark.is_silent = true;
    spark.settings = startup::settings(arguments)?;
    connection::connect(spark, connection_string)?;
    // Otherwise each would use its own machine's, and every timestamp would differ.
    if let Some(zone) = local.get(TIME_ZONE) {
        spark.session.set(TIME_ZONE, &zone)?;
    }
    startup::open_data(spark, arguments)
}

fn check(shell: &mut Shell, spark: &Session, statements: &[Statement]) -> Flow {
    let (mut verdicts, mut is_whole) = (Vec::new(), true);
    for statement in statements {
        let verdict = check_one(shell, spark, statement);
        let verdict = verdict.or_else(|failure| shell.fail(&failure, None).and(Err(Stop::Failed)))?;
        verdicts.extend(verdict);
        // After this the two sessions may not hold the same things.
        if statement.role == Role::Setup && verdict.is_some() {
            is_whole = false;
            break;
        }
    }
    let count = |wanted| verdicts.iter().filter(|&&verdict| verdict == wanted).count();
    let [same, different, failed] = [Verdict::Same, Verdict::Different, Verdict::Failed].map(count);
    let rest = if is_whole { "" } else { "; the rest was not run" };
    output::print(&format!("{same} the same, {different} different, {failed} failed on both{rest}\n"))
        .or_else(|failure| shell.fail(&failure, None))?;
    if same == verdicts.len() { Ok(()) } else { Err(Stop::Failed) }
}

/// Runs a statement on both sides and prints the verdict. Setting up has none, if it succeeds.
fn check_one(shell: &Shell, spark: &Session, statement: &Statement) -> Result<Option<Verdict>> {
    let words: Vec<_> = statement.text.split_whitespace().collect();
    let excerpt = terminal::cut(&terminal::escape(&words.join(" ")), EXCERPT_WIDTH).into_owned();
    if statement.role == Role::Skipped {
        return output::print(&format!("skipped    {}  {excerpt}\n", statement.place())).map(|()| None);
    }
    let interruptible = Interruptible::begin();
    let control = &interruptible.control;
    let progress = if shell.is_silent { Progress::default() } else { Progress::start(control) };
    let [ours, theirs] = [&shell.session, spark].map(|session| answer(session, &statement.text, control));
    drop(progress);
    if interruptible.was_interrupted() {
        return Err(Failure::new("OPERATION_CANCELED", "the check was cancelled"));
    }
    if statement.role == Role::Setup && ours.result.is_ok() && theirs.result.is_ok() {
        return Ok(None);
    }

    let (verdict, details) = judge(&statement.text, &ours.result, &theirs.result);
    let word = match verdict {
        Verdict::Same => "same",
        Verdict::Different => "DIFFERENT",
        Verdict::Failed => "failed",
    };
    let sides = format!("skiff: {}; Spark: {}", ours.summary(), theirs.summary());
    let mut text = format!("{word:<9}  {}  {excerpt}\n", statement.place());
    for line in [sides].iter().chain(&details) {
        text += &format!("           {}\n", terminal::escape(line));
    }
    output::print(&text).map(|()| Some(verdict))
}

fn answer(session: &Session, sql: &str, control: &Control) -> Answer {
    let started = Instant::now();
    let result = session.statement(sql).control(control).run().and_then(|rows| {
        Ok(Table { columns: rows.columns().to_vec(), batches: rows.collect::<skiff::Result<_>>()? })
    });
    Answer { result: result.map_err(Failure::from), time: started.elapsed() }
}

/// The verdict, and the lines that explain it.
fn judge(sql: &str, ours: &Result<Table>, theirs: &Result<Table>) -> (Verdict, Vec<String>) {
    if let (Ok(ours), Ok(theirs)) = (ours, theirs) {
        let found = difference::between(ours, theirs, &order::of(sql, &ours.columns));
        return (if found.is_difference { Verdict::Different } else { Verdict::Same }, found.lines);
    }
    let failures =
        [("skiff", ours), ("Spark", theirs)].map(|(side, result)| Some((side, result.as_ref().err()?)));
    let classes = failures.map(|failure| failure?.1.class.split('.').next());
    let lines = failures
        .iter()
        .flatten()
        .map(|(side, failure)| format!("{side}: [{}] {}", failure.class, failure.message));
    (if classes[0] == classes[1] { Verdict::Failed } else { Verdict::Different }, lines.collect())
}

impl Answer {
    fn summary(&self) -> String {
        let outcome = match &self.result {
            Ok(table) => terminal::counted(table.batches.iter().map(RowBatch::len).sum(), "row"),
            Err(_) => "failed".to_owned(),
        };
        format!("{outcome} in {}", progress::duration(self.time))
    }
}
