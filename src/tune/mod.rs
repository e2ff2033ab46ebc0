//! Shows how a query runs, and where its time goes.

mod explain;
mod findings;
mod profile;
mod units;

pub use explain::explain;
