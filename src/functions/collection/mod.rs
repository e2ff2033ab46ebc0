//! Arrays, maps, structs and lambdas.
//!
//! Kernels work on the flat elements of a whole batch: they compute positions, and then take those.

pub(super) mod access;
pub(super) mod checks;
pub(super) mod compare;
pub(super) mod concat;
pub(super) mod construct;
mod lambda;
pub(super) mod lists;
pub(super) mod mapping;
mod maps;
mod pairs_text;
mod reshape;
mod rounds;
mod search;
mod sequence;
mod sets;

use super::Family;

pub const FAMILIES: &[Family] = &[
    Family {
        title: "Arrays",
        functions: &[
            construct::ARRAYS,
            sequence::FUNCTIONS,
            access::FUNCTIONS,
            search::ARRAYS,
            reshape::FUNCTIONS,
            concat::FUNCTIONS,
            sets::FUNCTIONS,
        ],
    },
    Family {
        title: "Maps and structs",
        functions: &[maps::FUNCTIONS, pairs_text::FUNCTIONS, search::MAPS, construct::STRUCTS],
    },
    Family { title: "Lambdas", functions: &[mapping::FUNCTIONS, rounds::FUNCTIONS] },
];
