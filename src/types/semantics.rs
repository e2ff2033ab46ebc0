//! The settings that decide what an expression means.

use super::time::Zone;

/// Fixed when an expression is bound, so a view keeps the meaning that it was made with.
#[derive(Debug, Clone, PartialEq)]
pub struct Semantics {
    /// `spark.sql.ansi.enabled`: bad values are errors, not NULLs.
    pub ansi: bool,
    /// `spark.sql.session.timeZone`.
    pub zone: Zone,
    /// When the statement started, in microseconds since 1970 UTC.
    pub now: i64,
}

impl Default for Semantics {
    fn default() -> Self {
        Self { ansi: true, zone: Zone::utc(), now: 0 }
    }
}
