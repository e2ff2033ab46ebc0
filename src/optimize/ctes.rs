//! Decides which CTEs are computed once and held, and keeps those small.

use super::copy::renewed;
use super::filters;
use crate::logical::{Column, Expr, Named, Plan, Query, SharedId};

/// A definition with more nodes than this is never copied, so chains of CTEs cannot explode.
const MAX_COPIED_NODES: usize = 12;

/// Puts a CTE's definition in place of its references, if there is only one, or if it is no more
/// than a scan that each reference can narrow down by itself.
pub fn inline(plan: &mut Plan) {
    let Plan::With { id, definition, body, .. } = plan else { return };
    let (mut references, mut is_repeated) = (0, false);
    body.visit(&mut |node| match node {
        Plan::Reference { id: other, .. } => references += usize::from(other == id),
        Plan::Recursive { step, .. } => step.plan.visit(&mut |node| is_repeated |= is_reference(node, *id)),
        _ => {}
    });
    if references == 0 || (references == 1 && !is_repeated) || is_cheap(&definition.plan) {
        expand(plan);
    }
}

fn is_reference(plan: &Plan, wanted: SharedId) -> bool {
    matches!(plan, Plan::Reference { id, .. } if *id == wanted)
}

fn is_cheap(definition: &Plan) -> bool {
    let (mut nodes, mut is_cheap) = (0, true);
    definition.visit(&mut |node| {
        nodes += 1;
        is_cheap &=
            matches!(node, Plan::Scan(_) | Plan::Filter { .. } | Plan::Project { .. } | Plan::Hint { .. })
                && !node.expressions().iter().any(|expr| expr.is_volatile());
    });
    is_cheap && nodes <= MAX_COPIED_NODES
}

/// Replaces a `With` by its body, in which each reference has become a copy of the definition.
pub fn expand(plan: &mut Plan) {
    let Plan::With { id, definition, mut body, .. } = plan.take() else { unreachable!("not a WITH") };
    let mut references = 0;
    body.visit(&mut |node| references += usize::from(is_reference(node, id)));
    let mut definition = Some(*definition);
    body.rewrite(&mut |node| {
        if is_reference(node, id) {
            references -= 1;
            let Some(copy) =
                (if references == 0 { definition.take() } else { definition.clone().map(renewed) })
            else {
                return;
            };
            let outputs = node
                .columns()
                .into_iter()
                .zip(&copy.columns)
                .map(|(column, source)| Named { column, expr: source.expr() });
            *node = copy.plan.project(outputs.collect());
        }
    });
    *plan = *body;
}

/// Keeps out of a CTE the rows that every one of its references filters away.
///
/// Before: `With(t = x, Filter(year = 1, t) ⋈ Filter(year = 2, t))`
/// After:  `With(t = Filter(year = 1 OR year = 2, x), …)`
pub fn filter_definition(plan: &mut Plan) {
    let Plan::With { id, definition, body, .. } = plan else { return };
    let (mut references, mut filtered) = (0, Vec::new());
    body.visit(&mut |node| match node {
        Plan::Filter { input, predicate } if is_reference(input, *id) => {
            filtered.push(safe_conjuncts(predicate, &input.columns(), definition));
        }
        other => references += usize::from(is_reference(other, *id)),
    });
    if filtered.len() < references || filtered.is_empty() {
        return;
    }
    // One OR for each column, since each can then sink as far as its own column allows.
    let either = |column: &Column| {
        let on_column = |conjuncts: &Vec<Expr>| {
            let own: Vec<Expr> =
                conjuncts.iter().filter(|part| part.columns().iter().eq([column])).cloned().collect();
            (!own.is_empty()).then(|| Expr::and(own))
        };
        let mut seen = foldhash::HashSet::default();
        let alternatives: Vec<Expr> = filtered.iter().map(on_column).collect::<Option<_>>()?;
        Some(Expr::or(
            alternatives.into_iter().filter(|alternative| seen.insert(alternative.clone())).collect(),
        ))
    };
    let conjuncts: Vec<Expr> = definition.columns.iter().filter_map(either).collect();
    if !conjuncts.is_empty() {
        definition.plan = definition.plan.take().filter(conjuncts);
        filters::push_down(&mut definition.plan);
    }
}

/// The parts of a reference's filter that any row can be put to, over the definition's columns.
fn safe_conjuncts(predicate: &Expr, columns: &[Column], definition: &Query) -> Vec<Expr> {
    let mut predicate = predicate.clone();
    predicate.replace_columns(columns, &definition.columns);
    predicate.into_conjuncts().into_iter().filter(|part| !part.can_fail() && !part.is_volatile()).collect()
}
