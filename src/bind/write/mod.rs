//! Binds a statement that writes: its query, fitted to the columns and the layout of its target.
//!
//! Nothing here locks or changes a file, so `EXPLAIN` binds a write just as running it does.

mod assign;
mod defaults;
mod partition;

use std::path::PathBuf;

#[cfg(feature = "delta")]
pub(super) use assign::{bind_inserted, default_of, stored_in};
pub use defaults::{bind_default, missing_values};
pub use partition::{Evaluate, bind_partition};

use super::{Environment, bind_query};
use crate::catalog::{ColumnDefinition, Storage, WriteTarget, arrange_columns, hive, sources};
use crate::error::{Class, Error, Result};
use crate::formats::write::Layout;
use crate::formats::{FileFormat, Options};
use crate::logical::{
    Named, OverwriteScope, Partitioning, Plan, Query, SortKey, Write, WriteMode, fields_of, projected,
};
use crate::settings::{DEFAULT_FORMAT, Settings};
use crate::tree::command::{Export, IfExists, Insert};
use crate::vector::order::Direction;

pub fn bind_insert(
    insert: &Insert,
    mut target: WriteTarget,
    environment: &Environment,
    evaluate: Evaluate,
) -> Result<Write> {
    let partition = bind_partition(&insert.partition, &target.destination, environment, evaluate)?;
    target.destination.partitions = partition.selection;
    let mut fixed = vec![None; target.destination.layout.data_fields().len()];
    fixed.extend(partition.values);
    let query = assign::bind_inserted(insert, &target.columns, fixed, assign::stored_in, environment)?;
    let mode = if insert.if_not_exists {
        WriteMode::CreateIfAbsent
    } else if insert.overwrite {
        WriteMode::Overwrite {
            scope: OverwriteScope::Table,
            is_dynamic: target.destination.overwrites_dynamically()?,
        }
    } else {
        WriteMode::Append
    };
    write_of(query, target, mode, environment.settings)
}

/// The folder that a write to a path goes to.
pub fn export_folder(export: &Export) -> Result<PathBuf> {
    let options = Options::from_iter(export.options.iter().cloned());
    match (export.path.as_deref(), options.get("path")) {
        (Some(path), None) | (None, Some(path)) => sources::absolute_path(path),
        _ => {
            let message = "give the directory once: after DIRECTORY, or as the option `path`";
            Err(Error::new(Class::INVALID_SQL_SYNTAX, message))
        }
    }
}

pub fn bind_export(export: &Export, environment: &Environment) -> Result<Write> {
    let settings = environment.settings;
    let mut format =
        sources::format_named(export.format.as_deref().unwrap_or(settings.text(&DEFAULT_FORMAT)))?;
    let mut options = Options::from_iter(export.options.iter().cloned());
    if format == FileFormat::HiveText {
        format = hive::resolve(format, &mut options, &[])?;
    }
    let mut query = bind_query(&export.query, environment)?;
    // The columns of plain CSV go by position, so two may share a name.
    if format != FileFormat::Csv || !export.partition_by.is_empty() {
        let mut columns = fields_of(&query).iter().map(ColumnDefinition::from).collect();
        let mut storage = Storage { partitioned_by: export.partition_by.clone(), ..Storage::new(format) };
        arrange_columns(&mut columns, &mut storage)?;
        query = in_order_of(query, &columns);
    }
    options.remove("path");
    let layout = Layout::new(fields_of(&query), export.partition_by.len());
    let target = WriteTarget::of_folder(export_folder(export)?, layout, format, options, settings)?;
    let mode = match export.if_exists {
        None => WriteMode::Append,
        Some(IfExists::Fail) => WriteMode::Create,
        Some(IfExists::Keep) => WriteMode::CreateIfAbsent,
        Some(IfExists::Replace) => WriteMode::Overwrite {
            scope: OverwriteScope::Folder,
            is_dynamic: target.destination.overwrites_dynamically()?,
        },
    };
    write_of(query, target, mode, settings)
}

/// The write of `CREATE TABLE … AS`, whose target was defined by the columns of `query`.
pub fn bind_table_as(
    query: Query,
    target: WriteTarget,
    if_exists: IfExists,
    settings: &Settings,
) -> Result<Write> {
    let mode = match if_exists {
        // The old partitions go whatever the setting, since they belong to the old definition.
        IfExists::Replace => WriteMode::Overwrite { scope: OverwriteScope::Folder, is_dynamic: false },
        IfExists::Fail | IfExists::Keep => WriteMode::Create,
    };
    write_of(in_order_of(query, &target.columns), target, mode, settings)
}

/// `query` with its columns in the order that `columns` has their names.
fn in_order_of(mut query: Query, columns: &[ColumnDefinition]) -> Query {
    query.columns.sort_by_cached_key(|given| columns.iter().position(|column| column.name == *given.name));
    let outputs = query.columns.iter().map(|column| Named::new(column.name.clone(), column.expr()));
    projected(query.plan, outputs.collect())
}

/// Rows stream to their files, unless the table's buckets are sorted: then each is gathered first.
fn write_of(mut query: Query, target: WriteTarget, mode: WriteMode, settings: &Settings) -> Result<Write> {
    target.check(settings)?;
    let WriteTarget { destination, sorted_by, .. } = target;
    if let Some((bucket_columns, count)) = &destination.layout.buckets
        && !sorted_by.is_empty()
    {
        let column = |&position: &usize| query.columns[position].expr();
        let partitioning =
            Partitioning::Hash { keys: bucket_columns.iter().map(column).collect(), count: Some(*count) };
        let keys = sorted_by
            .iter()
            .map(column)
            .map(|expr| SortKey { expr, direction: Direction::ASCENDING })
            .collect();
        let buckets = Plan::Repartition { input: Box::new(query.plan), partitioning };
        query.plan = Plan::Sort { input: Box::new(buckets), keys, global: false };
    }
    Ok(Write { query, destination, mode })
}
