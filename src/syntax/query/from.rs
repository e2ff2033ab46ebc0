//! The FROM clause: tables, inline tables, joins, samples, PIVOT, UNPIVOT and LATERAL VIEW.

use sqlparser::ast::{self, Expr, JoinConstraint, JoinOperator, TableFactor, TableWithJoins};
use sqlparser::keywords::Keyword;
use sqlparser::parser::Parser;
use sqlparser::tokenizer::Token;

use super::errors::{classed, unsupported};
use super::infix::expression;
use super::names::{self, identifier, peek, peek_keyword, table_alias};
use super::{Parsed, clauses, nodes, strings};
use crate::context::deep;
use crate::error::Class;

/// A comma is a cross join like any other, so a later ON clause sees the tables before it.
pub(super) fn from_clause(parser: &mut Parser, select: &mut ast::Select) -> Parsed<()> {
    let mut from = joined(parser)?;
    while parser.consume_token(&Token::Comma) {
        let join_operator = JoinOperator::CrossJoin(JoinConstraint::None);
        from.joins.push(ast::Join { relation: factor(parser)?, global: false, join_operator });
        from = extended(parser, from)?;
    }
    select.from = vec![from];
    select.lateral_views = lateral_views(parser)?;
    Ok(())
}

fn joined(parser: &mut Parser) -> Parsed<TableWithJoins> {
    let first = nodes::alone(deep(|| factor(parser))?);
    extended(parser, first)
}

/// `from` with the joins, PIVOTs and UNPIVOTs that follow it.
pub(super) fn extended(parser: &mut Parser, mut from: TableWithJoins) -> Parsed<TableWithJoins> {
    loop {
        if let Some(keyword) = parser.parse_one_of_keywords(&[Keyword::PIVOT, Keyword::UNPIVOT]) {
            let table = Box::new(TableFactor::NestedJoin { table_with_joins: Box::new(from), alias: None });
            from = nodes::alone(if keyword == Keyword::PIVOT {
                pivot(parser, table)
            } else {
                unpivot(parser, table)
            }?);
        } else if let Some(join) = join(parser)? {
            from.joins.push(join);
        } else {
            return Ok(from);
        }
    }
}

fn join(parser: &mut Parser) -> Parsed<Option<ast::Join>> {
    use Keyword::*;
    let start = parser.peek_token_ref().span;
    let is_natural = parser.parse_keyword(NATURAL);
    let side = parser.parse_one_of_keywords(&[INNER, CROSS, LEFT, RIGHT, FULL]);
    let manner = match side {
        None => parser.parse_one_of_keywords(&[SEMI, ANTI]),
        Some(LEFT) => parser.parse_one_of_keywords(&[SEMI, ANTI, OUTER]),
        Some(RIGHT | FULL) => parser.parse_one_of_keywords(&[OUTER]),
        Some(_) => None,
    };
    if !is_natural && side.is_none() && manner.is_none() && !parser.peek_keyword(JOIN) {
        return Ok(None);
    }
    parser.expect_keyword_is(JOIN)?;
    let operator = match (side, manner) {
        (_, Some(SEMI)) => JoinOperator::LeftSemi,
        (_, Some(ANTI)) => JoinOperator::LeftAnti,
        (Some(CROSS), _) if is_natural => {
            return Err(classed(Class::INCOMPATIBLE_JOIN_TYPES, "a join cannot be NATURAL and CROSS", start));
        }
        (Some(CROSS), _) => JoinOperator::CrossJoin,
        (Some(LEFT), _) => JoinOperator::LeftOuter,
        (Some(RIGHT), _) => JoinOperator::RightOuter,
        (Some(FULL), _) => JoinOperator::FullOuter,
        _ => JoinOperator::Inner,
    };
    let relation = factor(parser)?;
    let constraint = if is_natural {
        JoinConstraint::Natural
    } else if parser.parse_keyword(ON) {
        JoinConstraint::On(expression(parser)?)
    } else if parser.parse_keyword(USING) {
        JoinConstraint::Using(
            names::bracketed_identifiers(parser)?.into_iter().map(|name| vec![name].into()).collect(),
        )
    } else {
        JoinConstraint::None
    };
    Ok(Some(ast::Join { relation, global: false, join_operator: operator(constraint) }))
}

fn factor(parser: &mut Parser) -> Parsed<TableFactor> {
    let start = parser.peek_token_ref().span;
    let lateral = parser.parse_keyword(Keyword::LATERAL);
    if clauses::at_bracketed_query(parser) {
        let (subquery, sample) = (clauses::bracketed_query(parser)?, sample(parser)?);
        return Ok(TableFactor::Derived { lateral, subquery, sample, alias: table_alias(parser)? });
    }
    let relation = match peek(parser, 0) {
        Token::LParen => bracketed_relation(parser)?,
        Token::Word(word) if word.keyword == Keyword::VALUES && at_row(parser) => inline_table(parser)?,
        Token::SingleQuotedString(_) => {
            let (path, span) = strings::literal(parser)?;
            named_table(parser, vec![ast::Ident::with_quote_and_span('\'', span, path)].into())?
        }
        Token::Word(_) => {
            let name = names::object_name(parser)?;
            if parser.consume_token(&Token::LParen) {
                let (args, alias) = (parser.parse_optional_args()?, table_alias(parser)?);
                return Ok(TableFactor::Function { lateral, name, args, with_ordinality: false, alias });
            }
            named_table(parser, name)?
        }
        _ => return parser.expected_ref("a table", parser.peek_token_ref()),
    };
    if lateral {
        return Err(classed(
            Class::INVALID_SQL_SYNTAX,
            "LATERAL needs a subquery or a table function",
            start,
        ));
    }
    Ok(relation)
}

/// Whether VALUES is followed by a row. Otherwise it names a table.
fn at_row(parser: &Parser) -> bool {
    !matches!(peek(parser, 1), Token::EOF | Token::SemiColon | Token::RParen | Token::Comma | Token::Period)
        && !matches!(peek_keyword(parser, 1), Keyword::AS | Keyword::WHERE)
}

fn named_table(parser: &mut Parser, name: ast::ObjectName) -> Parsed<TableFactor> {
    let at = usize::from(parser.peek_keyword(Keyword::FOR));
    if peek_keyword(parser, at + 1) == Keyword::AS && peek_keyword(parser, at + 2) == Keyword::OF {
        return Err(unsupported("time travel", parser.peek_token_ref().span));
    }
    if parser.peek_keyword(Keyword::WITH) && *peek(parser, 1) == Token::LParen {
        return Err(unsupported("WITH (options) after a table's name", parser.peek_token_ref().span));
    }
    let sample = sample(parser)?;
    Ok(nodes::table(name, sample, table_alias(parser)?))
}

fn bracketed_relation(parser: &mut Parser) -> Parsed<TableFactor> {
    let inner = parser.parse_parenthesized(joined)?;
    let (sample, alias) = (sample(parser)?, table_alias(parser)?);
    if sample.is_none() {
        return Ok(TableFactor::NestedJoin { table_with_joins: Box::new(inner), alias });
    }
    let rows = nodes::query(ast::SetExpr::Select(Box::new(nodes::select_from(Some(inner)))));
    Ok(TableFactor::Derived { lateral: false, subquery: Box::new(rows), alias, sample })
}

/// `VALUES (1, 2), (3, 4) AS t(a, b)`. A row of one value needs no brackets.
pub(super) fn inline_table(parser: &mut Parser) -> Parsed<TableFactor> {
    parser.expect_keyword_is(Keyword::VALUES)?;
    let row = |parser: &mut Parser| Ok(ast::Parens::with_empty_span(row_values(expression(parser)?)));
    let values =
        ast::Values { explicit_row: false, value_keyword: false, rows: parser.parse_comma_separated(row)? };
    Ok(nodes::derived(nodes::query(ast::SetExpr::Values(values)), table_alias(parser)?))
}

/// The values of a row in VALUES or before IN. `struct(a, b)` is two values, just as `(a, b)` is.
pub fn row_values(mut row: Expr) -> Vec<Expr> {
    while let Expr::Nested(inner) = row {
        row = *inner;
    }
    if let Expr::Function(ast::Function { name, args: ast::FunctionArguments::List(list), .. }) = &row
        && name.to_string().eq_ignore_ascii_case("struct")
    {
        let value = |arg: &ast::FunctionArg| match arg {
            ast::FunctionArg::Unnamed(ast::FunctionArgExpr::Expr(value)) => Some(value.clone()),
            _ => None,
        };
        return list.args.iter().map(value).collect::<Option<_>>().unwrap_or_else(|| vec![row]);
    }
    if let Expr::Tuple(values) = row { values } else { vec![row] }
}

/// `TABLESAMPLE (10 PERCENT | 5 ROWS | BUCKET 1 OUT OF 4) [REPEATABLE (seed)]`.
pub(super) fn sample(parser: &mut Parser) -> Parsed<Option<ast::TableSampleKind>> {
    let start = parser.peek_token_ref().span;
    if !parser.parse_keyword_with_tokens(Keyword::TABLESAMPLE, &[Token::LParen]) {
        return Ok(None);
    }
    let (mut quantity, mut bucket) = (None, None);
    if parser.parse_keyword(Keyword::BUCKET) {
        let chosen = parser.parse_number_value()?;
        parser.expect_keywords(&[Keyword::OUT, Keyword::OF])?;
        bucket =
            Some(ast::TableSampleBucket { bucket: chosen, total: parser.parse_number_value()?, on: None });
        if parser.peek_keyword(Keyword::ON) {
            return Err(unsupported("TABLESAMPLE (BUCKET … ON …)", start));
        }
    } else {
        let value = expression(parser)?;
        let unit = Some(match parser.expect_one_of_keywords(&[Keyword::PERCENT, Keyword::ROWS])? {
            Keyword::PERCENT => ast::TableSampleUnit::Percent,
            _ => ast::TableSampleUnit::Rows,
        });
        quantity = Some(ast::TableSampleQuantity { parenthesized: true, value, unit });
    }
    parser.expect_token(&Token::RParen)?;
    let seed = |parser: &mut Parser| parser.parse_parenthesized(Parser::parse_number_value);
    let seed = clauses::after(parser, &[Keyword::REPEATABLE], seed)?
        .map(|value| ast::TableSampleSeed { modifier: ast::TableSampleSeedModifier::Repeatable, value });
    let modifier = ast::TableSampleModifier::TableSample;
    let sample = ast::TableSample { modifier, name: None, quantity, seed, bucket, offset: None };
    Ok(Some(ast::TableSampleKind::BeforeTableAlias(Box::new(sample))))
}

pub(super) fn aliased(parser: &mut Parser, stops: &[Keyword]) -> Parsed<ast::ExprWithAlias> {
    Ok(ast::ExprWithAlias { expr: expression(parser)?, alias: names::column_alias(parser, stops)? })
}

/// `IN (value [AS name], …))`, which ends a PIVOT or an UNPIVOT.
fn closing_list(parser: &mut Parser) -> Parsed<Vec<ast::ExprWithAlias>> {
    parser.expect_keyword_is(Keyword::IN)?;
    let list =
        parser.parse_parenthesized(|parser| parser.parse_comma_separated(|parser| aliased(parser, &[])))?;
    parser.expect_token(&Token::RParen)?;
    Ok(list)
}

/// One name, or several in brackets.
fn columns(parser: &mut Parser) -> Parsed<Vec<Expr>> {
    let column = |parser: &mut Parser| names::multipart(parser).map(Expr::CompoundIdentifier);
    match peek(parser, 0) {
        Token::LParen => parser.parse_parenthesized(|parser| parser.parse_comma_separated(column)),
        _ => Ok(vec![column(parser)?]),
    }
}

fn pivot(parser: &mut Parser, table: Box<TableFactor>) -> Parsed<TableFactor> {
    parser.expect_token(&Token::LParen)?;
    let aggregate_functions = parser.parse_comma_separated(|parser| aliased(parser, &[Keyword::FOR]))?;
    parser.expect_keyword_is(Keyword::FOR)?;
    let value_column = columns(parser)?;
    let (value_source, alias) = (ast::PivotValueSource::List(closing_list(parser)?), table_alias(parser)?);
    Ok(TableFactor::Pivot {
        table,
        aggregate_functions,
        value_column,
        value_source,
        default_on_null: None,
        alias,
    })
}

fn unpivot(parser: &mut Parser, table: Box<TableFactor>) -> Parsed<TableFactor> {
    let includes_nulls = parser.parse_keywords(&[Keyword::INCLUDE, Keyword::NULLS]);
    let _ = includes_nulls || parser.parse_keywords(&[Keyword::EXCLUDE, Keyword::NULLS]);
    let null_inclusion = includes_nulls.then_some(ast::NullInclusion::IncludeNulls);
    parser.expect_token(&Token::LParen)?;
    let value = Expr::Tuple(columns(parser)?);
    parser.expect_keyword_is(Keyword::FOR)?;
    let (name, columns) = (identifier(parser)?, closing_list(parser)?);
    Ok(TableFactor::Unpivot { table, value, name, columns, null_inclusion, alias: table_alias(parser)? })
}

/// `LATERAL VIEW [OUTER] generator(…) [table] [[AS] column, …]`, any number of times.
pub(super) fn lateral_views(parser: &mut Parser) -> Parsed<Vec<ast::LateralView>> {
    let mut views = Vec::new();
    while parser.parse_keywords(&[Keyword::LATERAL, Keyword::VIEW]) {
        let outer = parser.parse_keyword(Keyword::OUTER);
        let function = names::multipart(parser)?;
        let lateral_view = parser.parse_function(function.into())?;
        // Spark takes the AS of `explode(a) AS x` for the table's name, which comes to the same.
        let lateral_view_name = vec![identifier(parser)?].into();
        let mut lateral_col_alias = Vec::from_iter(names::column_alias(parser, &[])?);
        while !lateral_col_alias.is_empty() && parser.consume_token(&Token::Comma) {
            lateral_col_alias.push(identifier(parser)?);
        }
        views.push(ast::LateralView { lateral_view, lateral_view_name, lateral_col_alias, outer });
    }
    Ok(views)
}
