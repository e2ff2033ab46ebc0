//! Comparisons, IN lists, LIKE and the logical operators.

use super::term::{Term, mismatch};
use crate::bind::Binder;
use crate::error::{Class, Error, Result};
use crate::functions::{Function, builtin};
use crate::logical::{Expr, ExprKind};
use crate::tree::{self, Matcher};
use crate::types::{Type, coerce};
use crate::vector::Value;
use crate::vector::order::Comparison;

impl Binder<'_> {
    pub(in crate::bind) fn compare(&self, op: Comparison, left: Term, right: Term) -> Result<Term> {
        let symbol = match op {
            Comparison::Eq | Comparison::NotEq => "=",
            Comparison::Lt => "<",
            Comparison::LtEq => "<=",
            Comparison::Gt => ">",
            Comparison::GtEq => ">=",
        };
        let mut term = self.comparison(symbol, left, right, &|left, right| left.compare(op, right))?;
        if op == Comparison::NotEq {
            term.text = format!("(NOT {})", term.text);
        }
        Ok(term)
    }

    pub(in crate::bind) fn same(&self, left: Term, right: Term) -> Result<Term> {
        self.comparison("<=>", left, right, &Expr::same)
    }

    fn comparison(
        &self,
        symbol: &str,
        left: Term,
        right: Term,
        build: &dyn Fn(Expr, Expr) -> Expr,
    ) -> Result<Term> {
        let (text, span) =
            (format!("({} {symbol} {})", left.text, right.text), Term::span_around([&left, &right]));
        let mut sides = [left, right];
        self.unify_collations(&mut sides)?;
        let [left, right] = &sides;
        let is_equality = matches!(symbol, "=" | "<=>");
        let choose = if is_equality { coerce::equality_type } else { coerce::comparison_type };
        let Some(ty) = choose(left.ty(), right.ty(), self.semantics.ansi) else {
            let message = format!("`{symbol}` cannot compare {} with {}", left.ty(), right.ty());
            return Err(mismatch("BINARY_OP_DIFF_TYPES", message, span));
        };
        if !(ty.is_orderable() || is_equality && ty == Type::CalendarInterval) {
            return Err(mismatch(
                "INVALID_ORDERING_TYPE",
                format!("`{symbol}` cannot compare values of {ty}"),
                span,
            ));
        }
        self.pad_chars(&mut sides)?;
        let [left, right] = sides.map(|side| self.compared(side, &ty));
        Ok(Term::new(build(left?, right?), text, span))
    }

    /// Pads CHAR columns and the string literals that they are compared with to one length.
    fn pad_chars(&self, terms: &mut [Term]) -> Result<()> {
        let declared = |term: &Term| match term.expr.metadata().declared_type() {
            Some(&Type::Char(length)) => Some(length as usize),
            _ => None,
        };
        let length = |term: &Term| match term.expr.as_literal() {
            Some(Value::Null) => Some(0),
            Some(value) => value.as_str().map(|text| text.chars().count()),
            None => declared(term),
        };
        if !terms.iter().any(|term| declared(term).is_some()) {
            return Ok(());
        }
        let Some(lengths) = terms.iter().map(length).collect::<Option<Vec<_>>>() else { return Ok(()) };
        let longest = lengths.iter().copied().max().unwrap_or(0);
        for (term, length) in terms.iter_mut().zip(lengths) {
            if length < longest && *term.ty() == Type::String {
                let width = Expr::literal(Value::Integer(longest as i64), Type::Int);
                term.expr = self.apply(&builtin::RPAD, vec![term.expr.take(), width], term.span)?;
            }
        }
        Ok(())
    }

    pub(super) fn in_list(&self, value: Term, list: Vec<Term>) -> Result<Term> {
        let text = format!("({} IN ({}))", value.text, Term::texts(&list));
        let mut terms: Vec<_> = std::iter::once(value).chain(list).collect();
        self.unify_collations(&mut terms)?;
        let (ty, span) = (self.shared_type("IN", &terms, coerce::in_list_type)?, Term::span_around(&terms));
        if !ty.is_orderable() {
            return Err(mismatch("INVALID_ORDERING_TYPE", format!("IN cannot compare values of {ty}"), span));
        }
        self.pad_chars(&mut terms)?;
        let mut list = terms.into_iter().map(|term| self.compared(term, &ty)).collect::<Result<Vec<_>>>()?;
        let value = Box::new(list.remove(0));
        Ok(Term::new(Expr::predicate(ExprKind::InList { value, list }), text, span))
    }

    /// An operand that has to be a boolean. NULL passes, and under ANSI so does a string.
    pub(super) fn truth_value(&self, what: &str, term: Term) -> Result<Expr> {
        if !coerce::casts_implicitly(term.ty(), &Type::Boolean, self.semantics.ansi) {
            return Err(not_boolean(what, &term));
        }
        Ok(self.coerced_term(term, &Type::Boolean))
    }

    /// AND or OR. A chain of either becomes one flat list.
    pub(super) fn connective(&self, is_and: bool, left: Term, right: Term) -> Result<Term> {
        let word = if is_and { "AND" } else { "OR" };
        let (text, span) =
            (format!("({} {word} {})", left.text, right.text), Term::span_around([&left, &right]));
        let common = coerce::common_type(&[left.ty().clone(), right.ty().clone()], self.semantics.ansi);
        if !matches!(common, Some(Type::Boolean | Type::Void)) {
            let subclass =
                if left.ty() == right.ty() { "BINARY_OP_WRONG_TYPE" } else { "BINARY_OP_DIFF_TYPES" };
            return Err(mismatch(
                subclass,
                format!("{word} needs booleans, not {} and {}", left.ty(), right.ty()),
                span,
            ));
        }
        let parts = |side: Term| match self.coerced_term(side, &Type::Boolean) {
            Expr { kind: ExprKind::And(parts), .. } if is_and => parts,
            Expr { kind: ExprKind::Or(parts), .. } if !is_and => parts,
            other => vec![other],
        };
        let mut all = parts(left);
        all.extend(parts(right));
        Ok(Term::new(if is_and { Expr::and(all) } else { Expr::or(all) }, text, span))
    }

    pub(super) fn is_unknown(&mut self, value: &tree::Expr, negated: bool) -> Result<Term> {
        let value = self.expr(value)?;
        let (text, span) =
            (format!("({} IS {}UNKNOWN)", value.text, if negated { "NOT " } else { "" }), value.span);
        let test = self.truth_value("IS UNKNOWN", value)?.test_null();
        Ok(Term::new(if negated { test.negate() } else { test }, text, span))
    }

    pub(super) fn like(
        &mut self,
        matcher: Matcher,
        value: &tree::Expr,
        pattern: &tree::Expr,
        escape: Option<&tree::Expr>,
    ) -> Result<Term> {
        let mut args = vec![self.expr(value)?, self.expr(pattern)?];
        let mut text = like_text(matcher, &args[0], &args[1]);
        if let Some(escape) = escape {
            let escape = self.expr(escape)?;
            if escape.expr.as_literal().and_then(Value::as_str).is_none_or(|text| text.chars().count() != 1) {
                return Err(
                    escape.error(Class::INVALID_ESC, "ESCAPE takes a string literal of one character")
                );
            }
            if matcher == Matcher::Like && escape.text != "\\" {
                text = format!("{text} ESCAPE '{}'", escape.text);
            }
            args.push(escape);
        }
        Ok(Term { text, ..self.builtin(function_of(matcher), args)? })
    }

    /// `value [NOT] LIKE ANY|ALL (pattern, …)`.
    pub(super) fn like_many(
        &mut self,
        value: &tree::Expr,
        matcher: Matcher,
        patterns: &[tree::Expr],
        needs_all: bool,
        negated: bool,
    ) -> Result<Term> {
        let (value, patterns) = (self.expr(value)?, self.list(patterns)?);
        let is_fixed =
            patterns.iter().all(|pattern| *pattern.ty() == Type::String && pattern.expr.is_constant());
        let all = self.with_shared(value.clone(), |value| {
            let mut all: Option<Term> = None;
            for pattern in patterns {
                let text = like_text(matcher, &value, &pattern);
                let test = Term { text, ..self.builtin(function_of(matcher), vec![value.clone(), pattern])? }
                    .negated_if(negated);
                all = Some(match all {
                    Some(earlier) => self.connective(needs_all, earlier, test)?,
                    None => test,
                });
            }
            all.ok_or_else(|| Error::new(Class::PARSE_SYNTAX_ERROR, "LIKE ANY and LIKE ALL need a pattern"))
        })?;
        if !is_fixed {
            return Ok(all);
        }
        let subject = if matcher == Matcher::ILike { format!("lower({})", value.text) } else { value.text };
        let (not, quantifier) = (if negated { "not" } else { "" }, if needs_all { "all" } else { "any" });
        Ok(Term { text: format!("{not}like{quantifier}({subject})"), ..all })
    }
}

fn function_of(matcher: Matcher) -> &'static Function {
    match matcher {
        Matcher::Like => &builtin::LIKE,
        Matcher::ILike => &builtin::ILIKE,
        Matcher::RLike => &builtin::RLIKE,
    }
}

fn like_text(matcher: Matcher, value: &Term, pattern: &Term) -> String {
    match matcher {
        Matcher::Like => format!("{} LIKE {}", value.text, pattern.text),
        Matcher::ILike => format!("ilike({}, {})", value.text, pattern.text),
        Matcher::RLike => format!("RLIKE({}, {})", value.text, pattern.text),
    }
}

pub(super) fn not_boolean(what: &str, term: &Term) -> Error {
    mismatch("UNEXPECTED_INPUT_TYPE", format!("{what} needs a boolean, not {}", term.ty()), term.span)
}
