//! The operations of one session, and what became of the latest that have gone.

use std::collections::{BTreeMap, VecDeque};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use super::Operation;
use crate::context::lock;
use crate::error::{Class, Error, Result, Subclass};
use crate::protocol::get_status_response::operation_status::OperationState;
use crate::server::sessions::invalid_handle;

/// Each holds a thread, so one session must not take them all.
const MAX_RUNNING: usize = 256;
const GONE_KEPT: usize = 256;

#[derive(Default)]
pub struct Operations(Mutex<Registry>);

#[derive(Default)]
struct Registry {
    /// Those that a client can still read.
    held: BTreeMap<String, Arc<Operation>>,
    /// The latest first. A request that is sent again must not run again.
    gone: VecDeque<Gone>,
    is_closed: bool,
}

struct Gone {
    id: String,
    state: OperationState,
    was_abandoned: bool,
}

impl Operations {
    pub fn add(&self, operation: &Arc<Operation>) -> Result<()> {
        let mut registry = lock(&self.0);
        if registry.is_closed {
            return Err(invalid_handle(Subclass::SESSION_CLOSED, "the session was stopped"));
        }
        if registry.held.contains_key(&operation.id) || registry.gone(&operation.id).is_some() {
            return Err(invalid_handle(Subclass::OPERATION_ALREADY_EXISTS, "another operation has this id"));
        }
        let running = registry.held.values().filter(|held| held.state() == OperationState::Running);
        if registry.held.len() >= MAX_RUNNING && running.count() >= MAX_RUNNING {
            let message = format!("the session is running {MAX_RUNNING} statements, which is its limit");
            return Err(Error::new(Class::SERVER_LIMIT_EXCEEDED, message)
                .with_hint("read or close the results of the earlier ones"));
        }
        registry.held.insert(operation.id.clone(), operation.clone());
        Ok(())
    }

    pub fn get(&self, id: &str) -> Result<Arc<Operation>> {
        let registry = lock(&self.0);
        registry.held.get(id).cloned().ok_or_else(|| match registry.gone(id) {
            Some(Gone { was_abandoned: true, .. }) => invalid_handle(
                "OPERATION_ABANDONED",
                "the result was dropped, as its client stayed away too long",
            ),
            _ => invalid_handle(Subclass::OPERATION_NOT_FOUND, "there is no such operation"),
        })
    }

    pub fn release(&self, id: &str) {
        lock(&self.0).remove(id, false);
    }

    /// The ids of those that were chosen, and were still running.
    pub fn interrupt(&self, is_chosen: impl Fn(&Operation) -> bool) -> Vec<String> {
        let registry = lock(&self.0);
        let interrupted =
            registry.held.values().filter(|operation| is_chosen(operation) && operation.interrupt());
        interrupted.map(|operation| operation.id.clone()).collect()
    }

    pub fn states(&self) -> BTreeMap<String, OperationState> {
        let registry = lock(&self.0);
        let held = registry.held.values().map(|operation| (operation.id.clone(), operation.state()));
        held.chain(registry.gone.iter().map(|gone| (gone.id.clone(), gone.state))).collect()
    }

    pub fn has_reader(&self) -> bool {
        lock(&self.0).held.values().any(|operation| operation.has_reader())
    }

    /// Drops those whose client has gone, and reports the progress of the others.
    pub fn sweep(&self, reattach_timeout: Duration) {
        let mut registry = lock(&self.0);
        for operation in Vec::from_iter(registry.held.values().cloned()) {
            if operation.is_abandoned(reattach_timeout) {
                registry.remove(&operation.id, true);
            } else {
                operation.report_progress();
            }
        }
    }

    /// Stops all, and admits no more.
    pub fn close(&self) {
        lock(&self.0).is_closed = true;
        self.interrupt(|_| true);
    }
}

impl Registry {
    fn gone(&self, id: &str) -> Option<&Gone> {
        self.gone.iter().find(|gone| gone.id == id)
    }

    fn remove(&mut self, id: &str, was_abandoned: bool) {
        let Some((id, operation)) = self.held.remove_entry(id) else { return };
        operation.interrupt();
        let state = match operation.state() {
            OperationState::Terminating => OperationState::Cancelled,
            ended => ended,
        };
        self.gone.truncate(GONE_KEPT - 1);
        self.gone.push_front(Gone { id, state, was_abandoned });
    }
}
