//! Statements other than queries: definitions, writes, settings and the like.

mod cursor;
mod define;
mod inspect;
mod measure;
mod quote;
#[cfg(feature = "remote")]
pub mod relay;
mod session;
mod tree;
mod write;

use cursor::{ComputeText, Cursor};
pub use measure::subqueries;
pub use quote::{quote_identifier, quote_string, type_sql};
pub use tree::*;

use crate::context::deep;
use crate::error::{Class, Error, Result};

/// Statements of Spark's that skiff refuses by name, rather than as a syntax error.
const REFUSED: &[&str] = &[
    "ADD ARCHIVE",
    "ADD FILE",
    "ADD JAR",
    "BEGIN",
    "CALL",
    "COMMENT ON",
    "COMMIT",
    "DELETE",
    "EXECUTE IMMEDIATE",
    "GRANT",
    "LIST",
    "LOAD DATA",
    "MERGE",
    "REPLACE TABLE",
    "REVOKE",
    "ROLLBACK",
    "START TRANSACTION",
    "UPDATE",
];

/// Parses one statement, which may end with semicolons.
/// `compute` is called for parameters that stand for strings, and for what is in `IDENTIFIER(…)`.
pub fn parse(sql: &str, compute: &ComputeText) -> Result<Command> {
    if let Some(command) = session::parse_setting(sql)? {
        return Ok(command);
    }
    let mut cursor = Cursor::new(sql)?;
    cursor.compute = Some(compute);
    if cursor.at_end() {
        return Err(Error::new(Class::PARSE_EMPTY_STATEMENT, "the statement is empty"));
    }
    let command = cursor.command()?;
    cursor.finish()?;
    Ok(command)
}

/// Parses text that must be one query and nothing more.
pub fn parse_query(sql: &str) -> Result<sqlparser::ast::Query> {
    let mut cursor = Cursor::new(sql)?;
    let query = cursor.query()?;
    cursor.finish().map(|()| query)
}

/// Parses text that must be one expression and nothing more.
pub fn parse_expr(sql: &str) -> Result<sqlparser::ast::Expr> {
    let mut cursor = Cursor::new(sql)?;
    let expr = cursor.expr()?;
    cursor.finish().map(|()| expr)
}

/// Parses text that must be one type and nothing more.
pub fn parse_type(sql: &str) -> Result<crate::types::Type> {
    let mut cursor = Cursor::new(sql)?;
    let ty = cursor.data_type()?;
    cursor.finish().map(|()| ty)
}

/// Parses text that must be one name, of one or more parts, and nothing more.
pub fn parse_name(sql: &str) -> Result<Name> {
    let mut cursor = Cursor::new(sql)?;
    let name = cursor.name()?;
    cursor.finish().map(|()| name)
}

impl Cursor<'_> {
    fn command(&mut self) -> Result<Command> {
        match self.word_at(0).map(str::to_ascii_uppercase).as_deref() {
            Some("ALTER") => self.alter(),
            Some("ANALYZE") => self.analyze(),
            Some("CACHE" | "CLEAR" | "REFRESH" | "UNCACHE") => self.cache(),
            Some("BENCHMARK") => self.benchmark(),
            Some("COMPARE") => self.compare(),
            Some("CREATE") => self.create(),
            Some("DECLARE") => self.declare(),
            Some("DESC" | "DESCRIBE") => self.describe(),
            Some("DROP") => self.drop_object(),
            Some("EXPLAIN") => self.explain(),
            Some("INSERT") => self.insert(None),
            Some("MSCK" | "REPAIR") => self.repair(),
            Some("SET") => self.set(),
            Some("SHOW") => self.show(),
            Some("SUMMARIZE") => self.summarize(),
            Some("TRUNCATE") => self.truncate(),
            Some("TUNE") => self.tune(),
            Some("USE") => self.use_database(),
            Some("WITH") if self.leads_to_insert() => self.insert_after_with(),
            _ => {
                self.refuse_any(REFUSED)?;
                Ok(Command::Query(Box::new(self.query()?)))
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
        ];
        let mode = modes.into_iter().find(|(word, _)| self.take(word));
        let command = Box::new(deep(|| self.command())?);
        Ok(Command::Explain { mode: mode.map_or(ExplainMode::Physical, |(_, mode)| mode), command })
    }
}
