//! Keeps the profile of each plan that a statement runs, while its session is being profiled.

use std::sync::{Arc, Mutex, Weak};
use std::time::Instant;

use super::Profile;
use super::page::Profiled;
use crate::context::{Context, lock};
use crate::error::Result;
use crate::physical::PhysicalPlan;

pub type Profiles = Mutex<Vec<Profiled>>;

/// Where the profiles of one statement go, if anywhere.
#[derive(Debug, Clone, Default)]
pub struct Recorder {
    pub profiles: Weak<Profiles>,
    pub sql: Arc<str>,
}

impl Recorder {
    pub fn is_on(&self) -> bool {
        self.profiles.strong_count() > 0
    }

    /// Calls `execute`, which runs `plan`, and keeps its profile if it succeeds.
    pub fn record(
        &self,
        plan: &PhysicalPlan,
        context: &Context,
        execute: impl FnOnce() -> Result<()>,
    ) -> Result<()> {
        let start = Instant::now();
        execute()?;
        if let Some(profiles) = self.profiles.upgrade() {
            let profile = Profile::of(plan, start, context)?;
            lock(&profiles)
                .push(Profiled { sql: crate::storage::without_queries(&self.sql).into_owned(), profile });
        }
        Ok(())
    }
}
