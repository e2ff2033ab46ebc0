//! Collects what was measured of each query that a session runs.

use std::sync::{Arc, Mutex, Weak};
use std::time::Instant;

use crate::context::{Context, lock};
use crate::error::Result;
use crate::physical::PhysicalPlan;
use crate::tune::Profile;
use crate::tune::page::{self, Profiled};

pub(super) type Profiles = Mutex<Vec<Profiled>>;

/// The profiles of a session's queries and writes, from [`Session::start_profiling`](crate::Session::start_profiling)
/// until this is dropped. A query is added when its last row has been read.
#[derive(Debug, Clone)]
pub struct Profiler(pub(super) Arc<Profiles>);

impl Profiler {
    /// One self-contained web page: for each query its plan as a picture, its threads and its stages.
    pub fn to_html(&self) -> String {
        page::to_html(&lock(&self.0))
    }

    /// The same data as JSON.
    pub fn to_json(&self) -> String {
        page::to_json(&lock(&self.0))
    }
}

/// Where the profiles of one statement go, if anywhere.
#[derive(Debug, Clone, Default)]
pub(super) struct Recorder {
    pub profiles: Weak<Profiles>,
    pub sql: Arc<str>,
}

impl Recorder {
    #[cfg(feature = "remote")]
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
            let profile = Profile::of(plan, start, context.threads)?;
            lock(&profiles).push(Profiled { sql: self.sql.to_string(), profile });
        }
        Ok(())
    }
}
