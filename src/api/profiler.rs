//! Collects what was measured of each query that a session runs.

use std::sync::Arc;

use crate::context::lock;
use crate::tune::{Profiles, page};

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
