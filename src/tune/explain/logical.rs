//! A logical plan in words.

use super::outline::{Inline, Outline, list};
use super::sql::{Sql, one_line};
use crate::context::deep;
use crate::logical::{ExprKind, Named, Plan};
use crate::optimize::Estimator;
use crate::tune::units;

/// `with_estimates` is for optimized plans only, which have no subqueries.
pub fn outline_of(plan: &Plan, with_estimates: bool) -> Outline {
    let estimates = if with_estimates { Estimator::default().rows_of_each_node(plan) } else { Vec::new() };
    outline(plan, &Sql::default(), &mut estimates.into_iter())
}

fn outline(plan: &Plan, sql: &Sql, estimates: &mut dyn Iterator<Item = f64>) -> Outline {
    let rows = estimates.next();
    let mut inputs: Vec<Outline> =
        deep(|| plan.inputs().into_iter().map(|input| outline(input, sql, estimates)).collect());
    for expr in plan.expressions() {
        expr.any(&mut |expr| {
            if let ExprKind::Subquery(subquery) = &expr.kind {
                inputs.insert(
                    0,
                    Outline {
                        inputs: vec![outline(subquery.plan(), sql, estimates)],
                        ..Outline::new("Subquery")
                    },
                );
            }
            false
        });
    }
    let statistics = rows.map(|rows| format!("Statistics(rowCount={})", units::count(rows.round() as u64)));
    statistics
        .into_iter()
        .fold(Outline { inputs, ..describe(plan, sql) }, |node, text| node.bare("Statistics", text))
}

fn describe(plan: &Plan, sql: &Sql) -> Outline {
    let named = |outputs: &[Named]| {
        outputs.iter().map(|output| sql.named(&output.column, &output.expr)).collect::<Vec<_>>()
    };
    let with_output = |name: &str| Outline::new(name).bare("Output", sql.columns(&plan.columns()));
    match plan {
        Plan::Scan(scan) => with_output(&format!("Relation {}", one_line(&scan.name)))
            .listing("Filters", sql.exprs(&scan.filters)),
        Plan::Values { rows, .. } => {
            with_output("LocalRelation").bare("Rows", units::counted(rows.len() as u64, "row"))
        }
        Plan::Filter { predicate, .. } => Outline::new("Filter").bare("Condition", sql.expr(predicate)),
        Plan::Project { outputs, .. } => Outline::new("Project").bare("Output", list(named(outputs))),
        Plan::Join(join) | Plan::Lateral(join) => {
            Outline::new(if let Plan::Join(_) = plan { "Join" } else { "LateralJoin" })
                .bare("Join type", sql.join_kind(&join.kind))
                .listing("Condition", sql.exprs(&join.conditions))
        }
        Plan::Aggregate { keys, aggregates, .. } => Outline::new("Aggregate")
            .bare("Keys", list(named(keys)))
            .bare("Functions", list(sql.aggregates(aggregates))),
        Plan::Expand { projections, .. } => with_output("Expand")
            .listing("Projections", projections.iter().map(|exprs| list(sql.exprs(exprs))).collect()),
        Plan::Window { partition_by, order_by, calls, .. } => {
            super::physical::window(sql, partition_by, order_by, calls)
        }
        Plan::Generate { call, .. } => Outline::new("Generate").bare("Generator", sql.generator(call)),
        Plan::PythonMap { call, .. } => super::physical::python_map(sql, call),
        Plan::Sort { keys, global, .. } => super::physical::sort(sql, keys, *global),
        Plan::Limit { offset, count, .. } => super::physical::limit(*offset, *count),
        Plan::TopN { keys, count, .. } => {
            Outline::new("TopN").bare("Limit", count.to_string()).listing("OrderBy", sql.sort_keys(keys))
        }
        Plan::Union { .. } => with_output("Union"),
        Plan::Repartition { partitioning, .. } => {
            Outline::new("Repartition").bare("Partitioning", sql.partitioning(partitioning))
        }
        Plan::Hint { strategy, .. } => {
            Outline::new("ResolvedHint").with(Inline::Labelled, "Strategy", format!("{strategy:?}"))
        }
        Plan::With { name, .. } => Outline::new(format!("WithCTE {}", one_line(name))),
        Plan::Recursive { .. } => with_output("UnionLoop"),
        Plan::Reference { .. } => with_output("CTERelationRef"),
    }
}
