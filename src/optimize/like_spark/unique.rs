//! Which keys tell the rows of a plan apart. Spark knows that only of the keys of an aggregate.

use crate::context::deep;
use crate::logical::{Expr, Join, JoinKind, Plan};

/// Whether no two rows of `plan` agree on all of `keys`.
pub fn is_unique_on(plan: &Plan, keys: &[Expr]) -> bool {
    match plan {
        Plan::Aggregate { keys: grouped, .. } => {
            !grouped.is_empty() && grouped.iter().all(|key| keys.contains(&key.column.expr()))
        }
        Plan::Project { input, outputs } => {
            let sources = outputs.iter().filter(|output| keys.contains(&output.column.expr()));
            deep(|| is_unique_on(input, &Vec::from_iter(sources.map(|output| output.expr.clone()))))
        }
        Plan::Filter { input, .. }
        | Plan::Sort { input, .. }
        | Plan::Limit { input, .. }
        | Plan::Window { input, .. }
        | Plan::Repartition { input, .. }
        | Plan::Hint { input, .. }
        | Plan::Join(Join { kind: JoinKind::Semi | JoinKind::Anti, left: input, .. }) => {
            deep(|| is_unique_on(input, keys))
        }
        _ => false,
    }
}
