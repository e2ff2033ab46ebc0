//! The finished pages of one column chunk, and what the footer and the page index say of them.

use bytes::Bytes;
use parquet::basic::{Compression, Encoding, PageType};
use parquet::column::page::{CompressedPage, Page, PageWriter};
use parquet::column::writer::ColumnCloseResult;
use parquet::errors::Result;
use parquet::file::metadata::{
    ColumnChunkMetaData, ColumnIndexBuilder, OffsetIndexBuilder, PageEncodingStats,
};
use parquet::file::writer::{SerializedPageWriter, TrackedWrite};
use parquet::schema::types::ColumnDescPtr;

use super::summary::Summary;
use super::values::Kind;

/// Room for a page's header.
const HEADER_BYTES: usize = 48;

pub struct Pages {
    column: ColumnDescPtr,
    compression: Compression,
    data: Vec<CompressedPage>,
    summary: Summary,
    index: ColumnIndexBuilder,
    pub bytes: usize,
}

impl Pages {
    pub fn can_compress(compression: Compression) -> bool {
        matches!(compression, Compression::UNCOMPRESSED | Compression::SNAPPY | Compression::ZSTD(_))
    }

    pub fn new(column: ColumnDescPtr, kind: Kind, compression: Compression) -> Self {
        let index = ColumnIndexBuilder::new(column.physical_type());
        Self { column, compression, data: Vec::new(), summary: Summary::new(kind), index, bytes: 0 }
    }

    pub fn is_empty(&self) -> bool {
        self.data.is_empty()
    }

    /// `content` has the definition levels, and then the values.
    pub fn push(
        &mut self,
        content: Vec<u8>,
        rows: usize,
        encoding: Encoding,
        summary: Summary,
    ) -> Result<()> {
        let is_all_null = summary.nulls == rows as u64;
        let bounds = summary.bounds();
        if bounds.is_none() && !is_all_null {
            // The index has no way to leave out the bounds of a page of NaNs.
            self.index.to_invalid();
        }
        let [min, max] = bounds.unwrap_or_default();
        self.index.append(
            is_all_null,
            min,
            max,
            summary.nulls as i64,
            summary.nans().map(|nans| nans as i64),
        );
        self.summary.merge(summary);

        let size = content.len();
        let buf = self.compress(content)?;
        self.bytes += buf.len();
        let page = Page::DataPage {
            buf,
            num_values: rows as u32,
            encoding,
            def_level_encoding: Encoding::RLE,
            rep_level_encoding: Encoding::RLE,
            statistics: None,
        };
        self.data.push(CompressedPage::new(page, size));
        Ok(())
    }

    fn compress(&self, content: Vec<u8>) -> Result<Bytes> {
        let mut compressed = match self.compression {
            Compression::SNAPPY => snap::raw::Encoder::new().compress_vec(&content)?,
            Compression::ZSTD(level) => zstd::bulk::compress(&content, level.compression_level())?,
            _ => content,
        };
        compressed.shrink_to_fit();
        Ok(compressed.into())
    }

    /// The chunk's bytes and its description. `dictionary` has the number of entries and their bytes.
    pub fn close(mut self, dictionary: Option<(usize, Vec<u8>)>) -> Result<(Bytes, ColumnCloseResult)> {
        let mut pages = Vec::new();
        if let Some((entries, content)) = dictionary {
            let size = content.len();
            let buf = self.compress(content)?;
            let page = Page::DictionaryPage {
                buf,
                num_values: entries as u32,
                encoding: Encoding::PLAIN,
                is_sorted: false,
            };
            pages.push(CompressedPage::new(page, size));
        }
        let dictionary_offset = (!pages.is_empty()).then_some(0);
        pages.append(&mut self.data);
        let census = census(&pages);

        let mut sink = TrackedWrite::new(Vec::with_capacity(
            pages.iter().map(|page| page.compressed_size() + HEADER_BYTES).sum(),
        ));
        let mut writer = SerializedPageWriter::new(&mut sink);
        let mut offsets = OffsetIndexBuilder::new();
        let (mut rows, mut uncompressed_size, mut data_offset) = (0, 0, None);
        for page in pages {
            let written = writer.write_page(page)?;
            uncompressed_size += written.uncompressed_size as i64;
            if written.page_type == PageType::DATA_PAGE {
                data_offset.get_or_insert(written.offset as i64);
                offsets.append_offset_and_size(written.offset as i64, written.compressed_size as i32);
                offsets.append_row_count(written.num_values.into());
                rows += u64::from(written.num_values);
            }
        }
        let bytes = Bytes::from(sink.into_inner()?);
        let metadata = ColumnChunkMetaData::builder(self.column)
            .set_compression(self.compression)
            .set_encodings(census.iter().map(|pages| pages.encoding).chain([Encoding::RLE]).collect())
            .set_page_encoding_stats(census)
            .set_total_compressed_size(bytes.len() as i64)
            .set_total_uncompressed_size(uncompressed_size)
            .set_num_values(rows as i64)
            .set_dictionary_page_offset(dictionary_offset)
            .set_data_page_offset(data_offset.unwrap_or(0))
            .set_statistics(self.summary.statistics())
            .build()?;
        let closed = ColumnCloseResult {
            bytes_written: bytes.len() as u64,
            rows_written: rows,
            metadata,
            bloom_filter: None,
            column_index: self.index.valid().then(|| self.index.build()).transpose()?,
            offset_index: Some(offsets.build()),
        };
        Ok((bytes, closed))
    }
}

/// How many pages there are of each type and encoding.
fn census(pages: &[CompressedPage]) -> Vec<PageEncodingStats> {
    let alike = pages.chunk_by(|a, b| (a.page_type(), a.encoding()) == (b.page_type(), b.encoding()));
    let count = |pages: &[CompressedPage]| PageEncodingStats {
        page_type: pages[0].page_type(),
        encoding: pages[0].encoding(),
        count: pages.len() as i32,
    };
    alike.map(count).collect()
}
