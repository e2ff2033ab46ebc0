//! Cancels a statement and follows its progress from another thread.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};

use crate::context::{Context, lock};

/// A handle on a running statement, given to it with [`Statement::control`](crate::Statement::control).
///
/// Clones share one state. Once cancelled it stays so: make a new one for the next statement.
#[derive(Debug, Clone, Default)]
pub struct Control(Arc<Mutex<State>>);

#[derive(Debug, Default)]
struct State {
    cancelled: bool,
    statements: Vec<std::sync::Weak<Context>>,
}

/// How far Spark has come with a statement. The total grows as stages are planned.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Tasks {
    /// The tasks that have finished.
    pub done: u64,
    /// All the tasks so far.
    pub total: u64,
}

impl Control {
    /// A handle that is not cancelled.
    pub fn new() -> Self {
        Self::default()
    }

    /// Makes its statements fail with `OPERATION_CANCELED`. A local write that is cancelled changes nothing.
    pub fn cancel(&self) {
        let mut state = lock(&self.0);
        state.cancelled = true;
        state.statements.iter().filter_map(|context| context.upgrade()).for_each(|context| context.cancel());
    }

    /// The share of its input, from 0 to 1, that the latest statement has read, once that is known.
    pub fn progress(&self) -> Option<f64> {
        let context = lock(&self.0).statements.last()?.upgrade()?;
        let (done, total) = (context.progress.done.load(Relaxed), context.progress.total.load(Relaxed));
        (total > 0).then(|| done.min(total) as f64 / total as f64)
    }

    /// For a statement that runs on Spark, its tasks, once it has any.
    pub fn tasks(&self) -> Option<Tasks> {
        let context = lock(&self.0).statements.last()?.upgrade()?;
        let (done, total) = (context.progress.done.load(Relaxed), context.progress.total.load(Relaxed));
        (context.progress.counts_tasks.load(Relaxed) && total > 0).then_some(Tasks { done, total })
    }

    pub(crate) fn attach(&self, context: &Arc<Context>) {
        let mut state = lock(&self.0);
        if state.cancelled {
            context.cancel();
        }
        state.statements.retain(|context| context.strong_count() > 0);
        state.statements.push(Arc::downgrade(context));
    }
}
