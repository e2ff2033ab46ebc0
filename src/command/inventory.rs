//! Describes databases, tables, columns and functions, in the columns that `spark.catalog` expects.

use super::databases::database_of;
use super::show::matcher;
use super::{Listing, routines};
use crate::catalog::{CATALOG, Catalog, DEFAULT_DATABASE, Found, GLOBAL_DATABASE, RelationId};
use crate::error::{Class, Error, Result};
use crate::tree::command::Name;
use crate::types::Type;
use crate::vector::Value;

fn text(text: Option<&str>) -> Value {
    text.map_or(Value::Null, Value::from)
}

fn namespace(database: Option<&str>) -> Value {
    Value::Nested(database.into_iter().map(Value::from).collect())
}

/// The columns of a table's or a function's row. They differ in the fifth.
fn objects(fifth: &str) -> Listing {
    Listing::new(&[
        ("name", Type::String),
        ("catalog", Type::String),
        ("namespace", Type::array(Type::String)),
        ("description", Type::String),
        (fifth, Type::String),
        ("isTemporary", Type::Boolean),
    ])
}

pub fn catalogs(pattern: Option<String>) -> Listing {
    let mut listing = Listing::of_strings(&["name", "description"]);
    if matcher(pattern)(CATALOG) {
        listing.push(vec![CATALOG.into(), Value::Null]);
    }
    listing
}

pub fn databases(catalog: Catalog, pattern: Option<String>) -> Result<Listing> {
    let matches = matcher(pattern);
    describe_databases(catalog, catalog.warehouse()?.databases().into_iter().filter(|name| matches(name)))
}

pub fn database(catalog: Catalog, name: &Name) -> Result<Listing> {
    describe_databases(catalog, [database_of(name)?])
}

pub fn has_database(catalog: Catalog, name: &Name) -> Result<bool> {
    let Ok(name) = database_of(name) else { return Ok(false) };
    Ok(catalog.warehouse()?.find_database(&name)?.is_some())
}

fn describe_databases(catalog: Catalog, names: impl IntoIterator<Item = String>) -> Result<Listing> {
    let warehouse = catalog.warehouse()?;
    let mut listing = Listing::of_strings(&["name", "catalog", "description", "locationUri"]);
    for name in names {
        let comment = warehouse.database(&name)?.comment;
        let comment =
            comment.unwrap_or_else(|| if name == DEFAULT_DATABASE { "default database" } else { "" }.into());
        let location = format!("file:{}", warehouse.database_folder(&name)?.display());
        listing.push_strings(&[&name, CATALOG, &comment, &location]);
    }
    Ok(listing)
}

/// The tables and views of a database, and then the temporary views.
pub fn tables(
    catalog: Catalog,
    database: Option<&Name>,
    pattern: Option<String>,
    only_views: bool,
) -> Result<Listing> {
    let session = catalog.snapshot();
    let database = database.map_or_else(|| Ok(session.database.clone()), database_of)?;
    let mut found = Vec::new();
    if database != GLOBAL_DATABASE {
        let warehouse = catalog.warehouse()?;
        for table in warehouse.tables(&database)? {
            let stored =
                warehouse.find(&table)?.filter(|stored| !only_views || stored.definition.storage().is_none());
            found.extend(stored.map(|stored| (table.name, Found::Stored(Box::new(stored)))));
        }
    }
    for (id, view) in &session.views {
        let name = match id {
            RelationId::Temporary(name) => name,
            RelationId::Global(name) if database == GLOBAL_DATABASE => name,
            _ => continue,
        };
        found.push((name.clone(), Found::Temporary(id.clone(), view.clone())));
    }
    let matches = matcher(pattern);
    let mut listing = objects("tableType");
    found
        .iter()
        .filter(|(name, _)| matches(name))
        .for_each(|(name, found)| listing.push(table_row(name, found)));
    Ok(listing)
}

pub fn table(catalog: Catalog, name: &Name) -> Result<Listing> {
    let found = catalog.relation(name)?;
    let mut listing = objects("tableType");
    listing.push(table_row(found.id().parts().last().map_or("", String::as_str), &found));
    Ok(listing)
}

fn table_row(name: &str, found: &Found) -> Vec<Value> {
    let (catalog, database, comment, kind) = match found {
        Found::Temporary(RelationId::Global(_), _) => (None, Some(GLOBAL_DATABASE), None, "TEMPORARY"),
        Found::Temporary(..) => (None, None, None, "TEMPORARY"),
        Found::Stored(stored) => {
            let kind = match stored.definition.storage() {
                None => "VIEW",
                Some(_) if stored.is_managed() => "MANAGED",
                Some(_) => "EXTERNAL",
            };
            (Some(CATALOG), Some(stored.name.database.as_str()), stored.definition.comment.as_deref(), kind)
        }
    };
    vec![
        name.into(),
        text(catalog),
        namespace(database),
        text(comment),
        kind.into(),
        Value::Boolean(catalog.is_none()),
    ]
}

pub fn columns(catalog: Catalog, table: &Name) -> Result<Listing> {
    let found = catalog.relation(table)?;
    let definition = if let Found::Stored(stored) = &found { Some(&stored.definition) } else { None };
    let storage = definition.and_then(|definition| definition.storage());
    let texts = ["name", "description", "dataType"].map(|name| (name, Type::String));
    let flags = ["nullable", "isPartition", "isBucket", "isCluster"].map(|name| (name, Type::Boolean));
    let mut listing = Listing::new(&[&texts[..], &flags[..]].concat());
    for field in found.fields() {
        let is_among = |names: &[String]| names.iter().any(|name| field.name == **name);
        let is_partition = storage.is_some_and(|storage| is_among(&storage.partitioned_by));
        let is_bucket = storage
            .and_then(|storage| storage.buckets.as_ref())
            .is_some_and(|buckets| is_among(&buckets.columns));
        let texts = [
            field.name.as_str().into(),
            text(field.metadata.comment()),
            field.ty.to_string().as_str().into(),
        ];
        listing.push(
            texts
                .into_iter()
                .chain([field.nullable, is_partition, is_bucket, false].map(Value::Boolean))
                .collect(),
        );
    }
    Ok(listing)
}

pub fn functions(catalog: Catalog, pattern: Option<String>) -> Listing {
    let matches = matcher(pattern);
    let mut listing = objects("className");
    routines::names(catalog, true, true)
        .iter()
        .filter(|name| matches(name))
        .for_each(|name| listing.push(function_row(name)));
    listing
}

/// Every function is built in or temporary, so none lies in a database.
pub fn has_function(catalog: Catalog, name: &Name) -> bool {
    let name_is = |known: &String| crate::name::Name::same(name.base(), known);
    name.parts.len() == 1 && routines::names(catalog, true, true).iter().any(name_is)
}

pub fn function(catalog: Catalog, name: &Name) -> Result<Listing> {
    if !has_function(catalog, name) {
        return Err(Error::new(Class::UNRESOLVED_ROUTINE, format!("there is no function named `{name}`")));
    }
    let mut listing = objects("className");
    listing.push(function_row(name.base()));
    Ok(listing)
}

fn function_row(name: &str) -> Vec<Value> {
    let help =
        crate::functions::lookup(name).map(|function| format!("{} - {}", function.usage, function.doc));
    vec![name.into(), Value::Null, Value::Null, text(help.as_deref()), Value::Null, Value::Boolean(true)]
}
