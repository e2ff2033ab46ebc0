//! Shows how a query runs, where its time goes, and what would make it faster.

mod benchmark;
mod candidates;
mod explain;
mod findings;
mod fingerprint;
mod layouts;
mod measure;
pub mod page;
mod profile;
mod recorder;
mod search;
mod side_by_side;
pub mod units;
mod usage;

pub use benchmark::{Bench, benchmark, compare, plans};
#[cfg(feature = "remote")]
pub use explain::Outline;
pub use explain::{explain, physical_outline};
pub use fingerprint::Fingerprint;
pub use measure::Timings;
pub use profile::Profile;
pub use recorder::{Profiles, Recorder};
pub use search::{Sandbox, Trace, Trial, Verdict, search};
pub use side_by_side::{TitledPlan, side_by_side};
