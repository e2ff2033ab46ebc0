//! What a statement has to tell its user besides its result.

use std::cell::RefCell;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

/// One statement's warnings, each once, in the order in which they arose.
#[derive(Debug, Default, Clone)]
pub struct Warnings(Arc<Mutex<Vec<String>>>);

thread_local! {
    static CURRENT: RefCell<Option<Warnings>> = const { RefCell::new(None) };
}

impl Warnings {
    pub fn add(&self, message: String) {
        let mut messages = self.messages();
        if !messages.contains(&message) {
            messages.push(message);
        }
    }

    pub fn take(&self) -> Vec<String> {
        std::mem::take(&mut self.messages())
    }

    /// Runs `work`, and collects here what it passes to [`warn`] on this thread.
    pub fn collect<T>(&self, work: impl FnOnce() -> T) -> T {
        let before = CURRENT.replace(Some(self.clone()));
        let result = work();
        CURRENT.set(before);
        result
    }

    fn messages(&self) -> MutexGuard<'_, Vec<String>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Warns the user of the statement that this thread works on. For kernels, which have no `Context`.
pub fn warn(message: &str) {
    CURRENT.with_borrow(|current| {
        if let Some(warnings) = current {
            warnings.add(message.to_owned());
        }
    });
}
