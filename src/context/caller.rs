//! The statement that a thread works for, as a store sees it: stores are called with no `Context`.

use std::cell::RefCell;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use crate::error::Error;
use crate::hash::HashMap;
use crate::memory::MemoryPool;

/// The most that a statement fetches before it is needed.
const MAX_ROOM: usize = 256 << 20;
/// Nor does that take more than this fraction of the memory limit.
const ROOM_FRACTION: usize = 8;

#[derive(Debug)]
pub struct Caller {
    cancelled: AtomicBool,
    /// The statement of which this is a part.
    parent: Option<Arc<Caller>>,
    pub traffic: Arc<Traffic>,
}

/// A statement's use of the network stores.
#[derive(Debug, Default)]
pub struct Traffic {
    /// Retries count too.
    pub requests: AtomicU64,
    pub bytes_received: AtomicU64,
    /// Summed over the threads.
    pub waited_nanoseconds: AtomicU64,
    /// Counts the bytes that were asked for and are still held.
    pub fetched: Arc<MemoryPool>,
    /// How many of those there may be.
    pub room: usize,
    /// The reads that failed through no fault of the file, by the file's URI.
    pub failures: Mutex<HashMap<String, Error>>,
}

thread_local! {
    static CURRENT: RefCell<Option<Arc<Caller>>> = const { RefCell::new(None) };
}

impl Caller {
    pub(super) fn new(memory: &Arc<MemoryPool>, memory_limit: usize) -> Arc<Self> {
        let room = MAX_ROOM.min(memory_limit / ROOM_FRACTION);
        let traffic = Arc::new(Traffic { fetched: memory.child(), room, ..Traffic::default() });
        Arc::new(Self { cancelled: AtomicBool::new(false), parent: None, traffic })
    }

    pub(super) fn child(self: &Arc<Self>) -> Arc<Self> {
        let traffic = self.traffic.clone();
        Arc::new(Self { cancelled: AtomicBool::new(false), parent: Some(self.clone()), traffic })
    }

    /// That of this thread. Outside any statement, it is one that nobody can cancel.
    pub fn current() -> Arc<Self> {
        CURRENT.with_borrow(Clone::clone).unwrap_or_else(|| Self::new(&Arc::default(), usize::MAX))
    }

    pub(super) fn enter<T>(self: &Arc<Self>, work: impl FnOnce() -> T) -> T {
        let before = CURRENT.replace(Some(self.clone()));
        let result = work();
        CURRENT.set(before);
        result
    }

    pub(super) fn cancel(&self) {
        self.cancelled.store(true, Relaxed);
    }

    pub fn is_cancelled(&self) -> bool {
        self.cancelled.load(Relaxed) || self.parent.as_deref().is_some_and(Self::is_cancelled)
    }
}
