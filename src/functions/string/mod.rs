//! Text, regular expressions and URLs.

mod prepared;

pub(super) use prepared::Prepared;

use super::Family;

pub const FAMILIES: &[Family] = &[];
