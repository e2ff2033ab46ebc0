//! Arithmetic operators, mathematics and bits.

pub(super) mod arithmetic;
mod bitwise;
mod extremes;
mod labels;
mod operands;
mod radix;
pub mod random;
pub(super) mod real;
mod rounding;
mod sign;

use super::Family;

pub const FAMILIES: &[Family] = &[
    Family { title: "Arithmetic", functions: &[arithmetic::FUNCTIONS, sign::FUNCTIONS] },
    Family {
        title: "Mathematics",
        functions: &[
            rounding::FUNCTIONS,
            real::FUNCTIONS,
            extremes::FUNCTIONS,
            radix::FUNCTIONS,
            random::FUNCTIONS,
        ],
    },
    Family { title: "Bits", functions: &[bitwise::FUNCTIONS] },
];
