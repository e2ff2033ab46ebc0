//! Functions that only exist over a window.

use super::Family;

pub const FAMILIES: &[Family] = &[];
