//! Shares an engine's budget of threads among its statements.
//!
//! A thread needs a slot to work. While others wait for one, it gives its own up after a time slice,
//! and whenever it has to wait itself. Waiting threads take turns, except that a statement which has
//! had little time so far goes ahead of those that have had much.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard};
use std::thread::Thread;
use std::time::{Duration, Instant};

use super::lock;

const TIME_SLICE: Duration = Duration::from_millis(3);
/// The most that a thread is put back in the queue for its statement's age, so that none starves.
const LONGEST_DELAY: Duration = Duration::from_millis(100);
/// If no slot changes hands for this long, their holders may be waiting for a thread in the queue,
/// as a registered function can. A slot is then added until one of them comes back.
const PATIENCE: Duration = Duration::from_millis(100);

#[derive(Debug)]
pub struct Scheduler {
    state: Mutex<State>,
    /// Whether any thread waits. It is read for each batch, so it takes no lock.
    is_contended: AtomicBool,
    patience: Duration,
}

#[derive(Debug)]
struct State {
    slots: usize,
    /// Slots that stand in for those whose holders are stuck.
    extra_slots: usize,
    running: usize,
    queue: BTreeMap<Ticket, Thread>,
    tickets_issued: u64,
    last_grant: Instant,
}

/// A place in the queue.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Ticket {
    due: Instant,
    number: u64,
}

/// One statement's use of a scheduler.
#[derive(Debug)]
pub struct Account {
    scheduler: Arc<Scheduler>,
    /// For how long its threads have held slots.
    nanoseconds: AtomicU64,
}

struct Slot {
    account: Arc<Account>,
    since: Instant,
}

thread_local! {
    static HELD_SLOT: RefCell<Option<Slot>> = const { RefCell::new(None) };
}

impl Scheduler {
    pub fn new(slots: usize) -> Arc<Self> {
        Self::with_patience(slots, PATIENCE)
    }

    fn with_patience(slots: usize, patience: Duration) -> Arc<Self> {
        let state = State {
            slots,
            extra_slots: 0,
            running: 0,
            queue: BTreeMap::new(),
            tickets_issued: 0,
            last_grant: Instant::now(),
        };
        Arc::new(Self { state: Mutex::new(state), is_contended: AtomicBool::new(false), patience })
    }

    pub fn slots(&self) -> usize {
        lock(&self.state).slots
    }

    /// Makes sure that there are at least this many slots.
    pub fn grow_to(&self, slots: usize) {
        let mut state = lock(&self.state);
        state.slots = state.slots.max(slots);
        self.grant_free_slots(&mut state);
    }

    pub fn open_account(self: &Arc<Self>) -> Arc<Account> {
        Arc::new(Account { scheduler: self.clone(), nanoseconds: AtomicU64::new(0) })
    }

    fn grant_free_slots(&self, state: &mut State) {
        while state.running < state.slots + state.extra_slots
            && let Some((_, thread)) = state.queue.pop_first()
        {
            state.running += 1;
            state.last_grant = Instant::now();
            thread.unpark();
        }
        self.is_contended.store(!state.queue.is_empty(), Relaxed);
    }

    /// Takes back a slot, and leaves it to the caller to pass it on.
    fn take_back(&self, slot: &Slot) -> MutexGuard<'_, State> {
        let held = slot.since.elapsed();
        slot.account.nanoseconds.fetch_add(held.as_nanos() as u64, Relaxed);
        let mut state = lock(&self.state);
        state.running -= 1;
        if held >= self.patience || state.extra_slots > state.running {
            state.extra_slots = state.extra_slots.saturating_sub(1);
        }
        state
    }

    /// Joins the queue and waits for a slot. False if `is_wanted` fails first.
    fn wait<'a>(
        &'a self,
        mut state: MutexGuard<'a, State>,
        age: Duration,
        is_wanted: &dyn Fn() -> bool,
    ) -> bool {
        let joined = Instant::now();
        let ticket = state.enqueue(joined, age);
        loop {
            if state.last_grant.max(joined).elapsed() >= self.patience && state.is_first(ticket) {
                state.extra_slots += 1;
            }
            let has_left = !is_wanted() && state.queue.remove(&ticket).is_some();
            self.grant_free_slots(&mut state);
            if !state.queue.contains_key(&ticket) {
                return !has_left;
            }
            drop(state);
            std::thread::park_timeout(self.patience);
            state = lock(&self.state);
        }
    }
}

impl State {
    fn enqueue(&mut self, now: Instant, age: Duration) -> Ticket {
        let ticket = Ticket { due: now + age.min(LONGEST_DELAY), number: self.tickets_issued };
        self.tickets_issued += 1;
        self.queue.insert(ticket, std::thread::current());
        ticket
    }

    fn is_first(&self, ticket: Ticket) -> bool {
        self.queue.keys().next() == Some(&ticket)
    }
}

impl Account {
    /// Runs `work` in a slot: the one that this thread has, or else the next that it is given.
    pub fn run<T>(self: &Arc<Self>, work: impl FnOnce() -> T) -> T {
        self.run_if(&|| true, work).expect("the slot is always wanted")
    }

    /// Like [`Account::run`], but stops waiting if the thread is unparked and `is_wanted` then fails.
    pub fn run_if<T>(self: &Arc<Self>, is_wanted: &dyn Fn() -> bool, work: impl FnOnce() -> T) -> Option<T> {
        if HELD_SLOT.with_borrow(Option::is_some) {
            return Some(work());
        }
        if !self.acquire(is_wanted) {
            return None;
        }
        let _release = ReleaseOnDrop;
        Some(work())
    }

    fn acquire(self: &Arc<Self>, is_wanted: &dyn Fn() -> bool) -> bool {
        let is_granted = self.scheduler.wait(lock(&self.scheduler.state), self.age(), is_wanted);
        if is_granted {
            HELD_SLOT.set(Some(Slot { account: self.clone(), since: Instant::now() }));
        }
        is_granted
    }

    fn age(&self) -> Duration {
        Duration::from_nanos(self.nanoseconds.load(Relaxed))
    }
}

struct ReleaseOnDrop;

impl Drop for ReleaseOnDrop {
    fn drop(&mut self) {
        release();
    }
}

/// Gives up this thread's slot, if it has one, and returns whose it was.
fn release() -> Option<Arc<Account>> {
    let slot = HELD_SLOT.take()?;
    let scheduler = &slot.account.scheduler;
    scheduler.grant_free_slots(&mut scheduler.take_back(&slot));
    Some(slot.account)
}

/// Lets a waiting thread run, if this one has had its time slice. Call it with no lock held.
pub fn yield_if_due() {
    HELD_SLOT.with_borrow_mut(|slot| {
        let Some(slot) = slot else { return };
        let scheduler = &slot.account.scheduler;
        if scheduler.is_contended.load(Relaxed) && slot.since.elapsed() >= TIME_SLICE {
            let state = scheduler.take_back(slot);
            scheduler.wait(state, slot.account.age(), &|| true);
            slot.since = Instant::now();
        }
    });
}

/// Runs `wait`, which blocks on another thread or process, with this thread's slot lent to others.
pub fn blocking<T>(wait: impl FnOnce() -> T) -> T {
    let _loan = Loan::begin();
    wait()
}

/// While it lasts, this thread's slot is free for others. Dropping it waits for a slot again.
pub(super) struct Loan(Option<Arc<Account>>);

impl Loan {
    pub fn begin() -> Self {
        Self(release())
    }
}

impl Drop for Loan {
    fn drop(&mut self) {
        if let Some(account) = &self.0 {
            account.acquire(&|| true);
        }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::AtomicUsize;
    use std::sync::{Barrier, mpsc};

    use super::*;

    /// One that never runs a thread beyond its budget.
    fn strict(slots: usize) -> Arc<Scheduler> {
        Scheduler::with_patience(slots, Duration::from_secs(1 << 20))
    }

    #[test]
    fn no_more_threads_work_at_once_than_there_are_slots() {
        let scheduler = strict(3);
        let working = AtomicUsize::new(0);
        let work = || {
            for step in 0..200 {
                assert!(working.fetch_add(1, Relaxed) < 3);
                std::thread::sleep(Duration::from_micros(50));
                working.fetch_sub(1, Relaxed);
                if step % 70 == 0 { blocking(std::thread::yield_now) } else { yield_if_due() }
            }
        };
        std::thread::scope(|scope| {
            for _ in 0..8 {
                scope.spawn(|| scheduler.open_account().run(work));
            }
        });
        assert_eq!(lock(&scheduler.state).running, 0);
    }

    #[test]
    fn a_young_statement_goes_first_unless_an_old_one_has_waited_long() {
        let scheduler = strict(0);
        let mut state = lock(&scheduler.state);
        let start = Instant::now();
        let old = state.enqueue(start, Duration::from_secs(3600));
        let young = state.enqueue(start + LONGEST_DELAY / 2, Duration::ZERO);
        let late = state.enqueue(start + LONGEST_DELAY, Duration::ZERO);
        assert!(state.queue.keys().eq(&[young, old, late]));
    }

    #[test]
    fn a_thread_that_never_ends_by_itself_lets_another_run() {
        let scheduler = strict(1);
        let has_started = Barrier::new(2);
        let is_done = AtomicBool::new(false);
        let endless = || {
            has_started.wait();
            while !is_done.load(Relaxed) {
                yield_if_due();
            }
        };
        std::thread::scope(|scope| {
            scope.spawn(|| scheduler.open_account().run(endless));
            has_started.wait();
            scheduler.open_account().run(|| is_done.store(true, Relaxed));
        });
        assert_eq!(lock(&scheduler.state).running, 0);
    }

    #[test]
    fn a_holder_that_waits_for_the_queue_does_not_stop_it() {
        let scheduler = Scheduler::with_patience(1, Duration::from_millis(1));
        let (sender, receiver) = mpsc::channel();
        std::thread::scope(|scope| {
            scheduler.open_account().run(|| {
                scope.spawn(|| scheduler.open_account().run(|| sender.send(7)));
                assert_eq!(receiver.recv(), Ok(7));
            });
        });
        assert_eq!(lock(&scheduler.state).extra_slots, 0);
    }
}
