//! `--dry-run`: binds every statement of the scripts, and reports all errors.

use skiff::Session;

use super::arguments::{Arguments, Assignment};
use super::failure::{Failure, Source};
use super::interrupt::Interruptible;
use super::runner::{Flow, Shell, Stop};
use super::statements::{self, Visitor};
use super::{connection, log, piped, startup, terminal};

#[derive(Default)]
struct Tally {
    statements: usize,
    errors: usize,
    warnings: usize,
}

struct DryRun<'a> {
    session: &'a Session,
    reader_options: &'a [Assignment],
    /// Whether standard input is still free to be a table.
    may_read_piped: bool,
    tally: Tally,
}

pub fn run(shell: &mut Shell, arguments: &Arguments) -> Flow {
    shell.session = Session::for_dry_run();
    let prepared = match connection::chosen(arguments) {
        Some(_) => Err(Failure::usage("--dry-run is local only").with_hint("add --remote local")),
        None => startup::prepare(shell, arguments),
    };
    if let Err(failure) = prepared {
        failure.print(None);
        return Err(Stop::Failed);
    }
    let may_read_piped = !arguments.inputs.is_empty();
    let mut run = DryRun {
        session: &shell.session,
        reader_options: &arguments.options,
        may_read_piped,
        tally: Tally::default(),
    };
    statements::visit(arguments, &mut run)?;
    let Tally { statements, errors, warnings } = run.tally;
    let [statements, found, warnings] = [(statements, "statement"), (errors, "error"), (warnings, "warning")]
        .map(|(count, noun)| terminal::counted(count, noun));
    shell.note(&format!("Checked {statements}: {found}, {warnings}. Nothing was written."));
    if errors == 0 { Ok(()) } else { Err(Stop::Failed) }
}

impl Visitor for DryRun<'_> {
    const FLAG: &'static str = "--dry-run";

    fn variables(&self) -> &Session {
        self.session
    }

    fn statement(&mut self, source: Source) -> Flow {
        self.tally.statements += 1;
        if self.may_read_piped && piped::is_read_by(source.text) {
            self.may_read_piped = false;
            piped::register(self.session, self.reader_options)
                .or_else(|failure| self.fail(&failure, Some(source)))?;
        }
        let interruptible = Interruptible::begin();
        match self.session.statement(source.text).control(&interruptible.control).run() {
            _ if interruptible.was_interrupted() => return Err(Stop::Interrupted),
            Ok(rows) => {
                for warning in rows.take_warnings() {
                    self.tally.warnings += 1;
                    terminal::warn(&format!("{}: {warning}", log::origin(source)));
                }
            }
            Err(first) => {
                for error in std::iter::once(&first).chain(first.further()) {
                    self.fail(&Failure::from(error.clone()).noticing_lookalikes(source.text), Some(source))?;
                }
            }
        }
        Ok(())
    }

    fn fail(&mut self, failure: &Failure, source: Option<Source>) -> Flow {
        self.tally.errors += 1;
        failure.print(source);
        Ok(())
    }
}
