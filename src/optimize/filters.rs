//! Moves filters as near to the data as they can go without changing a result.
//!
//! Conjuncts keep their order, so one that guards another still runs first.

use super::implied;
use crate::context::deep;
use crate::hash::{HashMap, HashSet};
use crate::logical::*;
use crate::types::Type;
use crate::vector::Value;

/// A conjunct stops sinking once the expressions put into it have made it this large.
const MAX_GROWN_SIZE: usize = 200;

/// Before: `Filter(a.x = 1 AND a.k = b.k, CrossJoin(Scan a, Scan b))`
/// After:  `Join(Scan a [x = 1], Scan b) ON a.k = b.k`
pub fn push_down(plan: &mut Plan) {
    push(plan, Vec::new());
}

/// Applies `conjuncts`, none of them volatile, to `plan`.
fn push(plan: &mut Plan, conjuncts: Vec<Expr>) {
    if conjuncts
        .iter()
        .any(|conjunct| conjunct.as_literal().is_some_and(|value| *value != Value::Boolean(true)))
    {
        *plan = Plan::empty(plan.columns());
        return;
    }
    let stuck = deep(|| push_into(plan, conjuncts));
    *plan = plan.take().filter(stuck);
}

/// Returns the conjuncts that have to stay above `plan`.
fn push_into(plan: &mut Plan, mut conjuncts: Vec<Expr>) -> Vec<Expr> {
    if let (Plan::Project { input, .. }, []) = (&mut *plan, conjuncts.as_slice()) {
        push(input, Vec::new());
        return conjuncts;
    }
    // A volatile expression gives other values if it sees other rows.
    let is_barrier = plan.expressions().iter().any(|expr| expr.is_volatile());
    let mut through = |input: &mut Plan, replacements: HashMap<Column, &Expr>| {
        let sunk = sink(&mut conjuncts, |column| replacements.get(column).copied().filter(|_| !is_barrier));
        push(input, sunk);
    };
    match plan {
        Plan::Filter { input, predicate } => {
            let mut own = predicate.take().into_conjuncts();
            let volatile = own.split_off(own.iter().position(Expr::is_volatile).unwrap_or(own.len()));
            if !is_barrier {
                own.append(&mut conjuncts);
            }
            push(input, own);
            *plan = input.take().filter(volatile);
        }
        Plan::Scan(scan) => {
            let mut seen = HashSet::default();
            scan.filters.extend(conjuncts.extract_if(.., |conjunct| !conjunct.is_constant()));
            scan.filters = scan
                .filters
                .drain(..)
                .flat_map(Expr::into_conjuncts)
                .filter(|filter| seen.insert(filter.clone()))
                .collect();
            if let Some(constant) = scan.filters.iter().find(|filter| filter.is_constant()).cloned() {
                scan.filters.retain(|filter| *filter != constant);
                push(plan, vec![constant]);
            }
        }
        Plan::Project { input, outputs } => {
            // A filter that took a Python function with it would have that run twice.
            let cheap = outputs.iter().filter(|output| !output.expr.calls_python());
            through(input, cheap.map(|output| (output.column.clone(), &output.expr)).collect())
        }
        Plan::Aggregate { input, keys, .. } if !keys.is_empty() => {
            let exact = keys.iter().filter(|key| is_exact(&key.expr));
            through(input, exact.map(|key| (key.column.clone(), &key.expr)).collect());
        }
        Plan::Window { input, partition_by, .. } => {
            let exact = partition_by.iter().filter(|key| is_exact(key));
            through(input, exact.filter_map(|key| Some((key.as_column()?.clone(), key))).collect());
        }
        Plan::Expand { input, columns, projections } => {
            let is_uniform = |position: &usize| {
                projections.iter().all(|exprs| exprs[*position] == projections[0][*position])
            };
            let uniform = (0..columns.len()).filter(is_uniform);
            through(
                input,
                uniform
                    .filter_map(|position| Some((columns[position].clone(), &projections.first()?[position])))
                    .collect(),
            );
        }
        // It may keep state from row to row.
        Plan::Generate { input, call } if !call.function.properties.is_deterministic => push_down(input),
        Plan::Generate { input, .. }
        | Plan::Sort { input, .. }
        | Plan::Repartition { input, .. }
        | Plan::Hint { input, .. } => {
            let (columns, exprs): (Vec<_>, Vec<_>) =
                input.columns().into_iter().map(|column| (column.clone(), column.expr())).unzip();
            through(input, columns.into_iter().zip(&exprs).collect());
        }
        Plan::Union { columns, inputs } => {
            for input in inputs {
                let mut copies = conjuncts.clone();
                copies.iter_mut().for_each(|copy| copy.replace_columns(columns, &input.columns));
                push(&mut input.plan, copies);
            }
            conjuncts.clear();
        }
        Plan::With { definition, body, .. } => {
            push_down(&mut definition.plan);
            push(body, std::mem::take(&mut conjuncts));
        }
        Plan::Join(join) if !is_barrier => return push_into_join(join, conjuncts),
        _ => plan.inputs_mut().into_iter().for_each(push_down),
    }
    conjuncts
}

/// Whether rows that agree on `key` have the very same value. The two zeros do not.
fn is_exact(key: &Expr) -> bool {
    !key.ty.contains(&Type::is_floating)
}

/// Takes out the conjuncts all of whose columns have a replacement, and returns them rewritten.
///
/// One that can fail does not overtake one that stays, which may be its guard.
fn sink<'a>(conjuncts: &mut Vec<Expr>, replacement: impl Fn(&Column) -> Option<&'a Expr>) -> Vec<Expr> {
    let (mut sunk, mut stuck) = (Vec::new(), Vec::new());
    for conjunct in conjuncts.drain(..) {
        let mut rewritten = conjunct.clone();
        rewritten.substitute(&|column| replacement(column).cloned());
        let can_sink = conjunct.columns().iter().all(|column| replacement(column).is_some())
            && rewritten.size() <= MAX_GROWN_SIZE.max(conjunct.size())
            && (stuck.is_empty() || !rewritten.can_fail());
        if can_sink { sunk.extend(rewritten.into_conjuncts()) } else { stuck.push(conjunct) }
    }
    *conjuncts = stuck;
    sunk
}

fn push_into_join(join: &mut Join, mut above: Vec<Expr>) -> Vec<Expr> {
    implied::tighten_kind(join, &above);
    let mut on: Vec<Expr> =
        std::mem::take(&mut join.conditions).into_iter().flat_map(Expr::into_conjuncts).collect();
    if join.kind == JoinKind::Inner {
        on.append(&mut above);
    }
    // For each side: whether a filter above the join may go there, and whether a condition may.
    let (from_above, from_on) = match join.kind {
        JoinKind::Inner | JoinKind::Semi => ([true, true], [true, true]),
        JoinKind::Right => ([false, true], [true, false]),
        JoinKind::Full => ([false, false], [false, false]),
        JoinKind::Left | JoinKind::Anti | JoinKind::Single | JoinKind::Mark { .. } => {
            ([true, false], [false, true])
        }
    };
    let columns = [join.left.column_set(), join.right.column_set()];
    let mut pushed = [Vec::new(), Vec::new()];
    for side in 0..2 {
        for (conjuncts, is_allowed) in [(&mut on, from_on[side]), (&mut above, from_above[side])] {
            if is_allowed {
                pushed[side].extend(
                    conjuncts.extract_if(.., |conjunct| conjunct.columns().is_subset(&columns[side])),
                );
                pushed[side].extend(
                    conjuncts.iter().filter_map(|conjunct| implied::on_one_side(conjunct, &columns[side])),
                );
            }
        }
    }
    let carried = [0, 1].map(|side| {
        if from_on[side] {
            implied::across_equalities(&pushed[1 - side], &on, &columns[side])
        } else {
            Vec::new()
        }
    });
    for (side, (input, more)) in [&mut join.left, &mut join.right].into_iter().zip(carried).enumerate() {
        if let (true, Plan::Join(below)) = (from_on[side], &mut **input) {
            implied::tighten_kind(below, &on);
        }
        push(input, [std::mem::take(&mut pushed[side]), more].concat());
    }
    join.conditions = on;
    above
}
