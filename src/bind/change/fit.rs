//! Fits values to the columns of a Delta table, which casts more freely than a table of plain files.

use crate::bind::expr::Term;
use crate::bind::frame::has_all_members;
use crate::bind::scope::{Attribute, Qualifier, Scope};
use crate::bind::write::{bind_inserted, default_of, stored_in};
use crate::bind::{Binder, Environment};
use crate::catalog::{ColumnDefinition, check_distinct};
use crate::error::{Class, Error, Result};
use crate::logical::{Column, Expr, Named, Query, projected};
use crate::name::Name;
use crate::settings::Settings;
use crate::tree;
use crate::tree::command::Insert;
use crate::types::cast::{CastMode, check_cast};
use crate::types::{Field, assign};

/// What becomes of a member that the column's struct has and the value's lacks.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Lacking {
    Null,
    Error,
}

/// Binds the query of an INSERT so that it gives `columns`. Those in `fixed` have that value.
pub fn bind_cast_insert(
    insert: &Insert,
    columns: &[ColumnDefinition],
    fixed: Vec<Option<Expr>>,
    environment: &Environment,
) -> Result<Query> {
    bind_inserted(insert, columns, fixed, cast_for, environment)
}

/// `query` with `columns`, matched by name. One that it lacks has its default, or is NULL.
pub fn bind_by_name(query: Query, columns: &[ColumnDefinition], environment: &Environment) -> Result<Query> {
    check_distinct(query.columns.iter().map(|column| &*column.name))?;
    let mut binder = Binder::new(environment);
    let mut outputs = Vec::new();
    for column in columns {
        let name = Name::from(column.name.as_str());
        let value = match query.columns.iter().find(|given| name == *given.name) {
            Some(given) => Term::new(given.expr(), column.name.clone(), None),
            None => binder.on_row(&default_of(column)?, &Scope::default(), None)?,
        };
        outputs.push(Named::new(column.name.as_str(), binder.fitted(value, &column.field(), Lacking::Null)?));
    }
    Ok(projected(query.plan, outputs))
}

/// Binds an expression that reads nothing but one row of `columns`, which `table` may qualify.
pub fn bind_on_rows(
    expr: &tree::Expr,
    table: &[String],
    columns: &[Column],
    environment: &Environment,
) -> Result<(Expr, String)> {
    let qualifier = Qualifier::new(table.to_vec());
    let attribute = |column: &Column| Attribute::new(column.clone(), qualifier.clone());
    let term = Binder::new(environment).on_row(expr, &columns.iter().map(attribute).collect(), None)?;
    if term.expr.has_subquery() || term.expr.is_volatile() {
        return Err(Error::unsupported("a subquery or a random value in this condition").with_span(term.span));
    }
    Ok((term.expr, term.text))
}

impl Binder<'_> {
    /// `value` as `column` stores it, with the members of structs matched by name.
    pub(super) fn fitted(&self, value: Term, column: &Field, lacking: Lacking) -> Result<Expr> {
        let ty = column.ty.without_lengths();
        let has_extra = !has_all_members(&ty, value.ty());
        if has_extra || lacking == Lacking::Error && !has_all_members(value.ty(), &ty) {
            let message =
                format!("`{}` is {ty}, and the members of {} are not the same", column.name, value.ty());
            return Err(value.error(Class::DELTA_UPDATE_SCHEMA_MISMATCH_EXPRESSION, message));
        }
        let span = value.span;
        cast_for(self.shaped_like(value, &ty)?.expr, column.clone(), self.settings)
            .map_err(|error| error.with_span(span))
    }
}

/// `value` as `column` stores it. Any cast will do, and a value that does not convert is an error.
fn cast_for(mut value: Expr, column: Field, settings: &Settings) -> Result<Expr> {
    let ty = column.ty.without_lengths();
    if assign::check_assignment(&value.ty, &column).is_err()
        && check_cast(&value.ty, &ty, CastMode::Ansi).is_ok()
    {
        value = value.cast(&ty, CastMode::Ansi, &settings.semantics(), None);
    }
    stored_in(value, column, settings)
}
