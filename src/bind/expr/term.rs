//! A bound expression, with its name and its place in the statement.

use std::sync::Arc;

use crate::bind::scope::Qualifier;
use crate::error::{Class, Error, Span};
use crate::logical::Expr;
use crate::tree::Place;
use crate::types::Type;

#[derive(Debug, Clone)]
pub struct Term {
    pub expr: Expr,
    /// How Spark spells it within a column's name.
    pub text: String,
    pub naming: Naming,
    pub span: Option<Span>,
}

/// What a term is called when it is selected, or made a member of a struct.
#[derive(Debug, Clone)]
pub enum Naming {
    /// By its text.
    Text,
    /// It is a column of the block's own input.
    Input(Arc<str>, Qualifier),
    /// It is any other bare name: an outer column, an alias, a variable.
    Reference(Arc<str>),
    /// It is the last part of a dotted name, or has an alias.
    Path(Arc<str>),
    /// `m['k']` names a struct's member `k`, but a column by its text.
    Key(Arc<str>),
    /// The cast of a column gives its name to a column, but not to a struct's member.
    Cast(Arc<str>),
}

impl Term {
    pub fn new(expr: Expr, text: String, span: Option<Span>) -> Self {
        Self { expr, text, naming: Naming::Text, span }
    }

    pub fn ty(&self) -> &Type {
        &self.expr.ty
    }

    /// The name of the column that it makes when selected.
    pub fn title(&self) -> Arc<str> {
        match &self.naming {
            Naming::Input(name, _) | Naming::Reference(name) | Naming::Path(name) | Naming::Cast(name) => {
                name.clone()
            }
            Naming::Text | Naming::Key(_) => self.text.as_str().into(),
        }
    }

    pub fn field_name(&self) -> Option<Arc<str>> {
        match &self.naming {
            Naming::Input(name, _) | Naming::Reference(name) | Naming::Path(name) | Naming::Key(name) => {
                Some(name.clone())
            }
            Naming::Text | Naming::Cast(_) => None,
        }
    }

    pub fn named(self, alias: &str) -> Self {
        Self { text: format!("{} AS {alias}", self.text), naming: Naming::Path(alias.into()), ..self }
    }

    pub fn negated_if(self, negated: bool) -> Self {
        if negated { Self::new(self.expr.negate(), format!("(NOT {})", self.text), self.span) } else { self }
    }

    /// The same term with another expression for its value.
    pub fn with_expr(&self, expr: Expr) -> Self {
        Self { expr, text: self.text.clone(), naming: self.naming.clone(), span: self.span }
    }

    pub fn span_around<'a>(terms: impl IntoIterator<Item = &'a Term>) -> Option<Span> {
        terms.into_iter().map(|term| term.span).fold(None, spanning)
    }

    pub fn texts(terms: &[Term]) -> String {
        terms.iter().map(|term| term.text.as_str()).collect::<Vec<_>>().join(", ")
    }

    /// An error that points at this term.
    pub fn error(&self, class: Class, message: impl Into<String>) -> Error {
        Error::new(class, message).with_span(self.span)
    }
}

pub fn spanning(a: Option<Span>, b: Option<Span>) -> Option<Span> {
    Place(a).union(Place(b)).0
}

pub fn mismatch(subclass: &'static str, message: impl Into<String>, span: Option<Span>) -> Error {
    Error::new(Class::DATATYPE_MISMATCH, message).with_subclass(subclass).with_span(span)
}
