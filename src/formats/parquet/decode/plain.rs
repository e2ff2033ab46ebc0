//! Decodes values in the PLAIN encoding.

use arrow::array::{ArrayRef, new_null_array};
use arrow::buffer::{BooleanBuffer, Buffer, NullBuffer, ScalarBuffer};
use arrow::datatypes::{ArrowNativeType, DataType};
use bytes::Bytes;
use parquet::basic::Type as Physical;
use parquet::schema::types::ColumnDescriptor;

use super::runs::ends_early;
use super::strings::StringCursor;
use super::unpack::load;
use super::{Wanted, gather};
use crate::error::Result;
use crate::types::time::MICROS_PER_DAY;
use crate::types::{Decimal, Type};
use crate::vector::arrays;

/// How a column's values are laid out, and the Arrow type that they are decoded to.
pub struct Layout {
    kind: Kind,
    data_type: DataType,
}

#[derive(Clone, Copy)]
enum Kind {
    Bit,
    FourBytes,
    EightBytes,
    /// A decimal stored in 32 bits.
    ShortDecimal,
    /// A decimal stored in this many bytes, the highest first.
    BigEndianDecimal(usize),
    Int96,
    /// A length, and then that many bytes.
    Bytes,
}

impl Layout {
    /// `None` for the rare types that are left to the crate's reader.
    pub fn of(column: &ColumnDescriptor, stored: &DataType) -> Option<Self> {
        let (kind, data_type) = match (column.physical_type(), stored) {
            (physical, &DataType::Decimal128(precision, scale)) => {
                let decimal = Decimal { precision, scale: u8::try_from(scale).ok()? };
                let kind = match (physical, column.type_length()) {
                    (Physical::INT32, _) if decimal.is_narrow() => Kind::ShortDecimal,
                    (Physical::INT64, _) if decimal.is_narrow() => Kind::EightBytes,
                    (Physical::FIXED_LEN_BYTE_ARRAY, length @ 1..=16) => {
                        Kind::BigEndianDecimal(length as usize)
                    }
                    _ => return None,
                };
                (kind, Type::Decimal(decimal).to_arrow())
            }
            (Physical::BOOLEAN, _) => (Kind::Bit, DataType::Boolean),
            (Physical::INT32, DataType::Int8 | DataType::Int16) => (Kind::FourBytes, DataType::Int32),
            (Physical::INT32 | Physical::FLOAT, _) if stored.primitive_width() == Some(4) => {
                (Kind::FourBytes, stored.clone())
            }
            (Physical::INT64 | Physical::DOUBLE, _) => (Kind::EightBytes, stored.clone()),
            (Physical::INT96, _) => (Kind::Int96, stored.clone()),
            (Physical::BYTE_ARRAY, DataType::Utf8View | DataType::BinaryView) => {
                (Kind::Bytes, stored.clone())
            }
            _ => return None,
        };
        Some(Self { kind, data_type })
    }
}

/// The values of one page.
pub struct PlainValues {
    data: Buffer,
    strings: StringCursor,
}

impl PlainValues {
    pub fn new(data: Bytes) -> Self {
        Self { data: data.into(), strings: StringCursor::default() }
    }

    /// Each call must ask for later values. An empty range gives NULLs.
    pub fn read(
        &mut self,
        layout: &Layout,
        wanted: &Wanted<'_>,
        nulls: Option<NullBuffer>,
    ) -> Result<ArrayRef> {
        let data = &self.data;
        let data_type = &layout.data_type;
        if wanted.range.is_empty() {
            return Ok(new_null_array(data_type, wanted.len()));
        }
        Ok(match layout.kind {
            Kind::Bit => arrays::from_bits(bits(data, wanted)?, nulls),
            Kind::FourBytes => {
                arrays::from_native(as_stored(data, wanted, u32::from_le_bytes)?, nulls, data_type)
            }
            Kind::EightBytes => {
                arrays::from_native(as_stored(data, wanted, u64::from_le_bytes)?, nulls, data_type)
            }
            Kind::ShortDecimal => arrays::from_native(
                fixed(data, wanted, |bytes| i64::from(i32::from_le_bytes(bytes)))?,
                nulls,
                data_type,
            ),
            Kind::BigEndianDecimal(width) if matches!(data_type, DataType::Decimal64(..)) => {
                arrays::from_native(
                    big_endian(data, wanted, width, |digits| digits as i64)?,
                    nulls,
                    data_type,
                )
            }
            Kind::BigEndianDecimal(width) => {
                arrays::from_native(big_endian(data, wanted, width, |digits| digits)?, nulls, data_type)
            }
            Kind::Int96 => arrays::from_native(fixed(data, wanted, int96_micros)?, nulls, data_type),
            Kind::Bytes => self.strings.read(data, wanted, nulls, data_type == &DataType::Utf8View)?,
        })
    }
}

fn bits(data: &Buffer, wanted: &Wanted<'_>) -> Result<BooleanBuffer> {
    if wanted.range.end > data.len() * 8 {
        return Err(ends_early());
    }
    let bytes = data.as_slice();
    let first = wanted.range.start;
    let bit = |bit: usize| bytes[bit / 8] >> (bit % 8) & 1 == 1;
    Ok(match wanted.picks.as_deref() {
        Some(picks) => arrays::pack_bits(picks, |pick| bit(first + pick as usize)),
        None => BooleanBuffer::new(data.clone(), first, wanted.range.len()),
    })
}

/// Values that need no decoding. They stay in the page if they are aligned and all wanted.
fn as_stored<const N: usize, T: ArrowNativeType>(
    data: &Buffer,
    wanted: &Wanted<'_>,
    decode: impl Fn([u8; N]) -> T,
) -> Result<ScalarBuffer<T>> {
    let is_native = cfg!(target_endian = "little") && data.as_ptr().cast::<T>().is_aligned();
    if is_native && wanted.picks.is_none() && wanted.range.end * N <= data.len() {
        return Ok(ScalarBuffer::new(data.clone(), wanted.range.start, wanted.range.len()));
    }
    fixed(data, wanted, decode).map(Into::into)
}

fn fixed<const N: usize, T: ArrowNativeType>(
    data: &[u8],
    wanted: &Wanted<'_>,
    decode: impl Fn([u8; N]) -> T,
) -> Result<Vec<T>> {
    let values = data.as_chunks::<N>().0.get(wanted.range.clone()).ok_or_else(ends_early)?;
    Ok(match wanted.picks.as_deref() {
        Some(picks) => {
            let mut picked = Vec::new();
            gather(values, picks, decode, &mut picked);
            picked
        }
        None => values.iter().map(|&value| decode(value)).collect(),
    })
}

fn big_endian<T>(
    data: &[u8],
    wanted: &Wanted<'_>,
    width: usize,
    narrow: impl Fn(i128) -> T,
) -> Result<Vec<T>> {
    if wanted.range.end * width > data.len() {
        return Err(ends_early());
    }
    // The shift drops the bytes of later values, and keeps the sign.
    let decode = |value: usize| narrow(i128::from_be_bytes(load(data, value * width)) >> (128 - 8 * width));
    Ok(match wanted.picks.as_deref() {
        Some(picks) => picks.iter().map(|&pick| decode(wanted.range.start + pick as usize)).collect(),
        None => wanted.range.clone().map(decode).collect(),
    })
}

/// From nanoseconds of the day and a Julian day number. It wraps as Spark's writer does.
fn int96_micros(bytes: [u8; 12]) -> i64 {
    const JULIAN_DAY_OF_1970: i64 = 2_440_588;
    let nanos = i64::from_le_bytes(load(&bytes, 0));
    let day = i32::from_le_bytes(load(&bytes, 8));
    (i64::from(day) - JULIAN_DAY_OF_1970).wrapping_mul(MICROS_PER_DAY).wrapping_add(nanos / 1000)
}
