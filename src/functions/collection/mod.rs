//! Arrays, maps, structs and lambdas.

use super::Family;

pub const FAMILIES: &[Family] = &[];
