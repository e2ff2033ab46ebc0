//! Literals of every form, and the values of parameters.

use data_encoding::HEXLOWER_PERMISSIVE;
use sqlparser::ast;

use super::term::{Term, spanning};
use crate::bind::Binder;
use crate::bind::scope::same_name;
use crate::catalog::Constant;
use crate::error::{Class, Error, Result, Span};
use crate::logical::Expr;
use crate::types::text::literal_name;
use crate::types::{Decimal, Type, literal};
use crate::vector::Value;

impl Binder<'_> {
    pub(in crate::bind) fn constant(&self, value: Value, ty: Type, span: Option<Span>) -> Term {
        let text = match (&value, &ty) {
            (Value::Integer(number), Type::Int | Type::BigInt) => number.to_string(),
            (Value::String(text), _) => text.to_string(),
            _ => literal_name(&value, &ty, &self.semantics.zone),
        };
        Term::new(Expr::literal(value, ty), text, span)
    }

    fn placed(&self, constant: Result<(Value, Type)>, span: Option<Span>) -> Result<Term> {
        let (value, ty) = constant.map_err(|error| error.with_span(span))?;
        Ok(self.constant(value, ty, span))
    }

    pub(in crate::bind) fn literal(&self, literal: &ast::ValueWithSpan) -> Result<Term> {
        let constant = match &literal.value {
            ast::Value::Null => Ok((Value::Null, Type::Void)),
            ast::Value::Boolean(value) => Ok((Value::Boolean(*value), Type::Boolean)),
            ast::Value::Number(text, _) => number(text),
            ast::Value::SingleQuotedString(text) | ast::Value::DoubleQuotedString(text) => {
                Ok((text.as_str().into(), Type::String))
            }
            ast::Value::HexStringLiteral(digits) => binary(digits),
            ast::Value::Placeholder(mark) => {
                self.parameter(mark).map(|found| (found.value.clone(), found.ty.clone()))
            }
            other => Err(Error::unsupported(format!("the literal {other}"))),
        };
        self.placed(constant, self.span(literal.span))
    }

    /// The value of `:name`, or of `?`, which the parser has numbered.
    fn parameter(&self, mark: &str) -> Result<&Constant> {
        let (found, shown) = match mark.strip_prefix(':') {
            Some(name) => {
                let found = self.environment.named.iter().find(|(given, _)| same_name(given, name));
                (found.map(|(_, value)| value), format!("`{mark}`"))
            }
            None => {
                let index = mark[1..].parse::<usize>().ok().and_then(|number| number.checked_sub(1));
                (
                    index.and_then(|index| self.environment.positional.get(index)),
                    format!("number {}", &mark[1..]),
                )
            }
        };
        let unbound = || Error::new(Class::UNBOUND_SQL_PARAMETER, format!("parameter {shown} has no value"));
        found.filter(|_| self.definition.is_none()).ok_or_else(unbound)
    }

    pub(super) fn typed_literal(&self, written: &ast::TypedString) -> Result<Term> {
        let text = written.value.clone().into_string().unwrap_or_default();
        let constant = match written.data_type.to_string().to_uppercase().as_str() {
            "DATE" => literal::date(&text, &self.semantics),
            "TIMESTAMP" | "TIMESTAMP_LTZ" => literal::timestamp(&text, &Type::Timestamp, &self.semantics),
            "TIMESTAMP_NTZ" => literal::timestamp(&text, &Type::TimestampNtz, &self.semantics),
            "INTERVAL" => literal::interval_text(&text),
            "X" => binary(&text),
            "TIME" => Err(Error::unsupported("the type TIME")),
            other => Err(Error::new(
                Class::UNSUPPORTED_TYPED_LITERAL,
                format!("there are no literals of type {other}"),
            )),
        };
        self.placed(constant, self.span(written.value.span))
    }

    pub(super) fn interval(&self, interval: &ast::Interval) -> Result<Term> {
        let parts = match &*interval.value {
            ast::Expr::Tuple(parts) => parts
                .iter()
                .filter_map(|part| if let ast::Expr::Interval(part) = part { Some(part) } else { None })
                .collect(),
            _ => vec![interval],
        };
        let (mut amounts, mut span) = (Vec::new(), None);
        for part in parts {
            let (value, negated) = match &*part.value {
                ast::Expr::UnaryOp { expr, .. } => (&**expr, true),
                value => (value, false),
            };
            let (ast::Expr::Value(value), Some(ast::DateTimeField::Custom(unit))) =
                (value, &part.leading_field)
            else {
                return Err(Error::internal("an interval that the parser does not make"));
            };
            span = spanning(span, self.span(value.span.union(&unit.span)));
            let text = value.clone().into_string().unwrap_or_else(|| value.to_string());
            if let Some(last_unit) = &part.last_field {
                return self.placed(
                    literal::interval_range(&text, negated, &unit.value, &last_unit.to_string()),
                    span,
                );
            }
            let signed = match text.strip_prefix('-') {
                _ if !negated => text,
                Some(positive) => positive.to_owned(),
                None => format!("-{text}"),
            };
            amounts.push((signed, unit.value.as_str()));
        }
        self.placed(literal::interval_units(&amounts), span)
    }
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
