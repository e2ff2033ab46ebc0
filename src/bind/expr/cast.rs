//! Casts, written or implied.

use super::term::{Naming, Term, mismatch};
use crate::bind::Binder;
use crate::error::{Result, Span};
use crate::evaluate::{self, collation};
use crate::logical::{Expr, ExprKind};
use crate::tree;
use crate::types::cast::{CastMode, check_cast};
use crate::types::{Metadata, Type, coerce, literal};
use crate::vector::Value;

impl Binder<'_> {
    pub(super) fn written_cast(&mut self, value: &tree::Expr, ty: &Type, is_try: bool) -> Result<Term> {
        let mode = if is_try { CastMode::Try } else { CastMode::of(&self.semantics) };
        let value = self.expr(value)?;
        self.cast(value, &ty.without_lengths(), mode)
    }

    pub(in crate::bind) fn cast(&self, value: Term, to: &Type, mode: CastMode) -> Result<Term> {
        check_cast(value.ty(), to, mode).map_err(|error| error.with_span(value.span))?;
        let text = match mode {
            _ if to.is_nested() => value.text,
            CastMode::Try => format!("TRY_CAST({} AS {})", value.text, to.to_string().to_uppercase()),
            _ => format!("CAST({} AS {})", value.text, to.to_string().to_uppercase()),
        };
        let naming = match value.naming {
            Naming::Input(name, _) | Naming::Reference(name) => Naming::Cast(name),
            _ => Naming::Text,
        };
        let mut expr = self.converted(value.expr, to, mode, value.span);
        // The result is as written, even if no value changes: `ARRAY<INT>` may hold NULL, and has no comment.
        expr.ty = to.allowing_nulls_of(&expr.ty);
        if let ExprKind::Column(column) = &mut expr.kind {
            column.metadata = Metadata::default();
        }
        // Beside a decimal, an integer literal counts only for its digits. A cast one must not.
        if to.is_integer() && matches!(expr.as_literal(), Some(Value::Integer(_))) {
            expr = Expr { kind: ExprKind::Coalesce(vec![expr]), ty: to.clone() };
        }
        Ok(Term { expr, text, naming, span: value.span })
    }

    /// Casts to a type that coercion has chosen.
    pub(in crate::bind) fn coerced(&self, expr: Expr, to: &Type, span: Option<Span>) -> Expr {
        self.converted(expr, to, CastMode::of(&self.semantics), span)
    }

    pub(super) fn coerced_term(&self, term: Term, to: &Type) -> Expr {
        self.coerced(term.expr, to, term.span)
    }

    fn converted(&self, expr: Expr, to: &Type, mode: CastMode, span: Option<Span>) -> Expr {
        match (expr.as_literal(), to) {
            (Some(Value::Null), _) => Expr::null(to.clone()),
            (Some(value), Type::BigInt) if expr.ty.is_integer() => Expr::literal(value.clone(), Type::BigInt),
            _ => self.named_moment(&expr, to).unwrap_or_else(|| expr.cast(to, mode, &self.semantics, span)),
        }
    }

    /// Words such as 'today' are dates in a constant, though not in a column.
    fn named_moment(&self, expr: &Expr, to: &Type) -> Option<Expr> {
        if expr.ty != Type::String || !to.is_datetime() || !expr.is_constant() {
            return None;
        }
        let moment = literal::named_moment(evaluate::constant(expr).ok()?.as_str()?, to, &self.semantics)?;
        Some(Expr::literal(Value::Integer(moment), to.clone()))
    }

    /// Casts the values that `what` chooses among to their common type.
    pub(in crate::bind) fn unified(&self, what: &str, mut terms: Vec<Term>) -> Result<Vec<Expr>> {
        self.unify_collations(&mut terms)?;
        let ty = self.shared_type(what, &terms, coerce::common_type)?;
        Ok(terms.into_iter().map(|term| self.coerced_term(term, &ty)).collect())
    }

    pub(super) fn unify_collations(&self, terms: &mut [Term]) -> Result<()> {
        if !terms.iter().any(|term| term.ty().has_collation()) {
            return Ok(());
        }
        let span = Term::span_around(&*terms);
        let mut exprs: Vec<_> = terms.iter_mut().map(|term| &mut term.expr).collect();
        collation::unify(&mut exprs, &self.semantics).map(drop).map_err(|error| error.with_span(span))
    }

    /// What to compare in place of `term`, once it has the type `to`.
    pub(super) fn compared(&self, term: Term, to: &Type) -> Result<Expr> {
        let span = term.span;
        collation::key(self.coerced_term(term, to), &self.semantics).map_err(|error| error.with_span(span))
    }

    pub(super) fn shared_type(
        &self,
        what: &str,
        terms: &[Term],
        choose: fn(&[Type], bool) -> Option<Type>,
    ) -> Result<Type> {
        let mut types: Vec<Type> = terms.iter().map(|term| term.ty().clone()).collect();
        types.dedup();
        choose(&types, self.semantics.ansi).ok_or_else(|| {
            let types: Vec<_> = types.iter().take(10).map(Type::to_string).collect();
            let message = format!("the values of {what} need a common type, which {} lack", types.join(", "));
            mismatch("DATA_DIFF_TYPES", message, Term::span_around(terms))
        })
    }
}
