//! Reads Parquet files.

use std::sync::Arc;

use super::{Opening, Reader};
use crate::error::{Error, Result};

pub fn open(_opening: &Opening<'_>) -> Result<Arc<dyn Reader>> {
    Err(Error::unsupported("reading parquet"))
}
