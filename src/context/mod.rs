//! What every part of a running statement shares: threads, memory, cancellation, progress and warnings.

mod caller;
mod overlap;
mod resources;
mod scheduler;

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

pub use caller::{Caller, Traffic};
use overlap::Overlap;
pub use resources::Resources;
use scheduler::{Account, Loan};
pub use scheduler::{blocking, yield_if_due};

use crate::error::{Class, Error, Result};
use crate::memory::{Ceiling, MemoryLimit, MemoryPool, MemoryShare};
use crate::settings::Settings;
use crate::warnings::Warnings;

/// One statement's surroundings. Shared by all threads that work on it.
#[derive(Debug)]
pub struct Context {
    pub engine: Arc<Resources>,
    pub threads: usize,
    account: Arc<Account>,
    pub memory: Arc<MemoryShare>,
    pub limit: MemoryLimit,
    /// As they were when the statement started. They say how the stores are reached.
    pub settings: Settings,
    pub progress: Progress,
    caller: Arc<Caller>,
    pub overlap: Arc<Overlap>,
    warnings: Warnings,
}

/// Morsels read from tables so far, and how many are known to be coming.
#[derive(Debug, Default)]
pub struct Progress {
    pub done: AtomicU64,
    pub total: AtomicU64,
    /// Whether the counts are of a Spark cluster's tasks instead.
    pub counts_tasks: AtomicBool,
}

impl Progress {
    /// For a statement that counts steps of its own, such as runs of a query.
    pub fn expect(&self, steps: usize) {
        self.total.store(steps as u64, Relaxed);
    }

    pub fn advance(&self) {
        self.done.fetch_add(1, Relaxed);
    }
}

impl Context {
    /// That of a statement whose session draws on `session_memory`, up to the limit in `settings`.
    pub fn new(
        engine: &Arc<Resources>,
        threads: usize,
        session_memory: &Arc<MemoryPool>,
        settings: &Settings,
    ) -> Arc<Self> {
        let limit = settings.memory_limit();
        let memory = MemoryShare::new(
            Ceiling { pool: session_memory.clone(), bytes: limit.bytes },
            Ceiling { pool: engine.memory.clone(), bytes: engine.memory_limit().max(limit.bytes) },
        );
        Arc::new(Self {
            engine: engine.clone(),
            threads: threads.max(1),
            account: engine.scheduler.open_account(),
            caller: Caller::new(memory.pool(), limit.bytes),
            memory,
            limit,
            settings: settings.clone(),
            progress: Progress::default(),
            overlap: Arc::default(),
            warnings: Warnings::default(),
        })
    }

    /// For a part of the statement that has progress of its own, and can be cancelled alone.
    pub fn child(self: &Arc<Self>) -> Arc<Self> {
        Arc::new(Self {
            engine: self.engine.clone(),
            threads: self.threads,
            account: self.account.clone(),
            memory: self.memory.clone(),
            limit: self.limit.clone(),
            settings: self.settings.clone(),
            progress: Progress::default(),
            caller: self.caller.child(),
            overlap: self.overlap.clone(),
            warnings: self.warnings.clone(),
        })
    }

    /// That of a statement on an engine of its own.
    #[cfg(test)]
    pub fn for_test(threads: usize) -> Arc<Self> {
        let engine = Resources::new(None, Some(threads));
        Self::new(&engine, threads, &engine.memory.child(), &Settings::default())
    }

    /// Does some of the statement's work on this thread, within the engine's budget of threads.
    /// A panic becomes an `INTERNAL_ERROR`.
    pub fn enter<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        let work = || self.caller.enter(|| catch_panic(work));
        self.account.run(|| self.warnings.collect(|| self.limit.apply(work)))
    }

    pub fn cancel(&self) {
        self.caller.cancel();
    }

    /// Long loops call this between batches.
    pub fn check_cancelled(&self) -> Result<()> {
        if self.caller.is_cancelled() {
            return Err(Error::new(Class::OPERATION_CANCELED, "the statement was cancelled"));
        }
        Ok(())
    }

    pub fn traffic(&self) -> &Traffic {
        &self.caller.traffic
    }

    /// Records something that the user should know, once. The library itself never prints.
    pub fn warn(&self, message: impl Into<String>) {
        self.warnings.add(message.into());
    }

    pub fn take_warnings(&self) -> Vec<String> {
        self.warnings.take()
    }

    /// Runs `task(0)` to `task(count - 1)` on the statement's threads, the caller's among them.
    ///
    /// Results keep that order. After a failure no new task starts, and the error of the lowest
    /// task is returned. A panic becomes an `INTERNAL_ERROR`.
    pub fn parallel<T: Send>(
        &self,
        count: usize,
        task: impl Fn(usize) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let results: Vec<_> = (0..count).map(|_| Mutex::new(None)).collect();
        self.run_tasks(count, &|index| {
            let result = self.check_cancelled().and_then(|()| self.enter(|| task(index)));
            let succeeded = result.is_ok();
            *lock(&results[index]) = Some(result);
            succeeded
        });
        results.iter().filter_map(|result| lock(result).take()).collect()
    }

    /// Like [`Context::parallel`], handing each task one of `items` to own.
    pub fn parallel_each<I: Send, T: Send>(
        &self,
        items: Vec<I>,
        task: impl Fn(I) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let items: Vec<_> = items.into_iter().map(|item| Mutex::new(Some(item))).collect();
        self.parallel(items.len(), |index| task(lock(&items[index]).take().expect("each task runs once")))
    }

    /// How many threads the calling task may keep busy: all, unless other tasks run beside it.
    pub fn free_threads(&self) -> usize {
        self.threads.min(THREAD_SHARE.get())
    }

    fn run_tasks(&self, count: usize, task: &(dyn Fn(usize) -> bool + Sync)) {
        let next = AtomicUsize::new(0);
        let workers = self.free_threads().min(count).max(1);
        let share = self.free_threads() / workers;
        let work = || {
            let before = THREAD_SHARE.replace(share);
            while let index = next.fetch_add(1, Relaxed)
                && index < count
            {
                if !task(index) {
                    next.store(count, Relaxed);
                }
                yield_if_due();
            }
            THREAD_SHARE.set(before);
        };
        let help = || self.account.run_if(&|| next.load(Relaxed) < count, || self.overlap.during(work));
        let loan = std::thread::scope(|scope| {
            // If the system has no thread to give, the others do its share.
            let spawn = |_| std::thread::Builder::new().stack_size(STACK_SIZE).spawn_scoped(scope, help).ok();
            let helpers: Vec<_> = (1..workers).filter_map(spawn).collect();
            // A thread that is already at a task has been counted.
            if THREAD_SHARE.get() == usize::MAX {
                self.overlap.during(work)
            } else {
                work()
            }
            // One that still waits for a slot wakes to find no task left.
            for helper in &helpers {
                helper.thread().unpark();
            }
            (!helpers.is_empty()).then(Loan::begin)
        });
        drop(loan);
    }
}

thread_local! {
    static THREAD_SHARE: Cell<usize> = const { Cell::new(usize::MAX) };
}

const STACK_SIZE: usize = 8 << 20;

/// Runs `work`, turning a panic into an `INTERNAL_ERROR`.
pub fn catch_panic<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|payload| Err(Error::from_panic(&*payload)))
}

/// Like [`catch_panic`] for a crate that panics on damaged input. That is no bug to report, so nothing is printed.
#[cfg(feature = "orc")]
pub fn catch_decoder_panic<T>(decode: impl FnOnce() -> Result<T>) -> Result<T> {
    thread_local! {
        static IS_DECODING: Cell<bool> = const { Cell::new(false) };
    }
    static HOOK: std::sync::Once = std::sync::Once::new();
    HOOK.call_once(|| {
        let report = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |panic| {
            if !IS_DECODING.get() {
                report(panic);
            }
        }));
    });
    let before = IS_DECODING.replace(true);
    let decoded = catch_panic(decode);
    IS_DECODING.set(before);
    decoded
}

/// Locks a mutex even if a holder panicked: that panic has already failed its statement.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Wraps the body of a function that recurses over user input, growing the stack when it runs low.
pub fn deep<T>(work: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(512 << 10, STACK_SIZE, work)
}
