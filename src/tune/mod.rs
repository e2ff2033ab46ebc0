//! Shows how a query runs, where its time goes, and what would make it faster.

mod candidates;
mod explain;
mod findings;
mod fingerprint;
mod measure;
pub mod page;
mod profile;
mod side_by_side;
pub mod units;
mod usage;

pub use candidates::{Advisor, Candidate, Subject, can_partition_by};
#[cfg(feature = "remote")]
pub use explain::Outline;
pub use explain::{explain, physical_outline};
pub use fingerprint::Fingerprint;
pub use measure::Timings;
pub use profile::Profile;
pub use side_by_side::{TitledPlan, side_by_side};
pub use usage::Usage;
