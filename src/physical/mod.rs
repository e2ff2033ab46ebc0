//! Chooses algorithms and column positions for a logical plan.

use crate::context::Context;
use crate::error::{Error, Result};
use crate::logical::Query;
use crate::settings::PlannerSettings;

pub struct PhysicalPlan;

/// The plan emits the query's columns, in order.
pub fn plan(_query: Query, _settings: &PlannerSettings, _context: &Context) -> Result<PhysicalPlan> {
    Err(Error::unsupported("planning"))
}
