//! Fetches the streams of one stripe that a scan needs, and hands them to the crate.

use std::io::{self, Cursor};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use bytes::Bytes;
use orc_prost::Message;
use orc_rust::error::OrcError;
use orc_rust::proto::StripeFooter;
use orc_rust::reader::ChunkReader;
use orc_rust::reader::metadata::FileMetadata;
use orc_rust::schema::RootDataType;
use orc_rust::stripe::{Stripe, StripeMetadata};

use super::tail::{as_chunks, decompress, fault};
use crate::error::Result;
use crate::storage::{DataFile, OpenFile};
use crate::table::ScanMetrics;
use crate::types::time::Zone;

/// The id of no column, for a stream that is not to be read.
const NO_COLUMN: u32 = u32::MAX;

pub fn fetch(
    file: &Arc<DataFile>,
    metadata: &FileMetadata,
    stripe: &StripeMetadata,
    columns: &RootDataType,
    metrics: &ScanMetrics,
) -> Result<Stripe> {
    let mut source = Source { file: file.open()?, metrics, footer: None };
    let stored = source.get_bytes(stripe.footer_offset(), stripe.footer_length());
    let stored = stored.map_err(|error| file.io_error(&error))?;
    let mut footer = StripeFooter::decode(&*decompress(stored, metadata.compression())?).map_err(fault)?;
    footer.writer_timezone = footer.writer_timezone.as_deref().map(region_of).transpose()?;

    let (mut ranges, mut start) = (Vec::new(), stripe.offset());
    for stream in &mut footer.streams {
        let end = start.saturating_add(stream.length());
        let is_index = end <= stripe.offset() + stripe.index_length();
        if is_index && start < end || !columns.contains_column_index(stream.column() as usize) {
            stream.column = Some(NO_COLUMN);
        } else {
            ranges.push(start..end);
        }
        start = end;
    }
    let _fetched = file.prefetch(ranges);
    let footer = as_chunks(footer.encode_to_vec(), metadata.compression().is_some());
    source.footer = Some((stripe.footer_offset(), footer.into()));
    Stripe::new(&mut source, metadata, columns, stripe).map_err(|error| match error {
        OrcError::IoError { source, .. } => file.io_error(&source),
        other => fault(other),
    })
}

/// The crate knows the regions, but not Java's other names for a zone, such as `PST` and `GMT+08:00`.
fn region_of(name: &str) -> Result<String> {
    let id = Zone::lookup(name).ok_or_else(|| fault(format!("its time zone {name:?} is unknown")))?.id();
    // At any fixed offset, the time since a reading of the clock is the same.
    Ok(if id.contains(':') || id == "Z" { "UTC".to_owned() } else { id })
}

/// A file as the crate reads it.
struct Source<'a> {
    file: OpenFile,
    metrics: &'a ScanMetrics,
    /// Where the stripe's footer lies, and what is to be read in its place.
    footer: Option<(u64, Bytes)>,
}

impl ChunkReader for Source<'_> {
    type T = Cursor<Bytes>;

    fn len(&self) -> u64 {
        self.file.size()
    }

    fn get_read(&self, offset: u64) -> io::Result<Self::T> {
        self.get_bytes(offset, self.len().saturating_sub(offset)).map(Cursor::new)
    }

    fn get_bytes(&self, offset: u64, length: u64) -> io::Result<Bytes> {
        match &self.footer {
            _ if length == 0 => Ok(Bytes::new()),
            Some((start, footer)) if *start == offset => Ok(footer.clone()),
            _ => {
                let end = offset.checked_add(length).filter(|&end| end <= self.len());
                let range = offset..end.ok_or(io::ErrorKind::UnexpectedEof)?;
                self.metrics.bytes_read.fetch_add(length, Relaxed);
                self.file.read_range(range).map(Bytes::from).map_err(io::Error::other)
            }
        }
    }
}
