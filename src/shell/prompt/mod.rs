//! The interactive prompt: line editing, history, and the loop that runs what is entered.

mod complete;
mod highlight;
mod keywords;
mod scope;

use std::borrow::Cow;
use std::cell::Cell;
use std::io::{self, Write};
use std::path::PathBuf;
use std::sync::LazyLock;

use regex::Regex;
use rustyline::completion::{Completer, Pair};
use rustyline::error::ReadlineError;
use rustyline::highlight::{CmdKind, Highlighter};
use rustyline::hint::{Hint, Hinter, HistoryHinter};
use rustyline::history::DefaultHistory;
use rustyline::validate::{ValidationContext, ValidationResult, Validator};
use rustyline::{CompletionType, Config, Context, Editor, Helper};
use skiff::Session;

use super::failure::Failure;
use super::last_result::LastResult;
use super::runner::{Flow, Shell, Stop};
use super::script::{self, Steps};
use super::terminal::{self, Ink, Palette};
use super::{commands, connection, interrupt};

const HISTORY_SIZE: usize = 10_000;

/// Whether `text` gives a value to a setting, option or property whose key marks it as a secret.
fn gives_a_secret(text: &str) -> bool {
    const CLAUSE: &str = r"\bSET\s+[^\s=]*|(OPTIONS|PROPERTIES)\s*\(.*";
    const KEY: &str =
        r"secret|password|token|access[.]?key|credential|(account|encryption|private|provided).key|\.sas\.";
    // A web address with a query may be signed, and a login may stand before a host.
    const ADDRESS: &str = r"https?://\S*\?\S|://[^\s/]*:[^\s/]*@";
    static PATTERN: LazyLock<Regex> =
        LazyLock::new(|| Regex::new(&format!("(?is)({CLAUSE})({KEY})|{ADDRESS}")).expect("a valid pattern"));
    PATTERN.is_match(text)
}

pub fn run(shell: &mut Shell) -> Flow {
    interrupt::enter_prompt();
    let ending = Prompt::new(&shell.session).and_then(|prompt| prompt.converse(shell));
    // What failed at the prompt has been seen, and is not the program's failure.
    shell.has_failed = false;
    ending.map_err(|error| {
        Failure::reading("the terminal", &io::Error::other(error)).print(None);
        Stop::Failed
    })
}

struct Prompt {
    editor: Editor<Assistant, DefaultHistory>,
    history_file: Option<PathBuf>,
    palette: Palette,
}

impl Prompt {
    fn new(session: &Session) -> rustyline::Result<Self> {
        let config = Config::builder()
            .max_history_size(HISTORY_SIZE)?
            .history_ignore_space(true)
            .completion_type(CompletionType::List)
            .completion_show_all_if_ambiguous(true)
            .build();
        let palette = Palette::for_results();
        let mut editor = Editor::with_config(config)?;
        editor.set_helper(Some(Assistant {
            session: session.clone(),
            last_result: LastResult::default(),
            palette,
            is_editing: Cell::new(true),
        }));
        let folder = dirs::state_dir().or_else(dirs::data_local_dir).map(|folder| folder.join("skiff"));
        let history_file = folder.map(|folder| folder.join("history"));
        if let Some(path) = &history_file {
            // There is none on the first run.
            let _ = editor.load_history(path);
        }
        Ok(Self { editor, history_file, palette })
    }

    fn converse(mut self, shell: &mut Shell) -> rustyline::Result<()> {
        let tables = terminal::counted(scope::listed(&shell.session, "SHOW TABLES", 1).len(), "table");
        shell.note(&format!("skiff {}, {tables}. Enter .help for help.", env!("CARGO_PKG_VERSION")));
        let mut draft = String::new();
        loop {
            if let Some(assistant) = self.editor.helper_mut() {
                assistant.session = shell.session.clone();
                assistant.last_result = shell.last_result.clone();
            }
            let label = label(&shell.session);
            let prompt = (&label, self.palette.paint(Ink::Accent, &label));
            let text = match self.editor.readline_with_initial(&prompt, (&std::mem::take(&mut draft), "")) {
                Ok(text) => text,
                Err(ReadlineError::Interrupted) => continue,
                Err(ReadlineError::Eof) => return Ok(()),
                Err(ReadlineError::Io(error)) if error.kind() == io::ErrorKind::InvalidData => {
                    terminal::warn("that was not valid UTF-8");
                    continue;
                }
                Err(error) => return Err(error),
            };
            if commands::find(text.trim().trim_end_matches(';'))
                .is_some_and(|command| command.names[0] == ".edit")
            {
                draft = self.edit_last_statement();
                continue;
            }
            self.remember(&text);
            if shell.run_text(&text) == Err(Stop::Quit) {
                return Ok(());
            }
            shell.save_profile();
        }
    }

    /// Saves at once, so that the history outlives a crash and prompts side by side share it.
    fn remember(&mut self, text: &str) {
        if connection::has_parameters(text) || gives_a_secret(text) {
            return;
        }
        let (Ok(true), Some(path)) = (self.editor.add_history_entry(text.trim_end()), &self.history_file)
        else {
            return;
        };
        let folder = path.parent().map_or(Ok(()), std::fs::create_dir_all);
        if let Err(error) =
            folder.map_err(ReadlineError::from).and_then(|()| self.editor.append_history(path))
        {
            terminal::warn(&format!("the history cannot be kept in {}: {error}", path.display()));
            self.history_file = None;
        }
    }

    /// The edited text, to be put at the prompt.
    fn edit_last_statement(&self) -> String {
        let last =
            self.editor.history().iter().rev().find(|entry| !script::is_command(&format!("{entry}\n")));
        edit(last.map_or("", String::as_str)).unwrap_or_else(|error| {
            Failure::usage(format!("the editor failed: {error}"))
                .with_hint("set VISUAL or EDITOR")
                .print(None);
            String::new()
        })
    }
}

/// `skiff> `, with any server and any database but the default one.
fn label(session: &Session) -> String {
    let server =
        session.remote_address().map(|address| address.replacen("sc://", "@", 1)).unwrap_or_default();
    match session.current_database().as_str() {
        "default" => format!("skiff{server}> "),
        database => format!("skiff{server} ({})> ", terminal::escape(database)),
    }
}

fn edit(text: &str) -> io::Result<String> {
    let mut file = tempfile::Builder::new().prefix("skiff-").suffix(".sql").tempfile()?;
    writeln!(file, "{text}")?;
    let path = file.into_temp_path();
    let chosen = terminal::first_variable(&["VISUAL", "EDITOR"]);
    let usual = if cfg!(windows) { "notepad" } else { "vi" };
    let status = terminal::user_command(chosen.as_deref().unwrap_or(usual)).arg(&path).status()?;
    if !status.success() {
        return Err(io::Error::other(status.to_string()));
    }
    Ok(std::fs::read_to_string(&path)?.replace("\r\n", "\n").trim_end().to_owned())
}

/// What the line editor asks for help as the user types.
struct Assistant {
    session: Session,
    last_result: LastResult,
    palette: Palette,
    /// False for the last drawing of a line, which should not keep a bracket marked.
    is_editing: Cell<bool>,
}

impl Helper for Assistant {}

impl Completer for Assistant {
    type Candidate = Pair;

    fn complete(&self, text: &str, cursor: usize, _: &Context) -> rustyline::Result<(usize, Vec<Pair>)> {
        let _loan = self.last_result.lend(text, &self.session);
        let completions = complete::at(text, cursor, &self.session);
        Ok((completions.start, completions.candidates))
    }
}

/// Grey text after the cursor.
enum Suggestion {
    /// The rest of an earlier entry.
    History(String),
    Reminder,
}

impl Hint for Suggestion {
    fn display(&self) -> &str {
        self.completion().unwrap_or("-- go on, or end the statement with ;")
    }

    fn completion(&self) -> Option<&str> {
        if let Self::History(rest) = self { Some(rest) } else { None }
    }
}

impl Hinter for Assistant {
    type Hint = Suggestion;

    fn hint(&self, text: &str, cursor: usize, context: &Context) -> Option<Suggestion> {
        // Without colour a suggestion would look as if it had been typed.
        if !self.palette.has_colour() {
            return None;
        }
        let rest = HistoryHinter::new().hint(text, cursor, context);
        let is_on_new_line = || cursor == text.len() && text.ends_with('\n') && !Steps::are_complete(text);
        let rest = rest.filter(|rest| terminal::escape_lines(rest) == *rest);
        rest.map(Suggestion::History).or_else(|| is_on_new_line().then_some(Suggestion::Reminder))
    }
}

impl Highlighter for Assistant {
    fn highlight<'l>(&self, text: &'l str, cursor: usize) -> Cow<'l, str> {
        highlight::colour(text, self.is_editing.get().then_some(cursor), self.palette).into()
    }

    fn highlight_hint<'h>(&self, hint: &'h str) -> Cow<'h, str> {
        self.palette.paint(Ink::Faint, hint).into()
    }

    fn highlight_char(&self, _: &str, _: usize, kind: CmdKind) -> bool {
        self.is_editing.set(kind != CmdKind::ForcedRefresh);
        self.palette.has_colour()
    }
}

impl Validator for Assistant {
    fn validate(&self, context: &mut ValidationContext) -> rustyline::Result<ValidationResult> {
        let is_complete = Steps::are_complete(context.input());
        Ok(if is_complete { ValidationResult::Valid(None) } else { ValidationResult::Incomplete })
    }
}
