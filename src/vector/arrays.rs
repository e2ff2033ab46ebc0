//! Reads, builds and rearranges Arrow arrays by their physical layout.

use std::sync::Arc;

use arrow::array::{
    Array, ArrayRef, AsArray, BooleanArray, ListArray, MapArray, PrimitiveArray, StructArray, UInt32Array,
    downcast_primitive, downcast_primitive_array,
};
use arrow::buffer::{BooleanBuffer, Buffer, NullBuffer, OffsetBuffer, ScalarBuffer};
use arrow::datatypes::{ArrowNativeType, DataType};

use super::simd::widest;
use crate::error::Result;

/// The values of a fixed-width array as `T`: dates as `i32`, timestamps as `i64`, and so on.
pub fn native<T: ArrowNativeType>(array: &dyn Array) -> &[T] {
    debug_assert_eq!(array.data_type().primitive_width(), Some(size_of::<T>()), "{}", array.data_type());
    values_buffer(array).typed_data()
}

pub(super) fn values_buffer(array: &dyn Array) -> &Buffer {
    downcast_primitive_array! {
        array => array.values().inner(),
        other => unreachable!("{other} is not a fixed-width type"),
    }
}

/// A fixed-width array of `data_type`, whose values have the width of `T`.
pub fn from_native<T: ArrowNativeType>(
    values: impl Into<ScalarBuffer<T>>,
    nulls: Option<NullBuffer>,
    data_type: &DataType,
) -> ArrayRef {
    debug_assert_eq!(data_type.primitive_width(), Some(size_of::<T>()), "{data_type}");
    from_buffer(values.into().into_inner(), nulls, data_type)
}

fn from_buffer(values: Buffer, nulls: Option<NullBuffer>, data_type: &DataType) -> ArrayRef {
    macro_rules! build {
        ($primitive:ty) => {
            Arc::new(
                PrimitiveArray::<$primitive>::new(values.into(), nulls).with_data_type(data_type.clone()),
            )
        };
    }
    downcast_primitive! {
        data_type => (build),
        other => unreachable!("{other} is not a fixed-width type"),
    }
}

/// A decimal array of either width from unscaled values that fit its precision.
pub fn from_decimals(values: Vec<i128>, nulls: Option<NullBuffer>, data_type: &DataType) -> ArrayRef {
    match data_type {
        DataType::Decimal64(..) => {
            from_native(values.iter().map(|&value| value as i64).collect::<Vec<_>>(), nulls, data_type)
        }
        _ => from_native(values, nulls, data_type),
    }
}

pub fn from_bits(values: BooleanBuffer, nulls: Option<NullBuffer>) -> ArrayRef {
    Arc::new(BooleanArray::new(values, nulls))
}

/// An ARRAY column whose row `i` holds `elements[offsets[i]..offsets[i + 1]]`.
pub fn list(offsets: OffsetBuffer<i32>, elements: ArrayRef, nulls: Option<NullBuffer>) -> Result<ArrayRef> {
    let field = arrow::datatypes::Field::new("element", elements.data_type().clone(), true);
    Ok(Arc::new(ListArray::try_new(Arc::new(field), offsets, elements, nulls)?))
}

/// A MAP column of `data_type`, laid out as [`list`] lays out an array. No key is NULL.
pub fn map(
    offsets: OffsetBuffer<i32>,
    keys: ArrayRef,
    values: ArrayRef,
    nulls: Option<NullBuffer>,
    data_type: &DataType,
) -> Result<ArrayRef> {
    let DataType::Map(entry, _) = data_type else { unreachable!("{data_type} is not a map") };
    let rows = keys.len();
    let entries = structure(vec![keys, values], None, rows, entry.data_type())?.as_struct().clone();
    Ok(Arc::new(MapArray::try_new(entry.clone(), offsets, entries, nulls, false)?))
}

/// A STRUCT column of `data_type`.
pub fn structure(
    members: Vec<ArrayRef>,
    nulls: Option<NullBuffer>,
    rows: usize,
    data_type: &DataType,
) -> Result<ArrayRef> {
    let DataType::Struct(fields) = data_type else { unreachable!("{data_type} is not a struct") };
    Ok(Arc::new(StructArray::try_new_with_length(fields.clone(), members, nulls, rows)?))
}

/// The NULLs of an array, or `None` if it has none. Unlike `Array::nulls`, this is right for VOID.
pub fn nulls(array: &dyn Array) -> Option<NullBuffer> {
    array.logical_nulls().filter(|nulls| nulls.null_count() > 0)
}

/// Unlike `Array::is_null`, this is right for VOID.
pub fn is_null(array: &dyn Array, row: usize) -> bool {
    array.is_null(row) || array.data_type() == &DataType::Null
}

/// `array`, also NULL wherever `more` is.
pub fn with_nulls(array: &ArrayRef, more: Option<&NullBuffer>) -> Result<ArrayRef> {
    match more {
        Some(more) if more.null_count() > 0 && array.data_type() != &DataType::Null => {
            Ok(arrow::compute::nullif(array, &BooleanArray::new(!more.inner(), None))?)
        }
        _ => Ok(array.clone()),
    }
}

/// The rows in which a BOOLEAN array is true, and so not NULL.
pub fn true_bits(array: &dyn Array) -> BooleanBuffer {
    let values = array.as_boolean().values();
    array.nulls().map_or_else(|| values.clone(), |nulls| values & nulls.inner())
}

/// The positions of the set bits.
pub fn set_rows(bits: &BooleanBuffer) -> Vec<u32> {
    /// Writing this many at a time, wanted or not, leaves fewer branches to mispredict.
    const STRIDE: usize = 4;
    let words: Vec<u64> = bits.bit_chunks().iter_padded().collect();
    widest(
        #[inline(always)]
        || {
            let mut total = 0;
            for word in &words {
                total += word.count_ones() as usize;
            }
            let (mut rows, mut end) = (vec![0; total + STRIDE], 0);
            for (index, mut word) in words.iter().copied().enumerate() {
                let mut next = end;
                end += word.count_ones() as usize;
                loop {
                    for row in &mut rows[next..next + STRIDE] {
                        *row = index as u32 * 64 + word.trailing_zeros();
                        word &= word.wrapping_sub(1);
                    }
                    next += STRIDE;
                    if word == 0 {
                        break;
                    }
                }
            }
            rows.truncate(total);
            rows
        },
    )
}

/// One bit for each value.
#[inline]
pub fn pack_bits<T: Copy>(values: &[T], test: impl Fn(T) -> bool) -> BooleanBuffer {
    pack_pairs(values, values, |value, _| test(value))
}

/// One bit for each pair of values. Going by way of bytes lets the compiler vectorize `test`.
#[inline]
pub fn pack_pairs<T: Copy>(left: &[T], right: &[T], test: impl Fn(T, T) -> bool) -> BooleanBuffer {
    const BLOCK: usize = 512;
    let mut packed = vec![0u8; left.len().next_multiple_of(BLOCK) / 8];
    widest(
        #[inline(always)]
        || {
            for ((packed, left), right) in packed
                .as_chunks_mut::<{ BLOCK / 8 }>()
                .0
                .iter_mut()
                .zip(left.chunks(BLOCK))
                .zip(right.chunks(BLOCK))
            {
                let mut bytes = [0u8; BLOCK];
                for ((byte, &left), &right) in bytes.iter_mut().zip(left).zip(right) {
                    *byte = test(left, right).into();
                }
                for (packed, &eight) in packed.iter_mut().zip(bytes.as_chunks().0) {
                    // The product gathers the low bits of eight bytes in its top byte.
                    *packed = (u64::from_le_bytes(eight).wrapping_mul(0x0102_0408_1020_4080) >> 56) as u8;
                }
            }
        },
    );
    BooleanBuffer::new(Buffer::from_vec(packed), 0, left.len())
}

pub fn gather<T: Copy>(values: &[T], rows: &[u32]) -> Vec<T> {
    debug_assert!(rows.iter().all(|&row| (row as usize) < values.len()));
    // A clamp in place of a bounds check leaves a loop with no exit, which the compiler unrolls.
    let Some(last) = values.len().checked_sub(1) else { return Vec::new() };
    rows.iter().map(move |&row| values[last.min(row as usize)]).collect()
}

/// The given rows of `array`, in that order.
pub fn take(array: &ArrayRef, rows: &[u32]) -> Result<ArrayRef> {
    let data_type = array.data_type();
    let nulls = || {
        let nulls = array.nulls().filter(|nulls| nulls.null_count() > 0)?;
        let taken = NullBuffer::new(take_bits(nulls.inner(), rows));
        (taken.null_count() > 0).then_some(taken)
    };
    Ok(match data_type.primitive_width() {
        Some(4) => from_native(gather(native::<u32>(array), rows), nulls(), data_type),
        Some(8) => from_native(gather(native::<u64>(array), rows), nulls(), data_type),
        _ if let Some(booleans) = array.as_boolean_opt() => {
            from_bits(take_bits(booleans.values(), rows), nulls())
        }
        _ => arrow::compute::take(array, &UInt32Array::from(rows.to_vec()), None)?,
    })
}

pub fn take_bits(bits: &BooleanBuffer, rows: &[u32]) -> BooleanBuffer {
    let (bytes, offset) = (bits.values(), bits.offset());
    pack_bits(rows, |row| bytes[(offset + row as usize) / 8] >> ((offset + row as usize) % 8) & 1 == 1)
}

/// The given rows of `array`, with NULL where a position is NULL.
pub fn take_or_null(array: &ArrayRef, rows: &UInt32Array) -> Result<ArrayRef> {
    if array.is_empty() {
        return Ok(arrow::array::new_null_array(array.data_type(), rows.len()));
    }
    Ok(arrow::compute::take(array, rows, None)?)
}

/// The rows of all `parts`, of which there is at least one.
pub fn concat(parts: &[ArrayRef]) -> Result<ArrayRef> {
    match parts {
        [only] => Ok(only.clone()),
        _ => Ok(arrow::compute::concat(&parts.iter().map(AsRef::as_ref).collect::<Vec<_>>())?),
    }
}

/// Whether an array holds strings or binaries.
pub fn is_text(array: &dyn Array) -> bool {
    matches!(array.data_type(), DataType::Utf8View | DataType::BinaryView)
}

/// The first of `rows` that fails `is_before`, which holds for some leading part of them.
pub fn partition_point(mut rows: std::ops::Range<usize>, is_before: impl Fn(usize) -> bool) -> usize {
    while !rows.is_empty() {
        let middle = rows.start.midpoint(rows.end);
        if is_before(middle) { rows.start = middle + 1 } else { rows.end = middle }
    }
    rows.start
}

/// Brings scattered strings into the cache. Reading only their ends lets the misses overlap, where a loop that
/// compares or copies them would wait for each.
pub fn prefetch_text(array: &dyn Array) {
    let Some(strings) = array.as_string_view_opt() else { return };
    let ends = |text: &[u8]| text.first().zip(text.last()).map_or(0, |(first, last)| first ^ last);
    std::hint::black_box(strings.bytes_iter().fold(0, |all, text| all ^ ends(text)));
}
