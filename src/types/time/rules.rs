//! The clock changes of a region, from the system's time zone database.

use std::path::Path;
use std::sync::{Arc, LazyLock, Mutex, OnceLock};

use jiff::Timestamp;
use jiff::tz::TimeZone;

use super::MICROS_PER_SECOND;
use super::calendar::DAYS_PER_CYCLE;
use crate::context::lock;
use crate::hash::HashMap;

const DATABASE: &str = "/usr/share/zoneinfo";

/// A bucket spans 2^43 microseconds, about 100 days, so it seldom holds two changes.
const BUCKET_BITS: u32 = 43;
/// The table covers 1898 to 2112.
const TABLE_START: i64 = -(256 << BUCKET_BITS);
const BUCKETS: usize = 768;

pub(super) struct Rules {
    zone: TimeZone,
    /// Finds the offsets of everyday years without a search. `None` where a bucket has several changes.
    ///
    /// Built on first use, so that naming a zone costs no more than reading its file.
    table: OnceLock<Vec<Option<Bucket>>>,
}

#[derive(Clone, Copy)]
struct Bucket {
    change: i64,
    /// Before the change, and from it on.
    offsets: [i32; 2],
}

impl Rules {
    pub fn new(zone: TimeZone) -> Arc<Self> {
        Arc::new(Self { zone, table: OnceLock::new() })
    }

    /// The rules of a region such as `Europe/Paris`. Case matters, as it does in Java.
    pub fn of_region(id: &str) -> Option<Arc<Self>> {
        static LOADED: LazyLock<Mutex<HashMap<String, Arc<Rules>>>> = LazyLock::new(Mutex::default);
        if let Some(rules) = lock(&LOADED).get(id) {
            return Some(rules.clone());
        }
        let rules = Self::new(load(id)?);
        lock(&LOADED).insert(id.to_owned(), rules.clone());
        Some(rules)
    }

    /// Gives the seconds ahead of UTC at an instant.
    #[inline]
    pub fn offsets(&self) -> impl Fn(i64) -> i32 {
        let table = self.table.get_or_init(|| self.tabulate()).as_slice();
        move |instant| match table.get((instant.wrapping_sub(TABLE_START) as u64 >> BUCKET_BITS) as usize) {
            Some(Some(bucket)) => bucket.offsets[usize::from(instant >= bucket.change)],
            _ => self.search(instant),
        }
    }

    #[inline]
    pub fn offset_at(&self, instant: i64) -> i32 {
        self.offsets()(instant)
    }

    /// The database's short name for the time in force, and whether that is summer time.
    pub fn abbreviation_at(&self, instant: i64) -> (String, bool) {
        let info = self.zone.to_offset_info(equivalent_timestamp(instant));
        (info.abbreviation().to_owned(), info.dst().is_dst())
    }

    #[cold]
    fn search(&self, instant: i64) -> i32 {
        self.zone.to_offset(equivalent_timestamp(instant)).seconds()
    }

    #[cold]
    fn tabulate(&self) -> Vec<Option<Bucket>> {
        let changes = self.zone.following(equivalent_timestamp(TABLE_START));
        let mut changes =
            changes.map(|change| (change.timestamp().as_microsecond(), change.offset().seconds())).peekable();
        let mut offset = self.search(TABLE_START);
        let bucket = |index: usize| {
            let end = TABLE_START + ((index as i64 + 1) << BUCKET_BITS);
            let (before, mut change, mut count) = (offset, end, 0);
            while let Some(next) = changes.next_if(|&(instant, _)| instant < end) {
                (change, offset) = next;
                count += 1;
            }
            (count <= 1).then_some(Bucket { change, offsets: [before, offset] })
        };
        (0..BUCKETS).map(bucket).collect()
    }
}

/// An instant within jiff's range at which every zone has the same offset as at `instant`.
fn equivalent_timestamp(instant: i64) -> Timestamp {
    const CYCLE: i64 = DAYS_PER_CYCLE * 86_400;
    const LIMIT: i64 = 10 * CYCLE;
    let second = instant.div_euclid(MICROS_PER_SECOND);
    let second = if second > LIMIT { LIMIT + second % CYCLE } else { second.max(-LIMIT) };
    Timestamp::from_second(second).unwrap_or(Timestamp::UNIX_EPOCH)
}

fn load(id: &str) -> Option<TimeZone> {
    let is_word = |word: &str| {
        word.starts_with(|c: char| c.is_ascii_uppercase())
            && word.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_+-".contains(&byte))
    };
    if !id.split('/').all(is_word) || id == "Factory" {
        return None;
    }
    // jiff lists its whole database before the first lookup, which takes longer than a small query.
    match std::fs::read(Path::new(DATABASE).join(id)) {
        Ok(data) if std::env::var_os("TZDIR").is_none() => TimeZone::tzif(id, &data).ok(),
        _ => TimeZone::get(id).ok().filter(|zone| zone.iana_name() == Some(id)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_table_agrees_with_the_database() {
        let mut random = fastrand::Rng::with_seed(7);
        for id in ["America/Los_Angeles", "Africa/Casablanca", "Australia/Lord_Howe", "Asia/Tokyo"] {
            let rules = Rules::of_region(id).unwrap();
            let changes = rules.zone.following(Timestamp::MIN).take(500);
            let changes = changes.map(|change| change.timestamp().as_microsecond());
            let scattered: Vec<_> =
                (0..5000).map(|_| random.i64(2 * TABLE_START..-3 * TABLE_START)).collect();
            for instant in changes.flat_map(|change| [change - 1, change]).chain(scattered) {
                assert_eq!(rules.offset_at(instant), rules.search(instant), "{id} at {instant}");
            }
        }
    }
}
