//! Reads the Arrow batches that the other side sends, into the encodings that skiff has for each type.
//!
//! A string of Spark's need not be UTF-8, which Arrow's reader insists on. So strings are read as bytes.

use std::collections::HashMap;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, BinaryViewArray, StringViewArray};
use arrow::buffer::Buffer;
use arrow::compute::{CastOptions, cast_with_options};
use arrow::datatypes::{DataType, FieldRef, Fields, Schema, TimeUnit, TimestampMicrosecondType};
use arrow::ipc::{self, convert::try_fb_to_schema, reader::read_record_batch};
use bytes::Bytes;

use super::invalid;
use crate::error::{Error, Result};
use crate::types::text::bytes_as_string;
use crate::types::{Field, Type, variant};
use crate::vector::{Batch, arrays};

/// Far more than a message can hold, unless its rows take no bytes.
const MAX_UPLOADED_ROWS: i64 = 1 << 30;

pub fn decode_result(data: Bytes, fields: &[Field]) -> Result<Batch> {
    decode(data, fields, |_| Ok(()))
}

/// Refuses what could claim a size out of all proportion to its bytes.
pub fn decode_upload(data: Bytes, fields: &[Field]) -> Result<Batch> {
    let mut rows = 0_i64;
    decode(data, fields, |batch| {
        let mut lengths = batch.nodes().into_iter().flatten().map(|node| node.length());
        rows = rows.saturating_add(batch.length());
        if batch.length() < 0
            || rows > MAX_UPLOADED_ROWS
            || lengths.any(|length| !(0..=MAX_UPLOADED_ROWS).contains(&length))
        {
            return Err(invalid("an Arrow stream has too many rows"));
        }
        batch.compression().map_or(Ok(()), |_| Err(Error::unsupported("compressed Arrow data from a client")))
    })
}

/// The schema with which an Arrow stream starts.
pub fn schema(data: Bytes) -> Result<Schema> {
    let data = Buffer::from(data);
    let sent = next_message(&data, &mut 0)?.and_then(|(message, _)| message.header_as_schema());
    read_schema(sent.ok_or_else(|| invalid("an Arrow stream has no schema"))?)
}

fn read_schema(sent: ipc::Schema) -> Result<Schema> {
    try_fb_to_schema(sent).map_err(malformed)
}

/// Decodes an Arrow stream, which is a schema and then batches. Each batch must pass `check` first.
fn decode(
    data: Bytes,
    fields: &[Field],
    mut check: impl FnMut(&ipc::RecordBatch) -> Result<()>,
) -> Result<Batch> {
    let (data, mut offset) = (Buffer::from(data), 0);
    let (mut schema, mut batches) = (None, Vec::new());
    while let Some((message, body)) = next_message(&data, &mut offset)? {
        if let Some(sent) = message.header_as_schema() {
            let sent = read_schema(sent)?;
            schema = Some(Arc::new(Schema::new(sent.fields().iter().map(as_bytes).collect::<Fields>())));
            continue;
        }
        let (batch, schema) = message.header_as_record_batch().zip(schema.clone()).ok_or_else(mismatch)?;
        check(&batch)?;
        let batch = read_record_batch(&body, batch, schema, &HashMap::new(), None, &message.version())
            .map_err(malformed)?;
        batches.push(Batch::from_arrays(convert_each(batch.columns(), fields)?, batch.num_rows()));
    }
    match batches.len() {
        0 => Ok(Batch::from_arrays(fields.iter().map(|field| empty(&field.ty)).collect(), 0)),
        1 => Ok(batches.remove(0)),
        _ => Batch::concat(&batches),
    }
}

fn empty(ty: &Type) -> ArrayRef {
    arrow::array::new_empty_array(&ty.to_arrow())
}

/// A message is a marker, the length of its header, the header and a body. A length of 0 ends the stream.
fn next_message<'a>(data: &'a Buffer, offset: &mut usize) -> Result<Option<(ipc::Message<'a>, Buffer)>> {
    let cut_short = || malformed("a batch is cut short");
    let (length, rest) = match &data[*offset..] {
        [] => return Ok(None),
        [0xff, 0xff, 0xff, 0xff, a, b, c, d, rest @ ..] => {
            (u32::from_le_bytes([*a, *b, *c, *d]) as usize, rest)
        }
        _ => return Err(cut_short()),
    };
    if length == 0 {
        return Ok(None);
    }
    let (header, rest) = rest.split_at_checked(length).ok_or_else(cut_short)?;
    let message = ipc::root_as_message(header).map_err(malformed)?;
    let length = usize::try_from(message.bodyLength()).ok().filter(|&length| length <= rest.len());
    let (start, length) = (data.len() - rest.len(), length.ok_or_else(cut_short)?);
    *offset = start + length;
    Ok(Some((message, data.slice_with_length(start, length))))
}

fn as_bytes(field: &FieldRef) -> FieldRef {
    let data_type = match field.data_type() {
        DataType::Utf8 => DataType::Binary,
        DataType::LargeUtf8 => DataType::LargeBinary,
        DataType::List(element) => DataType::List(as_bytes(element)),
        DataType::Map(entry, is_sorted) => DataType::Map(as_bytes(entry), *is_sorted),
        DataType::Struct(members) => DataType::Struct(members.iter().map(as_bytes).collect()),
        _ => return field.clone(),
    };
    Arc::new(field.as_ref().clone().with_data_type(data_type))
}

fn convert_each(columns: &[ArrayRef], fields: &[Field]) -> Result<Vec<ArrayRef>> {
    if columns.len() != fields.len() {
        return Err(mismatch());
    }
    columns.iter().zip(fields).map(|(column, field)| convert(column, &field.ty)).collect()
}

/// Members go by position, since Spark renames those that share a name.
fn convert(array: &ArrayRef, ty: &Type) -> Result<ArrayRef> {
    let nulls = array.nulls().cloned();
    match ty {
        _ if array.data_type().is_null() => Ok(arrow::array::new_null_array(&ty.to_arrow(), array.len())),
        Type::Array(element) => {
            let list = array.as_list_opt::<i32>().ok_or_else(mismatch)?;
            arrays::list(list.offsets().clone(), convert(list.values(), element)?, nulls)
        }
        Type::Map(key, value) => {
            let map = array.as_map_opt().ok_or_else(mismatch)?;
            let (keys, values) = (convert(map.keys(), key)?, convert(map.values(), value)?);
            arrays::map(map.offsets().clone(), keys, values, nulls, &ty.to_arrow())
        }
        Type::Struct(fields) => {
            let members = convert_each(array.as_struct_opt().ok_or_else(mismatch)?.columns(), fields)?;
            arrays::structure(members, nulls, array.len(), &ty.to_arrow())
        }
        Type::Variant => variant::join(array.as_struct_opt().ok_or_else(mismatch)?),
        Type::String => Ok(Arc::new(to_text(cast(array, &DataType::BinaryView)?.as_binary_view()))),
        Type::Timestamp => {
            let DataType::Timestamp(_, zone) = array.data_type() else { return Err(mismatch()) };
            let micros = cast(array, &DataType::Timestamp(TimeUnit::Microsecond, zone.clone()))?;
            Ok(Arc::new(
                micros.as_primitive::<TimestampMicrosecondType>().clone().with_data_type(ty.to_arrow()),
            ))
        }
        _ => cast(array, &ty.to_arrow()),
    }
}

fn cast(array: &ArrayRef, to: &DataType) -> Result<ArrayRef> {
    cast_with_options(array, to, &CastOptions { safe: false, ..CastOptions::default() }).map_err(malformed)
}

fn to_text(bytes: &BinaryViewArray) -> StringViewArray {
    let replaced = |_| bytes.iter().map(|value| value.map(bytes_as_string)).collect();
    bytes.clone().to_string_view().unwrap_or_else(replaced)
}

fn mismatch() -> Error {
    malformed("a batch does not fit its columns")
}

fn malformed(problem: impl std::fmt::Display) -> Error {
    invalid(problem.to_string())
}
