//! An engine's idle workers. A thread takes one for as long as it needs it, or starts another.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, Weak};

use tempfile::TempDir;

use super::worker::Worker;
use crate::context::{Context, lock};
use crate::error::Result;

/// A thread holds a worker for each function in its pipeline that reads a whole partition.
const IDLE_WORKERS_PER_THREAD: usize = 3;

/// A worker, and what it has been told so far.
pub struct Member {
    pub worker: Worker,
    /// The ids of the tasks that it knows, oldest first.
    pub tasks: VecDeque<u64>,
    /// The artifacts that it may have imported from. No other session can use it then.
    folder: Option<Weak<TempDir>>,
}

/// The most recently used is last.
#[derive(Default)]
struct Pool(Mutex<Vec<Member>>);

fn pool(context: &Context) -> Arc<Pool> {
    context.engine.cache(|_| Pool::default())
}

/// A worker for a session whose artifacts are in `folder`, and if possible one that knows `task`.
pub fn take(task: u64, folder: Option<&Arc<TempDir>>, context: &Context) -> Result<Member> {
    let folder = folder.map(Arc::downgrade);
    let suits = |member: &Member| match (&member.folder, &folder) {
        (Some(own), Some(wanted)) => own.ptr_eq(wanted),
        (own, _) => own.is_none(),
    };
    let pool = pool(context);
    let mut idle = lock(&pool.0);
    idle.retain_mut(|member| {
        member.folder.as_ref().is_none_or(|own| own.strong_count() > 0) && member.worker.is_alive()
    });
    let knowing = idle.iter().rposition(|member| suits(member) && member.tasks.contains(&task));
    if let Some(position) = knowing.or_else(|| idle.iter().rposition(suits)) {
        return Ok(Member { folder, ..idle.remove(position) });
    }
    drop(idle);
    Ok(Member { worker: Worker::start(context)?, tasks: VecDeque::new(), folder })
}

/// Only for a worker that has finished its work.
pub fn give_back(member: Member, context: &Context) {
    let pool = pool(context);
    let mut idle = lock(&pool.0);
    idle.push(member);
    if idle.len() > IDLE_WORKERS_PER_THREAD * context.engine.thread_budget() {
        idle.remove(0);
    }
}
