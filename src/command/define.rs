//! Makes a table's definition from the clauses of CREATE TABLE, and from the files at its location.

use std::path::{Path, PathBuf};

use super::Driver;
use super::resolver::Resolver;
use super::views::check_lasting;
use crate::bind;
use crate::catalog::*;
use crate::context::deep;
use crate::error::{Class, Error, Result};
use crate::formats::write::{OVERWRITE_MODE, check_not_encrypted};
use crate::formats::{FileFormat, FileSpec, Options};
use crate::logical::{Query, fields_of};
use crate::name::Name;
use crate::settings::DEFAULT_FORMAT;
use crate::storage::{Location, is_remote, query_is_not_stored};
use crate::table::Table;
use crate::tree::command::{ColumnDeclaration, CreateTable};
use crate::types::Type;

pub fn define_table(driver: &Driver, create: &CreateTable, query: Option<&Query>) -> Result<Definition> {
    let catalog = driver.catalog();
    let (mut columns, mut storage) = starting_point(catalog, create)?;
    columns.extend(define_columns(driver, &create.columns)?);
    columns.extend(query.map(fields_of).iter().flatten().map(ColumnDefinition::from));
    apply_clauses(catalog, &mut storage, create)?;

    warn_of_relative_location(catalog, create);
    if columns.is_empty() {
        columns = infer_columns(catalog, &mut storage)?;
    } else if !create.columns.is_empty() && storage.partitioned_by.is_empty() {
        find_partition_columns(catalog, &mut columns, &mut storage)?;
    }
    sources::warn_of_unknown_options(&storage, &driver.settings, &driver.context);
    arrange_columns(&mut columns, &mut storage)?;
    set_overwrite_mode(&mut storage, create);
    if storage.format == FileFormat::Parquet {
        check_not_encrypted(create.properties.iter().map(|(key, _)| key.as_str()))?;
    }
    let properties = create.properties.iter().cloned().collect();
    let mut table =
        Definition { columns, body: Body::Table(storage), comment: create.comment.clone(), properties };
    if !create.cluster_by.is_empty() {
        super::columns::cluster(&mut table, &create.cluster_by)?;
    }
    Ok(table)
}

/// The form of a LOCATION that means the same in any session, and holds no secret.
pub fn stored_location(catalog: Catalog, text: &str) -> Result<PathBuf> {
    let path = sources::absolute_path(text)?;
    if !is_remote(&path) {
        return Ok(path);
    }
    let location = Location::parse(&path, catalog.context)?;
    let address = location.address();
    if address.as_os_str() != location.to_string().as_str() {
        return Err(query_is_not_stored());
    }
    Ok(address)
}

fn warn_of_relative_location(catalog: Catalog, create: &CreateTable) {
    let paths = create.options.iter().filter(|(key, _)| Name::same(key, "path")).map(|(_, path)| path);
    for path in create.location.iter().chain(paths) {
        if Path::new(path).is_relative() && !path.starts_with("file:") && !is_remote(path.as_ref()) {
            catalog.context.warn(format!(
                "the location '{path}' is taken from the working directory; \
                 Spark would look for it under the database's folder"
            ));
        }
    }
}

/// What `LIKE` copies, or else the defaults.
fn starting_point(catalog: Catalog, create: &CreateTable) -> Result<(Vec<ColumnDefinition>, Storage)> {
    let format = sources::format_named(catalog.settings.text(&DEFAULT_FORMAT))?;
    let plain = Storage::new(format);
    Ok(match create.like.as_ref().map(|like| catalog.relation(like)).transpose()? {
        None => (Vec::new(), plain),
        Some(Found::Stored(like)) => {
            let storage = like.definition.storage().cloned().unwrap_or(plain);
            let storage = Storage {
                location: None,
                file_order: Vec::new(),
                relocated: Default::default(),
                statistics: None,
                log: None,
                ..storage
            };
            (like.definition.columns, storage)
        }
        Some(view) => (view.fields().iter().map(ColumnDefinition::from).collect(), plain),
    })
}

pub fn define_columns(driver: &Driver, declarations: &[ColumnDeclaration]) -> Result<Vec<ColumnDefinition>> {
    let define = |ColumnDeclaration { field, comment, default, is_not_null }: &ColumnDeclaration| {
        let mut column =
            ColumnDefinition { comment: comment.clone(), not_null: *is_not_null, ..field.into() };
        column.not_null_members = not_null_members(&field.ty);
        if let Some(default) = default {
            let resolver = Resolver::for_definition(driver, driver.catalog().snapshot());
            let if_missing = bind::bind_default(default, field, &resolver.environment());
            check_lasting(&resolver.into_dependencies(), &format!("the default of `{}`", field.name))?;
            column.if_missing = if_missing?;
            column.default = Some(default.text.clone());
        }
        Ok(column)
    };
    declarations.iter().map(define).collect()
}

/// The paths to the members of a struct, and of the structs in it, that are declared NOT NULL.
fn not_null_members(ty: &Type) -> Vec<Vec<String>> {
    let Type::Struct(members) = ty else { return Vec::new() };
    let mut paths = Vec::new();
    for member in members.iter() {
        let own = (!member.nullable).then(Vec::new);
        for mut path in own.into_iter().chain(deep(|| not_null_members(&member.ty))) {
            path.insert(0, member.name.to_string());
            paths.push(path);
        }
    }
    paths
}

/// The columns of the files at the table's location, whose folders also give its partitions.
fn infer_columns(catalog: Catalog, storage: &mut Storage) -> Result<Vec<ColumnDefinition>> {
    let location = storage.location.clone().ok_or_else(|| {
        Error::new(
            Class::UNABLE_TO_INFER_SCHEMA,
            "a table needs columns, a query, or a LOCATION that has files",
        )
    })?;
    let options = storage.options.clone().into_iter().collect();
    let partition_by = Some(storage.partitioned_by.clone()).filter(|names| !names.is_empty());
    let spec = FileSpec {
        paths: vec![location],
        format: Some(storage.format),
        options,
        partition_by,
        ..FileSpec::default()
    };
    let table = catalog.open_files(spec)?;
    storage.partitioned_by = table.partition_fields().iter().map(|field| field.name.to_string()).collect();
    // CSV goes by position, so it matters where the files hold a partition column too.
    if storage.format == FileFormat::Csv && !table.fields().ends_with(table.partition_fields()) {
        storage.file_order = table.fields().iter().map(|field| field.name.to_string()).collect();
    }
    Ok(table.fields().iter().map(ColumnDefinition::from).collect())
}

/// As in Spark, a table that declares columns and no partitions takes those of the folders at its location.
fn find_partition_columns(
    catalog: Catalog,
    columns: &mut Vec<ColumnDefinition>,
    storage: &mut Storage,
) -> Result<()> {
    let Some(location) = storage.location.clone() else { return Ok(()) };
    if !Location::parse(&location, catalog.context)?.is_folder()? {
        return Ok(());
    }
    let spec = FileSpec {
        paths: vec![location],
        format: Some(storage.format),
        options: sources::stored_options(storage),
        fields: Some(columns.iter().map(ColumnDefinition::field).collect()),
        ..FileSpec::default()
    };
    for field in catalog.open_files(spec)?.partition_fields() {
        storage.partitioned_by.push(field.name.to_string());
        if !columns.iter().any(|column| field.name == column.name.as_str()) {
            let ty = if field.ty == Type::Void { Type::String } else { field.ty.clone() };
            columns.push((&field.with_type(ty)).into());
        }
    }
    Ok(())
}

fn apply_clauses(catalog: Catalog, storage: &mut Storage, create: &CreateTable) -> Result<()> {
    if let Some(format) = &create.format {
        storage.format = sources::format_named(format)?;
    }
    let (paths, options): (Vec<_>, Vec<_>) =
        create.options.iter().cloned().partition(|(key, _)| Name::same(key, "path"));
    if create.is_hive || storage.format == FileFormat::HiveText {
        let mut options = Options::from_iter(options);
        storage.format = hive::resolve(storage.format, &mut options, &create.properties)?;
        storage.options.extend(options.iter().map(|(key, value)| (key.to_owned(), value.to_owned())));
    } else {
        storage.options.extend(options);
    }
    let mut locations = create.location.iter().chain(paths.iter().map(|(_, path)| path));
    storage.location = locations.next().map(|location| stored_location(catalog, location)).transpose()?;
    if locations.next().is_some() {
        return Err(Error::new(
            Class::INVALID_SQL_SYNTAX,
            "a table has either a LOCATION or the option `path`",
        ));
    }
    if !create.partition_by.is_empty() {
        storage.partitioned_by.clone_from(&create.partition_by);
    }
    if let Some(clause) = &create.buckets {
        let (columns, sorted_by) = (clause.columns.clone(), clause.sorted_by.clone());
        storage.buckets = Some(BucketDefinition { columns, sorted_by, count: clause.count });
    }
    Ok(())
}

/// A Hive table is overwritten only where it gets rows, whatever the session's mode. An option records that.
fn set_overwrite_mode(storage: &mut Storage, create: &CreateTable) {
    let is_given = create.options.iter().any(|(key, _)| Name::same(key, OVERWRITE_MODE));
    let is_hive = create.is_hive || storage.format == FileFormat::HiveText;
    // `LIKE … USING` makes a table that is not Hive's, whatever it is like.
    if is_hive || create.format.is_some() && !is_given {
        storage.options.retain(|key, _| !Name::same(key, OVERWRITE_MODE));
    }
    if is_hive && !storage.partitioned_by.is_empty() {
        storage.options.insert(OVERWRITE_MODE.to_owned(), "dynamic".to_owned());
    }
}
