//! What a task sends for an aggregate call: not its result, but a state that can be merged with others.

use super::Builtins;
use crate::logical::AggregateCall;
use crate::tune::shuffle::exchange::Sent;

/// About as many values as Spark's summary for `percentile_approx` keeps, at its default accuracy.
const SUMMARY_VALUES: usize = 10_000;
/// So many values take the room of the 52 words of `approx_count_distinct`.
const SKETCH_VALUES: usize = 100;

/// Calls whose results have about the size and the variety of the state of `call`, and what is sent of each.
pub fn stand_ins(call: &AggregateCall, builtins: &Builtins) -> Vec<(AggregateCall, Sent)> {
    let (functions, max_items): (&[&str], _) = match call.function.id.name() {
        "avg" | "mean" | "try_avg" => (&["sum", "count"], None),
        "std" | "stddev" | "stddev_samp" | "stddev_pop" | "variance" | "var_samp" | "var_pop" => {
            (&["count", "avg", "var_pop"], None)
        }
        "skewness" | "kurtosis" | "corr" | "covar_pop" | "covar_samp" => {
            (&["count", "avg", "var_pop", "skewness"], None)
        }
        "percentile_approx" | "approx_percentile" => (&["collect_list"], Some(SUMMARY_VALUES)),
        "percentile" | "percentile_cont" | "percentile_disc" | "median" | "mode" => (&["collect_set"], None),
        "approx_count_distinct" => (&["collect_set"], Some(SKETCH_VALUES)),
        _ => (&[], None),
    };
    // The values of `percentile_cont(0.5) WITHIN GROUP (ORDER BY x)` are its last argument.
    let values =
        if call.function.modifiers.within_group.is_empty() { call.args.first() } else { call.args.last() };
    let stand_in = |function: &&str| {
        let stand_in = builtins.aggregate(function, vec![values?.clone()]).ok()?;
        Some(AggregateCall { filter: call.filter.clone(), ..stand_in })
    };
    let mut calls: Vec<AggregateCall> = functions.iter().filter_map(stand_in).collect();
    if calls.is_empty() {
        calls.push(call.clone());
    }
    let sent = |call: &AggregateCall| Sent { expr: call.column.expr(), max_items };
    calls.into_iter().map(|call| (call.clone(), sent(&call))).collect()
}

/// Whether a partial result is as large as the rows that went into it.
pub fn holds_every_value(call: &AggregateCall) -> bool {
    matches!(call.function.id.name(), "collect_list" | "array_agg" | "listagg" | "string_agg")
}
