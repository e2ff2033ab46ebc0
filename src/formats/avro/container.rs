//! Avro's files: a header, and then blocks of records, each followed by the header's sync marker.

use std::io::{self, Read, Write};
use std::sync::Arc;

use super::encode::encoder;
use super::input::{Input, Malformed, write_bytes, write_long};
use super::resolve::Matching;
use super::spark_types::schema_of;
use super::{Schema, given_schema};
use crate::error::{Class, Error, Result};
use crate::formats::Options;
use crate::formats::write::BlockEncoder;
use crate::hash::HashMap;
use crate::storage::DataFile;
use crate::types::{Field, Type};
use crate::vector::{Batch, arrays};

const MAGIC: &[u8] = b"Obj\x01";
const SCHEMA_KEY: &str = "avro.schema";
const CODEC_KEY: &str = "avro.codec";
/// Spark takes dates in the files of its later versions as they stand, whatever its settings.
const SPARK_VERSION: (&str, &str) = ("org.apache.spark.version", "4.3.0");

pub const SYNC_BYTES: usize = 16;
/// The most that a block's count of records and its size can take.
pub const BLOCK_HEADER_BYTES: u64 = 20;
const MAX_HEADER_BYTES: u64 = 64 << 20;
const MAX_BLOCK_BYTES: usize = 1 << 30;
/// When a block that is being written is ended.
const BLOCK_BYTES: usize = 256 << 10;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Codec {
    None,
    Deflate,
    Snappy,
    Bzip2,
    Xz,
    Zstandard,
}

const CODECS: [(&str, Codec); 6] = [
    ("null", Codec::None),
    ("deflate", Codec::Deflate),
    ("snappy", Codec::Snappy),
    ("bzip2", Codec::Bzip2),
    ("xz", Codec::Xz),
    ("zstandard", Codec::Zstandard),
];

impl Codec {
    fn named(name: &str) -> Option<(&'static str, Self)> {
        CODECS.into_iter().find(|(known, _)| known.eq_ignore_ascii_case(name))
    }

    /// Puts the content of a block in `out`.
    pub fn decompress(self, block: &[u8], out: &mut Vec<u8>) -> io::Result<()> {
        let too_large = || io::Error::other("a block is larger than 1 GiB");
        out.clear();
        let stream: Box<dyn Read> = match self {
            Self::None => Box::new(block),
            Self::Deflate => Box::new(flate2::bufread::DeflateDecoder::new(block)),
            Self::Bzip2 => Box::new(bzip2::bufread::BzDecoder::new(block)),
            Self::Xz => Box::new(liblzma::bufread::XzDecoder::new(block)),
            Self::Zstandard => Box::new(zstd::Decoder::with_buffer(block)?),
            Self::Snappy => {
                let (block, checksum) = block.split_last_chunk().ok_or(io::ErrorKind::UnexpectedEof)?;
                let length =
                    Some(snap::raw::decompress_len(block)?).filter(|&length| length <= MAX_BLOCK_BYTES);
                out.resize(length.ok_or_else(too_large)?, 0);
                snap::raw::Decoder::new().decompress(block, out)?;
                let is_sound = crc32fast::hash(out).to_be_bytes() == *checksum;
                return if is_sound { Ok(()) } else { Err(io::Error::other("a block fails its checksum")) };
            }
        };
        let length = stream.take(MAX_BLOCK_BYTES as u64 + 1).read_to_end(out)?;
        if length > MAX_BLOCK_BYTES { Err(too_large()) } else { Ok(()) }
    }

    fn compress(self, bytes: &[u8]) -> io::Result<Vec<u8>> {
        let drained = |stream: &mut dyn Read| {
            let mut out = Vec::new();
            stream.read_to_end(&mut out).map(|_| out)
        };
        match self {
            Self::None => Ok(bytes.to_vec()),
            Self::Deflate => drained(&mut flate2::bufread::DeflateEncoder::new(bytes, Default::default())),
            Self::Bzip2 => drained(&mut bzip2::bufread::BzEncoder::new(bytes, Default::default())),
            Self::Xz => drained(&mut liblzma::bufread::XzEncoder::new(bytes, 6)),
            Self::Zstandard => zstd::bulk::compress(bytes, zstd::DEFAULT_COMPRESSION_LEVEL),
            Self::Snappy => {
                let mut out = snap::raw::Encoder::new().compress_vec(bytes)?;
                out.write_all(&crc32fast::hash(bytes).to_be_bytes()).map(|()| out)
            }
        }
    }
}

type Notes = HashMap<String, String>;

pub struct Header {
    pub schema: Schema,
    pub codec: Codec,
    pub notes: Notes,
    pub sync: [u8; SYNC_BYTES],
    /// Where the first block starts.
    pub length: u64,
}

impl Header {
    pub fn read(file: &Arc<DataFile>) -> Result<Self> {
        let open = file.open()?;
        let mut guess = 16 << 10;
        let (notes, sync, length) = loop {
            let bytes = open.read_range(0..open.size().min(guess))?;
            let mut input =
                Input(bytes.strip_prefix(MAGIC).ok_or_else(|| file.damaged("it is not an Avro file"))?);
            match Self::notes_and_sync(&mut input) {
                Ok((notes, sync)) => break (notes, sync, (bytes.len() - input.0.len()) as u64),
                Err(_) if guess < open.size().min(MAX_HEADER_BYTES) => guess *= 8,
                Err(cause) => return Err(file.damaged(format!("in its header, {cause}"))),
            }
        };
        let codec = notes.get(CODEC_KEY).map_or("null", String::as_str);
        let (_, codec) =
            Codec::named(codec).ok_or_else(|| file.damaged(format!("its codec {codec:?} is unknown")))?;
        let schema = Schema::parse(notes.get(SCHEMA_KEY).map_or("", String::as_str));
        let schema = schema.map_err(|error| {
            if error.is(Class::INVALID_SCHEMA) { file.damaged(error.message()) } else { error }
        })?;
        Ok(Self { schema, codec, notes, sync, length })
    }

    fn notes_and_sync(input: &mut Input<'_>) -> Result<(Notes, [u8; SYNC_BYTES]), Malformed> {
        let mut notes = Notes::default();
        input.items(|input| {
            let mut text = || input.bytes(None).map(|bytes| String::from_utf8_lossy(bytes).into_owned());
            notes.insert(text()?, text()?);
            Ok(())
        })?;
        Ok((notes, input.array()?))
    }
}

/// By the first block.
pub fn rows_per_byte(file: &Arc<DataFile>) -> Result<f64> {
    let start = Header::read(file)?.length;
    let bytes = file.open()?.read_range(start..file.size().min(start + BLOCK_HEADER_BYTES))?;
    let mut input = Input(&bytes);
    let (rows, size) = (input.length().unwrap_or(0), input.length().unwrap_or(0));
    Ok(rows as f64 / size.saturating_add(start as usize) as f64)
}

pub struct AvroEncoder {
    row: Type,
    schema: Schema,
    schema_text: String,
    matching: Matching,
    codec_name: &'static str,
    codec: Codec,
    sync: [u8; SYNC_BYTES],
}

impl AvroEncoder {
    pub fn new(fields: &[Field], options: &Options) -> Result<Self> {
        let row = Type::Struct(fields.into());
        given_schema(options)?;
        let name = options.get("recordName").unwrap_or("topLevelRecord");
        let namespace = options.get("recordNamespace").unwrap_or_default();
        let schema_text = match options.get("avroSchema") {
            Some(text) => text.to_owned(),
            None => schema_of(&row.clone().into_nullable(), false, name, namespace)?.to_string(),
        };
        let wanted = options.get("compression").unwrap_or("snappy");
        let is_plain = ["uncompressed", "none"].iter().any(|name| name.eq_ignore_ascii_case(wanted));
        let (codec_name, codec) = Codec::named(if is_plain { "null" } else { wanted }).ok_or_else(|| {
            Error::new(Class::CODEC_NOT_AVAILABLE, format!("Avro cannot be compressed with '{wanted}'"))
                .with_hint("use snappy, deflate, zstandard, bzip2, xz or uncompressed")
        })?;
        let (schema, matching) = (Schema::parse(&schema_text)?, Matching::from_options(options)?);
        drop(encoder(&arrow::array::new_empty_array(&row.to_arrow()), &row, &schema, matching)?);
        Ok(Self {
            row,
            schema,
            schema_text,
            matching,
            codec_name,
            codec,
            sync: fastrand::u128(..).to_le_bytes(),
        })
    }
}

impl BlockEncoder for AvroEncoder {
    fn extension(&self) -> String {
        if self.codec == Codec::None { "avro".to_owned() } else { format!("{}.avro", self.codec_name) }
    }

    fn header(&self) -> Result<Vec<u8>> {
        let mut bytes = MAGIC.to_vec();
        let notes = [(SCHEMA_KEY, &*self.schema_text), (CODEC_KEY, self.codec_name), SPARK_VERSION];
        write_long(&mut bytes, notes.len() as i64);
        for (key, value) in notes {
            write_bytes(&mut bytes, key.as_bytes());
            write_bytes(&mut bytes, value.as_bytes());
        }
        write_long(&mut bytes, 0);
        bytes.extend(self.sync);
        Ok(bytes)
    }

    fn encode(&self, batch: &Batch) -> Result<Vec<u8>> {
        let rows = arrays::structure(batch.to_arrays()?, None, batch.rows, &self.row.to_arrow())?;
        let write = encoder(&rows, &self.row, &self.schema, self.matching)?;
        let (mut bytes, mut block, mut first_row) = (Vec::new(), Vec::new(), 0);
        for row in 0..batch.rows {
            write(&mut block, row)?;
            if block.len() >= BLOCK_BYTES || row + 1 == batch.rows {
                write_long(&mut bytes, (row + 1 - first_row) as i64);
                write_bytes(
                    &mut bytes,
                    &self.codec.compress(&block).map_err(|error| Error::internal(error.to_string()))?,
                );
                bytes.extend(self.sync);
                block.clear();
                first_row = row + 1;
            }
        }
        Ok(bytes)
    }
}
