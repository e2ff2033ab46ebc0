//! Statements other than queries: definitions, writes, settings and the like.

mod alter;
mod define;
mod delta;
mod function;
mod hive;
mod inspect;
mod measure;
mod parts;
mod paths;
#[cfg(feature = "remote")]
pub mod relay;
mod script;
mod session;
mod write;

pub use measure::subqueries;
pub use paths::path_literals;
pub use session::{Markers, markers, skip_comments};

use super::Dialect;
use super::cursor::{ComputeText, Cursor};
pub use super::print::{quote_identifier, quote_string, type_sql};

pub use super::{parse_name, parse_query, parse_type};
use crate::context::deep;
use crate::error::{Class, Error, Result};
pub use crate::tree::command::*;

/// Statements of Spark's that skiff refuses by name, rather than as a syntax error.
const REFUSED: &[&str] = &[
    "ADD ARCHIVE",
    "ADD FILE",
    "ADD JAR",
    "BEGIN TRANSACTION",
    "CALL",
    "COMMIT",
    "GRANT",
    "LIST",
    "LOAD DATA",
    "REVOKE",
    "ROLLBACK",
    "START TRANSACTION",
];

/// Parses one statement, which may end with semicolons.
/// `compute` is called for parameters that stand for strings, and for what is in `IDENTIFIER(…)`.
pub fn parse(sql: &str, dialect: Dialect, compute: &ComputeText) -> Result<Command> {
    if let Some(command) = session::parse_setting(sql)? {
        return Ok(command);
    }
    let mut cursor = Cursor::in_dialect(sql, dialect, Some(compute))?;
    if cursor.at_end() {
        return Err(Error::new(Class::PARSE_EMPTY_STATEMENT, "the statement is empty"));
    }
    let command = if cursor.at_script() { cursor.script()? } else { cursor.command()? };
    cursor.finish()?;
    Ok(command)
}

/// Parses one of the ordinary statements of a script.
pub fn parse_in_script(sql: &str, dialect: Dialect, compute: &ComputeText) -> Result<Command> {
    let mut cursor = Cursor::in_dialect(sql, dialect, Some(compute))?;
    cursor.is_in_script = true;
    cursor.command()
}

impl Cursor<'_> {
    fn command(&mut self) -> Result<Command> {
        if let Some(command) = self.delta_command()? {
            return Ok(command);
        }
        match self.word_at(0).map(str::to_ascii_uppercase).as_deref() {
            Some("ALTER") => self.alter(),
            Some("ANALYZE") => self.analyze(),
            Some("CACHE" | "CLEAR" | "REFRESH" | "UNCACHE") => self.cache(),
            Some("BENCHMARK") => self.benchmark(),
            Some("COMMENT") => self.comment_on(),
            Some("COMPARE") => self.compare(),
            Some("CREATE") => self.create(),
            Some("DECLARE") => self.declare(),
            Some("DESC" | "DESCRIBE") => self.describe(),
            Some("DROP") => self.drop_object(),
            Some("EXECUTE") => self.execute_immediate(),
            Some("EXPLAIN") => self.explain(),
            Some("INSERT") => self.insert(None),
            Some("MSCK" | "REPAIR") => self.repair(),
            Some("SET") => self.set(),
            Some("SHOW") => self.show(),
            Some("SUMMARIZE") => self.summarize(),
            Some("TRUNCATE") => self.truncate(),
            Some("TUNE") => self.tune(),
            Some("USE") => self.use_database(),
            Some("WITH") => match self.with_clause()? {
                with if self.at("INSERT") => self.insert(with),
                with if self.at_change() => self.change(with),
                with => self.query_or_inserts(with),
            },
            _ => {
                self.refuse_any(REFUSED)?;
                self.query_or_inserts(None)
            }
        }
    }

    fn explain(&mut self) -> Result<Command> {
        self.expect("EXPLAIN")?;
        self.refuse_any(&["CODEGEN", "LOGICAL"])?;
        let modes = [
            ("EXTENDED", ExplainMode::Extended),
            ("FORMATTED", ExplainMode::Formatted),
            ("COST", ExplainMode::Cost),
            ("RULES", ExplainMode::Rules),
            ("ANALYZE", ExplainMode::Analyze),
            ("SHUFFLE", ExplainMode::Shuffle),
        ];
        let mode = modes.into_iter().find(|(word, _)| self.take(word));
        let command = Box::new(deep(|| self.command())?);
        Ok(Command::Explain { mode: mode.map_or(ExplainMode::Physical, |(_, mode)| mode), command })
    }
}
