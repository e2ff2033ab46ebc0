//! What can change about a table's columns without touching its files: comments, defaults and clustering.

use super::Driver;
use super::define::define_columns;
use crate::catalog::{Definition, Dependency, RelationId, Stored, check_distinct};
use crate::error::{Class, Error, Result};
use crate::tree::command::{ColumnChange, ColumnDeclaration, Name};

/// The property in which Spark records CLUSTER BY. It changes nothing about the files.
const CLUSTERING: &str = "clusteringColumns";

pub fn alter(driver: &Driver, table: &Stored, changes: &[(Name, ColumnChange)]) -> Result<()> {
    let catalog = driver.catalog();
    catalog.warehouse()?.alter(table, &|table| {
        changes.iter().try_for_each(|(name, change)| apply(driver, table, name, change))
    })?;
    catalog.refresh(&Dependency::Relation(RelationId::Stored(table.name.clone())));
    Ok(())
}

fn apply(driver: &Driver, table: &mut Definition, name: &Name, change: &ColumnChange) -> Result<()> {
    if name.parts.len() > 1 {
        return Err(Error::unsupported("ALTER COLUMN on a struct's member")
            .with_subclass("TABLE_OPERATION")
            .with_span(name.span));
    }
    let position = position(table, name.base()).map_err(|error| error.with_span(name.span))?;
    let is_in_layout = table.storage().is_some_and(|storage| {
        let bucketed =
            storage.buckets.iter().flat_map(|buckets| buckets.columns.iter().chain(&buckets.sorted_by));
        storage.partitioned_by.iter().chain(bucketed).any(|name| table.position(name) == Some(position))
    });
    let column = &mut table.columns[position];
    match change {
        ColumnChange::Comment(comment) => column.comment.clone_from(comment),
        // Old files that lack the column keep the value that they have had.
        ColumnChange::Default(default) => {
            let declaration = ColumnDeclaration { default: default.clone(), ..column.field().into() };
            column.default = define_columns(driver, &[declaration])?.remove(0).default;
        }
        ColumnChange::Type(ty) if *ty == column.ty => {}
        // Files do not record a collation.
        ColumnChange::Type(ty)
            if !is_in_layout && ty.without_collations() == column.ty.without_collations() =>
        {
            column.ty = ty.clone()
        }
        ColumnChange::Type(ty) => {
            let message = format!(
                "ALTER COLUMN … TYPE cannot change `{name}` from {} to {ty}, since the table's files hold it",
                column.ty
            );
            return Err(Error::new(Class::NOT_SUPPORTED_CHANGE_COLUMN, message)
                .with_span(name.span)
                .with_hint("make a new table with CREATE TABLE … AS and a CAST"));
        }
    }
    Ok(())
}

fn position(table: &Definition, name: &str) -> Result<usize> {
    table.position(name).ok_or_else(|| {
        Error::new(Class::UNRESOLVED_COLUMN, format!("the table has no column `{name}`"))
            .with_subclass("WITH_SUGGESTION")
            .suggesting(name, table.columns.iter().map(|column| &column.name))
    })
}

pub fn cluster(table: &mut Definition, names: &[String]) -> Result<()> {
    if names.is_empty() {
        table.properties.remove(CLUSTERING);
        return Ok(());
    }
    let conflict =
        |class, clause| Err(Error::new(class, format!("a table cannot have both CLUSTER BY and {clause}")));
    match table.storage() {
        Some(storage) if !storage.partitioned_by.is_empty() => {
            return conflict(Class::SPECIFY_CLUSTER_BY_WITH_PARTITIONED_BY_IS_NOT_ALLOWED, "PARTITIONED BY");
        }
        Some(storage) if storage.buckets.is_some() => {
            return conflict(Class::SPECIFY_CLUSTER_BY_WITH_BUCKETING_IS_NOT_ALLOWED, "buckets");
        }
        _ => check_distinct(names.iter().map(String::as_str))?,
    }
    let paths = names.iter().map(|name| Ok([table.columns[position(table, name)?].name.as_str()]));
    let recorded = serde_json::json!(paths.collect::<Result<Vec<_>>>()?).to_string();
    table.properties.insert(CLUSTERING.to_owned(), recorded);
    Ok(())
}

/// The positions of the columns that CLUSTER BY named.
pub fn clustering(table: &Definition) -> Vec<usize> {
    let paths: Option<Vec<[String; 1]>> =
        table.properties.get(CLUSTERING).and_then(|json| serde_json::from_str(json).ok());
    paths.into_iter().flatten().filter_map(|[name]| table.position(&name)).collect()
}
