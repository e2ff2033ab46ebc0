//! Guesses how far a top-N's first key will reach, so that the joins and aggregates beneath it can
//! start with a sliver of their input.
//!
//! After Donjerkovic and Ramakrishnan, "Probabilistic Optimization of Top N Queries". A guess that
//! leaves too few rows costs a second run, and never a wrong answer.

use super::{Node, Operator, Side};
use crate::logical::{Column, SortKey};
use crate::table::ColumnStatistics;
use crate::types::Type;
use crate::vector::Value;

/// The guess leaves room for this many times the rows wanted, and at least for this share of the range.
const SAFETY: f64 = 32.0;
const LEAST_SHARE: f64 = 1.0 / 256.0;
/// A wider one saves too little to risk the second run.
const GREATEST_SHARE: f64 = 1.0 / 16.0;

/// A value that probably `count` rows of `input` are at least as good as.
pub fn guess_cutoff(input: &Node, key: &SortKey, count: usize) -> Option<Value> {
    let share = (SAFETY * count as f64 / input.estimated_rows).max(LEAST_SHARE);
    let is_integral =
        key.expr.ty.is_integer() || matches!(key.expr.ty, Type::Date | Type::Timestamp | Type::TimestampNtz);
    if !is_integral || !(..=GREATEST_SHARE).contains(&share) {
        return None;
    }
    let known = source(input, key.expr.as_column()?, false)?;
    let (min, max) = (known.min?.as_i64()?, known.max?.as_i64()?);
    let reach = (max.abs_diff(min) as f64 * share) as u64;
    let cutoff = if key.direction.descending {
        max.checked_sub_unsigned(reach)
    } else {
        min.checked_add_unsigned(reach)
    };
    cutoff.filter(|cutoff| reach > 0 && (min..=max).contains(cutoff)).map(Value::Integer)
}

/// The statistics of `column`, if a filter on it reaches a scan and spares work that would be over
/// before the top-N saw its first row.
fn source(node: &Node, column: &Column, spares_work: bool) -> Option<ColumnStatistics> {
    crate::context::deep(|| match &node.operator {
        Operator::Scan(scan) => {
            let scanned = scan.columns.iter().find(|scanned| scanned.column == *column && spares_work)?;
            Some(scan.table.column_statistics(scanned.index))
        }
        Operator::Filter(predicate) if !predicate.is_volatile() => {
            source(&node.inputs[0], column, spares_work)
        }
        Operator::Project(exprs) | Operator::Aggregate { keys: exprs, .. } => {
            let copied = exprs.get(node.positions([column])[0])?.as_column()?;
            source(
                &node.inputs[0],
                copied,
                spares_work || matches!(node.operator, Operator::Aggregate { .. }),
            )
        }
        Operator::Join(join) => {
            let side = [Side::Left, Side::Right]
                .into_iter()
                .find(|side| node.inputs[side.index()].columns.contains(column))?;
            let is_key = join.keys.iter().any(|key| key.sides[side.index()].as_column() == Some(column));
            source(&node.inputs[side.index()], column, spares_work || is_key || side == join.build)
                .filter(|_| !join.pads(side))
        }
        _ => None,
    })
}
