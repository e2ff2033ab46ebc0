//! The hidden column `_metadata`, which tells the file that a row came from.

use std::sync::Arc;
use std::time::UNIX_EPOCH;

use arrow::array::{ArrayRef, AsArray};
use percent_encoding::percent_decode_str;

use crate::error::Result;
use crate::storage::{DataFile, Location};
use crate::table::{METADATA_COLUMN, Usage};
use crate::types::{Field, Type};
use crate::vector::{Value, arrays};

/// The position of `row_index`, the one member that is not the same for all rows of a file.
const ROW_INDEX: usize = 6;

pub fn field(has_row_index: bool) -> Field {
    let members = [
        ("file_path", Type::String),
        ("file_name", Type::String),
        ("file_size", Type::BigInt),
        ("file_block_start", Type::BigInt),
        ("file_block_length", Type::BigInt),
        ("file_modification_time", Type::Timestamp),
        ("row_index", Type::BigInt),
    ];
    let members = members.into_iter().take(ROW_INDEX + usize::from(has_row_index));
    let members = members.map(|(name, ty)| Field::new(name, ty).with_nullable(false));
    Field::new(METADATA_COLUMN, Type::Struct(members.collect())).with_nullable(false)
}

pub fn reads_row_index(field: &Field, usage: &Usage) -> bool {
    match usage {
        Usage::Whole => field.ty.parts().len() > ROW_INDEX,
        Usage::Members(members) => members.contains_key(&ROW_INDEX),
    }
}

/// The column's value for each file, with no `row_index`. A file counts as one block, however it is divided.
pub fn values<'a>(field: &Field, files: impl Iterator<Item = &'a Arc<DataFile>>) -> Result<ArrayRef> {
    let value = |file: &Arc<DataFile>| {
        let uri = hadoop_uri(&file.location);
        let name = uri.rsplit('/').next().unwrap_or_default();
        let size = Value::Integer(file.size() as i64);
        let modified = Value::Integer(modification_time(file));
        Value::Nested(
            [uri.as_str().into(), name.into(), size.clone(), Value::Integer(0), size, modified].into(),
        )
    };
    Value::collect(&files.map(value).collect::<Vec<_>>(), &field.ty.to_arrow())
}

/// The value of one file, for rows at these positions in it.
pub fn with_row_index(file: &ArrayRef, positions: ArrayRef) -> Result<ArrayRef> {
    let rows = positions.len();
    let mut members = arrays::take(file, &vec![0; rows])?.as_struct().columns().to_vec();
    members[ROW_INDEX] = positions;
    arrays::structure(members, None, rows, file.data_type())
}

/// Hadoop writes `file:/tmp/a` where `input_file_name()` gives `file:///tmp/a`.
fn hadoop_uri(location: &Location) -> String {
    let uri = location.uri();
    uri.strip_prefix("file://").map(|path| format!("file:{path}")).unwrap_or(uri)
}

/// The same with no character escaped.
pub fn hadoop_path(location: &Location) -> String {
    percent_decode_str(&hadoop_uri(location)).decode_utf8_lossy().into_owned()
}

/// In microseconds since 1970, rounded down to the millisecond as Hadoop has it.
pub fn modification_time(file: &DataFile) -> i64 {
    let age = file.version.modified.and_then(|time| time.duration_since(UNIX_EPOCH).ok());
    age.map_or(0, |age| age.as_millis() as i64 * 1000)
}
