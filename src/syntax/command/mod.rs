//! Statements other than queries: definitions, writes, settings and the like.

/// The word after `EXPLAIN`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ExplainMode {
    Physical,
    Extended,
    Formatted,
    Cost,
    Rules,
    Analyze,
}
