//! Reads the words, names and lists that commands are made of.

use std::sync::Arc;

use sqlparser::ast;
use sqlparser::parser::Parser;
use sqlparser::tokenizer::{Location, Token};

use super::{ColumnDeclaration, ExprText, Name, PartitionSpec, Properties, QueryText};
use crate::error::{Class, Error, Result, Span};
use crate::syntax::query;
use crate::types::{Field, Type};

/// Gives the value of a constant string expression, such as a parameter.
pub type ComputeText<'a> = dyn Fn(&ast::Expr) -> Result<String> + 'a;

/// A place in one statement. A `phrase` is upper-case keywords between single spaces.
pub struct Cursor<'a> {
    pub sql: &'a str,
    parser: Parser<'static>,
    /// Without it, only literals can give names and strings.
    pub compute: Option<&'a ComputeText<'a>>,
}

impl<'a> Cursor<'a> {
    pub fn new(sql: &'a str) -> Result<Self> {
        Ok(Self { sql, parser: query::parser(sql)?, compute: None })
    }

    pub fn token_at(&self, ahead: usize) -> &Token {
        &self.parser.peek_nth_token_ref(ahead).token
    }

    /// The unquoted word that is so many tokens ahead.
    pub fn word_at(&self, ahead: usize) -> Option<&str> {
        match self.token_at(ahead) {
            Token::Word(word) if word.quote_style.is_none() => Some(&word.value),
            _ => None,
        }
    }

    pub fn advance(&mut self) {
        self.parser.advance_token();
    }

    pub fn at_end(&self) -> bool {
        matches!(self.token_at(0), Token::EOF | Token::SemiColon)
    }

    pub fn at_string(&self) -> bool {
        matches!(self.token_at(0), Token::SingleQuotedString(_)) || self.at_parameter()
    }

    fn at_parameter(&self) -> bool {
        self.compute.is_some() && matches!(self.token_at(0), Token::Placeholder(_) | Token::Colon)
    }

    /// Whether a query starts here, perhaps in brackets.
    pub fn at_query(&self) -> bool {
        let ahead = (0..).take_while(|&ahead| ahead < 64 && *self.token_at(ahead) == Token::LParen).count();
        let starts = |word: &str| {
            ["SELECT", "WITH", "VALUES", "FROM", "TABLE"].iter().any(|start| start.eq_ignore_ascii_case(word))
        };
        self.word_at(ahead).is_some_and(starts)
            && !matches!(self.token_at(ahead + 1), Token::Comma | Token::RParen)
    }

    pub fn at(&self, phrase: &str) -> bool {
        let matches =
            |(ahead, keyword)| self.word_at(ahead).is_some_and(|word| word.eq_ignore_ascii_case(keyword));
        phrase.split(' ').enumerate().all(matches)
    }

    pub fn take(&mut self, phrase: &str) -> bool {
        let is_there = self.at(phrase);
        if is_there {
            phrase.split(' ').for_each(|_| self.advance());
        }
        is_there
    }

    pub fn take_any(&mut self, phrases: &[&str]) -> bool {
        phrases.iter().any(|phrase| self.take(phrase))
    }

    pub fn expect(&mut self, phrase: &str) -> Result<()> {
        if self.take(phrase) { Ok(()) } else { Err(self.expected(phrase)) }
    }

    pub fn take_token(&mut self, token: Token) -> bool {
        self.parser.consume_token(&token)
    }

    pub fn expect_token(&mut self, token: Token) -> Result<()> {
        if self.parser.consume_token(&token) { Ok(()) } else { Err(self.expected(&format!("`{token}`"))) }
    }

    /// Checks that nothing but semicolons is left.
    pub fn finish(&mut self) -> Result<()> {
        while self.take_token(Token::SemiColon) {}
        if self.at_end() { Ok(()) } else { Err(self.expected("the end of the statement")) }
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
    pub fn span(&self) -> Option<Span> {
        query::span(self.parser.peek_token_ref().span)
    }

    /// Where the next token starts in the text, in bytes.
    pub fn offset(&self) -> usize {
        let next = self.parser.peek_token_ref();
        if next.token == Token::EOF {
            return self.sql.len();
        }
        let Location { line, column } = next.span.start;
        let lines_before = self.sql.split_inclusive('\n').take((line as usize).saturating_sub(1));
        let line_start: usize = lines_before.map(str::len).sum();
        let before = self.sql[line_start..].chars().take((column as usize).saturating_sub(1));
        line_start + before.map(char::len_utf8).sum::<usize>()
    }

    /// Whether `INSERT` comes before any query at the outermost level.
    pub fn leads_to_insert(&self) -> bool {
        let mut tokens = (self.parser.index()..).map(|index| &self.parser.token_at(index).token);
        let (mut depth, mut after_bracket) = (0usize, false);
        loop {
            match tokens.next() {
                Some(Token::Whitespace(_)) => continue,
                Some(Token::Word(word)) if after_bracket && !word.value.eq_ignore_ascii_case("AS") => {
                    if !word.value.eq_ignore_ascii_case("MAX") {
                        return word.value.eq_ignore_ascii_case("INSERT");
                    }
                }
                Some(Token::LParen) => depth += 1,
                Some(Token::RParen) => {
                    depth = depth.saturating_sub(1);
                    after_bracket = depth == 0;
                    continue;
                }
                Some(Token::EOF) | None => return false,
                Some(_) => {}
            }
            after_bracket = false;
        }
    }

    pub fn name(&mut self) -> Result<Name> {
        if let Some(compute) =
            self.compute.filter(|_| self.at("IDENTIFIER") && *self.token_at(1) == Token::LParen)
        {
            let span = self.span();
            self.expect("IDENTIFIER").and_then(|()| self.expect_token(Token::LParen))?;
            let text = compute(&self.expr()?)?;
            self.expect_token(Token::RParen)?;
            let parts = query::parse_name_text(&text).map_err(|error| error.with_span(span))?;
            return Ok(Name { parts: parts.into_iter().map(|part| part.value).collect(), span });
        }
        let parts = query::parse_name(&mut self.parser)?;
        let span = parts
            .first()
            .zip(parts.last())
            .and_then(|(first, last)| query::span(first.span.union(&last.span)));
        Ok(Name { parts: parts.into_iter().map(|part| part.value).collect(), span })
    }

    /// A name of one part.
    pub fn identifier(&mut self) -> Result<String> {
        let mut name = self.name()?;
        if name.parts.len() > 1 {
            let message = format!("expected a name of one part, found `{name}`");
            return Err(Error::new(Class::PARSE_SYNTAX_ERROR, message).with_span(name.span));
        }
        Ok(name.parts.remove(0))
    }

    pub fn string(&mut self) -> Result<String> {
        match self.compute.filter(|_| self.at_parameter()) {
            Some(compute) => compute(&self.parser.parse_prefix()?),
            None => query::parse_string(&mut self.parser),
        }
    }

    /// The string after `keyword`, if that comes next.
    pub fn string_after(&mut self, keyword: &str) -> Result<Option<String>> {
        self.take(keyword).then(|| self.string()).transpose()
    }

    pub fn count(&mut self) -> Result<usize> {
        let Token::Number(digits, _) = self.token_at(0) else { return Err(self.expected("a number")) };
        let count = digits.parse().map_err(|_| self.expected("a whole number"))?;
        self.advance();
        Ok(count)
    }

    pub fn data_type(&mut self) -> Result<Type> {
        query::parse_type(&mut self.parser)
    }

    pub fn expr(&mut self) -> Result<ast::Expr> {
        query::parse_expr(&mut self.parser)
    }

    pub fn query(&mut self) -> Result<ast::Query> {
        query::parse_query(&mut self.parser)
    }

    pub fn query_text(&mut self) -> Result<QueryText> {
        let start = self.offset();
        let ast = Arc::new(self.query()?);
        Ok(QueryText { ast, text: self.text_since(start) })
    }

    /// The text from offset `start` up to the next token.
    pub fn text_since(&self, start: usize) -> String {
        self.sql[start..self.offset()].trim_end().to_owned()
    }

    /// Reads something, or else stays where it is.
    pub fn attempt<T>(&mut self, read: fn(&mut Self) -> Result<T>) -> Option<T> {
        // Stepping back stops only on tokens, so the place to return to must be past any white space.
        self.advance();
        self.parser.prev_token();
        let start = self.parser.index();
        let read = read(self).ok();
        while read.is_none() && self.parser.index() > start {
            self.parser.prev_token();
        }
        read
    }

    /// One or more items between commas.
    pub fn list<T>(&mut self, item: fn(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        let mut items = vec![item(self)?];
        while self.take_token(Token::Comma) {
            items.push(item(self)?);
        }
        Ok(items)
    }

    /// A [`Cursor::list`] in brackets.
    pub fn bracketed<T>(&mut self, item: fn(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        self.expect_token(Token::LParen)?;
        let items = self.list(item)?;
        self.expect_token(Token::RParen).map(|()| items)
    }

    /// `name type [NOT NULL] [DEFAULT value] [COMMENT 'text']`.
    pub fn column(&mut self) -> Result<ColumnDeclaration> {
        let name = self.identifier()?;
        self.column_named(name)
    }

    pub fn column_named(&mut self, name: String) -> Result<ColumnDeclaration> {
        let field = Field::new(name, self.data_type()?);
        let mut column = ColumnDeclaration { field, comment: None, default: None, is_not_null: false };
        loop {
            self.refuse_any(&[
                "GENERATED",
                "PRIMARY KEY",
                "UNIQUE",
                "CHECK",
                "REFERENCES",
                "FIRST",
                "AFTER",
            ])?;
            if self.take("DEFAULT") {
                let start = self.offset();
                let ast = self.expr()?;
                column.default = Some(ExprText { ast, text: self.text_since(start) });
            } else if let Some(comment) = self.string_after("COMMENT")? {
                column.comment = Some(comment);
            } else if self.take("NOT NULL") {
                column.is_not_null = true;
            } else {
                return Ok(column);
            }
        }
    }

    /// `(key [=] value, …)`.
    pub fn properties(&mut self) -> Result<Properties> {
        let span = self.span();
        let properties = self.bracketed(Self::property)?;
        for (index, (key, _)) in properties.iter().enumerate() {
            if properties[..index].iter().any(|(earlier, _)| earlier == key) {
                return Err(
                    Error::new(Class::DUPLICATE_KEY, format!("`{key}` is given twice")).with_span(span)
                );
            }
        }
        Ok(properties)
    }

    pub fn property_key(&mut self) -> Result<String> {
        let key = match self.token_at(0) {
            // Strings in a row are not joined here: the second is the value.
            Token::SingleQuotedString(key) => key.clone(),
            _ => return Ok(self.name()?.to_string()),
        };
        self.advance();
        Ok(key)
    }

    fn property(&mut self) -> Result<(String, String)> {
        let key = self.property_key()?;
        self.take_token(Token::Eq);
        if self.at_string() {
            return Ok((key, self.string()?));
        }
        let sign = if self.take_token(Token::Minus) { "-" } else { "" };
        let value = match self.token_at(0) {
            Token::Number(digits, _) => format!("{sign}{digits}"),
            word if self.at("TRUE") || self.at("FALSE") => word.to_string().to_lowercase(),
            _ => return Err(self.expected(&format!("a value for `{key}`"))),
        };
        self.advance();
        Ok((key, value))
    }

    /// `PARTITION (a = 1, b)`, or nothing.
    pub fn partition_spec(&mut self) -> Result<PartitionSpec> {
        if !self.take("PARTITION") {
            return Ok(Vec::new());
        }
        self.bracketed(|cursor| {
            let name = cursor.identifier()?;
            Ok((name, cursor.take_token(Token::Eq).then(|| cursor.expr()).transpose()?))
        })
    }
}
