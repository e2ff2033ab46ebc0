//! Parquet's mix of runs and bit-packing, for dictionary keys and for definition levels.

use arrow::buffer::BooleanBuffer;

use crate::formats::varint::push_unsigned;

/// Values are packed in groups of this many.
const GROUP: usize = 8;
/// A shorter run saves too little to be worth a break in the packing.
const LEAST_RUN: usize = 2 * GROUP;

/// Appends `values`, each of which fits `width` bits.
pub fn encode(values: &[u32], width: u32, out: &mut Vec<u8>) {
    let (mut unwritten, mut at) = (0, 0);
    while at < values.len() {
        let value = values[at];
        let starts_run = values[at..]
            .first_chunk::<LEAST_RUN>()
            .is_some_and(|next| next[LEAST_RUN - 1] == value && next.iter().all(|&other| other == value));
        if !starts_run {
            at += GROUP;
            continue;
        }
        pack(&values[unwritten..at], width, out);
        let length = values[at..].iter().take_while(|&&other| other == value).count();
        push_unsigned((length << 1) as u64, out);
        out.extend_from_slice(&value.to_le_bytes()[..width.div_ceil(8) as usize]);
        at += length;
        unwritten = at;
    }
    pack(&values[unwritten..], width, out);
}

/// The last group is filled up with zeros.
fn pack(values: &[u32], width: u32, out: &mut Vec<u8>) {
    if values.is_empty() {
        return;
    }
    let groups = values.len().div_ceil(GROUP);
    push_unsigned((groups << 1 | 1) as u64, out);
    let start = out.len();
    let end = start + groups * width as usize;
    out.resize(end + size_of::<u64>(), 0);
    let packed = &mut out[start..];
    let (mut word, mut bits, mut at) = (0u64, 0, 0);
    for &value in values {
        word |= u64::from(value) << bits;
        bits += width;
        packed[at..at + size_of::<u64>()].copy_from_slice(&word.to_le_bytes());
        at += bits as usize / 8;
        word >>= bits & !7;
        bits %= 8;
    }
    out.truncate(end);
}

/// Appends the definition levels of a flat column, after their length.
pub fn encode_levels(is_valid: &BooleanBuffer, out: &mut Vec<u8>) {
    let mut levels = Vec::new();
    let valid = is_valid.count_set_bits();
    if valid == 0 || valid == is_valid.len() {
        push_unsigned((is_valid.len() << 1) as u64, &mut levels);
        levels.push(u8::from(valid > 0));
    } else {
        let groups = is_valid.len().div_ceil(GROUP);
        push_unsigned((groups << 1 | 1) as u64, &mut levels);
        levels.extend_from_slice(&is_valid.sliced()[..groups]);
    }
    out.extend_from_slice(&(levels.len() as u32).to_le_bytes());
    out.extend(levels);
}
