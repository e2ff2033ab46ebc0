//! Applies the command line to a new shell: settings, the output, and the files to query.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use skiff::Session;

use super::arguments::{Arguments, Assignment};
use super::failure::{Failure, Result};
use super::output::ProfileFile;
use super::runner::Shell;
use super::{connection, terminal, tokens};

const JAVA_OPTIONS: &str = "spark.driver.extraJavaOptions";
const MASTER: &str = "spark.master";
const FORMAT_EXTENSIONS: [&str; 6] = ["parquet", "csv", "tsv", "json", "jsonl", "ndjson"];
const CODEC_EXTENSIONS: [&str; 7] = ["gz", "bz2", "zst", "zstd", "snappy", "lz4", "deflate"];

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
    let mut views = Views { shell, names: HashSet::new() };
    arguments.paths.iter().try_for_each(|argument| views.add_argument(argument))?;
    arguments.tables.iter().try_for_each(|folder| views.add_folder(folder))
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

/// The views made from the command line.
struct Views<'a> {
    shell: &'a Shell,
    /// In lower case.
    names: HashSet<String>,
}

impl Views<'_> {
    fn add_argument(&mut self, argument: &str) -> Result {
        if argument.starts_with("sc://") {
            return Err(
                Failure::usage("a connection string is not a table").with_hint("put --remote before it")
            );
        }
        // A partition's folder has an equals sign in its own name.
        let named = argument.split_once('=').filter(|(name, _)| {
            !name.is_empty() && !name.contains(['/', '\\']) && !Path::new(argument).exists()
        });
        match named {
            Some((name, path)) => self.add(name, Path::new(path)),
            None if argument.ends_with(".sql") => {
                let hint = format!("to run it, use `skiff -f {argument}`");
                Err(Failure::usage(format!("{argument} is a script, not a table")).with_hint(hint))
            }
            None => self.add(&own_name(Path::new(argument)), Path::new(argument)),
        }
    }

    /// One entry that cannot be read does not keep the user from the others.
    fn add_folder(&mut self, folder: &Path) -> Result {
        if is_address(folder) {
            let problem = Failure::new("UNSUPPORTED_FEATURE", "--tables with an address is not supported");
            return Err(problem.with_hint("give the address of each table as an argument"));
        }
        let entries = folder.read_dir().and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
        let mut paths: Vec<PathBuf> = entries.map_err(|error| Failure::reading(folder.display(), &error))?;
        paths.retain(|path| is_table(path));
        paths.sort();
        for path in paths {
            if let Err(failure) = self.add(&own_name(&path), &path) {
                terminal::warn(&format!("{} is left out: {}", path.display(), failure.message));
            }
        }
        Ok(())
    }

    fn add(&mut self, name: &str, path: &Path) -> Result {
        if self.names.contains(&name.to_lowercase()) {
            let problem =
                Failure::new("TEMP_TABLE_OR_VIEW_ALREADY_EXISTS", format!("two tables are named `{name}`"));
            return Err(problem.with_hint(format!("choose another name with NAME={}", path.display())));
        }
        self.shell.session.register_path(name, path)?.iter().for_each(|warning| terminal::warn(warning));
        self.names.insert(name.to_lowercase());
        Ok(())
    }
}

/// Whether `path` starts with a scheme, as `s3://bucket` and `hdfs:/user` do.
pub fn is_address(path: &Path) -> bool {
    let text = path.to_string_lossy();
    text.contains("://") || text.starts_with("hdfs:/")
}

fn is_table(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    !name.starts_with(['.', '_']) && (without_format(&name).is_some() || path.is_dir())
}

/// A file's name without its extensions. A glob takes the name of the folder that it searches.
fn own_name(path: &Path) -> String {
    let text = path.to_string_lossy();
    let is_web = text.starts_with("http://") || text.starts_with("https://");
    let path = text.split_once(['?', '#']).filter(|_| is_web).map_or(path, |(before, _)| Path::new(before));
    let is_glob = |path: &Path| path.to_string_lossy().contains(['*', '?', '[', '{']) && !path.exists();
    let path = Path::new(".").join(path.ancestors().find(|path| !is_glob(path)).unwrap_or(path));
    let path = if path.file_name().is_some() { path } else { path.canonicalize().unwrap_or(path) };
    let name = path.file_name().map_or("data".into(), |name| name.to_string_lossy());
    without_format(&name).unwrap_or(&name).to_owned()
}

/// `name` without its `.csv`, `.csv.gz` or `.snappy.parquet`, if it has such an ending.
fn without_format(name: &str) -> Option<&str> {
    fn strip<'a>(name: &'a str, extensions: &[&str]) -> Option<&'a str> {
        let (stem, extension) = name.rsplit_once('.')?;
        extensions.iter().any(|known| extension.eq_ignore_ascii_case(known)).then_some(stem)
    }
    let stem = strip(strip(name, &CODEC_EXTENSIONS).unwrap_or(name), &FORMAT_EXTENSIONS)?;
    Some(strip(stem, &CODEC_EXTENSIONS).unwrap_or(stem))
}
