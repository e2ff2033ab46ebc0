//! Finds the columns of each table that an optimized plan filters, groups and joins by.

use std::sync::Arc;

use super::wrapped::{WrappedColumn, wrapped_columns};
use crate::hash::HashMap;
use crate::logical::{Column, Expr, ExprKind, Plan};
use crate::table::Table;
use crate::vector::order::Comparison;

/// How a plan reads one table. Columns are positions among the table's fields.
pub struct TableUsage {
    pub table: Arc<dyn Table>,
    /// Those compared with constants, which statistics and folders can decide. Equalities come first.
    pub filtered: Vec<usize>,
    /// The first key of each aggregate over it.
    pub grouped: Vec<usize>,
}

/// A position in [`Usage::tables`], and a column of that table.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Origin {
    pub table: usize,
    pub column: usize,
}

#[derive(Default)]
pub struct Usage {
    pub tables: Vec<TableUsage>,
    /// The two sides of each join's first equality.
    pub joined: Vec<[Origin; 2]>,
    /// The filters that no layout can help.
    pub wrapped: Vec<WrappedColumn>,
    origins: HashMap<Column, Origin>,
}

impl Usage {
    pub fn of(plan: &Plan) -> Self {
        let mut usage = Self::default();
        plan.clone().rewrite(&mut |node| usage.note(node));
        usage
    }

    fn note(&mut self, node: &Plan) {
        match node {
            Plan::Scan(scan) => {
                let known = self.tables.iter().position(|usage| Arc::ptr_eq(&usage.table, &scan.table));
                let table = known.unwrap_or(self.tables.len());
                self.tables.extend(known.is_none().then(|| TableUsage {
                    table: scan.table.clone(),
                    filtered: Vec::new(),
                    grouped: Vec::new(),
                }));
                let stored = scan.columns.iter().filter(|read| read.index < scan.table.fields().len());
                self.origins
                    .extend(stored.map(|read| (read.column.clone(), Origin { table, column: read.index })));
                wrapped_columns(scan).into_iter().for_each(|wrapped| add(&mut self.wrapped, wrapped));
                let mut filters: Vec<_> = scan.filters.iter().filter_map(tested).collect();
                filters.sort_by_key(|(_, is_equality)| !is_equality);
                let origins: Vec<_> =
                    filters.into_iter().filter_map(|(operand, _)| self.origin(operand)).collect();
                origins.into_iter().for_each(|origin| add(&mut self.tables[table].filtered, origin.column));
            }
            Plan::Project { outputs, .. } | Plan::Aggregate { keys: outputs, .. } => {
                let renamed: Vec<_> = outputs
                    .iter()
                    .filter_map(|output| Some((output.column.clone(), self.origin(&output.expr)?)))
                    .collect();
                if let (Plan::Aggregate { .. }, Some((_, first))) = (node, renamed.first()) {
                    add(&mut self.tables[first.table].grouped, first.column);
                }
                self.origins.extend(renamed);
            }
            Plan::Join(join) => {
                let sides = join.conditions.iter().find_map(|condition| match &condition.kind {
                    ExprKind::Compare { op: Comparison::Eq, left, right } => {
                        Some([self.origin(left)?, self.origin(right)?])
                    }
                    _ => None,
                });
                sides.into_iter().for_each(|sides| add(&mut self.joined, sides));
            }
            _ => {}
        }
    }

    fn origin(&self, expr: &Expr) -> Option<Origin> {
        self.origins.get(expr.as_column()?).copied()
    }
}

fn add<T: PartialEq>(items: &mut Vec<T>, item: T) {
    if !items.contains(&item) {
        items.push(item);
    }
}

/// What a filter compares with constants, and whether for equality.
pub fn tested(filter: &Expr) -> Option<(&Expr, bool)> {
    match &filter.kind {
        ExprKind::Column(_) => Some((filter, true)),
        ExprKind::Not(inner) if matches!(inner.kind, ExprKind::IsNull(_)) => None,
        ExprKind::Not(inner) => tested(inner),
        ExprKind::IsNull(value) | ExprKind::InList { value, .. } => Some((value, true)),
        ExprKind::Compare { op, left, right } => {
            let operand =
                [(left, right), (right, left)].into_iter().find(|(_, other)| other.is_constant())?.0;
            Some((operand, *op == Comparison::Eq))
        }
        ExprKind::Or(parts) => tested(parts.first()?),
        ExprKind::Call { args, .. } => Some((args.first()?, false)),
        _ => None,
    }
}
