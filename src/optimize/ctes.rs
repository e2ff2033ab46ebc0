//! Decides which CTEs are computed once and held, and keeps those small.

use super::copy::renewed;
use super::filters;
use crate::context::deep;
use crate::hash::HashMap;
use crate::logical::{Column, Expr, ExprKind, Named, Plan, Query, SharedId};

/// A definition with more nodes than this is never copied, so chains of CTEs cannot explode.
const MAX_COPIED_NODES: usize = 12;

/// Puts a CTE's definition in place of its references, if there is only one, or if it is no more
/// than a scan that each reference can narrow down by itself.
pub fn inline(plan: &mut Plan) {
    let mut inliner = Inliner::default();
    inliner.count(plan, 0);
    if !inliner.uses.is_empty() {
        inliner.inline(plan);
    }
}

/// Takes two passes over the plan, however long its chain of CTEs.
#[derive(Default)]
struct Inliner {
    uses: HashMap<SharedId, Uses>,
    /// The definitions that are to take the place of their references.
    inlined: HashMap<SharedId, Query>,
}

struct Uses {
    references: usize,
    /// How many steps of recursive CTEs enclose the definition.
    recursion_depth: usize,
    /// Whether a reference lies in a further step, which runs again and again.
    is_repeated: bool,
}

impl Inliner {
    fn count(&mut self, plan: &mut Plan, recursion_depth: usize) {
        deep(|| match plan {
            Plan::With { id, definition, body, .. } => {
                self.uses.insert(*id, Uses { references: 0, recursion_depth, is_repeated: false });
                self.count(body, recursion_depth);
                if self.uses[id].references > 0 {
                    self.count(&mut definition.plan, recursion_depth);
                }
            }
            Plan::Recursive { anchor, step, .. } => {
                self.count(&mut anchor.plan, recursion_depth);
                self.count(&mut step.plan, recursion_depth + 1);
            }
            Plan::Reference { id, .. } => {
                if let Some(uses) = self.uses.get_mut(id) {
                    uses.references += 1;
                    uses.is_repeated |= recursion_depth > uses.recursion_depth;
                }
            }
            _ => for_each_below(plan, &mut |below| self.count(below, recursion_depth)),
        })
    }

    fn inline(&mut self, plan: &mut Plan) {
        deep(|| match plan {
            Plan::With { id, definition, body, .. } => {
                let Uses { references, is_repeated, .. } = self.uses[id];
                if references > 0 {
                    self.inline(&mut definition.plan);
                }
                if references > 0 && (references > 1 || is_repeated) && !is_cheap(&definition.plan) {
                    return self.inline(body);
                }
                let columns = std::mem::take(&mut definition.columns);
                self.inlined.insert(*id, Query { plan: definition.plan.take(), columns });
                *plan = body.take();
                self.inline(plan);
            }
            Plan::Reference { id, columns } => {
                if let Some(copy) = self.copy_of(*id) {
                    *plan = under_names(copy, std::mem::take(columns));
                }
            }
            // A projection can read the definition's columns itself, which saves one for their new ids.
            Plan::Project { input, outputs }
                if let Plan::Reference { id, columns } = &**input
                    && let Some(copy) = self.copy_of(*id) =>
            {
                let sources: HashMap<_, _> =
                    columns.iter().map(|column| column.id).zip(&copy.columns).collect();
                for output in outputs {
                    output.expr.substitute(&|column| Some(sources.get(&column.id)?.expr()));
                }
                **input = copy.plan;
                for_each_subquery(plan, &mut |subquery| self.inline(subquery));
            }
            _ => for_each_below(plan, &mut |below| self.inline(below)),
        })
    }

    /// The definition to put in place of a reference. The last reference gets the original.
    fn copy_of(&mut self, id: SharedId) -> Option<Query> {
        let definition = self.inlined.get(&id)?;
        let uses = self.uses.get_mut(&id)?;
        uses.references -= 1;
        if uses.references > 0 { Some(renewed(definition.clone())) } else { self.inlined.remove(&id) }
    }
}

fn for_each_below(plan: &mut Plan, visit: &mut dyn FnMut(&mut Plan)) {
    plan.inputs_mut().into_iter().for_each(&mut *visit);
    for_each_subquery(plan, visit);
}

fn for_each_subquery(plan: &mut Plan, visit: &mut dyn FnMut(&mut Plan)) {
    for expr in plan.expressions_mut() {
        expr.rewrite(&mut |expr| {
            if let ExprKind::Subquery(subquery) = &mut expr.kind {
                visit(subquery.plan_mut());
            }
        });
    }
}

/// The rows of `definition` as the `columns` of one of its references.
fn under_names(definition: Query, columns: Vec<Column>) -> Plan {
    let outputs = columns.into_iter().zip(&definition.columns);
    definition.plan.project(outputs.map(|(column, source)| Named { column, expr: source.expr() }).collect())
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
            *node = under_names(copy, node.columns());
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
