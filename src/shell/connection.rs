//! Where statements run: `--remote`, `SPARK_REMOTE`, `.connect` and `.disconnect`.

use skiff::Session;

use super::arguments::Arguments;
use super::failure::{Failure, Result};
use super::runner::{Flow, Shell};
use super::{interrupt, startup};

const VARIABLE: &str = "SPARK_REMOTE";

/// The connection string to start with, unless statements are to run here.
pub fn chosen(arguments: &Arguments) -> Option<String> {
    remote_or_default(arguments.remote.as_deref()).filter(|_| arguments.check_with.is_none())
}

/// The value of `--remote` or else of the variable, unless it names this machine.
pub fn remote_or_default(flag: Option<&str>) -> Option<String> {
    let chosen = flag.map(str::to_owned).or_else(|| std::env::var(VARIABLE).ok())?;
    let is_local = chosen.is_empty() || chosen == "local" || chosen.starts_with("local[");
    (!is_local).then_some(chosen)
}

/// Whether `text` holds a connection string with parameters, any of which may be a secret.
pub fn has_parameters(text: &str) -> bool {
    text.split_once("sc:/").is_some_and(|(_, rest)| rest.contains('='))
}

/// Moves to a new session on Spark. If that fails, the shell stays where it was.
pub fn connect(shell: &mut Shell, connection_string: &str) -> Result {
    if shell.profile.is_some() {
        return Err(profile_is_local());
    }
    let session = Session::connect(connection_string)?;
    startup::apply_settings(shell, &session)?;
    interrupt::disconnect_on_exit(&session);
    let previous = std::mem::replace(&mut shell.session, session);
    previous.disconnect();
    if previous.remote_address().is_none() {
        shell.local_session = Some(previous);
    }
    tell_place(shell);
    Ok(())
}

pub fn profile_is_local() -> Failure {
    Failure::new("UNSUPPORTED_FEATURE", "--profile is local only")
        .with_hint("on Spark, EXPLAIN ANALYZE shows where the time went")
}

pub fn connect_command(shell: &mut Shell, argument: &str) -> Result<Flow> {
    match argument.trim_matches(['\'', '"']) {
        "" => tell_place(shell),
        connection_string => connect(shell, connection_string)?,
    }
    Ok(Ok(()))
}

pub fn disconnect_command(shell: &mut Shell, _: &str) -> Result<Flow> {
    if let Some(local) = shell.local_session.take() {
        std::mem::replace(&mut shell.session, local).disconnect();
    }
    tell_place(shell);
    Ok(Ok(()))
}

fn tell_place(shell: &Shell) {
    match shell.session.remote_address() {
        Some(address) => shell.note(&format!("Statements run on Spark at {address}.")),
        None => shell.note("Statements run on this machine."),
    }
}
