//! Where the records and fields of a stretch of CSV lie. Nothing is copied or converted here.

use std::ops::Range;

use super::blocks::{BLOCK, Scanner};
use super::dialect::{Dialect, Flaw};

#[derive(Debug, Clone, Copy)]
pub struct Record {
    /// The position in [`FieldIndex::bounds`] of the record's start.
    first: u32,
    pub fields: u32,
}

#[derive(Default)]
pub struct FieldIndex {
    pub records: Vec<Record>,
    /// Where each record with faulty quoting starts.
    pub flaws: Vec<(usize, Flaw)>,
    /// Where each record starts that [`FieldIndex::drop_empty_records`] removed.
    pub dropped: Vec<usize>,
    /// The start of the text, and then the offset just past the first byte of each delimiter.
    bounds: Vec<u32>,
    /// How many more bytes than one a separator has.
    separator_tail: usize,
    /// Whether a line of separators can be blank, as one of tabs is.
    has_blank_separator: bool,
    /// The position in `bounds` where the unfinished record starts.
    open: usize,
}

impl FieldIndex {
    /// Indexes about `limit` records of `text` from `start` on, and returns where the next begins.
    pub fn fill(&mut self, dialect: &Dialect, text: &[u8], mut start: usize, limit: usize) -> usize {
        self.clear(dialect, start);
        // Growing these a step at a time would cost a copy each time.
        self.records.reserve(limit.min(text.len() / 16) + BLOCK);
        self.bounds.reserve(limit.saturating_mul(16).min(text.len() / 4));
        while start < text.len() && self.records.len() < limit {
            let irregular_until = self.add_blocks(dialect, text, start, limit);
            self.bounds.truncate(self.open + 1);
            start = self.bounds[self.open] as usize;
            while start < irregular_until.min(text.len()) && self.records.len() < limit {
                start = self.add_record(dialect, text, start);
            }
        }
        start.min(text.len())
    }

    /// Indexes texts that are one record each. They lie in `text` in order, a byte apart.
    pub fn fill_separate(&mut self, dialect: &Dialect, text: &[u8], ends: &[usize]) {
        self.clear(dialect, 0);
        for &end in ends {
            self.add_fields(dialect, &text[..end], self.bounds[self.open] as usize);
            self.records
                .push(Record { first: self.open as u32, fields: (self.bounds.len() - 1 - self.open) as u32 });
            self.open = self.bounds.len() - 1;
        }
    }

    /// A field as it stands in the text, if the record has that many.
    pub fn field(&self, record: Record, field: usize) -> Option<Range<usize>> {
        self.locator(field)(record)
    }

    /// [`FieldIndex::field`] for many records.
    #[inline(always)]
    pub fn locator(&self, field: usize) -> impl Fn(Record) -> Option<Range<usize>> + Copy + '_ {
        let bounds = self.bounds.get(field..).unwrap_or_default();
        let skipped = if field == 0 { 0 } else { self.separator_tail };
        move |record| {
            let first = record.first as usize;
            let bounds = bounds.get(first..first + 2).filter(|_| field < record.fields as usize)?;
            Some(bounds[0] as usize + skipped..bounds[1] as usize - 1)
        }
    }

    /// A whole record, less its line end.
    pub fn line(&self, record: Record) -> Range<usize> {
        self.bounds[record.first as usize] as usize
            ..self.bounds[(record.first + record.fields) as usize] as usize - 1
    }

    /// The contents of a record's fields.
    pub fn cells(&self, dialect: &Dialect, text: &str, record: Record) -> Vec<String> {
        let spans = (0..).map_while(|field| self.field(record, field));
        let mut scratch = Vec::new();
        spans.map(|span| dialect.unquote(&text[span], &mut scratch).0.to_owned()).collect()
    }

    /// Whether a record has nothing in the fields from `first` on.
    pub fn is_empty_from(&self, dialect: &Dialect, text: &str, record: Record, first: usize) -> bool {
        let mut spans = (first..).map_while(|field| self.field(record, field));
        let mut scratch = Vec::new();
        spans.all(|span| dialect.unquote(&text[span], &mut scratch).0.is_empty())
    }

    /// Removes the rows of bare separators that spreadsheets leave.
    pub fn drop_empty_records(&mut self, dialect: &Dialect, text: &str) {
        let bytes = text.as_bytes();
        let separator = dialect.separator.as_bytes()[0];
        let begins_with_value = |record: &Record| match &bytes[self.bounds[record.first as usize] as usize..]
        {
            [quote, next, ..] if Some(*quote) == dialect.quote => next != quote,
            start => start[0] > b' ' && start[0] != separator,
        };
        if !self.records.iter().all(begins_with_value) {
            // A lone `""` is how a file of one column writes a missing value.
            let is_kept = |record: &Record| {
                record.fields == 1
                    || begins_with_value(record)
                    || !self.is_empty_from(dialect, text, *record, 0)
            };
            let (kept, dropped): (Vec<_>, Vec<_>) = self.records.iter().copied().partition(is_kept);
            self.dropped = dropped.into_iter().map(|record| self.line(record).start).collect();
            self.records = kept;
        }
    }

    fn clear(&mut self, dialect: &Dialect, start: usize) {
        self.records.clear();
        self.flaws.clear();
        self.dropped.clear();
        self.has_blank_separator = dialect.is_blank(dialect.separator.as_bytes());
        self.bounds.clear();
        self.bounds.push(start as u32);
        self.separator_tail = dialect.separator.len() - 1;
        self.open = 0;
    }

    /// Adds records for as long as blocks are regular, and returns the end of the one that is not.
    fn add_blocks(&mut self, dialect: &Dialect, text: &[u8], start: usize, limit: usize) -> usize {
        crate::vector::simd::widest(
            #[inline(always)]
            || self.add_blocks_inline(dialect, text, start, limit),
        )
    }

    #[inline(always)]
    fn add_blocks_inline(&mut self, dialect: &Dialect, text: &[u8], start: usize, limit: usize) -> usize {
        let Some(mut scanner) = Scanner::new(dialect) else { return text.len() };
        let mut offset = start as u32;
        for block in text[start..].as_chunks::<BLOCK>().0 {
            let Some(found) = scanner.next(block) else { return offset as usize + BLOCK };
            let before = self.bounds.len();
            push_bits(&mut self.bounds, found.all, offset + 1);
            let mut line_ends = found.line_ends;
            while line_ends != 0 {
                let earlier = (line_ends - 1) & !line_ends;
                self.close_record(dialect, text, before + (found.all & earlier).count_ones() as usize);
                line_ends &= line_ends - 1;
            }
            if self.records.len() >= limit {
                break;
            }
            offset += BLOCK as u32;
        }
        text.len()
    }

    /// Adds the record at `start` byte by byte, and returns where the next begins.
    fn add_record(&mut self, dialect: &Dialect, text: &[u8], start: usize) -> usize {
        match dialect.comment_end(text, start) {
            Some(end) => self.bounds.push(end as u32 + 1),
            None => self.add_fields(dialect, text, start),
        }
        self.close_record(dialect, text, self.bounds.len() - 1);
        self.bounds[self.open] as usize
    }

    fn add_fields(&mut self, dialect: &Dialect, text: &[u8], mut start: usize) {
        let mut flaw = None;
        loop {
            let end = dialect.field_end(text, start);
            flaw = flaw.or(end.flaw);
            self.bounds.push(end.at as u32 + 1);
            if dialect.ends_record(text, end.at) {
                break;
            }
            start = end.at + dialect.separator.len();
        }
        self.flaws.extend(flaw.map(|flaw| (self.bounds[self.open] as usize, flaw)));
    }

    /// Ends the open record at `bounds[last]`, keeping it unless it is blank or a comment.
    #[inline(always)]
    fn close_record(&mut self, dialect: &Dialect, text: &[u8], last: usize) {
        let record = Record { first: self.open as u32, fields: (last - self.open) as u32 };
        self.open = last;
        let may_be_blank = record.fields == 1 || self.has_blank_separator;
        let is_blank = may_be_blank && dialect.is_blank(&text[self.line(record)]);
        if !is_blank && dialect.comment.is_none_or(|comment| text[self.line(record).start] != comment) {
            self.records.push(record);
        }
    }
}

/// Appends `offset` plus the position of each set bit.
#[inline(always)]
fn push_bits(positions: &mut Vec<u32>, mut bits: u64, offset: u32) {
    // Writing twelve at a time, wanted or not, spares a branch on their number that mispredicts.
    let wanted = positions.len() + bits.count_ones() as usize;
    while positions.len() < wanted {
        let filled = positions.len();
        positions.extend([0; 12]);
        for position in &mut positions[filled..][..12] {
            *position = offset + bits.trailing_zeros();
            bits &= bits.wrapping_sub(1);
        }
    }
    positions.truncate(wanted);
}

/// The length of the records in `text` whose line ends are in it. It begins with a record.
pub fn whole_records(dialect: &Dialect, text: &[u8]) -> Option<usize> {
    if !dialect.multi_line || dialect.quote.is_none_or(|quote| memchr::memchr(quote, text).is_none()) {
        return dialect.line_ends.whole_lines(text);
    }
    let mut whole = 0;
    loop {
        let mut irregular_until = text.len();
        if let Some(mut scanner) = Scanner::new(dialect) {
            let mut block_end = whole;
            for block in text[whole..].as_chunks::<BLOCK>().0 {
                block_end += BLOCK;
                match scanner.next(block).map(|found| found.line_ends) {
                    Some(0) => {}
                    Some(line_ends) => whole = block_end - line_ends.leading_zeros() as usize,
                    None => {
                        irregular_until = block_end;
                        break;
                    }
                }
            }
        }
        while whole < irregular_until || whole == text.len() {
            match record_end(dialect, text, whole) {
                end if end < text.len() => whole = end + 1,
                _ => return (whole > 0).then_some(whole),
            }
        }
    }
}

fn record_end(dialect: &Dialect, text: &[u8], start: usize) -> usize {
    dialect.comment_end(text, start).unwrap_or_else(|| {
        let mut end = dialect.field_end(text, start).at;
        while !dialect.ends_record(text, end) {
            end = dialect.field_end(text, end + dialect.separator.len()).at;
        }
        end
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formats::text::csv::dialect::StrayQuotes;
    use crate::formats::text::lines::LineEnds;

    fn fields(index: &FieldIndex) -> Vec<Vec<Range<usize>>> {
        index
            .records
            .iter()
            .map(|&record| (0..).map_while(|field| index.field(record, field)).collect())
            .collect()
    }

    #[test]
    fn blocks_find_what_reading_byte_by_byte_finds() {
        const TIDY: [&str; 8] =
            ["abc,", "12345,", "\"a,b\",", "\"x\"\"y\"\n", "\"two\nlines\",", ",", "z\n", "z\r\n"];
        const ODD: [&str; 6] = ["\"", "\\", " ", "#", "\n", "a"];
        let mut random = fastrand::Rng::with_seed(7);
        for _ in 0..3000 {
            let dialect = Dialect {
                separator: ",".into(),
                quote: Some(b'"'),
                escape: [Some(b'"'), Some(b'\\'), None][random.usize(..3)],
                comment: (random.u8(..4) == 0).then_some(b'#'),
                line_ends: LineEnds::ANY,
                multi_line: random.bool(),
                keeps_spaces: random.bool(),
                trim_start: random.bool(),
                trim_end: false,
                keeps_crlf: false,
                stray_quotes: [StrayQuotes::StopAtDelimiter, StrayQuotes::StopAtClosingQuote]
                    [random.usize(..2)],
            };
            let piece =
                |_| if random.u8(..30) == 0 { ODD[random.usize(..6)] } else { TIDY[random.usize(..8)] };
            let text: String = (0..100).map(piece).collect();
            let text = text.as_bytes();

            let mut plain = FieldIndex::default();
            let mut start = 0;
            let mut whole = None;
            plain.clear(&dialect, 0);
            while start < text.len() {
                start = plain.add_record(&dialect, text, start);
                whole = if start <= text.len() { Some(start) } else { whole };
            }
            let mut fast = FieldIndex::default();
            let mut start = 0;
            let mut found = Vec::new();
            while start < text.len() {
                start = fast.fill(&dialect, text, start, 10);
                found.extend(fields(&fast));
            }
            assert_eq!(found, fields(&plain), "{dialect:?} {}", text.escape_ascii());
            assert_eq!(whole_records(&dialect, text), whole, "{dialect:?} {}", text.escape_ascii());
        }
    }
}
