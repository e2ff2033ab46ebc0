//! Puts right the times before 1970 that Arrow's ORC writer stores with a negative fraction of a second.
//!
//! The crate takes that fraction for an unsigned number, which moves the time up by a power of two: 1969 becomes
//! 2554 or 2043. The stripe's statistics and the last digits tell such a time from a real one.

use orc_rust::statistics::TypeStatistics;
use orc_rust::stripe::StripeMetadata;

const SECOND: i128 = 1_000_000_000;
/// Statistics may be by another zone's clock.
const MARGIN: i128 = 24 * 3600 * SECOND;
/// What is added to a time in whole microseconds.
const COARSE_WRAP: i128 = 1 << 64;
/// What is added to one in hundreds of nanoseconds, and to any other.
const FINE_WRAPS: [i128; 2] = [1 << 63, 1 << 61];

/// The nanoseconds since 1970 that a column's times lie between.
pub struct WrappedTimes {
    earliest: i128,
    latest: i128,
}

impl WrappedTimes {
    /// `None` unless the column `id` has times before 1970 in this stripe.
    pub fn of(stripe: &StripeMetadata, id: usize) -> Option<Self> {
        let nanos = |millis: i64| i128::from(millis) * 1_000_000;
        match *stripe.column_statistics().get(id)?.type_statistics()? {
            TypeStatistics::Timestamp { min_utc, max_utc, .. } if min_utc <= 0 => {
                Some(Self { earliest: nanos(min_utc) - MARGIN, latest: nanos(max_utc) + MARGIN })
            }
            _ => None,
        }
    }

    pub fn mended(&self, decoded: i128) -> i128 {
        let less = |wrap: i128| Some(decoded - wrap).filter(|time| (self.earliest..0).contains(time));
        let coarse = less(COARSE_WRAP).filter(|time| time % 1000 == 0);
        let fine = || FINE_WRAPS.into_iter().find_map(less).filter(|_| decoded > self.latest);
        match coarse.or_else(fine) {
            // The crate has also taken off the second that Java's writer adds to a negative time.
            Some(time) if time < -SECOND => time + SECOND,
            Some(time) => time,
            None => decoded,
        }
    }
}
