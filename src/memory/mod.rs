//! Accounts for the memory that operators and caches hold, and says how much more they may take.

mod share;

use std::cell::Cell;
use std::path::PathBuf;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, LazyLock};

pub use share::{Allowance, Ceiling, MemoryShare};

use crate::error::{Class, Error, Result};

/// How much memory a session may hold, and where the rest goes.
#[derive(Debug, Clone)]
pub struct MemoryLimit {
    pub bytes: usize,
    pub spill_folder: PathBuf,
}

impl MemoryLimit {
    /// Three quarters of the machine's memory, or of the container's if that is less.
    pub fn default_bytes() -> usize {
        static BYTES: LazyLock<usize> = LazyLock::new(|| {
            let Ok(mut system) = sysinfo::System::new() else { return usize::MAX };
            system.refresh_memory_specifics(sysinfo::MemoryRefreshKind::nothing().with_ram());
            let container = system.cgroup_limits().map(|limits| limits.total_memory);
            let known = container.into_iter().chain([system.total_memory()]).filter(|&bytes| bytes > 0);
            known.min().and_then(|bytes| (bytes / 4 * 3).try_into().ok()).unwrap_or(usize::MAX)
        });
        *BYTES
    }

    /// Runs `work` with this as the limit that [`check_unspillable`] applies on this thread.
    pub fn apply<T>(&self, work: impl FnOnce() -> T) -> T {
        let before = THREAD_LIMIT.replace(self.bytes);
        let result = work();
        THREAD_LIMIT.set(before);
        result
    }
}

thread_local! {
    static THREAD_LIMIT: Cell<usize> = const { Cell::new(usize::MAX) };
}

/// Whatever the limit, this much is allowed for something that cannot be divided.
const LEAST_UNSPILLABLE_BYTES: usize = 16 << 20;

/// Refuses `what`, which has to be in memory all at once, if it takes over half of the limit.
pub fn check_unspillable(what: &str, bytes: usize) -> Result<()> {
    let allowed = LEAST_UNSPILLABLE_BYTES.max(THREAD_LIMIT.get() / 2);
    if bytes <= allowed {
        return Ok(());
    }
    let message = format!(
        "{what} cannot spill to disk, and would take more than the {} MB that skiff.memoryLimit allows it",
        allowed >> 20
    );
    Err(Error::new(Class::UNABLE_TO_ACQUIRE_MEMORY, message)
        .with_hint("raise the limit with --memory-limit or SET skiff.memoryLimit"))
}

/// A count of bytes in use. Pools nest: an operator's in a statement's, a session's and the engine's.
#[derive(Debug, Default)]
pub struct MemoryPool {
    parent: Option<Arc<MemoryPool>>,
    used: AtomicUsize,
    peak: AtomicUsize,
    /// How many running statements draw on it.
    statements: AtomicUsize,
}

impl MemoryPool {
    /// A pool that keeps its own peak and counts towards this one's.
    pub fn child(self: &Arc<Self>) -> Arc<Self> {
        Arc::new(Self { parent: Some(self.clone()), ..Self::default() })
    }

    /// An empty reservation, to be resized as its owner grows.
    pub fn reserve(self: &Arc<Self>) -> Reservation {
        Reservation { pool: self.clone(), bytes: 0 }
    }

    pub fn used(&self) -> usize {
        self.used.load(Relaxed)
    }

    /// The most that was ever reserved at once.
    pub fn peak(&self) -> usize {
        self.peak.load(Relaxed)
    }

    fn lineage(&self) -> impl Iterator<Item = &Self> {
        std::iter::successors(Some(self), |pool| pool.parent.as_deref())
    }
}

/// Bytes held by one owner, returned to the pool when dropped.
#[derive(Debug)]
pub struct Reservation {
    pool: Arc<MemoryPool>,
    bytes: usize,
}

impl Reservation {
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    pub fn grow(&mut self, bytes: usize) {
        self.resize(self.bytes + bytes);
    }

    pub fn resize(&mut self, bytes: usize) {
        let change = bytes.wrapping_sub(std::mem::replace(&mut self.bytes, bytes));
        for pool in self.pool.lineage() {
            pool.peak.fetch_max(pool.used.fetch_add(change, Relaxed).wrapping_add(change), Relaxed);
        }
    }

    pub fn pool(&self) -> &MemoryPool {
        &self.pool
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.resize(0);
    }
}
