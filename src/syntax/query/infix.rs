//! Spark's operators: how tightly each binds, and those that sqlparser does not read.

use sqlparser::ast::{self, BinaryOperator, Expr};
use sqlparser::keywords::Keyword;
use sqlparser::parser::Parser;
use sqlparser::tokenizer::Token;

use super::names::{keyword_of, peek, peek_keyword};
use super::{Parsed, clauses, nodes};
use crate::context::deep;

/// From the loosest to the tightest.
#[derive(Clone, Copy)]
pub(super) enum Binding {
    None,
    Or,
    And,
    Not,
    Predicate,
    Comparison,
    BitOr,
    BitXor,
    BitAnd,
    Shift,
    Sum,
    Product,
    Sign,
    Cast,
}

pub(super) fn expression(parser: &mut Parser) -> Parsed<Expr> {
    parser.parse_expr().map(balanced)
}

/// For the expressions that sqlparser has read by itself.
pub(super) fn balance(expr: &mut Expr) {
    *expr = balanced(std::mem::replace(expr, Expr::Tuple(Vec::new())));
}

/// Rebuilds a chain of ANDs or ORs as a shallow tree, however long the chain is.
fn balanced(mut expr: Expr) -> Expr {
    let Expr::BinaryOp { op: chained @ (BinaryOperator::And | BinaryOperator::Or), .. } = &expr else {
        return expr;
    };
    let (chained, mut operands) = (chained.clone(), Vec::new());
    loop {
        match expr {
            Expr::BinaryOp { left, op, right } if op == chained => {
                operands.push(balanced(*right));
                expr = *left;
            }
            first => break operands.push(balanced(first)),
        }
    }
    operands.reverse();
    halves(operands, &chained)
}

fn halves(mut operands: Vec<Expr>, op: &BinaryOperator) -> Expr {
    if operands.len() == 1 {
        return operands.remove(0);
    }
    let right = operands.split_off(operands.len().div_ceil(2));
    nodes::binary(halves(operands, op), op.clone(), halves(right, op))
}

pub(super) fn next_binding(parser: &Parser) -> Binding {
    use Keyword::*;
    let is_predicate = |keyword| matches!(keyword, IN | BETWEEN | LIKE | ILIKE | RLIKE | REGEXP);
    match peek(parser, 0) {
        Token::Word(word) => match word.keyword {
            // An operator's word with no operand after it is an alias.
            _ if matches!(peek(parser, 1), Token::Comma | Token::EOF) && word.keyword == DIV => Binding::None,
            OR => Binding::Or,
            AND => Binding::And,
            NOT if is_predicate(peek_keyword(parser, 1)) => Binding::Predicate,
            keyword if keyword == IS || is_predicate(keyword) => Binding::Predicate,
            DIV if peek_keyword(parser, 1) != FROM => Binding::Product,
            COLLATE => Binding::Cast,
            _ => Binding::None,
        },
        Token::Gt if shift_length(parser) > 1 => Binding::Shift,
        Token::Eq | Token::DoubleEq | Token::Neq | Token::Spaceship => Binding::Comparison,
        Token::Lt | Token::LtEq | Token::Gt | Token::GtEq => Binding::Comparison,
        Token::ExclamationMark if matches!(peek(parser, 1), Token::Lt | Token::Gt) => Binding::Comparison,
        Token::Pipe => Binding::BitOr,
        Token::Caret => Binding::BitXor,
        Token::Ampersand => Binding::BitAnd,
        Token::ShiftLeft => Binding::Shift,
        Token::Plus | Token::Minus | Token::StringConcat => Binding::Sum,
        Token::Mul | Token::Div | Token::Mod => Binding::Product,
        Token::DoubleColon => Binding::Cast,
        _ => Binding::None,
    }
}

/// How many `>` signs, up to three, come next with nothing between them.
fn shift_length(parser: &Parser) -> usize {
    let touches = |&ahead: &usize| {
        let (previous, token) = (parser.peek_nth_token_ref(ahead - 1), parser.peek_nth_token_ref(ahead));
        token.token == Token::Gt && previous.span.end == token.span.start
    };
    1 + (1..3).take_while(touches).count()
}

/// Reads the next operator and its right side, unless sqlparser does that as Spark would.
pub(super) fn operator(parser: &mut Parser, left: &Expr) -> Parsed<Option<Expr>> {
    let binding = next_binding(parser);
    let (op, length) = match (peek(parser, 0), binding) {
        (Token::Gt, Binding::Shift) if shift_length(parser) == 3 => (BinaryOperator::Custom(">>>".into()), 3),
        (Token::Gt, Binding::Shift) => (BinaryOperator::PGBitwiseShiftRight, 2),
        (Token::ExclamationMark, _) if *peek(parser, 1) == Token::Lt => (BinaryOperator::GtEq, 2),
        (Token::ExclamationMark, _) => (BinaryOperator::LtEq, 2),
        (token, _) if keyword_of(token) == Keyword::DIV => (BinaryOperator::MyIntegerDivide, 1),
        (Token::DoubleColon, _) => return cast_and_access(parser, left).map(Some),
        (_, Binding::Predicate) => return list_predicate(parser, left),
        _ => return Ok(None),
    };
    (0..length).for_each(|_| parser.advance_token());
    Ok(Some(nodes::binary(*copy(left), op, parser.parse_subexpr(binding as u8)?)))
}

/// sqlparser only lends its hook the left operand.
fn copy(left: &Expr) -> Box<Expr> {
    Box::new(deep(|| left.clone()))
}

/// `x::type`, which a subscript or a member's name may follow.
fn cast_and_access(parser: &mut Parser, left: &Expr) -> Parsed<Expr> {
    parser.advance_token();
    let cast = parser.parse_pg_cast(*copy(left))?;
    parser.parse_compound_expr(cast, Vec::new())
}

/// In doubled brackets, a query is a list of one scalar subquery.
fn in_query(query: ast::Query) -> ast::InTarget {
    if query.with.is_none() && clauses::is_bare(&query) && matches!(*query.body, ast::SetExpr::Query(_)) {
        return ast::InTarget::List(vec![Expr::Subquery(Box::new(query))]);
    }
    ast::InTarget::Subquery(Box::new(query))
}

/// `[NOT] IN (…)`, which may hold any of Spark's queries, `[NOT] LIKE ANY|ALL (…)`, and RLIKE,
/// whose pattern sqlparser does not allow to be NULL.
fn list_predicate(parser: &mut Parser, left: &Expr) -> Parsed<Option<Expr>> {
    let negated = peek_keyword(parser, 0) == Keyword::NOT;
    let at = usize::from(negated);
    let (keyword, quantifier) = (peek_keyword(parser, at), peek_keyword(parser, at + 1));
    let list =
        |parser: &mut Parser| parser.parse_parenthesized(|parser| parser.parse_comma_separated(expression));
    if keyword == Keyword::IN {
        (0..=at).for_each(|_| parser.advance_token());
        let target = match clauses::at_bracketed_query(parser) {
            true => in_query(*clauses::bracketed_query(parser)?),
            false => ast::InTarget::List(list(parser)?),
        };
        return Ok(Some(Expr::In { expr: copy(left), target, negated, global: false }));
    }
    if matches!(keyword, Keyword::RLIKE | Keyword::REGEXP) {
        (0..=at).for_each(|_| parser.advance_token());
        let pattern = Box::new(parser.parse_subexpr(Binding::Predicate as u8)?);
        return Ok(Some(Expr::RLike { negated, expr: copy(left), pattern, regexp: false }));
    }
    let is_quantified = matches!(quantifier, Keyword::ANY | Keyword::SOME | Keyword::ALL)
        && *peek(parser, at + 2) == Token::LParen;
    let compare_op = match (keyword, negated) {
        _ if !is_quantified => return Ok(None),
        (Keyword::LIKE, false) => BinaryOperator::PGLikeMatch,
        (Keyword::LIKE, true) => BinaryOperator::PGNotLikeMatch,
        (Keyword::ILIKE, false) => BinaryOperator::PGILikeMatch,
        (Keyword::ILIKE, true) => BinaryOperator::PGNotILikeMatch,
        _ => return Ok(None),
    };
    (0..at + 2).for_each(|_| parser.advance_token());
    let (left, right) = (copy(left), Box::new(Expr::Tuple(list(parser)?)));
    Ok(Some(match quantifier {
        Keyword::ALL => Expr::AllOp { left, compare_op, right },
        _ => Expr::AnyOp { left, compare_op, right, is_some: false },
    }))
}
