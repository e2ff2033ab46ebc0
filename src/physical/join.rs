//! Chooses a join's keys, algorithm and build side.

use super::{Inequality, Join, JoinAlgorithm, JoinKey, Node, Operator, Planner, Side};
use crate::error::Result;
use crate::logical::{self, ColumnSet, Expr, ExprKind, JoinKind, JoinStrategy, Plan};
use crate::types::Type;
use crate::vector::order::Comparison;
use crate::vector::ordinals::has_ordinals;

const FEW_ROWS: f64 = 100.0;

impl Planner<'_> {
    pub(super) fn join(&mut self, join: logical::Join, read: &ColumnSet) -> Result<(Join, Vec<Node>)> {
        let logical::Join { kind, left, right, conditions } = join;
        let ((left, left_hint), (right, right_hint)) =
            (self.join_input(*left, read)?, self.join_input(*right, read)?);
        let sides: [ColumnSet; 2] = [&left, &right].map(|input| input.columns.iter().cloned().collect());

        let (mut keys, mut residual, mut keys_are_test) = (Vec::new(), Vec::new(), false);
        for condition in conditions {
            match as_key(&condition, &sides) {
                Some(key) => keys.push(key),
                None => residual.push(condition),
            }
        }
        if let JoinKind::Mark { test, .. } = &kind
            && keys.is_empty()
            && residual.is_empty()
        {
            let equality = |part: Expr| as_key(&part, &sides).filter(|key| !key.null_matches);
            keys = test
                .clone()
                .into_conjuncts()
                .into_iter()
                .map(equality)
                .collect::<Option<_>>()
                .unwrap_or_default();
            keys_are_test = !keys.is_empty();
        }

        // A three-valued mark is only known once a left row has met all its matches.
        let may_build_left = !matches!(&kind, JoinKind::Mark { test, .. } if *test != Expr::boolean(true));
        let sizes = [&left, &right].map(estimated_bytes);
        // The probe side's order is kept, and whoever reads a few rows expects that of the left.
        let keeps_left_order = matches!(kind, JoinKind::Left) && right.estimated_rows <= FEW_ROWS;
        let is_left_cheaper = may_build_left && !keeps_left_order && build_cost(&left) < build_cost(&right);
        let smaller = if is_left_cheaper { Side::Left } else { Side::Right };
        let hints = [left_hint, right_hint];
        let strategy = hints.into_iter().flatten().min();
        let build = match [smaller, smaller.other()].into_iter().find(|side| hints[side.index()] == strategy)
        {
            Some(Side::Left) if !may_build_left => {
                self.context.warn("a join hint was ignored: an IN subquery is always built on its own side");
                Side::Right
            }
            hinted => hinted.unwrap_or(smaller),
        };
        let can_partition = !keys.is_empty() && !keys_are_test;
        let is_too_large = |threshold: i64| sizes[build.index()] > threshold as f64;
        let algorithm = match strategy {
            Some(JoinStrategy::Merge) if can_partition => JoinAlgorithm::SortMerge,
            Some(JoinStrategy::ShuffleHash) if can_partition => JoinAlgorithm::ShuffledHash,
            Some(JoinStrategy::Merge | JoinStrategy::ShuffleHash) => {
                self.context
                    .warn("a join hint was ignored: that algorithm needs an equality between the two sides");
                JoinAlgorithm::Broadcast
            }
            Some(JoinStrategy::NestedLoop) if !keys_are_test => {
                residual.splice(0..0, keys.drain(..).map(into_condition));
                JoinAlgorithm::Broadcast
            }
            None if can_partition && self.settings.broadcast_threshold.is_some_and(is_too_large) => {
                JoinAlgorithm::SortMerge
            }
            _ => JoinAlgorithm::Broadcast,
        };
        let may_switch = self.settings.adaptive && strategy.is_none() && may_build_left;
        let partitions = self.settings.shuffle_partitions;
        let is_nested_loop = strategy == Some(JoinStrategy::NestedLoop);
        let inequalities = if is_nested_loop { Vec::new() } else { best_inequalities(&residual, &sides) };
        Ok((
            Join {
                kind,
                algorithm,
                build,
                may_switch,
                partitions,
                keys,
                residual,
                inequalities,
                keys_are_test,
            },
            vec![left, right],
        ))
    }

    /// Plans one side of a join, taking the hint that is meant for the join out of it.
    fn join_input(&mut self, mut plan: Plan, read: &ColumnSet) -> Result<(Node, Option<JoinStrategy>)> {
        let mut hint = None;
        while let Plan::Hint { input, strategy } = plan {
            self.estimates.pop();
            (plan, hint) = (*input, hint.or(Some(strategy)));
        }
        Ok((self.node(plan, read)?, hint))
    }
}

/// Splits an equality into the expression for each side, if it has one for each.
pub fn as_key(condition: &Expr, sides: &[ColumnSet; 2]) -> Option<JoinKey> {
    let (a, b, null_matches) = match &condition.kind {
        ExprKind::Compare { op: Comparison::Eq, left, right } => (left, right, false),
        ExprKind::Same { left, right } => (left, right, true),
        _ => return None,
    };
    let left = side_read_by(a, b, sides)?;
    let sides = if left == Side::Left { [a, b] } else { [b, a] };
    Some(JoinKey { sides: sides.map(|expr| Expr::clone(expr)), null_matches })
}

/// The side that `a` alone reads, if `b` reads only the other.
fn side_read_by(a: &Expr, b: &Expr, sides: &[ColumnSet; 2]) -> Option<Side> {
    let reads_only = |expr: &Expr, side: Side| {
        let columns = expr.columns();
        !columns.is_empty() && columns.is_subset(&sides[side.index()]) && !expr.is_volatile()
    };
    [Side::Left, Side::Right].into_iter().find(|&side| reads_only(a, side) && reads_only(b, side.other()))
}

fn as_inequality(condition: &Expr, sides: &[ColumnSet; 2]) -> Option<Inequality> {
    let (low, high) = match &condition.kind {
        ExprKind::Compare { op: Comparison::Lt | Comparison::LtEq, left, right } => (left, right),
        ExprKind::Compare { op: Comparison::Gt | Comparison::GtEq, left, right } => (right, left),
        _ => return None,
    };
    let smaller = side_read_by(low, high, sides).filter(|_| has_ordinals(&low.ty.to_arrow()))?;
    let sides = if smaller == Side::Left { [low, high] } else { [high, low] };
    Some(Inequality { sides: sides.map(|expr| Expr::clone(expr)), smaller })
}

/// Two that close a range on one expression, as BETWEEN does, or else the first two.
fn best_inequalities(conditions: &[Expr], sides: &[ColumnSet; 2]) -> Vec<Inequality> {
    let mut all: Vec<_> = conditions.iter().filter_map(|condition| as_inequality(condition, sides)).collect();
    let is_range = |a: &Inequality, b: &Inequality| {
        a.smaller != b.smaller && (a.sides[0] == b.sides[0] || a.sides[1] == b.sides[1])
    };
    let partner = |first: usize| (first + 1..all.len()).find(|&second| is_range(&all[first], &all[second]));
    if let Some((first, second)) = (0..all.len()).find_map(|first| Some((first, partner(first)?))) {
        all.swap(0, first);
        all.swap(1, second);
    }
    all.truncate(2);
    all
}

fn into_condition(JoinKey { sides: [left, right], null_matches }: JoinKey) -> Expr {
    if null_matches { left.same(right) } else { left.compare(Comparison::Eq, right) }
}

fn row_bytes(node: &Node) -> f64 {
    let width = |ty: &Type| ty.to_arrow().primitive_width().unwrap_or(if ty.is_nested() { 96 } else { 40 });
    node.columns.iter().map(|column| width(&column.ty)).sum::<usize>() as f64
}

fn estimated_bytes(node: &Node) -> f64 {
    node.estimated_rows * row_bytes(node)
}

/// Indexing a row costs about as much as holding 128 bytes of it.
fn build_cost(node: &Node) -> f64 {
    node.estimated_rows * (128.0 + if is_held_anyway(node) { 0.0 } else { row_bytes(node) })
}

fn is_held_anyway(node: &Node) -> bool {
    match node.operator {
        Operator::Project(_) | Operator::Filter(_) => is_held_anyway(&node.inputs[0]),
        _ => matches!(node.operator, Operator::Aggregate { .. }),
    }
}
