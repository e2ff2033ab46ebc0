//! Spark's types, and how their values are held, compared, converted and printed.

pub mod cast;
pub mod coerce;
mod data_type;
mod semantics;
pub mod text;
pub mod time;

pub use data_type::{Decimal, Field, IntervalRange, IntervalUnit, Type};
pub use semantics::Semantics;
