//! Commands that change rows: INSERT and TRUNCATE.

use sqlparser::tokenizer::Token;

use super::hive::TEXT_FILE;
use super::{Command, Cursor, Export, IfExists, Insert, InsertColumns};
use crate::error::Result;
use crate::syntax::query::With;
use crate::tree::Relation;
use crate::tree::delta::DeltaCommand;

impl Cursor<'_> {
    /// `with` is a WITH clause that came first.
    pub(super) fn insert(&mut self, with: Option<With>) -> Result<Command> {
        self.insert_from(with, None)
    }

    /// A query, which may turn out to be the `FROM …` that INSERTs follow.
    pub(super) fn query_or_inserts(&mut self, with: Option<With>) -> Result<Command> {
        let starts_with_from = self.at("FROM");
        let rows = self.query_body()?;
        if !starts_with_from || !self.at("INSERT") {
            return Ok(Command::Query(With::apply(with, rows)));
        }
        let mut inserts = Vec::new();
        while self.at("INSERT") {
            inserts.push(self.insert_from(with.clone(), Some(rows.clone()))?);
        }
        Ok(if inserts.len() == 1 { inserts.remove(0) } else { Command::MultiInsert(inserts) })
    }

    fn written_rows(&mut self, with: Option<With>, from: Option<Relation>) -> Result<Relation> {
        let rows = match from {
            Some(from) => self.inserted_query(from)?,
            None => self.query()?,
        };
        Ok(With::apply(with, rows))
    }

    fn insert_from(&mut self, with: Option<With>, from: Option<Relation>) -> Result<Command> {
        self.expect("INSERT")?;
        let overwrite = self.take("OVERWRITE");
        if !overwrite && !self.take("INTO") {
            return Err(self.expected("INTO or OVERWRITE"));
        }
        if overwrite && self.take_any(&["LOCAL DIRECTORY", "DIRECTORY"]) {
            return self.export(with, from);
        }
        self.take("TABLE");
        let table = self.name()?;
        let partition = self.partition_spec()?;
        let if_not_exists = overwrite && !partition.is_empty() && self.take("IF NOT EXISTS");
        if if_not_exists && partition.iter().any(|(_, value)| value.is_none()) {
            return Err(self.invalid("IF NOT EXISTS needs a value for every partition column"));
        }
        self.refuse_any(&["REPLACE USING", "REPLACE ON"])?;
        let columns = if self.take("BY NAME") {
            InsertColumns::ByName
        } else if *self.token_at(0) == Token::LParen && !self.at_query() {
            InsertColumns::Listed(self.bracketed(Self::identifier)?)
        } else {
            InsertColumns::ByPosition
        };
        let replaced =
            if overwrite || from.is_some() { None } else { self.after("REPLACE WHERE", Self::expr)? };
        let query = self.written_rows(with, from)?;
        let insert = Insert { table, overwrite, partition, if_not_exists, columns, query };
        Ok(match replaced {
            Some(condition) => Command::Delta(Box::new(DeltaCommand::ReplaceWhere { insert, condition })),
            None => Command::Insert(Box::new(insert)),
        })
    }

    fn export(&mut self, with: Option<With>, from: Option<Relation>) -> Result<Command> {
        let path = self.at_string().then(|| self.string()).transpose()?;
        let (format, options) = if self.take("USING") {
            (self.name()?.to_string(), self.after("OPTIONS", Self::properties)?.unwrap_or_default())
        } else {
            match (self.after("ROW FORMAT", Self::row_format)?, self.after("STORED AS", Self::stored_as)?) {
                (Some(rows), stored_as) => {
                    (self.format_of_rows(&rows, stored_as.as_deref())?, rows.properties)
                }
                (None, stored_as) => {
                    let options = self.after("OPTIONS", Self::properties)?.unwrap_or_default();
                    (stored_as.unwrap_or_else(|| TEXT_FILE.to_owned()), options)
                }
            }
        };
        let (if_exists, query) = (Some(IfExists::Replace), self.written_rows(with, from)?);
        Ok(Command::Export(Box::new(Export {
            path,
            if_exists,
            format: Some(format),
            options,
            partition_by: Vec::new(),
            query,
        })))
    }

    pub(super) fn truncate(&mut self) -> Result<Command> {
        self.expect("TRUNCATE TABLE")?;
        Ok(Command::Truncate { table: self.name()?, partition: self.partition_spec()? })
    }
}
