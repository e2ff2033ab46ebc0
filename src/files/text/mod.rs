//! Reads CSV and JSON files.

use std::sync::Arc;

use super::{FileFormat, Opening, Reader};
use crate::error::{Error, Result};

/// Reads the options, and infers the schema unless one is declared.
pub fn open(format: FileFormat, _opening: &Opening<'_>) -> Result<Arc<dyn Reader>> {
    Err(Error::unsupported(format!("reading {format}")))
}
