//! Names and aliases, and the look-ahead that tells them from keywords.

use sqlparser::ast::{self, Ident, ObjectName, ObjectNamePart};
use sqlparser::keywords::Keyword;
use sqlparser::parser::Parser;
use sqlparser::tokenizer::Token;

use super::errors::classed;
use super::{Parsed, parse_name_text};
use crate::error::{Class, Result};

/// Whether `token` is the unquoted `word`, which need not be one of sqlparser's keywords.
pub(super) fn is_word(token: &Token, word: &str) -> bool {
    matches!(token, Token::Word(found) if found.quote_style.is_none() && found.value.eq_ignore_ascii_case(word))
}

/// The token `ahead` places on.
pub(super) fn peek<'p>(parser: &'p Parser, ahead: usize) -> &'p Token {
    &parser.peek_nth_token_ref(ahead).token
}

pub(super) fn keyword_of(token: &Token) -> Keyword {
    if let Token::Word(word) = token { word.keyword } else { Keyword::NoKeyword }
}

pub(super) fn peek_keyword(parser: &Parser, ahead: usize) -> Keyword {
    keyword_of(peek(parser, ahead))
}

pub(super) fn identifier(parser: &mut Parser) -> Parsed<Ident> {
    let token = parser.next_token();
    match token.token {
        Token::Word(word) if word.quote_style.is_none() && !word.value.is_ascii() => {
            let message = format!("the name {} needs backticks around it", word.value);
            Err(classed(Class::INVALID_IDENTIFIER, &message, token.span))
        }
        Token::Word(word) => Ok(word.into_ident(token.span)),
        _ => parser.expected("a name", token),
    }
}

pub(super) fn multipart(parser: &mut Parser) -> Parsed<Vec<Ident>> {
    let mut parts = vec![identifier(parser)?];
    while matches!((peek(parser, 0), peek(parser, 1)), (Token::Period, Token::Word(_))) {
        parser.advance_token();
        parts.push(identifier(parser)?);
    }
    Ok(parts)
}

pub(super) fn bracketed_identifiers(parser: &mut Parser) -> Parsed<Vec<Ident>> {
    parser.parse_parenthesized(|parser| parser.parse_comma_separated(identifier))
}

pub(super) fn at_computed_name(parser: &Parser) -> bool {
    is_word(peek(parser, 0), "identifier") && *peek(parser, 1) == Token::LParen
}

/// A name of several parts, or `IDENTIFIER(expression)`.
pub(super) fn object_name(parser: &mut Parser) -> Parsed<ObjectName> {
    if !at_computed_name(parser) {
        return Ok(multipart(parser)?.into());
    }
    let name = identifier(parser)?;
    let args = vec![parser.parse_parenthesized(Parser::parse_function_args)?];
    Ok(ObjectName(vec![ObjectNamePart::Function(ast::ObjectNamePartFunction { name, args })]))
}

/// Whether the next word starts a clause. Spark reserves hardly any word, so what follows decides.
fn at_clause(parser: &Parser) -> bool {
    use Keyword::*;
    match peek_keyword(parser, 0) {
        GROUP | ORDER | SORT | CLUSTER | DISTRIBUTE => peek_keyword(parser, 1) == BY,
        FROM | UNION | EXCEPT | MINUS | INTERSECT | LATERAL => true,
        SELECT | WHERE if *peek(parser, 1) != Token::Comma => true,
        HAVING | QUALIFY | WINDOW | LIMIT | OFFSET => {
            !matches!(peek(parser, 1), Token::Comma | Token::RParen | Token::EOF | Token::SemiColon)
                && peek_keyword(parser, 1) != FROM
        }
        _ => false,
    }
}

fn at_relation_keyword(parser: &Parser) -> bool {
    use Keyword::*;
    match peek_keyword(parser, 0) {
        JOIN | INNER | CROSS | LEFT | RIGHT | FULL | SEMI | ANTI | NATURAL | ON | USING => true,
        PIVOT | UNPIVOT | TABLESAMPLE => {
            *peek(parser, 1) == Token::LParen || matches!(peek_keyword(parser, 1), INCLUDE | EXCLUDE | SYSTEM)
        }
        _ => false,
    }
}

/// `[AS] name` after an expression. `stops` are more words that cannot be a bare alias here.
pub(super) fn column_alias(parser: &mut Parser, stops: &[Keyword]) -> Parsed<Option<Ident>> {
    let is_alias = parser.parse_keyword(Keyword::AS)
        || matches!(peek(parser, 0), Token::Word(word) if !stops.contains(&word.keyword) && !at_clause(parser));
    is_alias.then(|| identifier(parser)).transpose()
}

/// `[AS] name [(column, …)]` after a relation.
pub(super) fn table_alias(parser: &mut Parser) -> Parsed<Option<ast::TableAlias>> {
    if at_relation_keyword(parser) {
        return Ok(None);
    }
    column_alias(parser, &[])?.map(|name| alias_with_columns(parser, name)).transpose()
}

pub(super) fn alias_with_columns(parser: &mut Parser, name: Ident) -> Parsed<ast::TableAlias> {
    let has_columns = *peek(parser, 0) == Token::LParen && !super::clauses::at_bracketed_query(parser);
    let columns = if has_columns { bracketed_identifiers(parser)? } else { Vec::new() };
    let columns = columns.into_iter().map(|name| ast::TableAliasColumnDef { name, data_type: None });
    Ok(ast::TableAlias { explicit: true, name, columns: columns.collect(), at: None })
}

/// A name as SQL: in backticks, unless it needs none.
pub fn quoted(name: &str) -> String {
    let is_plain = name.starts_with(|ch: char| ch.is_ascii_alphabetic() || ch == '_')
        && name.chars().all(|ch| ch.is_ascii_alphanumeric() || ch == '_');
    if is_plain { name.to_owned() } else { format!("`{}`", name.replace('`', "``")) }
}

/// sqlparser's lists of dropped columns hold simple names, so `s.a` is kept there as SQL text.
pub(super) fn packed(parser: &mut Parser) -> Parsed<Ident> {
    let parts = multipart(parser)?;
    let span = parts[0].span.union(&parts[parts.len() - 1].span);
    Ok(Ident::with_span(span, parts.iter().map(|part| quoted(&part.value)).collect::<Vec<_>>().join(".")))
}

/// The parts of each name in `* EXCEPT (…)` or `|> DROP …`.
pub fn excepted_names<'a>(names: impl IntoIterator<Item = &'a Ident>) -> Result<Vec<Vec<Ident>>> {
    let unpack = |name: &Ident| match name.quote_style {
        Some(_) => Ok(vec![name.clone()]),
        None => Ok(parse_name_text(&name.value)?
            .into_iter()
            .map(|part| Ident { span: name.span, ..part })
            .collect()),
    };
    names.into_iter().map(unpack).collect()
}
