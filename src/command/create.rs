//! CREATE TABLE: with columns, from a query, like another table, or over files that exist.

use std::path::Path;

use super::overwrite::Scope;
use super::query::{fields_of, projected};
use super::resolver::Resolver;
use super::views::check_lasting;
use super::write::{BoundWrite, Destination, Locked, OVERWRITE_MODE};
use super::{Run, check_distinct, same_name};
use crate::catalog::*;
use crate::error::{Class, Error, Result};
use crate::formats::write::{check_not_encrypted, check_types};
use crate::formats::{FileFormat, FileSpec};
use crate::logical::{Named, Query};
use crate::settings::DEFAULT_FORMAT;
use crate::storage::{Removal, Transaction, is_hidden};
use crate::syntax::command::{ColumnDeclaration, CreateTable, IfExists};
use crate::table::Table;
use crate::types::{Type, assign};

impl Run {
    pub(super) fn create_table(&self, create: CreateTable) -> Result<()> {
        let (name, warehouse) = (self.stored_name(&create.name)?, self.warehouse()?);
        if create.if_exists == IfExists::Replace
            && let Some(existing) = warehouse.find(&name)?
        {
            return self.replace_table(&existing, &create);
        }
        let created = warehouse.check_free(&name).and_then(|()| {
            let query = create.query.as_ref().map(|query| self.resolver().bind(query)).transpose()?;
            let definition = self.define_table(&create, query.as_ref())?;
            let query = query.map(|query| in_table_order(query, &definition));
            self.store_table(&name, &definition, query)
        });
        match created {
            Err(error)
                if error.is(Class::TABLE_OR_VIEW_ALREADY_EXISTS) && create.if_exists == IfExists::Keep =>
            {
                Ok(())
            }
            other => other,
        }
    }

    fn replace_table(&self, existing: &Stored, create: &CreateTable) -> Result<()> {
        let warehouse = self.warehouse()?;
        let unsupported =
            || Error::unsupported("replacing a view or a table with a location").with_hint("drop it first");
        let query = create.query.as_ref().filter(|_| existing.is_managed()).ok_or_else(unsupported)?;
        let (transaction, _) = warehouse.lock_files(existing)?;
        let staging = transaction.staging();
        let bind = |resolver: &Resolver| {
            let query = resolver.bind(query)?;
            let table = self.define_table(create, Some(&query))?;
            if table.storage().is_some_and(|storage| storage.location.is_some()) {
                return Err(unsupported());
            }
            table.write_to(&staging)?;
            let mut destination = Destination::of_table(&table, &self.settings)?;
            destination.check(&self.settings)?;
            // The old partitions go whatever the mode, since they belong to the old definition.
            destination.options.set(OVERWRITE_MODE, "static");
            Ok(BoundWrite { query: in_table_order(query, &table), destination })
        };
        let target = Locked { transaction, folder: existing.folder.clone() };
        self.overwrite(target, Scope::Folder, &bind, &|write, staging| self.write(write, staging)?.seal())?;
        self.forget_stored(existing);
        Ok(())
    }

    pub(super) fn define_table(&self, create: &CreateTable, query: Option<&Query>) -> Result<Definition> {
        let (mut columns, mut storage) = self.starting_point(create)?;
        columns.extend(self.define_columns(&create.columns)?);
        columns.extend(query.map(fields_of).iter().flatten().map(ColumnDefinition::from));
        apply_clauses(&mut storage, create)?;
        self.warn_of_relative_location(create);
        if columns.is_empty() {
            columns = self.infer_columns(&mut storage)?;
        } else if !create.columns.is_empty() && storage.partitioned_by.is_empty() {
            self.find_partition_columns(&mut columns, &mut storage)?;
        }
        sources::warn_of_unknown_options(&storage, &self.settings, &self.context);
        arrange(&mut columns, &mut storage)?;
        set_overwrite_mode(&mut storage, create);
        if storage.format == FileFormat::Parquet {
            check_not_encrypted(create.properties.iter().map(|(key, _)| key.as_str()))?;
        }
        let properties = create.properties.iter().cloned().collect();
        Ok(Definition { columns, body: Body::Table(storage), comment: create.comment.clone(), properties })
    }

    fn warn_of_relative_location(&self, create: &CreateTable) {
        let paths = create.options.iter().filter(|(key, _)| same_name(key, "path")).map(|(_, path)| path);
        for path in create.location.iter().chain(paths) {
            if Path::new(path).is_relative() && !path.starts_with("file:") {
                self.context.warn(format!(
                    "the location '{path}' is taken from the working directory; \
                     Spark would look for it under the database's folder"
                ));
            }
        }
    }

    /// What `LIKE` copies, or else the defaults.
    fn starting_point(&self, create: &CreateTable) -> Result<(Vec<ColumnDefinition>, Storage)> {
        let format = sources::format_named(self.settings.text(&DEFAULT_FORMAT))?;
        let plain = Storage {
            format,
            options: PropertyMap::new(),
            partitioned_by: Vec::new(),
            buckets: None,
            location: None,
        };
        Ok(match create.like.as_ref().map(|like| self.relation(like)).transpose()? {
            None => (Vec::new(), plain),
            Some(super::names::Found::Stored(like)) => {
                let storage =
                    Storage { location: None, ..like.definition.storage().cloned().unwrap_or(plain) };
                (like.definition.columns, storage)
            }
            Some(view) => (view.fields().iter().map(ColumnDefinition::from).collect(), plain),
        })
    }

    pub(super) fn define_columns(&self, declarations: &[ColumnDeclaration]) -> Result<Vec<ColumnDefinition>> {
        let define = |ColumnDeclaration { field, comment, default, .. }: &ColumnDeclaration| {
            if let Some(default) = default {
                let resolver = Resolver::for_definition(self, self.session.catalog());
                let value = resolver.bind_expr(&default.tree)?;
                check_lasting(&resolver.into_dependencies(), &format!("the default of `{}`", field.name))?;
                if !value.is_constant() || assign::check_assignment(&value.ty, field).is_err() {
                    let message =
                        format!("the default of `{}` must be a constant that fits {}", field.name, field.ty);
                    return Err(Error::new(Class::INVALID_DEFAULT_VALUE, message));
                }
            }
            let default = default.as_ref().map(|default| default.text.clone());
            Ok(ColumnDefinition { comment: comment.clone(), default, ..field.into() })
        };
        declarations.iter().map(define).collect()
    }

    /// The columns of the files at the table's location, whose folders also give its partitions.
    fn infer_columns(&self, storage: &mut Storage) -> Result<Vec<ColumnDefinition>> {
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
        let table = sources::open(spec, &self.settings, &self.context)?;
        storage.partitioned_by =
            table.partition_fields().iter().map(|field| field.name.to_string()).collect();
        Ok(table.fields().iter().map(ColumnDefinition::from).collect())
    }

    /// As in Spark, a table that declares columns and no partitions takes those of the folders at its location.
    fn find_partition_columns(
        &self,
        columns: &mut Vec<ColumnDefinition>,
        storage: &mut Storage,
    ) -> Result<()> {
        let Some(location) = storage.location.clone().filter(|location| location.is_dir()) else {
            return Ok(());
        };
        let spec = FileSpec {
            paths: vec![location],
            format: Some(storage.format),
            options: sources::stored_options(storage),
            fields: Some(columns.iter().map(ColumnDefinition::field).collect()),
            ..FileSpec::default()
        };
        for field in sources::open(spec, &self.settings, &self.context)?.partition_fields() {
            storage.partitioned_by.push(field.name.to_string());
            if !columns.iter().any(|column| field.name == column.name.as_str()) {
                let ty = if field.ty == Type::Void { Type::String } else { field.ty.clone() };
                columns.push((&field.with_type(ty)).into());
            }
        }
        Ok(())
    }

    fn store_table(&self, name: &TableName, definition: &Definition, query: Option<Query>) -> Result<()> {
        let warehouse = self.warehouse()?;
        let destination = Destination::of_table(definition, &self.settings)?;
        destination.check(&self.settings)?;
        let has_rows = query.is_some();
        let fill = |transaction: &Transaction| match query {
            Some(query) => self.write(BoundWrite { query, destination }, &transaction.staging())?.seal(),
            None => Ok(()),
        };
        let Some(location) = definition.storage().and_then(|storage| storage.location.as_ref()) else {
            let (transaction, folder) = warehouse.claim(name)?;
            definition.write_to(&transaction.staging())?;
            fill(&transaction)?;
            transaction.create(&self.context)?;
            self.refresh(&Dependency::files(&folder));
            return Ok(());
        };
        if has_rows {
            let transaction = Transaction::begin(location, &self.context)?;
            let is_visible = |entry: std::fs::DirEntry| !is_hidden(&entry.file_name());
            if location.is_file() || location.read_dir().into_iter().flatten().flatten().any(is_visible) {
                return Err(Error::new(
                    Class::LOCATION_ALREADY_EXISTS,
                    format!("{} is not empty", location.display()),
                )
                .with_hint("to replace its files, use INSERT OVERWRITE DIRECTORY"));
            }
            fill(&transaction)?;
            self.commit(Locked { transaction, folder: location.clone() }, Removal::default())?;
        }
        warehouse.create_unmanaged(name, definition)
    }
}

fn apply_clauses(storage: &mut Storage, create: &CreateTable) -> Result<()> {
    if let Some(format) = &create.format {
        storage.format = sources::format_named(format)?;
    }
    let (paths, options): (Vec<_>, Vec<_>) =
        create.options.iter().cloned().partition(|(key, _)| same_name(key, "path"));
    storage.options.extend(options);
    let mut locations = create.location.iter().chain(paths.iter().map(|(_, path)| path));
    storage.location = locations.next().map(|location| sources::local_path(location)).transpose()?;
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
    let is_given = create.options.iter().any(|(key, _)| same_name(key, OVERWRITE_MODE));
    // `LIKE … USING` makes a table that is not Hive's, whatever it is like.
    if create.is_hive || create.format.is_some() && !is_given {
        storage.options.retain(|key, _| !same_name(key, OVERWRITE_MODE));
    }
    if create.is_hive && !storage.partitioned_by.is_empty() {
        storage.options.insert(OVERWRITE_MODE.to_owned(), "dynamic".to_owned());
    }
}

/// Moves the partition columns to the end, and checks all that the layout says of the columns.
fn arrange(columns: &mut Vec<ColumnDefinition>, storage: &mut Storage) -> Result<()> {
    check_distinct(columns.iter().map(|column| column.name.as_str()))?;
    check_distinct(storage.partitioned_by.iter().map(String::as_str))?;
    for name in &mut storage.partitioned_by {
        let column = columns.remove(position(columns, name, "partition")?);
        if column.ty.is_nested() || matches!(column.ty, Type::Void | Type::CalendarInterval) {
            let message =
                format!("a table cannot be partitioned by `{name}`, which is of type {}", column.ty);
            return Err(Error::new(Class::INVALID_PARTITION_COLUMN_DATA_TYPE, message));
        }
        name.clone_from(&column.name);
        columns.push(column);
    }
    let data = &columns[..columns.len() - storage.partitioned_by.len()];
    if data.is_empty() {
        return Err(Error::new(
            Class::ALL_PARTITION_COLUMNS_NOT_ALLOWED,
            "a table needs a column that is no partition column",
        ));
    }
    check_types(storage.format, &data.iter().map(ColumnDefinition::field).collect::<Vec<_>>())?;
    storage.buckets.as_mut().map_or(Ok(()), |buckets| check_buckets(buckets, data))
}

fn check_buckets(buckets: &mut BucketDefinition, data: &[ColumnDefinition]) -> Result<()> {
    if !(1..=BucketDefinition::MAX_COUNT).contains(&buckets.count) {
        let message =
            format!("a table has from 1 to {} buckets, not {}", BucketDefinition::MAX_COUNT, buckets.count);
        return Err(Error::new(Class::INVALID_BUCKET_COUNT, message));
    }
    for name in buckets.columns.iter_mut().chain(&mut buckets.sorted_by) {
        let column = &data[position(data, name, "bucket")?];
        if !column.ty.is_orderable() {
            let message =
                format!("buckets cannot be chosen or sorted by `{name}`, which is of type {}", column.ty);
            return Err(Error::new(Class::DATATYPE_MISMATCH, message));
        }
        name.clone_from(&column.name);
    }
    Ok(())
}

fn position(columns: &[ColumnDefinition], name: &str, role: &str) -> Result<usize> {
    columns.iter().position(|column| same_name(&column.name, name)).ok_or_else(|| {
        Error::new(
            Class::COLUMN_NOT_DEFINED_IN_TABLE,
            format!("the table has no column `{name}` to serve as a {role} column"),
        )
        .suggesting(name, columns.iter().map(|column| &column.name))
    })
}

/// `query` with the partition columns last.
pub fn in_table_order(mut query: Query, table: &Definition) -> Query {
    query.columns.sort_by_key(|column| table.position(&column.name));
    projected(
        query.plan,
        query.columns.iter().map(|column| Named::new(column.name.clone(), column.expr())).collect(),
    )
}
