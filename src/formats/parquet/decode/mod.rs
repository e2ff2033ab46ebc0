//! Decodes flat columns in the PLAIN and dictionary encodings.
//!
//! Only the rows that are asked for are decoded, and a page with none of them is not even read.
//! Values that a file keeps in a small dictionary stay there, and rows refer to them by key.

mod page;
mod plain;
mod runs;
mod strings;
mod unpack;

use std::borrow::Cow;
use std::ops::Range;

use arrow::array::{ArrayRef, new_null_array};
use parquet::basic::Encoding;
use parquet::column::page::{Page, PageReader};
use parquet::file::metadata::ColumnChunkMetaData;

use self::page::{DataPage, PageValues};
use self::plain::{Layout, PlainValues};
use super::column::Chunk;
use super::convert::Conversion;
use super::fault;
use super::pages::Pages;
use crate::error::Result;
use crate::vector::{Vector, arrays};

/// Some of the values of a page.
struct Wanted<'a> {
    range: Range<usize>,
    /// Counted from the start of `range`, never decreasing. `None` stands for all of it.
    picks: Option<Cow<'a, [u32]>>,
}

impl Wanted<'_> {
    fn len(&self) -> usize {
        self.picks.as_ref().map_or(self.range.len(), |picks| picks.len())
    }
}

/// Appends the picked `values`, decoded. Where nearly all are picked, it copies whole stretches.
fn gather<S: Copy, T>(values: &[S], picks: &[u32], decode: impl Fn(S) -> T, out: &mut Vec<T>) {
    const STRETCH: usize = 16;
    let singly =
        |picks: &[u32], out: &mut Vec<T>| out.extend(picks.iter().map(|&pick| decode(values[pick as usize])));
    if picks.len().abs_diff(values.len()) > values.len() / (2 * STRETCH) {
        return singly(picks, out);
    }
    out.reserve(picks.len());
    let (stretches, rest) = picks.as_chunks::<STRETCH>();
    for picks in stretches {
        let gaps = (0..STRETCH).fold(0, |gaps, step| gaps | (picks[step] ^ (picks[0] + step as u32)));
        if gaps == 0 {
            out.extend(values[picks[0] as usize..][..STRETCH].iter().map(|&value| decode(value)));
        } else {
            singly(picks, out);
        }
    }
    singly(rest, out);
}

pub struct FlatColumn<'a> {
    pages: Pages,
    metadata: &'a ColumnChunkMetaData,
    layout: Layout,
    conversion: &'a Conversion,
    /// With a larger dictionary, work on its entries would exceed work on the rows.
    max_shared_entries: usize,
    dictionary: Option<Dictionary>,
    page: Option<DataPage>,
    /// The row after the last page that was read or skipped.
    next_row: usize,
}

struct Dictionary {
    /// The file's entries in the table's type, and then a NULL once one has been needed.
    values: ArrayRef,
    entries: u32,
}

impl Dictionary {
    fn null_key(&mut self) -> Result<u32> {
        if self.values.len() == self.entries as usize {
            self.values = arrays::concat(&[self.values.clone(), new_null_array(self.values.data_type(), 1)])?;
        }
        Ok(self.entries)
    }
}

/// Whether the footer shows that every value of a chunk is in its dictionary.
pub fn is_all_dictionary(chunk: &ColumnChunkMetaData) -> bool {
    let is_dictionary = |encoding| matches!(encoding, Encoding::PLAIN_DICTIONARY | Encoding::RLE_DICTIONARY);
    match chunk.page_encoding_stats_mask() {
        Some(of_data_pages) => {
            of_data_pages.encodings().all(is_dictionary) && chunk.encodings().any(is_dictionary)
        }
        None => {
            chunk.encodings().any(is_dictionary)
                && chunk.encodings().all(|encoding| is_dictionary(encoding) || is_for_levels(encoding))
        }
    }
}

#[expect(deprecated, reason = "old files use BIT_PACKED")]
fn is_for_levels(encoding: Encoding) -> bool {
    matches!(encoding, Encoding::RLE | Encoding::BIT_PACKED)
}

impl<'a> FlatColumn<'a> {
    /// Prepares to read about `rows` rows. `None` if the chunk's type or encodings are not known here.
    pub fn new(chunk: &Chunk<'a>, rows: usize) -> Result<Option<Self>> {
        let Chunk { file, footer, group, binding } = *chunk;
        let Some(domain) = &binding.domain else { return Ok(None) };
        let metadata = group.column(domain.leaf);
        let is_known = |encoding| {
            matches!(encoding, Encoding::PLAIN | Encoding::PLAIN_DICTIONARY | Encoding::RLE_DICTIONARY)
                || is_for_levels(encoding)
        };
        let layout = Layout::of(metadata.column_descr(), footer.columns[binding.column].data_type());
        let Some(layout) = layout.filter(|_| metadata.encodings().all(is_known)) else { return Ok(None) };
        Ok(Some(Self {
            pages: Pages::new(file, metadata).map_err(fault)?,
            metadata,
            layout,
            conversion: &binding.conversion,
            max_shared_entries: rows / 4 + 16,
            dictionary: None,
            page: None,
            next_row: 0,
        }))
    }

    /// The dictionary, if it is small and has every value of the column.
    pub fn possible_values(&mut self) -> Result<Option<ArrayRef>> {
        if !is_all_dictionary(self.metadata) {
            return Ok(None);
        }
        if self.pages.peek_next_page().map_err(fault)?.is_some_and(|page| page.is_dict) {
            self.pages.skip_next_page().map_err(fault)?;
        }
        self.load_dictionary()?;
        let is_small = |dictionary: &&mut Dictionary| dictionary.values.len() < self.max_shared_entries;
        let Some(dictionary) = self.dictionary.as_mut().filter(is_small) else { return Ok(None) };
        let nulls = self.metadata.statistics().and_then(|statistics| statistics.null_count_opt());
        if self.metadata.column_descr().max_def_level() > 0 && nulls != Some(0) {
            dictionary.null_key()?;
        }
        Ok(Some(dictionary.values.clone()))
    }

    /// The `kept` ones of `rows`, counted from the first, or all. There is at least one.
    pub fn read(&mut self, rows: Range<usize>, mut kept: Option<&[u32]>) -> Result<Vector> {
        let count = kept.map_or(rows.len(), <[u32]>::len);
        // A writer whose dictionary grows too large goes on in PLAIN, so a batch can have both.
        let mut arrays = Vec::new();
        let mut keys = Vec::new();
        let mut next = rows.start;
        while let Some(first) =
            kept.map_or(Some(next), |kept| kept.first().map(|&row| rows.start + row as usize))
            && first < rows.end
        {
            self.turn_to(first)?;
            let page = self.page.as_mut().expect("a page was just turned to");
            let start = rows.start.max(page.rows.start);
            next = rows.end.min(page.rows.end);
            let picks = kept.as_mut().map(|kept| take_before(kept, next - rows.start, start - rows.start));
            let (wanted, nulls) = page.locate(start..next, picks);
            match &mut page.values {
                PageValues::Keys(runs) => {
                    let dictionary =
                        self.dictionary.as_mut().ok_or_else(|| fault("its dictionary is missing"))?;
                    let is_shared = dictionary.values.len() <= self.max_shared_entries;
                    if nulls.is_some() && !is_shared {
                        // Flagging the rows is cheaper than copying a large dictionary to add a NULL.
                        let mut own_keys = Vec::new();
                        runs.read_keys(&wanted, dictionary.entries, &mut own_keys)?;
                        let values = arrays::take(&dictionary.values, &own_keys)?;
                        arrays.extend(self.look_up(&std::mem::take(&mut keys))?);
                        arrays.push(arrays::with_nulls(&values, nulls.as_ref())?);
                        continue;
                    }
                    let first_key = keys.len();
                    keys.reserve(count - first_key + unpack::GROUP);
                    runs.read_keys(&wanted, dictionary.entries, &mut keys)?;
                    if let Some(nulls) = nulls {
                        let null_key = dictionary.null_key()?;
                        (!nulls.inner()).set_indices().for_each(|row| keys[first_key + row] = null_key);
                    }
                }
                PageValues::Plain(values) => {
                    let decoded = self.conversion.apply(values.read(&self.layout, &wanted, nulls)?)?;
                    arrays.extend(self.look_up(&std::mem::take(&mut keys))?);
                    arrays.push(decoded);
                }
            }
        }
        match &self.dictionary {
            Some(Dictionary { values, .. })
                if arrays.is_empty() && values.len() <= self.max_shared_entries =>
            {
                Ok(Vector::Dictionary { keys: keys.into(), values: values.clone() })
            }
            _ => {
                arrays.extend(self.look_up(&keys)?);
                arrays::concat(&arrays).map(Vector::Flat)
            }
        }
    }

    fn look_up(&self, keys: &[u32]) -> Result<Option<ArrayRef>> {
        let dictionary = self.dictionary.as_ref().filter(|_| !keys.is_empty());
        dictionary.map(|dictionary| arrays::take(&dictionary.values, keys)).transpose()
    }

    /// Makes the page that holds `row` the current one.
    fn turn_to(&mut self, row: usize) -> Result<()> {
        while row >= self.next_row {
            self.page = None;
            let header =
                self.pages.peek_next_page().map_err(fault)?.ok_or_else(|| fault("rows are missing"))?;
            let rows = self.next_row..self.next_row.saturating_add(header.num_levels.unwrap_or(0));
            if rows.end > self.metadata.num_values() as usize {
                return Err(fault("a page has more rows than its row group"));
            }
            self.next_row = rows.end;
            if !rows.contains(&row) {
                self.pages.skip_next_page().map_err(fault)?;
                continue;
            }
            let page = self.pages.get_next_page().map_err(fault)?.ok_or_else(|| fault("rows are missing"))?;
            let page = DataPage::new(page, rows, self.metadata.column_descr())?;
            if matches!(page.values, PageValues::Keys(_)) {
                self.load_dictionary()?;
            }
            self.page = Some(page);
        }
        Ok(())
    }

    /// Decodes the dictionary page, which is skipped until something needs it.
    fn load_dictionary(&mut self) -> Result<()> {
        if let Some(Page::DictionaryPage { buf, num_values, .. }) =
            self.pages.take_deferred_dictionary().map_err(fault)?
        {
            if self.dictionary.is_some() {
                return Err(fault("it has two dictionaries"));
            }
            let all = Wanted { range: 0..num_values as usize, picks: None };
            let values = self.conversion.apply(PlainValues::new(buf).read(&self.layout, &all, None)?)?;
            self.dictionary = Some(Dictionary { values, entries: num_values });
        }
        Ok(())
    }
}

/// Takes from `rows` those before `end`, and counts them from `start`.
fn take_before<'a>(rows: &mut &'a [u32], end: usize, start: usize) -> Cow<'a, [u32]> {
    let (taken, rest) = rows.split_at(rows.partition_point(|&row| (row as usize) < end));
    *rows = rest;
    if start == 0 { Cow::Borrowed(taken) } else { taken.iter().map(|row| row - start as u32).collect() }
}
