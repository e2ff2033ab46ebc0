//! Estimates the share of rows that a condition keeps.

use std::collections::BTreeMap;

use super::estimate::{Estimator, magnitude};
use crate::logical::{Column, Expr, ExprKind};
use crate::vector::Value;
use crate::vector::order::Comparison;

/// For an inequality without statistics, and for a function such as LIKE.
const UNKNOWN_RANGE: f64 = 0.33;
const UNKNOWN_CALL: f64 = 0.1;
/// People seldom filter for a value that is as rare as the average one of a text column.
const RAREST_TEXT: f64 = 0.001;
const UNKNOWN_ROWS: f64 = 100.0;

impl Estimator {
    /// The share of rows that pass all `conjuncts`. Bounds on one column are taken together.
    pub fn selectivity(&mut self, conjuncts: &[Expr]) -> f64 {
        let mut ranges: BTreeMap<&Column, (f64, f64)> = BTreeMap::new();
        let mut share = 1.0;
        for conjunct in conjuncts {
            match self.bound(conjunct) {
                Some((column, (low, high))) => {
                    let range = ranges.entry(column).or_insert((0.0, 1.0));
                    *range = (range.0.max(low), range.1.min(high));
                }
                None => share *= crate::context::deep(|| self.share(conjunct)),
            }
        }
        ranges.values().fold(share, |share, (low, high)| share * (high - low).max(1e-4))
    }

    /// For an inequality with a constant, the part of the column's range that it keeps.
    fn bound<'a>(&mut self, condition: &'a Expr) -> Option<(&'a Column, (f64, f64))> {
        let ExprKind::Compare { op, left, right } = &condition.kind else { return None };
        let (column, value) = (left.as_column()?, magnitude(right.as_literal()?)?);
        let (min, max) = self.spread(left, UNKNOWN_ROWS).range?;
        // Whole values each take up one step, so that `>= 5 AND <= 5` is not empty.
        let step = if column.ty.is_floating() { f64::MIN_POSITIVE } else { 1.0 };
        let below = |value: f64| ((value - min) / (max - min + step)).clamp(0.0, 1.0);
        let kept = match op {
            Comparison::Lt => (0.0, below(value)),
            Comparison::LtEq => (0.0, below(value + step)),
            Comparison::Gt => (below(value + step), 1.0),
            Comparison::GtEq => (below(value), 1.0),
            Comparison::Eq | Comparison::NotEq => return None,
        };
        Some((column, kept))
    }

    fn share(&mut self, condition: &Expr) -> f64 {
        match &condition.kind {
            ExprKind::Literal(value) => f64::from(*value == Value::Boolean(true)),
            ExprKind::And(parts) => self.selectivity(parts),
            ExprKind::Or(parts) => {
                1.0 - parts
                    .iter()
                    .map(|part| 1.0 - self.selectivity(std::slice::from_ref(part)))
                    .product::<f64>()
            }
            ExprKind::Not(negated) => (1.0 - self.share(negated)).max(0.05),
            ExprKind::IsNull(tested) => self.spread(tested, UNKNOWN_ROWS).null_fraction.max(0.01),
            ExprKind::Compare { op: Comparison::Eq, left, right } | ExprKind::Same { left, right } => {
                self.equal_share(left, right)
            }
            ExprKind::Compare { op: Comparison::NotEq, left, right } => {
                (1.0 - self.equal_share(left, right)).max(0.05)
            }
            ExprKind::Compare { .. } => UNKNOWN_RANGE,
            ExprKind::InList { value, list } => {
                list.first().map_or(0.0, |item| (self.equal_share(value, item) * list.len() as f64).min(1.0))
            }
            ExprKind::Call { .. } => UNKNOWN_CALL,
            _ => 0.5,
        }
    }

    fn equal_share(&mut self, left: &Expr, right: &Expr) -> f64 {
        let share =
            1.0 / self.spread(left, UNKNOWN_ROWS).distinct.max(self.spread(right, UNKNOWN_ROWS).distinct);
        match right.as_literal() {
            Some(_) if left.as_column().is_none() => share.max(0.02),
            Some(Value::String(_)) => share.max(RAREST_TEXT),
            _ => share,
        }
    }
}
