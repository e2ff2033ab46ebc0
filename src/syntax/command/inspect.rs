//! Commands that only report: SHOW, DESCRIBE and SUMMARIZE.

use sqlparser::tokenizer::Token;

use super::{Command, Cursor, Describe, Name, Show};
use crate::error::Result;
use crate::tree::{Relation, RelationKind};

impl Cursor<'_> {
    pub(super) fn show(&mut self) -> Result<Command> {
        self.refuse_any(&["SHOW TABLE EXTENDED", "SHOW COLLATIONS", "SHOW PROCEDURES"])?;
        self.expect("SHOW")?;
        let show = if self.take("TABLES") {
            Show::Tables { database: self.in_database()?, pattern: self.pattern()? }
        } else if self.take("VIEWS") {
            Show::Views { database: self.in_database()?, pattern: self.pattern()? }
        } else if self.take_any(&["DATABASES", "SCHEMAS", "NAMESPACES"]) {
            Show::Databases { pattern: self.pattern()? }
        } else if self.take_any(&["COLUMNS IN", "COLUMNS FROM"]) {
            let mut table = self.name()?;
            if let Some(database) = self.in_database()? {
                table.parts.splice(..0, database.parts);
            }
            Show::Columns(table)
        } else if self.take("PARTITIONS") {
            Show::Partitions { table: self.name()?, partition: self.partition_spec()? }
        } else if self.take("TBLPROPERTIES") {
            let table = self.name()?;
            let key = self.take_token(Token::LParen).then(|| self.property_key()).transpose()?;
            if key.is_some() {
                self.expect_token(Token::RParen)?;
            }
            Show::Properties { table, key }
        } else if self.take("CREATE TABLE") {
            Show::CreateTable(self.name()?)
        } else if self.take_any(&["CURRENT NAMESPACE", "CURRENT DATABASE", "CURRENT SCHEMA"]) {
            Show::CurrentDatabase
        } else if self.take("CATALOGS") {
            Show::Catalogs
        } else if self.take("CACHE") {
            Show::Cache
        } else {
            self.show_functions()?
        };
        Ok(Command::Show(show))
    }

    fn show_functions(&mut self) -> Result<Show> {
        let (builtin, user) = (!self.take("USER"), !self.take("SYSTEM"));
        self.take("ALL");
        if !self.take("FUNCTIONS") {
            return Err(self.expected("what to show, such as TABLES, COLUMNS, FUNCTIONS or CREATE TABLE"));
        }
        let database = self.in_database()?;
        self.take("LIKE");
        let pattern = match self.pattern()? {
            None if !self.at_end() => Some(self.name()?.base().to_owned()),
            pattern => pattern,
        };
        Ok(Show::Functions { builtin, user, database, pattern })
    }

    fn in_database(&mut self) -> Result<Option<Name>> {
        self.take_any(&["IN", "FROM"]).then(|| self.name()).transpose()
    }

    fn pattern(&mut self) -> Result<Option<String>> {
        (self.take("LIKE") || self.at_string()).then(|| self.string()).transpose()
    }

    pub(super) fn describe(&mut self) -> Result<Command> {
        self.advance();
        let describe = if self.take_before_more(&["FUNCTION"]) {
            self.take_before_more(&["EXTENDED"]);
            Describe::Function(self.function_name()?)
        } else if self.take_before_more(&["DATABASE", "SCHEMA", "NAMESPACE"]) {
            Describe::Database { extended: self.take_before_more(&["EXTENDED"]), name: self.name()? }
        } else if self.take_before_more(&["QUERY"]) || !self.take_before_more(&["TABLE"]) && self.at_query() {
            Describe::Query(self.query()?)
        } else {
            let extended = self.take_before_more(&["EXTENDED", "FORMATTED"]);
            let name = self.name()?;
            self.refuse_any(&["PARTITION", "AS JSON"])?;
            if self.at_end() {
                Describe::Table { name, extended }
            } else {
                Describe::Column { table: name, column: self.name()? }
            }
        };
        Ok(Command::Describe(describe))
    }

    /// Takes one of `words`, unless it is the whole or the start of a table's name.
    fn take_before_more(&mut self, words: &[&str]) -> bool {
        !matches!(self.token_at(1), Token::EOF | Token::SemiColon | Token::Period) && self.take_any(words)
    }

    /// A name, a string or an operator.
    fn function_name(&mut self) -> Result<Name> {
        match self.token_at(0) {
            _ if self.at_string() => Ok(Name::bare(&self.string()?)),
            _ if self.at_end() => Err(self.expected("the name of a function")),
            Token::Word(_) => self.name(),
            operator => {
                let name = Name::bare(&operator.to_string());
                self.advance();
                Ok(name)
            }
        }
    }

    pub(super) fn summarize(&mut self) -> Result<Command> {
        self.expect("SUMMARIZE")?;
        let rows = if self.at_query() {
            self.query()?
        } else if self.at_string() {
            let span = self.span();
            Relation::new(RelationKind::Files(self.string()?), span)
        } else {
            RelationKind::Table(self.object_name()?).into()
        };
        Ok(Command::Summarize(rows))
    }
}
