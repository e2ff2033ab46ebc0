//! Text to tokens: sqlparser's tokenizer, with Spark's numbers, strings, names and operators.

use sqlparser::tokenizer::{Location, Span, Token, TokenWithSpan, Tokenizer, TokenizerError, Whitespace};

use super::dialect::SparkWords;
use super::errors::span_at;
use super::strings;
use crate::error::{Class, Error, Result};

pub(super) fn tokenize(sql: &str) -> Result<Vec<TokenWithSpan>> {
    let raw = raw_tokens(sql)?;
    let mut tokens: Vec<TokenWithSpan> = Vec::with_capacity(raw.len() + 1);
    let mut parameters = 0;
    for TokenWithSpan { token, span } in raw {
        let token = match token {
            Token::SingleQuotedString(text) => Token::SingleQuotedString(strings::unescape(&text, '\'')),
            Token::DoubleQuotedString(text) => Token::SingleQuotedString(strings::unescape(&text, '"')),
            Token::SingleQuotedRawStringLiteral(text) | Token::DoubleQuotedRawStringLiteral(text) => {
                Token::SingleQuotedString(text)
            }
            Token::Word(word) if word.quote_style.is_some() => {
                Token::make_word(&word.value.replace("``", "`"), word.quote_style)
            }
            // `0x1F`, one character shorter than `X'1F'`, is a name.
            Token::HexStringLiteral(digits)
                if span.end.column == span.start.column + digits.len() as u64 + 2 =>
            {
                Token::make_word(&format!("0x{digits}"), None)
            }
            Token::Number(digits, true) => Token::Number(digits + "L", false),
            Token::Placeholder(mark) if mark == "?" => {
                parameters += 1;
                Token::Placeholder(format!("?{parameters}"))
            }
            other => other,
        };
        push(&mut tokens, token, span);
    }
    // An explicit end gives a place to the error for a statement that stops short.
    let last = tokens.iter().rfind(|token| !matches!(token.token, Token::Whitespace(_)));
    let end = last.map_or(Location::new(1, 1), |token| token.span.end);
    tokens.push(TokenWithSpan::new(Token::EOF, end.span_to(end)));
    Ok(tokens)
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
            return Err(unreadable(rest, error).with_span(span_at(start, 1)));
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

/// The text of a `/*+ … */` comment.
pub(super) fn hint_text(token: &Token) -> Option<&str> {
    match token {
        Token::Whitespace(Whitespace::MultiLineComment(comment)) => comment.strip_prefix('+'),
        _ => None,
    }
}
