//! Drops the columns, and the members of structs, that nothing reads.

use std::collections::BTreeMap;

use crate::context::deep;
use crate::hash::HashMap;
use crate::logical::*;
use crate::table::Usage;
use crate::types::Type;

/// Before: `Project(a, Scan [a, b, c])`
/// After:  `Project(a, Scan [a])`
pub fn prune(query: &mut Query) {
    let mut pruner = Pruner::default();
    query.columns.iter().for_each(|column| pruner.need(column, Usage::Whole));
    pruner.prune(&mut query.plan);
}

/// Visits each node before its inputs. As ids are unique, one set of needed columns serves them all.
#[derive(Default)]
struct Pruner {
    needed: HashMap<ColumnId, Usage>,
    /// For each CTE, which of its columns some reference needs.
    referenced: HashMap<SharedId, Vec<bool>>,
}

impl Pruner {
    fn need(&mut self, column: &Column, usage: Usage) {
        let usage = self.needed.remove(&column.id).into_iter().fold(usage, merge);
        self.needed.insert(column.id, usage);
    }

    fn is_needed(&self, column: &Column) -> bool {
        self.needed.contains_key(&column.id)
    }

    fn mask(&self, columns: &[Column]) -> Vec<bool> {
        columns.iter().map(|column| self.is_needed(column)).collect()
    }

    /// Notes what `expr` reads, given that `usage` of its own value is looked at.
    fn read(&mut self, expr: &Expr, usage: Usage) {
        match &expr.kind {
            ExprKind::Column(column) => self.need(column, usage),
            ExprKind::Member { input, index } if matches!(input.ty, Type::Struct(_)) => {
                self.read(input, Usage::Members(BTreeMap::from([(*index, usage)])));
            }
            ExprKind::Subquery(_) => expr.columns().iter().for_each(|column| self.need(column, Usage::Whole)),
            _ => deep(|| expr.children().into_iter().for_each(|child| self.read(child, Usage::Whole))),
        }
    }

    fn query(&mut self, query: &mut Query, mask: Option<&[bool]>) {
        mask.into_iter().for_each(|mask| retain(&mut query.columns, mask));
        query.columns.iter().for_each(|column| self.need(column, Usage::Whole));
        self.prune(&mut query.plan);
    }

    fn prune(&mut self, plan: &mut Plan) {
        deep(|| self.prune_node(plan));
    }

    fn prune_node(&mut self, plan: &mut Plan) {
        match plan {
            Plan::Project { input, outputs } => {
                outputs.retain(|output| self.is_needed(&output.column));
                outputs
                    .iter()
                    .for_each(|output| self.read(&output.expr, self.needed[&output.column.id].clone()));
                return self.prune(input);
            }
            Plan::Union { columns, inputs } => {
                let mask = self.mask(columns);
                retain(columns, &mask);
                return inputs.iter_mut().for_each(|input| self.query(input, Some(&mask)));
            }
            Plan::With { id, definition, body, .. } => {
                self.prune(body);
                let mask =
                    self.referenced.remove(id).unwrap_or_else(|| vec![false; definition.columns.len()]);
                body.rewrite(&mut |node| match node {
                    Plan::Reference { id: other, columns } if other == id => retain(columns, &mask),
                    _ => {}
                });
                return self.query(definition, Some(&mask));
            }
            Plan::Recursive { anchor, step, .. } => {
                return [anchor, step].into_iter().for_each(|query| self.query(query, None));
            }
            Plan::Reference { id, columns } => {
                let mask = self.mask(columns);
                let all = self.referenced.entry(*id).or_insert_with(|| mask.clone());
                all.iter_mut().zip(mask).for_each(|(all, needed)| *all |= needed);
            }
            Plan::Values { columns, rows } | Plan::Expand { columns, projections: rows, .. } => {
                let mask = self.mask(columns);
                retain(columns, &mask);
                rows.iter_mut().for_each(|row| retain(row, &mask));
            }
            Plan::Aggregate { aggregates, .. } => aggregates.retain(|call| self.is_needed(&call.column)),
            Plan::Window { input, calls, .. } => {
                calls.retain(|call| self.is_needed(&call.column));
                if calls.is_empty() {
                    *plan = input.take();
                    return self.prune(plan);
                }
            }
            _ => {}
        }
        plan.expressions().into_iter().for_each(|expr| self.read(expr, Usage::Whole));
        if let Plan::Scan(scan) = plan {
            scan.columns.retain_mut(|scanned| {
                self.needed.get(&scanned.column.id).map(|usage| scanned.usage = usage.clone()).is_some()
            });
        }
        // The right side of a lateral join reads the left.
        plan.inputs_mut().into_iter().rev().for_each(|input| self.prune(input));
    }
}

fn retain<T>(items: &mut Vec<T>, mask: &[bool]) {
    let mut mask = mask.iter();
    items.retain(|_| mask.next() == Some(&true));
}

fn merge(a: Usage, b: Usage) -> Usage {
    let (Usage::Members(mut all), Usage::Members(more)) = (a, b) else { return Usage::Whole };
    for (index, usage) in more {
        let usage = all.remove(&index).into_iter().fold(usage, merge);
        all.insert(index, usage);
    }
    Usage::Members(all)
}
