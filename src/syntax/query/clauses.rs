//! The clauses of a query in Spark's order: WITH, SELECT, set operations, sorting and limits.

use sqlparser::ast::helpers::attached_token::AttachedToken;
use sqlparser::ast::{self, Expr, Query, Select, SelectItem, SetExpr, SetOperator, SetQuantifier};
use sqlparser::keywords::Keyword;
use sqlparser::parser::{Parser, ParserError};
use sqlparser::tokenizer::Token;

use super::errors::unsupported;
use super::infix::expression;
use super::names::{self, identifier, is_word, keyword_of, peek, peek_keyword};
use super::{Parsed, from, nodes, pipe, tokens};
use crate::context::deep;

/// The key under which a CTE's query keeps its `MAX RECURSION LEVEL` among its settings.
pub const MAX_RECURSION_LEVEL: &str = "max_recursion_level";

/// Each operator of a chain adds a level to the syntax tree.
const MAX_CHAIN: usize = 10_000;

pub(super) fn query(parser: &mut Parser) -> Parsed<Query> {
    deep(|| {
        let with = parser.peek_keyword(Keyword::WITH).then(|| with(parser)).transpose()?;
        let body = set_operations(parser, &[Keyword::UNION, Keyword::EXCEPT, Keyword::MINUS])?;
        let mut query = organized(parser, body)?;
        let mut stages = 0;
        while parser.consume_token(&Token::VerticalBarRightAngleBracket) {
            lengthen(&mut stages, super::MAX_DEPTH)?;
            query = pipe::stage(parser, query)?;
        }
        Ok(Query { with, ..query })
    })
}

/// Whether nothing follows the query's body.
pub fn is_bare(query: &Query) -> bool {
    query.order_by.is_none() && query.limit_clause.is_none() && query.pipe_operators.is_empty()
}

fn lengthen(chain: &mut usize, limit: usize) -> Parsed<()> {
    *chain += 1;
    if *chain > limit { Err(ParserError::RecursionLimitExceeded) } else { Ok(()) }
}

pub(super) fn bracketed_query(parser: &mut Parser) -> Parsed<Box<Query>> {
    parser.parse_parenthesized(query).map(Box::new)
}

/// Whether the brackets that open here hold a query, and not an expression or a join that merely
/// starts with one. Scanning ahead, where backtracking would take exponential time.
pub(super) fn at_bracketed_query(parser: &Parser) -> bool {
    let start = parser.index();
    let mut tokens = (start..)
        .map(|index| &parser.token_at(index).token)
        .filter(|token| !matches!(token, Token::Whitespace(_)))
        .peekable();
    let mut unproven = std::iter::from_fn(|| tokens.next_if_eq(&&Token::LParen)).count();
    let starts_query = match tokens.next().map(keyword_of) {
        Some(Keyword::SELECT) => true,
        Some(Keyword::WITH | Keyword::FROM | Keyword::TABLE | Keyword::VALUES) => !matches!(
            tokens.peek(),
            Some(Token::RParen | Token::Comma | Token::Period | Token::LBracket | Token::Eq)
        ),
        _ => false,
    };
    if unproven == 0 || !starts_query {
        return false;
    }
    // Each outer bracket holds a query if what follows the inner one continues a query.
    let mut depth = unproven;
    while unproven > 1 {
        match tokens.next() {
            Some(Token::LParen) => depth += 1,
            Some(Token::RParen) => depth -= 1,
            None | Some(Token::EOF) => return true,
            _ => {}
        }
        if depth < unproven {
            unproven = depth;
            if !tokens.peek().is_some_and(|token| continues_query(token)) {
                return false;
            }
        }
    }
    true
}

fn continues_query(token: &Token) -> bool {
    use Keyword::*;
    matches!(token, Token::RParen | Token::VerticalBarRightAngleBracket)
        || matches!(keyword_of(token), UNION | EXCEPT | MINUS | INTERSECT | LIMIT | OFFSET)
        || matches!(keyword_of(token), ORDER | SORT | CLUSTER | DISTRIBUTE)
}

fn with(parser: &mut Parser) -> Parsed<ast::With> {
    let with_token = parser.next_token().into();
    let recursive = matches!(peek(parser, 1), Token::Word(word) if word.keyword != Keyword::AS)
        && parser.parse_keyword(Keyword::RECURSIVE);
    Ok(ast::With { with_token, recursive, cte_tables: parser.parse_comma_separated(cte)? })
}

fn cte(parser: &mut Parser) -> Parsed<ast::Cte> {
    let name = identifier(parser)?;
    let alias = names::alias_with_columns(parser, name)?;
    let mut settings = None;
    if parser.peek_keyword(Keyword::MAX) && is_word(peek(parser, 1), "recursion") {
        (0..2).for_each(|_| parser.advance_token());
        parser.expect_keyword_is(Keyword::LEVEL)?;
        let value = Expr::Value(parser.parse_number_value()?);
        settings = Some(vec![ast::Setting { key: MAX_RECURSION_LEVEL.into(), value }]);
    }
    let _ = parser.parse_keyword(Keyword::AS);
    let query = Box::new(Query { settings, ..*bracketed_query(parser)? });
    Ok(ast::Cte { alias, query, from: None, materialized: None, closing_paren_token: AttachedToken::empty() })
}

/// A chain of the given operators. INTERSECT binds more tightly than the others.
fn set_operations(parser: &mut Parser, operators: &[Keyword]) -> Parsed<SetExpr> {
    let operand = |parser: &mut Parser| match operators {
        [Keyword::INTERSECT] => primary(parser),
        _ => set_operations(parser, &[Keyword::INTERSECT]),
    };
    let (mut left, mut length) = (operand(parser)?, 0);
    while let Some(keyword) = parser.parse_one_of_keywords(operators) {
        lengthen(&mut length, MAX_CHAIN)?;
        left = set_operation(parser, left, keyword, &operand)?;
    }
    Ok(left)
}

/// What follows the keyword of a set operation.
pub(super) fn set_operation(
    parser: &mut Parser,
    left: SetExpr,
    keyword: Keyword,
    operand: &dyn Fn(&mut Parser) -> Parsed<SetExpr>,
) -> Parsed<SetExpr> {
    let op = match keyword {
        Keyword::UNION => SetOperator::Union,
        Keyword::INTERSECT => SetOperator::Intersect,
        _ => SetOperator::Except,
    };
    let set_quantifier = match parser.parse_one_of_keywords(&[Keyword::ALL, Keyword::DISTINCT]) {
        Some(Keyword::ALL) => SetQuantifier::All,
        _ => SetQuantifier::None,
    };
    Ok(SetExpr::SetOperation { left: Box::new(left), op, set_quantifier, right: Box::new(operand(parser)?) })
}

pub(super) fn primary(parser: &mut Parser) -> Parsed<SetExpr> {
    match peek_keyword(parser, 0) {
        Keyword::SELECT | Keyword::FROM => select(parser).map(|select| SetExpr::Select(Box::new(select))),
        Keyword::VALUES => from::inline_table(parser).map(nodes::rows_of),
        Keyword::TABLE => {
            parser.advance_token();
            Ok(nodes::rows_of(nodes::table(names::object_name(parser)?, None, None)))
        }
        _ if *peek(parser, 0) == Token::LParen => bracketed_query(parser).map(SetExpr::Query),
        _ => parser.expected_ref("a query", parser.peek_token_ref()),
    }
}

/// `SELECT … FROM …`, or `FROM … SELECT …`, or FROM alone.
fn select(parser: &mut Parser) -> Parsed<Select> {
    let mut select = nodes::select_from(None);
    if parser.parse_keyword(Keyword::FROM) {
        from::from_clause(parser, &mut select)?;
        if !parser.peek_keyword(Keyword::SELECT) {
            return Ok(select);
        }
    }
    select_clause(parser, &mut select)?;

    if select.from.is_empty() && parser.parse_keyword(Keyword::FROM) {
        from::from_clause(parser, &mut select)?;
    }
    select.lateral_views.extend(from::lateral_views(parser)?);
    select.selection = after(parser, &[Keyword::WHERE], expression)?;
    if let Some(group_by) = after(parser, &[Keyword::GROUP, Keyword::BY], group_by)? {
        select.group_by = group_by;
    }
    select.having = after(parser, &[Keyword::HAVING], expression)?;
    select.named_window = named_windows(parser)?;
    select.qualify = after(parser, &[Keyword::QUALIFY], expression)?;
    Ok(select)
}

/// Reads a clause if its keywords come next.
pub(super) fn after<T>(
    parser: &mut Parser,
    keywords: &[Keyword],
    read: fn(&mut Parser) -> Parsed<T>,
) -> Parsed<Option<T>> {
    parser.parse_keywords(keywords).then(|| read(parser)).transpose()
}

/// The word SELECT, its hints and its list.
pub(super) fn select_clause(parser: &mut Parser, select: &mut Select) -> Parsed<()> {
    select.select_token = parser.expect_keyword(Keyword::SELECT)?.into();
    let comments = (parser.index()..).map(|index| &parser.token_at(index).token);
    let comments = comments.take_while(|token| matches!(token, Token::Whitespace(_)));
    select.optimizer_hints.extend(comments.filter_map(tokens::hint_text).map(|text| ast::OptimizerHint {
        prefix: String::new(),
        text: text.to_owned(),
        style: ast::OptimizerHintStyle::MultiLine,
    }));
    let is_name = matches!(peek(parser, 1), Token::Comma | Token::Period | Token::EOF)
        || matches!(peek_keyword(parser, 1), Keyword::FROM | Keyword::AS);
    if !is_name && parser.parse_one_of_keywords(&[Keyword::DISTINCT, Keyword::ALL]) == Some(Keyword::DISTINCT)
    {
        select.distinct = Some(ast::Distinct::Distinct);
    }
    select.flavor = ast::SelectFlavor::Standard;
    select.projection = parser.parse_comma_separated(select_item)?;
    if parser.peek_keyword(Keyword::USING) {
        return Err(unsupported("SELECT TRANSFORM", parser.peek_token_ref().span));
    }
    Ok(())
}

pub(super) fn select_item(parser: &mut Parser) -> Parsed<SelectItem> {
    let expr = match expression(parser)? {
        Expr::Wildcard(star) => return Ok(SelectItem::Wildcard(star_options(parser, star)?)),
        Expr::QualifiedWildcard(name, star) => {
            let name = ast::SelectItemQualifiedWildcardKind::ObjectName(name);
            return Ok(SelectItem::QualifiedWildcard(name, star_options(parser, star)?));
        }
        expr => expr,
    };
    if *peek(parser, usize::from(parser.peek_keyword(Keyword::AS))) == Token::LParen {
        let _ = parser.parse_keyword(Keyword::AS);
        return Ok(SelectItem::ExprWithAliases { expr, aliases: names::bracketed_identifiers(parser)? });
    }
    Ok(match names::column_alias(parser, &[Keyword::USING])? {
        Some(alias) => SelectItem::ExprWithAlias { expr, alias },
        None => SelectItem::UnnamedExpr(expr),
    })
}

/// `EXCEPT (a, s.b)` after a star.
fn star_options(parser: &mut Parser, star: AttachedToken) -> Parsed<ast::WildcardAdditionalOptions> {
    let mut options = ast::WildcardAdditionalOptions { wildcard_token: star, ..Default::default() };
    if parser.parse_keyword(Keyword::EXCEPT) {
        if *peek(parser, 0) != Token::LParen || at_bracketed_query(parser) {
            parser.prev_token();
            return Ok(options);
        }
        let mut names = parser.parse_parenthesized(|parser| parser.parse_comma_separated(names::packed))?;
        let first_element = names.remove(0);
        options.opt_except = Some(ast::ExceptSelectItem { first_element, additional_elements: names });
    }
    Ok(options)
}

fn group_by(parser: &mut Parser) -> Parsed<ast::GroupByExpr> {
    let keys = parser.parse_comma_separated(grouping_element)?;
    let modifier = if parser.parse_keywords(&[Keyword::WITH, Keyword::ROLLUP]) {
        Some(ast::GroupByWithModifier::Rollup)
    } else if parser.parse_keywords(&[Keyword::WITH, Keyword::CUBE]) {
        Some(ast::GroupByWithModifier::Cube)
    } else if parser.peek_keyword(Keyword::GROUPING) {
        Some(ast::GroupByWithModifier::GroupingSets(grouping_element(parser)?))
    } else {
        None
    };
    Ok(ast::GroupByExpr::Expressions(keys, modifier.into_iter().collect()))
}

/// An expression, ROLLUP, CUBE or GROUPING SETS. A set of the last may be one such element itself.
fn grouping_element(parser: &mut Parser) -> Parsed<Expr> {
    let element = match (peek_keyword(parser, 0), peek(parser, 1)) {
        (Keyword::ROLLUP, Token::LParen) => Expr::Rollup,
        (Keyword::CUBE, Token::LParen) => Expr::Cube,
        (Keyword::GROUPING, next) if keyword_of(next) == Keyword::SETS => {
            parser.advance_token();
            Expr::GroupingSets
        }
        _ => return expression(parser),
    };
    parser.advance_token();
    deep(|| parser.parse_parenthesized(|parser| parser.parse_comma_separated(grouping_set))).map(element)
}

fn grouping_set(parser: &mut Parser) -> Parsed<Vec<Expr>> {
    if parser.consume_tokens(&[Token::LParen, Token::RParen]) {
        return Ok(Vec::new());
    }
    Ok(match grouping_element(parser)? {
        Expr::Tuple(keys) => keys,
        Expr::Nested(key) => vec![*key],
        key => vec![key],
    })
}

pub(super) fn named_windows(parser: &mut Parser) -> Parsed<Vec<ast::NamedWindowDefinition>> {
    let list = |parser: &mut Parser| parser.parse_comma_separated(Parser::parse_named_window);
    Ok(after(parser, &[Keyword::WINDOW], list)?.unwrap_or_default())
}

/// `body` with the clauses that order, distribute and limit its rows.
pub(super) fn organized(parser: &mut Parser, body: SetExpr) -> Parsed<Query> {
    let sort_keys = |parser: &mut Parser| parser.parse_comma_separated(Parser::parse_order_by_expr);
    let keys = |parser: &mut Parser| parser.parse_comma_separated(expression);
    let start = parser.peek_token_ref().span;
    let order_by = after(parser, &[Keyword::ORDER, Keyword::BY], sort_keys)?;
    let cluster_by = after(parser, &[Keyword::CLUSTER, Keyword::BY], keys)?.unwrap_or_default();
    let distribute_by = after(parser, &[Keyword::DISTRIBUTE, Keyword::BY], keys)?.unwrap_or_default();
    let sort_by = after(parser, &[Keyword::SORT, Keyword::BY], sort_keys)?.unwrap_or_default();
    let windows = named_windows(parser)?;
    let ways = [order_by.is_some(), !cluster_by.is_empty(), !distribute_by.is_empty() || !sort_by.is_empty()];
    if ways.iter().filter(|used| **used).count() > 1 {
        return Err(unsupported("combining ORDER BY, CLUSTER BY and SORT or DISTRIBUTE BY", start));
    }
    let mut query = nodes::query(body);
    if ways[1] || ways[2] || !windows.is_empty() {
        // sqlparser keeps these clauses on a SELECT.
        let mut select = match *query.body {
            SetExpr::Select(select) => select,
            other => Box::new(nodes::select_from(Some(nodes::alone(nodes::continued(nodes::query(other)))))),
        };
        select.named_window.extend(windows);
        query =
            nodes::query(SetExpr::Select(Box::new(Select { cluster_by, distribute_by, sort_by, ..*select })));
    }
    query.order_by =
        order_by.map(|keys| ast::OrderBy { kind: ast::OrderByKind::Expressions(keys), interpolate: None });
    let limit = after(parser, &[Keyword::LIMIT], |parser| parser.parse_limit())?.flatten();
    let offset = after(parser, &[Keyword::OFFSET], expression)?;
    if limit.is_some() || offset.is_some() {
        let offset = offset.map(|value| ast::Offset { value, rows: ast::OffsetRows::None });
        query.limit_clause = Some(ast::LimitClause::LimitOffset { limit, offset, limit_by: Vec::new() });
    }
    Ok(query)
}
