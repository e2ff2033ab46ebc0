//! Remembers the footers of an engine's files, each for as long as its file does not change.

use std::fmt;
use std::sync::{Arc, Mutex};

use super::footer::Footer;
use crate::context::{Context, lock};
use crate::error::Result;
use crate::hash::HashMap;
use crate::memory::Reservation;
use crate::storage::{DataFile, Location};

const MAX_BYTES: usize = 128 << 20;
/// Nor does it take more than this fraction of the engine's memory.
const MAX_FRACTION: usize = 8;

pub struct FooterCache {
    capacity: usize,
    contents: Mutex<Contents>,
}

struct Contents {
    footers: HashMap<Location, Arc<Footer>>,
    memory: Reservation,
}

impl FooterCache {
    /// That of the statement's engine.
    pub fn of(context: &Context) -> Arc<Self> {
        context.engine.cache(|engine| Self {
            capacity: MAX_BYTES.min(engine.memory_limit() / MAX_FRACTION),
            contents: Mutex::new(Contents { footers: HashMap::default(), memory: engine.memory.reserve() }),
        })
    }

    pub fn get(&self, file: &DataFile) -> Option<Arc<Footer>> {
        let contents = lock(&self.contents);
        contents.footers.get(&file.location).filter(|footer| footer.file.version == file.version).cloned()
    }

    /// Reads the footer unless it is known. A cache that is full starts afresh.
    pub fn load(&self, file: &Arc<DataFile>) -> Result<Arc<Footer>> {
        if let Some(footer) = self.get(file) {
            return Ok(footer);
        }
        let footer = Arc::new(Footer::of(file)?);
        let bytes = footer.metadata.memory_size();
        let Contents { footers, memory } = &mut *lock(&self.contents);
        if let Some(outdated) = footers.remove(&file.location) {
            memory.resize(memory.bytes() - outdated.metadata.memory_size());
        }
        if memory.bytes() + bytes > self.capacity {
            footers.clear();
            memory.resize(0);
        }
        memory.grow(bytes);
        footers.insert(file.location.clone(), footer.clone());
        Ok(footer)
    }
}

impl fmt::Debug for FooterCache {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("FooterCache").finish_non_exhaustive()
    }
}
