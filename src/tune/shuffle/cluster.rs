//! The settings that decide Spark's exchanges.

use crate::settings::{BROADCAST_THRESHOLD, BUCKETING, SHUFFLE_PARTITIONS, Settings, for_exchanges as keys};

/// With one core, Spark would need no exchange for rows that it generates.
const FEWEST_CORES: usize = 2;

pub struct Cluster {
    /// In bytes. Negative forbids broadcasts.
    broadcast_threshold: f64,
    pub shuffle_partitions: usize,
    pub cores: usize,
    pub uses_buckets: bool,
    pub reuses_exchanges: bool,
    pub compresses_shuffles: bool,
    /// By how much a file's size is multiplied for an estimate.
    pub compression_factor: f64,
    /// The most that Spark joins in a single partition without a shuffle.
    pub max_single_partition_bytes: f64,
    pub max_split_bytes: u64,
    pub open_cost_bytes: u64,
}

impl Cluster {
    /// Unless a setting says otherwise, the cluster has as many cores as this session has `threads`.
    pub fn of(settings: &Settings, threads: usize) -> Self {
        let count = |key| settings.get(key)?.trim().parse().ok().filter(|&count: &usize| count > 0);
        let is_on = |key| !settings.get(key).is_some_and(|value| value.trim().eq_ignore_ascii_case("false"));
        let bytes = |key| settings.size(key).unwrap_or_default().max(1) as u64;
        let factor = settings.get(keys::COMPRESSION_FACTOR).and_then(|factor| factor.trim().parse().ok());
        Self {
            broadcast_threshold: settings.size(BROADCAST_THRESHOLD.key).unwrap_or(-1) as f64,
            shuffle_partitions: count(SHUFFLE_PARTITIONS.key).unwrap_or(1),
            cores: count(keys::LEAF_PARALLELISM)
                .or_else(|| count(keys::PARALLELISM))
                .unwrap_or(threads.max(FEWEST_CORES)),
            uses_buckets: settings.flag(&BUCKETING),
            reuses_exchanges: is_on(keys::REUSE),
            compresses_shuffles: is_on(keys::COMPRESS),
            compression_factor: factor.unwrap_or(1.0),
            max_single_partition_bytes: bytes(keys::MAX_SINGLE_PARTITION_BYTES) as f64,
            max_split_bytes: bytes(keys::MAX_PARTITION_BYTES),
            open_cost_bytes: bytes(keys::OPEN_COST),
        }
    }

    pub fn may_broadcast(&self, estimated_bytes: f64) -> bool {
        estimated_bytes <= self.broadcast_threshold
    }
}
