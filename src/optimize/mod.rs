//! Rewrites a logical plan into a cheaper one that gives the same rows.

use crate::error::Result;
use crate::logical::Query;
use crate::settings::PlannerSettings;

pub fn optimize(query: Query, _settings: &PlannerSettings) -> Result<Query> {
    Ok(query)
}

#[derive(Default)]
pub struct Estimator;

impl Estimator {
    pub fn rows_of_each_node(&mut self, _plan: &crate::logical::Plan) -> Vec<f64> {
        Vec::new()
    }
}
