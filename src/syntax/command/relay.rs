//! Reads only as much of a statement as it takes to run it on Spark.
//!
//! Spark's own statements pass unread, so they may use any syntax that the server knows. So do the
//! queries inside skiff's `BENCHMARK`, `COMPARE`, `EXPLAIN ANALYZE` and `SUMMARIZE`.

use std::ops::Range;

use super::session::{first_word, parse_setting, skip_comments};
use super::{Alternative, Command, Cursor, SettingCommand};
use crate::error::Result;
use crate::syntax::print::name_sql;

pub enum Relayed {
    /// One of Spark's statements.
    AsWritten(Sort),
    Benchmark {
        runs: usize,
        query: UnreadQuery,
    },
    Compare {
        runs: usize,
        alternatives: Vec<Alternative<UnreadQuery>>,
    },
    ExplainCompare(Vec<Alternative<UnreadQuery>>),
    ExplainAnalyze(UnreadQuery),
    Summarize(UnreadQuery),
    /// One of skiff's statements that needs skiff's engine.
    LocalOnly(&'static str),
}

/// What a statement's first words say about its result and its effects.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Sort {
    /// A query, unless it turns out to have no columns, as `WITH … INSERT` has none.
    Query,
    /// It may be anything: a block, a procedure, or SQL in a string.
    Dynamic,
    /// It changes the settings or the current database.
    Configure,
    /// Its result is text to print as it stands.
    Text,
    Describe,
    ShowRelations,
    Other,
}

pub struct UnreadQuery {
    /// In brackets, within which Spark takes nothing but a query.
    pub text: String,
    /// Which of the statement's `?` it holds.
    pub parameters: Range<usize>,
}

/// The statement as a `SET` or `RESET` of a setting, if it is one.
pub fn setting_command(sql: &str) -> Option<SettingCommand> {
    if let Ok(Some(Command::Setting(command))) = parse_setting(sql) { Some(command) } else { None }
}

pub fn relay(sql: &str) -> Result<Relayed> {
    let (first, rest) = first_word(skip_comments(sql));
    let (second, rest) = first_word(skip_comments(rest));
    let third = first_word(skip_comments(rest)).0;
    let [first, second, third] = [first, second, third].map(str::to_ascii_uppercase);
    Ok(Relayed::AsWritten(match (&*first, &*second, &*third) {
        ("TUNE", ..) => return Ok(Relayed::LocalOnly("TUNE")),
        ("EXPLAIN", "SHUFFLE", _) => return Ok(Relayed::LocalOnly("EXPLAIN SHUFFLE")),
        ("EXPLAIN", "RULES", _) => return Ok(Relayed::LocalOnly("EXPLAIN RULES")),
        ("SHOW", "CACHE", _) => return Ok(Relayed::LocalOnly("SHOW CACHE")),
        ("EXPLAIN", "ANALYZE", "TABLES") => Sort::Text,
        ("BENCHMARK" | "COMPARE" | "SUMMARIZE", ..) | ("EXPLAIN", "ANALYZE" | "COMPARE", _) => {
            let mut cursor = Cursor::new(sql)?;
            let relayed = cursor.own_statement()?;
            return cursor.finish().map(|()| relayed);
        }
        ("" | "SELECT" | "WITH" | "VALUES" | "FROM" | "TABLE", ..) => Sort::Query,
        ("BEGIN" | "CALL" | "EXECUTE", ..) => Sort::Dynamic,
        ("SET" | "RESET" | "USE", ..) => Sort::Configure,
        ("EXPLAIN", ..) | ("SHOW", "CREATE", _) | ("DESC" | "DESCRIBE", "FUNCTION", _) => Sort::Text,
        ("DESC" | "DESCRIBE", ..) => Sort::Describe,
        ("SHOW", "TABLES" | "VIEWS", _) => Sort::ShowRelations,
        _ => Sort::Other,
    }))
}

impl Cursor<'_> {
    fn own_statement(&mut self) -> Result<Relayed> {
        if self.take("BENCHMARK") {
            return Ok(Relayed::Benchmark { runs: self.runs()?, query: self.unread_query()? });
        }
        if self.take("EXPLAIN ANALYZE") {
            return self.unread_query().map(Relayed::ExplainAnalyze);
        }
        if self.take("SUMMARIZE") {
            if self.at_query() {
                return self.unread_query().map(Relayed::Summarize);
            }
            let text = format!("(TABLE {})", name_sql(&self.name()?.parts));
            return Ok(Relayed::Summarize(UnreadQuery { text, parameters: 0..0 }));
        }
        let is_explained = self.take("EXPLAIN");
        self.expect("COMPARE")?;
        let (runs, alternatives) = (self.runs()?, self.alternatives(Self::unread_query)?);
        Ok(if is_explained {
            Relayed::ExplainCompare(alternatives)
        } else {
            Relayed::Compare { runs, alternatives }
        })
    }

    /// Skips to the end of the statement, or to a bracket that was opened before.
    fn unread_query(&mut self) -> Result<UnreadQuery> {
        if !self.at_query() {
            return Err(self.expected("a query"));
        }
        let (start, first_parameter) = (self.offset(), self.parameters_before());
        self.skip_bracketed_text();
        let parameters = first_parameter..self.parameters_before();
        Ok(UnreadQuery { text: format!("({}\n)", self.text_since(start)), parameters })
    }
}
