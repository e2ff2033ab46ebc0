//! Finds the tables and aliases that can be named at the cursor, in a statement that may be unfinished.

use skiff::{ColumnInfo, Session};

use super::keywords::is_keyword;
use crate::shell::tokens::Token;

/// The keywords that end a FROM clause.
const AFTER_FROM: [&str; 12] = [
    "SELECT", "WHERE", "GROUP", "HAVING", "ORDER", "LIMIT", "QUALIFY", "WINDOW", "SORT", "CLUSTER", "VIEW",
    "|",
];
const SET_OPERATORS: [&str; 4] = ["UNION", "INTERSECT", "EXCEPT", "MINUS"];
const MAX_DEPTH: usize = 64;

#[derive(Default)]
pub struct Scope<'a> {
    /// Those of the innermost query last.
    pub relations: Vec<Relation<'a>>,
    /// The WITH definitions that end before the cursor.
    pub definitions: Vec<Relation<'a>>,
    /// Whether the cursor is where a FROM clause needs a table.
    pub expects_table: bool,
}

/// A table, a file, a subquery or a table function.
pub struct Relation<'a> {
    /// Its alias, or else its own name.
    pub name: String,
    /// As it is written.
    sql: &'a str,
}

impl<'a> Scope<'a> {
    /// `cursor` is the start of the dotted name that is being typed.
    pub fn at(text: &'a str, statement: &[Token], cursor: usize) -> Self {
        let mut scope = Self::default();
        let mut level = Some(statement);
        for _ in 0..MAX_DEPTH {
            level = level.and_then(|tokens| scope.read_level(text, tokens, cursor));
        }
        scope
    }

    /// The session binds the relation, so this knows whatever the statement would.
    pub fn columns(&self, relation: &Relation, session: &Session) -> Vec<String> {
        let columns = self.select("*", relation, session).unwrap_or_default();
        columns.iter().map(|column| column.name().to_owned()).collect()
    }

    /// The members of the struct that `path` names, in the innermost relation that has it.
    pub fn members(&self, path: &str, session: &Session) -> Vec<String> {
        let columns = self.relations.iter().rev().find_map(|relation| self.select(path, relation, session));
        let members = columns.iter().flatten().flat_map(ColumnInfo::members);
        members.map(|member| member.name().to_owned()).collect()
    }

    /// The columns of `SELECT items FROM relation`, if that binds.
    fn select(&self, items: &str, relation: &Relation, session: &Session) -> Option<Vec<ColumnInfo>> {
        let definitions: Vec<_> = self.definitions.iter().map(|definition| definition.sql).collect();
        let select = format!("SELECT {items} FROM {}", relation.sql);
        let with = (!definitions.is_empty()).then(|| format!("WITH {} {select}", definitions.join(", ")));
        with.iter().chain([&select]).find_map(|query| session.query(query).columns().ok())
    }

    /// Reads the tokens of one depth of brackets, and returns those in the brackets around the cursor.
    fn read_level<'t>(
        &mut self,
        text: &'a str,
        tokens: &'t [Token<'t>],
        cursor: usize,
    ) -> Option<&'t [Token<'t>]> {
        let (outer, mut inner, mut in_from, mut index) = (self.relations.len(), None, false, 0);
        self.expects_table = false;
        while let Some(token) = tokens.get(index) {
            let rest = &tokens[index + 1..];
            if token.is_any(&SET_OPERATORS) && !(index > 0 && tokens[index - 1].is("*")) {
                if token.start >= cursor {
                    break;
                }
                self.relations.truncate(outer);
            }
            let starts_relation = token.is_any(&["FROM", "JOIN"]) || (in_from && token.is(","));
            in_from = starts_relation || (in_from && !token.is_any(&AFTER_FROM));
            if token.end() <= cursor {
                self.expects_table = starts_relation;
            }
            if starts_relation {
                self.relations.extend(relation(text, rest, cursor));
            } else if token.is_any(&["WITH", "RECURSIVE", ","]) {
                self.definitions.extend(definition(text, rest, cursor));
            }
            let length = group_length(&tokens[index..]).unwrap_or(tokens.len() - index + 1);
            let close = tokens.get(index + length - 1).map_or(usize::MAX, |close| close.start);
            if token.is("(") && (token.end()..=close).contains(&cursor) {
                inner = Some(&tokens[index + 1..index + length - 1]);
            }
            index += length;
        }
        inner
    }
}

/// One column of what a command lists, or nothing if it fails.
pub fn listed(session: &Session, sql: &str, column: usize) -> Vec<String> {
    let rows = session.sql(sql).and_then(|mut rows| rows.collect_values()).unwrap_or_default();
    rows.iter().filter_map(|row| Some(row.get(column)?.as_str()?.to_owned())).collect()
}

/// The number of tokens in the bracketed group that `tokens` starts with, if it is closed; or else 1.
fn group_length(tokens: &[Token]) -> Option<usize> {
    let mut depth = 0;
    let closes = |token: &Token| {
        depth += isize::from(token.is("(")) - isize::from(token.is(")"));
        depth <= 0
    };
    tokens.iter().position(closes).map(|last| last + 1)
}

/// The position after the brackets at `index`, if there are any.
fn skip_brackets(tokens: &[Token], index: usize) -> Option<usize> {
    let has_brackets = tokens.get(index).is_some_and(|token| token.is("("));
    Some(index + if has_brackets { group_length(&tokens[index..])? } else { 0 })
}

/// Reads `name[.name…] [(…)] [[AS] alias [(…)]]`, unless the cursor is in it.
fn relation<'a>(text: &'a str, tokens: &[Token], cursor: usize) -> Option<Relation<'a>> {
    let is_at = |index: usize, text| tokens.get(index).is_some_and(|token| token.is(text));
    let (mut name, mut end) = (String::new(), 0);
    while let Some(part) = tokens.get(end).and_then(Token::name) {
        (name, end) = (part, end + 1);
        if !is_at(end, ".") {
            break;
        }
        end += 1;
    }
    end = skip_brackets(tokens, end)?;
    let alias = end + usize::from(is_at(end, "AS"));
    if let Some(token) = tokens.get(alias).filter(|token| !is_keyword(token) && token.start != cursor)
        && let Some(alias_name) = token.name()
    {
        (name, end) = (alias_name, skip_brackets(tokens, alias + 1)?);
    }
    let range = tokens.first()?.start..tokens[end.checked_sub(1)?].end();
    (!range.contains(&cursor)).then(|| Relation { name, sql: &text[range] })
}

/// Reads `name [(…)] AS (…)`, if it ends before the cursor.
fn definition<'a>(text: &'a str, tokens: &[Token], cursor: usize) -> Option<Relation<'a>> {
    let name = tokens.first()?.name()?;
    let keyword = skip_brackets(tokens, 1)?;
    if !tokens.get(keyword)?.is("AS") || !tokens.get(keyword + 1)?.is("(") {
        return None;
    }
    let end = tokens[skip_brackets(tokens, keyword + 1)? - 1].end();
    (end <= cursor).then(|| Relation { name, sql: &text[tokens[0].start..end] })
}
