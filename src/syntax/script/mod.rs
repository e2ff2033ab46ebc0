//! Cuts a script into statements as its text arrives.
//!
//! A semicolon ends a statement unless it is inside a string, a quoted name, a comment or `BEGIN … END`. Each
//! byte is examined once, however the text is divided into pieces.

mod blocks;

use self::blocks::Blocks;
use crate::error::Position;

/// One statement of a script, without its semicolon and the comments before it.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct ScriptStatement {
    /// The SQL.
    pub text: String,
    /// Where its first character is in the script.
    pub start: Position,
}

/// Finds the statements of a script that may arrive in pieces.
///
/// ```
/// let mut splitter = skiff::Splitter::new();
/// assert_eq!(splitter.push("SELECT ';'; SELECT")[0].text, "SELECT ';'");
/// assert!(splitter.push(" 2").is_empty());
/// assert_eq!(splitter.finish().unwrap().text, "SELECT 2");
/// ```
#[derive(Debug, Clone)]
pub struct Splitter {
    /// The text from `start` on.
    pending: String,
    /// Where the current statement, or the comment that may come before it, began.
    start: Option<Position>,
    next: Position,
    state: State,
    /// Whether `pending` holds anything but a comment.
    has_code: bool,
    blocks: Blocks,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum State {
    Code,
    Word,
    /// A word that is so far just `r`, which would make a string after it raw.
    RawPrefix,
    /// A `-` or `/` that may turn out to open a comment.
    Opening(char),
    Quoted {
        quote: char,
        has_escapes: bool,
    },
    Escaped {
        quote: char,
    },
    LineComment,
    /// `previous` is the last character, unless that completed a `/*` or a `*/`.
    BlockComment {
        depth: usize,
        previous: Option<char>,
    },
}

impl Default for Splitter {
    fn default() -> Self {
        Self::new()
    }
}

impl Splitter {
    /// Starts at the first line of a script.
    pub fn new() -> Self {
        let next = Position { line: 1, column: 1 };
        Self {
            pending: String::new(),
            start: None,
            next,
            state: State::Code,
            has_code: false,
            blocks: Blocks::default(),
        }
    }

    /// Takes the next piece of the script and returns the statements that it completes.
    pub fn push(&mut self, text: &str) -> Vec<ScriptStatement> {
        text.chars().filter_map(|character| self.step(character)).collect()
    }

    /// Whether no statement or bracketed comment has been left open.
    pub fn is_idle(&self) -> bool {
        !self.has_code && matches!(self.state, State::Code | State::LineComment)
    }

    /// The line that the next character will be on.
    pub fn line(&self) -> u32 {
        self.next.line
    }

    /// Ends the script. What is left open is its last statement, to be run or refused.
    pub fn finish(mut self) -> Option<ScriptStatement> {
        self.has_code = !self.is_idle();
        self.take()
    }

    fn step(&mut self, character: char) -> Option<ScriptStatement> {
        let here = self.next;
        self.next = match character {
            '\n' => Position { line: here.line.saturating_add(1), column: 1 },
            _ => Position { column: here.column.saturating_add(1), ..here },
        };
        let before = self.state;
        self.state = before.after(character);
        let in_comment = before.is_comment() || self.state.is_comment();
        if !in_comment && matches!(before, State::Opening(_)) {
            self.has_code = true;
        }
        if !in_comment && self.state == State::Code && character == ';' {
            if self.blocks.end_part() {
                return self.take();
            }
        } else if in_comment || matches!(self.state, State::Opening(_)) {
            self.blocks.push(' ');
        } else if !matches!(before, State::Quoted { .. } | State::Escaped { .. }) {
            self.blocks.push(character);
        }
        if !in_comment && !character.is_ascii_whitespace() && !matches!(self.state, State::Opening(_)) {
            self.has_code = true;
        }
        if self.has_code || self.state != State::Code {
            self.start.get_or_insert(here);
            self.pending.push(character);
        } else {
            self.start = None;
            self.pending.clear();
        }
        None
    }

    fn take(&mut self) -> Option<ScriptStatement> {
        let mut text = std::mem::take(&mut self.pending);
        text.truncate(text.trim_ascii_end().len());
        let start = self.start.take()?;
        std::mem::take(&mut self.has_code).then_some(ScriptStatement { text, start })
    }
}

impl State {
    fn is_comment(self) -> bool {
        matches!(self, Self::LineComment | Self::BlockComment { .. })
    }

    fn after(self, character: char) -> Self {
        match (self, character) {
            (Self::Quoted { quote, has_escapes: true }, '\\') => Self::Escaped { quote },
            (Self::Quoted { quote, .. }, _) if character == quote => Self::Code,
            (Self::Quoted { .. }, _) => self,
            (Self::Escaped { quote }, _) => Self::Quoted { quote, has_escapes: true },

            (Self::LineComment, '\n' | '\r') => Self::Code,
            (Self::LineComment, _) => self,
            (Self::BlockComment { depth: 1, previous: Some('*') }, '/') => Self::Code,
            (Self::BlockComment { depth, previous }, _) => match (previous, character) {
                (Some('*'), '/') => Self::BlockComment { depth: depth - 1, previous: None },
                (Some('/'), '*') => Self::BlockComment { depth: depth + 1, previous: None },
                _ => Self::BlockComment { depth, previous: Some(character) },
            },

            (Self::Opening('-'), '-') => Self::LineComment,
            (Self::Opening('/'), '*') => Self::BlockComment { depth: 1, previous: None },
            (_, '-' | '/') => Self::Opening(character),
            (_, '`') => Self::Quoted { quote: '`', has_escapes: false },
            (_, '\'' | '"') => Self::Quoted { quote: character, has_escapes: self != Self::RawPrefix },
            (Self::Code | Self::Opening(_), 'r' | 'R') => Self::RawPrefix,
            _ if character.is_alphanumeric() || character == '_' => Self::Word,
            _ => Self::Code,
        }
    }
}
