//! The exchanges of sorts, limits and windows.

use super::rows::Distributed;
use super::{Builtins, Planner, Sink, read_by};
use crate::error::{Error, Result};
use crate::functions::FunctionId;
use crate::functions::builtin::ROW_NUMBER;
use crate::logical::*;
use crate::physical::rank_limit;
use crate::tune::shuffle::exchange::{Cause, Fate, Key};
use crate::tune::shuffle::layout::Layout;
use crate::vector::order::Comparison;

/// Up to this rank, each task drops the rows that cannot place before it sends the others.
const MAX_RANK_LIMIT: usize = 1000;

pub fn range_keys(keys: &[SortKey]) -> Vec<Key> {
    keys.iter().map(|key| Key { direction: Some(key.direction), ..Key::new(key.expr.clone()) }).collect()
}

impl Planner<'_> {
    pub(super) fn sort(
        &mut self,
        input: Plan,
        keys: Vec<SortKey>,
        global: bool,
        read: &ColumnSet,
    ) -> Result<Distributed> {
        let mut rows = self.input(input, read)?;
        let varying: Vec<SortKey> = keys.iter().filter(|key| !key.expr.is_constant()).cloned().collect();
        if !global || varying.is_empty() || rows.layout.orders(&varying) {
            self.settle(&rows, Fate::Used);
        } else {
            let payload = rows.payload(read);
            self.shuffle(
                &mut rows,
                None,
                payload,
                range_keys(&varying),
                self.cluster.shuffle_partitions,
                Cause::Sort,
            )?;
        }
        Ok(rows.then(|input| Plan::Sort { input, keys, global }))
    }

    pub(super) fn limit(
        &mut self,
        input: Plan,
        offset: usize,
        count: Option<usize>,
        read: &ColumnSet,
        sink: Sink,
    ) -> Result<Distributed> {
        let rows = match (input, count) {
            // Each task keeps its best rows, and one merges them. Spark's plan shows no exchange for that.
            (Plan::Sort { input, keys, global: true }, Some(_)) => self
                .input(
                    *input,
                    &read.union(&Expr::columns_of(keys.iter().map(|key| &key.expr))).cloned().collect(),
                )?
                .then(|input| Plan::Sort { input, keys, global: true }),
            // Two limits in a row are one.
            (limit @ Plan::Limit { .. }, _) => self.step(limit, read, sink)?,
            (input, _) => {
                let mut rows = self.input(input, read)?;
                if sink == Sink::Step && !rows.layout.clusters(&[]) {
                    let first =
                        count.map(|count| self.first_of_each_task(&rows, offset.saturating_add(count)));
                    let payload = rows.payload(read);
                    self.shuffle(&mut rows, first.transpose()?, payload, Vec::new(), 1, Cause::Limit)?;
                }
                rows
            }
        };
        let limited = rows.then(|input| Plan::Limit { input, offset, count });
        Ok(Distributed { task: None, layout: Layout::Single, source: None, ..limited })
    }

    fn first_of_each_task(&self, rows: &Distributed, count: usize) -> Result<Plan> {
        Ok(match rows.task {
            Some(_) => best_of_each_task(rows, Vec::new(), Vec::new(), self.builtins.row_number()?, count),
            None => Plan::Limit { input: Box::new(rows.plan.clone()), offset: 0, count: Some(count) },
        })
    }

    /// `filter` is applied to the window's result.
    pub(super) fn window(
        &mut self,
        window: Plan,
        wanted: &ColumnSet,
        filter: Option<&Expr>,
    ) -> Result<Distributed> {
        let read = read_by(&window, wanted);
        let Plan::Window { input, partition_by, order_by, calls } = window else {
            return Err(Error::internal("not a window"));
        };
        let mut rows = self.input(*input, &read)?;
        let keys: Vec<Key> =
            partition_by.iter().filter(|key| !key.is_constant()).cloned().map(Key::new).collect();
        let limit =
            filter.and_then(|filter| rank_limit(filter, &calls)).filter(|&limit| limit <= MAX_RANK_LIMIT);
        if keys.is_empty() && limit.is_some() && is_row_number(&calls[0]) {
            // The first rows of all are found as for ORDER BY with a LIMIT.
            rows = Distributed { task: None, layout: Layout::Single, source: None, ..rows };
        } else if !self.is_clustered(&mut rows, &keys, Fate::Used)? {
            let best = limit.map(|limit| {
                best_of_each_task(&rows, partition_by.clone(), order_by.clone(), calls[0].clone(), limit)
            });
            let (payload, partitions) = (rows.payload(&read), self.partitions_for(&keys));
            self.shuffle(&mut rows, best, payload, keys, partitions, Cause::Window)?;
        }
        Ok(rows.then(|input| Plan::Window { input, partition_by, order_by, calls }))
    }
}

fn is_row_number(call: &WindowCall) -> bool {
    matches!(&call.function, WindowFunction::Window(function) if function.id == FunctionId::Builtin(&ROW_NUMBER))
}

fn best_of_each_task(
    rows: &Distributed,
    mut partition_by: Vec<Expr>,
    order_by: Vec<SortKey>,
    rank: WindowCall,
    limit: usize,
) -> Plan {
    partition_by.extend(rows.task.as_ref().map(Column::expr));
    let places = rank.column.expr().compare(Comparison::LtEq, Builtins::int(limit));
    Plan::Window { input: Box::new(rows.plan.clone()), partition_by, order_by, calls: vec![rank] }
        .filter(vec![places])
}
