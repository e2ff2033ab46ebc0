//! The rows that `CACHE TABLE` keeps, and what they were made from.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, OnceLock};

use super::{RelationId, TableName, sources};
use crate::context::{blocking, lock};
use crate::error::Result;
use crate::memory::Reservation;
use crate::table::MemoryTable;

/// Something that a query reads, directly or through views.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum Dependency {
    Relation(RelationId),
    /// A file, or anything in a folder.
    Files(PathBuf),
    Variable(String),
    Routine(String),
    StoredRoutine(TableName),
}

pub type Dependencies = BTreeSet<Dependency>;

impl Dependency {
    pub fn files(path: &Path) -> Self {
        Self::Files(sources::fixed_part(path))
    }

    pub fn overlaps(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Files(a), Self::Files(b)) => a.starts_with(b) || b.starts_with(a),
            _ => self == other,
        }
    }
}

/// The cache of one table or view. It is filled at most once: a refresh puts another in its place.
#[derive(Debug, Default)]
pub struct Cache {
    rows: OnceLock<CachedRows>,
    filling: Mutex<()>,
    hits: AtomicU64,
}

#[derive(Debug)]
pub struct CachedRows {
    pub table: Arc<MemoryTable>,
    pub dependencies: Dependencies,
    pub _memory: Reservation,
}

impl CachedRows {
    /// The table or view that is cached, and those that it reads.
    pub fn relations(&self) -> impl Iterator<Item = &RelationId> {
        self.dependencies
            .iter()
            .filter_map(|used| if let Dependency::Relation(id) = used { Some(id) } else { None })
    }
}

impl Cache {
    pub fn rows(&self) -> Option<&CachedRows> {
        self.rows.get()
    }

    /// The rows for a scan, from `fill` if they are not there yet. Otherwise it counts as a hit.
    pub fn read(&self, fill: impl FnOnce() -> Result<CachedRows>) -> Result<&CachedRows> {
        let _filling = blocking(|| lock(&self.filling));
        if let Some(rows) = self.rows() {
            self.hits.fetch_add(1, Relaxed);
            return Ok(rows);
        }
        fill().map(|rows| self.rows.get_or_init(|| rows))
    }

    pub fn hits(&self) -> u64 {
        self.hits.load(Relaxed)
    }

    pub(super) fn emptied(&self) -> Self {
        Self { hits: self.hits().into(), ..Self::default() }
    }
}
