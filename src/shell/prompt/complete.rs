//! Tab completion: works out what kind of name belongs at the cursor, and lists those that fit.

use std::path::Path;

use rustyline::completion::Pair;
use skiff::Session;

use super::keywords::{self, is_keyword};
use super::scope::{Relation, Scope, listed};
use crate::shell::commands::{self, Argument, COMMANDS};
use crate::shell::output::Format;
use crate::shell::tokens::{self, Kind, Token, is_word_character};
use crate::shell::{help, paths, script, terminal};

/// Outside a FROM clause, a table's name follows these.
const BEFORE_A_TABLE: [&str; 7] = ["TABLE", "VIEW", "INTO", "OVERWRITE", "DESCRIBE", "SUMMARIZE", "EXISTS"];
const INSIDE_CASE: [&str; 4] = ["WHEN", "THEN", "ELSE", "END"];
const FILE_FORMATS: [&str; 3] = ["parquet", "csv", "json"];

pub struct Completions {
    /// Where the text that a candidate replaces begins.
    pub start: usize,
    pub candidates: Vec<Pair>,
}

/// What has been typed of the name at the cursor.
#[derive(Clone, Copy)]
struct Typed<'a> {
    start: usize,
    text: &'a str,
}

pub fn at(text: &str, cursor: usize, session: &Session) -> Completions {
    let before = &text[..cursor];
    let line_start = before.rfind('\n').map_or(0, |end| end + 1);
    if script::is_command(&before[line_start..]) && script::Steps::are_complete(&before[..line_start]) {
        return in_command(before, line_start, session);
    }
    let all: Vec<_> = tokens::code(text).collect();
    let first =
        all.iter().rposition(|token| token.is(";") && token.start < cursor).map_or(0, |last| last + 1);
    let length = all[first..].iter().position(|token| token.is(";")).unwrap_or(all.len() - first);
    let statement = &all[first..first + length];

    let open = tokens::tokenize(before).last().filter(|token| token.is_open);
    let word = Typed::ending(before, is_word_character);
    match (open, statement) {
        (Some(token), _) if token.kind == Kind::Comment => word.among(Vec::<String>::new()),
        (Some(token), _) if token.kind == Kind::String || follows_file_format(statement, token.start) => {
            let quote = token.text.find(['\'', '"', '`']).unwrap_or(0);
            Typed::after(before, token.start + quote + 1).paths()
        }
        (Some(token), _) => in_query(text, statement, Typed::after(before, token.start), session),
        (None, [first, ..]) if first.end() < word.start && first.is("SOURCE") => {
            Typed::ending(before, |character| !character.is_whitespace()).paths()
        }
        (None, [first, ..]) if first.end() < word.start && first.is_any(&["SET", "RESET"]) => {
            let keys = session.settings().into_iter().map(|setting| setting.key);
            let key = Typed::ending(before, |character| is_word_character(character) || character == '.');
            key.among(keys.filter(|_| before[first.end()..key.start].trim().is_empty()))
        }
        (None, _) => in_query(text, statement, word, session),
    }
}

fn follows_file_format(statement: &[Token], offset: usize) -> bool {
    statement
        .windows(2)
        .any(|pair| pair[0].is_any(&FILE_FORMATS) && pair[1].is(".") && pair[1].end() == offset)
}

fn in_command(before: &str, line_start: usize, session: &Session) -> Completions {
    let line = before[line_start..].trim_start();
    let Some((name, argument)) = line.split_once(' ') else {
        let names = COMMANDS.iter().map(|command| command.names.iter().find(|name| name[..1] == line[..1]));
        return Typed::after(before, before.len() - line.len()).among(names.flatten());
    };
    let typed = Typed::after(before, before.len() - argument.trim_start().len());
    match commands::find(name).map_or(Argument::OneOf(&[]), |command| command.argument) {
        Argument::Table => typed.names(table_names(session)),
        Argument::Path => typed.paths(),
        Argument::Format => typed.among(Format::names()),
        Argument::Topic => typed.among(function_names().chain(help::topic_names())),
        Argument::OneOf(words) => typed.among(words),
    }
}

fn in_query(text: &str, statement: &[Token], typed: Typed, session: &Session) -> Completions {
    let before = &statement[..statement.partition_point(|token| token.start < typed.start)];
    if let [path @ .., dot] = before
        && dot.is(".")
        && let path @ [first, ..] = &path[dotted_name_start(path)..]
    {
        let scope = Scope::at(text, statement, first.start);
        let written = &text[first.start..dot.start];
        if scope.expects_table {
            return typed.names(listed(session, &format!("SHOW TABLES IN {written}"), 1));
        }
        let name = first.name().filter(|_| path.len() == 1).unwrap_or_default();
        let is_named = |relation: &&Relation| !name.is_empty() && relation.name.eq_ignore_ascii_case(&name);
        return typed.names(match scope.relations.iter().rfind(is_named) {
            Some(relation) => scope.columns(relation, session),
            None => scope.members(written, session),
        });
    }

    let Some(previous) = before.last() else { return typed.keywords(keywords::statements()) };
    let scope = Scope::at(text, statement, typed.start);
    let names = if scope.expects_table || previous.is_any(&BEFORE_A_TABLE) || is_only(before, "DESC") {
        let definitions = scope.definitions.iter().map(|definition| definition.name.clone());
        table_names(session).into_iter().chain(definitions).collect()
    } else if is_only(before, "USE") {
        listed(session, "SHOW DATABASES", 0)
    } else if previous.is("FUNCTION") {
        return typed.among(function_names());
    } else if ends_operand(before) {
        let in_case =
            before.iter().rfind(|token| token.is_any(&["CASE", "END"])).is_some_and(|last| last.is("CASE"));
        return typed.keywords(keywords::all().filter(|word| in_case || !INSIDE_CASE.contains(word)));
    } else {
        let columns = scope.relations.iter().flat_map(|relation| scope.columns(relation, session));
        let aliases = statement.windows(2).filter(|pair| pair[0].is("AS") && pair[1].end() < typed.start);
        let aliases = aliases.filter(|pair| !is_keyword(&pair[1])).filter_map(|pair| pair[1].name());
        columns.chain(aliases).collect()
    };

    // The statement's own names come alone, so that the hundreds of functions do not bury them.
    let mut completions = typed.names(names);
    if completions.candidates.is_empty() && scope.expects_table {
        completions = typed.among(FILE_FORMATS.map(|format| format!("{format}.`")));
    } else if completions.candidates.is_empty() && !typed.text.is_empty() {
        completions = typed.names(scope.relations.into_iter().map(|relation| relation.name).collect());
        completions.candidates.extend(typed.keywords(keywords::all()).candidates);
        let functions =
            function_names().filter(|name| !keywords::all().any(|word| word.eq_ignore_ascii_case(name)));
        let functions = functions.map(|name| typed.in_same_case(name) + "(");
        completions.candidates.extend(typed.among(functions).candidates);
    }
    completions
}

/// Where the name that `tokens` end with begins, such as `t.orders[0].customer`.
fn dotted_name_start(tokens: &[Token]) -> usize {
    let mut start = tokens.len();
    loop {
        start = match &tokens[..start] {
            [rest @ .., close] if close.is("]") => rest.iter().rposition(|token| token.is("[")).unwrap_or(0),
            [.., dot, _] if dot.is(".") => start - 2,
            _ => return start.saturating_sub(1),
        };
    }
}

fn is_only(tokens: &[Token], keyword: &str) -> bool {
    matches!(tokens, [token] if token.is(keyword))
}

/// Whether a keyword rather than a value comes next.
fn ends_operand(before: &[Token]) -> bool {
    match before {
        [.., opener, star] if star.is("*") => opener.is_any(&["SELECT", "DISTINCT", ",", "."]),
        [.., last] if last.kind == Kind::Symbol => last.is_any(&[")", "]"]),
        [.., last] => {
            !is_keyword(last) || last.is_any(&["GROUP", "ORDER", "SHOW", "CREATE", "DROP", "END", "IS"])
        }
        [] => false,
    }
}

fn table_names(session: &Session) -> Vec<String> {
    listed(session, "SHOW TABLES", 1)
}

fn function_names() -> impl Iterator<Item = &'static str> {
    let names = skiff::functions().flat_map(|function| function.names).copied();
    names.filter(|name| name.starts_with(is_word_character))
}

impl<'a> Typed<'a> {
    fn after(before: &'a str, start: usize) -> Self {
        Self { start, text: &before[start..] }
    }

    fn ending(before: &'a str, belongs: fn(char) -> bool) -> Self {
        Self::after(before, before.trim_end_matches(belongs).len())
    }

    fn begins(&self, candidate: &str) -> bool {
        candidate.to_lowercase().starts_with(&self.text.to_lowercase())
    }

    /// The candidates that continue what was typed, in any case.
    fn among(self, candidates: impl IntoIterator<Item = impl AsRef<str>>) -> Completions {
        let fitting = candidates.into_iter().filter(|candidate| self.begins(candidate.as_ref()));
        self.offer(fitting.map(|candidate| candidate.as_ref().to_owned()).collect())
    }

    fn offer(self, mut texts: Vec<String>) -> Completions {
        // A name with control characters in it cannot be put on the line safely.
        texts.retain(|text| terminal::escape(text) == *text);
        texts.sort();
        texts.dedup();
        let pair = |text: String| Pair { display: text.clone(), replacement: text };
        Completions { start: self.start, candidates: texts.into_iter().map(pair).collect() }
    }

    /// Like [`Typed::among`], with backticks around the names that need them.
    fn names(self, mut names: Vec<String>) -> Completions {
        let inside_backticks = self.text.strip_prefix('`');
        names.retain(|name| Self { text: inside_backticks.unwrap_or(self.text), ..self }.begins(name));
        let is_plain = |name: &str| {
            let is_word = name.chars().all(|character| character.is_ascii_alphanumeric() || character == '_');
            is_word && !name.starts_with(|first: char| first.is_ascii_digit()) && inside_backticks.is_none()
        };
        self.offer(
            names.into_iter().map(|name| if is_plain(&name) { name } else { tokens::quote(&name) }).collect(),
        )
    }

    fn keywords(self, keywords: impl Iterator<Item = &'static str>) -> Completions {
        self.among(keywords.map(|keyword| self.in_same_case(keyword)))
    }

    fn in_same_case(&self, word: &str) -> String {
        if self.text.contains(char::is_lowercase) { word.to_lowercase() } else { word.to_uppercase() }
    }

    fn paths(self) -> Completions {
        let (folder, name) =
            self.text.split_at(self.text.rfind(std::path::is_separator).map_or(0, |last| last + 1));
        let entries =
            Path::new(".").join(paths::in_home(Path::new(folder))).read_dir().into_iter().flatten().flatten();
        let fitting = entries.filter_map(|entry| {
            let found = entry.file_name().into_string().ok()?;
            let fits = found.starts_with(name) && (!found.starts_with('.') || name.starts_with('.'));
            fits.then(|| if entry.path().is_dir() { found + "/" } else { found })
        });
        Self { start: self.start + folder.len(), text: name }.offer(fitting.collect())
    }
}
