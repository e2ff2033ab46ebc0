//! Runs one statement against a session.

mod listing;

use std::path::Path;
use std::sync::Arc;

pub use listing::{Listing, Outcome};

use super::Session;
use super::statement::Options;
use crate::context::{Context, lock};
use crate::error::{Error, Result};
use crate::memory::MemoryPool;
use crate::settings::Settings;

pub struct Run {
    pub settings: Settings,
    pub context: Arc<Context>,
}

impl Run {
    pub fn new(session: &Session, _options: &Options) -> Result<Self> {
        let context = Context::new(session.threads(), MemoryPool::new(None));
        Ok(Self { settings: lock(&session.settings).clone(), context })
    }

    pub fn sql(&self, _sql: &str) -> Result<Outcome> {
        Err(Error::unsupported("a statement"))
    }

    pub fn sql_to_parquet(&self, _sql: &str, _path: &Path) -> Result<Outcome> {
        Err(Error::unsupported("a statement"))
    }
}
