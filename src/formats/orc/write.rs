//! Writes ORC files that Spark reads back with the same types.
//!
//! The crate's writer is not used. It panics on some mixes of small and large integers, and stores others
//! in a way that the C++ reader misreads.

use std::io::{self, Write};
use std::sync::Arc;

use orc_prost::Message;
use orc_rust::proto::r#type::Kind;
use orc_rust::proto::{self, CalendarKind, CompressionKind, StringPair, column_encoding};

use super::streams::{ColumnStreams, stored_kind};
use super::tail::{Tail, push_chunk};
use crate::error::{Class, Error, Result};
use crate::formats::Options;
use crate::formats::catalyst::CATALYST_TYPE;
use crate::formats::write::Appender;
use crate::storage::cannot_write;
use crate::types::time::Zone;
use crate::types::{Field, Type};
use crate::vector::Batch;

const MAGIC: &str = "ORC";
const FORMAT_VERSION: [u32; 2] = [0, 12];
/// As a writer's id and as its version, it is one that readers do not know, and so have no workarounds for.
const UNKNOWN_WRITER: u32 = u32::MAX;
const CHUNK_BYTES: usize = 256 << 10;
/// Before compression.
const STRIPE_BYTES: usize = 32 << 20;
/// A reader's threads share a file by its stripes.
const STRIPE_ROWS: usize = 1 << 20;

pub struct OrcEncoding {
    fields: Vec<Field>,
    compression: CompressionKind,
    extension: &'static str,
    zone: Zone,
}

impl OrcEncoding {
    pub fn new(fields: &[Field], options: &Options) -> Result<Self> {
        let is_refused = |field: &&Field| field.ty.is_nested() || matches!(field.ty, Type::Decimal(_));
        if let Some(Field { name, ty, .. }) = fields.iter().find(is_refused) {
            let message = format!("skiff reads {ty} from ORC files but does not write it, as `{name}` needs");
            return Err(Error::new(Class::UNSUPPORTED_DATA_TYPE_FOR_DATASOURCE, message)
                .with_hint("write Parquet or Avro, or cast the column"));
        }
        if options.get("orc.encrypt").or(options.get("orc.mask")).is_some() {
            return Err(Error::unsupported("encrypting ORC files"));
        }
        let name = options.get("compression").or(options.get("orc.compress")).unwrap_or("zstd");
        let (compression, extension) = match name.to_ascii_lowercase().as_str() {
            "none" | "uncompressed" => (CompressionKind::None, "orc"),
            "zstd" => (CompressionKind::Zstd, "zstd.orc"),
            "snappy" => (CompressionKind::Snappy, "snappy.orc"),
            "zlib" => (CompressionKind::Zlib, "zlib.orc"),
            "lz4" => (CompressionKind::Lz4, "lz4.orc"),
            _ => {
                return Err(Error::new(
                    Class::CODEC_NOT_AVAILABLE,
                    format!("ORC cannot be compressed with '{name}'"),
                )
                .with_hint("use zstd, snappy, zlib, lz4 or none"));
            }
        };
        Ok(Self { fields: fields.to_vec(), compression, extension, zone: options.machine_zone() })
    }

    pub fn extension(&self) -> &'static str {
        self.extension
    }

    pub fn start(self: &Arc<Self>, mut file: Appender) -> Result<OrcFile> {
        file.append(MAGIC.as_bytes())?;
        let footer = proto::Footer {
            header_length: Some(MAGIC.len() as u64),
            content_length: Some(MAGIC.len() as u64),
            types: self.types(),
            number_of_rows: Some(0),
            writer: Some(UNKNOWN_WRITER),
            calendar: Some(CalendarKind::ProlepticGregorian.into()),
            ..Default::default()
        };
        Ok(OrcFile { encoding: self.clone(), file, footer, columns: self.empty_columns(), rows: 0 })
    }

    fn types(&self) -> Vec<proto::Type> {
        let root = proto::Type {
            kind: Some(Kind::Struct.into()),
            subtypes: (1..=self.fields.len() as u32).collect(),
            field_names: self.fields.iter().map(|field| field.name.to_string()).collect(),
            ..Default::default()
        };
        let column = |Field { ty, .. }: &Field| {
            let note = (ty.is_ansi_interval() || *ty == Type::TimestampNtz)
                .then(|| StringPair { key: Some(CATALYST_TYPE.to_owned()), value: Some(ty.to_string()) });
            proto::Type {
                kind: Some(stored_kind(ty).into()),
                attributes: Vec::from_iter(note),
                ..Default::default()
            }
        };
        [root].into_iter().chain(self.fields.iter().map(column)).collect()
    }

    fn empty_columns(&self) -> Vec<ColumnStreams> {
        self.fields.iter().map(|field| ColumnStreams::new(&field.ty)).collect()
    }

    /// `bytes` as the file stores them.
    fn compress(&self, bytes: Vec<u8>) -> io::Result<Vec<u8>> {
        let compress: fn(&[u8]) -> io::Result<Vec<u8>> = match self.compression {
            CompressionKind::Zstd => |chunk| zstd::bulk::compress(chunk, zstd::DEFAULT_COMPRESSION_LEVEL),
            CompressionKind::Snappy => |chunk| Ok(snap::raw::Encoder::new().compress_vec(chunk)?),
            CompressionKind::Lz4 => |chunk| Ok(lz4_flex::block::compress(chunk)),
            CompressionKind::Zlib => |chunk| {
                let mut encoder =
                    flate2::write::DeflateEncoder::new(Vec::new(), flate2::Compression::default());
                encoder.write_all(chunk)?;
                encoder.finish()
            },
            _ => return Ok(bytes),
        };
        let mut stored = Vec::new();
        for chunk in bytes.chunks(CHUNK_BYTES) {
            let compressed = compress(chunk)?;
            let is_plain = compressed.len() >= chunk.len();
            push_chunk(if is_plain { chunk } else { &compressed }, is_plain, &mut stored);
        }
        Ok(stored)
    }
}

pub struct OrcFile {
    encoding: Arc<OrcEncoding>,
    file: Appender,
    /// With the stripes so far.
    footer: proto::Footer,
    /// The stripe that is under way.
    columns: Vec<ColumnStreams>,
    rows: usize,
}

impl OrcFile {
    pub fn write(&mut self, batch: &Batch) -> Result<()> {
        for (streams, column) in self.columns.iter_mut().zip(&batch.columns) {
            streams.write(&column.to_array()?, &self.encoding.zone)?;
        }
        self.rows += batch.rows;
        let bytes: usize = self.columns.iter().map(ColumnStreams::bytes).sum();
        if bytes >= STRIPE_BYTES || self.rows >= STRIPE_ROWS { self.end_stripe() } else { Ok(()) }
    }

    pub fn end_stripe(&mut self) -> Result<()> {
        let rows = std::mem::take(&mut self.rows) as u64;
        if rows == 0 {
            return Ok(());
        }
        let mut streams = Vec::new();
        for (id, column) in (1..).zip(std::mem::replace(&mut self.columns, self.encoding.empty_columns())) {
            for (kind, bytes) in column.finish() {
                let length = Some(self.append(bytes)?);
                streams.push(proto::Stream { kind: Some(kind.into()), column: Some(id), length });
            }
        }
        let data_length: u64 = streams.iter().map(proto::Stream::length).sum();
        let direct =
            proto::ColumnEncoding { kind: Some(column_encoding::Kind::Direct.into()), ..Default::default() };
        let description = proto::StripeFooter {
            streams,
            columns: vec![direct; self.footer.types.len()],
            writer_timezone: Some("UTC".to_owned()),
            ..Default::default()
        };
        let footer_length = self.append(description.encode_to_vec())?;
        let offset = self.footer.content_length();
        self.footer.stripes.push(proto::StripeInformation {
            offset: Some(offset),
            index_length: Some(0),
            data_length: Some(data_length),
            footer_length: Some(footer_length),
            number_of_rows: Some(rows),
            ..Default::default()
        });
        self.footer.content_length = Some(offset + data_length + footer_length);
        self.footer.number_of_rows = Some(self.footer.number_of_rows() + rows);
        Ok(())
    }

    /// Returns how many bytes they take in the file.
    fn append(&mut self, bytes: Vec<u8>) -> Result<u64> {
        let stored = self.encoding.compress(bytes).map_err(cannot_write(&self.file.0))?;
        self.file.append(&stored).map(|()| stored.len() as u64)
    }

    pub fn finish(mut self) -> Result<()> {
        self.end_stripe()?;
        let compression = self.encoding.compression;
        let postscript = proto::PostScript {
            compression: Some(compression.into()),
            compression_block_size: (compression != CompressionKind::None).then_some(CHUNK_BYTES as u64),
            version: FORMAT_VERSION.into(),
            writer_version: Some(UNKNOWN_WRITER),
            magic: Some(MAGIC.to_owned()),
            ..Default::default()
        };
        self.file.append(&Tail { stripe_statistics: Vec::new(), footer: self.footer, postscript }.encode())
    }
}
