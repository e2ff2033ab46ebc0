//! Errors as the user sees them: the class, the place with a caret under it, and a hint.

use std::fmt::{Display, Write};
use std::io;
use std::ops::Range;
use std::path::Path;

use unicode_width::UnicodeWidthStr;

use super::terminal::{self, Ink, Palette};
use super::tokens::{self, Kind};

pub type Result<T = ()> = std::result::Result<T, Failure>;

/// Characters that word processors put in place of SQL's, with what to type instead.
const LOOKALIKES: [(char, &str, &str); 13] = [
    ('\u{2018}', "a curly quote", "'"),
    ('\u{2019}', "a curly quote", "'"),
    ('\u{201c}', "a curly quote", "\""),
    ('\u{201d}', "a curly quote", "\""),
    ('\u{201e}', "a curly quote", "\""),
    ('\u{a0}', "a non-breaking space", "a space"),
    ('\u{202f}', "a narrow non-breaking space", "a space"),
    ('\u{200b}', "a zero-width space", "a space"),
    ('\u{feff}', "a byte-order mark", "a space"),
    ('\u{2013}', "an en dash", "-"),
    ('\u{2014}', "an em dash", "--"),
    ('\u{2212}', "a typographic minus", "-"),
    ('\u{ff0c}', "a full-width comma", ","),
];

/// How many characters of a long line are shown on each side of the fault.
const CONTEXT: usize = 60;

/// An error of the library's or of the shell's own.
#[derive(Debug)]
pub struct Failure {
    pub class: String,
    pub message: String,
    pub hint: Option<String>,
    fault: Option<Fault>,
}

/// The characters at fault on one line of a statement, both counted from 0.
#[derive(Debug, Clone)]
struct Fault {
    line: usize,
    characters: Range<usize>,
}

/// A statement or command, and where it came from.
#[derive(Debug, Clone, Copy)]
pub struct Source<'a> {
    pub text: &'a str,
    pub file: Option<&'a Path>,
    pub start: Place,
}

/// A place in a script, counted from 1.
#[derive(Debug, Clone, Copy, serde::Serialize)]
pub struct Place {
    pub line: usize,
    pub column: usize,
}

impl Failure {
    const INTERRUPTED: &str = "OPERATION_CANCELED";
    const OUTPUT_CLOSED: &str = "OUTPUT_CLOSED";

    pub fn new(class: &str, message: impl Into<String>) -> Self {
        Self { class: class.to_owned(), message: message.into(), hint: None, fault: None }
    }

    /// A flag or a shell command was used wrongly.
    pub fn usage(message: impl Into<String>) -> Self {
        Self::new("INVALID_USAGE", message)
    }

    pub fn reading(name: impl Display, error: &io::Error) -> Self {
        let class =
            if error.kind() == io::ErrorKind::NotFound { "PATH_NOT_FOUND" } else { "FAILED_READ_FILE" };
        Self::new(class, format!("cannot read {name}: {error}"))
    }

    pub fn writing(name: impl Display, error: &io::Error) -> Self {
        let is_closed = error.kind() == io::ErrorKind::BrokenPipe;
        let class = if is_closed { Self::OUTPUT_CLOSED } else { "TASK_WRITE_FAILED" };
        Self::new(class, format!("cannot write to {name}: {error}"))
    }

    pub fn with_hint(self, hint: impl Into<String>) -> Self {
        Self { hint: Some(hint.into()), ..self }
    }

    pub fn without_place(self) -> Self {
        Self { fault: None, ..self }
    }

    pub fn is_interruption(&self) -> bool {
        self.class == Self::INTERRUPTED
    }

    /// Whether the reader of the results has gone, as `head` does.
    pub fn is_closed_output(&self) -> bool {
        self.class == Self::OUTPUT_CLOSED
    }

    /// Names a pasted character in `sql` that only looks like SQL, if that may be the cause.
    pub fn noticing_lookalikes(mut self, sql: &str) -> Self {
        if !["PARSE_", "UNRESOLVED_", "TABLE_OR_VIEW_"].iter().any(|kind| self.class.starts_with(kind)) {
            return self;
        }
        let found = tokens::code(sql).filter(|token| token.kind == Kind::Symbol).find_map(|token| {
            Some((token.start, LOOKALIKES.iter().find(|(character, ..)| token.text.starts_with(*character))?))
        });
        let Some((offset, &(character, name, replacement))) = found else { return self };
        let advice = format!("{name} (U+{:04X}); type {replacement} instead", u32::from(character));
        // Some odd spaces are valid SQL, so another fault may well be the real one.
        if character.is_whitespace() || !self.class.starts_with("PARSE_") {
            self.hint.get_or_insert_with(|| format!("the statement holds {advice}"));
            return self;
        }
        let before = &sql[..offset];
        let column = before.chars().rev().take_while(|&character| character != '\n').count();
        self.fault = Some(Fault { line: before.matches('\n').count(), characters: column..column + 1 });
        self.with_hint(format!("this is {advice}"))
    }

    /// Where the fault is in the script, or else where its statement starts.
    pub fn place(&self, source: Source) -> Place {
        let Some(Fault { line, characters }) = &self.fault else { return source.start };
        let first_column = if *line == 0 { source.start.column } else { 1 };
        Place { line: source.start.line + line, column: first_column + characters.start }
    }

    pub fn print(&self, source: Option<Source>) {
        let palette = Palette::for_messages();
        let heading = palette.paint(Ink::Error, &format!("error: [{}]", self.class));
        let mut text = format!("{heading} {}", terminal::escape_lines(&self.message));
        if let Some(source) = source {
            self.write_place(&mut text, source, palette);
        }
        if let Some(hint) = &self.hint {
            let _ =
                write!(text, "\n{} {}", palette.paint(Ink::Accent, "hint:"), terminal::escape_lines(hint));
        }
        terminal::tell(text);
    }

    fn write_place(&self, out: &mut String, source: Source, palette: Palette) {
        let Place { line, column } = self.place(source);
        let place = match source.file {
            Some(file) => format!("{}:{line}:{column}", terminal::escape(&file.to_string_lossy())),
            None if self.fault.is_none() && line == 1 => return,
            None => format!("line {line}, column {column}"),
        };
        let margin = " ".repeat(line.to_string().len());
        let _ = write!(out, "\n{margin}{} {place}", palette.paint(Ink::Faint, "-->"));
        let Some(fault) = &self.fault else { return };
        let Some(text) = source.text.split('\n').nth(fault.line) else { return };
        let [before, at, after] = excerpt(text, &fault.characters);
        let _ = write!(
            out,
            "\n{} {before}{at}{after}\n{} {}{}",
            palette.paint(Ink::Faint, &format!("{line} |")),
            palette.paint(Ink::Faint, &format!("{margin} |")),
            " ".repeat(before.width()),
            palette.paint(Ink::Error, &"^".repeat(at.width().max(1))),
        );
    }
}

/// The parts of `line` before, at and after the fault, shortened so that together they fit the screen.
fn excerpt(line: &str, fault: &Range<usize>) -> [String; 3] {
    let room = terminal::screen_width().saturating_sub(8).clamp(CONTEXT, 3 * CONTEXT);
    let part = |range: Range<usize>| {
        let text: String = line.chars().take(range.end).skip(range.start).collect();
        terminal::escape(&text.replace('\t', " ")).into_owned()
    };
    let mut before = part(0..fault.start);
    if before.width() + fault.len().min(room / 3) > room {
        before = format!("…{}", part(fault.start.saturating_sub(CONTEXT / 2)..fault.start));
    }
    let room = room.saturating_sub(before.width()).max(1);
    let at = terminal::cut(&part(fault.clone()), room).into_owned();
    let after = terminal::cut(&part(fault.end..usize::MAX), room.saturating_sub(at.width())).into_owned();
    [before, at, after]
}

impl From<skiff::Error> for Failure {
    fn from(error: skiff::Error) -> Self {
        let index = |count: u32| count.saturating_sub(1) as usize;
        let fault = error.span().map(|skiff::Span { start, end, .. }| Fault {
            line: index(start.line),
            characters: index(start.column)..if end.line > start.line {
                usize::MAX
            } else {
                index(end.column.max(start.column))
            },
        });
        let (message, hint) = (error.message().to_owned(), error.hint().map(str::to_owned));
        Self { class: error.class(), message, hint, fault }
    }
}
