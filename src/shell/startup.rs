//! Applies the command line to a new shell: settings, the output, and the files to query.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use super::arguments::{Arguments, Assignment};
use super::failure::{Failure, Result};
use super::output::ProfileFile;
use super::runner::Shell;
use super::{terminal, tokens};

const FORMAT_EXTENSIONS: [&str; 6] = ["parquet", "csv", "tsv", "json", "jsonl", "ndjson"];
const CODEC_EXTENSIONS: [&str; 7] = ["gz", "bz2", "zst", "zstd", "snappy", "lz4", "deflate"];

pub fn prepare(shell: &mut Shell, arguments: &Arguments) -> Result {
    apply_settings(shell, arguments)?;
    if let Some(database) = &arguments.database {
        shell.session.sql(&format!("USE {}", tokens::quote(database)))?;
    }
    if let Some(path) = &arguments.output {
        shell.output.redirect(path, arguments.format)?;
    }
    let mut views = Views { shell, names: HashSet::new() };
    arguments.paths.iter().try_for_each(|argument| views.add_argument(argument))?;
    arguments.tables.iter().try_for_each(|folder| views.add_folder(folder))?;
    if let Some(path) = &arguments.profile {
        shell.profile = Some(ProfileFile::start(path, &shell.session)?);
    }
    Ok(())
}

fn apply_settings(shell: &Shell, arguments: &Arguments) -> Result {
    let from_file =
        arguments.properties_file.as_deref().map(read_properties).transpose()?.unwrap_or_default();
    let mut master = None;
    for Assignment { key, value } in from_file.iter().chain(&arguments.hiveconf).chain(&arguments.conf) {
        if key == "spark.master" {
            master = Some(value);
        } else if let Some(note) = shell.session.set(key, value)? {
            shell.note(&note);
        }
    }
    for Assignment { key, value } in &arguments.define {
        shell.session.set(key, value)?;
    }
    for flag in &arguments.cluster_flags {
        shell.note(&format!("--{flag} has no effect, as skiff runs in one process"));
    }
    if let Some(master) = arguments.master.as_ref().or(master) {
        apply_master(shell, master)?;
    }
    if let Some(limit) = &arguments.memory_limit {
        shell.session.set("skiff.memoryLimit", limit)?;
    }
    if let Some(threads) = arguments.threads {
        shell.session.set_threads(threads.get());
    }
    Ok(())
}

/// Takes the threads from `local`, `local[N]`, `local[*]` or `local[N, retries]`.
fn apply_master(shell: &Shell, master: &str) -> Result {
    let inner = master.strip_prefix("local[").and_then(|rest| rest.strip_suffix(']'));
    match inner.and_then(|inner| inner.split(',').next()).map(str::trim) {
        None if master == "local" => shell.session.set_threads(1),
        None => shell.note(&format!("the master `{master}` has no effect, as skiff runs on this machine")),
        Some("*") => {}
        Some(count) => {
            let threads = count.parse().ok().filter(|&threads| threads > 0);
            let problem = || Failure::usage(format!("`{master}` does not give a number of threads"));
            shell.session.set_threads(threads.ok_or_else(problem)?);
        }
    }
    Ok(())
}

/// Reads Java's properties format: `key value`, `key=value` or `key: value`, with `\` to continue a line.
fn read_properties(path: &Path) -> Result<Vec<Assignment>> {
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

fn is_table(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    !name.starts_with(['.', '_']) && (without_format(&name).is_some() || path.is_dir())
}

/// A file's name without its extensions. A glob takes the name of the folder that it searches.
fn own_name(path: &Path) -> String {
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
