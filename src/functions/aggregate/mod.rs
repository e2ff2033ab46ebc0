//! Aggregate functions.

use super::Family;

pub const FAMILIES: &[Family] = &[];
