//! The general hash tables: hashbrown's, with a fast hasher that is seeded anew for each table.
//!
//! Make one with `HashMap::default()`. The keys of joins and aggregations have a table of their own,
//! in `vector::keys`.

use foldhash::fast::RandomState;

pub type HashMap<K, V> = hashbrown::HashMap<K, V, RandomState>;
pub type HashSet<T> = hashbrown::HashSet<T, RandomState>;
