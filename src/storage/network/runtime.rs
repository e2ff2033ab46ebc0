//! The threads on which the clients of the network stores run.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, LazyLock};

use tokio::runtime::{Builder, Runtime};

use crate::context::{Caller, Traffic};
use crate::storage::failure::Failure;
use crate::storage::pending::Pending;

/// They copy, decrypt and check bytes, which a few threads do as fast as a network brings them.
const MAX_THREADS: usize = 8;

static RUNTIME: LazyLock<std::io::Result<Runtime>> = LazyLock::new(|| {
    let threads = std::thread::available_parallelism().map_or(1, usize::from).min(MAX_THREADS);
    Builder::new_multi_thread().worker_threads(threads).thread_name("skiff-stores").enable_all().build()
});

tokio::task_local! {
    static TRAFFIC: Arc<Traffic>;
}

pub fn runtime() -> Result<&'static Runtime, Failure> {
    RUNTIME.as_ref().map_err(|error| Failure::other(format!("cannot start the network's threads: {error}")))
}

/// Sets off `work` on behalf of this thread's statement.
pub fn spawn<T: Send + 'static>(
    work: impl Future<Output = Result<T, Failure>> + Send + 'static,
) -> Pending<T> {
    let work = TRAFFIC.scope(Caller::current().traffic.clone(), Box::pin(work));
    Pending::start(|promise| {
        let task = match runtime() {
            Ok(runtime) => Some(runtime.spawn(async move { promise.keep(work.await) })),
            Err(failure) => {
                promise.keep(Err(failure));
                None
            }
        };
        move || task.iter().for_each(|task| task.abort())
    })
}

/// Counts a request for the statement that this task works for.
pub fn count_request() {
    let _ = TRAFFIC.try_with(|traffic| traffic.requests.fetch_add(1, Relaxed));
}

pub fn count_received(bytes: usize) {
    let _ = TRAFFIC.try_with(|traffic| traffic.bytes_received.fetch_add(bytes as u64, Relaxed));
}
