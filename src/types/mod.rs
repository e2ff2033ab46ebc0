//! Spark's types, and how their values are held, compared, converted and printed.

pub mod assign;
pub mod cast;
pub mod coerce;
pub mod collation;
mod data_type;
pub mod decimal;
mod field;
mod interval;
pub mod lanes;
pub mod literal;
mod nullability;
pub mod parse;
#[cfg(test)]
mod properties;
pub mod schema_text;
mod semantics;
pub mod text;
pub mod time;
pub mod variant;

pub use collation::Collation;
pub use data_type::{Decimal, IntervalRange, IntervalUnit, Type};
pub use field::{Element, Field, Metadata};
pub use interval::interval_overflow;
pub use semantics::{Semantics, TimeParser};
