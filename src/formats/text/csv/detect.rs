//! Works out the separator, the quoting, the title lines and the header from the start of a file.

use std::cmp::Reverse;

use super::dialect::Dialect;
use super::guess::Candidates;
use super::header::skip_rows;
use super::index::FieldIndex;
use super::options::CsvOptions;
use super::preamble::{Appearance, Header, count_titles, is_one_column, judge_header};
use super::spelling::Numerals;
use crate::error::Result;
use crate::formats::Opening;
use crate::formats::text::faults::{counted, excerpt};
use crate::formats::text::lines::LineEnds;
use crate::formats::text::options::WHERE_OPTIONS_GO;
use crate::formats::text::stream::{HEAD, Stream};
use crate::hash::{HashMap, HashSet};
use crate::storage::DataFile;

/// How many records are looked at.
const RECORDS: usize = 1000;

/// For a file of one column, so that its commas stay part of the values.
const NO_SEPARATOR: &str = "\x1F";

/// Settles what the given options leave open. Gives `None` for a file with no records.
pub fn layout(stream: &mut Stream, given: &CsvOptions, opening: &Opening) -> Result<Option<CsvOptions>> {
    let text = read_head(stream, given.dialect.line_ends)?;
    let detector = Detector {
        opening,
        file: stream.file,
        text: &text,
        is_whole_file: stream.has_ended,
        candidates: Candidates::new(given)?,
    };
    let mut options = given.clone();
    let trial = detector.choose_dialect(&mut options)?;
    let rows = trial.rows(&text);
    if rows.is_empty() {
        return Ok(None);
    }
    let titles = if detector.is_open("skipRows") { count_titles(&rows, &detector.candidates) } else { 0 };
    options.skip_rows = lines_before(&text, trial.start_of(titles), given.dialect.line_ends);
    options.dialect = trial.dialect;
    if titles > 0 {
        let title = rows[0].iter().find(|cell| !cell.is_empty());
        detector.warn(format!(
            "skipped {} above the header of {}, starting with {}; to read them, set skipRows '0'",
            counted(options.skip_rows, "line"),
            detector.file,
            excerpt(title.map_or("", String::as_str)),
        ));
    }
    if detector.is_open("header") {
        let verdict = judge_header(&rows[titles..], &detector.candidates);
        options.has_header = verdict != Header::Absent;
        if verdict == Header::Assumed {
            detector.warn(format!(
                "took line {} of {} for a header; if it is data, set header 'false'",
                options.skip_rows + 1,
                detector.file,
            ));
        }
    }
    Ok(Some(options))
}

/// Some whole lines from the start of a file.
fn read_head(stream: &mut Stream, line_ends: LineEnds) -> Result<String> {
    while !stream.has_ended && stream.pending.iter().filter(|&&byte| line_ends.contains(byte)).count() < 8 {
        stream.read_more(HEAD)?;
    }
    let mut text = stream.charset.decode(&stream.pending).text;
    if !stream.has_ended {
        text.truncate(line_ends.whole_lines(text.as_bytes()).unwrap_or(text.len()));
    }
    Ok(text)
}

fn lines_before(text: &str, offset: usize, line_ends: LineEnds) -> usize {
    let starts = std::iter::successors(Some(0), |&start| Some(line_ends.next_line(text.as_bytes(), start)));
    starts.take_while(|&start| start < offset).count()
}

struct Detector<'a> {
    opening: &'a Opening<'a>,
    file: &'a DataFile,
    /// The start of the file.
    text: &'a str,
    is_whole_file: bool,
    candidates: Candidates<'a>,
}

impl Detector<'_> {
    fn is_open(&self, option: &str) -> bool {
        self.opening.options.get(option).is_none()
    }

    fn warn(&self, message: String) {
        self.opening.context.warn(format!("{message} {WHERE_OPTIONS_GO}"));
    }

    /// Tries each separator and way of quoting. A line that announces the separator is skipped from now on.
    fn choose_dialect(&self, options: &mut CsvOptions) -> Result<Trial> {
        let text = self.text;
        let control_characters = text.bytes().filter(|byte| matches!(byte, 0..=8 | 14..=26)).count();
        let separators = if !self.is_open("sep") || !self.is_open("delimiter") {
            vec![options.dialect.separator.as_str()]
        } else if control_characters > 2 + text.len() / 20 {
            return Err(self.file.damaged("it is neither text nor Parquet"));
        } else if let Some(separator) = announced_separator(text) {
            options.skip_rows = options.skip_rows.max(1);
            vec![separator]
        } else {
            vec!["\t", ";", "|", ","]
        };
        let top = skip_rows(text.as_bytes(), options);
        let try_dialect = |dialect| Trial::new(dialect, text, top, self.is_whole_file);
        let is_open = |option| self.is_open(option);
        let dialects =
            separators.iter().flat_map(|separator| quotings(&options.dialect, separator, &is_open));
        // Of equals the first wins, so `1,5;2,5` has two fields.
        let best = dialects.map(try_dialect).min_by_key(|trial| Reverse(trial.score()));
        let best = best.expect("there is a separator to try");
        if separators.len() > 1 && self.has_one_column(&best, top) {
            return Ok(try_dialect(Dialect { separator: NO_SEPARATOR.to_owned(), ..best.dialect }));
        }
        Ok(best)
    }

    /// Whether the separator of the best trial is only a character of the values.
    fn has_one_column(&self, best: &Trial, top: usize) -> bool {
        if !best.has_columns || is_column_of_fractions(&self.text[top..]) {
            return true;
        }
        let separator = &best.dialect.separator;
        let rows = best.rows(self.text);
        let singles = rows.iter().take_while(|row| row.len() == 1).count();
        if singles == 0 || separator == "\t" {
            return false;
        }
        let line_of = |row| lines_before(self.text, best.start_of(row), best.dialect.line_ends);
        let appearance = Appearance {
            is_prose: self.text[top..].split(separator).skip(1).all(|rest| rest.starts_with(' ')),
            has_gap: line_of(singles) > line_of(singles - 1) + 1,
        };
        let has_one_column = is_one_column(&rows, &appearance, &self.candidates);
        if has_one_column {
            self.warn(format!(
                "read {} as one column, since it starts with no '{separator}'; \
                 if a table starts on line {}, set skipRows '{}'",
                self.file,
                line_of(singles) + 1,
                line_of(singles),
            ));
        }
        has_one_column
    }
}

/// Excel's `sep=;` line.
fn announced_separator(text: &str) -> Option<&str> {
    let line = text.split(['\n', '\r']).next()?.trim_matches('"');
    line.strip_prefix("sep=").and_then(|rest| rest.get(..1)).filter(|separator| *separator != "\"")
}

/// Whether a text is a name above numbers with decimal commas.
fn is_column_of_fractions(text: &str) -> bool {
    let mut lines = text.split(['\n', '\r']).map(str::trim).filter(|line| !line.is_empty());
    lines.next().is_some_and(|name| !name.contains([',', ';', '\t', '|']))
        && lines.all(|line| Numerals::Comma.plain(line).is_some())
}

/// The ways of quoting that the options allow, the most usual first.
fn quotings(given: &Dialect, separator: &str, is_open: &dyn Fn(&'static str) -> bool) -> Vec<Dialect> {
    let mut quotes = vec![given.quote];
    if is_open("quote") {
        quotes.push(Some(b'\''));
        // Tab-separated files often have no quoting at all.
        quotes.extend((separator == "\t").then_some(None));
    }
    let escapes = |quote| if is_open("escape") { vec![quote, Some(b'\\')] } else { vec![given.escape] };
    let dialect = |quote, escape| Dialect { separator: separator.to_owned(), quote, escape, ..given.clone() };
    quotes
        .into_iter()
        .flat_map(|quote| escapes(quote).into_iter().map(move |escape| dialect(quote, escape)))
        .collect()
}

/// The start of a file, read in one dialect.
struct Trial {
    dialect: Dialect,
    index: FieldIndex,
    /// Whether the usual number of fields is more than one.
    has_columns: bool,
    /// The share of the text in properly quoted records with that many fields, in parts of 10,000.
    coverage: usize,
    has_quotes: bool,
}

impl Trial {
    fn new(dialect: Dialect, text: &str, start: usize, has_ended: bool) -> Self {
        let mut index = FieldIndex::default();
        let end = index.fill(&dialect, text.as_bytes(), start, RECORDS);
        // The last record may have been cut off inside its quotes.
        if !has_ended && end == text.len() && index.records.len() > 1 {
            index.records.pop();
        }
        index.drop_empty_records(&dialect, text);
        let flawed: HashSet<usize> = index.flaws.iter().map(|(start, _)| *start).collect();
        let mut widths: HashMap<u32, usize> = HashMap::default();
        index.records.iter().for_each(|record| *widths.entry(record.fields).or_default() += 1);
        let width = widths.iter().map(|(&width, &count)| (count, width)).max().map_or(1, |(_, width)| width);

        let mut sound_bytes = 0;
        let mut all_bytes = 0;
        let mut quoted = 0;
        let mut merges_lines = false;
        for &record in &index.records {
            let line = index.line(record);
            let is_sound = !flawed.contains(&line.start);
            let mut fields = (0..).map_while(|field| index.field(record, field));
            all_bytes += line.len() + 1;
            if is_sound && width > 1 && record.fields == width {
                sound_bytes += line.len() + 1;
            }
            if is_sound && fields.any(|span| text[span].trim_start().bytes().next() == dialect.quote) {
                quoted += 1;
            }
            merges_lines |= text[line].contains(['\n', '\r']);
        }
        // Apostrophes are taken for quotes only if most records have them, and across lines only if
        // nothing else fits as well.
        let is_apostrophe = dialect.quote == Some(b'\'');
        let is_unlikely = is_apostrophe && quoted * 2 < index.records.len();
        let has_quotes = dialect.quote.is_some() && quoted > 0 && !(is_apostrophe && merges_lines);
        let coverage = if is_unlikely { 0 } else { sound_bytes * 10_000 / all_bytes.max(1) };
        Self { dialect, index, has_columns: width > 1, coverage, has_quotes }
    }

    fn rows(&self, text: &str) -> Vec<Vec<String>> {
        self.index.records.iter().map(|&record| self.index.cells(&self.dialect, text, record)).collect()
    }

    /// The offset in the text of one of [`Trial::rows`].
    fn start_of(&self, row: usize) -> usize {
        self.index.line(self.index.records[row]).start
    }

    fn score(&self) -> (usize, bool) {
        (self.coverage, self.has_quotes && (self.coverage > 0 || self.dialect.quote != Some(b'\'')))
    }
}
