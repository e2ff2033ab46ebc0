//! Positioned reads of a Parquet file, in the form that the crate's page reader takes.

use std::io::{self, Read};
use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};

use bytes::{Buf, Bytes};
use parquet::errors::ParquetError;
use parquet::file::reader::{ChunkReader, Length};

use super::buffers::ReadBuffer;
use super::claims::Allowance;
use super::thrift;
use crate::context::lock;
use crate::error::Result;
use crate::storage::{DataFile, OpenFile};
use crate::table::ScanMetrics;

/// Room for a page header, so that it comes with the read of the page before it.
const HEADER_BYTES: usize = 512;
/// Statistics can make a header long.
const MAX_HEADER_BYTES: usize = 16 << 20;
/// Pages smaller than this are read several at a time.
const SMALL_PAGE_BYTES: usize = 16 << 10;
/// The most that is read beyond what was asked for.
pub const MAX_READ_PAST: u64 = (HEADER_BYTES + 4 * SMALL_PAGE_BYTES) as u64;
/// Unless each read is a round trip.
const ROUND_TRIP_BYTES: usize = 2 << 20;

pub struct ParquetFile {
    handle: OpenFile,
    size: u64,
    metrics: Option<Arc<ScanMetrics>>,
    least_ahead: usize,
}

impl ParquetFile {
    pub fn open(file: &Arc<DataFile>, metrics: Option<&Arc<ScanMetrics>>) -> Result<Arc<Self>> {
        Ok(Arc::new(Self {
            handle: file.open()?,
            size: file.size(),
            metrics: metrics.cloned(),
            least_ahead: 0,
        }))
    }

    /// For a remote file whose pages are too many to be fetched beforehand.
    pub fn open_unfetched(file: &Arc<DataFile>, metrics: &Arc<ScanMetrics>) -> Result<Arc<Self>> {
        let metrics = Some(metrics.clone());
        Ok(Arc::new(Self { handle: file.open()?, size: file.size(), metrics, least_ahead: ROUND_TRIP_BYTES }))
    }

    pub fn read(&self, range: Range<u64>) -> io::Result<Bytes> {
        if range.start > range.end || range.end > self.size {
            return Err(io::Error::other("an offset points past the end of the file"));
        }
        let mut buffer = ReadBuffer::new((range.end - range.start) as usize);
        self.handle.read_at(range.start, buffer.as_mut())?;
        if let Some(metrics) = &self.metrics {
            metrics.bytes_read.fetch_add(range.end - range.start, Relaxed);
        }
        Ok(Bytes::from_owner(buffer))
    }

    /// A reader that does not read ahead past `end`.
    pub fn window(self: &Arc<Self>, end: u64) -> ReadAhead {
        ReadAhead { file: self.clone(), end: end.min(self.size), held: Arc::default(), allowance: None }
    }
}

/// A file and the stretch of it that was read last.
#[derive(Clone)]
pub struct ReadAhead {
    file: Arc<ParquetFile>,
    end: u64,
    held: Arc<Mutex<Held>>,
    /// If the window is on pages, so that whatever is read through a [`Cursor`] is a page's header.
    allowance: Option<Allowance>,
}

#[derive(Default)]
struct Held {
    start: u64,
    bytes: Bytes,
}

impl ReadAhead {
    pub fn on_pages(self, allowance: Allowance) -> Self {
        Self { allowance: Some(allowance), ..self }
    }

    /// The bytes from `start` on, provided that they begin with a believable page header.
    fn page_header(&self, start: u64, allowance: &Allowance) -> io::Result<Bytes> {
        let room =
            usize::try_from(self.end.saturating_sub(start)).unwrap_or(usize::MAX).min(MAX_HEADER_BYTES);
        let mut bytes = self.at_least(start, 1)?;
        loop {
            match thrift::page_sizes(&bytes) {
                Some(sizes) if allowance.admits(sizes) => return Ok(bytes),
                Some(_) => return Err(io::Error::other("a page claims more bytes than it can hold")),
                None if bytes.len() < room => bytes = self.at_least(start, room.min(4 * bytes.len()))?,
                None => return Err(io::Error::other("a page's header is damaged")),
            }
        }
    }

    /// At least `length` bytes from `start` on.
    fn at_least(&self, start: u64, length: usize) -> io::Result<Bytes> {
        let mut held = lock(&self.held);
        let end = start.saturating_add(length as u64);
        if start < held.start || end > held.start + held.bytes.len() as u64 {
            let ahead = HEADER_BYTES + if length < SMALL_PAGE_BYTES { 4 * length } else { 0 };
            let ahead = ahead.max(self.file.least_ahead);
            // Let go first, so that the same buffer can serve again.
            held.bytes = Bytes::new();
            *held = Held {
                start,
                bytes: self.file.read(start..end.saturating_add(ahead as u64).min(self.end).max(end))?,
            };
        }
        Ok(held.bytes.slice((start - held.start) as usize..))
    }
}

impl Length for ReadAhead {
    fn len(&self) -> u64 {
        self.file.size
    }
}

impl ChunkReader for ReadAhead {
    type T = Cursor;

    fn get_read(&self, start: u64) -> Result<Cursor, ParquetError> {
        Ok(Cursor { window: self.clone(), position: start, ready: Bytes::new() })
    }

    fn get_bytes(&self, start: u64, length: usize) -> Result<Bytes, ParquetError> {
        Ok(self.at_least(start, length)?.slice(..length))
    }
}

pub struct Cursor {
    window: ReadAhead,
    position: u64,
    ready: Bytes,
}

impl Read for Cursor {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.ready.is_empty() {
            self.ready = match self.window.allowance.take() {
                Some(allowance) => self.window.page_header(self.position, &allowance)?,
                None => self.window.at_least(self.position, 1)?,
            };
        }
        let count = buffer.len().min(self.ready.len());
        self.ready.copy_to_slice(&mut buffer[..count]);
        self.position += count as u64;
        Ok(count)
    }
}
