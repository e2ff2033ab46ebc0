//! Accounts for the memory that operators and caches hold.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use crate::error::{Class, Error, Result};

/// A count of bytes in use. Pools nest: an operator's pool draws on the session's.
#[derive(Debug)]
pub struct MemoryPool {
    parent: Option<Arc<MemoryPool>>,
    limit: usize,
    used: AtomicUsize,
    peak: AtomicUsize,
}

impl MemoryPool {
    pub fn new(limit: Option<usize>) -> Arc<Self> {
        Self::nested(None, limit.unwrap_or(usize::MAX))
    }

    /// A pool that keeps its own peak and counts against this one's limit.
    pub fn child(self: &Arc<Self>) -> Arc<Self> {
        Self::nested(Some(self.clone()), usize::MAX)
    }

    fn nested(parent: Option<Arc<Self>>, limit: usize) -> Arc<Self> {
        Arc::new(Self { parent, limit, used: AtomicUsize::new(0), peak: AtomicUsize::new(0) })
    }

    /// An empty reservation, to be resized as its owner grows.
    pub fn reserve(self: &Arc<Self>) -> Reservation {
        Reservation { pool: self.clone(), bytes: 0 }
    }

    /// The most that was ever reserved at once.
    pub fn peak(&self) -> usize {
        self.peak.load(Relaxed)
    }

    fn take(&self, bytes: usize) -> Result<()> {
        let used = self.used.fetch_add(bytes, Relaxed) + bytes;
        let granted = if used > self.limit {
            let message = format!("the statement needs more than the memory limit of {} bytes", self.limit);
            Err(Error::new(Class::UNABLE_TO_ACQUIRE_MEMORY, message))
        } else {
            self.parent.as_ref().map_or(Ok(()), |parent| parent.take(bytes))
        };
        match granted {
            Ok(()) => self.peak.fetch_max(used, Relaxed),
            Err(_) => self.used.fetch_sub(bytes, Relaxed),
        };
        granted
    }

    fn give_back(&self, bytes: usize) {
        self.used.fetch_sub(bytes, Relaxed);
        if let Some(parent) = &self.parent {
            parent.give_back(bytes);
        }
    }
}

/// Bytes held by one owner, returned to the pool when dropped.
#[derive(Debug)]
pub struct Reservation {
    pool: Arc<MemoryPool>,
    bytes: usize,
}

impl Reservation {
    pub fn grow(&mut self, bytes: usize) -> Result<()> {
        self.resize(self.bytes + bytes)
    }

    pub fn resize(&mut self, bytes: usize) -> Result<()> {
        match bytes.checked_sub(self.bytes) {
            Some(more) => self.pool.take(more)?,
            None => self.pool.give_back(self.bytes - bytes),
        }
        self.bytes = bytes;
        Ok(())
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.pool.give_back(self.bytes);
    }
}
