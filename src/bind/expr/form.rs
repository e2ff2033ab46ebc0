//! Builds the expressions that the functions of `functions::forms` stand for.

use super::term::{Term, mismatch};
use crate::bind::Binder;
use crate::bind::scope::Attribute;
use crate::error::{Class, Error, Result, Span};
use crate::functions::forms::Form;
use crate::functions::{builtin, lookup_conversion};
use crate::logical::{Column, Expr};
use crate::types::cast::CastMode;
use crate::types::{Type, coerce};
use crate::vector::Value;
use crate::vector::order::Comparison;

const CATALOG: &str = "spark_catalog";

impl Binder<'_> {
    pub(super) fn form(
        &mut self,
        form: Form,
        name: &str,
        args: Vec<Term>,
        span: Option<Span>,
    ) -> Result<Term> {
        if !form.argument_counts().contains(&args.len()) {
            return Err(wrong_count(name, args.len(), span));
        }
        let term = match form {
            Form::Compare(op) => with_array(args, |[left, right]| self.compare(op, left, right)),
            Form::Same => with_array(args, |[left, right]| self.same(left, right)),
            Form::And | Form::Or => {
                with_array(args, |[left, right]| self.connective(form == Form::And, left, right))
            }
            Form::Not => with_array(args, |[operand]| {
                let text = format!("(NOT {})", operand.text);
                Ok(Term::new(self.truth_value("NOT", operand)?.negate(), text, span))
            }),
            Form::IsNull | Form::IsNotNull => {
                with_array(args, |[operand]| Ok(null_test(operand, form == Form::IsNotNull)))
            }
            Form::In => {
                let mut list = args;
                self.in_list(list.remove(0), list)
            }
            Form::When => {
                let (branches, otherwise) = in_pairs(args);
                self.case("CASE", branches, otherwise)
            }
            Form::Convert => with_array(args, |[value]| {
                let text = value.text.clone();
                let to =
                    lookup_conversion(name).ok_or_else(|| Error::internal(format!("`{name}` is no type")))?;
                Ok(Term { text, ..self.cast(value, &to, CastMode::of(&self.semantics))? })
            }),
            _ => {
                let text = match form {
                    Form::If => format!("(IF({}))", Term::texts(&args)),
                    Form::CurrentDatabase => "current_schema()".to_owned(),
                    _ => format!("{name}({})", Term::texts(&args)),
                };
                self.call_form(form, name, args, &text, span).map(|expr| Term::new(expr, text, span))
            }
        };
        term.map(|term| Term { span, ..term }).map_err(|error| error.with_span(span))
    }

    /// The forms that are named like any call.
    fn call_form(
        &mut self,
        form: Form,
        name: &str,
        mut args: Vec<Term>,
        text: &str,
        span: Option<Span>,
    ) -> Result<Expr> {
        let what = format!("`{name}`");
        let zero = self.constant(Value::Integer(0), Type::Int, None);
        let string = |text: &str| Ok(Expr::literal(text.into(), Type::String));
        let term = match form {
            Form::If => with_array(args, |[test, yes, no]| self.case(&what, vec![(test, yes)], Some(no))),
            Form::Nvl2 => with_array(args, |[value, yes, no]| {
                self.case(&what, vec![(null_test(value, true), yes)], Some(no))
            }),
            Form::NullIf => with_array(args, |[value, other]| self.null_if(value, other)),
            Form::NullIfZero => with_array(args, |[value]| self.null_if(value, zero)),
            Form::NanValue => with_array(args, |[value, fallback]| self.nan_value(value, fallback)),
            Form::EqualNull => with_array(args, |[left, right]| self.same(left, right)),
            Form::Between => with_array(args, |[value, low, high]| {
                self.with_shared(value, |value| {
                    let above = self.compare(Comparison::GtEq, value.clone(), low)?;
                    self.connective(true, above, self.compare(Comparison::LtEq, value, high)?)
                })
            }),
            Form::Decode => {
                let operand = args.remove(0);
                let (branches, otherwise) = in_pairs(args);
                let otherwise = otherwise.unwrap_or_else(|| self.constant(Value::Null, Type::String, None));
                self.switch(operand, branches, Some(otherwise), |operand, value| self.same(operand, value))
            }
            Form::Coalesce | Form::Nvl => return self.coalesce(&what, args),
            Form::ZeroIfNull => return self.coalesce(&what, vec![args.remove(0), zero]),
            Form::Grouping | Form::GroupingId => {
                return self.grouping_call(form == Form::GroupingId, args, text, span);
            }
            Form::InputFileName => return Ok(self.file_name().expr()),
            Form::TypeOf => return string(&args[0].ty().to_string()),
            Form::CurrentDatabase => return string(&self.environment.catalog.current_database()),
            Form::CurrentCatalog => return string(CATALOG),
            Form::CurrentPath => {
                return string(&format!(
                    "system.builtin,system.session,{CATALOG}.{}",
                    self.environment.catalog.current_database()
                ));
            }
            _ => Err(Error::new(Class::PARSE_SYNTAX_ERROR, format!("`{name}` has a syntax of its own"))),
        };
        Ok(term?.expr)
    }

    fn null_if(&self, value: Term, other: Term) -> Result<Term> {
        self.with_shared(value, |value| {
            let test = self.compare(Comparison::Eq, value.clone(), other)?;
            self.case("`nullif`", vec![(test, self.constant(Value::Null, Type::Void, None))], Some(value))
        })
    }

    fn nan_value(&self, value: Term, fallback: Term) -> Result<Term> {
        let is_float = *value.ty() == Type::Float && matches!(fallback.ty(), Type::Float | Type::Void);
        let ty = if is_float { Type::Float } else { Type::Double };
        let [value, fallback] = [value, fallback].map(|term| {
            match coerce::casts_implicitly(term.ty(), &ty, self.semantics.ansi) {
                true => Ok(Term { expr: self.coerced(term.expr, &ty, term.span), ..term }),
                false => Err(mismatch(
                    "UNEXPECTED_INPUT_TYPE",
                    format!("`nanvl` needs numbers, not {}", term.ty()),
                    term.span,
                )),
            }
        });
        self.with_shared(value?, |value| {
            self.case(
                "`nanvl`",
                vec![(self.builtin(&builtin::ISNAN, vec![value.clone()])?, fallback?)],
                Some(value),
            )
        })
    }

    /// A column of the input that no name reaches. The scan is asked for it once the block is bound.
    fn file_name(&mut self) -> Column {
        let block = self.block();
        let column = block.file_name.get_or_insert_with(|| {
            let column = Column::new("input_file_name()", Type::String).with_nullable(false);
            block.input.push(Attribute::from(column.clone()).hidden());
            column
        });
        column.clone()
    }
}

fn with_array<const N: usize>(
    args: Vec<Term>,
    build: impl FnOnce([Term; N]) -> Result<Term>,
) -> Result<Term> {
    build(args.try_into().map_err(|_| Error::internal("a form's arguments were miscounted"))?)
}

/// The arguments two by two, and the odd one at the end.
fn in_pairs(args: Vec<Term>) -> (Vec<(Term, Term)>, Option<Term>) {
    let (mut pairs, mut odd) = (Vec::new(), None);
    for arg in args {
        match odd.take() {
            Some(first) => pairs.push((first, arg)),
            None => odd = Some(arg),
        }
    }
    (pairs, odd)
}

fn null_test(operand: Term, negated: bool) -> Term {
    let (test, not) =
        if negated { (operand.expr.test_null().negate(), "NOT ") } else { (operand.expr.test_null(), "") };
    Term::new(test, format!("({} IS {not}NULL)", operand.text), operand.span)
}

pub(in crate::bind) fn wrong_count(name: &str, count: usize, span: Option<Span>) -> Error {
    let message = format!("`{name}` does not take {count} argument{}", if count == 1 { "" } else { "s" });
    let error =
        Error::new(Class::WRONG_NUM_ARGS, message).with_subclass("WITHOUT_SUGGESTION").with_span(span);
    match crate::functions::lookup(name) {
        Some(function) => error.with_hint(format!("it is called as {}", function.usage)),
        None => error,
    }
}
