//! Spares the work on rows that a limit would throw away.

use crate::logical::Plan;

/// Beyond this many rows, keeping the best so far costs more than one full sort.
const MAX_TOP_N: usize = 1 << 20;

/// Before: `Limit(10, Project(x))`
/// After:  `Project(Limit(10, x))`
pub fn push_down(plan: &mut Plan) {
    let Plan::Limit { input, .. } = plan else { return };
    // A limit gathers its rows, after which `spark_partition_id` and `rand` would see other partitions.
    if let Plan::Project { input: below, outputs } = &mut **input
        && !outputs.iter().any(|output| output.expr.is_volatile())
    {
        let outputs = std::mem::take(outputs);
        **input = below.take();
        crate::context::deep(|| push_down(plan));
        *plan = plan.take().project(outputs);
    }
}

/// Before: `Limit(10, Sort(views DESC, x))`
/// After:  `TopN(10, views DESC, x)`
pub fn fuse_top_n(plan: &mut Plan) {
    let Plan::Limit { input, offset, count: Some(count) } = plan else { return };
    let (offset, count) = (*offset, offset.saturating_add(*count));
    if let Plan::Sort { input: unsorted, keys, global: true } = &mut **input
        && count <= MAX_TOP_N
        && !keys.is_empty()
    {
        **input = Plan::TopN { input: Box::new(unsorted.take()), keys: std::mem::take(keys), count };
        if offset == 0 {
            *plan = input.take();
        }
    }
}
