//! Literals, and the values of parameters.

use super::term::Term;
use crate::bind::Binder;
use crate::error::{Class, Error, Result, Span};
use crate::logical::Expr;
use crate::tree::Parameter;
use crate::types::text::literal_name;
use crate::types::{Type, literal};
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

    pub(super) fn datetime(&self, text: &str, ty: &Type, span: Option<Span>) -> Result<Term> {
        let constant = match ty {
            Type::Date => literal::date(text, &self.semantics),
            _ => literal::timestamp(text, ty, &self.semantics),
        };
        let (value, ty) = constant.map_err(|error| error.with_span(span))?;
        Ok(self.constant(value, ty, span))
    }

    pub(super) fn parameter(&self, parameter: &Parameter, span: Option<Span>) -> Result<Term> {
        if let Some(value) = self.arguments.as_ref().and_then(|arguments| arguments.get(parameter)) {
            return Ok(Term { span, ..value.clone() });
        }
        let found = match parameter {
            Parameter::Named(name) => {
                self.environment.named.iter().find(|(given, _)| *name == **given).map(|(_, value)| value)
            }
            Parameter::Positional(index) => self.environment.positional.get(*index),
        };
        if let Some(found) = found.filter(|_| self.definition.is_none()) {
            return Ok(self.constant(found.value.clone(), found.ty.clone(), span));
        }
        let shown = match parameter {
            Parameter::Named(name) => format!("`:{name}`"),
            Parameter::Positional(index) => format!("number {}", index + 1),
        };
        Err(Error::new(Class::UNBOUND_SQL_PARAMETER, format!("parameter {shown} has no value"))
            .with_span(span))
    }
}
