//! What an array's rows really occupy, and freeing the rest of the buffers that they lie in.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, GenericByteViewArray, ListArray, MapArray};
use arrow::buffer::{Buffer, OffsetBuffer};
use arrow::datatypes::{ByteViewType, DataType};

use super::{Vector, arrays};
use crate::error::Result;

/// Roughly the bytes that the rows of `array` occupy.
pub fn bytes(array: &dyn Array) -> usize {
    let nested = |offsets: &OffsetBuffer<i32>, items: &dyn Array| {
        4 * array.len() + bytes(&items.slice(span(offsets).start, span(offsets).len()))
    };
    match array.data_type() {
        DataType::Utf8View => 16 * array.len() + array.as_string_view().total_buffer_bytes_used(),
        DataType::BinaryView => 16 * array.len() + array.as_binary_view().total_buffer_bytes_used(),
        DataType::List(_) => nested(array.as_list::<i32>().offsets(), array.as_list::<i32>().values()),
        DataType::Map(..) => nested(array.as_map().offsets(), array.as_map().entries()),
        DataType::Struct(_) => array.as_struct().columns().iter().map(|member| bytes(member)).sum(),
        DataType::Boolean => array.len().div_ceil(8),
        other => other
            .primitive_width()
            .map_or_else(|| array.get_buffer_memory_size(), |width| width * array.len()),
    }
}

/// Whether a value of this type holds an array or a map, which copying the value would copy too.
pub fn holds_lists(data_type: &DataType) -> bool {
    match data_type {
        DataType::List(_) | DataType::Map(..) => true,
        DataType::Struct(members) => members.iter().any(|member| holds_lists(member.data_type())),
        _ => false,
    }
}

/// Adds to each of `sizes` about what the arrays and maps in a row of `column` take, from row `first` on.
pub fn add_list_bytes(column: &Vector, first: usize, sizes: &mut [usize]) {
    fn add(values: &dyn Array, index: &dyn Fn(usize) -> usize, sizes: &mut [usize]) {
        if let Some(structs) = values.as_struct_opt() {
            return structs.columns().iter().for_each(|member| add(member, index, sizes));
        }
        let Some((offsets, items)) = lists_of(values) else { return };
        let item_bytes = typical_bytes(items);
        for (row, size) in sizes.iter_mut().enumerate() {
            *size += (offsets[index(row) + 1] - offsets[index(row)]) as usize * item_bytes;
        }
    }
    add(column.values(), &|row| column.index(first + row), sizes);
}

fn lists_of(array: &dyn Array) -> Option<(&OffsetBuffer<i32>, &dyn Array)> {
    match (array.as_list_opt::<i32>(), array.as_map_opt()) {
        (Some(lists), _) => Some((lists.offsets(), lists.values())),
        (_, Some(maps)) => Some((maps.offsets(), maps.entries())),
        _ => None,
    }
}

/// What one of the values takes, without looking at each.
fn typical_bytes(values: &dyn Array) -> usize {
    const TEXT_BYTES: usize = 32;
    match (lists_of(values), values.as_struct_opt()) {
        (Some((offsets, items)), _) => 4 + typical_bytes(items) * span(offsets).len() / values.len().max(1),
        (_, Some(structs)) => structs.columns().iter().map(|member| typical_bytes(member)).sum(),
        _ => values.data_type().primitive_width().unwrap_or(TEXT_BYTES),
    }
}

/// Copies strings, at any depth, out of buffers that they use little of, so that those can be freed.
pub fn compact(array: &ArrayRef) -> Result<ArrayRef> {
    trimmed(array, |buffers, used| buffers.iter().map(Buffer::capacity).sum::<usize>() > 2 * used)
}

/// Like [`compact`], leaving no unused text at all: for an array that is about to be written out.
pub fn tight(array: &ArrayRef) -> Result<ArrayRef> {
    trimmed(array, |buffers, used| buffers.iter().map(Buffer::len).sum::<usize>() > used)
}

type IsWasteful = fn(&[Buffer], usize) -> bool;

fn trimmed(array: &ArrayRef, is_wasteful: IsWasteful) -> Result<ArrayRef> {
    let items = |offsets: &OffsetBuffer<i32>, items: &dyn Array| {
        trimmed(&items.slice(span(offsets).start, span(offsets).len()), is_wasteful)
    };
    let nulls = || array.nulls().cloned();
    Ok(match array.data_type() {
        DataType::Utf8View => trimmed_text(array.as_string_view(), is_wasteful).unwrap_or(array.clone()),
        DataType::BinaryView => trimmed_text(array.as_binary_view(), is_wasteful).unwrap_or(array.clone()),
        DataType::List(field) => {
            let (offsets, values) = (array.as_list::<i32>().offsets(), array.as_list::<i32>().values());
            Arc::new(ListArray::try_new(field.clone(), from_zero(offsets), items(offsets, values)?, nulls())?)
        }
        DataType::Map(field, is_sorted) => {
            let offsets = array.as_map().offsets();
            let entries = items(offsets, array.as_map().entries())?.as_struct().clone();
            Arc::new(MapArray::try_new(field.clone(), from_zero(offsets), entries, nulls(), *is_sorted)?)
        }
        data_type @ DataType::Struct(_) => {
            let members = array.as_struct().columns().iter().map(|member| trimmed(member, is_wasteful));
            arrays::structure(members.collect::<Result<_>>()?, nulls(), array.len(), data_type)?
        }
        _ => array.clone(),
    })
}

fn trimmed_text<T: ByteViewType>(
    text: &GenericByteViewArray<T>,
    is_wasteful: IsWasteful,
) -> Option<ArrayRef> {
    is_wasteful(text.data_buffers(), text.total_buffer_bytes_used()).then(|| Arc::new(text.gc()) as ArrayRef)
}

/// The items that lists with these offsets hold.
fn span(offsets: &OffsetBuffer<i32>) -> Range<usize> {
    offsets[0] as usize..offsets[offsets.len() - 1] as usize
}

fn from_zero(offsets: &OffsetBuffer<i32>) -> OffsetBuffer<i32> {
    if offsets[0] == 0 { offsets.clone() } else { OffsetBuffer::from_lengths(offsets.lengths()) }
}
