//! Makes a plan group and sort collated strings by their keys, so that no later stage knows of collations.

use super::Binder;
use crate::error::Result;
use crate::evaluate::collation::key;
use crate::logical::{Expr, ExprKind, Named, Partitioning, Plan, Query, SortKey};

impl Binder<'_> {
    pub(super) fn collate_plan(&self, plan: &mut Plan) -> Result<()> {
        let mut result = Ok(());
        plan.rewrite(&mut |node| {
            if result.is_ok() {
                result = self.collate_node(node);
            }
        });
        result
    }

    pub(super) fn collate_subqueries(&self, expr: &mut Expr) -> Result<()> {
        let mut result = Ok(());
        expr.rewrite(&mut |expr| {
            if let (ExprKind::Subquery(subquery), Ok(())) = (&mut expr.kind, &result) {
                result = self.collate_plan(subquery.plan_mut());
            }
        });
        result
    }

    fn collate_node(&self, plan: &mut Plan) -> Result<()> {
        let (grouping, order): (&mut [Expr], &mut [SortKey]) = match plan {
            Plan::Aggregate { .. } => return self.collate_aggregate(plan),
            Plan::Window { partition_by, order_by, .. } => (partition_by, order_by),
            Plan::Sort { keys, .. }
            | Plan::Repartition { partitioning: Partitioning::Range { keys, .. }, .. } => (&mut [], keys),
            Plan::Repartition { partitioning: Partitioning::Hash { keys, .. }, .. } => (keys, &mut []),
            _ => return Ok(()),
        };
        for expr in grouping.iter_mut().chain(order.iter_mut().map(|key| &mut key.expr)) {
            *expr = key(expr.take(), &self.semantics)?;
        }
        Ok(())
    }

    /// A group shows the first of its equal strings.
    ///
    /// Before: `Aggregate(keys: name)`
    /// After:  `Aggregate(keys: collation_key(name); first(name))`
    fn collate_aggregate(&self, plan: &mut Plan) -> Result<()> {
        let Plan::Aggregate { input, keys, aggregates } = plan else { return Ok(()) };
        let (mut values, mut shown) = (Vec::new(), Vec::new());
        for grouped in keys.iter_mut().filter(|key| key.column.ty.has_collation()) {
            let value = Named::new(grouped.column.name.clone(), grouped.expr.take());
            let first = self.first_of(&value.column)?;
            shown.push(Named { column: grouped.column.clone(), expr: first.column.expr() });
            *grouped = Named::new("key", key(value.column.expr(), &self.semantics)?);
            aggregates.push(first);
            values.push(value);
        }
        **input = input.take().extend(values);
        *plan = plan.take().extend(shown);
        Ok(())
    }

    /// `query` with the key of each column in its place.
    pub(super) fn keyed(&self, Query { plan, mut columns }: Query) -> Result<Query> {
        let mut keys = Vec::new();
        for column in columns.iter_mut().filter(|column| column.ty.has_collation()) {
            let key = Named::new("key", key(column.expr(), &self.semantics)?);
            *column = key.column.clone();
            keys.push(key);
        }
        Ok(Query { plan: plan.extend(keys), columns })
    }
}
