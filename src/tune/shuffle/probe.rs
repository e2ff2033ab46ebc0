//! Runs the query of an exchange, to count its rows, weigh them and find their most frequent key.

use std::ops::ControlFlow;

use serde::Serialize;

use super::blocks::{BlockId, Blocks};
use super::cluster::Cluster;
use super::exchange::{Kind, PlannedExchange, Routing, Sent};
use super::planner::Builtins;
use super::{Purpose, Surroundings, unsafe_row};
use crate::error::{Error, Result};
use crate::logical::*;
use crate::optimize::optimize;
use crate::settings::PlannerSettings;
use crate::types::Type;
use crate::types::text::{Style, write_value};
use crate::vector::order::Direction;
use crate::vector::{Batch, Value, Vector, arrays};
use crate::{execute, physical};

#[derive(Debug, Clone, Serialize)]
pub struct Volume {
    pub rows: u64,
    /// What a shuffle writes, or what a broadcast holds.
    pub bytes: u64,
    #[serde(skip)]
    pub uncompressed_bytes: u64,
    /// `None` if there are no keys or no rows.
    pub top: Option<TopKey>,
}

#[derive(Debug, Clone, Serialize)]
pub struct TopKey {
    pub key: String,
    pub rows: u64,
    /// Of all rows, from 0 to 1.
    pub share: f64,
    #[serde(skip)]
    pub has_null: bool,
}

/// `None` if the study has no use for the figures, or may not get them.
pub fn measure(
    exchange: &PlannedExchange,
    cluster: &Cluster,
    surroundings: &Surroundings,
) -> Result<Option<Volume>> {
    let is_wanted = surroundings.purpose != Purpose::Total || exchange.kind() == Kind::Shuffle;
    if !is_wanted || !may_run(&exchange.rows, surroundings) {
        return Ok(None);
    }
    let blocks = blocks_of(exchange, surroundings)?;
    let (rows, uncompressed_bytes) = (blocks.rows(), blocks.plain_bytes());
    let is_compressed = exchange.kind() == Kind::Shuffle && cluster.compresses_shuffles;
    let has_top = surroundings.purpose != Purpose::Total && !exchange.keys.is_empty();
    Ok(Some(Volume {
        rows,
        bytes: if is_compressed { blocks.compressed_bytes() } else { uncompressed_bytes },
        uncompressed_bytes,
        top: if has_top { top_key(exchange, rows, surroundings)? } else { None },
    }))
}

fn blocks_of(exchange: &PlannedExchange, surroundings: &Surroundings) -> Result<Blocks> {
    let builtins = Builtins::new(surroundings.settings);
    let (task, partition) = match exchange.routing {
        Routing::Broadcast => (Builtins::int(0), Builtins::int(0)),
        Routing::Shuffle { partitions } => {
            let keys = exchange.keys.iter().map(|key| key.expr.clone()).collect();
            (exchange.task.clone(), builtins.partition_of(keys, partitions)?)
        }
    };
    let exprs = [task, partition].into_iter().chain(exchange.payload.iter().map(|sent| sent.expr.clone()));
    let query = projected(exchange.rows.clone(), exprs.map(|expr| Named::new("sent", expr)).collect());
    let types: Vec<&Type> = exchange.payload.iter().map(|sent| &sent.expr.ty).collect();
    let mut blocks = Blocks::default();
    stream(query, surroundings, &mut |batch| {
        let (tasks, partitions) = (batch.columns[0].to_array()?, batch.columns[1].to_array()?);
        let places = arrays::native::<i32>(&tasks).iter().zip(arrays::native::<i32>(&partitions));
        for (row, (&task, &partition)) in places.enumerate() {
            blocks.add(BlockId { task, partition }, |out| {
                let sent = batch.columns[2..].iter().zip(&exchange.payload);
                let values: Vec<Value> =
                    sent.map(|(column, sent)| as_sent(value_at(column, row), sent)).collect();
                unsafe_row::write(out, &values, &types);
            });
        }
        Ok(ControlFlow::Continue(()))
    })?;
    Ok(blocks)
}

fn as_sent(value: Value, sent: &Sent) -> Value {
    match sent.max_items {
        Some(most) if value.items().len() > most => Value::Nested(value.items()[..most].into()),
        _ => value,
    }
}

/// Of keys that are equally frequent, the least.
fn top_key(
    exchange: &PlannedExchange,
    mut all_rows: u64,
    surroundings: &Surroundings,
) -> Result<Option<TopKey>> {
    if !exchange.keys.iter().all(|key| key.expr.ty.is_orderable()) {
        return Ok(None);
    }
    let builtins = Builtins::new(surroundings.settings);
    let count = match &exchange.weight {
        Some(weight) => builtins.aggregate("sum", vec![weight.expr()])?,
        None => builtins.aggregate("count", Vec::new())?,
    };
    if exchange.weight.is_some() {
        let (input, columns) = (Box::new(exchange.rows.clone()), vec![count.column.clone()]);
        let plan = Plan::Aggregate { input, keys: Vec::new(), aggregates: vec![count.clone()] };
        let total = first_rows(Query { plan, columns }, 1, surroundings)?.concat();
        all_rows = total.first().and_then(Value::as_i64).unwrap_or_default() as u64;
    }
    let keys: Vec<Named> = exchange.keys.iter().map(|key| Named::new("key", key.expr.clone())).collect();
    let columns: Vec<Column> =
        [&count.column].into_iter().chain(keys.iter().map(|key| &key.column)).cloned().collect();
    let mut order: Vec<SortKey> = columns
        .iter()
        .map(|column| SortKey { expr: column.expr(), direction: Direction::ASCENDING })
        .collect();
    order[0].direction = Direction::DESCENDING;
    let counted = Plan::Aggregate { input: Box::new(exchange.rows.clone()), keys, aggregates: vec![count] };
    let plan = Plan::Sort { input: Box::new(counted), keys: order, global: true };
    let Some(top) = first_rows(Query { plan, columns }, 1, surroundings)?.pop() else { return Ok(None) };

    let (rows, values) = (top[0].as_i64().unwrap_or_default() as u64, &top[1..]);
    let (mut text, zone) = (String::new(), surroundings.settings.zone());
    for (index, (value, key)) in values.iter().zip(&exchange.keys).enumerate() {
        text += if index == 0 { "" } else { ", " };
        write_value(
            &mut text,
            &value.to_array(&key.expr.ty.to_arrow())?,
            0,
            &key.expr.ty,
            Style::Show,
            &zone,
        );
    }
    // Rows that are drawn by chance may differ between the two runs.
    let share = (rows as f64 / all_rows as f64).min(1.0);
    Ok(Some(TopKey { key: text, rows, share, has_null: values.iter().any(Value::is_null) }))
}

pub fn first_rows(query: Query, count: usize, surroundings: &Surroundings) -> Result<Vec<Vec<Value>>> {
    if !may_run(&query.plan, surroundings) {
        return Err(Error::unsupported("profiling the exchanges of a subquery that calls Python"));
    }
    let plan = Plan::Limit { input: Box::new(query.plan), offset: 0, count: Some(count) };
    let mut rows = Vec::new();
    stream(Query { plan, ..query }, surroundings, &mut |batch| {
        rows.extend(
            (0..batch.rows).map(|row| batch.columns.iter().map(|column| value_at(column, row)).collect()),
        );
        Ok(ControlFlow::Continue(()))
    })?;
    Ok(rows)
}

fn may_run(plan: &Plan, surroundings: &Surroundings) -> bool {
    let mut calls_python = false;
    plan.visit(&mut |node| {
        calls_python |= node.expressions().into_iter().any(Expr::calls_python)
            || match node {
                Plan::PythonMap { .. } => true,
                Plan::Generate { call, .. } => call.function.id.as_python().is_some(),
                Plan::Aggregate { aggregates, .. } => aggregates.iter().any(|call| call.function.id.as_python().is_some()),
                Plan::Window { calls, .. } => calls.iter().any(|call| {
                    matches!(&call.function, WindowFunction::Aggregate(function) if function.id.as_python().is_some())
                }),
                _ => false,
            }
    });
    !calls_python || surroundings.purpose != Purpose::Profile
}

/// Only the rows matter, so the settings that would steer skiff's own plan are left aside.
fn stream(
    query: Query,
    surroundings: &Surroundings,
    take: &mut (dyn FnMut(Batch) -> Result<ControlFlow<()>> + Send),
) -> Result<()> {
    let settings = PlannerSettings { adaptive: true, ..PlannerSettings::default() };
    let plan = physical::plan(optimize(query, &settings)?, &settings, surroundings.context)?;
    execute::stream(&plan, surroundings.context, take)
}

fn value_at(column: &Vector, row: usize) -> Value {
    Value::read(column.values(), column.index(row))
}
