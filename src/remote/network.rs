//! The async runtime behind a connection, which its blocking callers never see.

use tokio::runtime::{Handle, Runtime};

use crate::context::blocking;
use crate::error::{Error, Result};

/// The thread that drives the sockets. Unlike a bare runtime, it can be used from within another one.
pub struct Network {
    runtime: Option<Runtime>,
    pub handle: Handle,
}

impl Network {
    pub fn start() -> Result<Self> {
        let mut builder = tokio::runtime::Builder::new_multi_thread();
        let runtime = builder.worker_threads(1).thread_name("skiff-network").enable_all().build();
        let runtime = runtime.map_err(|error| Error::internal(format!("cannot start a thread: {error}")))?;
        Ok(Self { handle: runtime.handle().clone(), runtime: Some(runtime) })
    }

    pub fn block_on<T: Send>(&self, work: impl Future<Output = T> + Send) -> T {
        blocking(|| self.wait_for(work))
    }

    fn wait_for<T: Send>(&self, work: impl Future<Output = T> + Send) -> T {
        if Handle::try_current().is_err() {
            return self.handle.block_on(work);
        }
        let result = std::thread::scope(|scope| scope.spawn(|| self.handle.block_on(work)).join());
        result.unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    }
}

impl Drop for Network {
    fn drop(&mut self) {
        self.runtime.take().into_iter().for_each(Runtime::shutdown_background);
    }
}
