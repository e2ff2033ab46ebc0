//! Text to tokens: sqlparser's tokenizer, with Spark's numbers, strings, names and operators.

use std::any::TypeId;

use sqlparser::dialect::{Dialect, GenericDialect};
use sqlparser::tokenizer::{Location, Span, Token, TokenWithSpan, Tokenizer, TokenizerError, Whitespace};

use super::strings;
use crate::error::{self, Class, Error, Position, Result};

/// Tokens and the tree take a hundred times the room of their text, or more.
const MAX_BYTES: usize = 64 << 20;

/// A token that is neither white space nor a comment.
#[derive(Debug, Clone)]
pub struct Lexeme {
    pub token: Token,
    pub span: error::Span,
    /// The text of the `/*+ … */` comments that follow it.
    pub hints: Vec<String>,
}

/// The tokens of `sql`. The last is `EOF`, which gives a place to the error for a statement that stops short.
///
/// Every kind of string becomes a `SingleQuotedString`.
pub fn tokenize(sql: &str, dialect: super::Dialect) -> Result<Vec<Lexeme>> {
    if sql.len() > MAX_BYTES {
        let message = format!("the statement is longer than {} MiB", MAX_BYTES >> 20);
        return Err(Error::new(Class::FAILED_TO_PARSE_TOO_COMPLEX, message)
            .with_hint("put the data in a file, and read that"));
    }
    let mut tokens = Vec::new();
    for TokenWithSpan { token, span } in raw_tokens(sql)? {
        push(&mut tokens, respelt(token, span, dialect), span);
    }
    let mut lexemes: Vec<Lexeme> = Vec::with_capacity(tokens.len() / 2);
    for TokenWithSpan { token, span } in tokens {
        match token {
            Token::Whitespace(Whitespace::MultiLineComment(comment)) => {
                if let (Some(hint), Some(previous)) = (comment.strip_prefix('+'), lexemes.last_mut()) {
                    previous.hints.push(hint.to_owned());
                }
            }
            Token::Whitespace(_) => {}
            token => lexemes.push(Lexeme::new(token, own_span(span))),
        }
    }
    let end = lexemes.last().map_or(Position { line: 1, column: 1 }, |last| last.span.end);
    let past_end = Position { column: end.column + 1, ..end };
    lexemes.push(Lexeme::new(Token::EOF, error::Span { start: end, end: past_end }));
    Ok(lexemes)
}

impl Lexeme {
    pub fn new(token: Token, span: error::Span) -> Self {
        Self { token, span, hints: Vec::new() }
    }
}

fn own_span(span: Span) -> error::Span {
    let position = |at: Location| Position { line: at.line as u32, column: at.column as u32 };
    error::Span { start: position(span.start), end: position(span.end) }
}

/// `token` with its quotes and escapes undone.
fn respelt(token: Token, span: Span, dialect: super::Dialect) -> Token {
    match token {
        Token::DoubleQuotedString(text) if dialect.has_double_quoted_names => {
            Token::make_word(&text.replace("\"\"", "\""), Some('`'))
        }
        Token::SingleQuotedString(text) | Token::DoubleQuotedString(text) if dialect.has_raw_strings => {
            Token::SingleQuotedString(text)
        }

        Token::SingleQuotedString(text) => Token::SingleQuotedString(strings::unescape(&text, '\'')),
        Token::DoubleQuotedString(text) => Token::SingleQuotedString(strings::unescape(&text, '"')),
        Token::SingleQuotedRawStringLiteral(text) | Token::DoubleQuotedRawStringLiteral(text) => {
            Token::SingleQuotedString(text)
        }
        Token::Word(word) if word.quote_style.is_some() => {
            Token::make_word(&word.value.replace("``", "`"), word.quote_style)
        }
        // `0x1F`, one character shorter than `X'1F'`, is a name.
        Token::HexStringLiteral(digits) if span.end.column == span.start.column + digits.len() as u64 + 2 => {
            Token::make_word(&format!("0x{digits}"), None)
        }
        Token::Number(digits, true) => Token::Number(digits + "L", false),
        other => other,
    }
}

/// Adds a token, joining or splitting it where Spark draws the boundaries differently.
fn push(tokens: &mut Vec<TokenWithSpan>, token: Token, span: Span) {
    let after_first = Location::new(span.start.line, span.start.column + 1);
    let halves = match (tokens.last_mut(), &token) {
        (Some(previous), Token::Word(word)) if word.quote_style.is_none() => {
            if let Token::Number(digits, _) = &previous.token
                && let Some(joined) = number_with_letters(digits, &word.value)
            {
                *previous = TokenWithSpan::new(joined, previous.span.union(&span));
                return;
            }
            None
        }
        // `t.1st` is a qualified name, not `t` and `.1`.
        (Some(TokenWithSpan { token: Token::Word(_), .. }), Token::Number(digits, _)) => {
            digits.strip_prefix('.').map(|rest| (Token::Period, Token::Number(rest.to_owned(), false)))
        }
        // `>>` also closes two nested types. A shift is recognised by the halves touching.
        (_, Token::ShiftRight) => Some((Token::Gt, Token::Gt)),
        (_, Token::DoubleExclamationMark) => Some((Token::ExclamationMark, Token::ExclamationMark)),
        _ => None,
    };
    match halves {
        Some((first, second)) => tokens.extend([
            TokenWithSpan::new(first, span.start.span_to(after_first)),
            TokenWithSpan::new(second, after_first.span_to(span.end)),
        ]),
        None => tokens.push(TokenWithSpan::new(token, span)),
    }
}

/// `1Y` and `2.5BD` are typed numbers, and `1st` is a name.
fn number_with_letters(digits: &str, letters: &str) -> Option<Token> {
    let is_integer = digits.bytes().all(|byte| byte.is_ascii_digit());
    let joined = format!("{digits}{letters}");
    match letters.to_ascii_uppercase().as_str() {
        "Y" | "S" | "L" if is_integer => Some(Token::Number(joined, false)),
        "F" | "D" | "BD" if !digits.ends_with('L') => Some(Token::Number(joined, false)),
        _ if !digits.contains(['.', '+', '-']) => Some(Token::make_word(&joined, None)),
        _ => None,
    }
}

/// The tokenizer stops at the dot of `f(x)._1`, so it is restarted after each such dot.
fn raw_tokens(sql: &str) -> Result<Vec<TokenWithSpan>> {
    let (mut tokens, mut rest, mut origin) = (Vec::new(), sql, Location::new(1, 1));
    loop {
        let place = move |at: Location| match at.line {
            1 => Location::new(origin.line, origin.column + at.column - 1),
            _ => Location::new(origin.line + at.line - 1, at.column),
        };
        let mut read = Vec::new();
        let outcome =
            Tokenizer::new(&SparkWords, rest).with_unescape(false).tokenize_with_location_into_buf(&mut read);
        let stop = read.last().map_or(Location::new(1, 1), |token| token.span.end);
        tokens.extend(read.into_iter().map(|TokenWithSpan { token, span }| {
            TokenWithSpan::new(token, place(span.start).span_to(place(span.end)))
        }));
        let Err(error) = outcome else { return Ok(tokens) };
        rest = text_from(rest, stop);
        let start = place(stop);
        if !rest.starts_with("._") {
            return Err(unreadable(rest, error)
                .with_span(own_span(start.span_to(Location::new(start.line, start.column + 1)))));
        }
        (rest, origin) = (&rest[1..], Location::new(start.line, start.column + 1));
        tokens.push(TokenWithSpan::new(Token::Period, start.span_to(origin)));
    }
}

fn text_from(text: &str, at: Location) -> &str {
    let line_start: usize = text.split_inclusive('\n').take(at.line as usize - 1).map(str::len).sum();
    let line = &text[line_start..];
    line.char_indices().nth(at.column as usize - 1).map_or("", |(offset, _)| &line[offset..])
}

fn unreadable(rest: &str, error: TokenizerError) -> Error {
    if rest.starts_with("/*") {
        Error::new(Class::UNCLOSED_BRACKETED_COMMENT, "this comment is never closed")
    } else if rest.trim_start_matches(['r', 'R', 'x', 'X']).starts_with(['\'', '"', '`']) {
        Error::new(Class::PARSE_SYNTAX_ERROR, "this quote is never closed")
    } else {
        Error::new(Class::PARSE_SYNTAX_ERROR, error.message)
    }
}

/// Tells sqlparser's tokenizer how Spark spells names, strings and comments.
#[derive(Debug)]
struct SparkWords;

impl Dialect for SparkWords {
    /// The tokenizer offers raw strings to named dialects only.
    fn dialect(&self) -> TypeId {
        TypeId::of::<GenericDialect>()
    }

    fn is_identifier_start(&self, ch: char) -> bool {
        ch.is_alphabetic() || ch == '_'
    }

    fn is_identifier_part(&self, ch: char) -> bool {
        ch.is_alphanumeric() || ch == '_'
    }

    fn is_delimited_identifier_start(&self, ch: char) -> bool {
        ch == '`'
    }

    fn supports_string_literal_backslash_escape(&self) -> bool {
        true
    }

    fn supports_national_string_literal(&self) -> bool {
        false
    }

    fn supports_nested_comments(&self) -> bool {
        true
    }

    fn supports_dollar_placeholder(&self) -> bool {
        true
    }

    fn supports_pipe_operator(&self) -> bool {
        true
    }
}
