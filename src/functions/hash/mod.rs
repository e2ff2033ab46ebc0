//! Hashes and checksums.

use super::Family;

pub const FAMILIES: &[Family] = &[];
