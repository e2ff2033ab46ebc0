//! Spark's hash of a value of any type, by either of its two algorithms.

use arrow::array::{Array, ArrayRef, AsArray};
use arrow::datatypes::IntervalMonthDayNano;

use crate::types::Type;
use crate::vector::arrays::{self, native};

/// The state of a running hash. Each value is hashed with the hash so far as its seed.
pub trait Hash: Copy {
    const SEED: Self;
    fn int(self, value: i32) -> Self;
    fn long(self, value: i64) -> Self;
    fn bytes(self, bytes: &[u8]) -> Self;
}

/// 32-bit MurmurHash3.
impl Hash for i32 {
    const SEED: Self = 42;

    #[inline]
    fn int(self, value: i32) -> Self {
        murmur_finish(murmur_mix(self as u32, value as u32), 4)
    }

    #[inline]
    fn long(self, value: i64) -> Self {
        murmur_finish(murmur_mix(murmur_mix(self as u32, value as u32), (value >> 32) as u32), 8)
    }

    /// Unlike the published algorithm, Spark mixes in each trailing byte as a signed word of its own.
    fn bytes(self, bytes: &[u8]) -> Self {
        let (words, tail) = bytes.as_chunks();
        let words = words.iter().map(|word| u32::from_le_bytes(*word));
        let state = words.chain(tail.iter().map(|&byte| byte as i8 as u32)).fold(self as u32, murmur_mix);
        murmur_finish(state, bytes.len() as u32)
    }
}

#[inline]
fn murmur_mix(state: u32, word: u32) -> u32 {
    let word = word.wrapping_mul(0xcc9e_2d51).rotate_left(15).wrapping_mul(0x1b87_3593);
    (state ^ word).rotate_left(13).wrapping_mul(5).wrapping_add(0xe654_6b64)
}

#[inline]
fn murmur_finish(state: u32, length: u32) -> i32 {
    let state = state ^ length;
    let state = (state ^ state >> 16).wrapping_mul(0x85eb_ca6b);
    let state = (state ^ state >> 13).wrapping_mul(0xc2b2_ae35);
    (state ^ state >> 16) as i32
}

/// The published MurmurHash3 of whole words.
pub fn murmur3_words(words: &[u32], seed: u32) -> u32 {
    murmur_finish(words.iter().copied().fold(seed, murmur_mix), size_of_val(words) as u32) as u32
}

/// XXH64.
impl Hash for i64 {
    const SEED: Self = 42;

    fn int(self, value: i32) -> Self {
        self.bytes(&value.to_le_bytes())
    }

    fn long(self, value: i64) -> Self {
        self.bytes(&value.to_le_bytes())
    }

    #[inline]
    fn bytes(self, bytes: &[u8]) -> Self {
        xxhash_rust::xxh64::xxh64(bytes, self as u64) as i64
    }
}

/// Spark's `hash` of each row, by which it assigns rows to partitions and buckets.
pub fn murmur3(columns: &[ArrayRef], types: &[Type], rows: usize) -> Vec<i32> {
    hash_rows(columns, types, rows)
}

/// The hash of each row of `columns`.
pub fn hash_rows<H: Hash>(columns: &[ArrayRef], types: &[Type], rows: usize) -> Vec<H> {
    let mut hashes = vec![H::SEED; rows];
    for (column, ty) in columns.iter().zip(types) {
        match (ty, arrays::nulls(column)) {
            (Type::Int | Type::Date, None) => {
                hashes.iter_mut().zip(native(column)).for_each(|(hash, &value)| *hash = hash.int(value));
            }
            (Type::BigInt | Type::Timestamp, None) => {
                hashes.iter_mut().zip(native(column)).for_each(|(hash, &value)| *hash = hash.long(value));
            }
            _ => hashes.iter_mut().enumerate().for_each(|(row, hash)| *hash = add(*hash, column, ty, row)),
        }
    }
    hashes
}

/// Adds one value to `hash`. NULL leaves it as it is.
fn add<H: Hash>(hash: H, array: &dyn Array, ty: &Type, row: usize) -> H {
    let items = |offsets: &[i32]| offsets[row] as usize..offsets[row + 1] as usize;
    match ty {
        _ if array.is_null(row) => hash,
        Type::Void => hash,
        Type::Boolean => hash.int(array.as_boolean().value(row).into()),
        Type::TinyInt => hash.int(native::<i8>(array)[row].into()),
        Type::SmallInt => hash.int(native::<i16>(array)[row].into()),
        Type::Int | Type::Date | Type::YearMonth(_) => hash.int(native(array)[row]),
        Type::BigInt | Type::Timestamp | Type::TimestampNtz | Type::DayTime(_) => {
            hash.long(native(array)[row])
        }
        Type::Float => {
            let value = native::<f32>(array)[row];
            hash.int(if value.is_nan() { 0x7fc0_0000 } else { (value + 0.0).to_bits() as i32 })
        }
        Type::Double => {
            let value = native::<f64>(array)[row];
            hash.long(if value.is_nan() { 0x7ff8 << 48 } else { (value + 0.0).to_bits() as i64 })
        }
        Type::Decimal(decimal) if decimal.is_narrow() => hash.long(native(array)[row]),
        Type::Decimal(_) => {
            // The fewest big-endian bytes that keep the sign.
            let value = native::<i128>(array)[row];
            let sign_bits = value.leading_zeros().max(value.leading_ones());
            hash.bytes(&value.to_be_bytes()[(sign_bits as usize - 1) / 8..])
        }
        Type::String | Type::Collated(_) | Type::Char(_) | Type::Varchar(_) => {
            hash.bytes(array.as_string_view().value(row).as_bytes())
        }
        Type::Binary | Type::Variant => hash.bytes(array.as_binary_view().value(row)),
        Type::CalendarInterval => {
            let interval = native::<IntervalMonthDayNano>(array)[row];
            hash.long(interval.nanoseconds / 1000).int(interval.days).int(interval.months)
        }
        Type::Array(element) => {
            let list = array.as_list::<i32>();
            items(list.value_offsets()).fold(hash, |hash, item| add(hash, list.values(), element, item))
        }
        Type::Map(key, value) => {
            let map = array.as_map();
            items(map.value_offsets())
                .fold(hash, |hash, item| add(add(hash, map.keys(), key, item), map.values(), value, item))
        }
        Type::Struct(fields) => {
            let members = array.as_struct().columns().iter().zip(fields.iter());
            members.fold(hash, |hash, (member, field)| add(hash, member, &field.ty, row))
        }
    }
}
