//! Databases, tables, views, variables and cached data.

mod lookup;

pub use lookup::*;
