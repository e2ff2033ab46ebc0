//! Turns a parsed query into a typed `Plan`.
//!
//! Names and implicit casts are settled here, so later stages never look up a name.

use sqlparser::ast;

use crate::catalog::{Constant, Lookup};
use crate::context::Context;
use crate::error::{Error, Result};
use crate::logical::{Expr, Query};
use crate::settings::Settings;

/// Everything outside a statement's text that decides what it means.
pub struct Environment<'a> {
    pub catalog: &'a dyn Lookup,
    pub settings: &'a Settings,
    /// The values of `?`, in the order written.
    pub positional: &'a [Constant],
    /// The values of `:name`.
    pub named: &'a [(String, Constant)],
    /// Takes the warnings, such as for a hint that cannot apply.
    pub context: &'a Context,
}

/// The result's columns carry the names that Spark gives them.
pub fn bind_query(_query: &ast::Query, _environment: &Environment) -> Result<Query> {
    Err(Error::unsupported("a query"))
}

/// Binds an expression that has no FROM clause to read from.
pub fn bind_expr(_expr: &ast::Expr, _environment: &Environment) -> Result<Expr> {
    Err(Error::unsupported("an expression"))
}
