//! One data page: which of its rows are NULL, and where the values of the others lie.

use std::borrow::Cow;
use std::ops::Range;

use arrow::buffer::{BooleanBuffer, NullBuffer};
use bytes::Bytes;
use parquet::basic::{Encoding, Type as Physical};
use parquet::column::page::Page;
use parquet::schema::types::ColumnDescriptor;

use super::Wanted;
use super::plain::PlainValues;
use super::runs::{Runs, ends_early, read_bits, read_bits_unless_all_set};
use super::unpack::load;
use crate::error::Result;
use crate::formats::parquet::fault;
use crate::vector::arrays;

pub struct DataPage {
    /// Within the row group.
    pub rows: Range<usize>,
    /// NULLs take no room among these.
    pub values: PageValues,
    /// Which rows have a value. `None` if all do.
    present: Option<BooleanBuffer>,
    /// A row of the page, and the number of values before it.
    counted_rows: usize,
    counted_values: usize,
}

pub enum PageValues {
    Keys(Runs),
    Plain(PlainValues),
}

impl DataPage {
    pub fn new(page: Page, rows: Range<usize>, column: &ColumnDescriptor) -> Result<Self> {
        let encoding = page.encoding();
        let mut data = page.buffer().clone();
        let is_optional = column.max_def_level() > 0;
        let present = match page {
            Page::DataPage { def_level_encoding: Encoding::RLE, .. } if is_optional => {
                read_bits_unless_all_set(&take_with_length(&mut data)?, rows.len())?
            }
            Page::DataPage { .. } if is_optional => {
                let highest_bit_first = take(&mut data, rows.len().div_ceil(8))?;
                let bits: Vec<u8> = highest_bit_first.iter().map(|byte| byte.reverse_bits()).collect();
                Some(BooleanBuffer::new(bits.into(), 0, rows.len()))
            }
            Page::DataPageV2 { rep_levels_byte_len, def_levels_byte_len, .. } => {
                take(&mut data, rep_levels_byte_len as usize)?;
                let levels = take(&mut data, def_levels_byte_len as usize)?;
                if is_optional { read_bits_unless_all_set(&levels, rows.len())? } else { None }
            }
            _ => None,
        };
        let count = present.as_ref().map_or(rows.len(), BooleanBuffer::count_set_bits);
        let values = match encoding {
            Encoding::PLAIN => PageValues::Plain(PlainValues::new(data)),
            _ if count == 0 => PageValues::Plain(PlainValues::new(Bytes::new())),
            Encoding::PLAIN_DICTIONARY | Encoding::RLE_DICTIONARY => match take(&mut data, 1)?[0] {
                width @ 0..=32 => PageValues::Keys(Runs::new(data, width.into())),
                _ => return Err(fault("a page has dictionary keys of more than 32 bits")),
            },
            Encoding::RLE if column.physical_type() == Physical::BOOLEAN => {
                let bits = read_bits(&take_with_length(&mut data)?, count)?;
                PageValues::Plain(PlainValues::new(Bytes::copy_from_slice(bits.values())))
            }
            other => {
                return Err(fault(format!(
                    "a page has the encoding {other}, which the footer does not list"
                )));
            }
        };
        let present = present.filter(|_| count < rows.len());
        Ok(Self { rows, values, present, counted_rows: 0, counted_values: 0 })
    }

    /// Finds a value for each of the picked `rows`, and tells which rows are NULL.
    ///
    /// A NULL row gets the value of a neighbour, so decoders need not leave gaps. If there is no
    /// value among `rows` at all, the range is empty. Each call must ask for later rows.
    pub fn locate<'a>(
        &mut self,
        rows: Range<usize>,
        picks: Option<Cow<'a, [u32]>>,
    ) -> (Wanted<'a>, Option<NullBuffer>) {
        let rows = rows.start - self.rows.start..rows.end - self.rows.start;
        let Some(present) = &self.present else { return (Wanted { range: rows, picks }, None) };
        let passed_over = present.slice(self.counted_rows, rows.start - self.counted_rows);
        let first = self.counted_values + passed_over.count_set_bits();
        let present = present.slice(rows.start, rows.len());
        let range = first..first + present.count_set_bits();
        (self.counted_rows, self.counted_values) = (rows.end, range.end);
        if range.len() == rows.len() {
            return (Wanted { range, picks }, None);
        }
        let (mut values, present) = match picks {
            Some(picks) => values_before_picks(&present, &picks),
            None => (values_before_each_row(&present), present),
        };
        // NULLs at the end have no value after them.
        let last = range.len().saturating_sub(1) as u32;
        values.iter_mut().rev().take_while(|value| **value > last).for_each(|value| *value = last);
        let nulls = Some(NullBuffer::new(present)).filter(|nulls| nulls.null_count() > 0);
        (Wanted { range, picks: Some(Cow::Owned(values)) }, nulls)
    }
}

/// For each byte, how many bits are set below each of its bits, and then in all.
static BITS_BEFORE: [[u32; 9]; 256] = {
    let mut counts = [[0; 9]; 256];
    let mut index = 0;
    while index < 256 * 9 {
        counts[index / 9][index % 9] = ((index / 9) & ((1 << (index % 9)) - 1)).count_ones();
        index += 1;
    }
    counts
};

fn values_before_each_row(present: &BooleanBuffer) -> Vec<u32> {
    let mut before = 0;
    let eight_rows = |&byte: &u8| {
        let start = before;
        let counts = &BITS_BEFORE[usize::from(byte)];
        before += counts[8];
        std::array::from_fn(|bit| start + counts[bit])
    };
    let mut values = present.sliced().iter().map(eight_rows).collect::<Vec<[u32; 8]>>().into_flattened();
    values.truncate(present.len());
    values
}

/// For each picked row, how many values come before it and whether it has one.
fn values_before_picks(present: &BooleanBuffer, picks: &[u32]) -> (Vec<u32>, BooleanBuffer) {
    let bits = present.sliced();
    let bits = bits.as_slice();
    let mut total = 0;
    let count = |word: u64| {
        let before = total;
        total += word.count_ones();
        (word, before)
    };
    let words: Vec<(u64, u32)> =
        (0..bits.len().div_ceil(8)).map(|word| u64::from_le_bytes(load(bits, 8 * word))).map(count).collect();
    let values = if picks.len() < present.len() / 8 {
        let before = |&pick: &u32| {
            let (word, before) = words[pick as usize / 64];
            before + (word & ((1 << (pick % 64)) - 1)).count_ones()
        };
        picks.iter().map(before).collect()
    } else {
        arrays::gather(&values_before_each_row(present), picks)
    };
    (values, arrays::pack_bits(picks, |pick| words[pick as usize / 64].0 >> (pick % 64) & 1 == 1))
}

fn take(data: &mut Bytes, length: usize) -> Result<Bytes> {
    if length <= data.len() { Ok(data.split_to(length)) } else { Err(ends_early()) }
}

/// Takes a stretch that starts with its own length.
fn take_with_length(data: &mut Bytes) -> Result<Bytes> {
    let length = u32::from_le_bytes(*data.first_chunk().ok_or_else(ends_early)?);
    Ok(take(data, 4 + length as usize)?.slice(4..))
}
