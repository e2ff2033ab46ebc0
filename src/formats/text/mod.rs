//! The formats that are text, in and out: CSV, JSON, XML, plain lines and Hive's delimited rows.
//!
//! The formats share all but their syntax. `split` cuts files into chunks of whole records, a
//! format locates the values of a batch of [`Records`], and `scan` converts those that a query
//! needs and deals with the bad ones. The JSON, CSV and XML functions use the same parts.

mod charset;
mod chunk;
mod compression;
pub mod csv;
mod encoder;
mod faults;
mod formats;
mod hive;
pub mod json;
mod lines;
mod locale;
mod numbers;
mod options;
mod plain;
mod records;
mod scan;
mod spark_encoding;
mod split;
mod stream;
mod strings;
mod survey;
pub mod xml;

use std::sync::Arc;

pub use records::{Mode, malformed_record};

use super::defaults::Defaults;
use super::write::{Encoding, check_types as check_writable};
use super::{FileFormat, Opening, Options, Reader};
use crate::error::{Class, Error, Result};
use crate::storage::DataFile;
use crate::types::{Field, Semantics, Type};

/// Reads the options, and infers the schema unless one is declared.
pub fn open(format: FileFormat, opening: &Opening<'_>) -> Result<Arc<dyn Reader>> {
    check_types(format, opening.fields.unwrap_or_default())?;
    let format: Box<dyn scan::TextFormat> = match format {
        FileFormat::Csv if opening.options.get("singleVariantColumn").is_some() => {
            return Err(Error::unsupported("reading CSV as a VARIANT"));
        }
        FileFormat::Csv => Box::new(csv::Csv::open(opening)?),
        FileFormat::Xml => Box::new(xml::Xml::open(opening)?),
        FileFormat::Text => Box::new(plain::PlainText::open(opening)?),
        FileFormat::HiveText => Box::new(hive::HiveText::open(opening)?),
        _ => Box::new(json::Json::open(opening)?),
    };
    let defaults = Defaults::new(&format.columns().fields, opening.defaults)?;
    Ok(Arc::new(scan::TextReader { format, defaults }))
}

pub fn encoding(
    format: FileFormat,
    fields: &[Field],
    options: &Options,
    semantics: &Semantics,
) -> Result<Encoding> {
    Ok(Encoding::Blocks(Arc::new(encoder::Encoder::new(format, fields, options, semantics)?)))
}

/// Tells JSON from CSV by how a file begins, whatever its compression and encoding.
pub fn format_of(file: &Arc<DataFile>) -> Result<FileFormat> {
    let mut stream = stream::Stream::open(file, charset::Charset::Detected)?;
    stream.read(stream::HEAD)?;
    Ok(if json::looks_like_json(&stream.pending) { FileFormat::Json } else { FileFormat::Csv })
}

fn check_types(format: FileFormat, fields: &[Field]) -> Result<()> {
    if matches!(format, FileFormat::Text | FileFormat::HiveText) {
        return check_writable(format, fields);
    }
    let is_refused =
        |ty: &Type| format == FileFormat::Csv && (ty.is_nested() || matches!(ty, Type::Void | Type::Variant));
    let Some(Field { name, ty, .. }) = fields.iter().find(|field| is_refused(&field.ty)) else {
        return Ok(());
    };
    let message = format!("{format} files cannot hold the column `{name}` of type {ty}");
    Err(Error::new(Class::UNSUPPORTED_DATA_TYPE_FOR_DATASOURCE, message))
}
