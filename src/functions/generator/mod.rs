//! Functions that turn one row into many.

use super::Family;

pub const FAMILIES: &[Family] = &[];
