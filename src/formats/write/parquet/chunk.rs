//! Encodes one flat column of a row group, a page at a time.
//!
//! It stands in for the parquet crate's writer, which goes value by value: here a dictionary is the engine's key
//! table, an input that has one is never flattened, and a column of unique values soon gives its dictionary up.
//! docs/performance.md has the gain.

use arrow::array::{AsArray, BooleanBufferBuilder};
use bytes::Bytes;
use parquet::basic::{Compression, Encoding};
use parquet::column::writer::ColumnCloseResult;
use parquet::schema::types::ColumnDescPtr;

use super::hybrid;
use super::pages::Pages;
use super::summary::Summary;
use super::values::Kind;
use crate::error::{Class, Error, Result};
use crate::vector::keys::KeyTable;
use crate::vector::{Vector, arrays, footprint};

/// These three are Spark's defaults.
const PAGE_ROWS: usize = 20_000;
const PAGE_BYTES: usize = 1 << 20;
const DICTIONARY_BYTES: usize = 1 << 20;
/// A first page gets no dictionary if fewer than one value in this many is a repeat.
const VALUES_PER_REPEAT: usize = 20;
/// Fewer values than this say too little of the pages to come.
const TELLING_VALUES: usize = 1000;
/// Fewer rows than this are copied, so that they do not keep a large buffer alive.
const COPIED_ROWS: usize = 2048;

pub struct FlatChunk {
    kind: Kind,
    page: OpenPage,
    dictionary: Dictionary,
    pages: Pages,
}

struct OpenPage {
    is_valid: BooleanBufferBuilder,
    /// Held values, none of them NULL.
    pieces: Vec<Vector>,
    /// What they take without a dictionary.
    bytes: usize,
}

#[derive(Default)]
struct Dictionary {
    /// Made for the first page, and dropped when no more pages are to use it.
    table: Option<KeyTable>,
    entries: usize,
    content: Vec<u8>,
    is_used: bool,
}

impl FlatChunk {
    pub fn new(column: ColumnDescPtr, kind: Kind, compression: Compression) -> Self {
        let pages = Pages::new(column, kind, compression);
        Self { kind, page: OpenPage::new(), dictionary: Dictionary::default(), pages }
    }

    /// About what it would take in the file.
    pub fn bytes(&self) -> usize {
        self.pages.bytes + self.dictionary.content.len() + self.page.bytes
    }

    pub fn write(&mut self, values: &Vector) -> Result<()> {
        let mut start = 0;
        while start < values.len() {
            let offered =
                values.slice(start, (values.len() - start).min(PAGE_ROWS - self.page.is_valid.len()));
            start += self.page.take_from(&offered, self.kind)?;
            if self.page.is_valid.len() == PAGE_ROWS || self.page.bytes >= PAGE_BYTES {
                self.end_page(false)?;
            }
        }
        Ok(())
    }

    pub fn close(mut self) -> Result<(Bytes, ColumnCloseResult)> {
        if !self.page.is_valid.is_empty() {
            self.end_page(true)?;
        }
        let Dictionary { entries, content, is_used, .. } = self.dictionary;
        self.pages.close(is_used.then_some((entries, content))).map_err(cannot_encode)
    }

    fn end_page(&mut self, is_last: bool) -> Result<()> {
        let OpenPage { mut is_valid, pieces, bytes } = std::mem::replace(&mut self.page, OpenPage::new());
        let is_valid = is_valid.finish();
        let mut summary = Summary::new(self.kind);
        summary.nulls = (is_valid.len() - is_valid.count_set_bits()) as u64;
        let mut content = Vec::new();
        hybrid::encode_levels(&is_valid, &mut content);

        let encoding = match self.dictionary_keys(&pieces, is_last, &mut summary)? {
            Some(keys) => {
                let width = self.dictionary.entries.next_power_of_two().ilog2().max(1);
                content.push(width as u8);
                hybrid::encode(&keys, width, &mut content);
                Encoding::RLE_DICTIONARY
            }
            None => {
                content.reserve(bytes);
                for piece in &pieces {
                    let values = piece.to_array()?;
                    self.kind.write_plain(&values, &mut content);
                    summary.add(&values);
                }
                Encoding::PLAIN
            }
        };
        self.pages.push(content, is_valid.len(), encoding, summary).map_err(cannot_encode)
    }

    /// A page's keys, unless it is to be plain. With them, `summary` gets its values.
    fn dictionary_keys(
        &mut self,
        pieces: &[Vector],
        is_last: bool,
        summary: &mut Summary,
    ) -> Result<Option<Vec<u32>>> {
        let is_first = self.pages.is_empty();
        if is_first {
            self.dictionary.table = Some(KeyTable::new([self.kind.held_type()])?);
        }
        let Some(mut table) = self.dictionary.table.take() else { return Ok(None) };
        let keys = pieces.iter().map(|piece| table.insert(std::slice::from_ref(piece), piece.len()));
        let keys = keys.collect::<Result<Vec<_>>>()?;
        let count: usize = keys.iter().map(Vec::len).sum();
        let is_nearly_unique = (count - table.len().min(count)) * VALUES_PER_REPEAT < count;
        if is_first && is_nearly_unique && (is_last || count >= TELLING_VALUES) {
            return Ok(None);
        }

        let Dictionary { entries, content, .. } = &mut self.dictionary;
        let mut is_seen = vec![false; table.len()];
        for (piece, keys) in pieces.iter().zip(&keys) {
            // Keys are handed out in order, so a new one is the number of entries so far.
            let mut new_rows = arrays::set_rows(&arrays::pack_bits(keys, |key| key as usize >= *entries));
            new_rows.retain(|&row| {
                let is_first_use = keys[row as usize] as usize == *entries;
                *entries += usize::from(is_first_use);
                is_first_use
            });
            self.kind.write_plain(&piece.take(&new_rows)?.to_array()?, content);
            if self.kind == Kind::String {
                let mut distinct: Vec<u32> = (0..keys.len() as u32).collect();
                distinct.retain(|&row| !std::mem::replace(&mut is_seen[keys[row as usize] as usize], true));
                summary.add(&piece.take(&distinct)?.to_array()?);
            } else {
                summary.add(piece.values());
            }
        }
        self.dictionary.table = (content.len() < DICTIONARY_BYTES).then_some(table);
        self.dictionary.is_used = true;
        Ok(Some(keys.concat()))
    }
}

impl OpenPage {
    fn new() -> Self {
        Self { is_valid: BooleanBufferBuilder::new(0), pieces: Vec::new(), bytes: 0 }
    }

    /// Adds the rows up to the one that fills the page, and says how many those are.
    fn take_from(&mut self, offered: &Vector, kind: Kind) -> Result<usize> {
        let mut rows = offered.len();
        match offered.values().as_string_view_opt() {
            None => self.bytes += kind.width() * rows,
            Some(strings) => {
                let is_full_after = |row: &usize| {
                    self.bytes += kind.width() + strings.views()[offered.index(*row)] as u32 as usize;
                    self.bytes >= PAGE_BYTES
                };
                rows = (0..rows).find(is_full_after).map_or(rows, |last| last + 1);
            }
        }
        let mut values = offered.slice(0, rows);
        let is_valid = !&values.null_bits();
        self.is_valid.append_buffer(&is_valid);
        if is_valid.count_set_bits() < rows {
            values = values.take(&arrays::set_rows(&is_valid))?;
        }
        if values.len() < COPIED_ROWS {
            values = Vector::Flat(footprint::compact(&values.to_array()?)?);
        }
        if values.len() > 0 {
            self.pieces.push(kind.hold(values)?);
        }
        Ok(rows)
    }
}

fn cannot_encode(cause: parquet::errors::ParquetError) -> Error {
    Error::new(Class::TASK_WRITE_FAILED, format!("cannot encode a Parquet page: {cause}"))
}
