//! A statement as it was bound, with all that is needed to plan it again as Spark would.

use std::sync::Arc;

use super::{Query, Statement};
use crate::settings::Settings;
use crate::table::Table;

#[derive(Debug, Clone)]
pub struct Provenance {
    pub statement: Statement,
    /// The caches that it reads, and those that their queries read.
    pub caches: Vec<CacheOrigin>,
    pub settings: Settings,
}

#[derive(Debug, Clone)]
pub struct CacheOrigin {
    /// The tables that stand for this cache in a plan.
    pub tables: Vec<Arc<dyn Table>>,
    pub query: Query,
    /// When the statement was bound.
    pub is_filled: bool,
}

impl Provenance {
    /// The position among the caches of the one that `table` stands for.
    pub fn cache_of(&self, table: &Arc<dyn Table>) -> Option<usize> {
        self.caches.iter().position(|cache| cache.tables.iter().any(|known| Arc::ptr_eq(known, table)))
    }
}
