//! Columns in memory: their encodings, and the loops that every stage shares.
//!
//! Every array has exactly the Arrow type that `Type::to_arrow` gives for its column.

pub mod arrays;
mod batch;
pub mod compare;
pub mod footprint;
pub mod keys;
pub mod order;
pub mod ordinals;
pub mod simd;
pub mod spark_hash;
mod value;

pub use batch::{BATCH_ROWS, Batch, Vector, rows_per_batch};
pub use value::Value;
