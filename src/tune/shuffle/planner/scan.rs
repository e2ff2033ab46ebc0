//! Where the rows of a table lie before any exchange.

use std::any::Any;

use super::rows::{Distributed, Source};
use super::{Builtins, Planner, Sink};
use crate::error::Result;
use crate::logical::{CacheOrigin, Expr, Named, Plan, Scan, SortKey};
use crate::table::RangeTable;
use crate::tune::shuffle::exchange::Fate;
use crate::tune::shuffle::layout::Layout;
use crate::tune::shuffle::size::is_stored;
use crate::tune::shuffle::splits::tasks_with_rows;
use crate::types::Type;
use crate::vector::Value;
use crate::vector::order::Direction;

pub struct CachedPartitions {
    /// In terms of the columns of the cache's query.
    layout: Layout,
    count: usize,
}

impl Planner<'_> {
    pub(super) fn scan(&mut self, scan: Scan) -> Result<Distributed> {
        let tables = vec![scan.name.clone()];
        let rows = if let Some(range) = (&*scan.table as &dyn Any).downcast_ref::<RangeTable>() {
            let tasks = range.partitions().map_or(self.cluster.cores, |count| count as usize);
            self.range(scan, tasks)?
        } else if is_stored(&scan) {
            self.files(scan)?
        } else if let Some(cache) = self.surroundings.provenance.cache_of(&scan.table) {
            self.cache(scan, cache)?
        } else {
            self.local(Plan::Scan(scan))?
        };
        Ok(Distributed { tables, ..rows })
    }

    /// Rows that the driver has, and deals out to the cores.
    pub(super) fn local(&mut self, plan: Plan) -> Result<Distributed> {
        if matches!(&plan, Plan::Values { columns, rows } if columns.is_empty() && rows.len() == 1) {
            return Ok(Distributed::new(plan, Layout::Single));
        }
        let mut rows = Distributed::new(plan, Layout::Unknown);
        rows.set_task(self.builtins.partition_of(Vec::new(), self.cluster.cores)?);
        Ok(rows)
    }

    fn range(&mut self, scan: Scan, tasks: usize) -> Result<Distributed> {
        let (statistics, id) =
            (scan.table.column_statistics(0), scan.columns.first().map(|read| read.column.expr()));
        let (Some(id), Some(Value::Integer(min)), Some(Value::Integer(max)), 2..) =
            (id, statistics.min, statistics.max, tasks)
        else {
            let mut rows =
                Distributed::new(Plan::Scan(scan), if tasks == 1 { Layout::Single } else { Layout::Unknown });
            rows.set_task(self.builtins.partition_of(Vec::new(), tasks)?);
            return Ok(rows);
        };
        let layout = Layout::range(&[SortKey { expr: id.clone(), direction: Direction::ASCENDING }], tasks);
        let [start, end] =
            [min as f64, max as f64 + 1.0].map(|bound| Expr::literal(Value::Float(bound), Type::Double));
        let slice = self.builtins.scalar("width_bucket", vec![id, start, end, Builtins::int(tasks)])?;
        let mut rows = Distributed::new(Plan::Scan(scan), layout);
        rows.set_task(self.builtins.remainder(slice, tasks)?);
        Ok(rows)
    }

    /// skiff's morsels are dealt in turn to as many tasks as Spark would have.
    fn files(&mut self, scan: Scan) -> Result<Distributed> {
        let tasks = tasks_with_rows(&scan, self.cluster)?;
        let column = |index: usize| Some(scan.columns.iter().find(|read| read.index == index)?.column.expr());
        let bucketed =
            scan.table.buckets().filter(|_| self.cluster.uses_buckets).and_then(|(indexes, count)| {
                Some(Layout::hash(&indexes.into_iter().map(column).collect::<Option<Vec<_>>>()?, count))
            });
        let named = scan.columns.iter().filter_map(|read| {
            Some((read.column.clone(), scan.table.fields().get(read.index)?.name.clone().into()))
        });
        let source = Some(Source { table: scan.name.clone(), columns: named.collect() });
        let mut rows =
            Distributed { source, ..Distributed::new(Plan::Scan(scan), bucketed.unwrap_or(Layout::Unknown)) };
        if tasks > 1 {
            rows.set_task(
                self.builtins.remainder(self.builtins.scalar("spark_partition_id", Vec::new())?, tasks)?,
            );
        }
        Ok(rows)
    }

    /// A cache keeps the partitions of its query, whose exchanges are made only to fill it.
    fn cache(&mut self, scan: Scan, cache: usize) -> Result<Distributed> {
        let CacheOrigin { query, is_filled, .. } = &self.surroundings.provenance.caches[cache];
        if !self.caches.contains_key(&cache) {
            let before = self.exchanges.len();
            let rows = self.query(query.clone(), Sink::Driver)?;
            self.settle(&rows, Fate::Used);
            if *is_filled {
                self.exchanges.truncate(before);
            }
            let count = rows.task.map_or(1, |_| rows.layout.count().unwrap_or(self.cluster.cores));
            self.caches.insert(cache, CachedPartitions { layout: rows.layout, count });
        }
        let CachedPartitions { layout, count } = &self.caches[&cache];
        let renames: Vec<Named> = (scan.columns.iter())
            .filter_map(|read| {
                Some(Named { column: read.column.clone(), expr: query.columns.get(read.index)?.expr() })
            })
            .collect();
        let mut rows = Distributed::new(Plan::Scan(scan), layout.clone().projected(&renames));
        match rows.layout {
            Layout::Unknown => rows.set_task(self.builtins.partition_of(Vec::new(), *count)?),
            _ => self.follow_layout(&mut rows)?,
        }
        Ok(rows)
    }
}
