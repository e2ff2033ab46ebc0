//! Keeps the profile of each plan that a statement runs, while its session is being profiled.

use std::sync::{Arc, Mutex, Weak};
use std::time::Instant;

use super::page::Profiled;
use super::{Profile, WriteSummary};
use crate::context::{Context, lock};
use crate::error::Result;
use crate::physical::PhysicalPlan;
use crate::storage::without_queries;

pub type Profiles = Mutex<Vec<Profiled>>;

/// Where the profiles of one statement go, if anywhere, and what they are called there.
#[derive(Debug, Clone, Default)]
pub struct Recorder {
    pub profiles: Weak<Profiles>,
    pub sql: Arc<str>,
    /// Where the statement comes from, such as `job.sql:4`.
    pub origin: Option<Arc<str>>,
    /// Which of the statement's plans is meant, such as `alternative 2`.
    pub part: Option<Arc<str>>,
    /// What the statement has committed. This is kept with or without a profiler.
    pub writes: Arc<Mutex<Vec<WriteSummary>>>,
}

impl Recorder {
    pub fn is_on(&self) -> bool {
        self.profiles.strong_count() > 0
    }

    /// For one of several plans that the statement, or the part of it that this stands for, runs.
    pub fn for_part(&self, part: &str) -> Self {
        let part = without_queries(part);
        let part = self.part.as_ref().map_or_else(|| part.to_string(), |outer| format!("{outer}: {part}"));
        Self { part: Some(part.into()), ..self.clone() }
    }

    /// Calls `execute`, which runs `plan`, and keeps its profile if it succeeds.
    pub fn record(
        &self,
        plan: &PhysicalPlan,
        context: &Arc<Context>,
        execute: impl FnOnce() -> Result<()>,
    ) -> Result<()> {
        let start = Instant::now();
        execute()?;
        if self.is_on() {
            self.keep(Profile::of(plan, start, context)?);
        }
        Ok(())
    }

    pub fn keep(&self, profile: Profile) {
        if let Some(profiles) = self.profiles.upgrade() {
            lock(&profiles).push(Profiled {
                sql: without_queries(&self.sql).into_owned(),
                origin: self.origin.as_deref().map(str::to_owned),
                part: self.part.as_deref().map(str::to_owned),
                profile,
            });
        }
    }
}
