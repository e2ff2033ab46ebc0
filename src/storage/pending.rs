//! A request that is under way, and how the engine's threads wait for one.

use std::cell::Cell;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::time::{Duration, Instant};

use super::failure::{Failure, FailureKind};
use crate::context::{Caller, blocking, lock};

/// How soon a waiting thread notices that its statement was cancelled.
const CANCEL_POLL: Duration = Duration::from_millis(20);
/// How long a cancelled statement still waits for a request that tidies up.
const TIDYING_PATIENCE: Duration = Duration::from_secs(2);

thread_local! {
    static PATIENCE: Cell<Duration> = const { Cell::new(Duration::ZERO) };
}

/// Runs `work`, whose requests go on for a moment even if the statement is cancelled.
pub fn despite_cancellation<T>(work: impl FnOnce() -> T) -> T {
    let before = PATIENCE.replace(TIDYING_PATIENCE);
    let result = work();
    PATIENCE.set(before);
    result
}

/// Dropping it gives up the request.
pub struct Pending<T> {
    slot: Arc<Slot<T>>,
    abort: Option<Box<dyn FnOnce() + Send + Sync>>,
}

/// The other end of a [`Pending`].
pub struct Promise<T>(Option<Arc<Slot<T>>>);

struct Slot<T> {
    outcome: Mutex<Option<Result<T, Failure>>>,
    filled: Condvar,
}

impl<T> Pending<T> {
    /// `start` sets off the work that keeps the promise, and returns what stops it.
    pub fn start<A: FnOnce() + Send + Sync + 'static>(start: impl FnOnce(Promise<T>) -> A) -> Self {
        let slot = Arc::new(Slot { outcome: Mutex::new(None), filled: Condvar::new() });
        let abort = start(Promise(Some(slot.clone())));
        Self { slot, abort: Some(Box::new(abort)) }
    }

    pub fn wait(self) -> Result<T, Failure> {
        self.wait_until_filled()?;
        lock(&self.slot.outcome).take().expect("only the owner empties a slot")
    }

    /// Like [`Pending::wait`], for an outcome that threads share.
    pub fn get(&self) -> Result<T, Failure>
    where
        T: Clone,
    {
        self.wait_until_filled()?;
        lock(&self.slot.outcome).clone().expect("only the owner empties a slot")
    }

    /// Lets the request end by itself, so that its connection can be used again.
    pub fn detach(mut self) {
        self.abort = None;
    }

    fn wait_until_filled(&self) -> Result<(), Failure> {
        if lock(&self.slot.outcome).is_some() {
            return Ok(());
        }
        let caller = Caller::current();
        let started = Instant::now();
        let is_filled = blocking(|| {
            let mut outcome = lock(&self.slot.outcome);
            while outcome.is_none() && !(caller.is_cancelled() && started.elapsed() >= PATIENCE.get()) {
                let woken = self.slot.filled.wait_timeout(outcome, CANCEL_POLL);
                outcome = woken.unwrap_or_else(PoisonError::into_inner).0;
            }
            caller.traffic.waited_nanoseconds.fetch_add(started.elapsed().as_nanos() as u64, Relaxed);
            outcome.is_some()
        });
        if is_filled {
            Ok(())
        } else {
            Err(Failure::new(FailureKind::Cancelled, "the statement was cancelled"))
        }
    }
}

impl<T> Drop for Pending<T> {
    fn drop(&mut self) {
        if let Some(abort) = self.abort.take() {
            abort();
        }
    }
}

impl<T> Promise<T> {
    pub fn keep(mut self, outcome: Result<T, Failure>) {
        self.fill(|| outcome);
    }

    fn fill(&mut self, outcome: impl FnOnce() -> Result<T, Failure>) {
        if let Some(slot) = self.0.take() {
            *lock(&slot.outcome) = Some(outcome());
            slot.filled.notify_all();
        }
    }
}

impl<T> Drop for Promise<T> {
    /// The work has panicked, or else nobody waits for it any more.
    fn drop(&mut self) {
        self.fill(|| Err(Failure::other("the client broke off the request")));
    }
}
