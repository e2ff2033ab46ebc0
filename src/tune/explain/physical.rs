//! A physical plan in words, under Spark's operator names wherever the operator is the same.

use super::outline::{Inline, Outline, list};
use super::sql::{Sql, one_line};
use crate::context::deep;
use crate::error::Result;
use crate::execute::scan_filters;
use crate::functions::python::Shape;
use crate::logical::{Expr, MapCall, Partitioning, SortKey, WindowCall};
use crate::physical::{Join, JoinAlgorithm, Node, Operator, Side};
use crate::tune::units;

pub fn outline(root: &Node) -> Result<Outline> {
    walk(root, &Sql::default())
}

fn walk(node: &Node, sql: &Sql) -> Result<Outline> {
    let inputs = deep(|| node.inputs.iter().map(|input| walk(input, sql)).collect::<Result<_>>())?;
    let mut outline = Outline { number: node.number, inputs, ..describe(node, sql)? };
    if let Some(count) = node.by_bucket {
        outline = outline.with(Inline::Labelled, "RunsByBucket", units::counted(count as u64, "bucket"));
    }
    if outline.details.iter().all(|detail| detail.label != "Output") {
        outline = outline.with(Inline::Hidden, "Output", sql.columns(&node.columns));
    }
    Ok(outline.with(Inline::Hidden, "Estimated rows", estimate(node)))
}

fn estimate(node: &Node) -> String {
    units::count(node.estimated_rows.round() as u64)
}

fn describe(node: &Node, sql: &Sql) -> Result<Outline> {
    let named = |exprs: &[Expr]| {
        node.columns.iter().zip(exprs).map(|(column, expr)| sql.named(column, expr)).collect::<Vec<_>>()
    };
    let with_output = |name: &str| Outline::new(name).bare("Output", sql.columns(&node.columns));
    Ok(match &node.operator {
        Operator::Scan(scan) => {
            let operator = scan.table.operator_name();
            let name = if operator.eq_ignore_ascii_case(&scan.name) {
                operator
            } else {
                format!("{operator} {}", one_line(&scan.name))
            };
            let extremes = node.feeds_only_extremes.then(|| "PushedAggregation: MIN, MAX".to_owned());
            let notes = scan.table.explain(&scan_filters(scan)?).into_iter().chain(extremes);
            notes.fold(with_output(&name).listing("PushedFilters", sql.exprs(&scan.filters)), |scan, note| {
                scan.bare("", one_line(&note))
            })
        }
        Operator::Values(rows) if node.columns.is_empty() && rows.len() == 1 => {
            Outline::new("Scan OneRowRelation")
        }
        Operator::Values(rows) => {
            with_output("LocalTableScan").bare("Rows", units::counted(rows.len() as u64, "row"))
        }
        Operator::Filter(predicate) => Outline::new("Filter").bare("Condition", sql.expr(predicate)),
        Operator::Project(exprs) => Outline::new("Project").bare("Output", list(named(exprs))),
        Operator::Join(join) => describe_join(node, join, sql),
        Operator::Aggregate { keys, aggregates } => Outline::new("HashAggregate")
            .listing("Keys", named(keys))
            .listing("Functions", sql.aggregates(aggregates)),
        Operator::Expand(projections) => with_output("Expand")
            .listing("Projections", projections.iter().map(|exprs| list(sql.exprs(exprs))).collect()),
        Operator::Window { partition_by, order_by, calls, rank_limit } => {
            let limits = rank_limit.iter().map(usize::to_string);
            limits.fold(window(sql, partition_by, order_by, calls), |window, limit| {
                window.with(Inline::Labelled, "GroupLimit", limit)
            })
        }
        Operator::PythonEval(exprs) => Outline::new("ArrowEvalPython").bare("Output", list(named(exprs))),
        Operator::PythonMap(call) => python_map(sql, call),
        Operator::Generate(call) if call.function.id.as_python().is_some() => {
            Outline::new("ArrowEvalPythonUDTF").bare("Generator", sql.generator(call))
        }
        Operator::Generate(call) => Outline::new("Generate").bare("Generator", sql.generator(call)),
        Operator::Sort { keys, global } => sort(sql, keys, *global),
        Operator::Limit { offset, count } => limit(*offset, *count),
        Operator::TopN { keys, count, .. } => Outline::new("TakeOrderedAndProject")
            .with(Inline::Labelled, "Limit", count.to_string())
            .listing("OrderBy", sql.sort_keys(keys)),
        Operator::Union => with_output("Union"),
        Operator::Repartition(partitioning) => {
            let name = if let Partitioning::Coalesce { .. } = partitioning { "Coalesce" } else { "Exchange" };
            Outline::new(name).bare("Partitioning", sql.partitioning(partitioning))
        }
        Operator::With { name, .. } => Outline::new(format!("WithCTE {}", one_line(name))),
        Operator::Recursive { .. } => with_output("UnionLoop"),
        Operator::Reference(_) => with_output("CTEScan"),
    })
}

fn describe_join(node: &Node, join: &Join, sql: &Sql) -> Outline {
    let mut outline = Outline::new(match join.algorithm {
        JoinAlgorithm::Broadcast if join.keys.is_empty() => "BroadcastNestedLoopJoin",
        JoinAlgorithm::Broadcast => "BroadcastHashJoin",
        JoinAlgorithm::ShuffledHash => "ShuffledHashJoin",
        JoinAlgorithm::SortMerge => "SortMergeJoin",
    });
    for (side, label) in
        [(Side::Left, "Left keys"), (Side::Right, "Right keys")].into_iter().filter(|_| !join.keys.is_empty())
    {
        outline = outline.bare(label, list(sql.exprs(join.keys.iter().map(|key| &key.sides[side.index()]))));
    }
    outline = outline.bare("Join type", sql.join_kind(&join.kind));
    if join.algorithm != JoinAlgorithm::SortMerge {
        let (left, right) = (estimate(&node.inputs[0]), estimate(&node.inputs[1]));
        outline = outline.bare(
            "Build side",
            format!("Build{:?} (estimated rows: left {left}, right {right})", join.build),
        );
    }
    if let Some(partitions) = join.partitions.filter(|_| join.algorithm != JoinAlgorithm::Broadcast) {
        outline = outline.with(Inline::Labelled, "Partitions", partitions.to_string());
    }
    outline.listing("Condition", sql.exprs(&join.residual))
}

pub(super) fn window(
    sql: &Sql,
    partition_by: &[Expr],
    order_by: &[SortKey],
    calls: &[WindowCall],
) -> Outline {
    let outline = Outline::new("Window").bare("Functions", list(sql.windows(calls)));
    outline.listing("PartitionBy", sql.exprs(partition_by)).listing("OrderBy", sql.sort_keys(order_by))
}

pub(super) fn python_map(sql: &Sql, call: &MapCall) -> Outline {
    let function = &call.function.function;
    Outline::new(if function.shape == Shape::Group { "FlatMapGroupsInPython" } else { "MapInPython" })
        .bare("Function", format!("{}({})", one_line(&function.name), sql.exprs(&call.args).join(", ")))
        .listing("Keys", sql.exprs(&call.keys))
        .bare("Output", sql.columns(&call.columns))
}

pub(super) fn sort(sql: &Sql, keys: &[SortKey], global: bool) -> Outline {
    let outline = Outline::new("Sort").bare("OrderBy", list(sql.sort_keys(keys)));
    if global { outline } else { outline.bare("Scope", "within partitions".to_owned()) }
}

pub(super) fn limit(offset: usize, count: Option<usize>) -> Outline {
    let outline =
        Outline::new("GlobalLimit").bare("Limit", count.map_or("ALL".to_owned(), |count| count.to_string()));
    if offset == 0 { outline } else { outline.with(Inline::Labelled, "Offset", offset.to_string()) }
}
