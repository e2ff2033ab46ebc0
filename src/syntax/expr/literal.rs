//! Literals: numbers, strings, bytes, dates and intervals.

use data_encoding::HEXLOWER_PERMISSIVE;
use sqlparser::keywords::Keyword;
use sqlparser::tokenizer::Token;

use crate::error::{Class, Error, Result};
use crate::syntax::cursor::Cursor;
use crate::tree::{Expr, ExprKind, Identifier, Place};
use crate::types::{Decimal, Type, literal, parse};
use crate::vector::Value;

const INTERVAL_UNITS: [&str; 10] =
    ["year", "month", "week", "day", "hour", "minute", "second", "millisecond", "microsecond", "nanosecond"];

/// `-1 DAY`, or `'1-2' YEAR TO MONTH`.
struct IntervalPart {
    amount: String,
    is_negated: bool,
    unit: Identifier,
    last_unit: Option<Identifier>,
}

impl Cursor<'_> {
    /// The literal that comes next, if one does that does not start with a type's name.
    pub(super) fn literal(&mut self) -> Result<Option<Expr>> {
        let start = self.span();
        let (constant, length) = match (self.token_at(0), self.token_at(1)) {
            (Token::Number(digits, _), _) => (number(digits), 1),
            // The sign is part of the number, or -2147483648 would not be an INT.
            (Token::Minus, Token::Number(digits, _)) => (number(&format!("-{digits}")), 2),
            (Token::HexStringLiteral(digits), _) => (binary(digits), 1),
            (Token::SingleQuotedString(_), _) => {
                (Ok((self.string_literal()?.as_str().into(), Type::String)), 0)
            }
            _ => match self.keyword_at(0) {
                Keyword::NULL => (Ok((Value::Null, Type::Void)), 1),
                Keyword::TRUE => (Ok((Value::Boolean(true), Type::Boolean)), 1),
                Keyword::FALSE => (Ok((Value::Boolean(false), Type::Boolean)), 1),
                Keyword::INTERVAL if self.at_interval_part(1) => (self.interval(), 0),
                _ => return Ok(None),
            },
        };
        self.skip(length);
        placed(constant, self.place_since(start)).map(Some)
    }

    /// The string of `DATE '2020-01-01'` and its kin.
    pub(super) fn typed_literal(&mut self, type_name: &Identifier) -> Result<Expr> {
        let start = self.span();
        let text = self.string_literal()?;
        let place = type_name.place.union(self.place_since(start));
        let ty = match &*type_name.name.folded() {
            "date" => Type::Date,
            "timestamp" if self.dialect.has_local_timestamps && !parse::has_zone(text.as_bytes()) => {
                Type::TimestampNtz
            }
            "timestamp" | "timestamp_ltz" => Type::Timestamp,
            "timestamp_ntz" => Type::TimestampNtz,
            "interval" => return placed(literal::interval_text(&text), place),
            "x" => return placed(binary(&text), place),
            "time" => return Err(Error::unsupported("the type TIME").with_span(place.0)),
            other => {
                let message = format!("there are no literals of type {}", other.to_uppercase());
                return Err(Error::new(Class::UNSUPPORTED_TYPED_LITERAL, message).with_span(place.0));
            }
        };
        Ok(Expr::new(ExprKind::Datetime { text, ty }, place))
    }

    fn interval(&mut self) -> Result<(Value, Type)> {
        self.expect("INTERVAL")?;
        let mut parts = Vec::new();
        while self.at_interval_part(0) {
            parts.push(self.interval_part()?);
        }
        match parts.as_slice() {
            [IntervalPart { amount, is_negated, unit, last_unit: Some(last_unit) }] => {
                literal::interval_range(amount, *is_negated, &unit.name, &last_unit.name)
            }
            _ if parts.iter().any(|part| part.last_unit.is_some()) => {
                let message = "an interval with `unit TO unit` cannot have other units";
                Err(Error::new(Class::INVALID_INTERVAL_FORMAT, message))
            }
            _ => {
                let terms: Vec<_> =
                    parts.iter().map(|part| (part.signed_amount(), &part.unit.name)).collect();
                literal::interval_units(&terms)
            }
        }
    }

    /// Whether a signed number or string and then a unit stand `ahead` tokens on.
    fn at_interval_part(&self, ahead: usize) -> bool {
        let amount = ahead + usize::from(matches!(self.token_at(ahead), Token::Plus | Token::Minus));
        let (Token::Number(..) | Token::SingleQuotedString(_), Token::Word(unit)) =
            (self.token_at(amount), self.token_at(amount + 1))
        else {
            return false;
        };
        let unit = unit.value.to_ascii_lowercase();
        INTERVAL_UNITS.contains(&unit.strip_suffix('s').unwrap_or(&unit))
    }

    fn interval_part(&mut self) -> Result<IntervalPart> {
        let is_negated = !self.take_token(Token::Plus) && self.take_token(Token::Minus);
        let (Token::Number(amount, _) | Token::SingleQuotedString(amount)) = self.token_at(0).clone() else {
            return Err(self.expected("a number"));
        };
        self.advance();
        let unit = self.word()?;
        Ok(IntervalPart { amount, is_negated, unit, last_unit: self.after("TO", Self::word)? })
    }
}

impl IntervalPart {
    fn signed_amount(&self) -> String {
        match self.amount.strip_prefix('-') {
            _ if !self.is_negated => self.amount.clone(),
            Some(positive) => positive.to_owned(),
            None => format!("-{}", self.amount),
        }
    }
}

fn placed(constant: Result<(Value, Type)>, place: Place) -> Result<Expr> {
    let (value, ty) = constant.map_err(|error| error.with_span(place.0))?;
    Ok(Expr::new(ExprKind::Literal { value, ty }, place))
}

fn binary(digits: &str) -> Result<(Value, Type)> {
    let padded = format!("{}{digits}", "0".repeat(digits.len() % 2));
    let invalid = |_| Error::new(Class::INVALID_TYPED_LITERAL, format!("'{digits}' is not hexadecimal"));
    Ok((Value::Binary(HEXLOWER_PERMISSIVE.decode(padded.as_bytes()).map_err(invalid)?.into()), Type::Binary))
}

/// A number has the type that its suffix names, or else the narrowest from INT up that holds it.
fn number(text: &str) -> Result<(Value, Type)> {
    let digits = text.trim_end_matches(|ch: char| ch.is_ascii_alphabetic());
    let out_of_range =
        |ty: Type| Error::new(Class::INVALID_NUMERIC_LITERAL_RANGE, format!("{digits} does not fit {ty}"));
    let integer = |ty: Type, bits: u32| {
        let fits = |number: &i64| matches!(number >> (bits - 1), 0 | -1);
        digits.parse().ok().filter(fits).map(|number| (Value::Integer(number), ty.clone())).ok_or(ty)
    };
    let float = |ty: Type, number: Option<f64>| {
        number.filter(|number| number.is_finite()).map(|number| (Value::Float(number), ty.clone())).ok_or(ty)
    };
    match text[digits.len()..].to_ascii_uppercase().as_str() {
        "Y" => integer(Type::TinyInt, 8),
        "S" => integer(Type::SmallInt, 16),
        "L" => integer(Type::BigInt, 64),
        "F" => float(Type::Float, digits.parse::<f32>().ok().map(f64::from)),
        "BD" => return decimal(digits),
        "" if !digits.contains(['e', 'E']) => {
            return integer(Type::Int, 32)
                .or_else(|_| integer(Type::BigInt, 64))
                .or_else(|_| decimal(digits));
        }
        _ => float(Type::Double, digits.parse().ok()),
    }
    .map_err(out_of_range)
}

fn decimal(text: &str) -> Result<(Value, Type)> {
    let too_long = || {
        let message =
            format!("{text} has more than the {} digits that a decimal holds", Decimal::MAX_PRECISION);
        Error::new(Class::DECIMAL_PRECISION_EXCEEDS_MAX_PRECISION, message)
    };
    let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let scale = fraction.len() as i64 - i64::from(exponent.parse::<i32>().map_err(|_| too_long())?);
    let digits: i128 = format!("{whole}{fraction}").parse().map_err(|_| too_long())?;
    let zeros = (-scale).max(0);
    let precision = (i64::from(digits.unsigned_abs().checked_ilog10().unwrap_or(0)) + 1 + zeros).max(scale);
    if precision > Decimal::MAX_PRECISION.into() {
        return Err(too_long());
    }
    Ok((
        Value::Decimal(digits * 10_i128.pow(zeros as u32)),
        Type::decimal(precision as u8, scale.max(0) as u8),
    ))
}
