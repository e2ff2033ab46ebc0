//! Lifts calls to Python functions out of expressions, into projections of their own.
//!
//! Such a projection passes its input's columns through and adds one for each call. The calls that do not
//! read one another share it, and so cross to a worker together. As on Spark, a call runs for every row that
//! reaches its node, even from a branch of CASE that the row does not take.

use crate::context::deep;
use crate::error::{Error, Result};
use crate::functions::python::Shape;
use crate::logical::*;

/// Before: `Filter(f(a) > 1 AND b = 2, x)`
/// After:  `Filter(c > 1, Project(a, b, f(a) AS c, Filter(b = 2, x)))`
pub fn extract(plan: &mut Plan) -> Result<()> {
    let mut outcome = Ok(());
    plan.rewrite(&mut |node| {
        if outcome.is_ok() && node.expressions().into_iter().any(Expr::calls_python) {
            outcome = extract_from(node);
        }
    });
    outcome
}

fn extract_from(node: &mut Plan) -> Result<()> {
    match node {
        Plan::Scan(scan) => {
            let costly = take_costly(&mut scan.filters);
            *node = filter_in_turn(node.take(), costly)?;
        }
        Plan::Filter { input, predicate } => {
            let mut conjuncts = predicate.take().into_conjuncts();
            let costly = take_costly(&mut conjuncts);
            *node = filter_in_turn(input.take().filter(conjuncts), costly)?;
        }
        Plan::Join(join) => {
            for side in [&mut join.left, &mut join.right] {
                let steady = join.conditions.iter_mut().filter(|condition| !condition.is_volatile());
                Lifter::default().lift(side, steady.collect());
            }
            let costly = take_costly(&mut join.conditions);
            let is_inner = join.kind == JoinKind::Inner;
            if !is_inner && !costly.is_empty() {
                let construct =
                    "a Python function of both sides, in the condition of a join that is not inner,";
                return Err(Error::unsupported(construct).with_subclass("PYTHON_UDF_IN_ON_CLAUSE"));
            }
            if let JoinKind::Mark { test, .. } = &mut join.kind {
                Lifter::default().lift(&mut join.left, vec![test]);
            }
            *node = filter_in_turn(node.take(), costly)?;
        }
        Plan::Values { .. } => return Err(Error::unsupported("a Python function in VALUES")),
        _ => {
            let Some(mut input) = node.inputs_mut().pop().map(Plan::take) else { return Ok(()) };
            Lifter::default().lift(&mut input, node.expressions_mut());
            *node.inputs_mut().remove(0) = input;
            node.expressions().into_iter().try_for_each(check_lifted)?;
        }
    }
    Ok(())
}

/// Takes out the conjuncts that call Python, and those that may not overtake them: one that can fail may
/// be guarded by them.
fn take_costly(conjuncts: &mut Vec<Expr>) -> Vec<Expr> {
    let mut costly: Vec<Expr> = Vec::new();
    for conjunct in std::mem::take(conjuncts) {
        let may_overtake =
            || !conjunct.can_fail() && !conjunct.is_volatile() && !costly.iter().any(Expr::is_volatile);
        if !conjunct.calls_python() && (costly.is_empty() || may_overtake()) {
            conjuncts.push(conjunct);
        } else {
            costly.push(conjunct);
        }
    }
    costly
}

/// Each conjunct sees only the rows that those before it kept.
fn filter_in_turn(mut plan: Plan, conjuncts: Vec<Expr>) -> Result<Plan> {
    let mut lifter = Lifter::default();
    for mut conjunct in conjuncts {
        lifter.lift(&mut plan, vec![&mut conjunct]);
        check_lifted(&conjunct)?;
        plan = plan.filter(vec![conjunct]);
    }
    Ok(plan)
}

fn check_lifted(expr: &Expr) -> Result<()> {
    if expr.calls_python() {
        let error = Error::unsupported("a Python function of a lambda's parameter");
        return Err(error.with_subclass("LAMBDA_FUNCTION_WITH_PYTHON_UDF"));
    }
    Ok(())
}

#[derive(Default)]
struct Lifter {
    lifted: Vec<Named>,
}

impl Lifter {
    /// Has `input` compute the calls in `exprs` that read only its columns, innermost first.
    fn lift(&mut self, input: &mut Plan, mut exprs: Vec<&mut Expr>) {
        while exprs.iter().any(|expr| expr.calls_python()) {
            let (available, known) = (input.column_set(), self.lifted.len());
            let mut has_changed = false;
            for expr in &mut exprs {
                has_changed |= self.replace_innermost(expr, &available);
            }
            if !has_changed {
                return;
            }
            // A function that pulls its own input cannot keep step with another.
            let pulls = |call: &Named| {
                call.expr.as_python().is_some_and(|(call, _)| call.function.shape == Shape::Iterator)
            };
            let (alone, together): (Vec<_>, Vec<_>) = self.lifted[known..].iter().cloned().partition(pulls);
            *input =
                alone.into_iter().fold(input.take().extend(together), |plan, call| plan.extend(vec![call]));
        }
    }

    /// Returns whether it replaced any.
    fn replace_innermost(&mut self, expr: &mut Expr, available: &ColumnSet) -> bool {
        let name = match expr.as_python() {
            Some((call, args)) if !args.iter().any(Expr::calls_python) => call.function.name.clone(),
            _ => {
                let mut has_changed = false;
                for child in expr.children_mut() {
                    has_changed |= deep(|| self.replace_innermost(child, available));
                }
                return has_changed;
            }
        };
        if !expr.columns().is_subset(available) {
            return false;
        }
        let earlier =
            self.lifted.iter().position(|lifted| lifted.expr == *expr).filter(|_| !expr.is_volatile());
        let position = earlier.unwrap_or_else(|| {
            self.lifted.push(Named::new(name, expr.clone()));
            self.lifted.len() - 1
        });
        *expr = self.lifted[position].column.expr();
        true
    }
}
