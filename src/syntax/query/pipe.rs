//! The stages of the pipe syntax. One that is an ordinary clause becomes a query over the stage before.

use sqlparser::ast::{self, PipeOperator, Query, SetExpr};
use sqlparser::keywords::Keyword;
use sqlparser::parser::Parser;
use sqlparser::tokenizer::Token;

use super::infix::expression;
use super::names::{self, identifier, peek_keyword};
use super::{Parsed, clauses, from, nodes};

/// Reads what follows `|>`.
pub(super) fn stage(parser: &mut Parser, mut input: Query) -> Parsed<Query> {
    use Keyword::*;
    if let Some(operator) = operator(parser)? {
        input.pipe_operators.push(operator);
        return Ok(input);
    }
    if let Some(keyword) = parser.parse_one_of_keywords(&[UNION, EXCEPT, MINUS, INTERSECT]) {
        let left = SetExpr::Query(Box::new(input));
        return clauses::set_operation(parser, left, keyword, &clauses::primary).map(nodes::query);
    }
    let mut from = nodes::alone(nodes::continued(input));
    let keyword = peek_keyword(parser, 0);
    if matches!(keyword, PIVOT | UNPIVOT | JOIN | INNER | CROSS | LEFT | RIGHT | FULL | SEMI | ANTI | NATURAL)
    {
        from = from::extended(parser, from)?;
        return Ok(nodes::query(SetExpr::Select(Box::new(nodes::select_from(Some(from))))));
    }
    let mut select = Box::new(nodes::select_from(Some(from)));
    match keyword {
        SELECT => {
            clauses::select_clause(parser, &mut select)?;

            select.named_window = clauses::named_windows(parser)?;
        }
        WHERE => select.selection = clauses::after(parser, &[WHERE], expression)?,
        ORDER | SORT | CLUSTER | DISTRIBUTE | LIMIT | OFFSET => {
            return clauses::organized(parser, SetExpr::Select(select));
        }
        _ => return parser.expected_ref("a pipe operator", parser.peek_token_ref()),
    }
    Ok(nodes::query(SetExpr::Select(select)))
}

/// The stages that no ordinary clause matches.
fn operator(parser: &mut Parser) -> Parsed<Option<PipeOperator>> {
    use Keyword::*;
    if let Some(ast::TableSampleKind::BeforeTableAlias(sample)) = from::sample(parser)? {
        return Ok(Some(PipeOperator::TableSample { sample }));
    }
    Ok(Some(match parser.parse_one_of_keywords(&[EXTEND, SET, DROP, AS, AGGREGATE]) {
        Some(EXTEND) => PipeOperator::Extend { exprs: parser.parse_comma_separated(clauses::select_item)? },
        Some(SET) => PipeOperator::Set { assignments: parser.parse_comma_separated(assignment)? },
        Some(DROP) => PipeOperator::Drop { columns: parser.parse_comma_separated(names::packed)? },
        Some(AS) => PipeOperator::As { alias: identifier(parser)? },
        Some(_) => {
            let full_table_exprs =
                if parser.peek_keyword(GROUP) { Vec::new() } else { aggregate_items(parser)? };
            let group_by_expr = clauses::after(parser, &[GROUP, BY], aggregate_items)?.unwrap_or_default();
            PipeOperator::Aggregate { full_table_exprs, group_by_expr }
        }
        None => return Ok(None),
    }))
}

fn assignment(parser: &mut Parser) -> Parsed<ast::Assignment> {
    let target = ast::AssignmentTarget::ColumnName(vec![identifier(parser)?].into());
    parser.expect_token(&Token::Eq)?;
    Ok(ast::Assignment { target, value: expression(parser)? })
}

fn aggregate_items(parser: &mut Parser) -> Parsed<Vec<ast::ExprWithAliasAndOrderBy>> {
    parser.parse_comma_separated(|parser| {
        let order_by = ast::OrderByOptions { sort: None, nulls_first: None };
        Ok(ast::ExprWithAliasAndOrderBy { expr: from::aliased(parser, &[])?, order_by })
    })
}
