//! DESCRIBE, laid out as Spark lays it out.

use super::databases::database_of;
use super::query::fields_of;
use super::{Driver, LineLayout, Listing, routines, statistics};
use crate::catalog::{Body, CATALOG, Catalog, ColumnDefinition, Found, PropertyMap, Stored, TableStatistics};
use crate::error::{Class, Error, Result};
use crate::settings::Redactor;
use crate::storage::qualified;
use crate::syntax::command::{Describe, Name, SchemaMode, quote_identifier};
use crate::types::Field;

pub fn describe(driver: &Driver, describe: Describe) -> Result<Listing> {
    let catalog = driver.catalog();
    match describe {
        Describe::Table { name, extended } => {
            Ok(describe_relation(&evolved(driver, catalog.relation(&name)?), extended, driver))
        }
        Describe::Column { table, column } => describe_column(&catalog.relation(&table)?, &column),
        Describe::Query(query) => {
            let fields = fields_of(&driver.bind(&query)?);
            // A query's CHAR and VARCHAR columns show as STRING.
            let column = |field: &Field| ColumnDefinition { ty: field.ty.clone(), ..field.into() };
            Ok(column_listing(&fields.iter().map(column).collect::<Vec<_>>()))
        }
        Describe::Database { name, extended } => describe_database(catalog, &name, extended),
        Describe::Function(name) => routines::describe(driver, &name),
    }
}

/// A view that evolves has the columns that its query has now. If that fails, it shows those that it had.
pub fn evolved(driver: &Driver, mut found: Found) -> Found {
    let id = found.id();
    if let Found::Stored(stored) = &mut found
        && let Body::View(view) = &stored.definition.body
        && matches!(view.schema_mode, SchemaMode::Evolution | SchemaMode::TypeEvolution)
        && let Ok(query) = driver.resolver().bind_relation(&id)
    {
        stored.definition.columns = fields_of(&query).iter().map(ColumnDefinition::from).collect();
    }
    found
}

fn describe_database(catalog: Catalog, name: &Name, extended: bool) -> Result<Listing> {
    let name = database_of(name)?;
    let warehouse = catalog.warehouse()?;
    let mut database = warehouse.database(&name)?;
    catalog.settings.redactor().redact(&mut database.properties);
    let mut listing = Listing::of_strings(&["info_name", "info_value"]);
    listing.push_strings(&["Catalog Name", CATALOG]);
    listing.push_strings(&["Namespace Name", &name]);
    listing.push_strings(&["Comment", database.comment.as_deref().unwrap_or_default()]);
    listing.push_strings(&["Location", &format!("file:{}", warehouse.database_folder(&name)?.display())]);
    if extended {
        let pairs: Vec<_> =
            database.properties.iter().map(|(key, value)| format!("({key},{value})")).collect();
        listing.push_strings(&[
            "Properties",
            &if pairs.is_empty() { String::new() } else { format!("({})", pairs.join(", ")) },
        ]);
    }
    Ok(listing)
}

fn columns_of(found: &Found) -> Vec<ColumnDefinition> {
    match found {
        Found::Stored(stored) => stored.definition.columns.clone(),
        Found::Temporary(_, view) => view.fields().iter().map(ColumnDefinition::from).collect(),
    }
}

pub fn column_listing(columns: &[ColumnDefinition]) -> Listing {
    let mut listing =
        Listing::of_strings(&["col_name", "data_type", "comment"]).with_layout(LineLayout::Padded);
    columns.iter().for_each(|column| push_column(&mut listing, column, column.comment.as_deref()));
    listing
}

fn push_column(listing: &mut Listing, column: &ColumnDefinition, remark: Option<&str>) {
    listing.push(vec![column.name.as_str().into(), column.ty.to_string().as_str().into(), remark.into()]);
}

fn push_heading(listing: &mut Listing, heading: &str) {
    listing.push_strings(&["", "", ""]);
    listing.push_strings(&[heading, "", ""]);
}

fn describe_relation(found: &Found, extended: bool, driver: &Driver) -> Listing {
    let columns = columns_of(found);
    let mut listing = column_listing(&columns);
    let Found::Stored(stored) = found else { return listing };
    let partitions = stored.definition.storage().map_or(&[][..], |storage| &storage.partitioned_by);
    if !partitions.is_empty() {
        listing.push_strings(&["# Partition Information", "", ""]);
        listing.push_strings(&["# col_name", "data_type", "comment"]);
        partitions
            .iter()
            .filter_map(|name| columns.get(stored.definition.position(name)?))
            .for_each(|column| push_column(&mut listing, column, column.comment.as_deref()));
    }
    let clustering = super::columns::clustering(&stored.definition);
    if !clustering.is_empty() {
        listing.push_strings(&["# Clustering Information", "", ""]);
        listing.push_strings(&["# col_name", "data_type", "comment"]);
        for column in clustering.into_iter().map(|position| &columns[position]) {
            push_column(&mut listing, column, column.comment.as_deref());
        }
    }
    if extended {
        push_heading(&mut listing, "# Detailed Table Information");
        details(stored, statistics::current(driver, stored), &driver.settings.redactor())
            .iter()
            .for_each(|(label, value)| listing.push_strings(&[label, value, ""]));
    }
    let with_defaults: Vec<_> = columns.iter().filter(|column| column.default.is_some()).collect();
    if !with_defaults.is_empty() {
        push_heading(&mut listing, "# Column Default Values");
        with_defaults.iter().for_each(|column| push_column(&mut listing, column, column.default.as_deref()));
    }
    listing
}

fn details(
    stored: &Stored,
    statistics: Option<TableStatistics>,
    redactor: &Redactor,
) -> Vec<(&'static str, String)> {
    let definition = &stored.definition;
    let names = |names: &[String]| {
        format!("[{}]", names.iter().map(|name| quote_identifier(name)).collect::<Vec<_>>().join(", "))
    };
    let pairs = |label, map: &PropertyMap| {
        let pairs: Vec<_> =
            map.iter().map(|(key, value)| format!("{key}={}", redactor.value(key, value))).collect();
        (!pairs.is_empty()).then(|| (label, format!("[{}]", pairs.join(", "))))
    };
    let remarks = definition.comment.clone().map(|comment| ("Comment", comment)).into_iter();
    let remarks = remarks.chain(pairs("Table Properties", &definition.properties));
    let mut details = vec![
        ("Catalog", CATALOG.to_owned()),
        ("Database", stored.name.database.clone()),
        ("Table", stored.name.name.clone()),
    ];
    match &definition.body {
        Body::Table(storage) => {
            details.push(("Type", if stored.is_managed() { "MANAGED" } else { "EXTERNAL" }.to_owned()));
            details.push(("Provider", storage.provider().to_owned()));
            if let Some(buckets) = &storage.buckets {
                details.push(("Num Buckets", buckets.count.to_string()));
                details.extend([
                    ("Bucket Columns", names(&buckets.columns)),
                    ("Sort Columns", names(&buckets.sorted_by)),
                ]);
            }
            details.extend(remarks);
            details.extend(statistics.map(|TableStatistics { bytes, rows }| {
                let rows = rows.map(|rows| format!(", {rows} rows")).unwrap_or_default();
                ("Statistics", format!("{bytes} bytes{rows}"))
            }));
            details.push(("Location", qualified(&stored.folder)));
            details.extend(pairs("Storage Properties", &storage.options));
        }
        Body::View(query) => {
            details.push(("Type", "VIEW".to_owned()));
            details.extend(remarks);
            details.push(("View Text", query.sql.clone()));
            details.push(("View Schema Mode", query.schema_mode.words().to_owned()));
            details.push(("View Catalog and Namespace", format!("{CATALOG}.{}", query.database)));
        }
    }
    details
}

fn describe_column(found: &Found, name: &Name) -> Result<Listing> {
    let columns = columns_of(found);
    let wanted = crate::name::Name::from(name.to_string());
    let column = columns.iter().find(|column| wanted == column.name.as_str()).ok_or_else(|| {
        Error::new(Class::UNRESOLVED_COLUMN, format!("there is no column named `{name}`"))
            .with_subclass("WITH_SUGGESTION")
            .with_span(name.span)
            .suggesting(name.base(), columns.iter().map(|column| &column.name))
    })?;
    let mut listing = Listing::of_strings(&["info_name", "info_value"]);
    listing.push_strings(&["col_name", &column.name]);
    listing.push_strings(&["data_type", &column.ty.to_string()]);
    listing.push_strings(&["comment", column.comment.as_deref().unwrap_or("NULL")]);
    Ok(listing)
}
