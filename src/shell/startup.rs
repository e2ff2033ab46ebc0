//! Applies the command line to a new shell: settings, the output, and the files to query.

use std::path::Path;

use skiff::Session;

use super::arguments::{Arguments, Assignment};
use super::failure::{Failure, Result};
use super::output::ProfileFile;
use super::runner::Shell;
use super::{connection, tokens, views};

const JAVA_OPTIONS: &str = "spark.driver.extraJavaOptions";
const MASTER: &str = "spark.master";

pub fn prepare(shell: &mut Shell, arguments: &Arguments) -> Result {
    shell.settings = settings(arguments)?;
    match connection::chosen(arguments) {
        Some(_) if arguments.profile.is_some() => return Err(connection::profile_is_local()),
        Some(connection_string) => {
            // The local session is kept for `.disconnect`. Settings that only Spark has are no fault in it.
            shell.settings.iter().for_each(|setting| drop(shell.session.set(&setting.key, &setting.value)));
            connection::connect(shell, &connection_string)?;
        }
        None => apply_settings(shell, &shell.session)?,
    }
    apply_resources(shell, arguments)?;
    if let Some(path) = &arguments.output {
        shell.output.redirect(path, arguments.format)?;
    }
    shell.output.format.check_fits_standard_output()?;
    open_data(shell, arguments)?;
    if let Some(path) = &arguments.profile {
        shell.profile = Some(ProfileFile::start(path, &shell.session)?);
    }
    Ok(())
}

/// The settings and variables that each session starts with. A later one overrides an earlier one.
pub fn settings(arguments: &Arguments) -> Result<Vec<Assignment>> {
    let from_file =
        arguments.properties_file.as_deref().map(read_properties).transpose()?.unwrap_or_default();
    let mut settings = [&from_file[..], &arguments.hiveconf, &arguments.conf, &arguments.define].concat();
    if let Some(options) = &arguments.driver_java_options {
        settings.push(Assignment { key: JAVA_OPTIONS.to_owned(), value: options.clone() });
    }
    Ok(settings)
}

pub fn apply_settings(shell: &Shell, session: &Session) -> Result {
    for Assignment { key, value } in shell.settings.iter().filter(|setting| setting.key != MASTER) {
        session.set(key, value)?.iter().for_each(|note| shell.note(note));
    }
    Ok(())
}

/// Chooses the database, and makes views of the files.
pub fn open_data(shell: &Shell, arguments: &Arguments) -> Result {
    if let Some(database) = &arguments.database {
        shell.session.sql(&format!("USE {}", tokens::quote(database)))?;
    }
    views::add_all(&shell.session, arguments)
}

fn apply_resources(shell: &Shell, arguments: &Arguments) -> Result {
    let configured = shell.settings.iter().rfind(|setting| setting.key == MASTER);
    let master = arguments.master.as_ref().or(configured.map(|setting| &setting.value));
    let (local, reason) = match &shell.local_session {
        Some(local) => (local, "the server has started already"),
        None => (&shell.session, "skiff runs in one process"),
    };
    for flag in &arguments.cluster_flags {
        shell.note(&format!("--{flag} has no effect, as {reason}"));
    }
    let has_local_flags = master.is_some() || arguments.memory_limit.is_some() || arguments.threads.is_some();
    if has_local_flags && shell.local_session.is_some() {
        shell.note("--master, --threads and --memory-limit are local only, and do not apply to Spark");
    }
    if let Some(master) = master {
        apply_master(shell, local, master)?;
    }
    if let Some(limit) = &arguments.memory_limit {
        local.set("skiff.memoryLimit", limit)?;
    }
    if let Some(threads) = arguments.threads {
        local.set_threads(threads.get());
    }
    Ok(())
}

/// Takes the threads from `local`, `local[N]`, `local[*]` or `local[N, retries]`.
fn apply_master(shell: &Shell, session: &Session, master: &str) -> Result {
    let inner = master.strip_prefix("local[").and_then(|rest| rest.strip_suffix(']'));
    match inner.and_then(|inner| inner.split(',').next()).map(str::trim) {
        None if master == "local" => session.set_threads(1),
        None => shell.note(&format!("the master `{master}` has no effect; --remote chooses a cluster")),
        Some("*") => {}
        Some(count) => {
            let threads = count.parse().ok().filter(|&threads| threads > 0);
            let problem = || Failure::usage(format!("`{master}` does not give a number of threads"));
            session.set_threads(threads.ok_or_else(problem)?);
        }
    }
    Ok(())
}

/// Reads Java's properties format: `key value`, `key=value` or `key: value`, with `\` to continue a line.
pub fn read_properties(path: &Path) -> Result<Vec<Assignment>> {
    let text = std::fs::read_to_string(path).map_err(|error| Failure::reading(path.display(), &error))?;
    let mut lines = text.trim_start_matches('\u{feff}').lines().map(str::trim_start);
    let mut properties = Vec::new();
    while let Some(line) = lines.next() {
        if line.is_empty() || line.starts_with(['#', '!']) {
            continue;
        }
        let mut line = line.to_owned();
        while (line.len() - line.trim_end_matches('\\').len()) % 2 == 1 {
            line.pop();
            line.push_str(lines.next().unwrap_or_default());
        }
        let (key, rest) = line.split_at(line.find([' ', '\t', '=', ':']).unwrap_or(line.len()));
        let value = rest.trim_start().strip_prefix(['=', ':']).unwrap_or(rest).trim();
        properties.push(Assignment { key: key.to_owned(), value: unescape(value) });
    }
    Ok(properties)
}

fn unescape(value: &str) -> String {
    let mut characters = value.chars();
    let next = || match characters.next()? {
        '\\' => match characters.next()? {
            't' => Some('\t'),
            'n' => Some('\n'),
            'r' => Some('\r'),
            'u' => {
                let digits: String = characters.by_ref().take(4).collect();
                let code = u32::from_str_radix(&digits, 16).ok();
                Some(code.and_then(char::from_u32).unwrap_or(char::REPLACEMENT_CHARACTER))
            }
            other => Some(other),
        },
        other => Some(other),
    };
    std::iter::from_fn(next).collect()
}
