//! Commands that change definitions: CREATE, ALTER and DROP.

use sqlparser::tokenizer::Token;

use super::Cursor;
use crate::error::{Class, Error, Result};

use crate::tree::command::*;
use crate::types::Field;

pub(super) const DATABASE: &[&str] = &["DATABASE", "SCHEMA", "NAMESPACE"];
const TEMPORARY: &[&str] = &["TEMPORARY", "TEMP"];

impl Cursor<'_> {
    pub(super) fn create(&mut self) -> Result<Command> {
        self.expect("CREATE")?;
        let replace = self.take("OR REPLACE");
        let lifetime = if self.take_any(&["GLOBAL TEMPORARY", "GLOBAL TEMP"]) {
            Lifetime::Global
        } else if self.take_any(TEMPORARY) {
            Lifetime::Temporary
        } else {
            Lifetime::Stored
        };
        self.refuse_any(&["MATERIALIZED VIEW", "STREAMING TABLE", "INDEX", "PROCEDURE"])?;
        if self.take("VIEW") {
            self.create_view(replace, lifetime)
        } else if self.at("FUNCTION") {
            self.create_function(replace, lifetime)
        } else if self.at("TABLE") && lifetime != Lifetime::Stored {
            Err(self
                .refuse("CREATE TEMPORARY TABLE")
                .with_hint("use CREATE TEMPORARY VIEW, or CACHE TABLE … AS"))
        } else if !replace
            && let Some(is_external) = self.take_one(&[("TABLE", false), ("EXTERNAL TABLE", true)])
        {
            let mut command = self.create_table()?;
            if let Command::CreateTable(create) = &mut command {
                create.is_external = is_external;
            }
            Ok(command)
        } else if !replace && lifetime == Lifetime::Stored && self.take_any(DATABASE) {
            self.create_database()
        } else {
            Err(self.expected("TABLE, VIEW, DATABASE or FUNCTION"))
        }
    }

    pub(super) fn if_exists(&mut self, replace: bool) -> Result<IfExists> {
        match (replace, self.take("IF NOT EXISTS")) {
            (true, true) => Err(self.invalid("OR REPLACE and IF NOT EXISTS cannot go together")),
            (true, false) => Ok(IfExists::Replace),
            (false, true) => Ok(IfExists::Keep),
            (false, false) => Ok(IfExists::Fail),
        }
    }

    /// Takes the keywords of one of `clauses`, which come in any order and at most once.
    fn clause(
        &mut self,
        clauses: &[&'static str],
        seen: &mut Vec<&'static str>,
    ) -> Result<Option<&'static str>> {
        let span = self.span();
        let Some(&clause) = clauses.iter().find(|clause| self.take(clause)) else { return Ok(None) };
        if seen.contains(&clause) {
            return Err(
                Error::new(Class::DUPLICATE_CLAUSES, format!("{clause} is given twice")).with_span(span)
            );
        }
        seen.push(clause);
        Ok(Some(clause))
    }

    fn create_database(&mut self) -> Result<Command> {
        let (if_exists, name) = (self.if_exists(false)?, self.name()?);
        let mut create =
            CreateDatabase { name, if_exists, comment: None, location: None, properties: Vec::new() };
        let mut seen = Vec::new();
        while let Some(clause) =
            self.clause(&["COMMENT", "LOCATION", "WITH DBPROPERTIES", "WITH PROPERTIES"], &mut seen)?
        {
            match clause {
                "COMMENT" => create.comment = Some(self.string()?),
                "LOCATION" => create.location = Some(self.string()?),
                _ => create.properties.extend(self.properties()?),
            }
        }
        Ok(Command::CreateDatabase(create))
    }

    pub(super) fn create_table(&mut self) -> Result<Command> {
        let if_exists = self.if_exists(false)?;
        let mut create = CreateTable::new(self.name()?, if_exists);
        create.like = self.take("LIKE").then(|| self.name()).transpose()?;
        if create.like.is_none() && *self.token_at(0) == Token::LParen {
            let columns = |cursor: &mut Self| cursor.bracketed(Self::column);
            // The first column may be named by a word that starts a query.
            create.columns =
                if self.at_query() { self.attempt(columns).unwrap_or_default() } else { columns(self)? };
        }
        self.table_clauses(&mut create)?;
        if create.like.is_none() && (self.take("AS") || self.at_query()) {
            if !create.columns.is_empty() {
                return Err(self.invalid("a table made from a query cannot declare its columns"));
            }
            create.query = Some(self.query()?);
        }
        Ok(Command::CreateTable(Box::new(create)))
    }

    fn table_clauses(&mut self, create: &mut CreateTable) -> Result<()> {
        const CLAUSES: &[&str] = &[
            "USING",
            "STORED AS",
            "ROW FORMAT",
            "OPTIONS",
            "PARTITIONED BY",
            "CLUSTERED BY",
            "CLUSTER BY",
            "LOCATION",
            "COMMENT",
            "TBLPROPERTIES",
        ];
        let (mut seen, mut row_format) = (Vec::new(), None);
        while let Some(clause) = self.clause(CLAUSES, &mut seen)? {
            match clause {
                "USING" => create.format = Some(self.name()?.to_string()),
                "STORED AS" => {
                    create.format = Some(self.stored_as()?);
                    create.is_hive = true;
                }
                "ROW FORMAT" => row_format = Some(self.row_format()?),
                "OPTIONS" => create.options = self.properties()?,
                "PARTITIONED BY" => {
                    for (name, declared) in self.bracketed(Self::partition_column)? {
                        create.partition_by.push(name);
                        create.columns.extend(declared);
                    }
                }
                "CLUSTER BY" => create.cluster_by = self.bracketed(Self::identifier)?,
                "CLUSTERED BY" => create.buckets = Some(self.buckets()?),
                "LOCATION" => create.location = Some(self.string()?),
                "COMMENT" => create.comment = Some(self.string()?),
                _ => create.properties = self.properties()?,
            }
        }
        if let Some(rows) = row_format {
            create.format = Some(self.format_of_rows(&rows, create.format.as_deref())?);
            create.options.extend(rows.properties);
            create.is_hive = true;
        }
        self.refuse_any(&["CLONE", "DEEP CLONE", "SHALLOW CLONE"])?;
        self.refuse_any(&["STORED BY", "SKEWED BY", "DEFAULT COLLATION"])
    }

    /// The name of a column, which may be declared here.
    fn partition_column(&mut self) -> Result<(String, Option<ColumnDeclaration>)> {
        let name = self.identifier()?;
        match self.token_at(0) {
            Token::Comma | Token::RParen => Ok((name, None)),
            Token::LParen => Err(self.refuse("partitioning by an expression")),
            _ => Ok((name.clone(), Some(self.column_named(name)?))),
        }
    }

    fn buckets(&mut self) -> Result<BucketClause> {
        let columns = self.bracketed(Self::identifier)?;
        let ascending = |cursor: &mut Self| {
            let name = cursor.identifier()?;
            cursor.take("ASC");
            if cursor.at("DESC") {
                Err(cursor.invalid("buckets can only be sorted in ascending order"))
            } else {
                Ok(name)
            }
        };
        let sorted_by = if self.take("SORTED BY") { self.bracketed(ascending)? } else { Vec::new() };
        self.expect("INTO")?;
        let count = self.count()?;
        self.expect("BUCKETS").map(|()| BucketClause { columns, sorted_by, count })
    }

    fn create_view(&mut self, replace: bool, lifetime: Lifetime) -> Result<Command> {
        let if_exists = self.if_exists(replace)?;
        let name = self.name()?;
        let has_list = *self.token_at(0) == Token::LParen;
        let has_types = has_list
            && matches!(self.token_at(2), Token::Word(_))
            && !self.word_at(2).is_some_and(|word| word.eq_ignore_ascii_case("COMMENT"));
        if lifetime != Lifetime::Stored && (has_types || self.at("USING")) {
            let fields = has_types.then(|| self.fields()).transpose()?;
            self.expect("USING")?;
            let format = self.name()?.to_string();
            let options = if self.take("OPTIONS") { self.properties()? } else { Vec::new() };
            return Ok(Command::CreateFileView(CreateFileView {
                name,
                lifetime,
                if_exists,
                fields,
                format,
                options,
            }));
        }
        let column = |cursor: &mut Self| Ok((cursor.identifier()?, cursor.string_after("COMMENT")?));
        let columns = if has_list { self.bracketed(column)? } else { Vec::new() };
        let (mut comment, mut properties, mut seen) = (None, Vec::new(), Vec::new());
        let mut schema_mode = SchemaMode::default();
        while let Some(clause) = self.clause(&["COMMENT", "TBLPROPERTIES", "WITH SCHEMA"], &mut seen)? {
            match clause {
                "COMMENT" => comment = Some(self.string()?),
                "TBLPROPERTIES" => properties = self.properties()?,
                _ if lifetime == Lifetime::Stored => schema_mode = self.schema_mode()?,
                _ => {
                    return Err(self
                        .refuse("WITH SCHEMA on a temporary view")
                        .with_subclass("TEMPORARY_VIEW_WITH_SCHEMA_BINDING_MODE"));
                }
            }
        }
        self.refuse_any(&["DEFAULT COLLATION"])?;
        self.expect("AS")?;
        let query = self.query_text()?;
        Ok(Command::CreateView(CreateView {
            name,
            lifetime,
            if_exists,
            columns,
            comment,
            properties,
            schema_mode,
            query,
        }))
    }

    /// Columns that have no use for a default.
    pub(super) fn fields(&mut self) -> Result<Vec<Field>> {
        self.bracketed(|cursor| match cursor.column()? {
            ColumnDeclaration { default: Some(_), .. } => Err(cursor.refuse("a default for this column")),
            column => Ok(column.field),
        })
    }

    pub(super) fn drop_object(&mut self) -> Result<Command> {
        self.expect("DROP")?;
        let is_temporary = self.take_any(TEMPORARY);
        let object = if self.take("FUNCTION") {
            if is_temporary { Object::TemporaryFunction } else { Object::Function }
        } else if is_temporary && self.take_any(&["VARIABLE", "VAR"]) {
            Object::Variable
        } else if !is_temporary && self.take("TABLE") {
            Object::Table
        } else if !is_temporary && self.take("VIEW") {
            Object::View
        } else if !is_temporary && self.take_any(DATABASE) {
            Object::Database { cascade: false }
        } else {
            return Err(self.expected("TABLE, VIEW, DATABASE, FUNCTION or TEMPORARY VARIABLE"));
        };
        let (if_exists, name) = (self.take("IF EXISTS"), self.name()?);
        let object = match object {
            Object::Database { .. } => {
                Object::Database { cascade: !self.take("RESTRICT") && self.take("CASCADE") }
            }
            Object::Table if self.take("PURGE") => Object::Table,
            other => other,
        };
        Ok(Command::Drop { object, name, if_exists })
    }

    pub(super) fn alter(&mut self) -> Result<Command> {
        if self.take_any(&["ALTER DATABASE", "ALTER SCHEMA", "ALTER NAMESPACE"]) {
            return self.alter_database();
        }
        let is_view = self.take("ALTER VIEW");
        if !is_view {
            self.expect("ALTER TABLE")?;
        }
        let name = self.name()?;
        let change = if self.take("RENAME TO") {
            Alteration::Rename(self.name()?)
        } else if self.take("SET TBLPROPERTIES") {
            Alteration::SetProperties(self.properties()?)
        } else if self.take("UNSET TBLPROPERTIES") {
            self.take("IF EXISTS");
            Alteration::UnsetProperties(self.bracketed(Self::property_key)?)
        } else if is_view && self.take("WITH SCHEMA") {
            Alteration::SchemaMode(self.schema_mode()?)
        } else if is_view {
            self.take("AS");
            Alteration::Query(self.query_text()?)
        } else {
            self.table_alteration()?
        };
        Ok(Command::Alter { name, object: if is_view { Object::View } else { Object::Table }, change })
    }

    fn table_alteration(&mut self) -> Result<Alteration> {
        const REFUSED: &[&str] = &[
            "ADD CONSTRAINT",
            "DROP COLUMN",
            "DROP COLUMNS",
            "DROP CONSTRAINT",
            "DEFAULT COLLATION",
            "RENAME COLUMN",
            "REPLACE COLUMNS",
            "SET SERDE",
            "SET SERDEPROPERTIES",
        ];
        if let Some(phrase) = REFUSED.iter().find(|phrase| self.at(phrase)) {
            return Err(self.refuse(&format!("ALTER TABLE … {phrase}")));
        }
        if self.at("PARTITION") || self.at("SET LOCATION") {
            return self.relocation();
        }
        if self.take_any(&["ALTER", "CHANGE"]) {
            self.take("COLUMN");
            return Ok(Alteration::Columns(self.list(Self::column_changes)?.into_iter().flatten().collect()));
        }
        if self.take("CLUSTER BY") {
            return Ok(Alteration::ClusterBy(if self.take("NONE") {
                Vec::new()
            } else {
                self.bracketed(Self::identifier)?
            }));
        }
        if self.take_any(&["ADD COLUMNS", "ADD COLUMN"]) {
            let is_bracketed = *self.token_at(0) == Token::LParen;
            Ok(Alteration::AddColumns(if is_bracketed {
                self.bracketed(Self::column)?
            } else {
                self.list(Self::column)?
            }))
        } else if self.take("ADD") {
            Ok(Alteration::AddPartitions {
                if_not_exists: self.take("IF NOT EXISTS"),
                partitions: self.partitions(|cursor| {
                    Ok((
                        cursor.partition_spec()?,
                        cursor.take("LOCATION").then(|| cursor.string()).transpose()?,
                    ))
                })?,
            })
        } else if self.take("DROP") {
            let change = Alteration::DropPartitions {
                if_exists: self.take("IF EXISTS"),
                partitions: self.partitions(Self::partition_spec)?,
            };
            self.take("PURGE");
            Ok(change)
        } else if self.take("RECOVER PARTITIONS") {
            Ok(Alteration::RecoverPartitions)
        } else {
            Err(self.expected(
                "RENAME TO, ADD COLUMNS, ALTER COLUMN, ADD PARTITION, DROP PARTITION or SET TBLPROPERTIES",
            ))
        }
    }

    fn partitions<T>(&mut self, partition: impl Fn(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        let mut partitions = Vec::new();
        while self.at("PARTITION") {
            partitions.push(partition(self)?);
            self.take_token(Token::Comma);
        }
        if partitions.is_empty() { Err(self.expected("PARTITION")) } else { Ok(partitions) }
    }

    pub(super) fn repair(&mut self) -> Result<Command> {
        self.take("MSCK");
        self.expect("REPAIR TABLE")?;
        let name = self.name()?;
        self.take_any(&["ADD PARTITIONS", "DROP PARTITIONS", "SYNC PARTITIONS"]);
        Ok(Command::Alter { name, object: Object::Table, change: Alteration::RecoverPartitions })
    }

    pub(super) fn analyze(&mut self) -> Result<Command> {
        let tables = if self.take("ANALYZE TABLES") {
            Analyzed::Database(self.take_any(&["IN", "FROM"]).then(|| self.name()).transpose()?)
        } else {
            self.expect("ANALYZE TABLE")?;
            Analyzed::Table(self.name()?)
        };
        self.partition_spec()?;
        self.expect("COMPUTE STATISTICS")?;
        let counts_rows = !self.take("NOSCAN");
        if counts_rows && !self.take("FOR ALL COLUMNS") && self.take("FOR COLUMNS") {
            self.list(Self::name)?;
        }
        Ok(Command::Analyze(Analyze { tables, counts_rows }))
    }
}
