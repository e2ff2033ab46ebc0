//! Binds expressions, and works out the name that Spark gives each.

mod aggregate;
mod arguments;
mod call;
mod cast;
mod conditional;
mod form;
mod frame;
mod literal;
mod names;
mod predicate;
mod routine;
mod star;
mod subquery;
mod term;
mod window;

use sqlparser::ast::{self, BinaryOperator, UnaryOperator};

pub(super) use self::call::Target;
pub(super) use self::form::wrong_count;
pub(super) use self::term::{Naming, Term};
pub(super) use self::window::direction;
use super::{Binder, limits};
use crate::context::deep;
use crate::error::{Class, Error, Result};
use crate::functions::forms::Form;
use crate::vector::Value;
use crate::vector::order::Comparison;

impl Binder<'_> {
    pub(super) fn expr(&mut self, expr: &ast::Expr) -> Result<Term> {
        let term = deep(|| self.dispatch(expr))?;
        if term.ty().is_nested() && matches!(expr, ast::Expr::Function(_) | ast::Expr::Tuple(_)) {
            limits::check_type(term.ty()).map_err(|error| error.with_span(term.span))?;
        }
        Ok(term)
    }

    fn dispatch(&mut self, expr: &ast::Expr) -> Result<Term> {
        use ast::Expr as E;
        if let Some(key) = self.grouped_expression(expr) {
            return key;
        }
        match expr {
            E::Identifier(name) => self.name(std::slice::from_ref(name)),
            E::CompoundIdentifier(name) => self.name(name),
            E::CompoundFieldAccess { root, access_chain } => self.access_chain(root, access_chain),
            E::Value(value) => self.literal(value),
            E::TypedString(literal) => self.typed_literal(literal),
            E::Interval(interval) => self.interval(interval),
            E::Nested(inner) => self.expr(inner),
            E::Named { expr, name } => Ok(self.expr(expr)?.named(&name.value)),
            E::Tuple(members) => self.list(members).and_then(|members| self.row(members)),
            E::Function(call) => self.call(call),
            E::UnaryOp { op, expr } => self.unary(op, expr),
            E::BinaryOp { left, op, right } => self.binary(left, op, right),
            E::Cast { kind, expr, data_type, .. } => self.written_cast(kind, expr, data_type),
            E::Case { operand, conditions, else_result, case_token, end_token } => {
                let span = self.span(case_token.0.span.union(&end_token.0.span));
                self.written_case(operand.as_deref(), conditions, else_result.as_deref(), span)
            }
            E::Subquery(query) => self.scalar_subquery(query),
            E::Exists { subquery, negated } => Ok(self.exists(subquery)?.negated_if(*negated)),
            E::Collate { .. } => Err(Error::unsupported("COLLATE")),
            E::Wildcard(star) | E::QualifiedWildcard(_, star) => {
                let error = Error::new(Class::INVALID_USAGE_OF_STAR_OR_REGEX, "`*` cannot be used here");
                Err(error.with_span(self.span(star.0.span)))
            }
            E::Lambda(lambda) => {
                let message = "a lambda can only be an argument of a function such as `transform`";
                let span = lambda.params.first().and_then(|parameter| self.span(parameter.name.span));
                Err(Error::new(Class::INVALID_LAMBDA_FUNCTION_CALL, message).with_span(span))
            }
            other => self.predicate(other),
        }
    }

    /// The tests that are written with keywords.
    fn predicate(&mut self, expr: &ast::Expr) -> Result<Term> {
        use ast::Expr as E;
        let (test, negated) = match expr {
            E::IsNull(value) => return self.form_of(Form::IsNull, &[value]),
            E::IsNotNull(value) => return self.form_of(Form::IsNotNull, &[value]),
            E::IsUnknown(value) => return self.is_unknown(value, false),
            E::IsNotUnknown(value) => return self.is_unknown(value, true),
            E::IsTrue(value) => (self.is_truth(value, true), false),
            E::IsNotTrue(value) => (self.is_truth(value, true), true),
            E::IsFalse(value) => (self.is_truth(value, false), false),
            E::IsNotFalse(value) => (self.is_truth(value, false), true),
            E::IsDistinctFrom(left, right) => (self.form_of(Form::Same, &[left, right]), true),
            E::IsNotDistinctFrom(left, right) => (self.form_of(Form::Same, &[left, right]), false),
            E::Between { expr, negated, low, high } => {
                (self.form_of(Form::Between, &[expr, low, high]), *negated)
            }
            E::In { expr, target: ast::InTarget::Subquery(query), negated, .. } => {
                (self.in_subquery(expr, query), *negated)
            }
            E::In { expr, target: ast::InTarget::List(list), negated, .. } => {
                let (value, list) = (self.expr(expr)?, self.list(list)?);
                (self.in_list(value, list), *negated)
            }
            E::Like { negated, any: false, expr, pattern, escape_char } => {
                (self.like("like", expr, pattern, escape_char.as_deref()), *negated)
            }
            E::ILike { negated, any: false, expr, pattern, escape_char } => {
                (self.like("ilike", expr, pattern, escape_char.as_deref()), *negated)
            }
            E::RLike { negated, expr, pattern, .. } => (self.like("rlike", expr, pattern, None), *negated),
            E::AnyOp { left, compare_op, right, .. } => {
                return self.like_many(left, compare_op, right, false);
            }
            E::AllOp { left, compare_op, right } => return self.like_many(left, compare_op, right, true),
            other => {
                return Err(Error::new(Class::PARSE_SYNTAX_ERROR, format!("`{other}` is not Spark SQL")));
            }
        };
        Ok(test?.negated_if(negated))
    }

    fn form_of(&mut self, form: Form, args: &[&ast::Expr]) -> Result<Term> {
        let args = args.iter().map(|arg| self.expr(arg)).collect::<Result<Vec<_>>>()?;
        let span = Term::span_around(&args);
        self.form(form, if form == Form::Between { "between" } else { "" }, args, span)
    }

    fn is_truth(&mut self, value: &ast::Expr, truth: bool) -> Result<Term> {
        let value = self.expr(value)?;
        self.same(value, self.constant(Value::Boolean(truth), crate::types::Type::Boolean, None))
    }

    fn unary(&mut self, op: &UnaryOperator, operand: &ast::Expr) -> Result<Term> {
        if *op == UnaryOperator::Not {
            return self.form_of(Form::Not, &[operand]);
        }
        let operand = self.expr(operand)?;
        self.operator(&op.to_string(), vec![operand])
    }

    fn binary(&mut self, left: &ast::Expr, op: &BinaryOperator, right: &ast::Expr) -> Result<Term> {
        let form = match op {
            BinaryOperator::And => Form::And,
            BinaryOperator::Or => Form::Or,
            BinaryOperator::Spaceship => Form::Same,
            BinaryOperator::Eq => Form::Compare(Comparison::Eq),
            BinaryOperator::NotEq => Form::Compare(Comparison::NotEq),
            BinaryOperator::Lt => Form::Compare(Comparison::Lt),
            BinaryOperator::LtEq => Form::Compare(Comparison::LtEq),
            BinaryOperator::Gt => Form::Compare(Comparison::Gt),
            BinaryOperator::GtEq => Form::Compare(Comparison::GtEq),
            _ => {
                let operands = vec![self.expr(left)?, self.expr(right)?];
                return match op {
                    BinaryOperator::StringConcat => self.builtin("concat", operands),
                    _ => self.operator(&op.to_string().to_lowercase(), operands),
                };
            }
        };
        self.form_of(form, &[left, right])
    }

    /// Binds a list of expressions, in which a star stands for its columns.
    pub(super) fn list(&mut self, list: &[ast::Expr]) -> Result<Vec<Term>> {
        let mut terms = Vec::with_capacity(list.len());
        for expr in list {
            match expr {
                ast::Expr::Wildcard(_) => terms.extend(self.star(None, None)?),
                ast::Expr::QualifiedWildcard(name, _) => terms.extend(self.star(Some(name), None)?),
                other => terms.push(self.expr(other)?),
            }
        }
        Ok(terms)
    }

    /// `(a, b)`, which is a struct.
    pub(super) fn row(&self, members: Vec<Term>) -> Result<Term> {
        let named = members.iter().enumerate().map(|(index, member)| match member.field_name() {
            Some(name) => format!(
                "{name}, {}",
                member.text.strip_suffix(&format!(" AS {name}")).unwrap_or(&member.text)
            ),
            None => format!("col{}, {}", index + 1, member.text),
        });
        let text = format!("named_struct({})", named.collect::<Vec<_>>().join(", "));
        Ok(Term { text, ..self.builtin("struct", members)? })
    }
}
