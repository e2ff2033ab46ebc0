//! The text of `EXPLAIN`, in Spark's layout.

mod analyze;
mod logical;
mod outline;
mod physical;
mod sql;
mod write;

use std::sync::Arc;

pub use analyze::analysis;
pub use outline::{Outline, align};
pub use physical::outline as physical_outline;
pub(super) use sql::Sql;
pub use write::outline as write_outline;

use super::{Profile, Recorder};
use crate::context::Context;
use crate::error::Result;
use crate::logical::{Provenance, Query, Statement};
use crate::optimize::{optimize, optimize_observed};
use crate::settings::PlannerSettings;
use crate::syntax::command::ExplainMode;

/// Explains a bound statement. Only `ANALYZE` runs it, and then it must be a query.
pub fn explain(
    statement: Statement,
    provenance: Option<Box<Provenance>>,
    mode: ExplainMode,
    settings: &PlannerSettings,
    context: &Arc<Context>,
    recorder: &Recorder,
) -> Result<String> {
    let (query, root) = match statement {
        Statement::Query(query) => (*query, None),
        Statement::Write(write) => (write.query, Some(write::outline(&write.destination, write.mode))),
    };
    let under_root = |plan: Outline| match root.clone() {
        Some(root) => Outline { number: plan.number + 1, inputs: vec![plan], ..root },
        None => plan,
    };
    let logical_tree = |query: &Query, with_estimates: bool| {
        under_root(logical::outline_of(&query.plan, with_estimates)).tree(&|node| node.line())
    };
    let mut text = String::new();
    let mut section = |title: &str, body: String| text += &format!("== {title} ==\n{body}\n");
    if mode == ExplainMode::Extended {
        let schema: Vec<_> =
            query.columns.iter().map(|column| format!("{}: {}", column.name, column.ty)).collect();
        section("Analyzed Logical Plan", format!("{}\n{}", schema.join(", "), logical_tree(&query, false)));
    }
    let query = if mode == ExplainMode::Rules {
        let mut before = logical_tree(&query, false);
        section("Analyzed Logical Plan", before.clone());
        optimize_observed(query, settings, &mut |rule, query| {
            let after = logical_tree(query, false);
            if after != before {
                section(&format!("Rule {}", rule.name), outline::differences(&before, &after));
                before = after;
            }
        })?
    } else {
        optimize(query, settings)?
    };
    if matches!(mode, ExplainMode::Extended | ExplainMode::Cost) {
        section("Optimized Logical Plan", logical_tree(&query, mode == ExplainMode::Cost));
    }
    let plan =
        crate::physical::PhysicalPlan { provenance, ..crate::physical::plan(query, settings, context)? };
    match mode {
        ExplainMode::Formatted => {
            section("Physical Plan", under_root(physical::outline(&plan.root)?).formatted())
        }
        ExplainMode::Analyze => {
            let profile = Profile::measure(&plan, context)?;
            text += &analysis(&profile);
            recorder.keep(profile);
        }
        _ => section("Physical Plan", under_root(physical::outline(&plan.root)?).tree(&|node| node.line())),
    }
    Ok(text)
}
