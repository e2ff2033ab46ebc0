//! The size that Spark takes some rows to have, by which it decides to broadcast them.
//!
//! Without statistics it starts from the bytes of the files and scales them by the width of a row. A filter and
//! a GROUP BY leave the size as it is, and a join multiplies those of its sides.

use std::any::Any;
use std::sync::Arc;

use super::cluster::Cluster;
use super::planner::{JoinKeys, read_by};
use super::{Surroundings, probe};
use crate::context::deep;
use crate::error::Result;
use crate::execute::scan_filters;
use crate::formats::FileTable;
use crate::hash::HashMap;
use crate::logical::*;
use crate::optimize::is_unique_on;
use crate::table::{RangeTable, Table};
use crate::types::Type;
use crate::vector::Value;

const ROW_OVERHEAD: f64 = 8.0;
/// Spark's size for rows of which it knows nothing.
const UNKNOWN: f64 = i64::MAX as f64;
/// So many rows of a cache tell how long its values are.
const SAMPLED_ROWS: usize = 2_000;

pub struct Sizes<'a> {
    cluster: &'a Cluster,
    surroundings: &'a Surroundings<'a>,
    /// By their positions.
    caches: HashMap<usize, f64>,
}

impl<'a> Sizes<'a> {
    pub fn new(cluster: &'a Cluster, surroundings: &'a Surroundings) -> Self {
        Self { cluster, surroundings, caches: HashMap::default() }
    }

    /// The bytes of the `wanted` columns of `plan`.
    pub fn bytes(&mut self, plan: &Plan, wanted: &ColumnSet) -> Result<f64> {
        Ok((deep(|| self.rows(plan, wanted))? * width_of(plan, wanted)).min(UNKNOWN))
    }

    /// A size over the width of a row, which no projection changes.
    fn rows(&mut self, plan: &Plan, wanted: &ColumnSet) -> Result<f64> {
        let read = read_by(plan, wanted);
        let mut rows_of = |input: &Plan| deep(|| self.rows(input, &read));
        Ok(match plan {
            Plan::Scan(scan) => {
                self.table_bytes(scan)? / row_width(scan.table.fields().iter().map(|field| &field.ty))
            }
            Plan::Values { rows, .. } => rows.len() as f64,
            Plan::Aggregate { keys, .. } if keys.is_empty() => 1.0,
            Plan::Limit { count: Some(count), .. } | Plan::TopN { count, .. } => *count as f64,
            Plan::Expand { input, projections, .. } => rows_of(input)? * projections.len() as f64,
            Plan::Generate { input, .. } | Plan::PythonMap { input, .. } => {
                self.bytes(input, &read)? / width_of(plan, &read)
            }
            Plan::Join(Join { kind: JoinKind::Semi | JoinKind::Anti, left, .. }) => rows_of(left)?,
            // NOT IN, which Spark makes an anti join.
            Plan::Filter { input, predicate: Expr { kind: ExprKind::Not(negated), .. } }
                if let Plan::Join(Join { kind: JoinKind::Mark { mark, .. }, left, .. }) = &**input
                    && negated.as_column() == Some(mark) =>
            {
                self.rows(left, &read_by(input, &read))?
            }
            Plan::Join(join) => {
                let (left, right) = (self.bytes(&join.left, &read)?, self.bytes(&join.right, &read)?);
                let [left_keys, right_keys] = JoinKeys::of(join).sides;
                let is_lookup =
                    is_unique_on(&join.left, &left_keys) || is_unique_on(&join.right, &right_keys);
                (if is_lookup { left + right } else { left * right }) / width_of(plan, &read)
            }
            Plan::Recursive { .. } | Plan::Reference { .. } => UNKNOWN,
            _ => plan.inputs().into_iter().map(rows_of).sum::<Result<_>>()?,
        })
    }

    fn table_bytes(&mut self, scan: &Scan) -> Result<f64> {
        let (table, statistics) = (&*scan.table as &dyn Any, scan.table.statistics());
        if let Some(files) = table.downcast_ref::<FileTable>().filter(|files| files.has_declared_partitions())
        {
            // Spark lists the files of a partitioned table of its catalog only for a filter on the partitions.
            let is_partition = |read: &&ScanColumn| {
                files.partition_fields().iter().any(|key| files.fields().get(read.index) == Some(key))
            };
            let partitions: ColumnSet =
                scan.columns.iter().filter(is_partition).map(|read| read.column.clone()).collect();
            if !scan.filters.iter().any(|filter| filter.columns().is_subset(&partitions)) {
                return Ok(UNKNOWN);
            }
            let matching = files.matching_files(&scan_filters(scan)?);
            let bytes = matching.map_or(statistics.bytes, |files| files.iter().map(|file| file.size()).sum());
            return Ok(bytes as f64 * self.cluster.compression_factor);
        }
        Ok(if table.is::<RangeTable>() {
            statistics.bytes as f64
        } else if is_stored(scan) {
            statistics.bytes as f64 * self.cluster.compression_factor
        } else if let Some(bytes) = self.cache_bytes(&scan.table)? {
            bytes
        } else {
            statistics.rows as f64 * row_width(scan.table.fields().iter().map(|field| &field.ty))
        })
    }

    /// A cache has the size of its values once it is filled, and until then that of its query.
    fn cache_bytes(&mut self, table: &Arc<dyn Table>) -> Result<Option<f64>> {
        let Some(cache) = self.surroundings.provenance.cache_of(table) else { return Ok(None) };
        if let Some(bytes) = self.caches.get(&cache) {
            return Ok(Some(*bytes));
        }
        let cached = &self.surroundings.provenance.caches[cache];
        let bytes = if cached.is_filled {
            let all = Plan::Scan(Scan::new("cache", table.clone()));
            let sample = probe::first_rows(
                Query { columns: all.columns(), plan: all },
                SAMPLED_ROWS,
                self.surroundings,
            )?;
            let cells = sample.iter().flat_map(|row| row.iter().zip(table.fields()));
            let sampled: f64 = cells.map(|(value, field)| cached_width(value, &field.ty)).sum();
            sampled / sample.len().max(1) as f64 * table.statistics().rows as f64
        } else {
            self.bytes(&cached.query.plan, &cached.query.columns.iter().cloned().collect())?
        };
        self.caches.insert(cache, bytes);
        Ok(Some(bytes))
    }
}

pub fn is_stored(scan: &Scan) -> bool {
    scan.table.file_name_column().is_some()
}

fn width_of(plan: &Plan, wanted: &ColumnSet) -> f64 {
    row_width(plan.columns().iter().filter(|column| wanted.contains(column)).map(|column| &column.ty))
}

fn row_width<'t>(types: impl Iterator<Item = &'t Type>) -> f64 {
    ROW_OVERHEAD + types.map(assumed_width).sum::<f64>()
}

/// Spark assumes that a string has 20 bytes, and an array or a map one element.
fn assumed_width(ty: &Type) -> f64 {
    match ty {
        Type::Void | Type::Boolean => 1.0,
        Type::String | Type::Collated(_) | Type::Char(_) | Type::Varchar(_) => 20.0,
        Type::Binary => 100.0,
        Type::Variant => 2048.0,
        Type::Array(_) | Type::Map(..) | Type::Struct(_) => ty.parts().into_iter().map(assumed_width).sum(),
        _ => ty.to_arrow().primitive_width().unwrap_or(8) as f64,
    }
}

fn cached_width(value: &Value, ty: &Type) -> f64 {
    match (value, value.as_bytes()) {
        (Value::Null, _) => 4.0,
        (_, Some(bytes)) => 4.0 + bytes.len() as f64,
        (Value::Nested(_), _) => {
            let mut row = Vec::new();
            super::unsafe_row::write(&mut row, std::slice::from_ref(value), &[ty]);
            row.len() as f64
        }
        _ => assumed_width(ty),
    }
}
