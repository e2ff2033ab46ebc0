//! Finds the aggregates and joins that can run bucket by bucket, because their tables were written so.

use super::{JoinAlgorithm, Node, Operator};
use crate::context::deep;
use crate::logical::{Column, Expr, JoinKind};

/// Rows that agree on `columns` come from one of `count` buckets of the tables beneath.
struct Buckets {
    columns: Vec<Column>,
    count: usize,
}

/// Sets [`Node::by_bucket`] throughout the plan.
pub fn mark(root: &mut Node) {
    buckets(root);
}

fn buckets(node: &mut Node) -> Option<Buckets> {
    let inputs: Vec<_> = deep(|| node.inputs.iter_mut().map(buckets).collect());
    let mut inputs = inputs.into_iter();
    let renamed = |Buckets { columns, count }, exprs: &[Expr]| {
        let output = |column| {
            Some(node.columns[exprs.iter().position(|expr| expr.as_column() == Some(column))?].clone())
        };
        Some(Buckets { columns: columns.iter().map(output).collect::<Option<_>>()?, count })
    };
    match &node.operator {
        Operator::Scan(scan) => {
            let (indexes, count) = scan.table.buckets()?;
            let column =
                |index| Some(scan.columns.iter().find(|scanned| scanned.index == index)?.column.clone());
            Some(Buckets { columns: indexes.into_iter().map(column).collect::<Option<_>>()?, count })
        }
        Operator::Filter(_) => inputs.next()?,
        Operator::Project(exprs) => renamed(inputs.next()??, exprs),
        Operator::Aggregate { keys, .. } => {
            let buckets = renamed(inputs.next()??, keys)?;
            node.by_bucket = Some(buckets.count);
            Some(buckets)
        }
        Operator::Join(join) => {
            let (left, right) = (inputs.next()??, inputs.next()??);
            let is_key = |(left, right): (&Column, &Column)| {
                join.keys.iter().any(|key| key.sides == [left.expr(), right.expr()])
            };
            let are_aligned = (left.count, left.columns.len()) == (right.count, right.columns.len())
                && left.columns.iter().zip(&right.columns).all(is_key);
            if !are_aligned || join.keys_are_test || join.algorithm != JoinAlgorithm::Broadcast {
                return None;
            }
            node.by_bucket = Some(left.count);
            match join.kind {
                JoinKind::Full => None,
                JoinKind::Right => Some(right),
                _ => Some(left),
            }
        }
        _ => None,
    }
}
