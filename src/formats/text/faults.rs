//! Counts what is wrong in the files of a scan, to say it once at the end.

use std::collections::BTreeMap;
use std::sync::Mutex;

use super::chunk::{Chunk, Place};
use crate::context::{Context, lock};
use crate::error::Error;

/// Faults of one kind make one warning. Each kind says what became of the rows.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum FaultKind {
    Garbled,
    Windows1252,
    /// Always an error.
    UnknownEncoding,
    Quoting,
    /// Text after a record's value.
    Ignored,
    ShortRow,
    /// A record of several lines, which may be meant as several rows.
    MergedLines,
    EmptyRow,
    /// Kept as far as it could be read.
    Malformed,
    /// Of the column at this position.
    Value(usize),
    /// Read as it stands, though it is past the year 9999.
    FarFuture(usize),
    Dropped,
}

impl FaultKind {
    fn outcome(self, count: usize) -> String {
        let (noun, outcome) = match self {
            Self::Garbled | Self::UnknownEncoding => ("character", "replaced with \u{FFFD}"),
            Self::Windows1252 => ("character", "read as Windows-1252"),
            Self::Quoting => ("row", "with faulty quoting"),
            Self::Ignored => ("record", "with text that was ignored"),
            Self::ShortRow => ("row", "filled up with NULL"),
            Self::MergedLines => ("row", "made of several lines"),
            Self::EmptyRow => ("empty row", "left out"),
            Self::Malformed => ("malformed row", "kept, with NULL for what is missing"),
            Self::Value(_) => ("value", "read as NULL"),
            Self::FarFuture(_) => ("date", "past the year 9999"),
            Self::Dropped => ("malformed row", "dropped"),
        };
        format!("{} {outcome}", counted(count, noun))
    }
}

/// What is wrong at one place in a chunk.
#[derive(Clone)]
pub struct Cause {
    pub at: usize,
    pub message: String,
    pub hint: Option<String>,
}

impl Cause {
    pub fn new(at: usize, message: impl Into<String>) -> Self {
        Self { at, message: message.into(), hint: None }
    }

    pub fn with_hint(self, hint: impl Into<String>) -> Self {
        Self { hint: Some(hint.into()), ..self }
    }

    pub fn to_error(&self, chunk: &Chunk) -> Error {
        let error = chunk.origin.file.damaged(format!("{}: {}", chunk.place(self.at).line(), self.message));
        match &self.hint {
            Some(hint) => error.with_hint(hint),
            None => error,
        }
    }
}

/// Some faults of one kind, and the cause of the first.
#[derive(Clone)]
pub struct Fault {
    pub kind: FaultKind,
    pub count: usize,
    pub cause: Cause,
}

#[derive(Default)]
pub struct Faults(Mutex<BTreeMap<FaultKind, Tally>>);

struct Tally {
    count: usize,
    /// The morsel in which the first was found, and its place and cause.
    morsel: usize,
    place: Place,
    cause: Cause,
}

impl Faults {
    /// Adds faults of a morsel, which are found in order.
    pub fn add(&self, morsel: usize, chunk: &Chunk, Fault { kind, mut count, cause }: Fault) {
        let mut tallies = lock(&self.0);
        if let Some(tally) = tallies.get_mut(&kind) {
            tally.count += count;
            if tally.morsel <= morsel {
                return;
            }
            count = tally.count;
        }
        tallies.insert(kind, Tally { count, morsel, place: chunk.place(cause.at), cause });
    }

    pub fn warn(&self, context: &Context) {
        for (kind, Tally { count, place, cause, .. }) in std::mem::take(&mut *lock(&self.0)) {
            let hint = cause.hint.map(|hint| format!("; {hint}")).unwrap_or_default();
            let first = if count == 1 { "at" } else { "the first at" };
            context.warn(format!("{}, {first} {place}: {}{hint}", kind.outcome(count), cause.message));
        }
    }
}

/// `1 row`, `2 rows`.
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// Text from a file in quotes, short and safe enough for a message.
pub fn excerpt(text: &str) -> String {
    const LONGEST: usize = 40;
    let mut shown = String::new();
    for character in text.chars().take(LONGEST) {
        if character.is_control() { shown.extend(character.escape_default()) } else { shown.push(character) }
    }
    format!("'{shown}{}'", if text.chars().nth(LONGEST).is_some() { "…" } else { "" })
}
