//! Functions about the session and the statement.

mod refused;

pub use refused::refused;

use super::Family;

pub const FAMILIES: &[Family] = &[];
