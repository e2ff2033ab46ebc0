//! The SHOW commands, with Spark's columns.

use super::databases::database_of;
use super::{Driver, LineLayout, Listing, routines, show_create};
use crate::catalog::{CATALOG, Catalog, Found, GLOBAL_DATABASE, PropertyMap, RelationId};
use crate::error::Result;
use crate::syntax::command::{Name, Show};
use crate::types::Type;
use crate::vector::Value;

pub fn show(driver: &Driver, show: Show) -> Result<Listing> {
    let catalog = driver.catalog();
    Ok(match show {
        Show::Tables { database, pattern } => relations(catalog, database, &matcher(pattern), false)?,
        Show::Views { database, pattern } => relations(catalog, database, &matcher(pattern), true)?,
        Show::Databases { pattern } => matching("namespace", &catalog.warehouse()?.databases(), pattern),
        Show::Functions { builtin, user, database, pattern } => {
            let database = database.as_ref().map_or_else(|| Ok(catalog.current_database()), database_of)?;
            let matches = matcher(pattern);
            let mut names = routines::names(catalog, builtin, user);
            names.retain(|name| matches(name));
            let warehouse = catalog.warehouse()?;
            warehouse.database(&database)?;
            let stored =
                warehouse.functions(&database).into_iter().filter(|function| user && matches(&function.name));
            names.extend(stored.map(|function| format!("{CATALOG}.{function}")));
            names.sort();
            Listing::column("function", names)
        }
        Show::Columns(table) => {
            let fields = super::describe::evolved(driver, catalog.relation(&table)?).fields();
            Listing::column("col_name", fields.iter().map(|field| &field.name))
        }
        Show::Partitions { table, partition } => super::partitions::show(driver, &table, &partition)?,
        Show::Properties { table, key } => properties(catalog, &table, key)?,
        Show::CreateTable(name) => {
            let stored = super::alter::permanent(driver.catalog(), &name, "SHOW CREATE TABLE")?;
            Listing::text("createtab_stmt", [show_create::statement(&stored, &catalog.settings.redactor())])
        }
        Show::CurrentDatabase => {
            let mut listing = Listing::of_strings(&["catalog", "namespace"]);
            listing.push_strings(&[CATALOG, &catalog.current_database()]);
            listing
        }
        Show::Catalogs => Listing::column("catalog", [CATALOG]),
        Show::Cache => super::cache::show(driver.catalog()),
    })
}

fn matching(column: &str, names: &[String], pattern: Option<String>) -> Listing {
    let matches = matcher(pattern);
    Listing::column(column, names.iter().filter(|name| matches(name)))
}

fn relations(
    catalog: Catalog,
    database: Option<Name>,
    matches: &dyn Fn(&str) -> bool,
    only_views: bool,
) -> Result<Listing> {
    let session = catalog.snapshot();
    let database = database.as_ref().map_or_else(|| Ok(session.database.clone()), database_of)?;
    let name_column = if only_views { "viewName" } else { "tableName" };
    let columns = [("namespace", Type::String), (name_column, Type::String), ("isTemporary", Type::Boolean)];
    let mut listing = Listing::new(&columns).with_layout(LineLayout::Only(1));
    let mut add = |database: &str, name: &str, is_temporary| {
        if matches(name) {
            listing.push(vec![database.into(), name.into(), Value::Boolean(is_temporary)]);
        }
    };
    if database != GLOBAL_DATABASE {
        let warehouse = catalog.warehouse()?;
        for table in warehouse.tables(&database)? {
            if !only_views
                || warehouse.find(&table)?.is_some_and(|stored| stored.definition.storage().is_none())
            {
                add(&database, &table.name, false);
            }
        }
    }
    for id in session.views.keys() {
        match id {
            RelationId::Temporary(name) => add("", name, true),
            RelationId::Global(name) if database == GLOBAL_DATABASE => add(GLOBAL_DATABASE, name, true),
            _ => {}
        }
    }
    Ok(listing)
}

fn properties(catalog: Catalog, table: &Name, key: Option<String>) -> Result<Listing> {
    let found = catalog.relation(table)?;
    let mut properties = PropertyMap::new();
    if let Found::Stored(stored) = &found {
        let options = stored.definition.storage().into_iter().flat_map(|storage| &storage.options);
        properties.extend(options.map(|(key, value)| (format!("option.{key}"), value.clone())));
        properties.extend(stored.definition.properties.clone());
    }
    catalog.settings.redactor().redact(&mut properties);
    let mut listing = Listing::of_strings(&["key", "value"]);
    match key {
        Some(key) => {
            let missing = format!("Table {} does not have property: {key}", found.id().parts().join("."));
            listing.push_strings(&[&key, properties.get(&key).unwrap_or(&missing)]);
        }
        None => properties.iter().for_each(|(key, value)| listing.push_strings(&[key, value])),
    }
    Ok(listing)
}

/// Tests names against alternatives between `|`. Each is a regular expression in which `*` is anything.
pub fn matcher(pattern: Option<String>) -> impl Fn(&str) -> bool {
    let compile =
        |choice: &str| regex::Regex::new(&format!("(?is)^(?:{})$", choice.trim().replace('*', ".*"))).ok();
    let choices: Option<Vec<_>> = pattern.map(|pattern| pattern.split('|').filter_map(compile).collect());
    move |name| choices.as_ref().is_none_or(|choices| choices.iter().any(|choice| choice.is_match(name)))
}
