//! Functions that the binder turns into expressions of their own, such as CASE.

mod conditional;
mod predicate;
mod query;

use std::ops::RangeInclusive;

use super::Family;
use crate::vector::order::Comparison;

pub const FAMILIES: &[Family] = &[
    Family { title: "Conditions", functions: &[conditional::FUNCTIONS] },
    Family { title: "Predicates", functions: &[predicate::FUNCTIONS] },
    Family { title: "Types and the query", functions: &[query::FUNCTIONS] },
];

/// Which expression the binder makes of a call.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Form {
    If,
    When,
    Decode,
    Coalesce,
    Nvl,
    Nvl2,
    NullIf,
    NullIfZero,
    ZeroIfNull,
    NanValue,
    And,
    Or,
    Not,
    Compare(Comparison),
    Same,
    EqualNull,
    Between,
    In,
    IsNull,
    IsNotNull,
    /// Declared for the reference only: the parser reads it.
    Syntax,
    /// A cast to the type that the function is named after.
    Convert,
    TypeOf,
    Grouping,
    GroupingId,
    InputFileName,
    CurrentDatabase,
    CurrentCatalog,
    CurrentPath,
    /// These two add a column to the rows of their query, before any clause sees them.
    TimeWindow,
    SessionWindow,
}

impl Form {
    pub fn argument_counts(self) -> RangeInclusive<usize> {
        use Form::*;
        match self {
            InputFileName | CurrentDatabase | CurrentCatalog | CurrentPath => 0..=0,
            NullIfZero | ZeroIfNull | Not | IsNull | IsNotNull | Convert | TypeOf | Grouping => 1..=1,
            Nvl | NullIf | NanValue | And | Or | Compare(_) | Same | EqualNull | SessionWindow => 2..=2,
            TimeWindow => 2..=4,
            If | Nvl2 | Between => 3..=3,
            GroupingId | Syntax => 0..=usize::MAX,
            Coalesce => 1..=usize::MAX,
            When | In => 2..=usize::MAX,
            Decode => 3..=usize::MAX,
        }
    }
}
