//! What all sessions of an engine share: memory, threads, and caches of file metadata.

use std::any::{Any, TypeId};
use std::sync::{Arc, Mutex};

use super::lock;
use super::scheduler::Scheduler;
use crate::hash::HashMap;
use crate::memory::{MemoryLimit, MemoryPool};

const MAX_THREADS: usize = 1024;

/// A limit that the engine was given is a cap. One that it took from the machine, a session may raise.
#[derive(Debug)]
pub struct Resources {
    pub memory: Arc<MemoryPool>,
    pub memory_cap: Option<usize>,
    pub(super) scheduler: Arc<Scheduler>,
    threads: usize,
    are_threads_capped: bool,
    /// One of each type. The formats that define them lie above this module.
    caches: Mutex<HashMap<TypeId, Arc<dyn Any + Send + Sync>>>,
}

impl Resources {
    pub fn new(memory_cap: Option<usize>, thread_cap: Option<usize>) -> Arc<Self> {
        let cores = || std::thread::available_parallelism().map_or(1, usize::from);
        let threads = thread_cap.unwrap_or_else(cores).clamp(1, MAX_THREADS);
        Arc::new(Self {
            memory: Arc::default(),
            memory_cap,
            scheduler: Scheduler::new(threads),
            threads,
            are_threads_capped: thread_cap.is_some(),
            caches: Mutex::default(),
        })
    }

    pub fn memory_limit(&self) -> usize {
        self.memory_cap.unwrap_or_else(MemoryLimit::default_bytes)
    }

    /// How many threads may work at once.
    pub fn thread_budget(&self) -> usize {
        self.scheduler.slots()
    }

    /// The threads for each statement of a session that asks for so many. 0 stands for the default.
    pub fn grant_threads(&self, wanted: usize) -> usize {
        if wanted == 0 {
            return self.threads;
        }
        let granted = wanted.min(if self.are_threads_capped { self.threads } else { MAX_THREADS });
        self.scheduler.grow_to(granted);
        granted
    }

    /// The engine's one cache of this type, which `create` makes on first use.
    pub fn cache<C: Any + Send + Sync>(&self, create: impl FnOnce(&Self) -> C) -> Arc<C> {
        let mut caches = lock(&self.caches);
        let cache = caches.entry(TypeId::of::<C>()).or_insert_with(|| Arc::new(create(self)));
        cache.clone().downcast().expect("a cache is filed under its own type")
    }
}
