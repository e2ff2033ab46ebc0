//! Arithmetic operators, mathematics and bits.

use super::Family;

pub const FAMILIES: &[Family] = &[];
