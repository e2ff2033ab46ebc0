//! Writes Parquet files that Spark reads back with the same types.

mod chunk;
mod dialect;
mod file;
mod hybrid;
mod pages;
mod summary;
mod values;

use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch, new_empty_array};
use arrow::datatypes::{Schema, SchemaRef};
use parquet::arrow::arrow_writer::ArrowWriterOptions;
use parquet::arrow::{ArrowSchemaConverter, ArrowWriter};
use parquet::basic::Compression;
use parquet::file::metadata::KeyValue;
use parquet::file::properties::WriterProperties;
use parquet::schema::types::SchemaDescriptor;
use serde_json::json;

use self::dialect::ParquetDialect;
use self::file::Gathering;
pub use self::file::ParquetFile;
use super::encoding::Appender;
use super::variant;
use crate::error::{Error, Result};
use crate::formats::{Options, stored_names};
use crate::storage::cannot_write;
use crate::types::time::Zone;
use crate::types::{Field, Type, cast};
use crate::vector::arrays;

/// Where Spark looks for what Parquet's own types do not say, such as that a number is an interval.
pub const SPARK_SCHEMA_KEY: &str = "org.apache.spark.sql.parquet.row.metadata";

pub struct ParquetEncoding {
    types: Arc<[Type]>,
    schema: SchemaRef,
    /// Like `schema`, with the names and ids that the columns have in the file.
    file_schema: SchemaDescriptor,
    properties: WriterProperties,
    compression: Compression,
    extension: &'static str,
    dialect: Option<ParquetDialect>,
}

impl ParquetEncoding {
    pub fn new(fields: &[Field], options: &Options, zone: &Zone) -> Result<Self> {
        let expected = "snappy, zstd, gzip, lz4, brotli or none";
        let named = options.parse_with("compression", expected, codec)?;
        let (compression, extension) = named.unwrap_or((Compression::SNAPPY, "snappy.parquet"));
        let renamed = stored_names::renamed(fields);
        let with_ids = |field: &Field| stored_names::with_ids(&field.with_type(stored_type(&field.ty)));
        let in_file: Vec<_> = renamed.iter().map(with_ids).collect();
        let spark_schema = spark_type(&Type::Struct(renamed.into())).to_string();
        let properties = WriterProperties::builder()
            .set_compression(compression)
            .set_key_value_metadata(Some(vec![KeyValue::new(SPARK_SCHEMA_KEY.to_owned(), spark_schema)]))
            .build();
        let column = |field: &Field| {
            let no_rows = variant::split(&new_empty_array(&stored_type(&field.ty).to_arrow()), &field.ty)?;
            Ok(arrow::datatypes::Field::new(field.name.as_str(), no_rows.data_type().clone(), true))
        };
        let schema = Arc::new(Schema::new(fields.iter().map(column).collect::<Result<Vec<_>>>()?));
        let file_schema = if fields.iter().any(|field| field.ty.contains(&variant::is_variant)) {
            variant::annotated(&schema)
        } else {
            ArrowSchemaConverter::new().convert(&Schema::new(in_file))
        };
        Ok(Self {
            types: fields.iter().map(|field| field.ty.clone()).collect(),
            schema,
            file_schema: file_schema.map_err(|error| Error::internal(error.to_string()))?,
            properties,
            compression,
            extension,
            dialect: ParquetDialect::new(options, zone)?,
        })
    }

    pub fn extension(&self) -> &'static str {
        self.extension
    }

    pub fn start(&self, file: Appender) -> Result<ParquetFile> {
        let path = file.0.clone();
        let options =
            ArrowWriterOptions::new().with_properties(self.properties.clone()).with_skip_arrow_metadata(true);
        let file_schema = self.file_schema.clone();
        let (layout, schema) = match &self.dialect {
            Some(dialect) => (
                dialect.working_schema(&file_schema).map_err(cannot_write(&path))?,
                dialect.batch(RecordBatch::new_empty(self.schema.clone()))?.schema(),
            ),
            None => (file_schema.clone(), self.schema.clone()),
        };
        let mut writer = ArrowWriter::try_new_with_options(
            Gathering::new(file),
            schema,
            options.with_parquet_schema(layout),
        )
        .map_err(cannot_write(&path))?;
        for note in self.dialect.iter().flat_map(ParquetDialect::notes) {
            writer.append_key_value_metadata(note);
        }
        let dialect = self.dialect.clone().map(|dialect| (dialect, file_schema));
        let (writer, factory) = writer.into_serialized_writer().map_err(cannot_write(&path))?;
        Ok(ParquetFile {
            writer,
            factory,
            compression: self.compression,
            types: self.types.clone(),
            schema: self.schema.clone(),
            dialect,
            row_group: None,
        })
    }
}

fn codec(name: &str) -> Option<(Compression, &'static str)> {
    Some(match name.to_ascii_lowercase().as_str() {
        "none" | "uncompressed" => (Compression::UNCOMPRESSED, "parquet"),
        "snappy" => (Compression::SNAPPY, "snappy.parquet"),
        "zstd" => (Compression::ZSTD(Default::default()), "zstd.parquet"),
        "gzip" => (Compression::GZIP(Default::default()), "gz.parquet"),
        "brotli" => (Compression::BROTLI(Default::default()), "br.parquet"),
        // The format deprecates its first LZ4 codec, which readers frame in different ways.
        "lz4" | "lz4_raw" => (Compression::LZ4_RAW, "lz4raw.parquet"),
        _ => return None,
    })
}

/// Spark stores intervals as plain integers.
fn stored_type(ty: &Type) -> Type {
    match ty {
        Type::YearMonth(_) => Type::Int,
        Type::DayTime(_) => Type::BigInt,
        _ if ty.is_nested() => ty.with_parts(ty.parts().into_iter().map(stored_type).collect()),
        _ => ty.clone(),
    }
}

fn stored(array: &ArrayRef, ty: &Type) -> Result<ArrayRef> {
    let nulls = || array.nulls().cloned();
    match ty {
        _ if !ty.contains(&Type::is_ansi_interval) => Ok(array.clone()),
        Type::YearMonth(_) => {
            Ok(arrays::from_native(arrays::native::<i32>(array).to_vec(), nulls(), &Type::Int.to_arrow()))
        }
        Type::DayTime(_) => {
            Ok(arrays::from_native(arrays::native::<i64>(array).to_vec(), nulls(), &Type::BigInt.to_arrow()))
        }
        _ => cast::map_parts(array, &stored_type(ty), &mut |index, part| stored(part, ty.parts()[index])),
    }
}

/// A type in the JSON form that Spark keeps in a footer.
fn spark_type(ty: &Type) -> serde_json::Value {
    match ty {
        Type::TinyInt => "byte".into(),
        Type::SmallInt => "short".into(),
        Type::Int => "integer".into(),
        Type::BigInt => "long".into(),
        Type::Array(element) => {
            json!({"type": "array", "elementType": spark_type(element), "containsNull": true})
        }
        Type::Map(key, value) => {
            json!({"type": "map", "keyType": spark_type(key), "valueType": spark_type(value), "valueContainsNull": true})
        }
        Type::Struct(fields) => {
            let field = |field: &Field| json!({"name": *field.name, "type": spark_type(&field.ty), "nullable": true, "metadata": {}});
            json!({"type": "struct", "fields": fields.iter().map(field).collect::<Vec<_>>()})
        }
        other => other.to_string().into(),
    }
}
