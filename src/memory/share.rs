//! Divides the memory of an engine, and of a session, among the statements that run at once.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::MemoryPool;

/// An operator holds a third of its room. The rest is for its working copies and the operators after it.
const ROOM_PER_BYTE_HELD: usize = 3;
/// However little is free, the statements that are running may hold this fraction of a limit between them.
const LEAST_FRACTION: usize = 16;

/// A limit on all that a pool holds.
#[derive(Debug)]
pub struct Ceiling {
    pub pool: Arc<MemoryPool>,
    pub bytes: usize,
}

impl Ceiling {
    /// What an operator may hold, if its statement holds `own` bytes now and held `before` when it started.
    fn allowance(&self, own: usize, before: usize) -> usize {
        let others = self.pool.used().saturating_sub(own);
        let statements = self.pool.statements.load(Relaxed).max(1);
        // Small neighbours leave nearly all of the limit. Large ones leave at least an equal part of what is free.
        let left_over = self.bytes.saturating_sub(others.saturating_mul(ROOM_PER_BYTE_HELD));
        let equal_part = self.bytes.saturating_sub(others) / statements;
        let room = left_over.max(equal_part).saturating_sub(before);
        (room / ROOM_PER_BYTE_HELD).max(self.bytes / LEAST_FRACTION / statements)
    }
}

/// One statement's claim on the memory of its session and of its engine.
#[derive(Debug)]
pub struct MemoryShare {
    pool: Arc<MemoryPool>,
    ceilings: [Ceiling; 2],
}

impl MemoryShare {
    pub fn new(session: Ceiling, engine: Ceiling) -> Arc<Self> {
        Arc::new(Self { pool: session.pool.child(), ceilings: [session, engine] })
    }

    /// All that the statement holds.
    pub fn pool(&self) -> &Arc<MemoryPool> {
        &self.pool
    }

    /// Counts the statement among those that divide the memory, until the result is dropped.
    pub fn admit(self: &Arc<Self>) -> Admission {
        for ceiling in &self.ceilings {
            ceiling.pool.statements.fetch_add(1, Relaxed);
        }
        Admission(self.clone())
    }

    /// That of an operator which starts now.
    pub fn allowance(self: &Arc<Self>) -> Allowance {
        let held_before = self.pool.used();
        Allowance { share: self.clone(), held_before, at_start: self.allowance_after(held_before) }
    }

    fn allowance_after(&self, held_before: usize) -> usize {
        let own = self.pool.used();
        self.ceilings.iter().map(|ceiling| ceiling.allowance(own, held_before)).fold(usize::MAX, usize::min)
    }

    /// Whether keeping so many more bytes leaves half of each limit free for queries.
    pub fn may_cache(&self, bytes: usize) -> bool {
        self.ceilings.iter().all(|ceiling| ceiling.pool.used() + bytes <= ceiling.bytes / 2)
    }
}

pub struct Admission(Arc<MemoryShare>);

impl Drop for Admission {
    fn drop(&mut self) {
        for ceiling in &self.0.ceilings {
            ceiling.pool.statements.fetch_sub(1, Relaxed);
        }
    }
}

/// How much an operator may hold before it spills. It shrinks while other statements grow.
#[derive(Clone)]
pub struct Allowance {
    share: Arc<MemoryShare>,
    held_before: usize,
    at_start: usize,
}

impl Allowance {
    pub fn bytes(&self) -> usize {
        self.share.allowance_after(self.held_before).min(self.at_start)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const LIMIT: usize = 3 << 30;

    fn statement(engine: &Arc<MemoryPool>) -> Arc<MemoryShare> {
        MemoryShare::new(
            Ceiling { pool: engine.child(), bytes: LIMIT },
            Ceiling { pool: engine.clone(), bytes: LIMIT },
        )
    }

    #[test]
    fn statements_that_hold_nothing_take_nothing_from_another() {
        let engine = Arc::default();
        let _idle: Vec<_> = (0..100).map(|_| statement(&engine).admit()).collect();
        assert_eq!(statement(&engine).allowance().bytes(), LIMIT / 3);
    }

    #[test]
    fn statements_that_grow_in_any_order_stay_within_the_limit() {
        for seed in 0..200 {
            let mut random = fastrand::Rng::with_seed(seed);
            let engine = Arc::<MemoryPool>::default();
            let mut running = Vec::new();
            for _ in 0..500 {
                if running.is_empty() || random.usize(..20) == 0 {
                    let share = statement(&engine);
                    running.push((share.admit(), share.allowance(), share.pool().reserve()));
                }
                let chosen = random.usize(..running.len());
                let (_, allowance, held) = &mut running[chosen];
                let wanted = held.pool().used() + random.usize(..LIMIT / 10);
                held.resize(wanted.min(allowance.bytes()).max(held.pool().used()));
                assert!(allowance.bytes() > 0);
            }
            assert!((LIMIT / 4..LIMIT).contains(&engine.peak()), "seed {seed}: {}", engine.peak());
        }
    }
}
