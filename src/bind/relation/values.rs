//! Inline tables.

use super::Relation;
use crate::bind::Binder;
use crate::bind::expr::Term;
use crate::error::{Class, Error, Result};
use crate::evaluate;
use crate::logical::{Column, Expr, Plan, type_of_any};
use crate::tree;
use crate::types::{Type, coerce};

fn invalid(subclass: &'static str, message: String) -> Error {
    Error::new(Class::INVALID_INLINE_TABLE, message).with_subclass(subclass)
}

impl Binder<'_> {
    /// `aliases` is how many names the columns are given, if any.
    pub(super) fn values(&mut self, rows: &[Vec<tree::Expr>], aliases: usize) -> Result<Relation> {
        let width = if aliases > 0 { aliases } else { rows.first().map_or(0, Vec::len) };
        let mut nullable = vec![false; width];
        let mut rows = self.without_input(|binder| {
            rows.iter().map(|row| binder.inline_row(row, &mut nullable)).collect::<Result<Vec<_>>>()
        })?;
        let mut columns = Vec::with_capacity(width);
        for position in 0..width {
            let mut types: Vec<Type> = rows.iter().map(|row| row[position].ty.clone()).collect();
            types.dedup();
            let Some(ty) = coerce::common_type_apart_from_strings(&types, self.semantics.ansi) else {
                let message = format!("the values in column {} of VALUES have no common type", position + 1);
                return Err(invalid("INCOMPATIBLE_TYPES_IN_INLINE_TABLE", message));
            };
            rows.iter_mut().for_each(|row| row[position] = self.coerced(row[position].take(), &ty, None));
            let ty = type_of_any(rows.iter().map(|row| &row[position]));
            columns.push(Column::new(format!("col{}", position + 1), ty).with_nullable(nullable[position]));
        }
        Ok(Relation { scope: columns.iter().cloned().collect(), plan: Plan::Values { columns, rows } })
    }

    /// Evaluates a row, and notes in `nullable` the columns in which its expressions may be NULL.
    fn inline_row(&mut self, row: &[tree::Expr], nullable: &mut [bool]) -> Result<Vec<Expr>> {
        let width = nullable.len();
        let values =
            row.iter().map(|value| self.expr(value)).collect::<Result<Vec<_>>>().map_err(|error| {
                if !error.is(Class::UNSUPPORTED_EXPR_FOR_OPERATOR) {
                    return error;
                }
                invalid("CANNOT_EVALUATE_EXPRESSION_IN_INLINE_TABLE", error.message().to_owned())
                    .with_span(error.span())
            })?;
        if values.len() != width {
            let message =
                format!("a row of VALUES has {} values, and the table has {width} columns", values.len());
            return Err(invalid("NUM_COLUMNS_MISMATCH", message).with_span(Term::span_around(&values)));
        }
        nullable.iter_mut().zip(&values).for_each(|(nullable, value)| *nullable |= value.expr.is_nullable());
        values.into_iter().map(evaluated).collect()
    }
}

fn evaluated(value: Term) -> Result<Expr> {
    if value.expr.as_literal().is_some() {
        return Ok(value.expr);
    }
    if value.expr.has_subquery() {
        let error =
            value.error(Class::UNSUPPORTED_SUBQUERY_EXPRESSION_CATEGORY, "VALUES cannot contain a subquery");
        return Err(error.with_subclass("SCALAR_SUBQUERY_IN_VALUES"));
    }
    if !value.expr.is_constant() {
        let message = format!("VALUES holds constants, and `{}` is none", value.text);
        return Err(invalid("CANNOT_EVALUATE_EXPRESSION_IN_INLINE_TABLE", message).with_span(value.span));
    }
    let failed = |error: Error| {
        let message = format!("`{}` fails with {}: {}", value.text, error.class(), error.message());
        invalid("FAILED_SQL_EXPRESSION_EVALUATION", message).with_span(value.span)
    };
    Ok(Expr::literal(evaluate::constant(&value.expr).map_err(failed)?, value.ty().clone()))
}
