//! Writes integers seven bits to a byte, lowest first, as Parquet, ORC and Avro all do.

pub fn push_unsigned(mut number: u64, out: &mut Vec<u8>) {
    while number >= 0x80 {
        out.push(number as u8 | 0x80);
        number >>= 7;
    }
    out.push(number as u8);
}

/// In the zigzag order 0, -1, 1, -2, …, so that small negative numbers are short too.
#[cfg(any(feature = "avro", feature = "orc"))]
pub fn push_signed(number: i64, out: &mut Vec<u8>) {
    push_unsigned((number << 1 ^ number >> 63) as u64, out);
}
