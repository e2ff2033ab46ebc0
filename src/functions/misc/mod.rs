//! Functions about the session and the statement.

use super::Family;

pub const FAMILIES: &[Family] = &[];
