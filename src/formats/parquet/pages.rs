//! The pages of a column chunk, read one at a time so that a skipped one costs only its header.

use std::ops::Range;
use std::sync::Arc;

use parquet::basic::Compression;
use parquet::column::page::{Page, PageMetadata, PageReader};
use parquet::errors::{ParquetError, Result};
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::serialized_reader::SerializedPageReader;

use super::claims::Allowance;
use super::snappy::{self, Content};
use super::source::{ParquetFile, ReadAhead};

/// Values that take more bytes than this on average are likely to be sentences, not codes or numbers.
const MIN_PROSE_BYTES: i64 = 32;

pub fn first_page_offset(chunk: &ColumnChunkMetaData) -> i64 {
    // Some writers put zero for a dictionary that is not there.
    chunk.dictionary_page_offset().filter(|&offset| offset > 0).unwrap_or(chunk.data_page_offset())
}

/// Where the pages of a chunk lie, whose footer has been checked.
pub fn byte_range(chunk: &ColumnChunkMetaData) -> Range<u64> {
    let start = first_page_offset(chunk) as u64;
    start..start + chunk.compressed_size() as u64
}

/// The crate's page reader, which parses headers and verifies checksums, with a faster Snappy.
pub struct Pages {
    reader: SerializedPageReader<ReadAhead>,
    /// For pages in Snappy, which `reader` has been told are not compressed.
    snappy: Option<Content>,
    allowance: Allowance,
}

impl Pages {
    pub fn new(file: &Arc<ParquetFile>, chunk: &ColumnChunkMetaData) -> Result<Self> {
        let start = first_page_offset(chunk);
        let length = chunk.compressed_size();
        let allowance = Allowance::of(chunk)?;
        let window = Arc::new(file.window((start + length) as u64).on_pages(allowance));
        let is_snappy = chunk.compression() == Compression::SNAPPY;
        let is_prose = chunk.uncompressed_size() / MIN_PROSE_BYTES > chunk.num_values();
        let snappy = is_snappy.then_some(if is_prose { Content::Prose } else { Content::Regular });
        let chunk = ColumnChunkMetaData::builder(chunk.column_descr_ptr())
            .set_compression(if is_snappy { Compression::UNCOMPRESSED } else { chunk.compression() })
            .set_data_page_offset(start)
            .set_total_compressed_size(length)
            .build()?;
        Ok(Self { reader: SerializedPageReader::new(window, &chunk, 0, None)?, snappy, allowance })
    }

    fn prepared(&self, page: Option<Page>) -> Result<Option<Page>> {
        let page = self.decompressed(page)?;
        page.iter().try_for_each(|page| self.allowance.check(page))?;
        Ok(page)
    }

    fn decompressed(&self, mut page: Option<Page>) -> Result<Option<Page>> {
        let Some(content) = self.snappy else { return Ok(page) };
        let (buffer, levels) = match &mut page {
            Some(Page::DataPage { buf, .. } | Page::DictionaryPage { buf, .. }) => (buf, 0),
            Some(Page::DataPageV2 {
                buf,
                is_compressed: true,
                def_levels_byte_len,
                rep_levels_byte_len,
                ..
            }) => (buf, *def_levels_byte_len as usize + *rep_levels_byte_len as usize),
            _ => return Ok(page),
        };
        // A page of NULLs may have nothing after its levels, not even an empty stream.
        if levels < buffer.len() {
            *buffer = snappy::decompress(&buffer[..levels], &buffer.slice(levels..), content)
                .ok_or_else(|| ParquetError::General("a page is not valid Snappy".to_owned()))?;
        }
        Ok(page)
    }
}

impl Iterator for Pages {
    type Item = Result<Page>;

    fn next(&mut self) -> Option<Self::Item> {
        self.get_next_page().transpose()
    }
}

impl PageReader for Pages {
    fn get_next_page(&mut self) -> Result<Option<Page>> {
        let page = self.reader.get_next_page()?;
        self.prepared(page)
    }

    fn peek_next_page(&mut self) -> Result<Option<PageMetadata>> {
        self.reader.peek_next_page()
    }

    fn skip_next_page(&mut self) -> Result<()> {
        self.reader.skip_next_page()
    }

    fn supports_deferred_dictionary(&self) -> bool {
        true
    }

    fn take_deferred_dictionary(&mut self) -> Result<Option<Page>> {
        let page = self.reader.take_deferred_dictionary()?;
        self.prepared(page)
    }
}
