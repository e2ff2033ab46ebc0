//! Writes batches to one file, in any format.

use std::fs::File;
use std::io::{self, Write};
use std::path::PathBuf;
use std::sync::Arc;

use super::parquet::{ParquetEncoding, ParquetFile};
use crate::error::{Class, Error, Result};
use crate::formats::{FileFormat, Options, text};
use crate::storage::cannot_write;
use crate::types::{Field, Semantics, Type};
use crate::vector::Batch;

/// Refuses columns that `format` cannot hold.
pub fn check_types(format: FileFormat, fields: &[Field]) -> Result<()> {
    let is_refused = |ty: &Type| match ty {
        Type::CalendarInterval => format != FileFormat::Json,
        Type::Struct(members) if members.is_empty() => true,
        other => other.is_nested() && format == FileFormat::Csv,
    };
    fields.iter().find(|field| field.ty.contains(&is_refused)).map_or(Ok(()), |Field { name, ty, .. }| {
        let message = format!("a {format} file cannot hold the column `{name}` of type {ty}");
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

/// A format with its columns and options settled.
pub enum Encoding {
    Parquet(Box<ParquetEncoding>),
    Text(Arc<text::Encoder>),
}

impl Encoding {
    pub fn new(
        format: FileFormat,
        fields: &[Field],
        options: &Options,
        semantics: &Semantics,
    ) -> Result<Self> {
        check_types(format, fields)?;
        let fields: Vec<_> =
            fields.iter().map(|field| Field::new(field.name.clone(), field.ty.without_lengths())).collect();
        Ok(match format {
            FileFormat::Parquet => Self::Parquet(Box::new(ParquetEncoding::new(&fields, options)?)),
            _ => Self::Text(Arc::new(text::Encoder::new(format, &fields, options, semantics)?)),
        })
    }

    /// The end of a file's name, such as `snappy.parquet` or `csv.gz`.
    pub fn extension(&self) -> String {
        match self {
            Self::Parquet(encoding) => encoding.extension().to_owned(),
            Self::Text(encoder) => encoder.extension(),
        }
    }

    /// Starts a file that does not exist yet.
    pub fn create(&self, path: PathBuf) -> Result<OutputFile> {
        File::create_new(&path).map_err(cannot_write(&path))?;
        let mut file = Appender(path);
        Ok(match self {
            Self::Parquet(encoding) => OutputFile::Parquet(Box::new(encoding.start(file)?)),
            Self::Text(encoder) => {
                file.append(&encoder.header()?)?;
                OutputFile::Text(encoder.clone(), file)
            }
        })
    }
}

pub enum OutputFile {
    Parquet(Box<ParquetFile>),
    Text(Arc<text::Encoder>, Appender),
}

impl OutputFile {
    pub fn write(&mut self, batch: &Batch) -> Result<()> {
        match self {
            Self::Parquet(file) => file.write(batch),
            Self::Text(encoder, file) => file.append(&encoder.encode(batch)?),
        }
    }

    /// Gives up the memory of the rows so far.
    pub fn flush(&mut self) -> Result<()> {
        if let Self::Parquet(file) = self { file.end_row_group() } else { Ok(()) }
    }

    pub fn finish(self) -> Result<()> {
        if let Self::Parquet(file) = self { file.finish() } else { Ok(()) }
    }
}

/// A file that is open only during each write, so that thousands can be under way at once.
pub struct Appender(pub PathBuf);

impl Appender {
    fn append(&mut self, bytes: &[u8]) -> Result<()> {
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
