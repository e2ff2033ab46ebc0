//! Shows how a query runs.

use std::sync::Arc;

use crate::context::Context;
use crate::error::{Error, Result};
use crate::logical::Query;
use crate::settings::PlannerSettings;
use crate::syntax::command::ExplainMode;

/// The text of `EXPLAIN` for a bound query.
pub fn explain(
    _query: Query,
    _mode: ExplainMode,
    _settings: &PlannerSettings,
    _context: &Arc<Context>,
) -> Result<String> {
    Err(Error::unsupported("EXPLAIN"))
}
