//! Avro's binary encoding of numbers, bytes and blocks.

use super::Schema;
use crate::formats::varint;

/// Why bytes do not hold the value that they should.
pub type Malformed = &'static str;

const CUT_SHORT: Malformed = "a value is cut short";

/// How many items a block may have beyond its bytes. A NULL or an empty record takes none.
const FREE_ITEMS: usize = 1 << 20;

/// The bytes that are still to be read.
pub struct Input<'a>(pub &'a [u8]);

impl<'a> Input<'a> {
    pub fn take(&mut self, count: usize) -> Result<&'a [u8], Malformed> {
        self.0.split_off(..count).ok_or(CUT_SHORT)
    }

    pub fn array<const N: usize>(&mut self) -> Result<[u8; N], Malformed> {
        self.take(N)?.try_into().map_err(|_| CUT_SHORT)
    }

    #[inline]
    pub fn long(&mut self) -> Result<i64, Malformed> {
        let mut zigzag = 0;
        for (position, &byte) in self.0.iter().take(10).enumerate() {
            zigzag |= u64::from(byte & 0x7F) << (7 * position);
            if byte < 0x80 {
                self.0 = &self.0[position + 1..];
                return Ok((zigzag >> 1) as i64 ^ -((zigzag & 1) as i64));
            }
        }
        Err(CUT_SHORT)
    }

    pub fn length(&mut self) -> Result<usize, Malformed> {
        usize::try_from(self.long()?).map_err(|_| "a length is negative")
    }

    /// So many bytes, or as many as come after their length.
    pub fn bytes(&mut self, size: Option<usize>) -> Result<&'a [u8], Malformed> {
        let size = size.map_or_else(|| self.length(), Ok)?;
        self.take(size)
    }

    /// The branch of a union or the symbol of an enum.
    pub fn choose<'c, T>(&mut self, choices: &'c [T]) -> Result<&'c T, Malformed> {
        choices.get(self.length()?).ok_or("a union or an enum has no such position")
    }

    pub fn check_count(&self, items: u64) -> Result<(), Malformed> {
        if items > (self.0.len() + FREE_ITEMS) as u64 {
            Err("a block has more items than bytes")
        } else {
            Ok(())
        }
    }

    /// Calls `read` for each item of an array or a map.
    pub fn items(
        &mut self,
        mut read: impl FnMut(&mut Self) -> Result<(), Malformed>,
    ) -> Result<(), Malformed> {
        loop {
            let count = self.long()?;
            if count == 0 {
                return Ok(());
            }
            // A negative count is followed by the block's size in bytes.
            if count < 0 {
                self.long()?;
            }
            self.check_count(count.unsigned_abs())?;
            (0..count.unsigned_abs()).try_for_each(|_| read(self))?;
        }
    }

    pub fn skip(&mut self, schema: &Schema) -> Result<(), Malformed> {
        match schema {
            Schema::Null => Ok(()),
            Schema::Boolean => self.take(1).map(drop),
            Schema::Integer { .. } | Schema::Enum(_) => self.long().map(drop),
            Schema::Float => self.take(4).map(drop),
            Schema::Double => self.take(8).map(drop),
            Schema::String => self.bytes(None).map(drop),
            Schema::Bytes { size, .. } => self.bytes(*size).map(drop),
            Schema::Array(items) => self.items(|input| input.skip(items)),
            Schema::Map(values) => self.items(|input| input.bytes(None).and_then(|_| input.skip(values))),
            Schema::Record(fields) => fields.iter().try_for_each(|field| self.skip(&field.schema)),
            Schema::Union(branches) => self.choose(branches).and_then(|branch| self.skip(branch)),
        }
    }
}

pub fn write_long(out: &mut Vec<u8>, value: i64) {
    varint::push_signed(value, out);
}

pub fn write_bytes(out: &mut Vec<u8>, bytes: &[u8]) {
    write_long(out, bytes.len() as i64);
    out.extend_from_slice(bytes);
}
