//! The pages of a column chunk, read one at a time so that a skipped one costs only its header.

use std::sync::Arc;

use parquet::basic::Compression;
use parquet::column::page::{Page, PageMetadata, PageReader};
use parquet::errors::{ParquetError, Result};
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::serialized_reader::SerializedPageReader;

use super::snappy;
use super::source::{OpenFile, Window};

pub fn first_page_offset(chunk: &ColumnChunkMetaData) -> i64 {
    // Some writers put zero for a dictionary that is not there.
    chunk.dictionary_page_offset().filter(|&offset| offset > 0).unwrap_or(chunk.data_page_offset())
}

/// The crate's page reader, which parses headers and verifies checksums, with a faster Snappy.
pub struct Pages {
    reader: SerializedPageReader<Window>,
    /// `reader` has been told that the pages are not compressed.
    is_snappy: bool,
}

impl Pages {
    pub fn new(file: &Arc<OpenFile>, chunk: &ColumnChunkMetaData) -> Result<Self> {
        let (start, length) = (first_page_offset(chunk), chunk.compressed_size());
        let window = Arc::new(file.window((start + length) as u64));
        let is_snappy = chunk.compression() == Compression::SNAPPY;
        let chunk = ColumnChunkMetaData::builder(chunk.column_descr_ptr())
            .set_compression(if is_snappy { Compression::UNCOMPRESSED } else { chunk.compression() })
            .set_data_page_offset(start)
            .set_total_compressed_size(length)
            .build()?;
        Ok(Self { reader: SerializedPageReader::new(window, &chunk, 0, None)?, is_snappy })
    }

    fn decompressed(&self, mut page: Option<Page>) -> Result<Option<Page>> {
        let (buffer, levels) = match page.as_mut().filter(|_| self.is_snappy) {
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
            *buffer = snappy::decompress(&buffer[..levels], &buffer.slice(levels..))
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
        self.decompressed(page)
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
        self.decompressed(page)
    }
}
