//! Chooses algorithms and column positions for a logical plan.

mod buckets;
mod extremes;
mod join;
mod node;
mod rank_limit;
mod top_n;

pub use join::as_key;
pub use node::*;
pub use rank_limit::rank_limit;

use crate::context::{Context, deep};
use crate::error::{Error, Result};
use crate::logical::{Column, ColumnSet, Expr, Partitioning, Plan, Query};
use crate::optimize::{self, Estimator};
use crate::settings::PlannerSettings;

/// The plan emits the query's columns, in order.
pub fn plan(query: Query, settings: &PlannerSettings, context: &Context) -> Result<PhysicalPlan> {
    let mut planner = Planner {
        settings,
        context,
        prunes_columns: !optimize::is_excluded("ColumnPruning", settings),
        estimates: Vec::new(),
    };
    planner.estimates = Estimator::default().rows_of_each_node(&query.plan);
    planner.estimates.reverse();
    let mut root = planner.query(query)?;
    root.number_after(0);
    root.mark_limited(false);
    buckets::mark(&mut root);
    Ok(PhysicalPlan { root, runs: Default::default(), provenance: None })
}

struct Planner<'a> {
    settings: &'a PlannerSettings,
    context: &'a Context,
    prunes_columns: bool,
    /// The estimated rows of the nodes still to be planned, the next one last.
    estimates: Vec<f64>,
}

impl Planner<'_> {
    /// A node that emits exactly the query's columns.
    fn query(&mut self, Query { plan, columns }: Query) -> Result<Node> {
        let mut node = self.node(plan, &columns.iter().cloned().collect())?;
        if node.columns == columns {
            return Ok(node);
        }
        let positions = node.positions(&columns);
        match &mut node.operator {
            Operator::Project(exprs) if !exprs.iter().any(Expr::is_volatile) => {
                *exprs = positions.iter().map(|&position| exprs[position].clone()).collect();
                Ok(Node { columns, ..node })
            }
            Operator::Scan(_) | Operator::Filter(_) | Operator::Join(_) if self.prunes_columns => {
                Ok(Node { columns, ..node })
            }
            _ => {
                let (operator, estimated_rows) =
                    (Operator::Project(columns.iter().map(Column::expr).collect()), node.estimated_rows);
                Ok(Node::new(operator, vec![node], columns, estimated_rows))
            }
        }
    }

    /// A node that emits at least the `wanted` columns of `plan`.
    fn node(&mut self, plan: Plan, wanted: &ColumnSet) -> Result<Node> {
        deep(|| self.plan_node(plan, wanted))
    }

    fn plan_node(&mut self, plan: Plan, wanted: &ColumnSet) -> Result<Node> {
        let estimated_rows = self.estimates.pop().unwrap_or_default();
        let all = plan.columns();
        let only_wanted = || all.iter().filter(|column| wanted.contains(column)).cloned().collect::<Vec<_>>();
        let mut read = Expr::columns_of(plan.expressions());
        // A projection emits only what it lists, so its input need supply no more than it reads.
        if !matches!(plan, Plan::Project { .. }) {
            read.extend(wanted.iter().cloned());
        }
        let node = |operator, inputs, columns| Ok(Node::new(operator, inputs, columns, estimated_rows));
        let same_columns = |operator, input: Node| {
            let columns = input.columns.clone();
            node(operator, vec![input], columns)
        };
        match plan {
            Plan::Scan(scan) if !self.prunes_columns => node(Operator::Scan(scan), Vec::new(), all),
            Plan::Scan(scan) => node(Operator::Scan(scan), Vec::new(), only_wanted()),
            Plan::Values { columns, rows } => node(Operator::Values(rows), Vec::new(), columns),
            Plan::Filter { input, predicate } => {
                let mut input = self.node(*input, &read)?;
                if !optimize::is_excluded(optimize::WINDOW_GROUP_LIMIT, self.settings) {
                    rank_limit::infer(&predicate, &mut input);
                }
                node(Operator::Filter(predicate), vec![input], only_wanted())
            }
            Plan::Project { input, mut outputs }
                if outputs.iter().any(|output| output.expr.as_python().is_some()) =>
            {
                outputs.retain(|output| !output.is_kept() || wanted.contains(&output.column));
                let (columns, exprs): (_, Vec<_>) =
                    outputs.into_iter().map(|output| (output.column, output.expr)).unzip();
                let input = self.node(*input, &Expr::columns_of(&exprs))?;
                node(Operator::PythonEval(exprs), vec![input], columns)
            }
            Plan::Project { input, outputs } => {
                let input = self.node(*input, &read)?;
                if outputs.iter().all(|output| output.is_kept()) && input.columns.len() == outputs.len() {
                    return Ok(input);
                }
                node(
                    Operator::Project(outputs.into_iter().map(|output| output.expr).collect()),
                    vec![input],
                    all,
                )
            }
            Plan::Join(join) => {
                let (join, inputs) = self.join(join, &read)?;
                node(Operator::Join(Box::new(join)), inputs, only_wanted())
            }
            Plan::Lateral(_) => Err(Error::internal("a lateral join was not unnested")),
            Plan::Aggregate { input, keys, aggregates } => {
                let mut read = ColumnSet::new();
                let args = aggregates.iter().flat_map(|call| call.args.iter().chain(&call.filter));
                keys.iter().map(|key| &key.expr).chain(args).for_each(|expr| expr.collect_columns(&mut read));
                let mut input = self.node(*input, &read)?;
                if keys.is_empty() && !optimize::is_excluded(optimize::EXTREMES_PUSHDOWN, self.settings) {
                    extremes::infer(&aggregates, &mut input);
                }
                let keys = keys.into_iter().map(|key| key.expr).collect();
                node(Operator::Aggregate { keys, aggregates }, vec![input], all)
            }
            Plan::Expand { input, columns, projections } => {
                node(Operator::Expand(projections), vec![self.node(*input, &read)?], columns)
            }
            Plan::Window { input, partition_by, order_by, calls } => {
                let input = self.node(*input, &read)?;
                let columns =
                    input.columns.iter().chain(calls.iter().map(|call| &call.column)).cloned().collect();
                node(
                    Operator::Window { partition_by, order_by, calls, rank_limit: None },
                    vec![input],
                    columns,
                )
            }
            Plan::Generate { input, call } => {
                node(Operator::Generate(call), vec![self.node(*input, &read)?], only_wanted())
            }
            Plan::PythonMap { input, call } => {
                node(Operator::PythonMap(call), vec![self.node(*input, &read)?], all)
            }
            Plan::Sort { input, keys, global } => {
                same_columns(Operator::Sort { keys, global }, self.node(*input, &read)?)
            }
            Plan::Limit { input, offset, count } => {
                same_columns(Operator::Limit { offset, count }, self.node(*input, &read)?)
            }
            Plan::TopN { input, keys, count } => {
                let input = self.node(*input, &read)?;
                let guess = top_n::guess_cutoff(&input, &keys[0], count).filter(|_| self.settings.adaptive);
                same_columns(Operator::TopN { keys, count, guess }, input)
            }
            Plan::Union { columns, inputs } => node(
                Operator::Union,
                inputs.into_iter().map(|input| self.query(input)).collect::<Result<_>>()?,
                columns,
            ),
            Plan::Repartition { input, mut partitioning } => {
                if let Partitioning::Hash { count, .. }
                | Partitioning::Range { count, .. }
                | Partitioning::ById { count, .. }
                | Partitioning::RoundRobin { count } = &mut partitioning
                {
                    *count = count.or(self.settings.shuffle_partitions);
                }
                same_columns(Operator::Repartition(partitioning), self.node(*input, &read)?)
            }
            Plan::Hint { input, .. } => {
                self.context.warn("a join hint was ignored: no join reads that relation");
                self.node(*input, wanted)
            }
            Plan::With { id, name, definition, body } => {
                let (definition, body) = (self.query(*definition)?, self.node(*body, wanted)?);
                let columns = body.columns.clone();
                node(Operator::With { id, name }, vec![definition, body], columns)
            }
            Plan::Recursive { id, columns, anchor, step, max_rounds } => node(
                Operator::Recursive { id, max_rounds },
                vec![self.query(*anchor)?, self.query(*step)?],
                columns,
            ),
            Plan::Reference { id, columns } => node(Operator::Reference(id), Vec::new(), columns),
        }
    }
}
