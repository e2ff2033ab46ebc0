//! Runs a flow on all threads: into per-thread state, or in order into one consumer.

use std::collections::BTreeMap;
use std::ops::{ControlFlow, Range};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Condvar, Mutex};

use super::flow::{Flow, timed};
use crate::context::{blocking, catch_panic, lock};
use crate::error::{Error, Result};
use crate::memory::{Allowance, Reservation};
use crate::physical::Node;
use crate::vector::Batch;

/// How far threads may run ahead of the consumer of an ordered stream.
const WAITING_BYTES_PER_THREAD: usize = 16 << 20;

/// How morsels are dealt out.
#[derive(Clone, Copy)]
pub enum Shares {
    /// One share for each thread, which takes the next morsel whenever it is free.
    Balanced,
    /// One run of neighbouring morsels for each thread, so the shares in order are the rows in order.
    Consecutive,
    /// One share for each morsel.
    Single,
}

/// The morsels that one thread works through with one piece of state.
pub struct Share<'s> {
    pub number: usize,
    flow: &'s Flow<'s>,
    next: &'s AtomicUsize,
    end: usize,
    failed: &'s AtomicBool,
    sink: Option<&'s Node>,
}

impl Share<'_> {
    /// Calls `push` with each batch and the number of its morsel.
    pub fn for_each(&mut self, push: &mut dyn FnMut(Batch, usize) -> Result<()>) -> Result<()> {
        while let morsel = self.next.fetch_add(1, Relaxed)
            && morsel < self.end
            && !self.failed.load(Relaxed)
        {
            self.flow.context.check_cancelled()?;
            self.flow.read(morsel, &mut |batch| {
                match self.sink {
                    Some(node) => timed(node, || push(batch, morsel))?,
                    None => push(batch, morsel)?,
                }
                Ok(ControlFlow::Continue(()))
            })?;
        }
        Ok(())
    }
}

impl Flow<'_> {
    /// Runs `work` on each share, and returns the results in order. The time spent in the shares'
    /// `push` counts as `sink`'s.
    pub fn drain<T: Send>(
        self,
        shares: Shares,
        sink: Option<&Node>,
        work: impl Fn(&mut Share) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let (mut results, failed) = (Vec::new(), AtomicBool::new(false));
        for phase in self.phases() {
            let count = if let Shares::Single = shares {
                phase.len()
            } else {
                self.context.free_threads().min(phase.len())
            };
            let (common, first_number) = (AtomicUsize::new(phase.start), results.len());
            results.extend(self.run_phase(&phase, sink, count, |index| {
                let boundary = |index: usize| phase.start + index * phase.len() / count;
                let own = AtomicUsize::new(boundary(index));
                let (next, end) = if let Shares::Balanced = shares {
                    (&common, phase.end)
                } else {
                    (&own, boundary(index + 1))
                };
                let mut share =
                    Share { number: first_number + index, flow: &self, next, end, failed: &failed, sink };
                work(&mut share).inspect_err(|_| failed.store(true, Relaxed))
            })?);
        }
        self.finish();
        Ok(results)
    }

    /// Gives the batches to `take` in order. Threads work ahead on later morsels, within a bound.
    pub fn stream(
        self,
        sink: Option<&Node>,
        take: &mut (dyn FnMut(Batch) -> Result<ControlFlow<()>> + Send),
    ) -> Result<()> {
        let memory = self.context.memory.pool().reserve();
        let queue = Queue { head: 0, waiting: BTreeMap::new(), memory, outcome: None };
        let stream = OrderedStream {
            queue: Mutex::new(queue),
            head_moved: Condvar::new(),
            take: Mutex::new(take),
            limit: WAITING_BYTES_PER_THREAD * self.context.free_threads(),
            allowance: self.context.memory.allowance(),
        };
        for Range { start, end } in self.phases() {
            let next = AtomicUsize::new(start);
            self.run_phase(&(start..end), sink, self.context.free_threads().min(end - start), |_| {
                while let morsel = next.fetch_add(1, Relaxed)
                    && morsel < end
                    && lock(&stream.queue).outcome.is_none()
                {
                    let read = || self.read(morsel, &mut |batch| stream.offer(morsel, batch));
                    stream.complete(morsel, self.context.check_cancelled().and_then(|()| catch_panic(read)));
                }
                Ok(())
            })?;
        }
        lock(&stream.queue).outcome.take().unwrap_or(Ok(()))?;
        self.finish();
        Ok(())
    }
}

struct OrderedStream<'t> {
    queue: Mutex<Queue>,
    head_moved: Condvar,
    take: Mutex<&'t mut (dyn FnMut(Batch) -> Result<ControlFlow<()>> + Send)>,
    limit: usize,
    allowance: Allowance,
}

struct Queue {
    /// The morsel whose batches are due. Only one thread at a time delivers them.
    head: usize,
    waiting: BTreeMap<usize, Waiting>,
    /// That of the waiting batches.
    memory: Reservation,
    /// Set when the stream ends early.
    outcome: Option<Result<()>>,
}

#[derive(Default)]
struct Waiting {
    batches: Vec<Batch>,
    bytes: usize,
    /// How reading the morsel ended. An error only counts if the consumer gets that far.
    ended: Option<Result<(), Error>>,
}

impl Queue {
    fn remove(&mut self, morsel: usize) -> Waiting {
        let waiting = self.waiting.remove(&morsel).unwrap_or_default();
        self.memory.resize(self.memory.bytes() - waiting.bytes);
        waiting
    }
}

impl OrderedStream<'_> {
    fn offer(&self, morsel: usize, batch: Batch) -> Result<ControlFlow<()>> {
        let must_wait = |queue: &mut Queue| {
            queue.outcome.is_none()
                && queue.head != morsel
                && queue.memory.bytes() > self.limit.min(self.allowance.bytes() / 2)
        };
        let mut queue = lock(&self.queue);
        if must_wait(&mut queue) {
            // The lock is let go before this thread waits for a slot again.
            blocking(|| drop(self.head_moved.wait_while(queue, must_wait)));
            queue = lock(&self.queue);
        }
        if queue.outcome.is_some() {
            return Ok(ControlFlow::Break(()));
        }
        if queue.head != morsel {
            let bytes = batch.bytes() + size_of::<Batch>();
            queue.memory.grow(bytes);
            let waiting = queue.waiting.entry(morsel).or_default();
            waiting.batches.push(batch);
            waiting.bytes += bytes;
            return Ok(ControlFlow::Continue(()));
        }
        let earlier = queue.remove(morsel).batches;
        drop(queue);
        Ok(self.deliver(earlier.into_iter().chain([batch])))
    }

    /// Notes that a morsel is over. If it was due, delivers it and the finished ones after it.
    fn complete(&self, morsel: usize, result: Result<()>) {
        let mut queue = lock(&self.queue);
        queue.waiting.entry(morsel).or_default().ended = Some(result);
        if queue.head != morsel {
            return;
        }
        while let head = queue.head
            && queue.outcome.is_none()
            && queue.waiting.get(&head).is_some_and(|waiting| waiting.ended.is_some())
        {
            let Waiting { batches, ended, .. } = queue.remove(head);
            drop(queue);
            if self.deliver(batches.into_iter()).is_continue()
                && let Some(Err(error)) = ended
            {
                self.end(Err(error));
            }
            queue = lock(&self.queue);
            queue.head += 1;
            self.head_moved.notify_all();
        }
    }

    fn deliver(&self, batches: impl Iterator<Item = Batch>) -> ControlFlow<()> {
        for batch in batches {
            match catch_panic(|| (*lock(&self.take))(batch)) {
                Ok(ControlFlow::Continue(())) => continue,
                other => self.end(other.map(drop)),
            }
            return ControlFlow::Break(());
        }
        ControlFlow::Continue(())
    }

    fn end(&self, outcome: Result<()>) {
        lock(&self.queue).outcome.get_or_insert(outcome);
        self.head_moved.notify_all();
    }
}
