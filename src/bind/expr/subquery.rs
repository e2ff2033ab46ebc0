//! Queries inside expressions. Outer columns stay plain columns, for the optimizer to unnest.

use super::term::{Term, mismatch};
use crate::bind::Binder;
use crate::error::{Class, Error, Result, Span};
use crate::logical::{Expr, ExprKind, Plan, Query, Subquery};
use crate::tree;
use crate::types::{Type, coerce};

/// A subquery, the outer columns that its name lists, and its place.
struct Inner {
    query: Query,
    correlated: String,
    span: Option<Span>,
}

impl Binder<'_> {
    fn subquery(&mut self, query: &tree::Relation) -> Result<Inner> {
        let span = self.span(query.place);
        if !self.block().lambdas.is_empty() {
            let error = Error::new(
                Class::UNSUPPORTED_SUBQUERY_EXPRESSION_CATEGORY,
                "a lambda cannot contain a subquery",
            );
            return Err(error.with_subclass("HIGHER_ORDER_FUNCTION").with_span(span));
        }
        let earlier = self.block().correlated.len();
        let bound = self.relation(query)?.into_query();
        let query = match &mut self.block().subqueries {
            Some(earlier) if !is_volatile(&bound.plan) => first_alike(earlier, query, bound),
            _ => bound,
        };
        Ok(Inner { query, correlated: self.block().correlated.split_off(earlier).join(", "), span })
    }

    pub(super) fn scalar_subquery(&mut self, query: &tree::Relation) -> Result<Term> {
        let Inner { query, correlated, span } = self.subquery(query)?;
        let [column] = query.columns.as_slice() else {
            let message =
                format!("a subquery used as a value must have one column, not {}", query.columns.len());
            let error = Error::new(Class::INVALID_SUBQUERY_EXPRESSION, message).with_span(span);
            return Err(error.with_subclass("SCALAR_SUBQUERY_RETURN_MORE_THAN_ONE_OUTPUT_COLUMN"));
        };
        let expr =
            Expr { ty: column.ty.clone(), kind: ExprKind::Subquery(Box::new(Subquery::Scalar(query))) };
        Ok(Term::new(expr, format!("scalarsubquery({correlated})"), span))
    }

    pub(super) fn exists(&mut self, query: &tree::Relation) -> Result<Term> {
        let Inner { query, correlated, span } = self.subquery(query)?;
        let expr = Expr::predicate(ExprKind::Subquery(Box::new(Subquery::Exists(query.plan))));
        Ok(Term::new(expr, format!("exists({correlated})"), span))
    }

    pub(super) fn in_subquery(&mut self, value: &tree::Expr, query: &tree::Relation) -> Result<Term> {
        let values = self.list(&value.row_values())?;
        let Inner { query, correlated, .. } = self.subquery(query)?;
        let span = Term::span_around(&values);
        if values.len() != query.columns.len() {
            let message = format!(
                "IN has {} values on its left and {} columns on its right",
                values.len(),
                query.columns.len()
            );
            return Err(mismatch("IN_SUBQUERY_LENGTH_MISMATCH", message, span));
        }
        let types = values.iter().zip(&query.columns).map(|(value, column)| {
            let mut sides = [value.clone(), value.with_expr(column.expr())];
            self.unify_collations(&mut sides)?;
            match coerce::in_list_type(&sides.map(|side| side.expr.ty), self.semantics.ansi) {
                Some(ty) if ty.is_orderable() => Ok(ty),
                Some(ty) => Err(mismatch(
                    "INVALID_ORDERING_TYPE",
                    format!("IN cannot compare values of {ty}"),
                    value.span,
                )),
                None => {
                    let message = format!("IN cannot compare {} with {}", value.ty(), column.ty);
                    Err(mismatch("IN_SUBQUERY_DATA_TYPE_MISMATCH", message, value.span))
                }
            }
        });
        let types = types.collect::<Result<Vec<Type>>>()?;
        let left = match values.as_slice() {
            [only] => only.text.clone(),
            _ => {
                let named = values.iter().enumerate().map(|(index, value)| match value.field_name() {
                    Some(name) => format!("'{name}', {}", value.text),
                    None => format!("'_{index}', {}", value.text),
                });
                format!("named_struct({})", named.collect::<Vec<_>>().join(", "))
            }
        };
        let values = values
            .into_iter()
            .zip(&types)
            .map(|(value, ty)| self.compared(value, ty))
            .collect::<Result<_>>()?;
        let subquery = Subquery::In { values, query: self.keyed(self.widened(query, &types))? };
        let text = format!("({left} IN (listquery({correlated})))");
        Ok(Term::new(Expr::predicate(ExprKind::Subquery(Box::new(subquery))), text, span))
    }
}

/// The earliest subquery that was written as this one is and reads the same outer columns.
fn first_alike(earlier: &mut Vec<(tree::Relation, Query)>, written: &tree::Relation, bound: Query) -> Query {
    let is_alike = |(other_written, other): &&(tree::Relation, Query)| {
        other_written == written && other.plan.outer_columns() == bound.plan.outer_columns()
    };
    if let Some((_, alike)) = earlier.iter().find(is_alike) {
        return alike.clone();
    }
    earlier.push((written.clone(), bound.clone()));
    bound
}

fn is_volatile(plan: &Plan) -> bool {
    let mut found = false;
    plan.visit(&mut |node| found |= node.expressions().into_iter().any(Expr::is_volatile));
    found
}
