//! Remembers the footers of an engine's files, each for as long as its file does not change.

use std::fmt;
use std::sync::{Arc, Mutex};

use super::footer::Footer;
use crate::context::{Context, lock};
use crate::error::Result;
use crate::hash::HashMap;
use crate::memory::Reservation;
use crate::storage::{DataFile, Location, Prefetcher, Want};

const MAX_BYTES: usize = 128 << 20;
/// Nor does it take more than this fraction of the engine's memory.
const MAX_FRACTION: usize = 8;

/// How much of a remote file's end is fetched, in the hope of getting its whole footer.
const MIN_TAIL_BYTES: u64 = 64 << 10;
const MAX_TAIL_BYTES: u64 = 1 << 20;
const FILE_BYTES_PER_FOOTER_BYTE: u64 = 256;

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
        // A footer's file is read with the credentials that fetched the footer.
        let is_same =
            |known: &DataFile| known.version == file.version && known.location.shares_store(&file.location);
        contents.footers.get(&file.location).filter(|footer| is_same(&footer.file)).cloned()
    }

    /// Loads the footer of `files[position]`, with those of the next remote files on their way meanwhile.
    pub fn loader<'a>(
        &'a self,
        files: &'a [Arc<DataFile>],
    ) -> impl Fn(usize) -> Result<Arc<Footer>> + Sync + 'a {
        let prefetcher = Prefetcher::new(files.len(), files);
        move |position| {
            let _tail = prefetcher.begin(position, |position| {
                let file = &*files[position];
                let likely = (file.size() / FILE_BYTES_PER_FOOTER_BYTE).clamp(MIN_TAIL_BYTES, MAX_TAIL_BYTES);
                let length = if self.get(file).is_some() { 0 } else { likely };
                Want::tail(file, length)
            });
            self.load(&files[position])
        }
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
