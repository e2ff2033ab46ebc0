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
pub mod shuffle;
mod side_by_side;
pub mod units;
mod usage;
mod wrapped;
mod write_meter;

pub use benchmark::{Bench, benchmark, compare, last_run, plans};
pub use explain::{Outline, analysis, explain, physical_outline, write_outline};
pub use fingerprint::Fingerprint;
pub use measure::Timings;
pub use profile::Profile;
pub use recorder::{Profiles, Recorder};
pub use search::{Sandbox, Trace, Trial, Verdict, scratch_folder, search};
pub use side_by_side::{TitledPlan, side_by_side};
pub use write_meter::{REWRITE_FILES, WRITE_FILES, WriteMeter, WriteSummary};
