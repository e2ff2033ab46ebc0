//! Arrays, maps, structs and lambdas.
//!
//! Kernels work on the flat elements of a whole batch: they compute positions, and then take those.

mod access;
pub(super) mod checks;
pub(super) mod compare;
mod concat;
mod construct;
mod lambda;
pub(super) mod lists;
mod mapping;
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
