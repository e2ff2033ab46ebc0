//! Spark's types, and how their values are held, compared, converted and printed.

pub mod assign;
pub mod cast;
pub mod coerce;
mod data_type;
pub mod decimal;
mod interval;
pub mod lanes;
pub mod literal;
pub mod parse;
#[cfg(test)]
mod properties;
mod semantics;
pub mod text;
pub mod time;

pub use data_type::{Decimal, Field, IntervalRange, IntervalUnit, Type};
pub use interval::interval_overflow;
pub use semantics::Semantics;
