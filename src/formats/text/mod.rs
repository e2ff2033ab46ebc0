//! CSV and JSON, in and out.
//!
//! The formats share all but their syntax. `split` cuts files into chunks of whole records, a
//! format locates the values of a batch of [`Records`], and `scan` converts those that a query
//! needs and deals with the bad ones. The JSON and CSV functions use the same parts.

mod charset;
mod chunk;
mod compression;
pub mod csv;
mod encoder;
mod faults;
mod formats;
pub mod json;
mod lines;
mod locale;
mod numbers;
mod options;
mod records;
mod scan;
mod spark_encoding;
mod split;
mod stream;
mod strings;
mod survey;

use std::sync::Arc;

pub use encoder::Encoder;
pub use records::Mode;

use super::defaults::Defaults;
use super::{FileFormat, Opening, Reader};
use crate::error::{Class, Error, Result};
use crate::storage::DataFile;
use crate::types::{Field, Type};

/// Reads the options, and infers the schema unless one is declared.
pub fn open(format: FileFormat, opening: &Opening<'_>) -> Result<Arc<dyn Reader>> {
    check_types(format, opening.fields.unwrap_or_default())?;
    let format: Box<dyn scan::TextFormat> = match format {
        FileFormat::Csv => Box::new(csv::Csv::open(opening)?),
        _ => Box::new(json::Json::open(opening)?),
    };
    let defaults = Defaults::new(&format.columns().fields, opening.defaults)?;
    Ok(Arc::new(scan::TextReader { format, defaults }))
}

/// Tells JSON from CSV by how a file begins, whatever its compression and encoding.
pub fn format_of(file: &Arc<DataFile>) -> Result<FileFormat> {
    let mut stream = stream::Stream::open(file, charset::Charset::Detected)?;
    stream.read(stream::HEAD)?;
    Ok(if json::looks_like_json(&stream.pending) { FileFormat::Json } else { FileFormat::Csv })
}

fn check_types(format: FileFormat, fields: &[Field]) -> Result<()> {
    let is_refused = |ty: &Type| format == FileFormat::Csv && (ty.is_nested() || *ty == Type::Void);
    let Some(Field { name, ty, .. }) = fields.iter().find(|field| is_refused(&field.ty)) else {
        return Ok(());
    };
    let message = format!("{format} files cannot hold the column `{name}` of type {ty}");
    Err(Error::new(Class::UNSUPPORTED_DATA_TYPE_FOR_DATASOURCE, message))
}
