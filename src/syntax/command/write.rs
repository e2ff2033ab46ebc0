//! Commands that change rows: INSERT and TRUNCATE.

use sqlparser::tokenizer::Token;

use super::{Command, Cursor, Export, IfExists, Insert, InsertColumns};
use crate::error::Result;
use crate::syntax::query::With;

impl Cursor<'_> {
    /// `with` is a WITH clause that came first.
    pub(super) fn insert(&mut self, with: Option<With>) -> Result<Command> {
        self.expect("INSERT")?;
        let overwrite = self.take("OVERWRITE");
        if !overwrite && !self.take("INTO") {
            return Err(self.expected("INTO or OVERWRITE"));
        }
        if overwrite && self.take_any(&["LOCAL DIRECTORY", "DIRECTORY"]) {
            return self.export(with);
        }
        self.take("TABLE");
        let table = self.name()?;
        let partition = self.partition_spec()?;
        let if_not_exists = overwrite && !partition.is_empty() && self.take("IF NOT EXISTS");
        if if_not_exists && partition.iter().any(|(_, value)| value.is_none()) {
            return Err(self.invalid("IF NOT EXISTS needs a value for every partition column"));
        }
        self.refuse_any(&["REPLACE WHERE", "REPLACE USING", "REPLACE ON"])?;
        let columns = if self.take("BY NAME") {
            InsertColumns::ByName
        } else if *self.token_at(0) == Token::LParen && !self.at_query() {
            InsertColumns::Listed(self.bracketed(Self::identifier)?)
        } else {
            InsertColumns::ByPosition
        };
        let query = With::apply(with, self.query()?);
        Ok(Command::Insert(Box::new(Insert { table, overwrite, partition, if_not_exists, columns, query })))
    }

    fn export(&mut self, with: Option<With>) -> Result<Command> {
        let path = self.at_string().then(|| self.string()).transpose()?;
        self.refuse_any(&["ROW FORMAT"])?;
        if !self.take_any(&["USING", "STORED AS"]) {
            return Err(self
                .refuse("writing Hive's text format")
                .with_hint("add USING parquet, csv or json"));
        }
        let format = Some(self.name()?.to_string());
        let options = if self.take("OPTIONS") { self.properties()? } else { Vec::new() };
        let (if_exists, query) = (Some(IfExists::Replace), With::apply(with, self.query()?));
        Ok(Command::Export(Box::new(Export {
            path,
            if_exists,
            format,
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
