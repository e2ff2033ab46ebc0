//! Notes when several threads work on a statement at once. The rest of its time is serial.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use super::lock;

/// Beyond this many periods the oldest are forgotten, and count as serial.
const MAX_PERIODS: usize = 1 << 14;

#[derive(Debug, Default)]
pub struct Overlap(Mutex<Workers>);

#[derive(Debug, Default)]
struct Workers {
    count: usize,
    /// Since when there have been at least two.
    since: Option<Instant>,
    periods: VecDeque<Range<Instant>>,
}

impl Overlap {
    /// Counts this thread as busy while `work` runs.
    pub fn during(&self, work: impl FnOnce()) {
        self.change(1);
        work();
        self.change(-1);
    }

    fn change(&self, by: isize) {
        let mut workers = lock(&self.0);
        workers.count = workers.count.saturating_add_signed(by);
        if workers.count >= 2 {
            workers.since.get_or_insert_with(Instant::now);
        } else if let Some(start) = workers.since.take() {
            if workers.periods.len() == MAX_PERIODS {
                workers.periods.pop_front();
            }
            workers.periods.push_back(start..Instant::now());
        }
    }

    /// For how long since `start` several threads were busy.
    pub fn since(&self, start: Instant) -> Duration {
        let workers = lock(&self.0);
        workers
            .periods
            .iter()
            .map(|period| period.end.saturating_duration_since(period.start.max(start)))
            .sum()
    }
}
