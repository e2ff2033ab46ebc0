//! Names and aliases, and the look-ahead that tells them from keywords.

use sqlparser::keywords::Keyword;
use sqlparser::tokenizer::Token;

use super::cursor::{ComputeText, Cursor};
use super::parse_name_parts;
use super::tokens::Lexeme;
use crate::error::{Class, Error, Result, Span};
use crate::tree::{Expr, ExprKind, Identifier, ObjectName, Parameter, TableAlias};

impl Cursor<'_> {
    /// One part of a name.
    pub(super) fn word(&mut self) -> Result<Identifier> {
        let Token::Word(word) = self.token_at(0) else { return Err(self.expected("a name")) };
        let is_quoted = word.quote_style.is_some();
        if !is_quoted && !word.value.is_ascii() {
            let message = format!("the name {} needs backticks around it", word.value);
            return Err(Error::new(Class::INVALID_IDENTIFIER, message).with_span(self.span()));
        }
        let identifier =
            Identifier { name: word.value.as_str().into(), is_quoted, place: self.span().into() };
        self.advance();
        Ok(identifier)
    }

    pub(super) fn multipart(&mut self) -> Result<Vec<Identifier>> {
        let mut parts = vec![self.word()?];
        while matches!((self.token_at(0), self.token_at(1)), (Token::Period, Token::Word(_))) {
            self.advance();
            parts.push(self.word()?);
        }
        Ok(parts)
    }

    /// The expression in `IDENTIFIER(…)`, if that comes next. It has the keyword's place.
    pub(super) fn computed_name(&mut self) -> Result<Option<Expr>> {
        if *self.token_at(1) != Token::LParen || !self.at("IDENTIFIER") {
            return Ok(None);
        }
        let keyword = self.word()?;
        let mut name = self.in_brackets(Self::expr)?;
        name.place = keyword.place;
        Ok(Some(name))
    }

    pub(super) fn object_name(&mut self) -> Result<ObjectName> {
        match self.computed_name()? {
            Some(name) => Ok(ObjectName::Computed(name)),
            None => self.multipart().map(ObjectName::Written),
        }
    }

    /// `[AS] name` after an expression. `stops` are more words that cannot be a bare alias here.
    pub(super) fn column_alias(&mut self, stops: &[Keyword]) -> Result<Option<Identifier>> {
        let is_alias = self.take("AS")
            || matches!(self.token_at(0), Token::Word(word) if !stops.contains(&word.keyword) && !self.at_clause());
        is_alias.then(|| self.word()).transpose()
    }

    /// An expression with an optional [`Cursor::column_alias`].
    pub(super) fn aliased_expr(&mut self, stops: &[Keyword]) -> Result<Expr> {
        let value = self.expr()?;
        Ok(self.column_alias(stops)?.into_iter().fold(value, Expr::alias))
    }

    /// `[AS] name [(column, …)]` after a relation.
    pub(super) fn table_alias(&mut self) -> Result<Option<TableAlias>> {
        if self.at_relation_keyword() {
            return Ok(None);
        }
        self.column_alias(&[])?.map(|name| self.alias_with_columns(name)).transpose()
    }

    pub(super) fn alias_with_columns(&mut self, name: Identifier) -> Result<TableAlias> {
        let has_columns = *self.token_at(0) == Token::LParen && !self.at_bracketed_query(0);
        let columns = if has_columns { self.bracketed(Self::word)? } else { Vec::new() };
        Ok(TableAlias { name, columns })
    }

    /// Whether the next word starts a clause. Spark reserves hardly any word, so what follows decides.
    fn at_clause(&self) -> bool {
        use Keyword::*;
        match self.keyword_at(0) {
            GROUP | ORDER | SORT | CLUSTER | DISTRIBUTE => self.keyword_at(1) == BY,
            FROM | UNION | EXCEPT | MINUS | INTERSECT | LATERAL => true,
            DO => self.is_in_script,
            INSERT => matches!(self.keyword_at(1), INTO | OVERWRITE),
            SELECT | WHERE if *self.token_at(1) != Token::Comma => true,
            HAVING | QUALIFY | WINDOW | LIMIT | OFFSET => {
                !matches!(self.token_at(1), Token::Comma | Token::RParen | Token::EOF | Token::SemiColon)
                    && self.keyword_at(1) != FROM
            }
            _ => false,
        }
    }

    fn at_relation_keyword(&self) -> bool {
        use Keyword::*;
        match self.keyword_at(0) {
            JOIN | INNER | CROSS | LEFT | RIGHT | FULL | SEMI | ANTI | NATURAL | ON | USING => true,
            PIVOT | UNPIVOT | TABLESAMPLE => {
                *self.token_at(1) == Token::LParen || matches!(self.keyword_at(1), INCLUDE | EXCLUDE | SYSTEM)
            }
            _ => false,
        }
    }
}

/// `IDENTIFIER('db.' || 't')` becomes the tokens of `` `db`.`t` ``, so that it can stand wherever a name can.
pub(super) fn with_literal_identifiers(
    tokens: Vec<Lexeme>,
    compute: Option<&ComputeText>,
) -> Result<Vec<Lexeme>> {
    if !(0..tokens.len()).any(|at| literal_identifier(&tokens[at..], compute).is_some()) {
        return Ok(tokens);
    }
    let mut replaced = Vec::with_capacity(tokens.len());
    let mut rest = tokens.as_slice();
    while let Some(first) = rest.first() {
        let Some((text, length)) = literal_identifier(rest, compute) else {
            replaced.push(first.clone());
            rest = &rest[1..];
            continue;
        };
        let span = Span { start: first.span.start, end: rest[length - 1].span.end };
        let parts = parse_name_parts(&text).map_err(|error| error.with_span(span))?;
        let name = parts.iter().flat_map(|part| [Token::Period, Token::make_word(&part.name, Some('`'))]);
        replaced.extend(name.skip(1).map(|token| Lexeme::new(token, span)));
        rest = &rest[length..];
    }
    Ok(replaced)
}

/// The text of an `IDENTIFIER(…)` of literals and named parameters that `tokens` start with, and how many tokens it takes.
fn literal_identifier(tokens: &[Lexeme], compute: Option<&ComputeText>) -> Option<(String, usize)> {
    let token = |at: usize| tokens.get(at).map_or(&Token::EOF, |lexeme| &lexeme.token);
    let (Token::Word(word), Token::LParen) = (token(0), token(1)) else { return None };
    if word.quote_style.is_some() || !word.value.eq_ignore_ascii_case("IDENTIFIER") {
        return None;
    }
    let (mut text, mut end) = (String::new(), 2);
    loop {
        match (token(end), token(end + 1)) {
            (Token::SingleQuotedString(piece), _) => text.push_str(piece),
            (Token::Colon, Token::Word(name)) => {
                let parameter = ExprKind::Parameter(Parameter::Named(name.value.as_str().into()));
                text.push_str(&compute?(&parameter.into()).ok()?);
                end += 1;
            }
            _ => break,
        }
        end += if *token(end + 1) == Token::StringConcat { 2 } else { 1 };
    }
    (end > 2 && *token(end) == Token::RParen).then_some((text, end + 1))
}
