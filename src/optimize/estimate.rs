//! Estimates how many rows each node of a plan gives, from what the tables know of themselves.

use std::sync::Arc;

use crate::context::deep;
use crate::hash::HashMap;
use crate::logical::*;
use crate::table::Table;
use crate::types::Type;
use crate::vector::Value;
use crate::vector::order::Comparison;

/// How many rows a generator is taken to make of one, and how many rounds a recursion to run.
const UNKNOWN_FAN_OUT: f64 = 4.0;

/// Remembers where the columns of the plans that it has seen come from.
#[derive(Default)]
pub struct Estimator {
    sources: HashMap<ColumnId, Source>,
    shared: HashMap<SharedId, (f64, Vec<Column>)>,
    /// The rows of each node so far, parents first.
    trace: Vec<f64>,
}

#[derive(Clone)]
enum Source {
    /// Looked up only when needed: a wide table has many columns that nobody joins or filters on.
    Table(Arc<dyn Table>, usize),
    Known(Spread),
}

/// The values of a column at its source, before any filter or join.
#[derive(Clone, Copy)]
pub struct Spread {
    pub rows: f64,
    pub distinct: f64,
    pub null_fraction: f64,
    pub range: Option<(f64, f64)>,
}

impl Spread {
    fn unknown(rows: f64) -> Self {
        Self { rows, distinct: rows.max(1.0), null_fraction: 0.1, range: None }
    }
}

/// A value's place on the number line, in units that are the same throughout one type.
pub fn magnitude(value: &Value) -> Option<f64> {
    match value {
        Value::Integer(value) => Some(*value as f64),
        Value::Decimal(value) => Some(*value as f64),
        Value::Float(value) => Some(*value).filter(|value| value.is_finite()),
        _ => None,
    }
}

/// The number of keys that the rows of two sides are spread over. Joining on it keeps one pair in so many.
///
/// The side with fewer values is taken to refer to the other, and filters to spare the values it uses.
pub fn join_domain(sides: [(Spread, f64); 2]) -> f64 {
    let [left, right] = sides.map(|(spread, rows)| spread.distinct.min(rows));
    sides[0].0.distinct.min(sides[1].0.distinct).max(left).max(right).max(1.0)
}

/// Several keys of one join are rarely independent: together they identify at most the rows of the
/// smaller table.
pub fn combined_domain(keys: &[[(Spread, f64); 2]]) -> f64 {
    let domains = || keys.iter().copied().map(join_domain);
    let source_rows = |side: usize| keys.iter().map(|key| key[side].0.rows).fold(1.0, f64::max);
    domains().fold(domains().product::<f64>().min(source_rows(0)).min(source_rows(1)), f64::max)
}

impl Estimator {
    /// The rows of every node, parents first and inputs from left to right.
    pub fn rows_of_each_node(&mut self, plan: &Plan) -> Vec<f64> {
        self.rows(plan);
        std::mem::take(&mut self.trace)
    }

    pub fn rows(&mut self, plan: &Plan) -> f64 {
        self.trace.clear();
        self.traced(plan)
    }

    fn traced(&mut self, plan: &Plan) -> f64 {
        let slot = self.trace.len();
        self.trace.push(0.0);
        let rows = deep(|| self.estimate(plan)).min(1e30);
        self.trace[slot] = rows;
        rows
    }

    /// Makes a CTE's size known to the references that are estimated after this.
    pub fn define(&mut self, id: SharedId, definition: &Query) -> f64 {
        let rows = self.traced(&definition.plan);
        self.shared.insert(id, (rows, definition.columns.clone()));
        rows
    }

    fn estimate(&mut self, plan: &Plan) -> f64 {
        match plan {
            Plan::Scan(scan) => {
                let source = |scanned: &ScanColumn| {
                    (scanned.column.id, Source::Table(scan.table.clone(), scanned.index))
                };
                for (id, source) in scan.columns.iter().map(source) {
                    self.sources.entry(id).or_insert(source);
                }
                let rows = scan.table.statistics().rows as f64;
                (rows * self.selectivity(&scan.filters)).max(rows.min(1.0))
            }
            Plan::Values { columns, rows } => self.computed(columns, rows.len() as f64),
            Plan::Filter { input, predicate } => {
                let rows = self.traced(input);
                (rows * self.selectivity(std::slice::from_ref(predicate))).max(rows.min(1.0))
            }
            Plan::Project { input, outputs } => {
                let rows = self.traced(input);
                outputs.iter().for_each(|output| self.derive(&output.column, &output.expr, rows));
                rows
            }
            Plan::Join(join) | Plan::Lateral(join) => self.join(join),
            Plan::Aggregate { input, keys, aggregates } => {
                let rows = self.traced(input);
                keys.iter().for_each(|key| self.derive(&key.column, &key.expr, rows));
                let groups =
                    keys.iter().map(|key| self.spread(&key.column.expr(), rows).distinct).product::<f64>();
                self.computed(
                    aggregates.iter().map(|call| &call.column),
                    if keys.is_empty() { 1.0 } else { groups.min(rows) },
                )
            }
            Plan::Expand { input, columns, projections } => {
                let rows = self.traced(input);
                columns
                    .iter()
                    .zip(projections.iter().flatten())
                    .for_each(|(column, expr)| self.derive(column, expr, rows));
                rows * projections.len() as f64
            }
            Plan::Generate { input, .. } => self.traced(input) * UNKNOWN_FAN_OUT,
            Plan::PythonMap { input, call } => {
                let rows = self.traced(input);
                self.computed(&call.columns, rows)
            }
            Plan::Limit { input, offset, count } => {
                (self.traced(input) - *offset as f64).clamp(0.0, count.map_or(f64::MAX, |count| count as f64))
            }
            Plan::TopN { input, count, .. } => self.traced(input).min(*count as f64),
            Plan::Union { columns, inputs } => {
                let rows = inputs.iter().map(|input| self.traced(&input.plan)).sum();
                for (position, column) in columns.iter().enumerate() {
                    let first = inputs
                        .first()
                        .and_then(|input| self.sources.get(&input.columns[position].id))
                        .cloned();
                    self.sources.extend(first.map(|source| (column.id, source)));
                }
                rows
            }
            Plan::With { id, definition, body, .. } => {
                self.define(*id, definition);
                self.traced(body)
            }
            Plan::Recursive { id, anchor, step, .. } => {
                self.define(*id, anchor) + self.traced(&step.plan) * UNKNOWN_FAN_OUT
            }
            Plan::Reference { id, columns } => {
                let (rows, sources) = self.shared.get(id).cloned().unwrap_or((1000.0, Vec::new()));
                columns
                    .iter()
                    .zip(sources)
                    .for_each(|(column, source)| self.derive(column, &source.expr(), rows));
                rows
            }
            Plan::Window { input, .. }
            | Plan::Sort { input, .. }
            | Plan::Repartition { input, .. }
            | Plan::Hint { input, .. } => self.traced(input),
        }
    }

    fn computed<'a>(&mut self, columns: impl IntoIterator<Item = &'a Column>, rows: f64) -> f64 {
        self.sources
            .extend(columns.into_iter().map(|column| (column.id, Source::Known(Spread::unknown(rows)))));
        rows
    }

    fn derive(&mut self, column: &Column, expr: &Expr, rows: f64) {
        let copied = expr.as_column().and_then(|source| self.sources.get(&source.id)).cloned();
        let source = copied.unwrap_or_else(|| Source::Known(self.spread(expr, rows)));
        self.sources.insert(column.id, source);
    }

    /// How the values of `expr` are spread, where `rows` is the size to assume if nothing is known.
    pub fn spread(&mut self, expr: &Expr, rows: f64) -> Spread {
        let Some(column) = expr.as_column() else {
            let inputs: Vec<Spread> =
                expr.columns().iter().map(|column| self.spread(&column.expr(), rows)).collect();
            let rows = inputs.iter().map(|input| input.rows).reduce(f64::max).unwrap_or(rows);
            let most = if expr.ty == Type::Boolean { 2.0 } else { rows.max(1.0) };
            return Spread {
                distinct: inputs.iter().map(|input| input.distinct).product::<f64>().min(most),
                ..Spread::unknown(rows)
            };
        };
        let spread = match self.sources.get(&column.id) {
            None => return Spread::unknown(rows),
            Some(Source::Known(spread)) => return *spread,
            Some(Source::Table(table, index)) => table_spread(&**table, *index, &column.ty),
        };
        self.sources.insert(column.id, Source::Known(spread));
        spread
    }

    fn join(&mut self, join: &Join) -> f64 {
        let (left, right) = (self.traced(&join.left), self.traced(&join.right));
        let (left_columns, mut keys, mut others) = (join.left.column_set(), Vec::new(), Vec::new());
        for condition in &join.conditions {
            match &condition.kind {
                ExprKind::Compare { op: Comparison::Eq, left: a, right: b }
                | ExprKind::Same { left: a, right: b } => {
                    let (a, b) = if a.columns().is_subset(&left_columns) { (a, b) } else { (b, a) };
                    let spreads = [self.spread(a, left), self.spread(b, right)];
                    keys.push([(spreads[0], left), (spreads[1], right)]);
                    // From here on either column stands for the larger of the two tables.
                    let rows = spreads[0].rows.max(spreads[1].rows);
                    let columns = [a, b]
                        .into_iter()
                        .zip(spreads)
                        .filter_map(|(key, spread)| Some((key.as_column()?.id, spread)));
                    self.sources
                        .extend(columns.map(|(id, spread)| (id, Source::Known(Spread { rows, ..spread }))));
                }
                _ => others.push(condition.clone()),
            }
        }
        let matches_per_left_row = right / combined_domain(&keys) * self.selectivity(&others);
        let pairs = (left * matches_per_left_row).max(left.min(right).min(1.0));
        match join.kind {
            JoinKind::Inner => pairs,
            JoinKind::Left => pairs.max(left),
            JoinKind::Right => pairs.max(right),
            JoinKind::Full => pairs.max(left).max(right),
            JoinKind::Semi => pairs.min(left),
            JoinKind::Anti => left * (1.0 - matches_per_left_row).max(0.2),
            JoinKind::Single | JoinKind::Mark { .. } => left,
        }
    }
}

fn table_spread(table: &dyn Table, index: usize, ty: &Type) -> Spread {
    let rows = table.statistics().rows as f64;
    if index >= table.fields().len() {
        return Spread::unknown(rows);
    }
    let known = table.column_statistics(index);
    let range = known.min.as_ref().and_then(magnitude).zip(known.max.as_ref().and_then(magnitude));
    let most = match range {
        _ if *ty == Type::Boolean => 2.0,
        Some((min, max)) if !ty.is_floating() => max - min + 1.0,
        _ => rows,
    };
    let distinct = known.distinct.map_or(rows, |distinct| distinct as f64).min(most).min(rows).max(1.0);
    let null_fraction = known.nulls.map_or(0.1, |nulls| (nulls as f64 / rows.max(1.0)).min(1.0));
    Spread { rows, distinct, null_fraction, range }
}
