//! What the characters of a CSV file mean, applied one byte at a time.
//!
//! This is the reference for any input, however odd its quoting. `blocks` is the fast path.

use crate::formats::text::lines::LineEnds;

/// How fields and records are marked off. All but the separator are ASCII.
#[derive(Debug, Clone)]
pub struct Dialect {
    /// Never empty.
    pub separator: String,
    pub quote: Option<u8>,
    /// Makes a quote inside quotes literal. In standard CSV it is the quote itself.
    pub escape: Option<u8>,
    /// Starts a line that is skipped.
    pub comment: Option<u8>,
    pub line_ends: LineEnds,
    /// Whether a quoted field may hold a line end.
    pub multi_line: bool,
    /// Whether a line of nothing but spaces is a record.
    pub keeps_spaces: bool,
    pub trim_start: bool,
    pub trim_end: bool,
    /// Whether `\r\n` in quotes stays as it is. In a file whose lines end so, it becomes `\n`.
    pub keeps_crlf: bool,
    pub stray_quotes: StrayQuotes,
}

/// `unescapedQuoteHandling`: what becomes of `"a 7" disc, red"`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum StrayQuotes {
    /// The value is `"a 7" disc`.
    StopAtDelimiter,
    /// The value is `a 7" disc, red`.
    StopAtClosingQuote,
    /// The field ends at the comma, and is NULL.
    SkipValue,
    RaiseError,
}

/// A fault in a field's quoting. The field is still read, as Spark reads it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Flaw {
    /// A quote inside quotes is neither escaped nor the last character.
    StrayQuote,
    UnclosedQuote,
}

/// Where a field ends: at a separator, a line end or the end of the text.
pub struct FieldEnd {
    pub at: usize,
    pub flaw: Option<Flaw>,
}

impl Dialect {
    /// Finds the end of the field that begins at `start`.
    pub fn field_end(&self, text: &[u8], start: usize) -> FieldEnd {
        let start = if self.trim_start { self.skip_spaces(text, start) } else { start };
        if self.quote.is_some() && text.get(start).copied() == self.quote {
            self.read_quoted(text, start, &mut |_| {})
        } else {
            FieldEnd { at: self.next_delimiter(text, start), flaw: None }
        }
    }

    /// Whether the field that ends at `at` is the last of its record.
    pub fn ends_record(&self, text: &[u8], at: usize) -> bool {
        text.get(at).is_none_or(|&byte| self.line_ends.contains(byte))
    }

    /// The end of the comment that begins at `start`, if one does.
    pub fn comment_end(&self, text: &[u8], start: usize) -> Option<usize> {
        (text.get(start) == Some(&self.comment?)).then(|| self.line_ends.next(text, start))
    }

    /// Whether a line holds no record.
    pub fn is_blank(&self, line: &[u8]) -> bool {
        line.is_empty() || (!self.keeps_spaces && line.iter().all(|&byte| byte <= b' '))
    }

    /// The content of a field as it stands in the file, and whether it was quoted.
    #[inline]
    pub fn unquote<'a>(&self, mut field: &'a str, scratch: &'a mut Vec<u8>) -> (&'a str, bool) {
        if self.trim_start {
            field = field.trim_ascii_start();
        }
        if self.trim_end {
            field = field.trim_ascii_end();
        }
        let Some(quote) = self.quote.filter(|quote| field.as_bytes().first() == Some(quote)) else {
            return (field, false);
        };
        if field.len() == 1 {
            // A quote by itself at the end of a line, such as a ditto mark, is a value.
            return (field, false);
        }
        let escape = self.escape.unwrap_or(quote);
        if let [_, inner @ .., last] = field.as_bytes()
            && *last == quote
            && !inner
                .iter()
                .fold(false, |found, &byte| found | (byte == quote) | (byte == escape) | (byte == b'\r'))
        {
            return (&field[1..=inner.len()], true);
        }
        scratch.clear();
        scratch.push(quote);
        let end = self.read_quoted(field.as_bytes(), 0, &mut |byte| scratch.push(byte));
        if end.flaw == Some(Flaw::StrayQuote) && self.stray_quotes == StrayQuotes::SkipValue {
            return ("", false);
        }
        // After a stray quote Spark takes the opening one to be text as well.
        let content = &scratch[usize::from(end.flaw != Some(Flaw::StrayQuote))..];
        (str::from_utf8(content).expect("only ASCII was taken out"), true)
    }

    /// Hands `put` the content of the field whose opening quote is at `start`.
    fn read_quoted(&self, text: &[u8], start: usize, put: &mut impl FnMut(u8)) -> FieldEnd {
        let quote = text[start];
        let mut at = start + 1;
        while let Some(&byte) =
            text.get(at).filter(|&&byte| self.multi_line || !self.line_ends.contains(byte))
        {
            let next = text.get(at + 1).copied();
            at += 1;
            if Some(byte) == self.escape && (next == Some(quote) || next == self.escape) {
                put(text[at]);
                at += 1;
            } else if byte == quote && next != Some(quote) {
                let after = self.skip_spaces(text, at);
                let end = self.next_delimiter(text, after);
                if end == after {
                    return FieldEnd { at: end, flaw: None };
                }
                if self.stray_quotes == StrayQuotes::StopAtClosingQuote {
                    put(quote);
                    continue;
                }
                text[at - 1..end].iter().for_each(|&byte| put(byte));
                return FieldEnd { at: end, flaw: Some(Flaw::StrayQuote) };
            } else if self.keeps_crlf
                || !(byte == b'\r' && next == Some(b'\n') && self.line_ends.contains(byte))
            {
                put(byte);
            }
        }
        FieldEnd { at, flaw: Some(Flaw::UnclosedQuote) }
    }

    fn is_delimiter(&self, text: &[u8], at: usize) -> bool {
        let separator = self.separator.as_bytes();
        self.ends_record(text, at) || (text[at] == separator[0] && text[at..].starts_with(separator))
    }

    fn next_delimiter(&self, text: &[u8], mut at: usize) -> usize {
        while !self.is_delimiter(text, at) {
            at += 1;
        }
        at
    }

    fn skip_spaces(&self, text: &[u8], mut at: usize) -> usize {
        while !self.is_delimiter(text, at) && text[at].is_ascii_whitespace() {
            at += 1;
        }
        at
    }
}
