//! Calls to functions that the user defined. A SQL function's body takes the place of the call.

use std::sync::Arc;

use super::arguments::missing_argument;
use super::form::wrong_count;
use super::term::{Term, mismatch, spanning};
use crate::bind::Binder;
use crate::bind::block::Clause;
use crate::bind::relation::Relation;
use crate::bind::scope::{Attribute, Qualifier};
use crate::catalog::{NativeFunction, Routine, SqlBody, SqlFunction};
use crate::error::{Class, Error, Result, Span};
use crate::functions::{Bound, Properties, Scalar};
use crate::logical::{Expr, Named, Plan};
use crate::tree;
use crate::types::cast::CastMode;
use crate::types::{Type, coerce};

impl<'a> Binder<'a> {
    pub(super) fn routine_call(
        &mut self,
        name: &str,
        routine: &Routine,
        args: &[tree::Argument],
        span: Option<Span>,
    ) -> Result<Term> {
        let function = match routine {
            Routine::Native(function) => return self.native_call(name, function, args, span),
            Routine::Python(_) => return Err(Error::internal("a Python function is bound with its clauses")),
            Routine::Sql(function) => function,
        };
        let SqlBody::Scalar { returns, expr } = &function.body else {
            let message = format!("`{name}` returns a table, so it belongs in FROM");
            return Err(Error::new(Class::NOT_A_SCALAR_FUNCTION, message).with_span(span));
        };
        let (arguments, texts) = self.sql_arguments(name, function, args, span)?;
        let mut binder = self.for_function(function, span)?;
        let (mut body, _) =
            binder.over(&mut parameters(&function.name, &arguments), Clause::Parameters, |binder| {
                binder.expr(expr)
            })?;
        if let Some(returns) = returns {
            body = binder.cast(body, &returns.without_lengths(), CastMode::of(&binder.semantics))?;
        }
        let expr = arguments
            .into_iter()
            .try_fold(body.expr, |body, argument| self.let_in(argument.column, argument.expr, body))?;
        Ok(Term::new(expr, format!("{}({texts})", function.title), span))
    }

    pub(in crate::bind) fn table_routine(
        &mut self,
        name: &str,
        function: &SqlFunction,
        args: &[tree::Argument],
        span: Option<Span>,
    ) -> Result<Option<Relation>> {
        let SqlBody::Table { returns, query } = &function.body else { return Ok(None) };
        let (arguments, _) = self.without_input(|binder| binder.sql_arguments(name, function, args, span))?;
        if arguments.iter().any(|argument| argument.expr.is_volatile()) {
            return Err(Error::unsupported("a random argument to a table function").with_span(span));
        }
        let mut binder = self.for_function(function, span)?;
        let (mut rows, _) =
            binder.over(&mut parameters(&function.name, &arguments), Clause::Parameters, |binder| {
                binder.relation(query)
            })?;
        if let Some(fields) = returns {
            let count = rows.scope.visible().count();
            if count != fields.len() {
                let message =
                    format!("`{name}` declares {} columns, and its query has {count}", fields.len());
                return Err(Error::new(Class::USER_DEFINED_FUNCTIONS, message)
                    .with_subclass("RETURN_COLUMN_COUNT_MISMATCH"));
            }
            rows = binder.conformed(rows.into_query(), fields)?;
        }
        rows.plan.substitute(&|column| {
            arguments.iter().find(|argument| argument.column == *column).map(|found| found.expr.clone())
        });
        Ok(Some(rows))
    }

    /// A binder for the body of a function, and for the defaults of its parameters.
    fn for_function<'f>(&self, function: &'f SqlFunction, span: Option<Span>) -> Result<Binder<'f>>
    where
        'a: 'f,
    {
        let Some(database) = &function.database else {
            return self.for_definition(&function.settings, None, span);
        };
        let binder = self.for_definition(&function.settings, Some(&[]), span)?;
        Ok(Binder { database: database.clone(), is_stored: true, ..binder })
    }

    /// A column for each parameter with its value, and the values as a column's name lists them.
    fn sql_arguments(
        &mut self,
        name: &str,
        function: &SqlFunction,
        args: &[tree::Argument],
        span: Option<Span>,
    ) -> Result<(Vec<Named>, String)> {
        let names: Vec<&str> = function.parameters.iter().map(|parameter| &*parameter.field.name).collect();
        let given = self.match_parameters(name, &names, args, span)?;
        let (mut arguments, mut texts) = (Vec::new(), Vec::new());
        for (given, parameter) in given.into_iter().zip(&function.parameters) {
            texts.extend(given.as_ref().map(|value| value.text.clone()));
            let value = match (given, &parameter.default) {
                (Some(value), _) => value,
                (None, Some(default)) => {
                    self.for_function(function, span)?.without_input(|binder| binder.expr(default))?
                }
                (None, None) if args.iter().all(|arg| arg.name.is_none()) => {
                    return Err(wrong_count(name, args.len(), span));
                }
                (None, None) => return Err(missing_argument(name, &parameter.field.name, span)),
            };

            let value =
                self.cast(value, &parameter.field.ty.without_lengths(), CastMode::of(&self.semantics))?;
            arguments.push(Named::new(parameter.field.name.clone(), value.expr));
        }
        Ok((arguments, texts.join(", ")))
    }

    fn native_call(
        &mut self,
        name: &str,
        function: &Arc<NativeFunction>,
        args: &[tree::Argument],
        span: Option<Span>,
    ) -> Result<Term> {
        let args = self.plain_arguments(name, &[], args)?;
        let (text, span) =
            (format!("{name}({})", Term::texts(&args)), spanning(span, Term::span_around(&args)));
        if args.len() != function.takes.len() {
            return Err(wrong_count(name, args.len(), span));
        }
        let coerced =
            |(arg, ty): (Term, &Type)| match coerce::casts_implicitly(arg.ty(), ty, self.semantics.ansi) {
                true => Ok(self.coerced_term(arg, ty)),
                false => Err(mismatch(
                    "UNEXPECTED_INPUT_TYPE",
                    format!("`{name}` needs {ty} here, not {}", arg.ty()),
                    arg.span,
                )),
            };
        let args = args.into_iter().zip(&function.takes).map(coerced).collect::<Result<_>>()?;
        let native = function.clone();
        let scalar = Scalar::new(function.returns.clone(), move |args| (native.kernel)(args));
        let function = Bound::custom(name, Properties::MAYBE_NULL, &self.semantics, scalar);
        Ok(Term::new(Expr::call(function, args, span), text, span))
    }
}

/// What a function's body reads. The function's name qualifies its parameters.
fn parameters(function: &str, arguments: &[Named]) -> Relation {
    let qualifier = Qualifier::new([function]);
    let scope =
        arguments.iter().map(|argument| Attribute::new(argument.column.clone(), qualifier.clone())).collect();
    Relation { plan: Plan::one_row(), scope }
}
