//! Finds the parts of a bound query that spell out a cached one, and makes them read the cache.
//!
//! Two plans are the same if they differ only in the ids and names of their columns, and in
//! projections that merely choose and rename columns.

use std::any::Any;
use std::mem::discriminant;
use std::sync::Arc;

use crate::context::deep;
use crate::functions::Bound;
use crate::hash::HashMap;
use crate::logical::*;
use crate::table::{RangeTable, Table};
use crate::types::Semantics;

/// Replaces each part of `plan` that gives the rows of `cached`, and no other columns, by a scan of `cache`.
pub fn read_from_cache(plan: &mut Plan, cached: &Query, name: &str, cache: &Arc<dyn Table>) {
    plan.rewrite(&mut |node| {
        let mut pairing = Pairing::default();
        if !pairing.plans(&cached.plan, node) {
            return;
        }
        let mut scan = Scan::new(name, cache.clone());
        scan.columns.iter_mut().for_each(|read| read.column.ty = read.column.ty.without_lengths());
        let output = |column: Column| {
            let position = cached.columns.iter().position(|cached| pairing.columns(cached, &column))?;
            Some(Named { column, expr: scan.columns[position].column.expr() })
        };
        if let Some(outputs) = node.columns().into_iter().map(output).collect() {
            *node = Plan::Scan(scan).project(outputs);
        }
    });
}

/// Whether two queries, bound with the same snapshots, give the same rows in the same way.
#[cfg(feature = "server")]
pub fn is_same_query(a: &Query, b: &Query) -> bool {
    let mut pairing = Pairing::default();
    pairing.plans(&a.plan, &b.plan) && pairing.results(a, b)
}

/// `plan` without the projections at its top that compute nothing.
pub fn without_renames(mut plan: &Plan) -> &Plan {
    while let Plan::Project { input, outputs } = plan
        && outputs.iter().all(|output| output.expr.as_column().is_some())
    {
        plan = input;
    }
    plan
}

/// What is known so far of which column of one plan is which of the other.
#[derive(Default)]
struct Pairing {
    /// For the columns of either plan: the one that each merely renames.
    renamed: HashMap<Column, Column>,
    /// From the columns that the first plan computes to those of the second.
    paired: HashMap<Column, Column>,
    shared: HashMap<SharedId, SharedId>,
}

impl Pairing {
    fn plans(&mut self, a: &Plan, b: &Plan) -> bool {
        let (core_a, core_b) = (without_renames(a), without_renames(b));
        if let (Plan::With { id: a, .. }, Plan::With { id: b, .. }) = (core_a, core_b) {
            self.shared.insert(*a, *b);
        }
        let is_same = discriminant(core_a) == discriminant(core_b)
            && self.each(&core_a.inputs(), &core_b.inputs(), |pairing, a, b| deep(|| pairing.plans(a, b)))
            && self.attributes(core_a, core_b)
            && self.each(&core_a.expressions(), &core_b.expressions(), |pairing, a, b| pairing.exprs(a, b));
        if is_same {
            self.note_renames(a);
            self.note_renames(b);
        }
        is_same
    }

    fn note_renames(&mut self, plan: &Plan) {
        let (Plan::Project { input, outputs } | Plan::Aggregate { input, keys: outputs, .. }) = plan else {
            return;
        };
        if !std::ptr::eq(plan, without_renames(plan)) {
            deep(|| self.note_renames(input));
        }
        for output in outputs.iter().filter(|output| !output.is_kept()) {
            if let Some(source) = output.expr.as_column() {
                self.renamed.insert(output.column.clone(), self.origin(source).clone());
            }
        }
    }

    fn origin<'a>(&'a self, column: &'a Column) -> &'a Column {
        self.renamed.get(column).unwrap_or(column)
    }

    fn columns(&self, a: &Column, b: &Column) -> bool {
        self.paired.get(self.origin(a)) == Some(self.origin(b))
    }

    fn each<T>(&mut self, a: &[T], b: &[T], same: fn(&mut Self, &T, &T) -> bool) -> bool {
        a.len() == b.len() && a.iter().zip(b).all(|(a, b)| same(self, a, b))
    }

    /// Takes two columns that are being defined to be the same.
    fn pair(&mut self, a: &Column, b: &Column) -> bool {
        self.paired.insert(a.clone(), b.clone());
        a.ty == b.ty
    }

    fn outputs(&mut self, a: &Named, b: &Named) -> bool {
        a.expr.as_column().is_some() || self.pair(&a.column, &b.column)
    }

    fn results(&mut self, a: &Query, b: &Query) -> bool {
        self.each(&a.columns, &b.columns, |pairing, a, b| pairing.columns(a, b))
    }

    /// Compares all of two nodes but their inputs and expressions.
    fn attributes(&mut self, a: &Plan, b: &Plan) -> bool {
        use Plan::*;
        let directions = |keys: &[SortKey]| keys.iter().map(|key| key.direction).collect::<Vec<_>>();
        match (a, b) {
            (Scan(a), Scan(b)) => {
                let twins = a
                    .columns
                    .iter()
                    .filter_map(|a| Some((a, b.columns.iter().find(|b| b.index == a.index)?)));
                same_table(&a.table, &b.table)
                    && twins.into_iter().all(|(a, b)| self.pair(&a.column, &b.column))
            }
            (Filter { .. }, Filter { .. }) | (Hint { .. }, Hint { .. }) => true,
            (Project { outputs: a, .. }, Project { outputs: b, .. }) => self.each(a, b, Self::outputs),
            (Values { columns: a, rows: x }, Values { columns: b, rows: y })
            | (Expand { columns: a, projections: x, .. }, Expand { columns: b, projections: y, .. }) => {
                x.len() == y.len() && self.each(a, b, Self::pair)
            }
            (Join(a), Join(b)) | (Lateral(a), Lateral(b)) => a.kind == b.kind,
            (Aggregate { keys: a, aggregates: x, .. }, Aggregate { keys: b, aggregates: y, .. }) => {
                self.each(a, b, Self::outputs)
                    && self.each(x, y, |pairing, x, y| {
                        same_function(&x.function, &y.function)
                            && x.args.len() == y.args.len()
                            && x.filter.is_some() == y.filter.is_some()
                            && pairing.pair(&x.column, &y.column)
                    })
            }
            (Window { order_by: a, calls: x, .. }, Window { order_by: b, calls: y, .. }) => {
                directions(a) == directions(b)
                    && self
                        .each(x, y, |pairing, x, y| same_window(x, y) && pairing.pair(&x.column, &y.column))
            }
            (Generate { call: a, .. }, Generate { call: b, .. }) => {
                same_function(&a.function, &b.function)
                    && a.outer == b.outer
                    && self.each(&a.columns, &b.columns, Self::pair)
            }
            (PythonMap { call: a, .. }, PythonMap { call: b, .. }) => {
                a.function == b.function && self.each(&a.columns, &b.columns, Self::pair)
            }
            (Sort { keys: a, global: x, .. }, Sort { keys: b, global: y, .. }) => {
                directions(a) == directions(b) && x == y
            }
            (Limit { offset: a, count: x, .. }, Limit { offset: b, count: y, .. }) => (a, x) == (b, y),
            (Union { columns: a, inputs: x }, Union { columns: b, inputs: y }) => {
                self.each(x, y, Self::results) && self.each(a, b, Self::pair)
            }
            (With { definition: a, .. }, With { definition: b, .. }) => self.results(a, b),
            (Reference { id: x, columns: a }, Reference { id: y, columns: b }) => {
                self.shared.get(x) == Some(y) && self.each(a, b, Self::pair)
            }
            _ => false,
        }
    }

    fn exprs(&mut self, a: &Expr, b: &Expr) -> bool {
        use ExprKind::*;
        let has_same_top = match (&a.kind, &b.kind) {
            (Column(a), Column(b)) => self.columns(a, b),
            (Literal(a), Literal(b)) => a == b,
            (Cast { mode: a, semantics: x, .. }, Cast { mode: b, semantics: y, .. }) => {
                a == b && same_semantics(&x.0, &y.0)
            }
            (Compare { op: a, .. }, Compare { op: b, .. }) => a == b,
            (Member { index: a, .. }, Member { index: b, .. }) => a == b,
            (Call { function: a, .. }, Call { function: b, .. }) => {
                same_function(a, b) && a.properties.is_deterministic
            }
            (Lambda { parameters: a, .. }, Lambda { parameters: b, .. }) => self.each(a, b, Self::pair),
            (Subquery(a), Subquery(b)) => self.plans(a.plan(), b.plan()) && self.subqueries(a, b),
            (
                Same { .. } | InList { .. } | And(_) | Or(_) | Not(_) | IsNull(_) | Case { .. } | Coalesce(_),
                _,
            ) => discriminant(&a.kind) == discriminant(&b.kind),
            _ => false,
        };
        a.ty == b.ty
            && has_same_top
            && self.each(&a.children(), &b.children(), |pairing, a, b| deep(|| pairing.exprs(a, b)))
    }

    fn subqueries(&mut self, a: &Subquery, b: &Subquery) -> bool {
        match (a, b) {
            (Subquery::Scalar(a), Subquery::Scalar(b))
            | (Subquery::In { query: a, .. }, Subquery::In { query: b, .. }) => self.results(a, b),
            _ => matches!((a, b), (Subquery::Exists(_), Subquery::Exists(_))),
        }
    }
}

/// A statement has one snapshot of each table, but makes each `range()` anew.
fn same_table(a: &Arc<dyn Table>, b: &Arc<dyn Table>) -> bool {
    let range = |table: &Arc<dyn Table>| {
        (&**table as &dyn Any).downcast_ref::<RangeTable>().map(|range| format!("{range:?}"))
    };
    Arc::ptr_eq(a, b) || range(a).is_some_and(|a| Some(a) == range(b))
}

/// A cache keeps the time at which it was filled, so that plays no part.
fn same_semantics(a: &Semantics, b: &Semantics) -> bool {
    Semantics { now: b.now, ..a.clone() } == *b
}

fn same_function<F>(a: &Bound<F>, b: &Bound<F>) -> bool {
    a.id == b.id && a.modifiers == b.modifiers && same_semantics(&a.semantics, &b.semantics)
}

fn same_window(a: &WindowCall, b: &WindowCall) -> bool {
    let same_edge = |a: &FrameEdge, b: &FrameEdge| {
        a == b || matches!((a, b), (FrameEdge::Value { .. }, FrameEdge::Value { .. }))
    };
    let same_kind = match (&a.function, &b.function) {
        (WindowFunction::Aggregate(a), WindowFunction::Aggregate(b)) => same_function(a, b),
        (WindowFunction::Window(a), WindowFunction::Window(b)) => same_function(a, b),
        _ => false,
    };
    same_kind
        && a.args.len() == b.args.len()
        && a.filter.is_some() == b.filter.is_some()
        && same_edge(&a.frame.start, &b.frame.start)
        && same_edge(&a.frame.end, &b.frame.end)
}
