//! `df.write` and `df.writeTo`, as the statements that they stand for.

use std::collections::BTreeMap;
use std::ops::ControlFlow;

use super::plan::{self, table_name};
use super::{Call, delta};
use crate::catalog::sources;
use crate::command::delta::creates_delta;
use crate::command::{FrameAction, Parameters, Request, frames};
use crate::error::{Class, Error, Result};
use crate::formats::Options;
use crate::protocol::write_operation::save_table::TableSaveMethod;
use crate::protocol::write_operation::{SaveMode, SaveType};
use crate::protocol::write_operation_v2::Mode;
use crate::protocol::{self as proto, required};
use crate::tree::command::*;
use crate::tree::delta::DeltaCommand;
use crate::tree::{Expr, ExprKind, Relation};
use crate::vector::Value;

fn invalid(message: &str) -> Error {
    Error::new(Class::INVALID_PARAMETER_VALUE, message)
}

fn run(call: &Call, command: Command) -> Result<()> {
    call.run(Request::Command(Box::new(command))).map(drop)
}

fn refuse_schema_evolution(is_asked_for: bool) -> Result<()> {
    if is_asked_for { Err(Error::unsupported("schema evolution")) } else { Ok(()) }
}

fn properties(options: &Options) -> Properties {
    options.iter().map(|(key, value)| (key.to_owned(), value.to_owned())).collect()
}

/// A table to create. The option `path` is its location.
fn new_table(name: &str, if_exists: IfExists, options: &BTreeMap<String, String>) -> Result<CreateTable> {
    let mut options: Options = options.clone().into_iter().collect();
    let location = options.remove("path").map(|path| sources::absolute_path(&path)).transpose()?;
    Ok(CreateTable {
        location: location.map(|path| path.to_string_lossy().into_owned()),
        options: properties(&options),
        ..CreateTable::new(table_name(name), if_exists)
    })
}

fn insert(table: &str, overwrite: bool, columns: InsertColumns, query: Relation) -> Insert {
    Insert {
        table: table_name(table),
        overwrite,
        partition: Vec::new(),
        if_not_exists: false,
        columns,
        query,
    }
}

fn is_delta_table(call: &Call, name: &str) -> Result<bool> {
    call.driver(|driver| Ok(crate::command::delta::is_delta_table(driver, &table_name(name))))
}

pub fn write(call: &Call, write: &proto::WriteOperation) -> Result<()> {
    refuse_schema_evolution(write.with_schema_evolution)?;
    let query = plan::relation(call, required(write.input.as_ref(), "an input")?)?;
    let if_exists = match write.mode() {
        SaveMode::Append => None,
        SaveMode::Overwrite => Some(IfExists::Replace),
        SaveMode::Ignore => Some(IfExists::Keep),
        SaveMode::ErrorIfExists | SaveMode::Unspecified => Some(IfExists::Fail),
    };
    let buckets = buckets(write)?;
    let mut options: Options = write.options.clone().into_iter().collect();
    let format = write.source.clone();
    let partition_by = write.partitioning_columns.clone();
    let path = match &write.save_type {
        Some(SaveType::Table(table)) if table.save_method() == TableSaveMethod::InsertInto => {
            if buckets.is_some() || !partition_by.is_empty() {
                return Err(invalid(
                    "`insertInto` keeps to the table's layout, so it takes no `partitionBy` or `bucketBy`",
                ));
            }
            let insert = insert(
                &table.table_name,
                if_exists == Some(IfExists::Replace),
                InsertColumns::ByPosition,
                query,
            );
            if let Some(condition) = options.get("replaceWhere").filter(|_| insert.overwrite) {
                let condition = crate::syntax::parse_expr(condition)?;
                return delta::run(call, DeltaCommand::ReplaceWhere { insert, condition });
            }
            if options.get("txnAppId").is_some() {
                return Err(Error::unsupported("`txnAppId` in `insertInto`").with_hint("use saveAsTable"));
            }
            return call
                .driver(|driver| frames::insert(driver, insert, options.get("partitionOverwriteMode")));
        }
        Some(SaveType::Table(table)) => {
            let cluster_by = write.clustering_columns.clone();
            let create = new_table(&table.table_name, if_exists.unwrap_or(IfExists::Fail), &write.options)?;
            let create = CreateTable { format, partition_by, buckets, cluster_by, ..create };
            return match if_exists {
                None => call.run(Request::AppendOrCreate(Box::new(create), query)).map(drop),
                Some(IfExists::Replace) if call.driver(|driver| Ok(creates_delta(driver, &create)))? => {
                    let create = CreateTable { query: Some(query), ..create };
                    delta::run(call, DeltaCommand::Save { create, if_exists })
                }
                Some(_) => {
                    run(call, Command::CreateTable(Box::new(CreateTable { query: Some(query), ..create })))
                }
            };
        }
        Some(SaveType::Path(path)) => Some(path.clone()),
        None => options.remove("path"),
    };
    if buckets.is_some() {
        return Err(Error::unsupported("bucketing a bare folder").with_hint("use saveAsTable"));
    }
    if !write.clustering_columns.is_empty() {
        if !partition_by.is_empty() {
            let class = Class::SPECIFY_CLUSTER_BY_WITH_PARTITIONED_BY_IS_NOT_ALLOWED;
            return Err(Error::new(class, "`clusterBy` cannot go with `partitionBy`"));
        }
        if format.as_deref().is_some_and(crate::tree::delta::is_delta) {
            return Err(Error::unsupported("clustering a Delta table"));
        }
        call.driver(|driver| {
            driver
                .context
                .warn("as in Spark, `clusterBy` has no effect on a bare folder; use saveAsTable".to_owned());
            Ok(())
        })?;
    }
    if format.as_deref().is_some_and(|name| name.eq_ignore_ascii_case(sources::NOOP)) {
        return call.stream(Request::Frame(query, FrameAction::Run), Parameters::default(), |mut outcome| {
            (outcome.deliver)(&mut |_| Ok(ControlFlow::Continue(())))
        });
    }
    let export = Export { path, if_exists, format, options: properties(&options), partition_by, query };
    run(call, Command::Export(Box::new(export)))
}

fn buckets(write: &proto::WriteOperation) -> Result<Option<BucketClause>> {
    let sorted_by = write.sort_column_names.clone();
    let Some(buckets) = &write.bucket_by else {
        return if sorted_by.is_empty() {
            Ok(None)
        } else {
            Err(Error::new(Class::SORT_BY_WITHOUT_BUCKETING, "`sortBy` needs `bucketBy`"))
        };
    };
    let count =
        usize::try_from(buckets.num_buckets).map_err(|_| invalid("the number of buckets is negative"))?;
    Ok(Some(BucketClause { columns: buckets.bucket_column_names.clone(), sorted_by, count }))
}

pub fn write_to(call: &Call, write: &proto::WriteOperationV2) -> Result<()> {
    refuse_schema_evolution(write.with_schema_evolution)?;
    let query = plan::relation(call, required(write.input.as_ref(), "an input")?)?;
    let by_name = |overwrite, mode| {
        let insert = insert(&write.table_name, overwrite, InsertColumns::ByName, query.clone());
        call.driver(|driver| frames::insert(driver, insert, mode))
    };
    let if_exists = match write.mode() {
        Mode::Append if is_delta_table(call, &write.table_name)? => {
            let create = CreateTable {
                query: Some(query),
                ..new_table(&write.table_name, IfExists::Fail, &write.options)?
            };
            return delta::run(call, DeltaCommand::Save { create, if_exists: None });
        }
        Mode::Append => return by_name(false, None),
        Mode::OverwritePartitions => return by_name(true, Some("dynamic")),
        Mode::Overwrite => {
            let condition =
                plan::expression(call, required(write.overwrite_condition.as_ref(), "a condition")?)?;
            if !matches!(condition.kind(), ExprKind::Literal { value: Value::Boolean(true), .. }) {
                let insert = insert(&write.table_name, false, InsertColumns::ByName, query);
                return delta::run(call, DeltaCommand::ReplaceWhere { insert, condition });
            }
            return by_name(true, Some("static"));
        }
        Mode::Create => IfExists::Fail,
        Mode::CreateOrReplace => IfExists::Replace,
        Mode::Replace => {
            call.driver(|driver| driver.catalog().table(&table_name(&write.table_name), "`replace`"))?;
            IfExists::Replace
        }
        Mode::Unspecified => return Err(proto::invalid("the write has no mode")),
    };
    let column = |key| partition_column(&plan::expression(call, key)?);
    let create = CreateTable {
        format: write.provider.clone(),
        cluster_by: write.clustering_columns.clone(),
        partition_by: write.partitioning_columns.iter().map(column).collect::<Result<_>>()?,
        properties: write.table_properties.clone().into_iter().collect(),
        query: Some(query),
        ..new_table(&write.table_name, if_exists, &write.options)?
    };
    run(call, Command::CreateTable(Box::new(create)))
}

fn partition_column(key: &Expr) -> Result<String> {
    match key.kind() {
        ExprKind::Column(name) | ExprKind::Frame(crate::tree::FrameExpr::Column { name, .. })
            if name.len() == 1 =>
        {
            Ok(name[0].name.to_string())
        }
        _ => Err(Error::unsupported("partitioning by an expression")),
    }
}
