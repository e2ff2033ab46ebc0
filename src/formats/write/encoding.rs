//! Writes batches to one file, in any format.

use std::fs::File;
use std::io::{self, Write};
use std::path::PathBuf;
use std::sync::Arc;

use super::parquet::{ParquetEncoding, ParquetFile};
use crate::error::{Class, Error, Result};
#[cfg(feature = "orc")]
use crate::formats::orc;
use crate::formats::registry::entry;
use crate::formats::{FileFormat, Options};
use crate::storage::cannot_write;
use crate::types::{Field, Semantics, Type};
use crate::vector::Batch;

/// Refuses columns that `format` cannot hold.
pub fn check_types(format: FileFormat, fields: &[Field]) -> Result<()> {
    let is_refused =
        |ty: &Type| matches!(ty, Type::Struct(members) if members.is_empty()) || !(entry(format).holds)(ty);
    fields.iter().find(|field| field.ty.contains(&is_refused)).map_or(Ok(()), |Field { name, ty, .. }| {
        let message = format!("{format} files cannot hold the column `{name}` of type {ty}");
        Err(Error::new(Class::UNSUPPORTED_DATA_TYPE_FOR_DATASOURCE, message))
    })
}

/// Refuses the keys that ask for Parquet's encryption, since the files would be written as plain text.
pub fn check_not_encrypted<'a>(mut keys: impl Iterator<Item = &'a str>) -> Result<()> {
    let asks_for_encryption = |key: &&str| {
        let key = key.to_ascii_lowercase();
        let key = key.strip_prefix("spark.hadoop.").unwrap_or(&key);
        key.starts_with("parquet.encryption.") || key.starts_with("parquet.crypto.")
    };
    keys.find(asks_for_encryption)
        .map_or(Ok(()), |key| Err(Error::unsupported(format!("encrypting Parquet files, as `{key}` asks,"))))
}

/// A format whose files are a header, any number of batches that are encoded one by one, and a trailer.
pub trait BlockEncoder: Send + Sync {
    fn extension(&self) -> String;

    fn header(&self) -> Result<Vec<u8>>;

    fn encode(&self, batch: &Batch) -> Result<Vec<u8>>;

    fn trailer(&self) -> Result<Vec<u8>> {
        Ok(Vec::new())
    }
}

/// A format with its columns and options settled.
pub enum Encoding {
    Parquet(Box<ParquetEncoding>),
    #[cfg(feature = "orc")]
    Orc(Arc<orc::OrcEncoding>),
    Blocks(Arc<dyn BlockEncoder>),
}

impl Encoding {
    pub fn new(
        format: FileFormat,
        fields: &[Field],
        options: &Options,
        semantics: &Semantics,
    ) -> Result<Self> {
        check_types(format, fields)?;
        let stored = |field: &Field| {
            field.with_type(field.ty.without_lengths().without_collations()).with_nullable(true)
        };
        let fields: Vec<_> = fields.iter().map(stored).collect();
        (entry(format).encoding)(&fields, options, semantics)
    }

    pub(in crate::formats) fn parquet(
        fields: &[Field],
        options: &Options,
        semantics: &Semantics,
    ) -> Result<Self> {
        Ok(Self::Parquet(Box::new(ParquetEncoding::new(fields, options, &semantics.zone)?)))
    }

    /// The end of a file's name, such as `snappy.parquet` or `csv.gz`.
    pub fn extension(&self) -> String {
        match self {
            Self::Parquet(encoding) => encoding.extension().to_owned(),
            #[cfg(feature = "orc")]
            Self::Orc(encoding) => encoding.extension().to_owned(),
            Self::Blocks(encoder) => encoder.extension(),
        }
    }

    /// Starts a file that does not exist yet.
    pub fn create(&self, path: PathBuf) -> Result<OutputFile> {
        File::create_new(&path).map_err(cannot_write(&path))?;
        let mut file = Appender(path);
        Ok(match self {
            Self::Parquet(encoding) => OutputFile::Parquet(Box::new(encoding.start(file)?)),
            #[cfg(feature = "orc")]
            Self::Orc(encoding) => OutputFile::Orc(Box::new(encoding.start(file)?)),
            Self::Blocks(encoder) => {
                file.append(&encoder.header()?)?;
                OutputFile::Blocks(encoder.clone(), file)
            }
        })
    }
}

pub enum OutputFile {
    Parquet(Box<ParquetFile>),
    #[cfg(feature = "orc")]
    Orc(Box<orc::OrcFile>),
    Blocks(Arc<dyn BlockEncoder>, Appender),
}

impl OutputFile {
    pub fn write(&mut self, batch: &Batch) -> Result<()> {
        match self {
            Self::Parquet(file) => file.write(batch),
            #[cfg(feature = "orc")]
            Self::Orc(file) => file.write(batch),
            Self::Blocks(encoder, file) => file.append(&encoder.encode(batch)?),
        }
    }

    /// Gives up the memory of the rows so far.
    pub fn flush(&mut self) -> Result<()> {
        match self {
            Self::Parquet(file) => file.end_row_group(),
            #[cfg(feature = "orc")]
            Self::Orc(file) => file.end_stripe(),
            Self::Blocks(..) => Ok(()),
        }
    }

    pub fn finish(self) -> Result<()> {
        match self {
            Self::Parquet(file) => file.finish(),
            #[cfg(feature = "orc")]
            Self::Orc(file) => file.finish(),
            Self::Blocks(encoder, mut file) => file.append(&encoder.trailer()?),
        }
    }
}

/// A file that is open only during each write, so that thousands can be under way at once.
pub struct Appender(pub PathBuf);

impl Appender {
    pub fn append(&mut self, bytes: &[u8]) -> Result<()> {
        self.write_all(bytes).map_err(cannot_write(&self.0))
    }
}

impl Write for Appender {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        File::options().append(true).open(&self.0)?.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
