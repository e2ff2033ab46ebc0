//! CSV, as Spark reads it or as a file's own layout suggests.

mod blocks;
mod detect;
mod dialect;
mod doubts;
mod guess;
mod header;
mod index;
mod infer;
mod options;
mod preamble;
mod rows;
mod spelling;
mod write;

use std::cmp::Reverse;
use std::ops::ControlFlow;

use arrow::array::ArrayRef;
pub use write::{Writer, check_is_text};

use self::dialect::{Flaw, StrayQuotes};
use self::header::Expected;
use self::index::FieldIndex;
use self::options::CsvOptions;
use self::rows::CsvRecords;
use self::spelling::Spelling;
use super::faults::{Cause, Fault, FaultKind};
use super::lines::LineEnds;
use super::options::ReadOptions;
use super::records::{Columns, Mode, Records, convert_all, malformed_record};
use super::scan::{RecordSink, TextFormat};
use super::split::Framing;
use super::stream::Stream;
use super::strings::SharedText;
use super::survey::{first_file, no_columns};
use crate::context::Context;
use crate::error::Result;
use crate::formats::{Opening, Options};
use crate::types::{Field, Semantics, Type};

/// Spark reads the largest piece of any file first, and makes none larger than this.
const LARGEST_SPLIT: u64 = 128 << 20;

pub struct Csv {
    options: CsvOptions,
    columns: Columns,
    /// One for each field of a record.
    spellings: Vec<Spelling>,
    /// What the header of every file should say.
    expected: Expected,
}

impl Csv {
    pub fn open(opening: &Opening) -> Result<Self> {
        let mut csv = Self::new(CsvOptions::new(opening.options, opening.detect, opening.semantics)?);
        if csv.options.reading.detect {
            let detect = |stream: &mut Stream| detect::layout(stream, &csv.options, opening);
            match first_file(opening, &csv, detect)? {
                Some(options) => csv.options = options,
                None if opening.fields.is_none() => return Err(no_columns(opening)),
                None => {}
            }
        }
        if let Some(fields) = opening.fields {
            csv.declare(fields.to_vec())?;
            return Ok(csv);
        }
        let mut files = opening.files.to_vec();
        if csv.options.takes_largest_header() {
            files.sort_by_key(|file| Reverse(file.size().min(LARGEST_SPLIT)));
        }
        let first_cells = |stream: &mut Stream| header::first_cells(stream, &csv.options);
        let first = first_file(&Opening { files: &files, ..*opening }, &csv, first_cells)?;
        let first = first.unwrap_or_default();
        let names = header::column_names(&first, &csv.options);
        csv.expected = Expected::SameAsFirst(first);
        csv.spellings = if csv.options.reading.detect {
            guess::spellings(opening, &csv, &names)?
        } else {
            let types = infer::column_types(opening, &csv, names.len())?;
            types.into_iter().map(|ty| Spelling::new(ty, &csv.options.formats)).collect()
        };
        let field = |(name, spelling): (String, &Spelling)| Field::new(name, spelling.ty.clone());
        csv.columns.fields = names.into_iter().zip(&csv.spellings).map(field).collect();
        Ok(csv)
    }

    /// A reader of strings that each hold one record, whatever characters are in them.
    pub fn for_strings(fields: &[Field], options: &Options, semantics: &Semantics) -> Result<Self> {
        let mut csv = Self::new(CsvOptions::new(options, false, semantics)?);
        csv.options.dialect.line_ends = LineEnds::NONE;
        csv.declare(fields.to_vec())?;
        Ok(csv)
    }

    fn new(options: CsvOptions) -> Self {
        let columns = Columns { fields: Vec::new(), corrupt: None };
        Self { options, columns, spellings: Vec::new(), expected: Expected::Declared(Vec::new()) }
    }

    fn declare(&mut self, fields: Vec<Field>) -> Result<()> {
        self.columns = Columns::new(fields, &self.options.reading.corrupt_name)?;
        let data = || self.columns.data().map(|column| &self.columns.fields[column]);
        self.spellings = data().map(|field| Spelling::new(field.ty.clone(), &self.options.formats)).collect();
        self.expected = Expected::Declared(data().map(|field| field.name.to_string()).collect());
        Ok(())
    }

    pub fn mode(&self) -> Mode {
        self.options.reading.mode
    }

    /// The columns of the given records.
    pub fn read_strings(&self, records: &[&str]) -> Result<Vec<ArrayRef>> {
        let (index, text) = self.index_strings(records);
        if let Some((at, flaw)) = self.forbidden_flaw(&index) {
            return Err(malformed_record(&self.explain_flaw(at, flaw).message));
        }
        SharedText::with(text, |text| {
            convert_all(&CsvRecords::new(self, &self.options, text, &index), &self.columns, self.mode())
        })
    }

    /// The fields that Spark infers from one record.
    pub fn infer_string(&self, record: &str) -> Vec<Field> {
        let (index, text) = self.index_strings(&[record]);
        let mut types = vec![Type::Void; index.records[0].fields as usize];
        infer::absorb(&mut types, &self.options, &text, &index, None);
        let field = |(position, ty)| Field::new(format!("_c{position}"), infer::settle(ty));
        types.into_iter().enumerate().map(field).collect()
    }

    fn index_strings(&self, records: &[&str]) -> (FieldIndex, String) {
        let mut index = FieldIndex::default();
        let mut text = String::new();
        let mut ends = Vec::new();
        for record in records {
            text.push_str(record);
            ends.push(text.len());
            text.push('\n');
        }
        index.fill_separate(&self.options.dialect, text.as_bytes(), &ends);
        (index, text)
    }

    /// Indexes the records of a chunk, a batch at a time.
    fn each_batch(
        &self,
        text: &str,
        rows: usize,
        visit: &mut dyn FnMut(&FieldIndex) -> Result<ControlFlow<()>>,
    ) -> Result<ControlFlow<()>> {
        let mut index = FieldIndex::default();
        let mut start = 0;
        // The index goes on to the end of a block.
        let limit = rows.saturating_sub(blocks::BLOCK).max(1);
        while start < text.len() {
            start = index.fill(&self.options.dialect, text.as_bytes(), start, limit);
            if self.options.reading.detect {
                index.drop_empty_records(&self.options.dialect, text);
            }
            if visit(&index)?.is_break() {
                return Ok(ControlFlow::Break(()));
            }
        }
        Ok(ControlFlow::Continue(()))
    }

    /// Whether the layout was worked out, and nobody has asked for bad rows to pass.
    fn is_strict_detection(&self) -> bool {
        self.options.reading.detect && self.mode() == Mode::FailFast
    }

    fn forbidden_flaw(&self, index: &FieldIndex) -> Option<(usize, Flaw)> {
        let forbids = self.options.dialect.stray_quotes == StrayQuotes::RaiseError;
        index.flaws.iter().copied().find(|&(_, flaw)| forbids && flaw == Flaw::StrayQuote)
    }

    fn report_flaws(&self, sink: &RecordSink, index: &FieldIndex) -> Result<()> {
        let forbidden = self.forbidden_flaw(index);
        let Some((at, flaw)) = forbidden.or(index.flaws.first().copied()) else { return Ok(()) };
        let fault =
            Fault { kind: FaultKind::Quoting, count: index.flaws.len(), cause: self.explain_flaw(at, flaw) };
        sink.report(fault, forbidden.is_some() || self.is_strict_detection())
    }

    fn explain_flaw(&self, at: usize, flaw: Flaw) -> Cause {
        let dialect = &self.options.dialect;
        match flaw {
            Flaw::UnclosedQuote if dialect.multi_line => Cause::new(at, "a quote is never closed")
                .with_hint("if quotes are ordinary characters in this file, set quote ''"),
            Flaw::UnclosedQuote => Cause::new(at, "a quote is still open at the end of the line")
                .with_hint("if values hold line breaks, set multiLine 'true'"),
            Flaw::StrayQuote => Cause::new(at, "a quote inside a quoted value is not escaped").with_hint(
                if dialect.escape == dialect.quote {
                    r"if the file writes \ before quotes, set escape '\\'; to read it as it is, mode 'PERMISSIVE'"
                } else {
                    r#"if the file doubles its quotes, as spreadsheets do, set escape '"'"#
                },
            ),
        }
    }
}

impl Framing for Csv {
    fn first_record(&self, stream: &Stream, context: &Context) -> Result<Option<usize>> {
        // How the first line ends decides what a line break in quotes stands for.
        let has_line = || LineEnds::ANY.whole_lines(&stream.pending).is_some();
        if self.line_ends().is_none()
            && self.options.dialect.line_ends.contains(b'\r')
            && !stream.has_ended
            && !has_line()
        {
            return Ok(None);
        }
        header::skip(stream, &self.options, &self.expected, context)
    }

    fn line_ends(&self) -> Option<LineEnds> {
        let dialect = &self.options.dialect;
        (!dialect.multi_line || dialect.quote.is_none()).then_some(dialect.line_ends)
    }

    fn whole_records(&self, text: &[u8]) -> Option<usize> {
        index::whole_records(&self.options.dialect, text)
    }
}

impl TextFormat for Csv {
    fn framing(&self) -> &dyn Framing {
        self
    }

    fn reading(&self) -> &ReadOptions {
        &self.options.reading
    }

    fn columns(&self) -> &Columns {
        &self.columns
    }

    fn read(&self, sink: &mut RecordSink) -> Result<ControlFlow<()>> {
        let text = sink.chunk.text;
        let reads_all = self.columns.data().all(|column| sink.needed().contains(&column));
        let counts_fields = reads_all || !self.options.prunes_columns;
        let mut options = self.options.clone();
        options.dialect.keeps_crlf = sink.chunk.origin.has_unix_line_ends;
        self.each_batch(text.as_str(), sink.batch_rows(), &mut |index| {
            self.report_flaws(sink, index)?;
            self.report_doubts(sink, index)?;
            let mut rows = CsvRecords::new(self, &options, text, index);
            let (kind, spared) = if counts_fields {
                let is_spared = |fields| self.is_strict_detection() && fields < self.spellings.len();
                (FaultKind::ShortRow, rows.spare(is_spared))
            } else {
                (FaultKind::Malformed, rows.spare(|_| true))
            };
            if let Some(&first) = spared.first() {
                let cause = rows.explain(first as usize, None);
                sink.report(Fault { kind, count: spared.len(), cause }, false)?;
            }
            sink.push(&rows)
        })
    }

    fn spark_options(&self, _: Option<&str>) -> Result<Options> {
        self.options.for_spark()
    }

    fn count_records(&self, head: &[u8]) -> usize {
        let mut index = FieldIndex::default();
        index.fill(&self.options.dialect, head, 0, usize::MAX);
        index.records.len().saturating_sub(self.options.has_header.into())
    }
}
