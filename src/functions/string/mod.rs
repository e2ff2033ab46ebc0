//! Text, regular expressions and URLs.

use super::Family;

pub const FAMILIES: &[Family] = &[];
