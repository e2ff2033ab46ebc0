//! The compressors that text files may have been through.

use std::io::{self, BufReader, Read, Write};

use crate::error::{Class, Error, Result};
use crate::formats::Options;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Compression {
    Gzip,
    Bzip2,
    Zstd,
}

impl Compression {
    /// Reads `compression`, which only matters when writing.
    pub fn from_options(options: &Options) -> Result<Option<Self>> {
        let name = options.get("compression").or(options.get("codec")).unwrap_or("none");
        match name.to_ascii_lowercase().as_str() {
            "none" | "uncompressed" => Ok(None),
            "gzip" | "org.apache.hadoop.io.compress.gzipcodec" => Ok(Some(Self::Gzip)),
            "bzip2" | "org.apache.hadoop.io.compress.bzip2codec" => Ok(Some(Self::Bzip2)),
            "zstd" | "org.apache.hadoop.io.compress.zstandardcodec" => Ok(Some(Self::Zstd)),
            _ => Err(Error::new(
                Class::CODEC_NOT_AVAILABLE,
                format!("text cannot be compressed with '{name}'"),
            )
            .with_hint("use none, gzip, bzip2 or zstd")),
        }
    }

    /// Recognizes a compressed file by its first ten bytes.
    pub fn of_content(start: &[u8]) -> Option<Self> {
        match start {
            [0x1F, 0x8B, ..] => Some(Self::Gzip),
            [b'B', b'Z', b'h', _, rest @ ..]
                if rest.starts_with(b"1AY&SY") || rest.starts_with(b"\x17rE8") =>
            {
                Some(Self::Bzip2)
            }
            [0x28, 0xB5, 0x2F, 0xFD, ..] | [0x50..=0x5F, 0x2A, 0x4D, 0x18, ..] => Some(Self::Zstd),
            _ => None,
        }
    }

    pub fn extension(self) -> &'static str {
        match self {
            Self::Gzip => "gz",
            Self::Bzip2 => "bz2",
            Self::Zstd => "zst",
        }
    }

    pub fn decompress(self, input: Box<dyn Read>) -> io::Result<Box<dyn Read>> {
        let input = BufReader::with_capacity(64 << 10, input);
        Ok(match self {
            Self::Gzip => Box::new(flate2::bufread::MultiGzDecoder::new(input)),
            Self::Bzip2 => Box::new(bzip2::bufread::MultiBzDecoder::new(input)),
            Self::Zstd => Box::new(zstd::Decoder::with_buffer(input)?),
        })
    }

    /// A complete stream. In all three formats, streams laid end to end read as one.
    pub fn compress(self, bytes: &[u8]) -> io::Result<Vec<u8>> {
        match self {
            Self::Gzip => {
                let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
                encoder.write_all(bytes)?;
                encoder.finish()
            }
            Self::Bzip2 => {
                let mut encoder = bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::default());
                encoder.write_all(bytes)?;
                encoder.finish()
            }
            Self::Zstd => zstd::bulk::compress(bytes, zstd::DEFAULT_COMPRESSION_LEVEL),
        }
    }
}
