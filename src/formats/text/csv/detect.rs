//! Works out the separator, the quoting, the title lines and the header from the start of a file.

use foldhash::{HashMap, HashSet};

use super::dialect::Dialect;
use super::guess::Candidates;
use super::header::skip_rows;
use super::index::Index;
use super::options::CsvOptions;
use super::spelling::Numerals;
use crate::error::Result;
use crate::formats::Opening;
use crate::formats::text::faults::{counted, excerpt};
use crate::formats::text::options::WHERE_OPTIONS_GO;
use crate::formats::text::stream::{HEAD, Stream};

/// How many records are looked at, and how many of them may come before the header.
const RECORDS: usize = 1000;
const MOST_TITLES: usize = 30;

/// Settles what the given options leave open. Gives `None` for a file with no records.
pub fn layout(stream: &mut Stream, given: &CsvOptions, opening: &Opening) -> Result<Option<CsvOptions>> {
    let is_open = |key| opening.options.get(key).is_none();
    let line_ends = given.dialect.line_ends;
    while !stream.has_ended && stream.pending.iter().filter(|&&byte| line_ends.contains(byte)).count() < 8 {
        stream.read_more(HEAD)?;
    }
    let mut text = stream.charset.decode(&stream.pending).text;
    if !stream.has_ended {
        text.truncate(line_ends.whole_lines(text.as_bytes()).unwrap_or(text.len()));
    }
    if text.bytes().filter(|byte| matches!(byte, 0..=8 | 14..=26)).count() > 2 + text.len() / 20
        && is_open("sep")
        && is_open("delimiter")
    {
        return Err(stream.file.damaged("it is neither text nor Parquet"));
    }

    let mut options = given.clone();
    let mut separators = vec!["\t", ";", "|", ","];
    if !is_open("sep") || !is_open("delimiter") {
        separators = vec![&given.dialect.separator];
    } else if let Some(separator) = announced_separator(&text) {
        separators = vec![separator];
        options.skip_rows = options.skip_rows.max(1);
    }
    let top = skip_rows(text.as_bytes(), &options);
    let trials = separators.iter().flat_map(|separator| quotings(&given.dialect, separator, &is_open));
    let trials = trials.map(|dialect| Trial::new(dialect, &text, top, stream.has_ended));
    // Of equals the first wins, so `1,5;2,5` has two fields.
    let best = trials.reduce(|best, trial| if trial.score() > best.score() { trial } else { best });
    let Some(mut best) = best else { return Ok(None) };
    if (!best.has_columns || is_column_of_fractions(&text[top..])) && separators.len() > 1 {
        let single = Dialect { separator: absent_separator(&text).to_owned(), ..best.dialect };
        best = Trial::new(single, &text, top, stream.has_ended);
    }
    options.dialect = best.dialect.clone();
    let rows: Vec<_> =
        best.index.records.iter().map(|&record| best.index.cells(&best.dialect, &text, record)).collect();
    if rows.is_empty() {
        return Ok(None);
    }

    let candidates = Candidates::new(given)?;
    let path = stream.file;
    let titles = if is_open("skipRows") { count_titles(&rows, &candidates) } else { 0 };
    let first_line = best.index.line(best.index.records[titles]).start;
    options.skip_rows =
        std::iter::successors(Some(0), |&start| Some(line_ends.next_line(text.as_bytes(), start)))
            .take_while(|&start| start < first_line)
            .count();
    if titles > 0 {
        let (lines, title) =
            (counted(options.skip_rows, "line"), rows[0].iter().find(|cell| !cell.is_empty()));
        opening.context.warn(format!(
            "skipped {lines} above the header of {path}, starting with {}; to read them, set skipRows '0' {WHERE_OPTIONS_GO}",
            excerpt(title.map_or("", String::as_str)),
        ));
    }
    if is_open("header") {
        let verdict = judge_header(&rows[titles..], &candidates);
        options.has_header = verdict != Header::Absent;
        if verdict == Header::Assumed {
            opening.context.warn(format!(
                "took line {} of {path} for a header; if it is data, set header 'false' {WHERE_OPTIONS_GO}",
                options.skip_rows + 1,
            ));
        }
    }
    Ok(Some(options))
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

/// For a file of one column, so that its commas stay part of the values.
fn absent_separator(text: &str) -> &'static str {
    [",", "\t", ";", "|"].into_iter().find(|separator| !text.contains(separator)).unwrap_or("\x1F")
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
    index: Index,
    /// Whether the usual number of fields is more than one.
    has_columns: bool,
    /// The share of the text in properly quoted records with that many fields, in parts of 10,000.
    coverage: usize,
    has_quotes: bool,
}

impl Trial {
    fn new(dialect: Dialect, text: &str, start: usize, has_ended: bool) -> Self {
        let mut index = Index::default();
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

        let (mut sound_bytes, mut all_bytes, mut quoted) = (0, 1, 0);
        for &record in &index.records {
            let (line, is_regular) = (index.line(record), width > 1 && record.fields == width);
            let mut fields = (0..).map_while(|field| index.field(record, field));
            let is_sound = !flawed.contains(&line.start);

            all_bytes += line.len() + 1;
            sound_bytes += if is_regular && is_sound { line.len() + 1 } else { 0 };
            quoted += usize::from(
                is_sound && fields.any(|span| text[span].trim_start().bytes().next() == dialect.quote),
            );
        }
        // Apostrophes are taken for quotes only if most records have them.
        let has_quotes = dialect.quote.is_some() && quoted > 0;
        let is_unlikely = dialect.quote == Some(b'\'') && quoted * 2 < index.records.len();
        let coverage = if is_unlikely { 0 } else { sound_bytes * 10_000 / all_bytes };
        Self { dialect, index, has_columns: width > 1, coverage, has_quotes }
    }

    fn score(&self) -> (usize, bool) {
        (self.coverage, self.has_quotes && (self.coverage > 0 || self.dialect.quote != Some(b'\'')))
    }
}

/// How many rows come before the header: a title, the details of an export, names for groups of columns.
fn count_titles(rows: &[Vec<String>], candidates: &Candidates) -> usize {
    let filled = |row: &[String]| row.iter().filter(|cell| !cell.is_empty()).count();
    let fullest = rows.iter().map(|row| filled(row)).max().unwrap_or(0);
    let usual = rows
        .iter()
        .map(Vec::len)
        .min_by_key(|&width| rows.iter().take(100).filter(|row| row.len() != width).count());
    let width = fullest.min(usual.unwrap_or(0));
    // A data frame's index column has no name.
    let is_full = |row: &Vec<String>| filled(row) + usize::from(row[0].is_empty() && width > 2) >= width;
    let Some(first) = rows.iter().take(MOST_TITLES).position(is_full) else { return 0 };
    let are_sparse = rows[..first].iter().all(|row| filled(row) * 2 <= width);
    let has_values = rows[first].iter().any(|cell| candidates.is_value(cell));
    match judge_header(&rows[first..], candidates) {
        Header::Certain if !has_values || are_sparse => first,
        Header::Likely | Header::Assumed if are_sparse => first,
        _ => 0,
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Header {
    /// It has text above numbers or dates.
    Certain,
    Likely,
    /// Nothing speaks for or against it.
    Assumed,
    Absent,
}

/// Whether the first row names the columns.
fn judge_header(rows: &[Vec<String>], candidates: &Candidates) -> Header {
    const COMMON_NAMES: &str = "id name key value code type title label city country state email description \
                                category status date text word term url first last color colour";
    let (top, body) = (&rows[0], &rows[1..]);
    let below = |column: usize| {
        body.iter().filter_map(move |row| row.get(column)).filter(|cell| !candidates.is_blank(cell))
    };
    let named = || top.iter().enumerate().filter(|(_, cell)| !candidates.is_blank(cell));
    let holds_values = |column| {
        let (count, values) = below(column).take(50).fold((0, 0), |(count, values), cell| {
            (count + 1, values + usize::from(candidates.is_value(cell)))
        });
        values > 0 && values * 2 >= count
    };
    let (values, texts): (Vec<_>, Vec<_>) = named().partition(|(_, cell)| candidates.is_value(cell));
    let over_values = texts.iter().filter(|(column, _)| holds_values(*column)).count();
    if over_values > 0 {
        return if over_values >= values.len() { Header::Certain } else { Header::Assumed };
    }
    let years: Option<Vec<u32>> =
        values.iter().map(|(_, cell)| cell.parse().ok().filter(|year| (1800..2200).contains(year))).collect();
    if years
        .is_some_and(|years| years.len() > 1 && years.windows(2).all(|pair| pair[1].abs_diff(pair[0]) == 1))
    {
        return Header::Assumed;
    }
    let is_like_data = |(column, cell): (usize, &String)| {
        let is_code = cell.contains(|character: char| character.is_ascii_digit()) && body.len() > 1;
        below(column).any(|other| other == cell)
            || (is_code && below(column).all(|other| other.len() == cell.len()))
    };
    let is_common_name = |(_, cell): (usize, &String)| {
        cell.split([' ', '_', '-'])
            .any(|word| COMMON_NAMES.split(' ').any(|name| name.eq_ignore_ascii_case(word)))
    };
    if !values.is_empty() {
        Header::Absent
    } else if named().any(is_common_name) || body.is_empty() {
        Header::Likely
    } else if named().any(is_like_data) {
        Header::Absent
    } else {
        Header::Assumed
    }
}
