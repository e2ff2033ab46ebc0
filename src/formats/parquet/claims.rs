//! Checks the sizes and counts that a page claims, since the parquet crate allocates on their word.

use parquet::basic::{Compression, Encoding};
use parquet::column::page::Page;
use parquet::errors::{ParquetError, Result};
use parquet::file::metadata::ColumnChunkMetaData;

use super::thrift::PageSizes;

/// A page may claim this much unchecked, so that a writer's slips in the footer do no harm.
const MODEST_PAGE_BYTES: u64 = 16 << 20;
/// The crate makes room for a whole batch of values of a fixed width before it reads any.
const MODEST_VALUE_BYTES: i32 = 16 << 10;

/// What the footer says of a column chunk, which none of its pages can exceed.
#[derive(Clone, Copy)]
pub struct Allowance {
    bytes: u64,
    values: u64,
    compression: Compression,
    /// The highest repetition and definition levels.
    max_levels: [i16; 2],
}

impl Allowance {
    pub fn of(chunk: &ColumnChunkMetaData) -> Result<Self> {
        let column = chunk.column_descr();
        if column.type_length() > MODEST_VALUE_BYTES
            && i64::from(column.type_length()) > chunk.uncompressed_size()
        {
            return Err(ParquetError::General("its values claim to be wider than the column".to_owned()));
        }
        Ok(Self {
            bytes: chunk.uncompressed_size().try_into().unwrap_or(0),
            values: chunk.num_values().try_into().unwrap_or(0),
            compression: chunk.compression(),
            max_levels: [column.max_rep_level(), column.max_def_level()],
        })
    }

    /// Whether a page of these sizes can be real.
    pub fn admits(&self, sizes: PageSizes) -> bool {
        // The most that a byte of each format can expand to. Brotli has no useful bound.
        let ratio = match self.compression {
            Compression::LZ4 | Compression::LZ4_RAW => 255,
            Compression::GZIP(_) => 1032,
            Compression::ZSTD(_) => 1 << 15,
            _ => u64::MAX,
        };
        let most = self.bytes.min(sizes.compressed.saturating_mul(ratio));
        sizes.uncompressed <= most.max(MODEST_PAGE_BYTES)
    }

    /// Checks the counts of values in a page that has been decompressed.
    pub fn check(&self, page: &Page) -> Result<()> {
        let count = u64::from(page.num_values());
        let is_plausible = match page {
            // An entry takes at least a bit.
            Page::DictionaryPage { buf, .. } => count <= 8 * buf.len() as u64 + 1,
            _ => count <= self.values && self.check_lengths(page).is_some(),
        };
        is_plausible
            .then_some(())
            .ok_or_else(|| ParquetError::General("a page miscounts its values".to_owned()))
    }

    /// The delta encodings of strings start with lists of lengths, each with a count of its own.
    fn check_lengths(&self, page: &Page) -> Option<()> {
        let lists = match page.encoding() {
            Encoding::DELTA_LENGTH_BYTE_ARRAY => 1,
            Encoding::DELTA_BYTE_ARRAY => 2,
            _ => return Some(()),
        };
        let mut rest = self.after_levels(page)?;
        // A page of NULLs may end with its levels.
        let lists = if rest.is_empty() { 0 } else { lists };
        (0..lists).try_for_each(|_| skip_delta_list(&mut rest, page.num_values().into()))
    }

    fn after_levels<'a>(&self, page: &'a Page) -> Option<&'a [u8]> {
        let mut rest = &page.buffer()[..];
        match *page {
            Page::DataPageV2 { rep_levels_byte_len, def_levels_byte_len, .. } => {
                skip(&mut rest, u64::from(rep_levels_byte_len) + u64::from(def_levels_byte_len))?;
            }
            Page::DataPage { rep_level_encoding, def_level_encoding, num_values, .. } => {
                let levels = self.max_levels.into_iter().zip([rep_level_encoding, def_level_encoding]);
                for (max, encoding) in levels.filter(|(max, _)| *max > 0) {
                    let bytes = match encoding {
                        Encoding::RLE => 4 + u64::from(u32::from_le_bytes(*rest.first_chunk()?)),
                        _ => (u64::from(num_values) * u64::from(max.ilog2() + 1)).div_ceil(8),
                    };
                    skip(&mut rest, bytes)?;
                }
            }
            Page::DictionaryPage { .. } => {}
        }
        Some(rest)
    }
}

/// Passes over a list in DELTA_BINARY_PACKED. `None` if it is cut short or has more than `most` items.
fn skip_delta_list(rest: &mut &[u8], most: u64) -> Option<()> {
    let block_items = varint(rest)?;
    let miniblocks = varint(rest)?;
    let count = varint(rest)?;
    let miniblock_items = block_items.checked_div(miniblocks).filter(|&items| items > 0 && count <= most)?;
    // The first item is in the header.
    varint(rest)?;
    let mut left = count.saturating_sub(1);
    while left > 0 {
        varint(rest)?;
        for &width in skip(rest, miniblocks)? {
            if left > 0 {
                // Some writers leave the last miniblock without its padding.
                let bytes = (miniblock_items / 8).checked_mul(width.into())?;
                skip(rest, bytes.min(rest.len() as u64))?;
                left = left.saturating_sub(miniblock_items);
            }
        }
    }
    Some(())
}

fn skip<'a>(rest: &mut &'a [u8], bytes: u64) -> Option<&'a [u8]> {
    rest.split_off(..usize::try_from(bytes).ok()?)
}

fn varint(rest: &mut &[u8]) -> Option<u64> {
    let last = rest.iter().take(10).position(|&byte| byte < 0x80)?;
    Some(rest.split_off(..=last)?.iter().rev().fold(0, |high, &low| high << 7 | u64::from(low & 0x7f)))
}
