//! Interval literals: `INTERVAL 1 DAY 2 HOURS`, `INTERVAL '1-2' YEAR TO MONTH`, `INTERVAL '1 day'`.

use sqlparser::ast::{self, DateTimeField, Expr, Ident, UnaryOperator, Value};
use sqlparser::keywords::Keyword;
use sqlparser::parser::Parser;
use sqlparser::tokenizer::Token;

use super::errors::classed;
use super::names::{identifier, peek};
use super::{Parsed, nodes, prefix, strings};
use crate::error::Class;

const UNITS: [&str; 10] =
    ["year", "month", "week", "day", "hour", "minute", "second", "millisecond", "microsecond", "nanosecond"];

/// Whether the word INTERVAL starts a literal here. Otherwise it is a name.
pub(super) fn at_literal(parser: &Parser) -> bool {
    matches!(peek(parser, 1), Token::SingleQuotedString(_)) || at_amount(parser, 1)
}

/// An interval of several units has a tuple of one-unit intervals for its value.
pub(super) fn literal(parser: &mut Parser) -> Parsed<Expr> {
    let keyword = identifier(parser)?;
    if !at_amount(parser, 0) {
        return prefix::typed_literal(parser, keyword);
    }
    let mut amounts = Vec::new();
    while at_amount(parser, 0) {
        amounts.push(amount(parser)?);
    }
    if amounts.len() > 1 && amounts.iter().any(|amount| amount.last_field.is_some()) {
        let message = "an interval with `unit TO unit` cannot have other units";
        return Err(classed(Class::INVALID_INTERVAL_FORMAT, message, keyword.span));
    }
    Ok(Expr::Interval(match amounts.len() {
        1 => amounts.remove(0),
        _ => interval(Expr::Tuple(amounts.into_iter().map(Expr::Interval).collect()), None, None),
    }))
}

/// Whether a signed number or string and then a unit stand `ahead` tokens on.
fn at_amount(parser: &Parser, ahead: usize) -> bool {
    let value = ahead + usize::from(matches!(peek(parser, ahead), Token::Plus | Token::Minus));
    let (Token::Number(..) | Token::SingleQuotedString(_), Token::Word(unit)) =
        (peek(parser, value), peek(parser, value + 1))
    else {
        return false;
    };
    let unit = unit.value.to_ascii_lowercase();
    UNITS.contains(&unit.strip_suffix('s').unwrap_or(&unit))
}

fn amount(parser: &mut Parser) -> Parsed<ast::Interval> {
    let is_negative = !parser.consume_token(&Token::Plus) && parser.consume_token(&Token::Minus);
    let mut value = match peek(parser, 0) {
        Token::Number(..) => Expr::Value(parser.parse_value()?),
        _ => strings::literal(parser)
            .map(|(text, span)| nodes::literal(Value::SingleQuotedString(text), span))?,
    };
    if is_negative {
        value = nodes::unary(UnaryOperator::Minus, value);
    }
    let unit = identifier(parser)?;
    let last_unit = parser.parse_keyword(Keyword::TO).then(|| identifier(parser)).transpose()?;
    Ok(interval(value, Some(unit), last_unit))
}

fn interval(value: Expr, unit: Option<Ident>, last_unit: Option<Ident>) -> ast::Interval {
    ast::Interval {
        value: Box::new(value),
        leading_field: unit.map(DateTimeField::Custom),
        leading_precision: None,
        last_field: last_unit.map(DateTimeField::Custom),
        fractional_seconds_precision: None,
    }
}
