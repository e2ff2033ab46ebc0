//! Times the runs of a query, and tells a real difference from noise.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use crate::physical::PhysicalPlan;

/// Medians closer than this share are alike, however steady the runs.
const NOISE: f64 = 0.05;

/// The runs of one query. The statistics need at least one.
#[derive(Debug, Default)]
pub struct Timings {
    /// In ascending order.
    milliseconds: Vec<f64>,
    /// Of the latest run.
    pub rows: u64,
    pub bytes_read: u64,
}

impl Timings {
    /// Adds a run of `plan` that has just ended.
    pub fn record(&mut self, elapsed: Duration, rows: u64, plan: &PhysicalPlan) {
        let nodes = plan.root.nodes();
        self.add(elapsed, rows, nodes.iter().map(|node| node.metrics.scan.bytes_read.load(Relaxed)).sum());
    }

    pub fn add(&mut self, elapsed: Duration, rows: u64, bytes_read: u64) {
        let time = elapsed.as_secs_f64() * 1000.0;
        self.milliseconds.insert(self.milliseconds.partition_point(|&other| other < time), time);
        (self.rows, self.bytes_read) = (rows, bytes_read);
    }

    pub fn runs(&self) -> usize {
        self.milliseconds.len()
    }

    /// The time in milliseconds that this share of the runs, from 0 to 1, stayed within.
    pub fn quantile(&self, share: f64) -> f64 {
        let position = share * (self.runs() - 1) as f64;
        let (below, above) =
            (self.milliseconds[position as usize], self.milliseconds[position.ceil() as usize]);
        below + (above - below) * position.fract()
    }

    pub fn median(&self) -> f64 {
        self.quantile(0.5)
    }

    pub fn speedup_over(&self, baseline: &Self) -> f64 {
        baseline.median() / self.median()
    }

    /// Whether the runs of the two overlap, outliers aside, or are too close or too few to rank.
    pub fn is_within_noise_of(&self, other: &Self) -> bool {
        let (fast, slow) = if self.median() < other.median() { (self, other) } else { (other, self) };
        // A run or two say little about the spread, so only a wide gap counts then.
        let least_gap = if fast.runs().min(slow.runs()) < 3 { 10.0 * NOISE } else { NOISE };
        fast.speedup_over(slow) < 1.0 + least_gap || fast.quantile(0.85) >= slow.quantile(0.15)
    }
}
