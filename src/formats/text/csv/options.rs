//! The options for reading CSV, with Spark's defaults.

use super::dialect::{Dialect, StrayQuotes};
use crate::error::{Class, Error, Result};
use crate::formats::Options;
use crate::formats::text::compression::Compression;
use crate::formats::text::formats::ValueFormats;
use crate::formats::text::lines::LineEnds;
use crate::formats::text::options::ReadOptions;
use crate::types::Semantics;
use crate::types::TimeParser;

#[derive(Debug, Clone)]
pub struct CsvOptions {
    pub reading: ReadOptions,
    pub dialect: Dialect,
    pub formats: ValueFormats,
    /// Whether nobody has said that quotes may hold line breaks, though they are read so.
    pub guesses_quote: bool,
    /// Whether a record's fields go uncounted unless a query reads them all.
    pub prunes_columns: bool,
    /// How many lines come before the header or the first record.
    pub skip_rows: usize,
    pub has_header: bool,
    /// If not, a header that differs from the schema is an error.
    pub enforces_schema: bool,
    pub infers_schema: Option<bool>,
    pub prefers_date: bool,
    pub null: String,
    /// What `""` stands for.
    pub empty: String,
    /// The spellings of NaN, infinity and minus infinity.
    pub non_numbers: [(String, f64); 3],
}

/// Options that matter only when writing, or only to the parser that Spark uses.
const WITHOUT_EFFECT: [&str; 5] =
    ["quoteAll", "escapeQuotes", "maxColumns", "maxCharsPerColumn", "inputBufferSize"];

impl CsvOptions {
    pub fn new(options: &Options, detect: bool, semantics: &Semantics) -> Result<Self> {
        let reading = ReadOptions::new(options, detect)?;
        let text = |key, default: &str| options.get(key).unwrap_or(default).to_owned();
        Compression::from_options(options)?;
        for key in WITHOUT_EFFECT {
            options.get(key);
        }
        let mut dialect = dialect(options, reading.detect)?;
        dialect.multi_line = options.flag("multiLine")?.unwrap_or(reading.detect);
        dialect.keeps_spaces = dialect.multi_line && !reading.detect;
        dialect.line_ends = LineEnds::from_options(options)?;
        dialect.stray_quotes = stray_quotes(options)?;
        let is_open = |key| options.get(key).is_none();
        Ok(Self {
            guesses_quote: reading.detect && is_open("quote") && is_open("multiLine"),
            prunes_columns: options.flag("columnPruning")?.unwrap_or(!dialect.multi_line) && !reading.detect,
            reading,
            dialect,
            formats: ValueFormats::for_csv(options, semantics)?,
            skip_rows: options.number("skipRows")?.unwrap_or(0),
            has_header: options.flag("header")?.unwrap_or(false),
            enforces_schema: options.flag("enforceSchema")?.unwrap_or(true),
            infers_schema: options.flag("inferSchema")?,
            prefers_date: options.flag("preferDate")?.unwrap_or(true)
                && semantics.time_parser != TimeParser::Legacy,
            null: text("nullValue", ""),
            empty: text("emptyValue", ""),
            non_numbers: [
                (text("nanValue", "NaN"), f64::NAN),
                (text("positiveInf", "Inf"), f64::INFINITY),
                (text("negativeInf", "-Inf"), f64::NEG_INFINITY),
            ],
        })
    }

    /// The layout, in Spark's options.
    pub fn for_spark(&self) -> Result<Options> {
        if self.skip_rows > 0 {
            return Err(Error::local_only("skipping the lines above a header"));
        }
        let character = |byte: Option<u8>| byte.map(|byte| char::from(byte).to_string()).unwrap_or_default();
        Ok(Options::from_iter([
            ("sep", self.dialect.separator.replace('\\', r"\\")),
            ("quote", character(self.dialect.quote)),
            ("escape", character(self.dialect.escape)),
            ("multiLine", self.dialect.multi_line.to_string()),
            ("ignoreLeadingWhiteSpace", self.dialect.trim_start.to_string()),
            ("ignoreTrailingWhiteSpace", self.dialect.trim_end.to_string()),
            ("header", self.has_header.to_string()),
            ("enforceSchema", false.to_string()),
        ]))
    }

    /// Whether the largest file gives the columns, as in Spark, and not the first by name.
    pub fn takes_largest_header(&self) -> bool {
        !self.reading.detect && !self.dialect.multi_line
    }

    /// The value of a field as it stands in the file, unless it is NULL.
    #[inline]
    pub fn value<'a>(&'a self, field: &'a str, scratch: &'a mut Vec<u8>) -> Option<&'a str> {
        let value = match self.dialect.unquote(field, scratch) {
            ("", false) => return None,
            ("", true) => &self.empty,
            (value, _) => value,
        };
        (value != self.null).then_some(value)
    }
}

/// The characters that reading and writing have in common. `trims` is the default for both ends.
pub fn dialect(options: &Options, trims: bool) -> Result<Dialect> {
    let separator = |key| {
        options.parse_with(key, "one or more characters other than line ends", |text| {
            unescape(text).filter(|text| !text.is_empty() && !text.contains(['\n', '\r']))
        })
    };
    let dialect = Dialect {
        separator: separator("sep")?.or(separator("delimiter")?).unwrap_or_else(|| ",".to_owned()),
        quote: character(options, "quote", Some(b'"'))?,
        escape: character(options, "escape", Some(b'\\'))?,
        comment: character(options, "comment", None)?,
        line_ends: LineEnds::ANY,
        multi_line: false,
        keeps_spaces: false,
        keeps_crlf: false,
        stray_quotes: StrayQuotes::StopAtDelimiter,
        trim_start: options.flag("ignoreLeadingWhiteSpace")?.unwrap_or(trims),
        trim_end: options.flag("ignoreTrailingWhiteSpace")?.unwrap_or(trims),
    };
    if character(options, "charToEscapeQuoteEscaping", dialect.escape)? != dialect.escape {
        return Err(Error::unsupported("a charToEscapeQuoteEscaping other than the escape character"));
    }
    if dialect.quote.is_some_and(|quote| dialect.separator.as_bytes().contains(&quote)) {
        return Err(Error::new(Class::INVALID_OPTIONS, "the quote cannot be part of the separator"));
    }
    Ok(dialect)
}

fn stray_quotes(options: &Options) -> Result<StrayQuotes> {
    let Some(name) = options.get("unescapedQuoteHandling") else { return Ok(StrayQuotes::StopAtDelimiter) };
    match name.to_ascii_uppercase().as_str() {
        "STOP_AT_DELIMITER" => Ok(StrayQuotes::StopAtDelimiter),
        "STOP_AT_CLOSING_QUOTE" => Ok(StrayQuotes::StopAtClosingQuote),
        "SKIP_VALUE" => Ok(StrayQuotes::SkipValue),
        "RAISE_ERROR" => Ok(StrayQuotes::RaiseError),
        _ => Err(Error::unsupported(format!("the option unescapedQuoteHandling '{name}'"))
            .with_hint("use STOP_AT_DELIMITER, STOP_AT_CLOSING_QUOTE, SKIP_VALUE or RAISE_ERROR")),
    }
}

/// An empty value or NUL means that there is no such character.
fn character(options: &Options, key: &str, default: Option<u8>) -> Result<Option<u8>> {
    let Some(text) = options.get(key) else { return Ok(default) };
    match text.as_bytes() {
        [] | [0] => Ok(None),
        &[byte] if !LineEnds::ANY.contains(byte) => Ok(Some(byte)),
        _ if text.chars().count() == 1 => Err(Error::unsupported(format!("{text:?} as the {key} character"))),
        _ => Err(Error::new(
            Class::OPTION_VALUE_EXCEEDS_ONE_CHARACTER,
            format!("the option `{key}` must be one character, not '{text}'"),
        )),
    }
}

/// A separator may still have escapes in it, such as the two characters `\t`.
fn unescape(text: &str) -> Option<String> {
    let text = text.replace(r"\u0000", "\0");
    let mut characters = text.chars();
    let mut separator = String::new();
    while let Some(character) = characters.next() {
        separator.push(match (character == '\\').then(|| characters.next()) {
            None => character,
            Some(Some('t')) => '\t',
            Some(Some('b')) => '\x08',
            Some(Some('f')) => '\x0C',
            Some(Some(literal @ ('\\' | '"' | '\''))) => literal,
            Some(_) => return None,
        });
    }
    Some(separator)
}
