//! Follows a plan's rows from task to task, and notes an exchange wherever a step needs them placed otherwise.

mod aggregate;
mod buffers;
mod builtins;
mod join;
mod order;
mod rows;
mod scan;

pub use builtins::Builtins;
pub use join::JoinKeys;

use self::rows::{Distributed, Repartitioned};
use super::cluster::Cluster;
use super::exchange::{Cause, Fate, Key, PlannedExchange, Routing, Sent};
use super::layout::Layout;
use super::size::Sizes;
use super::{Surroundings, probe};
use crate::context::deep;
use crate::error::{Error, Result};
use crate::functions::python::Shape;
use crate::hash::HashMap;
use crate::logical::*;
use crate::optimize::{Oracle, optimize_like_spark};
use crate::vector::Value;

/// Every exchange, inputs first. Those that Spark would reuse are there each time.
pub fn plan(cluster: &Cluster, surroundings: &Surroundings) -> Result<Vec<PlannedExchange>> {
    let mut planner = Planner {
        cluster,
        surroundings,
        builtins: Builtins::new(surroundings.settings),
        sizes: Sizes::new(cluster, surroundings),
        exchanges: Vec::new(),
        negated: ColumnSet::new(),
        caches: HashMap::default(),
    };
    match surroundings.provenance.statement.clone() {
        Statement::Query(query) => drop(planner.query(*query, Sink::Driver)?),
        Statement::Write(write) => {
            let rows = planner.query(as_spark_writes(*write), Sink::Step)?;
            planner.settle(&rows, Fate::Used);
        }
    }
    Ok(planner.exchanges)
}

/// skiff gathers the rows of a bucket in order to sort them. In Spark, each task sorts its own part of it.
fn as_spark_writes(Write { mut query, destination, .. }: Write) -> Query {
    if let Some((columns, _)) = &destination.layout.buckets
        && let Plan::Sort { input, global: false, .. } = &mut query.plan
        && let Plan::Repartition { input, partitioning: Partitioning::Hash { keys, .. } } = &mut **input
        && keys.iter().cloned().eq(columns.iter().map(|&column| query.columns[column].expr()))
    {
        query.plan = input.take();
    }
    query
}

/// The columns that `plan` needs of its inputs, if `wanted` are needed of it.
pub fn read_by(plan: &Plan, wanted: &ColumnSet) -> ColumnSet {
    let mut read = Expr::columns_of(plan.expressions());
    match plan {
        Plan::Project { .. } | Plan::Aggregate { .. } | Plan::Expand { .. } | Plan::PythonMap { .. } => {}
        Plan::Union { inputs, .. } => read.extend(inputs.iter().flat_map(|input| input.columns.clone())),
        _ => read.extend(wanted.iter().cloned()),
    }
    read
}

struct Planner<'a> {
    cluster: &'a Cluster,
    surroundings: &'a Surroundings<'a>,
    builtins: Builtins,
    sizes: Sizes<'a>,
    exchanges: Vec<PlannedExchange>,
    /// The columns that some expression negates, among which are the marks of NOT IN.
    negated: ColumnSet,
    /// The partitions of each cache that has been met, by its position.
    caches: HashMap<usize, scan::CachedPartitions>,
}

/// What takes the rows of a step.
#[derive(Clone, Copy, PartialEq)]
enum Sink {
    /// They are the result, of which the driver can take the first few with no exchange.
    Driver,
    Step,
}

impl Oracle for Planner<'_> {
    fn value_of(&mut self, subquery: Query) -> Result<Value> {
        let before = self.exchanges.len();
        self.query(subquery.clone(), Sink::Driver)?;
        if let Some(last) = self.exchanges[before..].last_mut()
            && last.cause == Cause::Aggregate
            && last.keys.is_empty()
        {
            last.cause = Cause::ScalarAggregate;
        }
        // As an expression again, it fails as it would in the query if it has several rows.
        let ty = subquery.columns[0].ty.clone();
        let value = Expr { kind: ExprKind::Subquery(Box::new(Subquery::Scalar(subquery))), ty };
        let query = projected(Plan::one_row(), vec![Named::new("value", value)]);
        Ok(probe::first_rows(query, 1, self.surroundings)?.concat().pop().unwrap_or(Value::Null))
    }

    fn is_small(&mut self, plan: &Plan) -> bool {
        self.sizes.bytes(plan, &plan.column_set()).is_ok_and(|bytes| self.cluster.may_broadcast(bytes))
    }
}

impl Planner<'_> {
    fn query(&mut self, query: Query, sink: Sink) -> Result<Distributed> {
        let Query { plan, columns } = optimize_like_spark(query, self)?;
        plan.visit(&mut |node| {
            for expr in node.expressions() {
                expr.any(&mut |expr| {
                    if let ExprKind::Not(negated) = &expr.kind {
                        self.negated.extend(negated.as_column().cloned());
                    }
                    false
                });
            }
        });
        self.step(plan, &columns.into_iter().collect(), sink)
    }

    /// The rows of `plan`, of which later steps read the `wanted` columns.
    fn input(&mut self, plan: Plan, wanted: &ColumnSet) -> Result<Distributed> {
        self.step(plan, wanted, Sink::Step)
    }

    fn step(&mut self, plan: Plan, wanted: &ColumnSet, sink: Sink) -> Result<Distributed> {
        self.surroundings.context.check_cancelled()?;
        let read = &read_by(&plan, wanted);
        let is_heavy = plan.expressions().into_iter().any(Expr::calls_python)
            || matches!(plan, Plan::Generate { .. } | Plan::Sort { global: false, .. });
        let rows = deep(|| match plan {
            Plan::Scan(scan) => self.scan(scan),
            Plan::Values { .. } => self.local(plan),
            // Spark plans each round by itself, as it comes to it.
            Plan::Recursive { .. } => Ok(Distributed::new(plan, Layout::Unknown)),
            Plan::Hint { input, .. } => self.step(*input, read, sink),
            Plan::Project { input, outputs } => Ok(self.step(*input, read, sink)?.project(outputs)),
            Plan::Filter { input, predicate } => {
                let rows = match *input {
                    window @ Plan::Window { .. } => self.window(window, read, Some(&predicate))?,
                    other => self.input(other, read)?,
                };
                Ok(rows.then(|input| Plan::Filter { input, predicate }))
            }
            Plan::Generate { input, call } => {
                Ok(self.input(*input, read)?.then(|input| Plan::Generate { input, call }))
            }
            Plan::Expand { input, columns, projections } => self.expand(*input, columns, projections, read),
            Plan::Join(join) => self.join(join, read),
            Plan::Aggregate { input, keys, aggregates } => self.aggregate(*input, keys, aggregates, read),
            Plan::PythonMap { input, call } => self.python_map(*input, call, read),
            Plan::Window { .. } => self.window(plan, wanted, None),
            Plan::Sort { input, keys, global } => self.sort(*input, keys, global, read),
            Plan::Limit { input, offset, count } => self.limit(*input, offset, count, read, sink),
            Plan::Union { columns, inputs } => self.union(columns, inputs),
            Plan::Repartition { input, partitioning } => self.repartition(*input, partitioning, read),
            Plan::TopN { .. } | Plan::Lateral(_) | Plan::With { .. } | Plan::Reference { .. } => {
                Err(Error::internal("a step that Spark's optimizer does not leave"))
            }
        })?;
        if is_heavy {
            self.settle(&rows, Fate::Used);
        }
        Ok(rows)
    }

    fn expand(
        &mut self,
        input: Plan,
        mut columns: Vec<Column>,
        mut projections: Vec<Vec<Expr>>,
        read: &ColumnSet,
    ) -> Result<Distributed> {
        let rows = self.input(input, read)?;
        let task = rows.task.as_ref().map(Column::fresh);
        columns.extend(task.clone());
        projections.iter_mut().for_each(|exprs| exprs.extend(rows.task.as_ref().map(Column::expr)));
        let expanded = rows.then(|input| Plan::Expand { input, columns, projections });
        Ok(Distributed { task, layout: Layout::Unknown, source: None, ..expanded })
    }

    fn python_map(&mut self, input: Plan, call: MapCall, read: &ColumnSet) -> Result<Distributed> {
        let mut rows = self.input(input, read)?;
        if call.function.function.shape == Shape::Group {
            let keys = call.keys.iter().cloned().map(Key::new).collect();
            self.cluster_by(&mut rows, keys, Cause::PythonGroups, read)?;
        }
        self.settle(&rows, Fate::Used);
        let tasks = rows.task.as_ref().map_or(1, |_| rows.layout.count().unwrap_or(self.cluster.cores));
        let mut rows = Distributed { source: None, ..rows.then(|input| Plan::PythonMap { input, call }) };
        rows.rename(&[]);
        rows.set_task(self.builtins.partition_of(Vec::new(), tasks)?);
        Ok(rows)
    }

    fn union(&mut self, mut columns: Vec<Column>, inputs: Vec<Query>) -> Result<Distributed> {
        let (mut all, mut queries) = (Distributed::new(Plan::one_row(), Layout::Unknown), Vec::new());
        for (number, Query { plan, columns: mut own }) in inputs.into_iter().enumerate() {
            let mut rows = self.input(plan, &own.iter().cloned().collect())?;
            rows.set_task(self.builtins.scalar("hash", vec![rows.task(), Builtins::int(number)])?);
            let renames = columns
                .iter()
                .zip(&own)
                .map(|(column, own)| Named { column: column.clone(), expr: own.expr() });
            let layout = rows.layout.projected(&Vec::from_iter(renames));
            all.layout = if number == 0 { layout } else { layout.shared_with(&all.layout) };
            all.add_tables(rows.tables);
            own.extend(rows.task);
            queries.push(Query { plan: rows.plan, columns: own });
        }
        let task = Column::new("task", crate::types::Type::Int);
        columns.push(task.clone());
        let mut all = Distributed { plan: Plan::Union { columns, inputs: queries }, task: Some(task), ..all };
        self.follow_layout(&mut all)?;
        Ok(all)
    }

    fn repartition(
        &mut self,
        input: Plan,
        partitioning: Partitioning,
        read: &ColumnSet,
    ) -> Result<Distributed> {
        let mut rows = self.input(input, read)?;
        let or_default = |count: &Option<usize>| count.unwrap_or(self.cluster.shuffle_partitions);
        let (keys, partitions) = match &partitioning {
            Partitioning::Hash { keys, count } => {
                (keys.iter().cloned().map(Key::new).collect(), or_default(count))
            }
            Partitioning::Range { keys, count } => (order::range_keys(keys), or_default(count)),
            Partitioning::ById { key, count } => (vec![Key::new(key.clone())], or_default(count)),
            Partitioning::RoundRobin { count } => (Vec::new(), or_default(count)),
            Partitioning::Coalesce { count } => {
                rows.layout = if *count == 1 { Layout::Single } else { Layout::Unknown };
                rows.set_task(if *count == 1 {
                    Builtins::int(0)
                } else {
                    self.builtins.remainder(rows.task(), *count)?
                });
                return Ok(Distributed {
                    source: None,
                    ..rows.then(|input| Plan::Repartition { input, partitioning })
                });
            }
        };
        let is_hashed_so = matches!(&partitioning, Partitioning::Hash { keys, .. }
            if rows.layout.count() == Some(partitions) && rows.layout.hashed_order(keys).is_some_and(|order| order.is_sorted()));
        if !is_hashed_so {
            let (keys, payload) = (if partitions == 1 { Vec::new() } else { keys }, rows.payload(read));
            let exchange =
                self.shuffle(&mut rows, None, payload, keys, partitions, Cause::Repartition(Fate::Unused))?;
            rows.repartition = Some(Repartitioned { exchange, is_last_step: true });
        }
        rows.plan = Plan::Repartition { input: Box::new(rows.plan), partitioning };
        Ok(rows)
    }

    /// Brings together the rows that agree on `keys`, or all if there are none, unless they are so already.
    fn cluster_by(
        &mut self,
        rows: &mut Distributed,
        keys: Vec<Key>,
        cause: Cause,
        read: &ColumnSet,
    ) -> Result<()> {
        if !self.is_clustered(rows, &keys, Fate::Used)? {
            let (payload, partitions) = (rows.payload(read), self.partitions_for(&keys));
            self.shuffle(rows, None, payload, keys, partitions, cause)?;
        }
        Ok(())
    }

    /// Whether a step on `keys` can run on the partitions that there are. If so, it is taken to.
    fn is_clustered(&mut self, rows: &mut Distributed, keys: &[Key], fate: Fate) -> Result<bool> {
        let is_clustered = rows.layout.clusters(&Vec::from_iter(keys.iter().map(|key| key.expr.clone())));
        if is_clustered {
            self.settle(rows, fate);
            self.follow_layout(rows)?;
        }
        Ok(is_clustered)
    }

    fn partitions_for(&self, keys: &[Key]) -> usize {
        if keys.is_empty() { 1 } else { self.cluster.shuffle_partitions }
    }

    /// Notes a shuffle of `rows`, or of what each task has `reduced` them to, and returns its position.
    fn shuffle(
        &mut self,
        rows: &mut Distributed,
        reduced: Option<Plan>,
        payload: Vec<Sent>,
        keys: Vec<Key>,
        partitions: usize,
        cause: Cause,
    ) -> Result<usize> {
        let exchange =
            self.send(rows, reduced, payload, keys.clone(), Routing::Shuffle { partitions }, cause);
        let exprs: Vec<Expr> = keys.iter().map(|key| key.expr.clone()).collect();
        let sort_key = |key: &Key| Some(SortKey { expr: key.expr.clone(), direction: key.direction? });
        rows.layout = match keys.iter().map(sort_key).collect::<Option<Vec<_>>>() {
            _ if keys.is_empty() && partitions == 1 => Layout::Single,
            _ if keys.is_empty() => Layout::Unknown,
            Some(sort_keys) => Layout::range(&sort_keys, partitions),
            None => Layout::hash(&exprs, partitions),
        };
        (rows.source, rows.repartition) = (None, None);
        rows.set_task(self.builtins.partition_of(exprs, partitions)?);
        Ok(exchange)
    }

    fn send(
        &mut self,
        rows: &Distributed,
        reduced: Option<Plan>,
        payload: Vec<Sent>,
        keys: Vec<Key>,
        routing: Routing,
        cause: Cause,
    ) -> usize {
        self.settle(rows, Fate::Undone);
        let buckets = match (&rows.source, &cause) {
            (Some(source), Cause::Join(_)) => source.buckets_for(&keys, true),
            (Some(source), Cause::Aggregate | Cause::Window | Cause::PythonGroups) => {
                source.buckets_for(&keys, false)
            }
            _ => None,
        };
        let (task, tables) = (rows.task(), rows.tables.clone());
        let rows = reduced.unwrap_or_else(|| rows.plan.clone());
        self.exchanges.push(PlannedExchange {
            cause,
            routing,
            keys,
            rows,
            payload,
            task,
            weight: None,
            tables,
            buckets,
        });
        self.exchanges.len() - 1
    }

    /// Gives each partition of a known layout its own task. A hash stands in for the bounds of ranges.
    fn follow_layout(&self, rows: &mut Distributed) -> Result<()> {
        if let Some(count) = rows.layout.count() {
            let columns = rows.plan.column_set();
            let at_hand =
                |key: &Vec<Expr>| key.iter().find(|expr| expr.columns().is_subset(&columns)).cloned();
            let keys = rows.layout.keys().iter().filter_map(at_hand).collect();
            rows.set_task(self.builtins.partition_of(keys, count)?);
        }
        Ok(())
    }

    /// Records what has come of the repartition that placed `rows`. A use of it outweighs all else.
    fn settle(&mut self, rows: &Distributed, outcome: Fate) {
        if let Some(Repartitioned { exchange, .. }) = rows.repartition
            && let Cause::Repartition(fate) = &mut self.exchanges[exchange].cause
            && (*fate == Fate::Unused || outcome == Fate::Used)
        {
            *fate = outcome;
        }
    }
}
