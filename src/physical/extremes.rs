//! Tells a scan that only the extremes of its columns are wanted, which a file's footer may hold.

use super::{Node, Operator};
use crate::logical::AggregateCall;

/// Marks `input` if it is a scan, and all `calls` of an aggregate with no keys are like `max(column)`.
pub fn infer(calls: &[AggregateCall], input: &mut Node) {
    let reads_only_extremes = |call: &AggregateCall| {
        call.function.reads_only_extremes
            && call.filter.is_none()
            && call.args.iter().all(|arg| arg.as_column().is_some())
    };
    input.feeds_only_extremes = matches!(input.operator, Operator::Scan(_))
        && !calls.is_empty()
        && calls.iter().all(reads_only_extremes);
}
