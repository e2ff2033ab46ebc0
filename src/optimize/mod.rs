//! Rewrites a logical plan into a cheaper one that gives the same rows.

mod booleans;
mod calls;
mod comparisons;
mod constants;
mod copy;
mod ctes;
mod estimate;
mod filters;
mod grouping_sets;
mod hints;
mod implied;
mod join_order;
mod like_spark;
mod limits;
mod projects;
mod prune;
mod python;
mod selectivity;
mod semi_joins;
mod shifted_sums;
mod splits;
mod subqueries;
mod unnest;

pub use estimate::Estimator;
pub use like_spark::{Oracle, is_unique_on, optimize_like_spark};

use crate::error::Result;
use crate::logical::{Expr, Plan, Query};
use crate::settings::PlannerSettings;

pub struct Rule {
    /// Spark's name for the rule, where Spark has one like it.
    pub name: &'static str,
    apply: Apply,
}

enum Apply {
    /// Without it the plan cannot run, so it cannot be turned off.
    Required(fn(&mut Plan) -> Result<()>),
    Query(fn(&mut Query)),
    Plan(fn(&mut Plan)),
    /// To every node, inputs first.
    Node(fn(&mut Plan)),
    /// To every expression, operands first.
    Expr(fn(&mut Expr)),
    /// The physical planner applies it.
    Physical,
}

pub const EXTREMES_PUSHDOWN: &str = "PushDownExtremes";
pub const WINDOW_GROUP_LIMIT: &str = "InferWindowGroupLimit";

/// The rules, in the order in which they run.
pub const RULES: &[Rule] = &[
    Rule { name: "ConstantFolding", apply: Apply::Expr(constants::fold) },
    Rule { name: "UnwrapCastInBinaryComparison", apply: Apply::Expr(comparisons::unwrap_cast) },
    Rule { name: "BooleanSimplification", apply: Apply::Expr(booleans::simplify) },
    Rule { name: "InlineCTE", apply: Apply::Plan(ctes::inline) },
    Rule { name: "UnnestSubqueries", apply: Apply::Required(subqueries::to_joins) },
    Rule { name: "PushDownPredicates", apply: Apply::Plan(filters::push_down) },
    Rule { name: "PushdownPredicatesForCTEDef", apply: Apply::Node(ctes::filter_definition) },
    Rule { name: "ConstantFolding", apply: Apply::Expr(constants::fold) },
    Rule { name: "BooleanSimplification", apply: Apply::Expr(booleans::simplify) },
    Rule { name: "PushDownPredicates", apply: Apply::Plan(filters::push_down) },
    Rule { name: "LiftJoinHints", apply: Apply::Required(hints::lift) },
    Rule { name: "CostBasedJoinReorder", apply: Apply::Plan(join_order::reorder) },
    Rule { name: "PushDownLeftSemiAntiJoin", apply: Apply::Plan(semi_joins::push_down) },
    Rule { name: "LimitPushDown", apply: Apply::Node(limits::push_down) },
    Rule { name: "TakeOrderedAndProject", apply: Apply::Node(limits::fuse_top_n) },
    Rule { name: "ShareShiftedSums", apply: Apply::Node(shifted_sums::share) },
    Rule { name: "AggregateBeforeExpand", apply: Apply::Node(grouping_sets::aggregate_first) },
    Rule { name: WINDOW_GROUP_LIMIT, apply: Apply::Physical },
    Rule { name: EXTREMES_PUSHDOWN, apply: Apply::Physical },
    Rule { name: "ColumnPruning", apply: Apply::Query(prune::prune) },
    Rule { name: "CollapseProject", apply: Apply::Node(projects::collapse) },
    Rule { name: "LimitSplit", apply: Apply::Node(splits::limit) },
    Rule { name: "ExtractPythonUDFs", apply: Apply::Required(python::extract) },
];

pub fn optimize(query: Query, settings: &PlannerSettings) -> Result<Query> {
    optimize_observed(query, settings, &mut |_, _| {})
}

/// Like [`optimize`], showing `observe` the query after each rule.
pub fn optimize_observed(
    mut query: Query,
    settings: &PlannerSettings,
    observe: &mut dyn FnMut(&Rule, &Query),
) -> Result<Query> {
    for rule in RULES {
        match rule.apply {
            Apply::Required(apply) => apply(&mut query.plan)?,
            _ if is_excluded(rule.name, settings) => continue,
            Apply::Physical => continue,
            Apply::Query(apply) => apply(&mut query),
            Apply::Plan(apply) => apply(&mut query.plan),
            Apply::Node(mut apply) => query.plan.rewrite(&mut apply),
            Apply::Expr(mut apply) => {
                query.plan.rewrite(&mut |node| {
                    node.expressions_mut().into_iter().for_each(|expr| expr.rewrite(&mut apply))
                });
            }
        }
        observe(rule, &query);
    }
    Ok(query)
}

/// Whether the user has turned off the rule with this name.
pub fn is_excluded(name: &str, settings: &PlannerSettings) -> bool {
    RULES.iter().any(|rule| {
        rule.name == name && settings.excluded_rules.iter().any(|excluded| rule.is_named(excluded))
    })
}

impl Rule {
    /// Spark users write the class, `org.apache.spark.sql.catalyst.optimizer.ColumnPruning`.
    pub fn is_named(&self, name: &str) -> bool {
        name.trim().rsplit('.').next().is_some_and(|last| last.eq_ignore_ascii_case(self.name))
    }

    pub fn is_required(&self) -> bool {
        matches!(self.apply, Apply::Required(_))
    }
}
