//! The order of a map's entries.
//!
//! Spark reads an Avro map into one of Java's hash tables, and `map_keys` and `to_json` show that table's order.

use arrow::array::StringViewArray;
use arrow::buffer::OffsetBuffer;

const MIN_BUCKETS: usize = 16;

/// The positions of all entries, with those of each map in the order of their buckets.
pub fn by_bucket(keys: &StringViewArray, offsets: &OffsetBuffer<i32>) -> Vec<u32> {
    let mut order: Vec<u32> = (0..offsets[offsets.len() - 1] as u32).collect();
    for ends in offsets.windows(2) {
        let entries = &mut order[ends[0] as usize..ends[1] as usize];
        // A table doubles when it is more than three quarters full.
        let buckets = (entries.len() * 4).div_ceil(3).next_power_of_two().max(MIN_BUCKETS);
        entries.sort_by_cached_key(|&entry| hash(keys.value(entry as usize)) as usize % buckets);
    }
    order
}

fn hash(key: &str) -> u32 {
    let hash = key.bytes().fold(1_u32, |hash, byte| hash.wrapping_mul(31).wrapping_add(byte as i8 as u32));
    hash ^ hash >> 16
}
