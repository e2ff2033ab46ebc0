//! ALTER and DROP, of tables and views.

use super::define::define_columns;
use super::{Driver, columns, partitions, relocation, views};
use crate::catalog::{
    Body, Catalog, Definition, Dependency, Found, RelationId, Stored, TableName, TemporaryView,
    check_distinct, temporary_name,
};
use crate::error::{Class, Error, Result};
use crate::formats::write::check_types;
use crate::tree::command::{Alteration, ColumnDeclaration, IfExists, Name, Object, QueryText, SchemaMode};

pub fn drop_relation(catalog: Catalog, name: &Name, object: Object, if_exists: bool) -> Result<()> {
    let found = if if_exists { catalog.find(name) } else { catalog.existing(name).map(Some) };
    let found = match found {
        Err(error) if error.is(Class::CORRUPTED_CATALOG_TABLE) => {
            let damaged = catalog.stored_name(name)?;
            // DROP VIEW never deletes rows.
            let is_allowed = object == Object::Table || !catalog.warehouse()?.is_managed(&damaged);
            return if is_allowed { drop_damaged(catalog, &damaged) } else { Err(error) };
        }
        found => found?,
    };
    match found {
        None => {}
        Some(Found::Temporary(id, _)) => drop_temporary(catalog, &id),
        Some(Found::Stored(stored)) if object == Object::View && stored.definition.storage().is_some() => {
            return Err(Error::new(
                Class::WRONG_COMMAND_FOR_OBJECT_TYPE,
                format!("`{name}` is a table, not a view"),
            )
            .with_span(name.span)
            .with_hint("use DROP TABLE"));
        }
        Some(Found::Stored(stored)) => drop_stored(catalog, &stored)?,
    }
    Ok(())
}

fn drop_temporary(catalog: Catalog, id: &RelationId) {
    catalog.change(|session| {
        session.views.remove(id);
        session.forget(id);
    });
}

pub fn drop_stored(catalog: Catalog, stored: &Stored) -> Result<()> {
    catalog.warehouse()?.drop_relation(stored)?;
    forget_stored(catalog, stored);
    Ok(())
}

pub fn drop_damaged(catalog: Catalog, name: &TableName) -> Result<()> {
    catalog.warehouse()?.drop_damaged(name)?;
    catalog.change(|session| session.forget(&RelationId::Stored(name.clone())));
    Ok(())
}

pub fn forget_stored(catalog: Catalog, stored: &Stored) {
    catalog.change(|session| session.forget(&RelationId::Stored(stored.name.clone())));
    if stored.is_managed() {
        catalog.refresh(&Dependency::files(&stored.folder));
    }
}

pub fn alter(driver: &Driver, name: &Name, change: Alteration) -> Result<()> {
    let catalog = driver.catalog();
    match change {
        Alteration::Rename(to) => rename(catalog, name, &to),
        Alteration::Query(query) => alter_query(driver, name, &query),
        Alteration::SchemaMode(mode) => {
            views::redefine_view(catalog, &permanent(catalog, name, "WITH SCHEMA")?, &|view| {
                if let Body::View(query) = &mut view.body {
                    query.schema_mode = mode;
                }
            })
        }
        Alteration::Comment(comment) => {
            catalog.warehouse()?.alter(&permanent(catalog, name, "COMMENT ON")?, &|definition| {
                definition.comment.clone_from(&comment);
                Ok(())
            })
        }
        Alteration::Columns(changes) => {
            columns::alter(driver, &catalog.table(name, "ALTER COLUMN")?, &changes)
        }
        Alteration::ClusterBy(names) => catalog
            .warehouse()?
            .alter(&catalog.table(name, "CLUSTER BY")?, &|table| columns::cluster(table, &names)),
        Alteration::AddColumns(columns) => {
            add_columns(driver, &catalog.table(name, "ADD COLUMNS")?, &columns)
        }
        Alteration::SetProperties(added) => {
            alter_properties(catalog, name, &|table| table.properties.extend(added.clone()))
        }
        Alteration::UnsetProperties(keys) => {
            alter_properties(catalog, name, &|table| table.properties.retain(|key, _| !keys.contains(key)))
        }
        Alteration::AddPartitions { partitions, if_not_exists } => {
            partitions::add(driver, name, &partitions, if_not_exists)
        }
        Alteration::DropPartitions { partitions, if_exists } => {
            partitions::drop(driver, name, &partitions, if_exists)
        }
        Alteration::RenamePartition { from, to } => partitions::rename(driver, name, &from, &to),
        Alteration::SetLocation { partition, location } if partition.is_empty() => {
            relocation::move_table(driver, name, &location)
        }
        Alteration::SetLocation { partition, location } => {
            partitions::set_location(driver, name, &partition, &location)
        }
        Alteration::RecoverPartitions => partitions::recover(catalog, name),
    }
}

fn rename(catalog: Catalog, name: &Name, to: &Name) -> Result<()> {
    let found = catalog.existing(name)?;
    let was_cached = catalog.snapshot().caches.contains_key(&found.id());
    let renamed = match found {
        Found::Temporary(id, view) => rename_temporary(catalog, &id, view, to)?,
        Found::Stored(stored) => {
            let same_database = TableName::resolve(&to.parts, &stored.name.database)
                .filter(|to| to.database == stored.name.database);
            let to = same_database
                .ok_or_else(|| Error::unsupported("moving a table to another database").with_span(to.span))?;
            catalog.warehouse()?.rename(&stored, &to)?;
            forget_stored(catalog, &stored);
            RelationId::Stored(to)
        }
    };
    if was_cached {
        catalog.change(|session| session.caches.insert(renamed, Default::default()));
    }
    Ok(())
}

fn rename_temporary(catalog: Catalog, id: &RelationId, view: TemporaryView, to: &Name) -> Result<RelationId> {
    let to = match id {
        RelationId::Global(_) => RelationId::Global(to.base().to_lowercase()),
        _ => RelationId::Temporary(temporary_name(to)?),
    };
    views::add_view(catalog, to.clone(), view, IfExists::Fail)?;
    drop_temporary(catalog, id);
    Ok(to)
}

fn alter_query(driver: &Driver, name: &Name, query: &QueryText) -> Result<()> {
    match driver.catalog().relation(name)? {
        Found::Temporary(id, _) => {
            let view = views::temporary_view(driver, &id, &query.tree, &[])?;
            views::add_view(driver.catalog(), id, view, IfExists::Replace)
        }
        Found::Stored(view) => {
            let mode = match &view.definition.body {
                Body::View(stored) => stored.schema_mode,
                Body::Table(_) => SchemaMode::default(),
            };
            let (columns, body) = views::stored_view(driver, &view.name, query, &[], mode)?;
            views::redefine_view(driver.catalog(), &view, &|view| {
                (view.columns, view.body) = (columns.clone(), body.clone())
            })
        }
    }
}

fn add_columns(driver: &Driver, table: &Stored, declarations: &[ColumnDeclaration]) -> Result<()> {
    if declarations.iter().any(|column| column.is_not_null) {
        return Err(Error::unsupported("adding a column that is NOT NULL"));
    }
    table.definition.check_files_can_change()?;
    let added = define_columns(driver, declarations)?;
    driver.catalog().warehouse()?.alter(table, &|table| {
        check_distinct(table.columns.iter().chain(&added).map(|column| column.name.as_str()))?;
        let mut end = table.columns.len();
        if let Some(storage) = table.storage() {
            check_types(storage.format, &added.iter().map(|column| column.field()).collect::<Vec<_>>())?;
            end -= storage.partitioned_by.len();
        }
        table.columns.splice(end..end, added.iter().cloned());
        Ok(())
    })?;
    driver.catalog().refresh(&Dependency::Relation(RelationId::Stored(table.name.clone())));
    Ok(())
}

fn alter_properties(catalog: Catalog, name: &Name, change: &dyn Fn(&mut Definition)) -> Result<()> {
    catalog.warehouse()?.alter(&permanent(catalog, name, "TBLPROPERTIES")?, &|definition| {
        change(definition);
        Ok(())
    })
}

/// A table or view in the warehouse, for a command that makes no sense on a temporary one.
pub fn permanent(catalog: Catalog, name: &Name, command: &str) -> Result<Stored> {
    let Found::Stored(stored) = catalog.relation(name)? else {
        let message = format!("{command} needs a stored table or view, and `{name}` is temporary");
        return Err(Error::new(Class::EXPECT_PERMANENT_VIEW_NOT_TEMP, message).with_span(name.span));
    };
    Ok(*stored)
}
