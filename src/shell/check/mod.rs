//! `--check-with`: runs a script here and on Spark, and reports where the results differ.

mod difference;
mod order;
mod script;

use std::time::{Duration, Instant};

use skiff::{ColumnInfo, Control, RowBatch, Rows, ScratchSpace, Session};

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

/// skiff or Spark.
struct Side {
    session: Session,
    /// Only for a script that writes.
    scratch: Option<ScratchSpace>,
}

/// What became of a statement on one side.
struct Answer {
    /// Its result, or for a write the rows of each table or folder that it wrote.
    result: Result<Vec<Table>>,
    time: Duration,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Verdict {
    Same,
    Different,
    /// In the same way on both sides.
    Failed,
}

#[derive(Default)]
struct Checked {
    /// A statement that has no rows to compare has none, if it succeeds.
    verdict: Option<Verdict>,
    /// On either side.
    has_failed: bool,
}

pub fn run(local: &mut Shell, arguments: &Arguments, connection_string: &str) -> Flow {
    let statements = script::read(local, arguments)?;
    let mut spark = Shell::new(arguments);
    let ending = match prepare(&mut spark, &local.session, arguments, connection_string) {
        Ok(()) => check_in_scratch(local, &spark.session, &statements),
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

fn check_in_scratch(shell: &mut Shell, spark: &Session, statements: &[Statement]) -> Flow {
    let writes = statements.iter().any(|statement| statement.role == Role::Write);
    let ours =
        Side { session: shell.session.clone(), scratch: writes.then(|| ScratchSpace::new(&shell.session)) };
    let theirs =
        Side { session: spark.clone(), scratch: ours.scratch.as_ref().map(|scratch| scratch.twin(spark)) };
    let mut sides = [ours, theirs];
    let mut ending = check(shell, &mut sides, statements);
    for scratch in sides.into_iter().filter_map(|side| side.scratch) {
        if let Err(error) = scratch.close() {
            Failure::from(error).print(None);
            ending = ending.and(Err(Stop::Failed));
        }
    }
    ending
}

fn check(shell: &mut Shell, sides: &mut [Side; 2], statements: &[Statement]) -> Flow {
    let (mut verdicts, mut is_whole) = (Vec::new(), true);
    for statement in statements {
        let checked = check_one(shell, sides, statement);
        let Checked { verdict, has_failed } =
            checked.or_else(|failure| shell.fail(&failure, None).and(Err(Stop::Failed)))?;
        verdicts.extend(verdict);
        // After this the two sessions may not hold the same things.
        if statement.role != Role::Query && has_failed {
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

/// Runs a statement on both sides and prints the verdict.
fn check_one(shell: &Shell, sides: &mut [Side; 2], statement: &Statement) -> Result<Checked> {
    let words: Vec<_> = statement.text.split_whitespace().collect();
    let excerpt = terminal::cut(&terminal::escape(&words.join(" ")), EXCERPT_WIDTH).into_owned();
    if statement.role == Role::Skipped {
        return output::print(&format!("skipped    {}  {excerpt}\n", statement.origin))
            .map(|()| Checked::default());
    }
    let interruptible = Interruptible::begin();
    let control = &interruptible.control;
    let progress = if shell.is_silent { Progress::default() } else { Progress::start(control) };
    let [ours, theirs] = sides.each_mut().map(|side| side.answer(statement, control));
    drop(progress);
    if interruptible.was_interrupted() {
        return Err(Failure::new("OPERATION_CANCELED", "the check was cancelled"));
    }
    let has_failed = ours.result.is_err() || theirs.result.is_err();
    if !has_failed && ours.result.as_ref().is_ok_and(Vec::is_empty) {
        return Ok(Checked::default());
    }

    let (verdict, details) = judge(statement, &ours.result, &theirs.result);
    let word = match verdict {
        Verdict::Same => "same",
        Verdict::Different => "DIFFERENT",
        Verdict::Failed => "failed",
    };
    let sides = format!("skiff: {}; Spark: {}", ours.summary(), theirs.summary());
    let mut text = format!("{word:<9}  {}  {excerpt}\n", statement.origin);
    for line in [sides].iter().chain(&details) {
        text += &format!("           {}\n", terminal::escape(line));
    }
    output::print(&text).map(|()| Checked { verdict: Some(verdict), has_failed })
}

impl Side {
    fn answer(&mut self, statement: &Statement, control: &Control) -> Answer {
        let started = Instant::now();
        Answer { result: self.tables(statement, control).map_err(Failure::from), time: started.elapsed() }
    }

    fn tables(
        &mut self,
        Statement { text, role, .. }: &Statement,
        control: &Control,
    ) -> skiff::Result<Vec<Table>> {
        // A query that skiff cannot parse is still Spark's to answer.
        let is_known = || *role == Role::Write || ScratchSpace::check(&self.session, text).is_ok();
        let result = match &mut self.scratch {
            Some(scratch) if is_known() => scratch.run(text, control),
            _ => self.session.statement(text).control(control).run(),
        };
        let result = result.and_then(Table::of)?;
        match (role, &self.scratch) {
            (Role::Query, _) => Ok(vec![result]),
            (Role::Write, Some(scratch)) => (0..scratch.written())
                .map(|position| scratch.read_written(position).and_then(Table::of))
                .collect(),
            _ => Ok(Vec::new()),
        }
    }
}

impl Table {
    fn of(rows: Rows) -> skiff::Result<Self> {
        Ok(Self { columns: rows.columns().to_vec(), batches: rows.collect::<skiff::Result<_>>()? })
    }
}

/// The verdict, and the lines that explain it.
fn judge(
    statement: &Statement,
    ours: &Result<Vec<Table>>,
    theirs: &Result<Vec<Table>>,
) -> (Verdict, Vec<String>) {
    if let (Ok(ours), Ok(theirs)) = (ours, theirs) {
        // A table's rows have no order, whatever its query had.
        let sql = if statement.role == Role::Query { statement.text.as_str() } else { "" };
        let between = |(ours, theirs): (&Table, &Table)| {
            difference::between(ours, theirs, &order::of(sql, &ours.columns))
        };
        let found: Vec<_> = ours.iter().zip(theirs).map(between).collect();
        let verdict =
            if found.iter().any(|each| each.is_difference) { Verdict::Different } else { Verdict::Same };
        return (verdict, found.into_iter().flat_map(|each| each.lines).collect());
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
            Ok(tables) => terminal::counted(
                tables.iter().flat_map(|table| &table.batches).map(RowBatch::len).sum(),
                "row",
            ),
            Err(_) => "failed".to_owned(),
        };
        format!("{outcome} in {}", progress::duration(self.time))
    }
}
