//! The session's settings.

use std::sync::Arc;

use crate::types::Semantics;

/// The values of all settings at one moment.
#[derive(Debug, Clone, Default)]
pub struct Settings {
    pub planner: PlannerSettings,
}

/// The settings that steer planning and execution. None of them changes a query's rows.
#[derive(Debug, Clone)]
pub struct PlannerSettings {
    /// `spark.sql.optimizer.excludedRules`.
    pub excluded_rules: Vec<String>,
    /// `spark.sql.autoBroadcastJoinThreshold` in bytes, once set. Negative forbids broadcasts.
    pub broadcast_threshold: Option<i64>,
    /// `spark.sql.shuffle.partitions`, once set.
    pub shuffle_partitions: Option<usize>,
    /// `spark.sql.adaptive.enabled`.
    pub adaptive: bool,
}

impl Default for PlannerSettings {
    fn default() -> Self {
        Self {
            excluded_rules: Vec::new(),
            broadcast_threshold: None,
            shuffle_partitions: None,
            adaptive: true,
        }
    }
}

impl Settings {
    /// The settings that decide what expressions mean, for a statement that starts now.
    pub fn semantics(&self) -> Arc<Semantics> {
        Arc::new(Semantics::default())
    }
}
