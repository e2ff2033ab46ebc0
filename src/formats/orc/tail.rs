//! The end of an ORC file: the statistics of its stripes, its footer and its postscript.

use std::fmt::Display;
use std::io::Read;
use std::sync::Arc;

use bytes::Bytes;
use orc_prost::Message;
use orc_rust::compression::{Compression, Decompressor};
use orc_rust::proto::r#type::Kind;
use orc_rust::proto::{self, CalendarKind, CompressionKind, Footer, PostScript};
use orc_rust::reader::metadata::{FileMetadata, read_metadata};

use crate::context::catch_decoder_panic;
use crate::error::{Class, Error, Result};
use crate::storage::DataFile;

/// The id that the format's C++ library signs its files with.
const CPP_WRITER: u32 = 1;
/// How much of a file's end is read in the hope that it holds the whole tail.
const GUESS_BYTES: u64 = 16 << 10;
/// The header of a compressed chunk has 23 bits for its length.
const MAX_CHUNK_BYTES: u64 = 1 << 23;
/// No more than the chunks of any writer, by which a reader sizes its buffer.
const PLAIN_CHUNK_BYTES: usize = 4 << 10;
const MAX_FOOTER_BYTES: u64 = 1 << 30;
const MAX_DEPTH: usize = 100;
const DRAFT_VERSION: [u32; 2] = [1, 9999];

pub struct Tail {
    /// As stored, which may be compressed.
    pub stripe_statistics: Vec<u8>,
    pub footer: Footer,
    pub postscript: PostScript,
}

impl Tail {
    /// Reads the tail of `size` bytes, of which `last` gives so many from the end.
    pub fn read(size: u64, last: &dyn Fn(u64) -> Result<Vec<u8>>) -> Result<Self> {
        let not_orc = || fault("it is not an ORC file, or it is cut short");
        let mut bytes = last(size.min(GUESS_BYTES))?;
        let postscript_bytes = usize::from(bytes.pop().ok_or_else(not_orc)?);
        let start = bytes.len().checked_sub(postscript_bytes).ok_or_else(not_orc)?;
        let postscript = PostScript::decode(&bytes[start..]).map_err(|_| not_orc())?;
        let sections = postscript.footer_length().saturating_add(postscript.metadata_length());
        let total = sections.saturating_add(postscript_bytes as u64 + 1);
        if postscript.footer_length() == 0 || total > size {
            return Err(not_orc());
        }
        if postscript.compression_block_size() > MAX_CHUNK_BYTES {
            return Err(fault("its chunks are larger than the format allows"));
        }
        if sections > start as u64 {
            bytes = last(total)?;
            bytes.pop();
        }
        let end = bytes.len() - postscript_bytes;
        let (statistics, footer) =
            bytes[end - sections as usize..end].split_at(postscript.metadata_length() as usize);
        let footer = Footer::decode(&*decompress(Bytes::copy_from_slice(footer), codec_of(&postscript)?)?)
            .map_err(fault)?;
        Ok(Self { stripe_statistics: statistics.to_vec(), footer, postscript })
    }

    /// The bytes that end a file.
    pub fn encode(&self) -> Vec<u8> {
        let mut bytes = self.stripe_statistics.clone();
        bytes.extend(as_chunks(
            self.footer.encode_to_vec(),
            self.postscript.compression() != CompressionKind::None,
        ));
        let postscript = PostScript {
            metadata_length: Some(self.stripe_statistics.len() as u64),
            footer_length: Some((bytes.len() - self.stripe_statistics.len()) as u64),
            ..self.postscript.clone()
        };
        bytes.extend(postscript.encode_to_vec());
        bytes.push(postscript.encoded_len() as u8);
        bytes
    }

    fn to_metadata(&self) -> Result<FileMetadata> {
        read_metadata(&mut Bytes::from(self.encode())).map_err(fault)
    }
}

/// The crate tells a file's codec only along with its types, which it would follow unchecked.
fn codec_of(postscript: &PostScript) -> Result<Option<Compression>> {
    let root = proto::Type { kind: Some(Kind::Struct.into()), ..Default::default() };
    let footer = Footer { types: vec![root], ..Default::default() };
    let no_columns = Tail { stripe_statistics: Vec::new(), footer, postscript: postscript.clone() };
    Ok(no_columns.to_metadata()?.compression())
}

pub fn decompress(stored: Bytes, codec: Option<Compression>) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    Decompressor::new(stored, codec, Vec::new())
        .take(MAX_FOOTER_BYTES)
        .read_to_end(&mut bytes)
        .map_err(fault)?;
    Ok(bytes)
}

/// `bytes` as a file stores them. If it has a codec, they are chunks that are marked as not compressed.
pub fn as_chunks(bytes: Vec<u8>, has_codec: bool) -> Vec<u8> {
    if !has_codec {
        return bytes;
    }
    let mut stored = Vec::new();
    bytes.chunks(PLAIN_CHUNK_BYTES).for_each(|chunk| push_chunk(chunk, true, &mut stored));
    stored
}

pub fn push_chunk(chunk: &[u8], is_plain: bool, stored: &mut Vec<u8>) {
    stored.extend(&((chunk.len() as u32) << 1 | u32::from(is_plain)).to_le_bytes()[..3]);
    stored.extend(chunk);
}

/// What a scan needs to know of one file.
pub struct OrcFooter {
    pub metadata: FileMetadata,
    /// Each column's type, by its id. The first is a struct of the others.
    pub types: Vec<proto::Type>,
    /// Whether days before 1582 are counted by the Julian calendar.
    pub is_julian: bool,
    /// Grows with each fault that the format's writers have put right.
    pub writer_version: u32,
    /// Whether the C++ library wrote it, as it does for Arrow.
    pub is_from_cpp: bool,
}

impl OrcFooter {
    pub fn read(file: &Arc<DataFile>) -> Result<Self> {
        let open = file.open()?;
        let size = open.size();
        guard(file, || {
            let mut tail = Tail::read(size, &|count| open.read_range(size - count..size))?;
            if tail.footer.encryption.is_some() {
                return Err(Error::unsupported(format!("reading the encrypted ORC file {file}")));
            }
            let types = &mut tail.footer.types;
            if check_tree(types, 0, 0)? != types.len() || types[0].kind() != Kind::Struct {
                return Err(fault("its rows are not structs"));
            }
            // Hive 0.11 had one decimal type, which later readers take for this one.
            for ty in types.iter_mut().filter(|ty| ty.kind() == Kind::Decimal && ty.precision() == 0) {
                (ty.precision, ty.scale) = (Some(38), Some(10));
            }
            let types = types.clone();
            // The draft of ORC 2 stores a short decimal just as it does a long.
            if tail.postscript.version == DRAFT_VERSION {
                let is_short = |ty: &&mut proto::Type| ty.kind() == Kind::Decimal && ty.precision() <= 18;
                tail.footer.types.iter_mut().filter(is_short).for_each(|ty| ty.set_kind(Kind::Long));
            }
            Ok(Self {
                metadata: tail.to_metadata()?,
                is_julian: tail.footer.calendar() != CalendarKind::ProlepticGregorian,
                writer_version: tail.postscript.writer_version(),
                is_from_cpp: tail.footer.writer() == CPP_WRITER,
                types,
            })
        })
    }
}

/// Checks that types are numbered as a tree is walked, and gives the id after those below `id`.
fn check_tree(types: &[proto::Type], id: usize, depth: usize) -> Result<usize> {
    let ty = types.get(id).filter(|_| depth <= MAX_DEPTH);
    let ty = ty.ok_or_else(|| fault("its types are missing, or nested too deeply"))?;
    ty.subtypes.iter().try_fold(id + 1, |next, &part| match part as usize == next {
        true => check_tree(types, next, depth + 1),
        false => Err(fault("its types are out of order")),
    })
}

/// What is wrong with a file's content. [`guard`] adds the file's name.
pub fn fault(cause: impl Display) -> Error {
    Error::internal(cause.to_string())
}

/// Runs a decoder, naming the file if it fails. The crate's may panic on damaged bytes.
pub fn guard<T>(file: &DataFile, decode: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_decoder_panic(decode).map_err(|error| match error.is(Class::INTERNAL_ERROR) {
        true => file.explain(file.damaged(error.message())),
        false => error,
    })
}
