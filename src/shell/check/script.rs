//! Reads all of the scripts to check before any runs, and refuses one whose writes cannot be kept in scratch folders.

use std::collections::HashSet;

use skiff::{ScratchSpace, Session};

use crate::shell::arguments::Arguments;
use crate::shell::failure::{Failure, Source};
use crate::shell::log;
use crate::shell::runner::{Flow, Shell, Stop};
use crate::shell::statements::{self, Visitor};
use crate::shell::tokens::{self, Token};

/// Outside brackets, these can turn a `WITH` or `FROM` into a write. Spark would replace a `${…}` that is left.
const WRITING_WORDS: [&str; 5] = ["INSERT", "UPDATE", "DELETE", "MERGE", "$"];

pub struct Statement {
    pub text: String,
    pub role: Role,
    /// Such as `job.sql:4`.
    pub origin: String,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    /// Its results are compared.
    Query,
    /// It changes only the session, and has to succeed on both sides.
    Setup,
    /// It changes tables or files, whose rows are then compared. It has to succeed on both sides.
    Write,
    /// Its result describes the engine, so it is bound to differ.
    Skipped,
}

pub fn read(shell: &Shell, arguments: &Arguments) -> Result<Vec<Statement>, Stop> {
    let mut reader =
        Reader { variables: Session::for_dry_run(), views: HashSet::new(), statements: Vec::new() };
    for setting in &shell.settings {
        // The shell's own session has taken it already.
        let _ = reader.variables.set(&setting.key, &setting.value);
    }
    statements::visit(arguments, &mut reader)?;
    Ok(reader.statements)
}

struct Reader {
    /// Runs only `SET` and `RESET`, to know what `${name}` stands for.
    variables: Session,
    /// The temporary views that the script has made, in lower case.
    views: HashSet<String>,
    statements: Vec<Statement>,
}

impl Visitor for Reader {
    const FLAG: &'static str = "--check-with";

    fn variables(&self) -> &Session {
        &self.variables
    }

    fn statement(&mut self, source: Source) -> Flow {
        let role = self.role_of(source.text).unwrap_or(Role::Write);
        if role == Role::Write
            && let Err(error) = ScratchSpace::check(&self.variables, source.text)
        {
            let message = "--check-with refuses a statement that may write outside its scratch folders, and has run nothing";
            return self.fail(&Failure::usage(message).with_hint(error.message()), Some(source));
        }
        self.statements.push(Statement { text: source.text.to_owned(), role, origin: log::origin(source) });
        Ok(())
    }

    fn fail(&mut self, failure: &Failure, source: Option<Source>) -> Flow {
        failure.print(source);
        Err(Stop::Failed)
    }
}

impl Reader {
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
