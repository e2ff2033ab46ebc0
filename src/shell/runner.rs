//! Runs statements and scripts against the session, and decides what a failure stops.

use std::fs::File;
use std::io::{IsTerminal, Read};
use std::path::Path;
use std::time::{Duration, Instant};

use skiff::{RowBatch, Session};

use super::arguments::{Arguments, Assignment};
use super::failure::{Failure, Place, Result, Source};
use super::interrupt::Interruptible;
use super::last_result::{KeptResult, LastResult, PROMPT_BYTES, SCRIPT_BYTES};
use super::output::{self, Format, Output, ProfileFile, Running, Summary, pager};
use super::progress::{self, Progress};
use super::script::{Step, Steps, TextReader};
use super::terminal::{self, Ink, Palette};
use super::{commands, log, piped, variables};

const MAX_SCRIPT_DEPTH: usize = 32;

/// Why the steps that follow are not run. Any error has been reported already.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Stop {
    Failed,
    Interrupted,
    Quit,
}

pub type Flow = std::result::Result<(), Stop>;

/// Refuses to start a script inside so many others.
pub fn check_depth(depth: usize) -> Result {
    if depth == MAX_SCRIPT_DEPTH {
        let problem = format!("scripts run one another more than {MAX_SCRIPT_DEPTH} deep");
        return Err(Failure::new("RECURSION_LEVEL_LIMIT_EXCEEDED", problem));
    }
    Ok(())
}

pub struct Shell {
    pub session: Session,
    /// The session to go back to, while statements run on Spark.
    pub local_session: Option<Session>,
    /// From the command line, for each new session.
    pub settings: Vec<Assignment>,
    pub output: Output,
    pub profile: Option<ProfileFile>,
    pub shows_times: bool,
    /// Whether a failure has been passed over, which the exit status must still show.
    pub has_failed: bool,
    pub last_result: LastResult,
    /// The first rows of the last query, or of a later command with numbers.
    pub chart_rows: Vec<RowBatch>,
    /// Whether a result that overflows the screen opens in the pager.
    pub pages: bool,
    /// How much of each result is kept.
    kept_bytes: usize,
    pub is_silent: bool,
    echoes_statements: bool,
    continues_on_error: bool,
    /// Whether standard input is still free to be a table.
    may_read_piped: bool,
    reader_options: Vec<Assignment>,
    script_depth: usize,
    /// Whether standard input is the script.
    runs_standard_input: bool,
    /// Where the running statement is, if it is in a script.
    origin: Option<String>,
}

impl Shell {
    pub fn new(arguments: &Arguments) -> Self {
        Self {
            session: Session::new(),
            local_session: None,
            settings: Vec::new(),
            output: Output::new(arguments),
            profile: None,
            shows_times: !arguments.silent,
            has_failed: false,
            last_result: LastResult::default(),
            chart_rows: Vec::new(),
            pages: false,
            kept_bytes: if arguments.opens_prompt() { PROMPT_BYTES } else { SCRIPT_BYTES },
            is_silent: arguments.silent,
            echoes_statements: arguments.verbose,
            continues_on_error: arguments.continue_on_error,
            may_read_piped: !arguments.inputs.is_empty(),
            reader_options: arguments.options.clone(),
            script_depth: 0,
            runs_standard_input: false,
            origin: None,
        }
    }

    /// Tells the user something that does not bear on any result.
    pub fn note(&self, message: &str) {
        if !self.is_silent {
            terminal::tell(Palette::for_messages().paint(Ink::Faint, &terminal::escape_lines(message)));
        }
    }

    /// Adds a line to the job's log. A program that reads reports has no use for one.
    fn log(&self, line: &str) {
        if self.output.format != Format::Report {
            self.note(line);
        }
    }

    pub fn save_profile(&mut self) {
        if let Some(Err(failure)) = self.profile.as_ref().map(ProfileFile::save) {
            failure.print(None);
            self.has_failed = true;
        }
    }

    pub fn run_text(&mut self, text: &str) -> Flow {
        Steps::of(text).iter().try_for_each(|step| self.run_step(step, None))
    }

    pub fn run_standard_input(&mut self) -> Flow {
        self.may_read_piped = false;
        self.runs_standard_input = true;
        self.run_reader(&mut std::io::stdin(), None)
    }

    pub fn run_file(&mut self, path: &Path) -> Flow {
        self.source(path).unwrap_or_else(|failure| self.fail(&failure, None))
    }

    /// Runs a script. It fails if the script cannot be started; how the script ended is the flow.
    pub fn source(&mut self, path: &Path) -> Result<Flow> {
        check_depth(self.script_depth)?;
        let mut file = File::open(path).map_err(|error| Failure::reading(path.display(), &error))?;
        self.script_depth += 1;
        let flow = self.run_reader(&mut file, Some(path));
        self.script_depth -= 1;
        Ok(flow)
    }

    fn run_reader(&mut self, input: &mut dyn Read, file: Option<&Path>) -> Flow {
        let (mut reader, mut steps) = (TextReader::new(input), Steps::default());
        loop {
            match reader.read() {
                Ok(Some(text)) => steps.push(&text).iter().try_for_each(|step| self.run_step(step, file))?,
                Ok(None) => return steps.finish().map_or(Ok(()), |step| self.run_step(&step, file)),
                Err(error) => {
                    let source = Source { text: "", file, start: Place { line: steps.line(), column: 1 } };
                    return self.fail(&Failure::reading("the script", &error), Some(source));
                }
            }
        }
    }

    fn run_step(&mut self, step: &Step, file: Option<&Path>) -> Flow {
        let source = Source { text: &step.text, file, start: step.start };
        self.origin = (file.is_some() || self.runs_standard_input).then(|| log::origin(source));
        let text = match variables::substitute(&step.text, &self.session) {
            Ok(text) => text,
            Err(failure) => return self.fail(&failure, Some(source)),
        };
        let outcome = if step.is_command {
            commands::run(self, &text)
        } else if let Some(command) = commands::spelt_as_sql(&text) {
            commands::run(self, &command)
        } else if text.starts_with('!') {
            Err(Failure::new("UNSUPPORTED_FEATURE", "running a program with `!` is not supported"))
        } else {
            self.origin.iter().for_each(|origin| self.log(&format!("{origin}: {}", log::title(&step.text))));
            self.echo(&step.text).and_then(|()| self.run_sql(&text))
        };
        outcome.unwrap_or_else(|failure| {
            self.fail(&failure.noticing_lookalikes(&text), Some(Source { text: &text, ..source }))
        })
    }

    fn echo(&self, sql: &str) -> Result {
        if let Some(address) = self.session.remote_address().filter(|_| self.echoes_statements) {
            terminal::tell(Palette::for_messages().paint(Ink::Faint, &format!("-- on Spark at {address}")));
        }
        if !self.echoes_statements || self.output.format == Format::Report {
            return Ok(());
        }
        if self.output.format == Format::Arrow {
            terminal::tell(terminal::escape_lines(sql));
            return Ok(());
        }
        output::print(&format!("{}\n", terminal::escape_lines(sql)))
    }

    /// Runs one statement and prints its result.
    pub fn run_sql(&mut self, sql: &str) -> Result<Flow> {
        if self.may_read_piped && piped::is_read_by(sql) {
            self.may_read_piped = false;
            piped::register(&self.session, &self.reader_options)?;
        }
        if let Some(pinned) = self.last_result.pin(sql, &self.session)? {
            return self.run_statement(&pinned).map_err(Failure::without_place);
        }
        let _loan = self.last_result.lend(sql, &self.session)?;
        self.run_statement(sql).map_err(|failure| self.last_result.explain(failure, &self.session))
    }

    fn run_statement(&mut self, sql: &str) -> Result<Flow> {
        let interruptible = Interruptible::begin();
        let control = &interruptible.control;
        let progress = if self.is_silent { Progress::default() } else { Progress::start(control) };
        let started = Instant::now();
        let mut statement = self.session.statement(sql).control(control);
        if let Some(origin) = &self.origin {
            statement = statement.origin(origin);
        }
        let rows = match self.output.parquet_path() {
            Some(path) => statement.run_to_parquet(path)?,
            None => statement.run()?,
        };
        let writes = rows.writes();
        let mut running = Running::new(rows, started, progress, self.kept_bytes);
        let summary = self.output.present(sql, &mut running, &self.session);
        let (kept, warnings) = running.finish();
        warnings.iter().for_each(|warning| terminal::warn(warning));
        let summary = summary?;
        self.output.upload(&self.session, control)?;
        writes.iter().for_each(|written| self.log(&format!("Wrote {written}")));
        self.print_summary(&summary, started.elapsed());
        let was_interrupted = interruptible.was_interrupted();
        let paged =
            if self.pages && summary.overflows { pager::show(&kept, self.output.format) } else { Ok(()) };
        self.remember(sql, kept);
        paged.map(|()| if was_interrupted { Err(Stop::Interrupted) } else { Ok(()) })
    }

    fn remember(&mut self, sql: &str, result: KeptResult) {
        if result.is_for_chart() {
            self.chart_rows.clone_from(&result.batches);
        }
        if !result.columns.is_empty() && !output::changes_a_setting(sql) {
            self.last_result.kept = Some(result);
        } else if self.output.parquet_path().is_some() {
            // Rows that went to a Parquet file never came this way.
            self.last_result.kept = None;
        }
    }

    fn print_summary(&self, summary: &Summary, time: Duration) {
        let line = if self.output.format == Format::Report {
            String::new()
        } else if std::io::stdout().is_terminal() {
            summary.for_people(self.shows_times.then(|| progress::duration(time)))
        } else if self.shows_times {
            summary.as_spark_sql(time)
        } else {
            String::new()
        };
        if !line.is_empty() {
            terminal::tell(Palette::for_messages().paint(Ink::Faint, &line));
        }
    }

    pub fn fail(&mut self, failure: &Failure, source: Option<Source>) -> Flow {
        if failure.is_closed_output() {
            return Err(Stop::Quit);
        }
        failure.print(source);
        let reported = self.output.report_failure(failure, source);
        let is_reported = reported
            .and_then(|()| self.output.upload(&self.session, &Interruptible::begin().control))
            .is_ok();
        if failure.is_interruption() {
            return Err(Stop::Interrupted);
        }
        self.has_failed = true;
        if self.continues_on_error && is_reported { Ok(()) } else { Err(Stop::Failed) }
    }
}
