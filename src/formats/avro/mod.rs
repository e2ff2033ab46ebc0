//! Avro: files, and the single values of `from_avro` and `to_avro`.
//!
//! The encoding is done here and not by arrow-avro, which lacks what Spark does with it: unions as structs
//! or as widened numbers, reading by a table's columns in any letter case, writing to a given schema's
//! unions, and going on past a bad value.

mod builder;
mod container;
mod decode;
mod encode;
mod input;
mod map_order;
mod resolve;
mod scan;
mod schema;
mod spark_types;
mod value;

use std::sync::Arc;

pub use container::AvroEncoder;
pub use schema::Schema;
pub use value::{ValueReader, ValueWriter};

use self::container::Header;
use self::resolve::Matching;
use super::defaults::Defaults;
use super::parquet::{CalendarOptions, files_to_infer_from, infer_from_each};
use super::{FileMorsels, FileScan, Opening, Options, Reader};
use crate::error::{Class, Error, Result};
use crate::storage::DataFile;
use crate::types::{Field, Type};

#[derive(Debug)]
struct AvroReader {
    fields: Vec<Field>,
    defaults: Defaults,
    /// `avroSchema`, whose defaults and aliases fit older files to the columns.
    expected: Option<Schema>,
    matching: Matching,
    calendars: CalendarOptions,
}

pub fn open(opening: &Opening<'_>) -> Result<Arc<dyn Reader>> {
    let options = opening.options;
    let expected = given_schema(options)?;
    let fields = match (opening.fields, &expected) {
        (Some(fields), _) => fields.to_vec(),
        (None, Some(expected)) => columns(expected)?,
        (None, None) => {
            let files = files_to_infer_from(opening);
            infer_from_each(opening, &files, opening.detect, |file| {
                columns(&Header::read(&files[file])?.schema)
            })?
        }
    };
    if options.flag("ignoreExtension")? == Some(false) {
        return Err(
            Error::unsupported("`ignoreExtension` = false").with_hint("set pathGlobFilter to '*.avro'")
        );
    }
    for key in ["recordName", "recordNamespace"] {
        options.get(key);
    }
    Ok(Arc::new(AvroReader {
        defaults: Defaults::new(&fields, opening.defaults)?,
        fields,
        expected,
        matching: Matching::from_options(options)?,
        calendars: CalendarOptions::new(options, &opening.semantics.zone)?,
    }))
}

/// Reads `avroSchema`, and refuses the options that would give a schema other types than skiff does.
pub fn given_schema(options: &Options) -> Result<Option<Schema>> {
    if options.get("avroSchemaUrl").is_some() {
        return Err(
            Error::unsupported("the option `avroSchemaUrl`").with_hint("give the schema as `avroSchema`")
        );
    }
    if options.flag("enableStableIdentifiersForUnionType")? == Some(true) {
        return Err(Error::unsupported("the option `enableStableIdentifiersForUnionType`"));
    }
    options.get("avroSchema").map(Schema::parse).transpose()
}

fn columns(schema: &Schema) -> Result<Vec<Field>> {
    match schema.spark_type().into_nullable() {
        Type::Struct(fields) => Ok(fields.to_vec()),
        other => Err(Error::new(
            Class::UNABLE_TO_INFER_SCHEMA,
            format!("the Avro rows are {other}, and not records"),
        )),
    }
}

impl Reader for AvroReader {
    fn fields(&self) -> &[Field] {
        &self.fields
    }

    fn estimate_rows(&self, files: &[Arc<DataFile>]) -> u64 {
        super::format::rows_like_largest(files, container::rows_per_byte)
    }

    fn scan(self: Arc<Self>, scan: FileScan) -> Result<Box<dyn FileMorsels>> {
        Ok(Box::new(scan::AvroScan::new(self, scan)?))
    }
}
