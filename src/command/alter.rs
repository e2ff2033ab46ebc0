//! ALTER and DROP, of tables and views.

use super::names::{Found, temporary_name};
use super::{Run, check_distinct};
use crate::catalog::{Definition, Dependency, RelationId, Stored, TableName, TemporaryView};
use crate::error::{Class, Error, Result};
use crate::formats::write::check_types;
use crate::syntax::command::{Alteration, ColumnDeclaration, IfExists, Name, Object, QueryText};

impl Run {
    pub(super) fn drop_relation(&self, name: &Name, object: Object, if_exists: bool) -> Result<()> {
        let found = match if if_exists { self.find(name) } else { self.relation(name).map(Some) } {
            Err(error) if error.is(Class::CORRUPTED_CATALOG_TABLE) => {
                let damaged = self.stored_name(name)?;
                // DROP VIEW never deletes rows.
                let is_allowed = object == Object::Table || !self.warehouse()?.is_managed(&damaged);
                return if is_allowed { self.drop_damaged(&damaged) } else { Err(error) };
            }
            found => found?,
        };
        match found {
            None => {}
            Some(Found::Temporary(id, _)) => self.drop_temporary(&id),
            Some(Found::Stored(stored))
                if object == Object::View && stored.definition.storage().is_some() =>
            {
                return Err(Error::new(
                    Class::WRONG_COMMAND_FOR_OBJECT_TYPE,
                    format!("`{name}` is a table, not a view"),
                )
                .with_span(name.span)
                .with_hint("use DROP TABLE"));
            }
            Some(Found::Stored(stored)) => self.drop_stored(&stored)?,
        }
        Ok(())
    }

    fn drop_temporary(&self, id: &RelationId) {
        self.session.change_catalog(|catalog| {
            catalog.views.remove(id);
            catalog.forget(id);
        });
    }

    pub(super) fn drop_stored(&self, stored: &Stored) -> Result<()> {
        self.warehouse()?.drop_relation(stored)?;
        self.forget_stored(stored);
        Ok(())
    }

    pub(super) fn drop_damaged(&self, name: &TableName) -> Result<()> {
        self.warehouse()?.drop_damaged(name)?;
        self.session.change_catalog(|catalog| catalog.forget(&RelationId::Stored(name.clone())));
        Ok(())
    }

    pub(super) fn forget_stored(&self, stored: &Stored) {
        self.session.change_catalog(|catalog| catalog.forget(&RelationId::Stored(stored.name.clone())));
        if stored.is_managed() {
            self.refresh(&Dependency::files(&stored.folder));
        }
    }

    pub(super) fn alter(&self, name: &Name, change: Alteration) -> Result<()> {
        match change {
            Alteration::Rename(to) => self.rename(name, &to),
            Alteration::Query(query) => self.alter_query(name, &query),
            Alteration::AddColumns(columns) => self.add_columns(&self.table(name, "ADD COLUMNS")?, &columns),
            Alteration::SetProperties(added) => {
                self.alter_properties(name, &|table| table.properties.extend(added.clone()))
            }
            Alteration::UnsetProperties(keys) => {
                self.alter_properties(name, &|table| table.properties.retain(|key, _| !keys.contains(key)))
            }
            Alteration::AddPartitions { partitions, if_not_exists } => {
                self.add_partitions(name, &partitions, if_not_exists)
            }
            Alteration::DropPartitions { partitions, if_exists } => {
                self.drop_partitions(name, &partitions, if_exists)
            }
            Alteration::RecoverPartitions => self.recover_partitions(name),
        }
    }

    fn rename(&self, name: &Name, to: &Name) -> Result<()> {
        let found = self.relation(name)?;
        let was_cached = self.session.catalog().caches.contains_key(&found.id());
        let renamed = match found {
            Found::Temporary(id, view) => self.rename_temporary(&id, view, to)?,
            Found::Stored(stored) => {
                let same_database = TableName::resolve(&to.parts, &stored.name.database)
                    .filter(|to| to.database == stored.name.database);
                let to = same_database.ok_or_else(|| {
                    Error::unsupported("moving a table to another database").with_span(to.span)
                })?;
                self.warehouse()?.rename(&stored, &to)?;
                self.forget_stored(&stored);
                RelationId::Stored(to)
            }
        };
        if was_cached {
            self.session.change_catalog(|catalog| catalog.caches.insert(renamed, Default::default()));
        }
        Ok(())
    }

    fn rename_temporary(&self, id: &RelationId, view: TemporaryView, to: &Name) -> Result<RelationId> {
        let to = match id {
            RelationId::Global(_) => RelationId::Global(to.base().to_lowercase()),
            _ => RelationId::Temporary(temporary_name(to)?),
        };
        self.add_view(to.clone(), view, IfExists::Fail)?;
        self.drop_temporary(id);
        Ok(to)
    }

    fn alter_query(&self, name: &Name, query: &QueryText) -> Result<()> {
        match self.relation(name)? {
            Found::Temporary(id, _) => {
                self.add_view(id.clone(), self.temporary_view(&id, &query.tree, &[])?, IfExists::Replace)
            }
            Found::Stored(view) => {
                let (columns, body) = self.stored_view(&view.name, query, &[])?;
                self.redefine_view(&view, &|view| (view.columns, view.body) = (columns.clone(), body.clone()))
            }
        }
    }

    fn add_columns(&self, table: &Stored, declarations: &[ColumnDeclaration]) -> Result<()> {
        if declarations.iter().any(|column| column.default.is_some()) {
            return Err(Error::unsupported("adding a column with a default"));
        }
        let added = self.define_columns(declarations)?;
        self.warehouse()?.alter(table, &|table| {
            check_distinct(table.columns.iter().chain(&added).map(|column| column.name.as_str()))?;
            let mut end = table.columns.len();
            if let Some(storage) = table.storage() {
                check_types(storage.format, &added.iter().map(|column| column.field()).collect::<Vec<_>>())?;
                end -= storage.partitioned_by.len();
            }
            table.columns.splice(end..end, added.iter().cloned());
            Ok(())
        })?;
        self.refresh(&Dependency::Relation(RelationId::Stored(table.name.clone())));
        Ok(())
    }

    fn alter_properties(&self, name: &Name, change: &dyn Fn(&mut Definition)) -> Result<()> {
        self.warehouse()?.alter(&self.permanent(name, "TBLPROPERTIES")?, &|definition| {
            change(definition);
            Ok(())
        })
    }

    /// A table or view in the warehouse, for a command that makes no sense on a temporary one.
    pub(super) fn permanent(&self, name: &Name, command: &str) -> Result<Stored> {
        let Found::Stored(stored) = self.relation(name)? else {
            let message = format!("{command} needs a stored table or view, and `{name}` is temporary");
            return Err(Error::new(Class::EXPECT_PERMANENT_VIEW_NOT_TEMP, message).with_span(name.span));
        };
        Ok(*stored)
    }
}
