//! Calendars, time zones and Java's date patterns.

use crate::error::{Error, Result};

/// A time zone, under the name that the user gave it.
#[derive(Debug, Clone, PartialEq)]
pub struct Zone;

impl Zone {
    pub fn utc() -> Self {
        Self
    }
}
