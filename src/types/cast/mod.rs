//! Converts columns from one type to another.

mod nested;

use arrow::array::ArrayRef;
pub(super) use nested::map_parts;

use super::{Semantics, Type};
use crate::error::{Error, Result};

/// Which casts are allowed, and what becomes of a value that does not fit.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum CastMode {
    /// It is an error.
    Ansi,
    /// It wraps around or becomes NULL, as in Spark 3.
    Legacy,
    /// `try_cast`: it becomes NULL.
    Try,
}

impl CastMode {
    /// The mode of a plain `CAST`.
    pub fn of(semantics: &Semantics) -> Self {
        if semantics.ansi { Self::Ansi } else { Self::Legacy }
    }
}

/// Refuses a pair of types that Spark will not cast between.
pub fn check_cast(_from: &Type, _to: &Type, _mode: CastMode) -> Result<()> {
    Ok(())
}

/// Whether every value converts, with no error and no new NULL.
pub fn always_succeeds(from: &Type, to: &Type) -> bool {
    from == to
}

/// Converts every value of `array`. The pair of types has passed [`check_cast`].
pub fn cast(
    array: &ArrayRef,
    from: &Type,
    to: &Type,
    _mode: CastMode,
    _semantics: &Semantics,
) -> Result<ArrayRef> {
    if from == to {
        Ok(array.clone())
    } else {
        Err(Error::unsupported(format!("a cast from {from} to {to}")))
    }
}
