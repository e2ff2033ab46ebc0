//! Finds the table or view that a command names.

use super::Run;
use crate::api::{ColumnInfo, TableInfo};
use crate::catalog::{RelationId, SessionCatalog, Stored, TableName, TemporaryView, session_name};
use crate::error::{Class, Error, Result};
use crate::syntax::command::Name;
use crate::types::Field;

pub enum Found {
    Temporary(RelationId, TemporaryView),
    Stored(Box<Stored>),
}

impl Found {
    pub fn id(&self) -> RelationId {
        match self {
            Self::Temporary(id, _) => id.clone(),
            Self::Stored(stored) => RelationId::Stored(stored.name.clone()),
        }
    }

    pub fn fields(&self) -> Vec<Field> {
        match self {
            Self::Temporary(_, view) => view.fields().to_vec(),
            Self::Stored(stored) => stored.definition.fields(),
        }
    }
}

impl Run {
    /// A temporary view comes before anything in the warehouse.
    pub(super) fn find_in(
        &self,
        catalog: &SessionCatalog,
        parts: &[String],
        database: &str,
    ) -> Result<Option<Found>> {
        if let Some((id, view)) = RelationId::temporary(parts).and_then(|id| catalog.views.get_key_value(&id))
        {
            return Ok(Some(Found::Temporary(id.clone(), view.clone())));
        }
        let Some(name) = TableName::resolve(parts, database) else { return Ok(None) };
        let stored = match (self.warehouse()?.find(&name)?, self.session.inherited_warehouse()) {
            (None, Some(inherited)) => self.warehouse()?.at(inherited).find(&name)?,
            (own, _) => own,
        };
        Ok(stored.map(|stored| Found::Stored(Box::new(stored))))
    }

    pub fn find(&self, name: &Name) -> Result<Option<Found>> {
        let catalog = self.session.catalog();
        self.find_in(&catalog, &name.parts, &catalog.database)
    }

    pub(super) fn relation(&self, name: &Name) -> Result<Found> {
        self.find(name)?.ok_or_else(|| {
            Error::new(Class::TABLE_OR_VIEW_NOT_FOUND, format!("there is no table or view named `{name}`"))
                .with_span(name.span)
                .suggesting(name.base(), self.relation_names(&self.session.current_database()))
        })
    }

    /// A stored table, for a command that makes no sense on a view.
    pub(super) fn table(&self, name: &Name, command: &str) -> Result<Stored> {
        match self.relation(name)? {
            Found::Stored(stored) if stored.definition.storage().is_some() => Ok(*stored),
            _ => Err(not_a_table(name, command)),
        }
    }

    /// The name for a new table or view in the warehouse.
    pub(super) fn stored_name(&self, name: &Name) -> Result<TableName> {
        TableName::resolve(&name.parts, &self.session.current_database()).ok_or_else(|| {
            Error::new(
                Class::SCHEMA_NOT_FOUND,
                format!("`{name}` does not lie in a database of spark_catalog"),
            )
            .with_span(name.span)
        })
    }

    /// The bare names that stand for a table or view.
    pub(super) fn relation_names(&self, database: &str) -> Vec<String> {
        let stored = self.warehouse().and_then(|warehouse| warehouse.tables(database)).unwrap_or_default();
        let catalog = self.session.catalog();
        let temporary = catalog.views.keys().filter(|id| matches!(id, RelationId::Temporary(_)));
        let mut names: Vec<_> =
            stored.into_iter().map(|table| table.name).chain(temporary.map(RelationId::to_string)).collect();
        names.sort();
        names.dedup();
        names
    }

    pub fn tables(&self) -> Vec<TableInfo> {
        #[cfg(feature = "remote")]
        if let Some(spark) = self.on_spark() {
            return spark.tables();
        }
        let describe = |name: String| {
            let found = self.find(&Name::bare(&name)).ok()??;
            let columns = found.fields().into_iter().map(ColumnInfo).collect();
            Some(TableInfo { name, is_temporary: matches!(found, Found::Temporary(..)), columns })
        };
        self.relation_names(&self.session.current_database()).into_iter().filter_map(describe).collect()
    }
}

pub fn not_a_table(name: &Name, command: &str) -> Error {
    Error::new(Class::EXPECT_TABLE_NOT_VIEW, format!("{command} needs a table, and `{name}` is a view"))
        .with_subclass("NO_ALTERNATIVE")
        .with_span(name.span)
}

/// The key of a temporary view, a variable or a temporary function.
pub fn temporary_name(name: &Name) -> Result<String> {
    session_name(&name.parts).ok_or_else(|| {
        let message = format!("`{name}` cannot name a temporary object, which lies in no database");
        Error::new(Class::INVALID_TEMP_OBJ_QUALIFIER, message).with_span(name.span)
    })
}
