//! The options for reading JSON, with Spark's defaults.

use super::framing::Layout;
use super::tape::Syntax;
use crate::error::Result;
use crate::formats::Options;
use crate::formats::text::charset::Charset;
use crate::formats::text::compression::Compression;
use crate::formats::text::formats::ValueFormats;
use crate::formats::text::lines::LineEnds;
use crate::formats::text::options::ReadOptions;
use crate::types::Semantics;

pub struct JsonOptions {
    pub reading: ReadOptions,
    pub layout: Layout,
    pub syntax: Syntax,
    pub formats: ValueFormats,
    /// Whether a value that is read as a string keeps its spelling, or is written anew.
    pub keeps_source: bool,
    /// Whether each record may start with a byte-order mark, as in files that were joined end to end.
    pub skips_marks: bool,
    pub primitives_as_string: bool,
    pub prefers_decimal: bool,
    pub infers_timestamp: bool,
    pub drops_null_fields: bool,
    /// The column that takes each whole record as a VARIANT.
    pub whole: Option<usize>,
    /// Whether objects whose names differ only in letter case have the same members.
    pub folds_case: bool,
}

/// Options that matter only when writing.
const WITHOUT_EFFECT: [&str; 4] =
    ["ignoreNullFields", "pretty", "sortKeys", "writeNonAsciiCharacterAsCodePoint"];

impl JsonOptions {
    pub fn new(options: &Options, detect: bool, semantics: &Semantics) -> Result<Self> {
        let flag = |key, default| options.flag(key).map(|flag| flag.unwrap_or(default));
        let mut reading = ReadOptions::new(options, detect)?;
        let line_ends = LineEnds::from_options(options)?;
        let layout = if flag("multiLine", false)? { Layout::Document } else { Layout::Lines(line_ends) };
        if matches!(layout, Layout::Document) && Charset::from_options(options)?.is_none() && !reading.detect
        {
            reading.input.charset = Charset::Unicode;
        }
        Compression::from_options(options)?;
        for key in WITHOUT_EFFECT {
            options.get(key);
        }
        Ok(Self {
            layout,
            syntax: Syntax {
                comments: flag("allowComments", reading.detect)?,
                unquoted_names: flag("allowUnquotedFieldNames", false)?,
                single_quotes: flag("allowSingleQuotes", true)?,
                leading_zeros: flag("allowNumericLeadingZeros", false)?,
                non_numbers: flag("allowNonNumericNumbers", true)?,
                any_escape: flag("allowBackslashEscapingAnyCharacter", false)?,
                control_characters: flag("allowUnquotedControlChars", false)?,
                trailing_commas: reading.detect,
            },
            folds_case: !reading.detect && !semantics.is_case_sensitive,
            reading,
            formats: ValueFormats::new(options, semantics)?,
            keeps_source: true,
            whole: None,
            skips_marks: Charset::from_options(options)?.is_none(),
            primitives_as_string: flag("primitivesAsString", false)?,
            prefers_decimal: flag("prefersDecimal", false)?,
            infers_timestamp: flag("inferTimestamp", false)?,
            drops_null_fields: flag("dropFieldIfAllNull", false)?,
        })
    }
}
