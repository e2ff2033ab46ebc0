//! Commands about the session: SET, RESET, USE, variables and the cache.

use sqlparser::tokenizer::Token;

use super::{CacheCommand, Command, Cursor, Execute, Name, SettingCommand, VariableCommand};
use crate::error::{Class, Error, Result};
use crate::tree::ExprKind;

/// Parses `SET key = value` or `RESET key`. A value is raw text that need not even be made of tokens.
pub fn parse_setting(sql: &str) -> Result<Option<Command>> {
    let (verb, rest) = first_word(skip_comments(sql));
    let rest = rest.trim_end_matches(|last: char| last == ';' || last.is_whitespace()).trim_start();
    let command = if verb.eq_ignore_ascii_case("RESET") {
        match setting_key(rest) {
            _ if rest.is_empty() => SettingCommand::Reset(None),
            Some((key, "")) => SettingCommand::Reset(Some(key)),
            _ => return Err(invalid_setting()),
        }
    } else if verb.eq_ignore_ascii_case("SET") {
        match setting_key(rest) {
            _ if rest.is_empty() => SettingCommand::List,
            _ if rest == "-v" => SettingCommand::Explain,
            Some((key, "")) => SettingCommand::Get(key),
            Some((key, after)) if after.starts_with('=') => {
                let value = after[1..].trim_start();
                let unquoted = backquoted(value).filter(|(_, after)| after.is_empty());
                SettingCommand::Set {
                    key,
                    value: unquoted.map_or_else(|| value.to_owned(), |(value, _)| value),
                }
            }
            Some((key, _)) if ["TIME", "VAR", "VARIABLE", "CATALOG"].contains(&&*key.to_uppercase()) => {
                return Ok(None);
            }
            _ => return Err(invalid_setting()),
        }
    } else {
        return Ok(None);
    };
    Ok(Some(Command::Setting(command)))
}

/// The kinds of parameter that a statement has.
#[derive(Default)]
pub struct Markers {
    pub has_positional: bool,
    pub has_named: bool,
}

pub fn markers(sql: &str) -> Markers {
    // The value of a setting need not be made of tokens.
    let Ok(mut cursor) = Cursor::new(sql) else { return Markers::default() };
    let mut markers = Markers { has_positional: cursor.parameter_count() > 0, has_named: false };
    while !cursor.at_end() {
        let [before, colon, name] = [0, 1, 2].map(|ahead| cursor.lexeme_at(ahead));
        // Not the colon of `STRUCT<a:INT>` or of a path.
        let joins =
            matches!(before.token, Token::Word(_) | Token::RParen) && before.span.end == colon.span.start;
        markers.has_named |= colon.token == Token::Colon && !joins && colon.span.end == name.span.start;
        cursor.advance();
    }
    markers
}

fn invalid_setting() -> Error {
    Error::new(Class::INVALID_SET_SYNTAX, "expected `SET key = value`, `SET key` or `RESET key`")
        .with_hint("put a key with other characters than letters, digits and `_.:-` in backquotes")
}

pub fn skip_comments(mut sql: &str) -> &str {
    loop {
        sql = sql.trim_start();
        let end = if sql.starts_with("--") {
            "\n"
        } else if sql.starts_with("/*") {
            "*/"
        } else {
            return sql;
        };
        sql = sql[2..].split_once(end).map_or("", |(_, rest)| rest);
    }
}

pub(super) fn first_word(text: &str) -> (&str, &str) {
    text.split_at(text.find(|next: char| !next.is_alphanumeric() && next != '_').unwrap_or(text.len()))
}

/// The key that `text` starts with, and what follows it.
fn setting_key(text: &str) -> Option<(String, &str)> {
    let bare = || {
        let end =
            text.find(|next: char| !next.is_alphanumeric() && !"_.:-".contains(next)).unwrap_or(text.len());
        (end > 0).then(|| (text[..end].to_owned(), &text[end..]))
    };
    backquoted(text).or_else(bare).map(|(key, rest)| (key, rest.trim_start()))
}

fn backquoted(text: &str) -> Option<(String, &str)> {
    let (mut inside, mut rest) = (String::new(), text.strip_prefix('`')?);
    loop {
        let (part, after) = rest.split_once('`')?;
        inside.push_str(part);
        let Some(after) = after.strip_prefix('`') else { return Some((inside, after)) };
        inside.push('`');
        rest = after;
    }
}

impl Cursor<'_> {
    /// The forms of `SET` that are made of tokens.
    pub(super) fn set(&mut self) -> Result<Command> {
        self.expect("SET")?;
        if self.take("TIME ZONE") {
            let zone = (!self.take("LOCAL")).then(|| self.expr()).transpose()?;
            return Ok(Command::Setting(SettingCommand::TimeZone(zone)));
        }
        if self.at("CATALOG") && !self.is_in_script {
            self.advance();
            return self.set_catalog();
        }
        let is_keyword = !self.is_in_script || !matches!(self.token_at(1), Token::Eq | Token::Period);
        if !(is_keyword && self.take_any(&["VAR", "VARIABLE"]) || self.is_in_script) {
            return Err(self.expected("TIME ZONE or VARIABLE"));
        }
        if *self.token_at(0) == Token::LParen {
            let names = self.bracketed(Self::name)?;
            self.expect_token(Token::Eq)?;
            return Ok(Command::Variable(VariableCommand::AssignRow { names, query: self.query()? }));
        }
        let assignments = self.list(|cursor| {
            let name = cursor.name()?;
            cursor.expect_token(Token::Eq)?;
            Ok((name, (!cursor.take("DEFAULT")).then(|| cursor.expr()).transpose()?))
        })?;
        Ok(Command::Variable(VariableCommand::Assign(assignments)))
    }

    fn set_catalog(&mut self) -> Result<Command> {
        let span = self.span();
        let catalog = if self.at_string() { self.string()? } else { self.identifier()? };
        if !catalog.eq_ignore_ascii_case("spark_catalog") {
            return Err(Error::new(
                Class::CATALOG_NOT_FOUND,
                format!("there is no catalog named `{catalog}`"),
            )
            .with_span(span));
        }
        Ok(Command::Use(Name::bare(&catalog)))
    }

    pub(super) fn execute_immediate(&mut self) -> Result<Command> {
        self.expect("EXECUTE IMMEDIATE")?;
        let text = self.expr()?;
        let into = match self.take("INTO") {
            true if *self.token_at(0) == Token::LParen => self.bracketed(Self::name)?,
            true => self.list(Self::name)?,
            false => Vec::new(),
        };
        let mut arguments = self.list_after("USING", |cursor| cursor.aliased_expr(&[]))?;
        if let [only] = arguments.as_slice()
            && let ExprKind::Row(listed) = only.kind()
        {
            arguments = listed.clone();
        }
        Ok(Command::Execute(Execute { text, into, arguments }))
    }

    pub(super) fn declare(&mut self) -> Result<Command> {
        self.expect("DECLARE")?;
        let replace = self.take("OR REPLACE");
        if matches!(self.token_at(1), Token::Word(_)) {
            self.take_any(&["VARIABLE", "VAR"]);
        }
        let names = self.list(Self::name)?;
        let has_type = !self.at_end() && !self.at("DEFAULT") && *self.token_at(0) != Token::Eq;
        let ty = has_type.then(|| self.data_type()).transpose()?;
        let has_default = self.take("DEFAULT") || self.take_token(Token::Eq);
        if !has_type && !has_default {
            return Err(self
                .invalid("a variable needs a type or a default")
                .with_subclass("VARIABLE_TYPE_OR_DEFAULT_REQUIRED"));
        }
        let default = has_default.then(|| self.expr()).transpose()?;
        Ok(Command::Variable(VariableCommand::Declare { names, replace, ty, default }))
    }

    pub(super) fn use_database(&mut self) -> Result<Command> {
        self.expect("USE")?;
        if matches!(self.token_at(1), Token::Word(_)) {
            self.take_any(&["DATABASE", "SCHEMA", "NAMESPACE"]);
        }
        Ok(Command::Use(self.name()?))
    }

    pub(super) fn cache(&mut self) -> Result<Command> {
        let command = if self.take("CACHE") {
            let lazy = self.take("LAZY");
            self.expect("TABLE")?;
            let name = self.name()?;
            // The only option is the storage level, and a cache is always in memory.
            if self.take("OPTIONS") {
                self.properties()?;
            }
            let query = (self.take("AS") || !self.at_end()).then(|| self.query_text()).transpose()?;
            CacheCommand::Cache { name, lazy, query }
        } else if self.take("UNCACHE") {
            self.expect("TABLE")?;
            CacheCommand::Uncache { if_exists: self.take("IF EXISTS"), name: self.name()? }
        } else if self.take("REFRESH") {
            self.refuse_any(&["FUNCTION"])?;
            self.take("TABLE");
            if self.at_string() {
                CacheCommand::RefreshPath(self.string()?)
            } else {
                CacheCommand::Refresh(self.name()?)
            }
        } else {
            self.expect("CLEAR CACHE")?;
            CacheCommand::Clear
        };
        Ok(Command::Cache(command))
    }
}
