//! Carries Spark's error classes and places through sqlparser's errors, which hold only text.

use sqlparser::parser::ParserError;
use sqlparser::tokenizer::{self, Location};

use crate::error::{Class, Error, Position, Span};

/// The classes that [`classed`] can carry.
const CARRIED: [Class; 5] = [
    Class::INCOMPATIBLE_JOIN_TYPES,
    Class::INVALID_IDENTIFIER,
    Class::INVALID_INTERVAL_FORMAT,
    Class::INVALID_SQL_SYNTAX,
    Class::UNSUPPORTED_FEATURE,
];

/// A parser's error that is not a plain syntax error.
pub(super) fn classed(class: Class, message: &str, place: tokenizer::Span) -> ParserError {
    debug_assert!(CARRIED.contains(&class));
    ParserError::ParserError(format!("[{}] {message}{}", class.name(), place.start))
}

pub(super) fn unsupported(construct: &str, place: tokenizer::Span) -> ParserError {
    classed(Class::UNSUPPORTED_FEATURE, &format!("{construct} is not supported"), place)
}

/// sqlparser's place as ours. Nodes that were not read from text have none.
pub fn span(span: tokenizer::Span) -> Option<Span> {
    let position = |at: Location| Position { line: at.line as u32, column: at.column as u32 };
    (span.start.line > 0).then(|| Span { start: position(span.start), end: position(span.end) })
}

pub(super) fn span_at(start: Location, width: usize) -> Option<Span> {
    span(start.span_to(Location::new(start.line, start.column + width as u64)))
}

pub(super) fn too_complex() -> Error {
    Error::new(
        Class::FAILED_TO_PARSE_TOO_COMPLEX,
        "the statement is nested too deeply, or chains too many operators",
    )
}

/// Separates a message from the place that sqlparser writes after it.
fn split_location(text: &str) -> Option<(&str, Location)> {
    let (message, place) = text.rsplit_once(" at Line: ")?;
    let (line, column) = place.split_once(", Column: ")?;
    Some((message, Location::new(line.parse().ok()?, column.parse().ok()?)))
}

fn split_class(text: &str) -> Option<(Class, &str)> {
    let (name, message) = text.strip_prefix('[')?.split_once("] ")?;
    Some((CARRIED.into_iter().find(|class| class.name() == name)?, message))
}

impl From<ParserError> for Error {
    fn from(error: ParserError) -> Self {
        let (ParserError::ParserError(text) | ParserError::TokenizerError(text)) = &error else {
            return too_complex();
        };
        let (text, start) = split_location(text).unwrap_or((text, Location::empty()));
        if let Some((class, message)) = split_class(text) {
            return Self::new(class, message).with_span(span_at(start, 1));
        }
        let (message, width) = match text.strip_prefix("Expected: ").and_then(|t| t.split_once(", found: ")) {
            Some(("EOF", found)) => (format!("unexpected `{found}`"), found.chars().count()),
            Some((wanted, "EOF")) => (format!("expected {wanted}, but the statement ends"), 1),
            Some((wanted, found)) => (format!("expected {wanted}, found `{found}`"), found.chars().count()),
            None => (text.to_owned(), 1),
        };
        Self::new(Class::PARSE_SYNTAX_ERROR, message).with_span(span_at(start, width))
    }
}
