//! Reads all of the scripts to check before any runs, and refuses one that might write.
//!
//! Variables are replaced and `SOURCE` is followed here, so the text that is judged is the text that runs.

use std::collections::HashSet;
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use skiff::Session;

use crate::shell::arguments::{Arguments, Input};
use crate::shell::failure::{Failure, Place, Result, Source};
use crate::shell::runner::{self, Flow, Shell, Stop};
use crate::shell::script::{Step, Steps, TextReader};
use crate::shell::tokens::{self, Token};
use crate::shell::{commands, terminal, variables};

/// Outside brackets, these can turn a `WITH` or `FROM` into a write. Spark would replace a `${…}` that is left.
const WRITING_WORDS: [&str; 5] = ["INSERT", "UPDATE", "DELETE", "MERGE", "$"];

pub struct Statement {
    pub text: String,
    pub role: Role,
    file: Option<PathBuf>,
    start: Place,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    /// Its results are compared.
    Query,
    /// It changes only the session, and has to succeed on both sides.
    Setup,
    /// Its result describes the engine, so it is bound to differ.
    Skipped,
}

impl Statement {
    pub fn place(&self) -> String {
        match &self.file {
            Some(file) => format!("{}:{}", terminal::escape(&file.to_string_lossy()), self.start.line),
            None => format!("line {}", self.start.line),
        }
    }
}

pub fn read(shell: &Shell, arguments: &Arguments) -> std::result::Result<Vec<Statement>, Stop> {
    let mut reader =
        Reader { variables: Session::new(), views: HashSet::new(), statements: Vec::new(), depth: 0 };
    for setting in &shell.settings {
        // The shell's own session has taken it already.
        let _ = reader.variables.set(&setting.key, &setting.value);
    }
    let standard_input = [Input::File("-".into())];
    let init: Vec<_> = arguments.init.iter().cloned().map(Input::File).collect();
    let inputs = if arguments.inputs.is_empty() { &standard_input } else { &arguments.inputs[..] };
    let flow = init.iter().chain(inputs).try_for_each(|input| match input {
        Input::Text(text) => reader.add_text(text, None),
        Input::File(path) => reader.add_file(path).unwrap_or_else(|failure| refuse(&failure, None)),
    });
    match flow {
        Ok(()) | Err(Stop::Quit) => Ok(reader.statements),
        Err(stop) => Err(stop),
    }
}

fn refuse(failure: &Failure, source: Option<Source>) -> Flow {
    failure.print(source);
    Err(Stop::Failed)
}

struct Reader {
    /// Runs only `SET` and `RESET`, to know what `${name}` stands for.
    variables: Session,
    /// The temporary views that the script has made, in lower case.
    views: HashSet<String>,
    statements: Vec<Statement>,
    depth: usize,
}

impl Reader {
    fn add_file(&mut self, path: &Path) -> Result<Flow> {
        runner::check_depth(self.depth)?;
        let file = Some(path).filter(|path| path.as_os_str() != "-");
        let text = match file {
            Some(path) => File::open(path).and_then(|mut file| whole_text(&mut file)),
            None => whole_text(&mut io::stdin()),
        };
        let text = text.map_err(|error| Failure::reading(path.display(), &error))?;
        self.depth += 1;
        let flow = self.add_text(&text, file);
        self.depth -= 1;
        Ok(flow)
    }

    fn add_text(&mut self, text: &str, file: Option<&Path>) -> Flow {
        Steps::of(text).iter().try_for_each(|step| {
            let source = Source { text: &step.text, file, start: step.start };
            self.add(step, file).unwrap_or_else(|failure| refuse(&failure, Some(source)))
        })
    }

    fn add(&mut self, step: &Step, file: Option<&Path>) -> Result<Flow> {
        let text = variables::substitute(&step.text, &self.variables)?;
        let command = if step.is_command { Some(text.clone()) } else { commands::spelt_as_sql(&text) };
        if let Some((name, argument)) = command.as_deref().map(commands::split) {
            return match commands::find(name).map(|command| command.names[0]) {
                Some(".read") => self.add_file(&commands::path(argument)?),
                Some(".quit") => Ok(Err(Stop::Quit)),
                Some(".connect" | ".disconnect") | None => {
                    Err(Failure::usage(format!("--check-with cannot follow `{name}`")))
                }
                // The others are about how results look.
                Some(_) => Ok(Ok(())),
            };
        }
        let role = self.role_of(&text).ok_or_else(|| {
            Failure::usage("--check-with refuses a statement that may write, and has run nothing")
                .with_hint("it takes queries, settings, variables, caches, and temporary views and functions")
        })?;
        self.statements.push(Statement { text, role, file: file.map(Path::to_owned), start: step.start });
        Ok(Ok(()))
    }

    /// `None` unless the statement is known to change nothing that outlasts the session.
    fn role_of(&mut self, sql: &str) -> Option<Role> {
        let all: Vec<Token> = tokens::code(sql).collect();
        let words: Vec<String> = all.iter().take(6).map(|token| token.text.to_ascii_uppercase()).collect();
        let words: Vec<&str> = words.iter().map(String::as_str).collect();
        let replacing = if words.get(1..3) == Some(&["OR", "REPLACE"]) { 2 } else { 0 };
        match (*words.first()?, &words[1 + replacing..]) {
            ("SELECT" | "VALUES" | "TABLE" | "(" | "SHOW" | "DESC" | "DESCRIBE", _) => Some(Role::Query),
            ("WITH" | "FROM", _) => {
                (!tokens::outermost(&all).any(|token| token.is_any(&WRITING_WORDS))).then_some(Role::Query)
            }
            ("EXPLAIN" | "BENCHMARK" | "COMPARE" | "TUNE" | "SUMMARIZE", _) => Some(Role::Skipped),
            ("SET" | "RESET", _) => {
                // Any fault in it is reported when it really runs.
                let _ = self.variables.sql(sql);
                Some(Role::Setup)
            }
            ("USE" | "DECLARE" | "CACHE" | "UNCACHE" | "CLEAR" | "REFRESH", _)
            | ("CREATE", ["TEMP" | "TEMPORARY", "FUNCTION", ..])
            | ("DROP", ["TEMP" | "TEMPORARY", "FUNCTION" | "VARIABLE" | "VAR", ..]) => Some(Role::Setup),
            ("CREATE", ["TEMP" | "TEMPORARY", "VIEW", ..]) => {
                self.views
                    .extend(all.get(3 + replacing).and_then(Token::name).map(|name| name.to_lowercase()));
                Some(Role::Setup)
            }
            ("DROP", ["VIEW", _] | ["VIEW", "IF", "EXISTS", _]) => {
                self.views.remove(&all.last()?.name()?.to_lowercase()).then_some(Role::Setup)
            }
            _ => None,
        }
    }
}

fn whole_text(input: &mut dyn Read) -> io::Result<String> {
    let mut reader = TextReader::new(input);
    std::iter::from_fn(|| reader.read().transpose()).collect()
}
