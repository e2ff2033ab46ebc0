//! JSON and CSV held in strings.

use super::Family;

pub const FAMILIES: &[Family] = &[];
