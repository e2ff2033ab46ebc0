//! Functions that the binder turns into expressions of their own, such as CASE.

use super::Family;

pub const FAMILIES: &[Family] = &[];

/// Which expression the binder makes of a call.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Form {}
