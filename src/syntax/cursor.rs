//! A place among the tokens of one statement, and the steps that every rule of the grammar takes.

use sqlparser::keywords::Keyword;
use sqlparser::tokenizer::Token;

use super::Dialect;
use super::names::with_literal_identifiers;
use super::tokens::{Lexeme, tokenize};
use crate::context::deep;
use crate::error::{Class, Error, Position, Result, Span};
use crate::tree::{Expr, Place};

/// How deeply brackets, CASEs and prefix operators may nest.
pub const MAX_DEPTH: usize = 2000;

/// Gives the value of a constant string expression, such as a parameter.
pub type ComputeText<'a> = dyn Fn(&Expr) -> Result<String> + 'a;

/// A `phrase` is upper-case keywords between single spaces.
pub struct Cursor<'a> {
    pub sql: &'a str,
    /// Without it, only literals can give a command its names and strings.
    pub compute: Option<&'a ComputeText<'a>>,
    pub dialect: Dialect,
    /// Whether a name in backticks is now a pattern of columns.
    pub reads_patterns: bool,
    /// In a script, SET is for variables, and DO is no alias.
    pub is_in_script: bool,
    tokens: Vec<Lexeme>,
    next: usize,
    /// Where each `?` is among the tokens.
    positional: Vec<usize>,
    depth: usize,
}

pub fn too_complex() -> Error {
    let message = "the statement is nested too deeply, or chains too many operators";
    Error::new(Class::FAILED_TO_PARSE_TOO_COMPLEX, message)
}

pub fn keyword_of(token: &Token) -> Keyword {
    if let Token::Word(word) = token { word.keyword } else { Keyword::NoKeyword }
}

impl<'a> Cursor<'a> {
    pub fn new(sql: &'a str) -> Result<Self> {
        Self::in_dialect(sql, Dialect::default(), None)
    }

    pub fn in_dialect(sql: &'a str, dialect: Dialect, compute: Option<&'a ComputeText<'a>>) -> Result<Self> {
        let tokens = with_literal_identifiers(tokenize(sql, dialect)?, compute)?;
        let mut positional = Vec::new();
        // Looking ahead past brackets takes time for each level, so their depth is checked first.
        let mut open = 0usize;
        for (index, lexeme) in tokens.iter().enumerate() {
            match &lexeme.token {
                Token::LParen if open == MAX_DEPTH => return Err(too_complex().with_span(lexeme.span)),
                Token::LParen => open += 1,
                Token::RParen => open = open.saturating_sub(1),
                Token::Placeholder(mark) if mark == "?" => positional.push(index),
                _ => {}
            }
        }
        Ok(Self {
            sql,
            compute,
            dialect,
            reads_patterns: false,
            is_in_script: false,
            tokens,
            next: 0,
            positional,
            depth: 0,
        })
    }

    pub fn lexeme_at(&self, ahead: usize) -> &Lexeme {
        &self.tokens[(self.next + ahead).min(self.tokens.len() - 1)]
    }

    pub fn token_at(&self, ahead: usize) -> &Token {
        &self.lexeme_at(ahead).token
    }

    pub fn keyword_at(&self, ahead: usize) -> Keyword {
        keyword_of(self.token_at(ahead))
    }

    /// The unquoted word that is so many tokens ahead.
    pub fn word_at(&self, ahead: usize) -> Option<&str> {
        match self.token_at(ahead) {
            Token::Word(word) if word.quote_style.is_none() => Some(&word.value),
            _ => None,
        }
    }

    pub fn advance(&mut self) {
        self.skip(1);
    }

    pub fn skip(&mut self, count: usize) {
        self.next = (self.next + count).min(self.tokens.len() - 1);
    }

    /// Skips to the end of the statement, or to a closing bracket that was opened before here.
    pub fn skip_bracketed_text(&mut self) {
        let mut depth = 0usize;
        while !self.at_end() {
            match self.token_at(0) {
                Token::RParen if depth == 0 => break,
                Token::RParen => depth -= 1,
                Token::LParen => depth += 1,
                _ => {}
            }
            self.advance();
        }
    }

    /// Reads something in which names in backticks are patterns of columns, or are not.
    pub fn with_patterns<T>(
        &mut self,
        reads_patterns: bool,
        read: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        let before =
            std::mem::replace(&mut self.reads_patterns, reads_patterns && self.dialect.has_regex_columns);
        let inside = read(self);
        self.reads_patterns = before;
        inside
    }

    /// How many `?` the statement has.
    pub fn parameter_count(&self) -> usize {
        self.positional.len()
    }

    /// How many `?` come before the next token.
    pub fn parameters_before(&self) -> usize {
        self.positional.partition_point(|&index| index < self.next)
    }

    pub fn at_end(&self) -> bool {
        matches!(self.token_at(0), Token::EOF | Token::SemiColon)
    }

    pub fn at(&self, phrase: &str) -> bool {
        let matches =
            |(ahead, keyword)| self.word_at(ahead).is_some_and(|word| word.eq_ignore_ascii_case(keyword));
        self.word_at(0).is_some() && phrase.split(' ').enumerate().all(matches)
    }

    pub fn take(&mut self, phrase: &str) -> bool {
        let is_there = self.at(phrase);
        if is_there {
            self.skip(phrase.split(' ').count());
        }
        is_there
    }

    pub fn take_any(&mut self, phrases: &[&str]) -> bool {
        phrases.iter().any(|phrase| self.take(phrase))
    }

    /// Takes the first of the phrases that comes next, and gives what stands beside it.
    pub fn take_one<T: Copy>(&mut self, choices: &[(&str, T)]) -> Option<T> {
        choices.iter().find(|(phrase, _)| self.take(phrase)).map(|&(_, choice)| choice)
    }

    pub fn expect(&mut self, phrase: &str) -> Result<()> {
        if self.take(phrase) { Ok(()) } else { Err(self.expected(phrase)) }
    }

    pub fn take_token(&mut self, token: Token) -> bool {
        let is_there = *self.token_at(0) == token;
        if is_there {
            self.advance();
        }
        is_there
    }

    pub fn expect_token(&mut self, token: Token) -> Result<()> {
        if *self.token_at(0) != token {
            return Err(self.expected(&format!("`{token}`")));
        }
        self.advance();
        Ok(())
    }

    /// Checks that nothing but semicolons is left.
    pub fn finish(&mut self) -> Result<()> {
        while self.take_token(Token::SemiColon) {}
        if self.at_end() { Ok(()) } else { Err(self.expected("the end of the statement")) }
    }

    /// Reads a clause if its keywords come next.
    pub fn after<T>(&mut self, phrase: &str, read: impl FnOnce(&mut Self) -> Result<T>) -> Result<Option<T>> {
        self.take(phrase).then(|| read(self)).transpose()
    }

    /// One or more items between commas.
    pub fn list<T>(&mut self, mut item: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        let mut items = vec![item(self)?];
        while self.take_token(Token::Comma) {
            items.push(item(self)?);
        }
        Ok(items)
    }

    /// A [`Cursor::list`] if its keywords come next, or else no items.
    pub fn list_after<T>(&mut self, phrase: &str, item: fn(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        if self.take(phrase) { self.list(item) } else { Ok(Vec::new()) }
    }

    pub fn in_brackets<T>(&mut self, read: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.expect_token(Token::LParen)?;
        let inside = deep(|| read(self))?;
        self.expect_token(Token::RParen).map(|()| inside)
    }

    /// A [`Cursor::list`] in brackets.
    pub fn bracketed<T>(&mut self, item: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        self.in_brackets(|cursor| cursor.list(item))
    }

    /// Reads something that may hold more of its own kind.
    pub fn nested<T>(&mut self, read: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if self.depth > MAX_DEPTH {
            return Err(too_complex().with_span(self.span()));
        }
        self.depth += 1;
        let inside = deep(|| read(self));
        self.depth -= 1;
        inside
    }

    /// Reads something, or else stays where it is.
    pub fn attempt<T>(&mut self, read: fn(&mut Self) -> Result<T>) -> Option<T> {
        let start = self.next;
        read(self).inspect_err(|_| self.next = start).ok()
    }

    /// Reads one string literal, or several in a row.
    pub fn string_literal(&mut self) -> Result<String> {
        let mut text: Option<String> = None;
        while let Token::SingleQuotedString(piece) = self.token_at(0) {
            text.get_or_insert_default().push_str(piece);
            self.advance();
        }
        text.ok_or_else(|| self.expected("a string"))
    }

    pub fn count(&mut self) -> Result<usize> {
        let Token::Number(digits, _) = self.token_at(0) else { return Err(self.expected("a number")) };
        let count = digits.parse().map_err(|_| self.expected("a whole number"))?;
        self.advance();
        Ok(count)
    }

    pub fn expected(&self, what: &str) -> Error {
        let message = match self.token_at(0) {
            Token::EOF => format!("expected {what}, but the statement ends"),
            found => format!("expected {what}, found `{found}`"),
        };
        Error::new(Class::PARSE_SYNTAX_ERROR, message).with_span(self.span())
    }

    /// Valid syntax that Spark does not allow.
    pub fn invalid(&self, message: &str) -> Error {
        Error::new(Class::INVALID_SQL_SYNTAX, message).with_span(self.span())
    }

    pub fn refuse(&self, construct: &str) -> Error {
        Error::unsupported(construct).with_span(self.span())
    }

    pub fn refuse_any(&self, phrases: &[&str]) -> Result<()> {
        phrases.iter().find(|phrase| self.at(phrase)).map_or(Ok(()), |phrase| Err(self.refuse(phrase)))
    }

    /// The place of the next token.
    pub fn span(&self) -> Span {
        self.lexeme_at(0).span
    }

    /// From `start` to the last token that was read.
    pub fn place_since(&self, start: Span) -> Place {
        Span { start: start.start, end: self.tokens[self.next.saturating_sub(1)].span.end }.into()
    }

    /// Where the next token starts in the text, in bytes.
    pub fn offset(&self) -> usize {
        if *self.token_at(0) == Token::EOF {
            return self.sql.len();
        }
        let Position { line, column } = self.span().start;
        let lines_before = self.sql.split_inclusive('\n').take((line as usize).saturating_sub(1));
        let line_start: usize = lines_before.map(str::len).sum();
        let before = self.sql[line_start..].chars().take((column as usize).saturating_sub(1));
        line_start + before.map(char::len_utf8).sum::<usize>()
    }

    /// The text from offset `start` up to the next token.
    pub fn text_since(&self, start: usize) -> String {
        self.sql[start..self.offset()].trim_end().to_owned()
    }
}
