//! Turns each subquery into a join. [`super::unnest`] deals with the columns it reads from outside.

use super::unnest::dependent_join;
use crate::error::{Class, Error, Result};
use crate::logical::{Column, Expr, ExprKind, Join, JoinKind, Named, Plan, Query, Subquery};
use crate::types::Type;
use crate::vector::order::Comparison;

/// Before: `Filter(EXISTS (Filter(b.k = a.k, b)), a)`
/// After:  `SemiJoin(a, b) ON b.k = a.k`
pub fn to_joins(plan: &mut Plan) -> Result<()> {
    let mut outcome = Ok(());
    plan.rewrite(&mut |node| {
        if outcome.is_ok() {
            outcome = convert(node.take()).map(|converted| *node = converted);
        }
    });
    outcome
}

/// The subqueries of `plan`'s inputs, and those nested in its own, are gone already.
pub fn convert(mut plan: Plan) -> Result<Plan> {
    let has_subquery = plan.expressions().iter().any(|expr| expr.has_subquery());
    match plan {
        Plan::Values { columns, rows }
            if rows.iter().flatten().any(|expr| expr.has_subquery() || !expr.columns().is_empty()) =>
        {
            let input = |row: Vec<Expr>| {
                let outputs: Vec<Named> = columns
                    .iter()
                    .zip(row)
                    .map(|(column, expr)| Named::new(column.name.clone(), expr))
                    .collect();
                let columns = outputs.iter().map(|output| output.column.clone()).collect();
                Ok(Query { plan: convert(Plan::one_row().project(outputs))?, columns })
            };
            Ok(Plan::Union { inputs: rows.into_iter().map(input).collect::<Result<_>>()?, columns })
        }
        Plan::Lateral(Join { kind, left, right, conditions }) if has_subquery => {
            dependent_join(*left, kind, convert(right.filter(conditions))?, Vec::new())
        }
        Plan::Lateral(Join { kind, left, right, conditions }) => {
            dependent_join(*left, kind, *right, conditions)
        }
        _ if !has_subquery => Ok(plan),
        Plan::Filter { input, predicate } => convert_filter(*input, predicate),
        Plan::Join(join) => convert_join(join),
        _ => {
            let mut input = plan.inputs_mut().remove(0).take();
            for expr in plan.expressions_mut() {
                join_subqueries(expr, &mut input)?;
            }
            *plan.inputs_mut().remove(0) = input;
            Ok(plan)
        }
    }
}

/// The plain conjuncts go first, so that the subqueries are joined with fewer rows.
fn convert_filter(input: Plan, predicate: Expr) -> Result<Plan> {
    let (nested, plain): (Vec<_>, _) = predicate.into_conjuncts().into_iter().partition(Expr::has_subquery);
    let mut plan = input.filter(plain);
    for mut conjunct in nested {
        let (kind, tested) = match &mut conjunct.kind {
            ExprKind::Not(negated) => (JoinKind::Anti, &mut **negated),
            _ => (JoinKind::Semi, &mut conjunct),
        };
        let only_matches_count = matches!(&tested.kind, ExprKind::Subquery(subquery) if match **subquery {
            Subquery::Exists(_) => true,
            Subquery::In { .. } => kind == JoinKind::Semi,
            Subquery::Scalar(_) => false,
        });
        if !only_matches_count {
            join_subqueries(&mut conjunct, &mut plan)?;
            plan = plan.filter(vec![conjunct]);
            continue;
        }
        tested.children_mut().into_iter().try_for_each(|value| join_subqueries(value, &mut plan))?;
        let ExprKind::Subquery(subquery) = tested.take().kind else { unreachable!("it was matched above") };
        let (right, equalities) = rows_and_equalities(*subquery);
        plan = dependent_join(plan, kind, right, equalities)?;
    }
    Ok(plan)
}

fn convert_join(Join { kind, mut left, mut right, mut conditions }: Join) -> Result<Plan> {
    if kind == JoinKind::Inner {
        return convert_filter(left.join(kind, *right, Vec::new()), Expr::and(conditions));
    }
    let mut outcome = Ok(());
    for condition in &mut conditions {
        condition.rewrite(&mut |expr| {
            if !matches!(expr.kind, ExprKind::Subquery(_)) || outcome.is_err() {
                return;
            }
            let read = expr.columns();
            if read.is_disjoint(&left.column_set()) {
                outcome = join_subqueries(expr, &mut right);
            } else if read.is_disjoint(&right.column_set()) {
                outcome = join_subqueries(expr, &mut left);
            }
        });
    }
    outcome?;
    // What is left reads both sides: it becomes a filter on one, correlated with the other.
    let (nested, plain): (Vec<_>, _) = conditions.into_iter().partition(Expr::has_subquery);
    match kind {
        _ if nested.is_empty() => Ok(left.join(kind, *right, plain)),
        JoinKind::Full => Err(Error::new(
            Class::UNSUPPORTED_SUBQUERY_EXPRESSION_CATEGORY,
            "a subquery in the condition of a full join cannot read both sides",
        )),
        JoinKind::Right => {
            dependent_join(*right, JoinKind::Left, convert_filter(*left, Expr::and(nested))?, plain)
        }
        _ => dependent_join(*left, kind, convert_filter(*right, Expr::and(nested))?, plain),
    }
}

/// Joins each subquery of `expr` to `input`, and reads its value from there.
fn join_subqueries(expr: &mut Expr, input: &mut Plan) -> Result<()> {
    let mut outcome = Ok(());
    expr.rewrite(&mut |expr| {
        if !matches!(expr.kind, ExprKind::Subquery(_)) || outcome.is_err() {
            return;
        }
        let ExprKind::Subquery(subquery) = expr.take().kind else { unreachable!("it was matched above") };
        let (value, kind, right) = match *subquery {
            Subquery::Scalar(query) => {
                let Query { plan, columns } = super::copy::renewed(query);
                (columns[0].clone(), JoinKind::Single, plan)
            }
            other => {
                let (mark, (right, equalities)) =
                    (Column::new("exists", Type::Boolean), rows_and_equalities(other));
                (mark.clone(), JoinKind::Mark { mark, test: Expr::and(equalities) }, right)
            }
        };
        *expr = value.expr();
        outcome = dependent_join(input.take(), kind, right, Vec::new()).map(|joined| *input = joined);
    });
    outcome
}

/// The rows of an EXISTS or IN, and what one of them has to equal.
///
/// They get new ids, since the binder may have put one subquery in several places.
fn rows_and_equalities(subquery: Subquery) -> (Plan, Vec<Expr>) {
    let (values, query) = match subquery {
        Subquery::In { values, query } => (values, query),
        Subquery::Exists(plan) => (Vec::new(), Query { plan, columns: Vec::new() }),
        Subquery::Scalar(query) => (Vec::new(), query),
    };
    let Query { plan, columns } = super::copy::renewed(query);
    (
        plan,
        values
            .into_iter()
            .zip(columns)
            .map(|(value, column)| value.compare(Comparison::Eq, column.expr()))
            .collect(),
    )
}
