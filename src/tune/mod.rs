//! Shows how a query runs, where its time goes, and what would make it faster.

mod explain;
mod findings;
pub mod page;
mod profile;
mod units;

pub use explain::explain;
pub use profile::Profile;
