//! Aggregate functions.
//!
//! Each keeps the state of all groups in a few flat vectors, so that adding a batch is a tight loop.

mod best_bytes;
pub(super) mod collect;
pub(super) mod count;
mod distinct_estimate;
mod doubles;
pub(super) mod fold;
mod gather;
mod groups;
mod histogram;
mod log;
mod mode;
mod moments;
mod ordered;
mod percentile;
pub(super) mod pick;
mod samples;
mod sliding;
mod statistics;
pub(super) mod sum;
pub(super) mod summary;
mod top;
mod totals;

use super::Family;

pub const FAMILIES: &[Family] = &[
    Family {
        title: "Aggregates",
        functions: &[count::FUNCTIONS, sum::FUNCTIONS, fold::FUNCTIONS, pick::FUNCTIONS, collect::FUNCTIONS],
    },
    Family {
        title: "Statistical aggregates",
        functions: &[
            statistics::FUNCTIONS,
            percentile::FUNCTIONS,
            mode::FUNCTIONS,
            histogram::FUNCTIONS,
            distinct_estimate::FUNCTIONS,
        ],
    },
];
