//! The text of `EXPLAIN`, in Spark's layout.

mod analyze;
mod logical;
mod outline;
mod physical;
mod sql;

use std::sync::Arc;

pub use outline::{Outline, align};
pub use physical::outline as physical_outline;

use super::profile::Profile;
use crate::context::Context;
use crate::error::Result;
use crate::logical::Query;
use crate::optimize::{optimize, optimize_observed};
use crate::settings::PlannerSettings;
use crate::syntax::command::ExplainMode;

/// Explains a bound query. Only `ANALYZE` runs it.
pub fn explain(
    query: Query,
    mode: ExplainMode,
    settings: &PlannerSettings,
    context: &Arc<Context>,
) -> Result<String> {
    let mut text = String::new();
    let mut section = |title: &str, body: String| text += &format!("== {title} ==\n{body}\n");
    if mode == ExplainMode::Extended {
        let schema: Vec<_> =
            query.columns.iter().map(|column| format!("{}: {}", column.name, column.ty)).collect();
        section(
            "Analyzed Logical Plan",
            format!("{}\n{}", schema.join(", "), logical::tree(&query.plan, false)),
        );
    }
    let query = if mode == ExplainMode::Rules {
        let mut before = logical::tree(&query.plan, false);
        section("Analyzed Logical Plan", before.clone());
        optimize_observed(query, settings, &mut |rule, query| {
            let after = logical::tree(&query.plan, false);
            if after != before {
                section(&format!("Rule {}", rule.name), outline::differences(&before, &after));
                before = after;
            }
        })?
    } else {
        optimize(query, settings)?
    };
    if matches!(mode, ExplainMode::Extended | ExplainMode::Cost) {
        section("Optimized Logical Plan", logical::tree(&query.plan, mode == ExplainMode::Cost));
    }
    let plan = crate::physical::plan(query, settings, context)?;
    match mode {
        ExplainMode::Formatted => section("Physical Plan", physical::outline(&plan.root)?.formatted()),
        ExplainMode::Analyze => analyze::sections(&Profile::measure(&plan, context)?, &mut section),
        _ => section("Physical Plan", physical::outline(&plan.root)?.tree(&|node| node.line())),
    }
    Ok(text)
}
