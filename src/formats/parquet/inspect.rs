//! The table that `parquet_metadata` gives: what the footers say of each column in each row group.

use std::sync::Arc;

use arrow::datatypes::DataType;
use parquet::file::metadata::ColumnChunkMetaData;

use super::bounds::Domain;
use super::footer::Footer;
use super::footer_cache::FooterCache;
use super::schema::spark_type;
use crate::context::Context;
use crate::error::Result;
use crate::storage::DataFile;
use crate::table::MemoryTable;
use crate::types::text::{self, Style};
use crate::types::time::Zone;
use crate::types::{Field, Type};
use crate::vector::Value;

const COLUMNS: [(&str, Type); 16] = [
    ("column", Type::String),
    ("row_group", Type::Int),
    ("rows", Type::BigInt),
    ("type", Type::String),
    ("min", Type::String),
    ("max", Type::String),
    ("nulls", Type::BigInt),
    ("compressed_bytes", Type::BigInt),
    ("uncompressed_bytes", Type::BigInt),
    ("physical_type", Type::String),
    ("compression", Type::String),
    ("encodings", Type::String),
    ("has_bloom_filter", Type::Boolean),
    ("has_page_index", Type::Boolean),
    ("file", Type::String),
    ("created_by", Type::String),
];

/// A row for each column chunk of `files`. Timestamps are shown in `zone`.
pub fn column_chunks(files: &[Arc<DataFile>], zone: &Zone, context: &Context) -> Result<MemoryTable> {
    let files: Vec<_> = files.iter().filter(|file| file.size() > 0).cloned().collect();
    let footers = FooterCache::of(context);
    let load = footers.loader(&files);
    let rows = context.parallel(files.len(), |file| rows_of(&*load(file)?, zone))?.concat();
    MemoryTable::of_values(COLUMNS.map(|(name, ty)| Field::new(name, ty)).into(), &rows)
}

fn rows_of(footer: &Footer, zone: &Zone) -> Result<Vec<Vec<Value>>> {
    let mut leaves = Vec::new();
    footer.columns.iter().for_each(|column| push_leaves(column.data_type(), &mut leaves));
    let file = Value::from(footer.file.to_string().as_str());
    let created_by = Value::from(footer.metadata.file_metadata().created_by());
    let mut rows = Vec::new();
    for (number, group) in footer.metadata.row_groups().iter().enumerate() {
        for (leaf, (chunk, stored)) in group.columns().iter().zip(&leaves).enumerate() {
            let ty = spark_type(stored, false);
            let ends = ty
                .as_ref()
                .and_then(|ty| Some((ty, Domain::new(footer, leaf, stored, ty, false).rough_ends(chunk)?)));
            let [min, max] = match ends {
                Some((ty, (min, max))) => [as_text(&min, ty, zone)?, as_text(&max, ty, zone)?],
                None => [Value::Null, Value::Null],
            };
            let nulls = chunk.statistics().and_then(|statistics| statistics.null_count_opt());
            rows.push(vec![
                chunk.column_path().string().as_str().into(),
                Value::Integer(number as i64),
                Value::Integer(group.num_rows()),
                ty.map(|ty| ty.to_string()).as_deref().into(),
                min,
                max,
                nulls.map_or(Value::Null, |nulls| Value::Integer(nulls as i64)),
                Value::Integer(chunk.compressed_size()),
                Value::Integer(chunk.uncompressed_size()),
                chunk.column_type().to_string().as_str().into(),
                codec(chunk).as_str().into(),
                encodings(chunk).as_str().into(),
                Value::Boolean(chunk.bloom_filter_offset().is_some()),
                Value::Boolean(chunk.column_index_offset().is_some()),
                file.clone(),
                created_by.clone(),
            ]);
        }
    }
    Ok(rows)
}

fn push_leaves<'a>(stored: &'a DataType, leaves: &mut Vec<&'a DataType>) {
    match stored {
        DataType::List(inner) | DataType::Map(inner, _) => push_leaves(inner.data_type(), leaves),
        DataType::Struct(members) => {
            members.iter().for_each(|member| push_leaves(member.data_type(), leaves))
        }
        _ => leaves.push(stored),
    }
}

fn as_text(value: &Value, ty: &Type, zone: &Zone) -> Result<Value> {
    let mut out = String::new();
    text::write_value(&mut out, &value.to_array(&ty.to_arrow())?, 0, ty, Style::Show, zone);
    Ok(out.as_str().into())
}

/// A footer does not record the level, so the crate's default for it is left out.
fn codec(chunk: &ColumnChunkMetaData) -> String {
    chunk.compression().to_string().split('(').next().unwrap_or_default().to_owned()
}

fn encodings(chunk: &ColumnChunkMetaData) -> String {
    chunk.encodings().map(|encoding| encoding.to_string()).collect::<Vec<_>>().join(", ")
}
