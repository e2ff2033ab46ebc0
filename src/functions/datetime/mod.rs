//! Dates, timestamps and intervals.

use super::Family;

pub const FAMILIES: &[Family] = &[];
