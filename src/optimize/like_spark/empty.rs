//! Removes the parts of a plan that a constant filter leaves with no rows, such as one branch of a union.

use super::{each_node, simplify};
use crate::logical::*;
use crate::optimize::filters;

pub fn remove(plan: &mut Plan) {
    // A filter must not sink into a scan while it still reads the other side of a lateral join.
    let mut has_lateral = false;
    plan.visit(&mut |node| has_lateral |= matches!(node, Plan::Lateral(_)));
    if !has_lateral {
        filters::push_down(plan);
        simplify(plan);
        filters::push_down(plan);
        each_node(plan, &mut propagate);
    }
}

fn propagate(plan: &mut Plan) {
    let is_empty = |plan: &Plan| matches!(plan, Plan::Values { rows, .. } if rows.is_empty());
    let has_no_rows = match plan {
        Plan::Union { columns, inputs } => {
            inputs.retain(|input| !is_empty(&input.plan));
            if let [only] = &mut inputs[..] {
                let renamed =
                    |(column, own): (&Column, &Column)| Named { column: column.clone(), expr: own.expr() };
                *plan = only.plan.take().project(columns.iter().zip(&only.columns).map(renamed).collect());
                return;
            }
            inputs.is_empty()
        }
        Plan::Join(Join { kind, left, right, .. }) => match kind {
            JoinKind::Inner | JoinKind::Semi => is_empty(left) || is_empty(right),
            JoinKind::Right => is_empty(right),
            JoinKind::Full => is_empty(left) && is_empty(right),
            _ => is_empty(left),
        },
        Plan::Aggregate { keys, .. } if keys.is_empty() => false,
        Plan::PythonMap { .. } => false,
        _ => matches!(plan.inputs()[..], [only] if is_empty(only)),
    };
    if has_no_rows {
        *plan = Plan::empty(plan.columns());
    }
}
