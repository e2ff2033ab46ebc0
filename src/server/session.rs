//! One client's session: its settings and views, and all that the server keeps for it between calls.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use uuid::Uuid;

use super::artifacts::Artifacts;
use super::failure::RecentFailures;
use super::global_views::GlobalViews;
use super::local::LocalTables;
use super::operation::Operations;
use super::origin::Origins;
use super::plan::Memo;
use super::sessions::Host;
use crate::command::{Backend, Local, SessionState};
use crate::context::lock;

pub struct ClientSession {
    /// As the client spells it.
    pub id: String,
    /// By this a client notices that the server has started anew.
    pub server_side_id: String,
    pub host: Arc<Host>,
    pub backend: Local,
    pub operations: Operations,
    pub artifacts: Arc<Artifacts>,
    pub local_tables: LocalTables,
    pub origins: Origins,
    pub failures: RecentFailures,
    pub memo: Memo,
    /// As they were when this session last heard of them.
    global_views: GlobalViews,
    last_used: Mutex<Instant>,
}

impl ClientSession {
    pub fn new(id: &str, host: &Arc<Host>) -> Self {
        let template = host.template.backend().state().expect("a server's template is a local session");
        let session = Self::copy_of(template, id, host);
        session.state().change_settings(|settings| settings.fix_memory_limit());
        session
    }

    /// A session that starts with this one's settings, views and artifacts, and then goes its own way.
    pub fn copy(&self, id: &str) -> Self {
        Self {
            artifacts: Arc::new(self.artifacts.copy()),
            origins: self.origins.copy(),
            ..Self::copy_of(self.state(), id, &self.host)
        }
    }

    fn copy_of(original: &SessionState, id: &str, host: &Arc<Host>) -> Self {
        let session = Self {
            id: id.to_owned(),
            server_side_id: Uuid::new_v4().to_string(),
            host: host.clone(),
            backend: Local::new(original.settings()),
            operations: Operations::default(),
            artifacts: Arc::default(),
            local_tables: LocalTables::default(),
            origins: Origins::default(),
            failures: RecentFailures::default(),
            memo: Memo::default(),
            global_views: GlobalViews::default(),
            last_used: Mutex::new(Instant::now()),
        };
        let names = original.catalog.snapshot();
        session.state().catalog.change(|catalog| catalog.clone_from(&names));
        session
    }

    pub fn state(&self) -> &Arc<SessionState> {
        self.backend.state().expect("a local backend has a state")
    }

    pub fn exchange_global_views(&self) {
        self.host.global_views.exchange(&self.global_views, &self.state().catalog);
    }

    pub fn touch(&self) {
        *lock(&self.last_used) = Instant::now();
    }

    pub fn idle_time(&self) -> Duration {
        lock(&self.last_used).elapsed()
    }

    pub fn close(&self) {
        self.operations.close();
    }
}
