//! Reads a file from its start to its end, and a remote one ahead of its reader.

use std::collections::VecDeque;
use std::io::{self, Read};
use std::sync::Arc;

use super::{DataFile, Fetched, OpenFile};
use crate::context::Caller;

/// Most readers only look at a file's start. They get this much, and nothing is read ahead until they go further.
pub const FIRST_BLOCK: u64 = 256 << 10;
const MAX_BLOCK: u64 = 4 << 20;
const MAX_AHEAD: u64 = 32 << 20;

pub(super) struct Sequential {
    file: Arc<DataFile>,
    open: OpenFile,
    position: u64,
    /// Where the last block that was asked for ends.
    requested: u64,
    /// Each with its end.
    blocks: VecDeque<(u64, Option<Fetched>)>,
}

impl Sequential {
    pub fn new(file: Arc<DataFile>, open: OpenFile) -> Self {
        Self { file, open, position: 0, requested: 0, blocks: VecDeque::new() }
    }

    /// Makes sure that all up to `end` is on its way, and the more after it the more has been read.
    fn read_ahead(&mut self, end: u64) {
        self.blocks.retain(|(block_end, _)| *block_end > self.position);
        let room = Caller::current().traffic.room as u64;
        let ahead = (4 * self.position.saturating_sub(FIRST_BLOCK / 2)).min(MAX_AHEAD).min(room / 4);
        while self.requested < self.open.size().min(end + ahead) {
            let block = self.requested..self.requested + self.requested.clamp(FIRST_BLOCK, MAX_BLOCK);
            self.requested = block.end;
            let is_first = block.start == 0;
            let fetched = self.file.prefetch(vec![block]);
            if is_first && let Some((pieces, fetched)) = self.file.pieces().zip(fetched.as_ref()) {
                pieces.keep_start(fetched);
            }
            self.blocks.push_back((self.requested, fetched));
        }
    }
}

impl Read for Sequential {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = (self.open.size() - self.position).min(buffer.len() as u64);
        if count > 0 {
            if self.file.location.is_remote() {
                self.read_ahead(self.position + count);
            }
            self.open.read_at(self.position, &mut buffer[..count as usize])?;
        }
        self.position += count;
        Ok(count as usize)
    }
}
