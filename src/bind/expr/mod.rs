//! Binds expressions, and works out the name that Spark gives each.

mod aggregate;
mod arguments;
mod call;
mod cast;
mod conditional;
mod form;
mod frame;
mod literal;
mod metadata;
mod names;
mod predicate;
mod python;
mod routine;
mod star;
mod subquery;
mod term;
mod variant;
mod window;

pub(super) use self::call::Target;
pub(super) use self::form::wrong_count;
pub(super) use self::names::column_term;
pub(super) use self::star::members_of;
pub(super) use self::term::{Naming, Term, mismatch};
use super::{Binder, limits};
use crate::context::deep;
use crate::error::{Class, Error, Result};
use crate::functions::builtin;
use crate::functions::forms::Form;
use crate::tree::{self, BinaryOperator, ExprKind, FrameExpr, Test, UnaryOperator};
use crate::types::Type;
use crate::vector::Value;

impl Binder<'_> {
    pub(super) fn expr(&mut self, expr: &tree::Expr) -> Result<Term> {
        limits::EXPRESSION_DEPTH.check(self.expression_depth)?;
        self.expression_depth += 1;
        let term = deep(|| self.dispatch(expr));
        self.expression_depth -= 1;
        let term = term?;
        if term.ty().is_nested() && matches!(expr.kind(), ExprKind::Call(_) | ExprKind::Row(_)) {
            limits::check_type(term.ty()).map_err(|error| error.with_span(term.span))?;
        }
        Ok(term)
    }

    fn dispatch(&mut self, expr: &tree::Expr) -> Result<Term> {
        if let Some(key) = self.grouped_expression(expr) {
            return key;
        }
        let span = self.span(expr.place);
        match expr.kind() {
            ExprKind::Literal { value, ty } => Ok(self.constant(value.clone(), ty.clone(), span)),
            ExprKind::Datetime { text, ty } => self.datetime(text, ty, span),
            ExprKind::Parameter(parameter) => self.parameter(parameter, span),
            ExprKind::Column(name) => self.name(name),
            ExprKind::ComputedColumn(name) => self.computed_name(name).and_then(|name| self.name(&name)),
            ExprKind::Member { value, name } => self.access(|binder| {
                let value = binder.expr(value)?;
                binder.member(value, &name.name, binder.span(name.place))
            }),
            ExprKind::Subscript { value, index } => self.access(|binder| {
                let value = binder.expr(value)?;
                let index = binder.expr(index)?;
                binder.subscript(value, index)
            }),
            ExprKind::Extract { value, path } => self.extract(value, path),
            ExprKind::Alias { value, names } => {
                Ok(names.iter().fold(self.expr(value)?, |value, alias| value.named(&alias.name)))
            }
            ExprKind::Row(members) => self.list(members).and_then(|members| self.row(members)),
            ExprKind::Call(call) => self.call(call),
            ExprKind::Unary { operator, operand } => self.unary(*operator, operand),
            ExprKind::Binary { left, operator, right } => self.binary(left, *operator, right),
            ExprKind::Cast { value, ty, is_try } => self.written_cast(value, ty, *is_try),
            ExprKind::Case(case) => self.written_case(case, span),
            ExprKind::Predicate { value, test, is_negated } => self.predicate(value, test, *is_negated),
            ExprKind::Subquery(query) => self.scalar_subquery(query),
            ExprKind::Exists(query) => self.exists(query),
            ExprKind::Star(_) => {
                Err(Error::new(Class::INVALID_USAGE_OF_STAR_OR_REGEX, "`*` cannot be used here")
                    .with_span(span))
            }
            ExprKind::Lambda(lambda) => {
                let message = "a lambda can only be an argument of a function such as `transform`";
                Err(Error::new(Class::INVALID_LAMBDA_FUNCTION_CALL, message)
                    .with_span(self.lambda_span(lambda)))
            }
            ExprKind::Frame(expr) => self.frame_expr(expr, span),
            ExprKind::Foreign(foreign) => Err(Error::new(Class::UNSUPPORTED_FEATURE, &foreign.refusal)),
        }
    }

    fn predicate(&mut self, value: &tree::Expr, test: &Test, is_negated: bool) -> Result<Term> {
        let affirmed = match test {
            Test::Null => {
                return self.form_of(if is_negated { Form::IsNotNull } else { Form::IsNull }, &[value]);
            }
            Test::Unknown => return self.is_unknown(value, is_negated),
            Test::DistinctFrom(other) => {
                return Ok(self.form_of(Form::Same, &[value, other])?.negated_if(!is_negated));
            }
            Test::MatchesMany { matcher, patterns, needs_all } => {
                return self.like_many(value, *matcher, patterns, *needs_all, is_negated);
            }
            Test::Truth(truth) => self.is_truth(value, *truth),
            Test::Between { low, high } => self.form_of(Form::Between, &[value, low, high]),
            Test::InSubquery(query) => self.in_subquery(value, query),
            Test::InList(list) => {
                let value = self.expr(value)?;
                let list = self.list(list)?;
                self.in_list(value, list)
            }
            Test::Matches { matcher, pattern, escape } => {
                self.like(*matcher, value, pattern, escape.as_ref())
            }
        };
        Ok(affirmed?.negated_if(is_negated))
    }

    fn form_of(&mut self, form: Form, args: &[&tree::Expr]) -> Result<Term> {
        let args = args.iter().map(|arg| self.expr(arg)).collect::<Result<Vec<_>>>()?;
        let span = Term::span_around(&args);
        self.form(form, if form == Form::Between { "between" } else { "" }, args, span)
    }

    fn is_truth(&mut self, value: &tree::Expr, truth: bool) -> Result<Term> {
        let value = self.expr(value)?;
        self.same(value, self.constant(Value::Boolean(truth), Type::Boolean, None))
    }

    fn unary(&mut self, operator: UnaryOperator, operand: &tree::Expr) -> Result<Term> {
        if operator == UnaryOperator::Not {
            return self.form_of(Form::Not, &[operand]);
        }
        let operand = self.expr(operand)?;
        self.operator(operator.symbol(), vec![operand])
    }

    fn binary(&mut self, left: &tree::Expr, operator: BinaryOperator, right: &tree::Expr) -> Result<Term> {
        let operands = match self.self_join_sides(left, operator, right)? {
            Some(sides) => sides,
            None => vec![self.expr(left)?, self.expr(right)?],
        };
        let form = match operator {
            BinaryOperator::Concat => return self.builtin(&builtin::CONCAT, operands),
            BinaryOperator::Arithmetic(operator) => return self.operator(operator.symbol(), operands),
            BinaryOperator::And => Form::And,
            BinaryOperator::Or => Form::Or,
            BinaryOperator::Same => Form::Same,
            BinaryOperator::Compare(comparison) => Form::Compare(comparison),
        };
        let span = Term::span_around(&operands);
        self.form(form, "", operands, span)
    }

    /// Binds a list of expressions, in which a star stands for its columns.
    pub(super) fn list(&mut self, list: &[tree::Expr]) -> Result<Vec<Term>> {
        let mut terms = Vec::with_capacity(list.len());
        for expr in list {
            match self.expanded(expr)? {
                Some(columns) => terms.extend(columns),
                None => terms.push(self.expr(expr)?),
            }
        }
        Ok(terms)
    }

    /// The columns that `expr` stands for, if it is a star of any kind.
    pub(super) fn expanded(&mut self, expr: &tree::Expr) -> Result<Option<Vec<Term>>> {
        match expr.kind() {
            ExprKind::Star(star) => self.star(star).map(Some),
            ExprKind::Frame(FrameExpr::Star(frame)) => self.frame_star(*frame).map(Some),
            ExprKind::Frame(FrameExpr::Matching(pattern)) => self.matching_columns(pattern).map(Some),
            _ => Ok(None),
        }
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
        Ok(Term { text, ..self.builtin(&builtin::STRUCT, members)? })
    }
}
