//! The changes to a column, a view's schema and a database, and COMMENT ON.

use super::Cursor;
use super::define::DATABASE;
use crate::error::{Class, Error, Result};
use crate::tree::command::*;

impl Cursor<'_> {
    /// What follows `WITH SCHEMA`.
    pub(super) fn schema_mode(&mut self) -> Result<SchemaMode> {
        self.take_one(&SchemaMode::ALL.map(|mode| (mode.words(), mode)))
            .ok_or_else(|| self.expected("BINDING, COMPENSATION, TYPE EVOLUTION or EVOLUTION"))
    }

    pub(super) fn alter_database(&mut self) -> Result<Command> {
        let name = self.name()?;
        let change = if self.take_any(&["SET DBPROPERTIES", "SET PROPERTIES"]) {
            DatabaseChange::SetProperties(self.properties()?)
        } else if self.take_any(&["UNSET DBPROPERTIES", "UNSET PROPERTIES"]) {
            DatabaseChange::UnsetProperties(self.bracketed(Self::property_key)?)
        } else if self.take("SET LOCATION") {
            DatabaseChange::SetLocation(self.string()?)
        } else {
            self.refuse_any(&["DEFAULT COLLATION"])?;
            return Err(self.expected("SET DBPROPERTIES, UNSET DBPROPERTIES or SET LOCATION"));
        };
        Ok(Command::AlterDatabase { name, change })
    }

    pub(super) fn comment_on(&mut self) -> Result<Command> {
        self.expect("COMMENT ON")?;
        if self.take_any(DATABASE) {
            return Ok(Command::AlterDatabase {
                name: self.name()?,
                change: DatabaseChange::Comment(self.new_comment()?),
            });
        }
        if self.take("TABLE") {
            return Ok(Command::Alter {
                name: self.name()?,
                object: Object::Table,
                change: Alteration::Comment(self.new_comment()?),
            });
        }
        if !self.take("COLUMN") {
            return Err(self.expected("TABLE, COLUMN or DATABASE"));
        }
        let mut name = self.name()?;
        if name.parts.len() < 2 {
            return Err(self.invalid("COMMENT ON COLUMN names a column as `table.column`"));
        }
        let column = Name { parts: name.parts.split_off(name.parts.len() - 1), span: name.span };
        Ok(Command::Alter {
            name,
            object: Object::Table,
            change: Alteration::Columns(vec![(column, ColumnChange::Comment(self.new_comment()?))]),
        })
    }

    /// SET LOCATION of a table or a partition, or the renaming of a partition.
    pub(super) fn relocation(&mut self) -> Result<Alteration> {
        let partition = self.partition_spec()?;
        if self.take("SET LOCATION") {
            return Ok(Alteration::SetLocation { partition, location: self.string()? });
        }
        if self.take("RENAME TO") && self.at("PARTITION") {
            return Ok(Alteration::RenamePartition { from: partition, to: self.partition_spec()? });
        }
        if self.at("SET SERDE") || self.at("SET SERDEPROPERTIES") {
            return Err(self.refuse("ALTER TABLE … PARTITION … SET SERDE"));
        }
        Err(self.expected("SET LOCATION or RENAME TO PARTITION"))
    }

    /// `IS 'text'` or `IS NULL`.
    fn new_comment(&mut self) -> Result<Option<String>> {
        self.expect("IS")?;
        (!self.take("NULL")).then(|| self.string()).transpose()
    }

    /// One item of ALTER COLUMN: a column and what changes.
    pub(super) fn column_changes(&mut self) -> Result<Vec<(Name, ColumnChange)>> {
        let column = self.name()?;
        let refused = ["SET NOT NULL", "DROP NOT NULL", "FIRST", "AFTER"];
        if let Some(phrase) = refused.iter().find(|phrase| self.at(phrase)) {
            return Err(self.refuse(&format!("ALTER COLUMN … {phrase}")).with_subclass("TABLE_OPERATION"));
        }
        let change = if self.take("COMMENT") {
            ColumnChange::Comment(Some(self.string()?))
        } else if self.take("SET DEFAULT") {
            ColumnChange::Default(Some(self.expr_text()?))
        } else if self.take("DROP DEFAULT") {
            ColumnChange::Default(None)
        } else if self.take("TYPE") {
            ColumnChange::Type(self.data_type()?)
        } else {
            return self.redeclared_column(column);
        };
        Ok(vec![(column, change)])
    }

    /// Hive's `CHANGE COLUMN a a INT COMMENT 'text'`.
    fn redeclared_column(&mut self, column: Name) -> Result<Vec<(Name, ColumnChange)>> {
        let ColumnDeclaration { field, comment, default, is_not_null } = self.column()?;
        if field.name != column.base() || is_not_null {
            let message = format!("CHANGE COLUMN can neither rename `{column}` nor make it NOT NULL");
            return Err(Error::new(Class::NOT_SUPPORTED_CHANGE_COLUMN, message).with_span(column.span));
        }
        let mut changes = vec![ColumnChange::Type(field.ty)];
        changes.extend(comment.map(|comment| ColumnChange::Comment(Some(comment))));
        changes.extend(default.map(|default| ColumnChange::Default(Some(default))));
        Ok(changes.into_iter().map(|change| (column.clone(), change)).collect())
    }
}
