//! OPTIMIZE: makes few files of many, and with ZORDER BY puts rows with close values in the same file.

use std::ops::ControlFlow;
use std::sync::Arc;

use arrow::array::{ArrayRef, Int64Array};
use serde_json::json;

use super::checks::bind_condition;
use super::edit::Edit;
use super::target::Target;
use crate::bind;
use crate::command::{Driver, Listing};
use crate::error::{Class, Error, Result};
use crate::execute::scan_filters;
use crate::formats::delta::{DataWriter, DeltaTable, Rewrite, Splitting, compaction_bins, rewrite};
use crate::functions::{Args, Bound, Properties, Scalar};
use crate::hash::HashSet;
use crate::logical::{Column, Expr, Named, Plan, Query, Scan, SortKey, projected};
use crate::settings::DELTA_MAX_FILE_SIZE;
use crate::table::Table;
use crate::tree;
use crate::tree::command::Name;
use crate::types::{Field, Type};
use crate::vector::Value;
use crate::vector::order::Direction;

/// A column's values are divided into at most 2 to this power ranges, with about as many rows in each.
const MAX_RANK_BITS: usize = 10;
const SAMPLED_ROWS: u64 = 32 << MAX_RANK_BITS;

pub fn run(
    driver: &Driver,
    name: &Name,
    condition: Option<&tree::Expr>,
    zorder_by: &[tree::Expr],
) -> Result<Listing> {
    let mut edit = Edit::begin(driver, Target::find(driver, name, "OPTIMIZE")?)?;
    edit.declaration().check_rows_can_move()?;
    let table = Arc::new(edit.rows()?);
    let considered = selected_files(&edit, &table, condition)?;
    let asked_size = driver.settings.given(&DELTA_MAX_FILE_SIZE).is_some();
    let table_size = edit.declaration().target_file_size().filter(|_| !asked_size);
    let file_size = table_size.unwrap_or_else(|| driver.settings.bytes(&DELTA_MAX_FILE_SIZE)).max(1);

    let (removed, writer) = if zorder_by.is_empty() {
        let groups = compaction_bins(&table, &considered, file_size);
        let writer = edit.writer()?;
        rewrite(
            &table,
            &Rewrite { groups: &groups, dropped: None, splitting: Splitting::Never },
            &writer,
            &driver.context,
        )?;
        (groups.concat(), writer)
    } else {
        (considered.clone(), cluster(&mut edit, &considered, zorder_by, file_size)?)
    };
    let added = writer.publish()?;
    let partitions: HashSet<_> = removed.iter().map(|&file| table.partition_of(file)).collect();
    let counts = [
        ("numFilesAdded", added.len()),
        ("numFilesRemoved", removed.len()),
        ("partitionsOptimized", partitions.len()),
        ("totalConsideredFiles", considered.len()),
        ("totalFilesSkipped", considered.len() - removed.len()),
    ];
    let metrics = Type::Struct(counts.iter().map(|(name, _)| Field::new(*name, Type::BigInt)).collect());
    let mut listing = Listing::new(&[("path", Type::String), ("metrics", metrics)]);
    let counts = counts.iter().map(|(_, count)| Value::Integer(*count as i64));
    listing.push(vec![edit.target.root.uri().as_str().into(), Value::Nested(counts.collect())]);

    edit.commit.metrics = vec![
        ("numAddedFiles", added.len() as u64),
        ("numRemovedFiles", removed.len() as u64),
        ("numAddedBytes", added.iter().map(|file| file.size).sum()),
        ("numRemovedBytes", removed.iter().map(|&file| table.files()[file].size()).sum()),
    ];
    edit.commit.added = added;
    edit.commit.removed = removed;
    edit.commit.only_rearranges = true;
    edit.finish("OPTIMIZE")?;
    Ok(listing)
}

/// The files of the partitions that meet `condition`.
fn selected_files(
    edit: &Edit,
    table: &Arc<DeltaTable>,
    condition: Option<&tree::Expr>,
) -> Result<Vec<usize>> {
    let all: Vec<usize> = (0..table.files().len()).collect();
    let Some(condition) = condition else { return Ok(all) };
    let mut scan = Scan::new("", table.clone());
    let columns: Vec<Column> = scan.columns.iter().map(|scanned| scanned.column.clone()).collect();
    let bound = bind_condition(edit.driver, condition, &edit.target.name, &columns)?;
    let partitions: Vec<_> =
        edit.declaration().partition_columns().into_iter().map(|column| &columns[column]).collect();
    if let Some(other) = bound.columns().iter().find(|column| !partitions.contains(column)) {
        let message =
            format!("OPTIMIZE chooses files by partition columns alone, and `{}` is none", other.name);
        return Err(
            Error::new(Class::DELTA_NON_PARTITION_COLUMN_REFERENCE, message).with_span(condition.place.0)
        );
    }
    scan.filters = vec![bound];
    Ok(table.files_in_partitions(&scan_filters(&scan)?[0], &all)?.unwrap_or_default())
}

/// Writes the rows of `files` in the order of their partitions, and within those of their Z-values.
fn cluster(edit: &mut Edit, files: &[usize], zorder_by: &[tree::Expr], file_size: u64) -> Result<DataWriter> {
    let driver = edit.driver;
    let table = Arc::new(edit.rows()?.keeping(files.to_vec()));
    let size = table.statistics();
    let scan = Plan::Scan(Scan::new(edit.target.root.to_string(), table));
    let columns = scan.columns();
    let partitions: Vec<Expr> =
        edit.declaration().partition_columns().into_iter().map(|column| columns[column].expr()).collect();
    let mut keys = Vec::new();
    let mut names = Vec::new();
    for written in zorder_by {
        let (key, name) =
            bind::bind_on_rows(written, &edit.target.name, &columns, &driver.resolver().environment())?;
        if partitions.contains(&key) {
            let message = format!("`{name}` is a partition column, so it has one value in each file already");
            return Err(
                Error::new(Class::DELTA_ZORDERING_ON_PARTITION_COLUMN, message).with_span(written.place.0)
            );
        }
        if key.ty.is_nested() || key.ty == Type::Variant {
            return Err(Error::unsupported(format!("ZORDER BY `{name}`, which is {},", key.ty))
                .with_span(written.place.0));
        }
        keys.push(key);
        names.push(name);
    }
    edit.commit.parameters.push(("zOrderBy", json!(names).to_string()));

    let z_value = (keys.len() > 1).then(|| z_value(driver, &scan, &keys, size.rows)).transpose()?;
    let order = partitions.into_iter().chain(z_value).chain(keys);
    let order = order.map(|expr| SortKey { expr, direction: Direction::ASCENDING }).collect();
    let sorted = Query { plan: Plan::Sort { input: Box::new(scan), keys: order, global: true }, columns };

    let rows_per_file =
        (u128::from(file_size) * u128::from(size.rows) / u128::from(size.bytes.max(1))).clamp(1, 1 << 31);
    edit.target.options.set("maxRecordsPerFile", rows_per_file.to_string());
    let writer = edit.writer()?;
    let mut part = writer.part(0);
    driver.stream(&driver.plan(sorted)?, &mut |batch| part.write(&batch).map(ControlFlow::Continue))?;
    part.finish()?;
    Ok(writer)
}

/// An expression that takes turns with the bits of each key's rank, from the highest down.
fn z_value(driver: &Driver, rows: &Plan, keys: &[Expr], row_count: u64) -> Result<Expr> {
    let bits = MAX_RANK_BITS.min(63 / keys.len());
    let samples = sorted_samples(driver, rows, keys, row_count)?;
    let kernel = move |args: &Args| {
        let columns = (0..samples.len()).map(|key| args.array(key)).collect::<Result<Vec<ArrayRef>>>()?;
        let mut ranks = vec![0; columns.len()];
        let z_of = |row: usize| {
            for ((rank, column), sample) in ranks.iter_mut().zip(&columns).zip(&samples) {
                let value = Value::read(column, row);
                *rank = (sample.partition_point(|sampled| sampled.compare(&value).is_lt()) << bits)
                    / (sample.len() + 1);
            }
            (0..bits)
                .rev()
                .fold(0, |z, bit| ranks.iter().fold(z, |z, rank| z << 1 | (rank >> bit & 1) as i64))
        };
        Ok(Arc::new(Int64Array::from_iter_values((0..columns[0].len()).map(z_of))) as ArrayRef)
    };
    let function = Bound::custom(
        "z_value",
        Properties::MAYBE_NULL,
        &driver.settings.semantics(),
        Scalar::new(Type::BigInt, kernel),
    );
    Ok(Expr::call(function, keys.to_vec(), None))
}

/// For each key, its values in a sample of `rows`, in order.
fn sorted_samples(driver: &Driver, rows: &Plan, keys: &[Expr], row_count: u64) -> Result<Vec<Vec<Value>>> {
    let query = projected(rows.clone(), keys.iter().map(|key| Named::new("key", key.clone())).collect());
    let mut random = fastrand::Rng::with_seed(row_count);
    let mut samples = vec![Vec::new(); keys.len()];
    driver.stream(&driver.plan(query)?, &mut |batch| {
        for row in (0..batch.rows).filter(|_| random.u64(..=row_count) < SAMPLED_ROWS) {
            for (sample, column) in samples.iter_mut().zip(&batch.columns) {
                sample.push(Value::read(column.values(), column.index(row)));
            }
        }
        Ok(ControlFlow::Continue(()))
    })?;
    samples.iter_mut().for_each(|sample| sample.sort_by(Value::compare));
    Ok(samples)
}
