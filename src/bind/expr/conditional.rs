//! CASE and its shorthands, and expressions that use one operand several times.

use super::predicate::not_boolean;
use super::term::Term;
use crate::bind::{Binder, limits};
use crate::error::{Error, Result, Span};
use crate::evaluate::{self, Argument, CallSite};
use crate::functions::{Modifiers, Nulls, builtin};
use crate::logical::{Column, Expr, ExprKind, type_of_any};
use crate::tree::Case;
use crate::types::Type;
use crate::vector::Value;
use crate::vector::order::Comparison;

/// An operand with more nodes than this is not copied, or nested uses would grow exponentially.
const MAX_COPIED_NODES: usize = 200;
/// Nor is more of its text than this, in the name of the result.
const MAX_COPIED_TEXT_BYTES: usize = 4096;

impl Binder<'_> {
    pub(super) fn written_case(&mut self, case: &Case, span: Option<Span>) -> Result<Term> {
        let operand = case.operand.as_ref().map(|operand| self.expr(operand)).transpose()?;
        let branches =
            case.branches.iter().map(|branch| Ok((self.expr(&branch.when)?, self.expr(&branch.then)?)));
        let branches = branches.collect::<Result<Vec<_>>>()?;
        let otherwise = case.otherwise.as_ref().map(|otherwise| self.expr(otherwise)).transpose()?;
        let case = match operand {
            Some(operand) => self.switch(operand, branches, otherwise, |operand, value| {
                self.compare(Comparison::Eq, operand, value)
            }),
            None if let Some((null, _)) = branches.iter().find(|(test, _)| *test.ty() == Type::Void) => {
                Err(not_boolean("a condition of CASE", null))
            }
            None => self.case("CASE", branches, otherwise),
        };
        Ok(Term { span, ..case? })
    }

    /// The result beside the first value that `test` finds to match `operand`.
    pub(super) fn switch(
        &self,
        operand: Term,
        branches: Vec<(Term, Term)>,
        otherwise: Option<Term>,
        test: impl Fn(Term, Term) -> Result<Term>,
    ) -> Result<Term> {
        self.with_shared(operand, |operand| {
            let branches =
                branches.into_iter().map(|(value, result)| Ok((test(operand.clone(), value)?, result)));
            self.case("CASE", branches.collect::<Result<_>>()?, otherwise)
        })
    }

    pub(super) fn case(
        &self,
        what: &str,
        branches: Vec<(Term, Term)>,
        otherwise: Option<Term>,
    ) -> Result<Term> {
        let mut text = String::from("CASE");
        text.extend(branches.iter().map(|(when, then)| format!(" WHEN {} THEN {}", when.text, then.text)));
        text.extend(otherwise.iter().map(|otherwise| format!(" ELSE {}", otherwise.text)));
        let (conditions, mut results): (Vec<_>, Vec<_>) = branches.into_iter().unzip();
        results.push(otherwise.unwrap_or_else(|| self.constant(Value::Null, Type::Void, None)));
        let span = Term::span_around(conditions.iter().chain(&results));
        let conditions = conditions.into_iter().map(|condition| match condition.ty() {
            Type::Boolean | Type::Void => Ok(self.coerced_term(condition, &Type::Boolean)),
            _ => Err(not_boolean(&format!("a condition of {what}"), &condition)),
        });
        let conditions = conditions.collect::<Result<Vec<_>>>()?;
        let mut results = self.unified(what, results)?;
        let otherwise = results.remove(conditions.len());
        Ok(Term::new(
            Expr::case(conditions.into_iter().zip(results).collect(), otherwise),
            text + " END",
            span,
        ))
    }

    pub(in crate::bind) fn coalesce(&self, what: &str, values: Vec<Term>) -> Result<Expr> {
        let values = self.unified(what, values)?;
        Ok(Expr { ty: type_of_any(&values), kind: ExprKind::Coalesce(values) })
    }

    /// Lets `build` use `operand` several times, with one value for all of them.
    pub(in crate::bind) fn with_shared(
        &self,
        mut operand: Term,
        build: impl FnOnce(Term) -> Result<Term>,
    ) -> Result<Term> {
        if operand.text.len() > MAX_COPIED_TEXT_BYTES {
            operand.text.replace_range(operand.text.floor_char_boundary(MAX_COPIED_TEXT_BYTES).., "...");
        }
        if can_copy(&operand.expr) {
            return build(operand);
        }
        let parameter = Column::for_expr("value", &operand.expr);
        let built = build(operand.with_expr(parameter.expr()))?;
        Ok(Term { expr: self.let_in(parameter, operand.expr, built.expr)?, ..built })
    }

    /// `body` with `value` for `parameter`.
    pub(super) fn let_in(&self, parameter: Column, value: Expr, mut body: Expr) -> Result<Expr> {
        if can_copy(&value) || body.has_subquery() || body.calls_python() && !value.is_volatile() {
            if value.is_volatile() {
                return Err(Error::unsupported("a random value that a subquery and its surroundings share"));
            }
            if !can_copy(&value) {
                limits::COPIED_NODES.check(value.size())?;
            }
            body.substitute(&|column| (*column == parameter).then(|| value.clone()));
            return Ok(body);
        }
        // `transform(array(value), parameter -> body)[0]` evaluates the value once.
        let nulls = if body.is_nullable() { Nulls::Possible } else { Nulls::Never };
        let results = self.transformed(self.apply(&builtin::ARRAY, vec![value], None)?, parameter, body)?;
        let args = vec![results, Expr::literal(Value::Integer(0), Type::Int)];
        let first = evaluate::resolve_builtin(&builtin::SUBSCRIPT, args, &self.semantics)?;
        first.with_nulls(nulls).into_expr(None)
    }

    /// `transform(array, parameter -> body)`.
    pub(in crate::bind) fn transformed(&self, array: Expr, parameter: Column, body: Expr) -> Result<Expr> {
        let transform = &builtin::TRANSFORM;
        let lambda = Expr {
            ty: body.ty.clone(),
            kind: ExprKind::Lambda { parameters: vec![parameter], body: Box::new(body) },
        };
        let args = vec![
            array.into(),
            Argument { expr: Expr::null(Type::Void), field_name: None, lambda_parameters: Some(1) },
        ];
        let site = CallSite {
            name: transform.name(),
            args,
            modifiers: Modifiers::default(),
            semantics: &self.semantics,
            span: None,
        };
        evaluate::resolve(transform, site, &mut |_, _| Ok(lambda.clone()))?.into_expr(None)
    }
}

fn can_copy(expr: &Expr) -> bool {
    let mut nodes = 0;
    let is_large = expr.any(&mut |_| {
        nodes += 1;
        nodes > MAX_COPIED_NODES
    });
    !is_large && !expr.is_volatile()
}
