//! Arrays, maps, structs and lambdas.

pub(super) mod checks;
pub(super) mod compare;
pub(super) mod lists;

use super::Family;

pub const FAMILIES: &[Family] = &[];
