//! What can start an expression in Spark: literals, names, calls, lambdas and brackets.

use sqlparser::ast::{self, Expr, Ident, UnaryOperator, Value};
use sqlparser::keywords::Keyword;
use sqlparser::parser::Parser;
use sqlparser::tokenizer::Token;

use super::infix::{Binding, balance, expression};
use super::names::{self, identifier, peek, peek_keyword};
use super::nodes::{self, literal, unary};
use super::{Parsed, clauses, data_type, interval, strings};

pub(super) fn operand(parser: &mut Parser) -> Parsed<Expr> {
    let span = parser.peek_token_ref().span;
    match peek(parser, 0) {
        Token::Word(_) => word(parser),
        Token::LParen => bracketed(parser),
        Token::SingleQuotedString(_) => {
            strings::literal(parser).map(|(text, span)| literal(Value::SingleQuotedString(text), span))
        }
        Token::Number(..) | Token::HexStringLiteral(_) | Token::DoubleQuotedString(_) => {
            parser.parse_value().map(Expr::Value)
        }
        Token::Placeholder(mark) if mark.starts_with('?') => parser.parse_value().map(Expr::Value),
        Token::Colon if matches!(peek(parser, 1), Token::Word(_)) => {
            parser.advance_token();
            let name = identifier(parser)?;
            Ok(literal(Value::Placeholder(format!(":{}", name.value)), span.union(&name.span)))
        }
        Token::Minus => match peek(parser, 1) {
            // The sign is part of the number, or -2147483648 would not be an INT.
            Token::Number(digits, _) => {
                let number = Value::Number(format!("-{digits}"), false);
                parser.advance_token();
                Ok(literal(number, span.union(&parser.next_token().span)))
            }
            _ => prefixed(parser, UnaryOperator::Minus, Binding::Sign),
        },
        Token::Plus => prefixed(parser, UnaryOperator::Plus, Binding::Sign),
        Token::Tilde => prefixed(parser, UnaryOperator::BitwiseNot, Binding::Sign),
        Token::ExclamationMark => prefixed(parser, UnaryOperator::Not, Binding::Not),
        Token::Mul => Ok(Expr::Wildcard(parser.next_token().into())),
        _ => parser.expected_ref("an expression", parser.peek_token_ref()),
    }
}

fn prefixed(parser: &mut Parser, op: UnaryOperator, binding: Binding) -> Parsed<Expr> {
    parser.advance_token();
    Ok(unary(op, parser.parse_subexpr(binding as u8)?))
}

fn word(parser: &mut Parser) -> Parsed<Expr> {
    let is_called = *peek(parser, 1) == Token::LParen;
    let stands_alone = peek_keyword(parser, 1) == Keyword::AS
        || matches!(peek(parser, 1), Token::Comma | Token::RParen | Token::Period | Token::Eq | Token::Arrow);
    match peek_keyword(parser, 0) {
        Keyword::TRUE | Keyword::FALSE | Keyword::NULL => parser.parse_value().map(Expr::Value),
        Keyword::NOT if !stands_alone => prefixed(parser, UnaryOperator::Not, Binding::Not),
        Keyword::CASE if !stands_alone && peek_keyword(parser, 1) != Keyword::FROM => case(parser),
        Keyword::CAST if is_called => cast(parser, ast::CastKind::Cast),
        Keyword::TRY_CAST if is_called => cast(parser, ast::CastKind::TryCast),
        Keyword::INTERVAL if interval::at_literal(parser) => interval::literal(parser),
        Keyword::FROM | Keyword::SELECT | Keyword::WHERE if !stands_alone => {
            parser.expected_ref("an expression", parser.peek_token_ref())
        }
        Keyword::EXISTS if is_called => {
            let name = identifier(parser)?;
            if !clauses::at_bracketed_query(parser) {
                return call(parser, vec![name].into());
            }
            Ok(Expr::Exists { subquery: clauses::bracketed_query(parser)?, negated: false })
        }
        _ => name_or_call(parser),
    }
}

fn case(parser: &mut Parser) -> Parsed<Expr> {
    parser.advance_token();
    let mut case = parser.parse_case_expr()?;
    if let Expr::Case { conditions, .. } = &mut case {
        conditions.iter_mut().for_each(|branch| balance(&mut branch.condition));
    }
    Ok(case)
}

fn call(parser: &mut Parser, name: ast::ObjectName) -> Parsed<Expr> {
    let mut call = parser.parse_function(name)?;
    if let Expr::Function(ast::Function { args: ast::FunctionArguments::List(list), .. }) = &mut call {
        for arg in &mut list.args {
            if let ast::FunctionArg::Unnamed(ast::FunctionArgExpr::Expr(arg)) = arg {
                balance(arg);
            }
        }
    }
    Ok(call)
}

fn cast(parser: &mut Parser, kind: ast::CastKind) -> Parsed<Expr> {
    parser.advance_token();
    parser.parse_cast_expr(kind)
}

fn name_or_call(parser: &mut Parser) -> Parsed<Expr> {
    if names::at_computed_name(parser) {
        let name = names::object_name(parser)?;
        return if *peek(parser, 0) == Token::LParen {
            call(parser, name)
        } else {
            Ok(nodes::bare_call(name))
        };
    }
    let mut parts = names::multipart(parser)?;
    if parser.consume_tokens(&[Token::Period, Token::Mul]) {
        return Ok(Expr::QualifiedWildcard(parts.into(), parser.get_current_token().clone().into()));
    }
    match (peek(parser, 0), parts.len()) {
        (Token::LParen, _) => call(parser, parts.into()),
        (Token::Arrow, 1) => lambda(parser, parts),
        (Token::SingleQuotedString(_), 1) => typed_literal(parser, parts.remove(0)),
        (_, 1) => Ok(Expr::Identifier(parts.remove(0))),
        _ => Ok(Expr::CompoundIdentifier(parts)),
    }
}

/// `DATE '2020-01-01'`. The binder knows which types have literals.
pub(super) fn typed_literal(parser: &mut Parser, type_name: Ident) -> Parsed<Expr> {
    let (text, span) = strings::literal(parser)?;
    Ok(Expr::TypedString(ast::TypedString {
        value: Value::SingleQuotedString(text).with_span(type_name.span.union(&span)),
        data_type: data_type::named_type(type_name, &[]),
        uses_odbc_syntax: false,
    }))
}

fn lambda(parser: &mut Parser, names: Vec<Ident>) -> Parsed<Expr> {
    parser.expect_token(&Token::Arrow)?;
    let parameters = names.into_iter().map(|name| ast::LambdaFunctionParameter { name, data_type: None });
    Ok(Expr::Lambda(ast::LambdaFunction {
        params: ast::OneOrManyWithParens::Many(parameters.collect()),
        body: Box::new(expression(parser)?),
        syntax: ast::LambdaSyntax::Arrow,
    }))
}

/// A subquery, a lambda's parameters, a row such as `(1, 2 AS b)`, or plain brackets.
fn bracketed(parser: &mut Parser) -> Parsed<Expr> {
    if clauses::at_bracketed_query(parser) {
        return clauses::bracketed_query(parser).map(Expr::Subquery);
    }
    let mut items = parser.parse_parenthesized(|parser| parser.parse_comma_separated(row_member))?;
    if *peek(parser, 0) == Token::Arrow {
        let name = |item| if let Expr::Identifier(name) = item { Some(name) } else { None };
        return match items.into_iter().map(name).collect() {
            Some(names) => lambda(parser, names),
            None => parser.expected_ref("names before a lambda's arrow", parser.peek_token_ref()),
        };
    }
    Ok(match items.as_slice() {
        [only] if !matches!(only, Expr::Named { .. }) => Expr::Nested(Box::new(items.remove(0))),
        _ => Expr::Tuple(items),
    })
}

fn row_member(parser: &mut Parser) -> Parsed<Expr> {
    let expr = expression(parser)?;
    let is_named = parser.parse_keyword(Keyword::AS)
        || matches!((peek(parser, 0), peek(parser, 1)), (Token::Word(_), Token::Comma | Token::RParen));
    Ok(if is_named { Expr::Named { expr: Box::new(expr), name: identifier(parser)? } } else { expr })
}
