//! Removes the steps that Spark sees no need for, each of which would cost it an exchange.

use super::is_unique_on;
use crate::context::deep;
use crate::functions::builtin::{AVG, COUNT, MAX, MIN, SUM};
use crate::logical::*;
use crate::optimize::calls::is_call_to;
use crate::vector::order::Comparison;

pub fn remove(query: &mut Query) {
    outer_joins(&mut query.plan, query.columns.iter().cloned().collect(), false);
    for mut rule in [aggregates, sorts, repartitions, window_order] {
        query.plan.rewrite(&mut rule);
    }
}

/// Removes an outer join that adds none of the columns `read` above it, and cannot change the result by
/// repeating a row: its other side is unique, or the step above `ignores_copies`.
fn outer_joins(plan: &mut Plan, mut read: ColumnSet, ignores_copies: bool) {
    if let Plan::Join(Join { kind: kind @ (JoinKind::Left | JoinKind::Right), left, right, conditions }) =
        plan
    {
        let (kept, optional) = if *kind == JoinKind::Left { (left, right) } else { (right, left) };
        let (kept_columns, optional_columns) = (kept.column_set(), optional.column_set());
        let key = |condition: &Expr| match &condition.kind {
            ExprKind::Compare { op: Comparison::Eq, left, right } => [(left, right), (right, left)]
                .into_iter()
                .find_map(|(key, other)| other.columns().is_subset(&kept_columns).then(|| Expr::clone(key))),
            _ => None,
        };
        if read.is_disjoint(&optional_columns)
            && (ignores_copies || is_unique_on(optional, &Vec::from_iter(conditions.iter().filter_map(key))))
        {
            *plan = kept.take();
            return deep(|| outer_joins(plan, read, ignores_copies));
        }
    }
    read.extend(Expr::columns_of(plan.expressions()));
    let ignores_copies = match plan {
        Plan::Aggregate { aggregates, .. } => aggregates.iter().all(ignores_duplicates),
        Plan::Project { outputs, .. } => {
            ignores_copies && !outputs.iter().any(|output| output.expr.is_volatile())
        }
        Plan::Union { inputs, .. } => {
            read.extend(inputs.iter().flat_map(|input| input.columns.clone()));
            false
        }
        Plan::Recursive { .. } => return,
        _ => false,
    };
    plan.inputs_mut().into_iter().for_each(|input| deep(|| outer_joins(input, read.clone(), ignores_copies)));
}

fn ignores_duplicates(call: &AggregateCall) -> bool {
    call.function.modifiers.distinct || is_call_to(&call.function, &MIN) || is_call_to(&call.function, &MAX)
}

/// Removes a DISTINCT whose rows are distinct already, or whose duplicates the next aggregate would ignore.
fn aggregates(plan: &mut Plan) {
    let Plan::Aggregate { input, keys, aggregates } = plan else { return };
    if aggregates.iter().all(ignores_duplicates)
        && let lower = below_projections(input)
        && let Plan::Aggregate { input: rows, keys, aggregates } = lower
        && aggregates.is_empty()
        && !keys.is_empty()
    {
        *lower = rows.take().project(std::mem::take(keys));
    }
    if aggregates.is_empty() && is_unique_on(input, &Vec::from_iter(keys.iter().map(|key| key.expr.clone())))
    {
        *plan = input.take().project(std::mem::take(keys));
    }
}

/// Removes the sorts whose order this node would lose or not notice.
fn sorts(plan: &mut Plan) {
    let ignores_order = |call: &AggregateCall| {
        let is = |function| is_call_to(&call.function, function);
        is(&MIN) || is(&MAX) || is(&COUNT) || (is(&SUM) || is(&AVG)) && !call.args[0].ty.is_floating()
    };
    match plan {
        Plan::Aggregate { aggregates, .. } if !aggregates.iter().all(ignores_order) => {}
        Plan::Aggregate { .. } | Plan::Join(_) | Plan::Sort { global: true, .. } => {
            plan.inputs_mut().into_iter().for_each(unsort)
        }
        _ => {}
    }
}

fn unsort(plan: &mut Plan) {
    match plan {
        _ if plan.expressions().iter().any(|expr| expr.is_volatile()) => {}
        Plan::Sort { input, .. } => {
            *plan = input.take();
            deep(|| unsort(plan));
        }
        Plan::Project { input, .. }
        | Plan::Filter { input, .. }
        | Plan::Repartition { input, .. }
        | Plan::Hint { input, .. } => deep(|| unsort(input)),
        _ => {}
    }
}

/// Removes a repartition that is repartitioned at once, or a sort that is repartitioned by keys.
fn repartitions(plan: &mut Plan) {
    let Plan::Repartition { input, partitioning } = plan else { return };
    let mut lower = &mut **input;
    while matches!(lower, Plan::Project { outputs, .. } if outputs.iter().all(Named::is_kept)) {
        lower = lower.inputs_mut().remove(0);
    }
    match (partitioning, &mut *lower) {
        (Partitioning::Coalesce { .. }, _) | (Partitioning::RoundRobin { .. }, Plan::Sort { .. }) => {}
        (_, Plan::Repartition { input, .. } | Plan::Sort { input, global: true, .. }) => {
            *lower = input.take()
        }
        _ => {}
    }
}

/// Of two windows, computes first the one whose partitions hold those of the other.
///
/// Before: `Window(BY a, Window(BY a, b, x))`
/// After:  `Window(BY a, b, Window(BY a, x))`
fn window_order(plan: &mut Plan) {
    let read = Expr::columns_of(plan.expressions());
    let Plan::Window { input, partition_by: upper_keys, .. } = plan else { return };
    let Plan::Window { input: rows, partition_by: lower_keys, calls, .. } = &mut **input else { return };
    let is_coarser =
        upper_keys.len() < lower_keys.len() && upper_keys.iter().all(|key| lower_keys.contains(key));
    if is_coarser && !calls.iter().any(|call| read.contains(&call.column)) {
        let rows = rows.take();
        let mut finer = std::mem::replace(&mut **input, rows);
        deep(|| window_order(plan));
        *finer.inputs_mut().remove(0) = plan.take();
        *plan = finer;
    }
}

fn below_projections(mut plan: &mut Plan) -> &mut Plan {
    while matches!(plan, Plan::Project { outputs, .. } if !outputs.iter().any(|output| output.expr.is_volatile()))
    {
        plan = plan.inputs_mut().remove(0);
    }
    plan
}
