//! Makes a view of each file that the command line names.

use std::collections::HashSet;
use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};

use skiff::Session;

use super::arguments::{Arguments, Assignment};
use super::failure::{Failure, Result};
use super::paths::{self, is_address, is_table, own_name};
use super::{piped, terminal};

pub fn add_all(session: &Session, arguments: &Arguments) -> Result {
    let has_files = !arguments.paths.is_empty() || !arguments.tables.is_empty();
    if !arguments.options.is_empty()
        && !has_files
        && (arguments.inputs.is_empty() || io::stdin().is_terminal())
    {
        terminal::warn("--option is for the files on the command line, and there are none");
    }
    let mut views = Views {
        session,
        arguments,
        options: arguments.options.iter().map(Assignment::as_pair).collect(),
        names: HashSet::new(),
        unknown_options: None,
    };
    arguments.paths.iter().try_for_each(|argument| views.add_argument(argument))?;
    arguments.tables.iter().try_for_each(|folder| views.add_folder(folder))?;
    views.unknown_options.iter().flatten().for_each(|warning| terminal::warn(warning));
    Ok(())
}

struct Views<'a> {
    session: &'a Session,
    arguments: &'a Arguments,
    options: Vec<(&'a str, &'a str)>,
    /// In lower case.
    names: HashSet<String>,
    /// The warnings about options that no file so far has had a use for. `sep` is no mistake beside a Parquet file.
    unknown_options: Option<Vec<String>>,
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
            Some((name, path)) => self.add(name, &paths::in_home(Path::new(path))),
            None if argument.ends_with(".sql") => {
                let hint = format!("to run it, use `skiff -f {argument}`");
                Err(Failure::usage(format!("{argument} is a script, not a table")).with_hint(hint))
            }
            None if argument == "-" => self.add(piped::NAME, Path::new(argument)),
            None => {
                let path = paths::in_home(Path::new(argument));
                self.add(&own_name(&path), &path)
            }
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
        if piped::is_standard_input(path) && self.arguments.inputs.is_empty() {
            let problem = Failure::usage("standard input cannot hold both a table and the statements");
            return Err(problem.with_hint("give the statements with -e or -f"));
        }
        let path = piped::readable(path)?;
        let warnings = match self.session.register_path_with_options(name, &path, &self.options) {
            Err(error) if self.arguments.opens_prompt() && error.class().starts_with("FAILED_READ_FILE") => {
                self.add_despite(name, &path, &error)
            }
            warnings => warnings?,
        };
        self.tell(warnings);
        self.names.insert(name.to_lowercase());
        Ok(())
    }

    /// The prompt is where a damaged file can be looked into, so it opens. Gives the warnings.
    fn add_despite(&self, name: &str, path: &Path, error: &skiff::Error) -> Vec<String> {
        let options = [&[("mode", "PERMISSIVE")], &self.options[..]].concat();
        let (mut warnings, outcome) = match self.session.register_path_with_options(name, path, &options) {
            Ok(warnings) => {
                (warnings, "has NULL for what cannot be read; --option mode=DROPMALFORMED skips such rows")
            }
            Err(_) => (Vec::new(), "is left out"),
        };
        warnings.insert(0, format!("{}\n`{name}` {outcome}", error.message()));
        warnings
    }

    fn tell(&mut self, warnings: Vec<String>) {
        let is_about_an_option = |warning: &String| {
            self.options.iter().any(|(key, _)| warning.starts_with(&format!("the option `{key}` is unknown")))
        };
        let (unknown, others): (Vec<_>, Vec<_>) = warnings.into_iter().partition(is_about_an_option);
        others.iter().for_each(|warning| terminal::warn(warning));
        // Each format may add a suggestion of its own.
        let same_option = |a: &str, b: &str| a.split(';').next() == b.split(';').next();
        match &mut self.unknown_options {
            Some(earlier) => earlier.retain(|earlier| unknown.iter().any(|now| same_option(earlier, now))),
            None => self.unknown_options = Some(unknown),
        }
    }
}
