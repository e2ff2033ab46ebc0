//! Copies a query under new ids, so that the copy and the original can stand in one plan.

use crate::hash::HashMap;
use crate::logical::{Column, ExprKind, JoinKind, Plan, Query, SharedId, Subquery};

/// Gives every column and CTE that `query` defines a new id. What it reads from outside keeps its own.
pub fn renewed(mut query: Query) -> Query {
    let outer = query.plan.outer_columns();
    let mut columns: HashMap<Column, Column> =
        outer.into_iter().map(|column| (column.clone(), column)).collect();
    let mut renew =
        |column: &mut Column| column.id = columns.entry(column.clone()).or_insert_with(|| column.fresh()).id;

    let mut shared = HashMap::default();
    query.plan.visit(&mut |node| {
        if let Plan::With { id, .. } | Plan::Recursive { id, .. } = node {
            shared.insert(*id, SharedId::fresh());
        }
    });
    query.columns.iter_mut().for_each(&mut renew);
    query.plan.rewrite(&mut |node| {
        if let Plan::With { id, .. } | Plan::Recursive { id, .. } | Plan::Reference { id, .. } = node {
            *id = shared.get(id).copied().unwrap_or(*id);
        }
        listed_columns(node).into_iter().for_each(&mut renew);
        for expr in node.expressions_mut() {
            expr.rewrite(&mut |expr| match &mut expr.kind {
                ExprKind::Column(column) => renew(column),
                ExprKind::Lambda { parameters, .. } => parameters.iter_mut().for_each(&mut renew),
                ExprKind::Subquery(subquery) => {
                    if let Subquery::Scalar(query) | Subquery::In { query, .. } = &mut **subquery {
                        query.columns.iter_mut().for_each(&mut renew);
                    }
                }
                _ => {}
            });
        }
    });
    query
}

/// The columns that a node names outside its expressions.
fn listed_columns(node: &mut Plan) -> Vec<&mut Column> {
    match node {
        Plan::Scan(scan) => scan.columns.iter_mut().map(|scanned| &mut scanned.column).collect(),
        Plan::Values { columns, .. } | Plan::Expand { columns, .. } | Plan::Reference { columns, .. } => {
            columns.iter_mut().collect()
        }
        Plan::Project { outputs, .. } => outputs.iter_mut().map(|output| &mut output.column).collect(),
        Plan::Join(join) | Plan::Lateral(join) => match &mut join.kind {
            JoinKind::Mark { mark, .. } => vec![mark],
            _ => Vec::new(),
        },
        Plan::Aggregate { keys, aggregates, .. } => keys
            .iter_mut()
            .map(|key| &mut key.column)
            .chain(aggregates.iter_mut().map(|call| &mut call.column))
            .collect(),
        Plan::Window { calls, .. } => calls.iter_mut().map(|call| &mut call.column).collect(),
        Plan::Generate { call, .. } => call.columns.iter_mut().collect(),
        Plan::PythonMap { call, .. } => call.columns.iter_mut().collect(),
        Plan::Union { columns, inputs } => {
            inputs.iter_mut().flat_map(|input| &mut input.columns).chain(columns).collect()
        }
        Plan::With { definition, .. } => definition.columns.iter_mut().collect(),
        Plan::Recursive { columns, anchor, step, .. } => {
            columns.iter_mut().chain(&mut anchor.columns).chain(&mut step.columns).collect()
        }
        Plan::Filter { .. }
        | Plan::Sort { .. }
        | Plan::Limit { .. }
        | Plan::TopN { .. }
        | Plan::Repartition { .. }
        | Plan::Hint { .. } => Vec::new(),
    }
}
