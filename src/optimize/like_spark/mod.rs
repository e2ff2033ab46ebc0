//! Rewrites a query as Spark's optimizer would, so that `EXPLAIN SHUFFLE` finds Spark's exchanges in it.
//!
//! Spark without its cost-based optimizer keeps joins in the written order, computes a CTE once for each
//! reference, and turns a subquery into a join only after its filter has sunk. The result gives the same rows
//! as the query, and has no subquery, lateral join or `With` left.

mod empty;
mod inference;
mod join_order;
mod redundant;
mod subqueries;
mod unique;

pub use unique::is_unique_on;

use super::{booleans, comparisons, constants, ctes, filters, hints, limits, projects, prune};
use crate::context::deep;
use crate::error::{Error, Result};
use crate::logical::{Expr, Plan, Query};
use crate::vector::Value;

/// A chain of CTEs that each read the one before twice would grow without bound.
const MAX_NODES: usize = 20_000;

/// What Spark's optimizer learns from outside the plan.
pub trait Oracle {
    /// The result of a scalar subquery that reads no outer column. Spark runs it as a query of its own.
    fn value_of(&mut self, subquery: Query) -> Result<Value>;

    /// Whether Spark would take these rows to be few enough to broadcast.
    fn is_small(&mut self, plan: &Plan) -> bool;
}

pub fn optimize_like_spark(mut query: Query, oracle: &mut dyn Oracle) -> Result<Query> {
    simplify(&mut query.plan);
    expand_ctes(&mut query.plan)?;
    empty::remove(&mut query.plan);
    prune::prune(&mut query);
    subqueries::evaluate_free(&mut query.plan, oracle)?;
    arrange(&mut query.plan, oracle)?;
    query.plan.rewrite(&mut limits::push_down);
    prune::prune(&mut query);
    query.plan.rewrite(&mut projects::collapse);
    redundant::remove(&mut query);
    prune::prune(&mut query);
    hints::lift(&mut query.plan)?;
    Ok(query)
}

/// Sinks the filters, orders the joins and unnests the subqueries.
fn arrange(plan: &mut Plan, oracle: &mut dyn Oracle) -> Result<()> {
    subqueries::arrange_each(plan, oracle)?;
    settle_joins(plan)?;
    subqueries::join_scalars(plan)?;
    settle_joins(plan)?;
    each_node(plan, &mut |node| join_order::sink_semi_join(node, oracle));
    each_node(plan, &mut inference::carry_subqueries);
    filters::push_down(plan);
    each_node(plan, &mut inference::drop_null_keys);
    filters::push_down(plan);
    subqueries::join_all(plan)?;
    settle_joins(plan)?;
    simplify(plan);
    Ok(())
}

fn settle_joins(plan: &mut Plan) -> Result<()> {
    filters::push_down(plan);
    hints::lift(plan)?;
    join_order::avoid_cross_products(plan);
    filters::push_down(plan);
    Ok(())
}

fn simplify(plan: &mut Plan) {
    let rules: [fn(&mut Expr); 3] = [constants::fold, comparisons::unwrap_cast, booleans::simplify];
    for mut rule in rules {
        plan.rewrite(&mut |node| node.expressions_mut().into_iter().for_each(|expr| expr.rewrite(&mut rule)));
    }
}

fn expand_ctes(plan: &mut Plan) -> Result<()> {
    let mut nodes = 0;
    plan.rewrite(&mut |node| {
        if matches!(node, Plan::With { .. }) && nodes <= MAX_NODES {
            ctes::expand(node);
            nodes = 0;
            node.visit(&mut |_| nodes += 1);
        }
    });
    if nodes > MAX_NODES {
        return Err(Error::unsupported(format!("finding the exchanges of more than {MAX_NODES} operators")));
    }
    Ok(())
}

/// As [`Plan::rewrite`], but stays out of subqueries.
fn each_node(plan: &mut Plan, change: &mut dyn FnMut(&mut Plan)) {
    deep(|| plan.inputs_mut().into_iter().for_each(|input| each_node(input, change)));
    change(plan);
}
