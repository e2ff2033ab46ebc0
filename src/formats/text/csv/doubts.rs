//! Names the places where a layout that was worked out, and not given, merges rows or leaves them out.

use std::ops::Range;

use super::Csv;
use super::header::Expected;
use super::index::FieldIndex;
use crate::error::Result;
use crate::formats::text::faults::{Cause, Fault, FaultKind};
use crate::formats::text::scan::RecordSink;

impl Csv {
    pub(super) fn report_doubts(&self, sink: &RecordSink, index: &FieldIndex) -> Result<()> {
        let report = |kind, starts: &[usize], message, hint| {
            let Some(&first) = starts.first() else { return Ok(()) };
            let cause = Cause::new(first, message).with_hint(hint);
            sink.report(Fault { kind, count: starts.len(), cause }, false)
        };
        if self.options.guesses_quote {
            report(
                FaultKind::MergedLines,
                &self.doubtful_merges(&sink.chunk.text, index),
                "a quoted value runs over lines that could each be a row",
                "if quotes are ordinary characters in this file, set quote ''",
            )?;
        }
        if !self.has_padded_header() {
            let hint = "to read them as NULL, give the layout and set detect 'false'";
            report(FaultKind::EmptyRow, &index.dropped, "the row has only separators", hint)?;
        }
        Ok(())
    }

    /// A spreadsheet that saves cells to the right of its table saves those below it too.
    fn has_padded_header(&self) -> bool {
        let Expected::SameAsFirst(cells) = &self.expected else { return false };
        cells.len() > self.spellings.len()
    }

    /// Where the records start that a stray pair of quotes may have made of several rows.
    fn doubtful_merges(&self, text: &str, index: &FieldIndex) -> Vec<usize> {
        let dialect = &self.options.dialect;
        let (Some(quote), Some(&first), Some(&last)) =
            (dialect.quote, index.records.first(), index.records.last())
        else {
            return Vec::new();
        };
        let batch = &text.as_bytes()[index.line(first).start..index.line(last).end];
        let count_breaks = || memchr::memchr_iter(b'\n', batch).count();
        if memchr::memchr(quote, batch).is_none() || count_breaks() < index.records.len() {
            return Vec::new();
        }
        let could_be_row = |line: &str| line.matches(&dialect.separator).count() + 1 == self.spellings.len();
        let is_doubtful = |record: &Range<usize>| {
            let record = &text[record.clone()];
            // Apostrophes begin and end words too often to be trusted across lines.
            record.contains('\n')
                && (quote == b'\'' || record.lines().filter(|line| !line.is_empty()).all(could_be_row))
        };
        index
            .records
            .iter()
            .map(|&record| index.line(record))
            .filter(is_doubtful)
            .map(|record| record.start)
            .collect()
    }
}
