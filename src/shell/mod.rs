//! The command line, the prompt and scripts. Uses only the library's public API.
//!
//! Standard output carries results and nothing else. Notes, times and errors go to standard error.

mod arguments;
mod check;
mod commands;
mod connection;
mod dry_run;
mod failure;
mod help;
mod interrupt;
mod last_result;
mod log;
mod output;
mod paths;
mod piped;
mod progress;
mod prompt;
mod runner;
mod script;
#[cfg(feature = "server")]
mod serve;
mod startup;
mod statements;
mod submit;
mod terminal;
mod tokens;
mod variables;
mod views;

use std::process::ExitCode;

use arguments::{Arguments, Input};
use runner::{Flow, Shell, Stop};

/// What shells report for a process that Ctrl-C has ended.
const INTERRUPTED_STATUS: u8 = 130;

pub fn main() -> ExitCode {
    if let Some(arguments) = submit::Arguments::from_environment() {
        return submit::main(&arguments);
    }
    #[cfg(feature = "server")]
    if serve::is_asked_for() {
        let status = serve::main();
        piped::discard();
        return status;
    }
    let arguments = Arguments::from_environment();
    if let Some(shell) = arguments.completions {
        arguments::print_completions(shell);
        return ExitCode::SUCCESS;
    }
    interrupt::install();
    let mut shell = Shell::new(&arguments);
    let ending = run(&mut shell, &arguments);
    shell.save_profile();
    shell.session.disconnect();
    piped::discard();
    match ending {
        Err(Stop::Interrupted) => ExitCode::from(INTERRUPTED_STATUS),
        Err(Stop::Failed) => ExitCode::FAILURE,
        Ok(()) | Err(Stop::Quit) => ExitCode::from(u8::from(shell.has_failed)),
    }
}

fn run(shell: &mut Shell, arguments: &Arguments) -> Flow {
    if arguments.dry_run {
        return dry_run::run(shell, arguments);
    }
    if let Err(failure) = startup::prepare(shell, arguments) {
        failure.print(None);
        return Err(Stop::Failed);
    }
    if let Some(connection_string) = &arguments.check_with {
        return check::run(shell, arguments, connection_string);
    }
    arguments.init.iter().try_for_each(|path| shell.run_file(path))?;
    if arguments.inputs.is_empty() {
        return if arguments.opens_prompt() { prompt::run(shell) } else { shell.run_standard_input() };
    }
    arguments.inputs.iter().try_for_each(|input| match input {
        Input::Text(sql) => shell.run_text(sql),
        Input::File(path) if path.as_os_str() == "-" => shell.run_standard_input(),
        Input::File(path) => shell.run_file(path),
    })
}
