//! How to walk a plan: its inputs, its expressions and its columns.

use super::*;
use crate::context::deep;

/// Lists a node's inputs, by shared or by mutable reference.
macro_rules! inputs {
    ($plan:expr, $iter:ident, $($borrow:tt)+) => {
        match $plan {
            Plan::Scan(_) | Plan::Values { .. } | Plan::Reference { .. } => Vec::new(),
            Plan::Filter { input, .. }
            | Plan::Project { input, .. }
            | Plan::Aggregate { input, .. }
            | Plan::Expand { input, .. }
            | Plan::Window { input, .. }
            | Plan::Generate { input, .. }
            | Plan::PythonMap { input, .. }
            | Plan::Sort { input, .. }
            | Plan::Limit { input, .. }
            | Plan::TopN { input, .. }
            | Plan::Repartition { input, .. }
            | Plan::Hint { input, .. } => vec![$($borrow)+ **input],
            Plan::Join(join) | Plan::Lateral(join) => vec![$($borrow)+ *join.left, $($borrow)+ *join.right],
            Plan::Union { inputs, .. } => inputs.$iter().map(|input| $($borrow)+ input.plan).collect(),
            Plan::With { definition, body, .. } => vec![$($borrow)+ definition.plan, $($borrow)+ **body],
            Plan::Recursive { anchor, step, .. } => vec![$($borrow)+ anchor.plan, $($borrow)+ step.plan],
        }
    };
}

/// Lists a node's own expressions, by shared or by mutable reference.
macro_rules! expressions {
    ($plan:expr, $iter:ident, $($borrow:tt)+) => {{
        let mut all = Vec::new();
        match $plan {
            Plan::Scan(scan) => all.extend(scan.filters.$iter()),
            Plan::Values { rows, .. } | Plan::Expand { projections: rows, .. } => all.extend(rows.$iter().flatten()),
            Plan::Filter { predicate, .. } => all.push(predicate),
            Plan::Project { outputs, .. } => all.extend(outputs.$iter().map(|output| $($borrow)+ output.expr)),
            Plan::Join(join) | Plan::Lateral(join) => {
                all.extend(join.conditions.$iter());
                if let JoinKind::Mark { test, .. } = $($borrow)+ join.kind {
                    all.push(test);
                }
            }
            Plan::Aggregate { keys, aggregates, .. } => {
                all.extend(keys.$iter().map(|key| $($borrow)+ key.expr));
                all.extend(aggregates.$iter().flat_map(|call| call.args.$iter().chain(call.filter.$iter())));
            }
            Plan::Window { partition_by, order_by, calls, .. } => {
                all.extend(partition_by.$iter().chain(order_by.$iter().map(|key| $($borrow)+ key.expr)));
                for call in calls {
                    all.extend(call.args.$iter().chain(call.filter.$iter()));
                    for edge in [$($borrow)+ call.frame.start, $($borrow)+ call.frame.end] {
                        if let FrameEdge::Value { key, bound } = edge {
                            all.extend([$($borrow)+ **key, $($borrow)+ **bound]);
                        }
                    }
                }
            }
            Plan::Generate { call, .. } => all.extend(call.args.$iter()),
            Plan::PythonMap { call, .. } => all.extend(call.args.$iter().chain(call.keys.$iter())),
            Plan::Sort { keys, .. }
            | Plan::TopN { keys, .. }
            | Plan::Repartition { partitioning: Partitioning::Range { keys, .. }, .. } => {
                all.extend(keys.$iter().map(|key| $($borrow)+ key.expr));
            }
            Plan::Repartition { partitioning: Partitioning::Hash { keys, .. }, .. } => all.extend(keys.$iter()),
            Plan::Repartition { partitioning: Partitioning::ById { key, .. }, .. } => all.push(key),
            Plan::Repartition { .. }
            | Plan::Limit { .. }
            | Plan::Union { .. }
            | Plan::Hint { .. }
            | Plan::With { .. }
            | Plan::Recursive { .. }
            | Plan::Reference { .. } => {}
        }
        all
    }};
}

impl Plan {
    pub fn inputs(&self) -> Vec<&Plan> {
        inputs!(self, iter, &)
    }

    pub fn inputs_mut(&mut self) -> Vec<&mut Plan> {
        inputs!(self, iter_mut, &mut)
    }

    /// This node's own expressions, not those of its inputs.
    pub fn expressions(&self) -> Vec<&Expr> {
        expressions!(self, iter, &)
    }

    pub fn expressions_mut(&mut self) -> Vec<&mut Expr> {
        expressions!(self, iter_mut, &mut)
    }

    /// The columns that this node emits.
    pub fn columns(&self) -> Vec<Column> {
        let with = |input: &Plan, more: &mut dyn Iterator<Item = Column>| {
            let mut columns = deep(|| input.columns());
            columns.extend(more);
            columns
        };
        match self {
            Plan::Scan(scan) => scan.columns.iter().map(|scanned| scanned.column.clone()).collect(),
            Plan::Values { columns, .. }
            | Plan::Expand { columns, .. }
            | Plan::Union { columns, .. }
            | Plan::Recursive { columns, .. }
            | Plan::Reference { columns, .. } => columns.clone(),
            Plan::Project { outputs, .. } => outputs.iter().map(|output| output.column.clone()).collect(),
            Plan::Aggregate { keys, aggregates, .. } => keys
                .iter()
                .map(|key| &key.column)
                .chain(aggregates.iter().map(|call| &call.column))
                .cloned()
                .collect(),
            Plan::Join(join) | Plan::Lateral(join) => match &join.kind {
                JoinKind::Semi | JoinKind::Anti => deep(|| join.left.columns()),
                JoinKind::Mark { mark, .. } => with(&join.left, &mut std::iter::once(mark.clone())),
                _ => with(&join.left, &mut deep(|| join.right.columns()).into_iter()),
            },
            Plan::Window { input, calls, .. } => {
                with(input, &mut calls.iter().map(|call| call.column.clone()))
            }
            Plan::Generate { input, call } => with(input, &mut call.columns.iter().cloned()),
            Plan::PythonMap { call, .. } => call.columns.clone(),
            Plan::Filter { input, .. }
            | Plan::Sort { input, .. }
            | Plan::Limit { input, .. }
            | Plan::TopN { input, .. }
            | Plan::Repartition { input, .. }
            | Plan::Hint { input, .. }
            | Plan::With { body: input, .. } => deep(|| input.columns()),
        }
    }

    pub fn column_set(&self) -> ColumnSet {
        self.columns().into_iter().collect()
    }

    /// The columns that this plan reads and an enclosing query supplies.
    pub fn outer_columns(&self) -> ColumnSet {
        let mut read = ColumnSet::new();
        self.expressions().into_iter().for_each(|expr| expr.collect_columns(&mut read));
        let inputs = self.inputs();
        inputs.iter().for_each(|input| read.extend(deep(|| input.outer_columns())));
        if !read.is_empty() {
            let suppliers = if inputs.is_empty() { vec![self] } else { inputs };
            for column in suppliers.into_iter().flat_map(Plan::columns) {
                read.remove(&column);
            }
        }
        read
    }

    /// Calls `visit` on every node, parents first, including those of subqueries.
    pub fn visit(&self, visit: &mut dyn FnMut(&Plan)) {
        visit(self);
        for expr in self.expressions() {
            expr.any(&mut |expr| {
                if let ExprKind::Subquery(subquery) = &expr.kind {
                    subquery.plan().visit(visit);
                }
                false
            });
        }
        deep(|| self.inputs().into_iter().for_each(|input| input.visit(visit)));
    }

    /// Calls `change` on every node, inputs first, including those of subqueries.
    pub fn rewrite(&mut self, change: &mut dyn FnMut(&mut Plan)) {
        deep(|| self.inputs_mut().into_iter().for_each(|input| input.rewrite(change)));
        for expr in self.expressions_mut() {
            expr.rewrite(&mut |expr| {
                if let ExprKind::Subquery(subquery) = &mut expr.kind {
                    subquery.plan_mut().rewrite(change);
                }
            });
        }
        change(self);
    }

    /// Replaces columns in every expression of the plan.
    pub fn substitute(&mut self, replacement: &dyn Fn(&Column) -> Option<Expr>) {
        self.expressions_mut().into_iter().for_each(|expr| expr.substitute(replacement));
        deep(|| self.inputs_mut().into_iter().for_each(|input| input.substitute(replacement)));
    }
}
