//! Finds the function that a call names, and binds calls to scalar functions and generators.

use super::arguments::Operand;
use super::term::{Term, spanning};
use crate::bind::Binder;
use crate::bind::block::Clause;
use crate::catalog::Routine;
use crate::error::{Class, Error, Result, Span};
use crate::evaluate::{self, Argument, CallSite, Callee, ResolvedCall};
use crate::functions::forms::Form;
use crate::functions::{self, Body, Function, Modifiers};
use crate::logical::{Expr, ExprKind, GeneratorCall};
use crate::tree::{self, Call, Identifier, dotted};
use crate::types::{Collation, Type};

/// What a function's name stands for.
pub enum Target {
    Builtin(&'static Function),
    Routine(Routine),
}

/// A call to a built-in function that has accepted its arguments.
pub(super) struct Resolved {
    pub call: ResolvedCall,
    pub text: String,
    pub span: Option<Span>,
}

impl Resolved {
    fn into_term(self) -> Result<Term> {
        Ok(Term::new(self.call.into_expr(self.span)?, self.text, self.span))
    }
}

impl Binder<'_> {
    /// The function that `name` means, and its own name in lower case. Built-in functions come first.
    pub(in crate::bind) fn target(&self, name: &[Identifier]) -> Result<(String, Target)> {
        let parts: Vec<String> = name.iter().map(|part| part.name.folded().into_owned()).collect();
        let parts: Vec<&str> = parts.iter().map(String::as_str).collect();
        let builtin = |name: &str| functions::lookup(name).map(Target::Builtin);
        let routine = |name: &str| self.environment.catalog.routine(name).map(Target::Routine);
        let stored = || -> Result<Option<Target>> {
            let parts: Vec<String> = parts.iter().map(|&part| part.to_owned()).collect();
            let found = self.environment.catalog.stored_routine(&parts, &self.database);
            Ok(found.map_err(|error| error.with_span(self.span_of(name)))?.map(Target::Routine))
        };
        let (own_name, found) = match *parts.as_slice() {
            // What is stored never calls a temporary function, even if one has taken the name since.
            [name] => match builtin(name).or_else(|| if self.is_stored { None } else { routine(name) }) {
                None => (name, stored()?),
                found => (name, found),
            },
            ["builtin", name] | ["system", "builtin", name] => (name, builtin(name)),
            ["session", name] | ["system", "session", name] => (name, routine(name)),
            [.., name] if let Some(found) = stored()? => (name, Some(found)),
            _ => ("", None),
        };
        found.map(|target| (own_name.to_owned(), target)).ok_or_else(|| {
            let error = match functions::misc::refused(own_name) {
                Some(feature) => Error::unsupported(format!("`{own_name}`, like all of {feature},")),
                None if functions::lookup_table_function(own_name).is_some() => {
                    let message = format!("`{own_name}` makes a table, so it belongs in FROM");
                    Error::new(Class::NOT_A_SCALAR_FUNCTION, message)
                }
                None => Error::new(
                    Class::UNRESOLVED_ROUTINE,
                    format!("there is no function named `{}`", dotted(name)),
                )
                .with_name("routineName", name.iter().map(|part| &part.name))
                .suggesting(&dotted(name), functions::all().flat_map(|function| function.names)),
            };
            error.with_span(self.span_of(name))
        })
    }

    pub(super) fn call(&mut self, call: &Call) -> Result<Term> {
        let written = self.object_name(&call.name)?;
        let args = &call.args;
        let span = self.span_of(&written);
        if let Some(function) = &call.python {
            return self.python_call(function, call, span);
        }
        if let Some(term) = self.call_with_unit(&written, call, span)? {
            return Ok(term);
        }
        let (name, target) = self.target(&written)?;
        if let Target::Routine(Routine::Python(function)) = &target {
            return self.python_call(function, call, span);
        }
        let body = if let Target::Builtin(function) = &target { Some(&function.body) } else { None };
        if !matches!(body, Some(Body::Aggregate(_) | Body::Window(_))) {
            refuse_clauses(call, &name).map_err(|error| error.with_span(span))?;
        }
        let function = match target {
            Target::Builtin(function) => function,
            Target::Routine(routine) => return self.routine_call(&name, &routine, args, span),
        };
        match &function.body {
            Body::Aggregate(_) | Body::Window(_) if call.over.is_some() => {
                self.window_call(function, &name, call, span)
            }
            Body::Aggregate(_) => self.aggregate_call(function, &name, call, span),
            Body::Window(_) => Err(Error::new(
                Class::WINDOW_FUNCTION_WITHOUT_OVER_CLAUSE,
                format!("`{name}` needs an OVER clause"),
            )
            .with_span(span)),
            Body::Generator(_) => {
                let subclass = if self.block().clause == Clause::Select {
                    "NESTED_IN_EXPRESSIONS"
                } else {
                    "OUTSIDE_SELECT"
                };
                let message =
                    format!("`{name}` makes rows, so it must stand alone in a select list, or in FROM");
                Err(Error::new(Class::UNSUPPORTED_GENERATOR, message).with_subclass(subclass).with_span(span))
            }
            Body::Form(Form::TimeWindow | Form::SessionWindow) => self.time_window(call, span),
            _ if function.may_be_form() => {
                let args = self.plain_arguments(&name, function.properties.parameters, args)?;
                self.call_on_values(function, &name, args, span)
            }
            _ => {
                let operands = self.operands(&name, function.properties.parameters, args)?;
                self.resolve(function, &name, operands, Modifiers::default(), span)?.into_term()
            }
        }
    }

    /// Calls a function that was written without brackets.
    pub(super) fn bare_call(&mut self, name: &str, span: Option<Span>) -> Result<Term> {
        let (_, Target::Builtin(function)) =
            self.target(&[Identifier::new(name)]).map_err(|error| error.with_span(span))?
        else {
            return Err(Error::internal(format!("`{name}` is not built in")));
        };
        self.call_on_values(function, name, Vec::new(), span)
    }

    /// Calls a scalar function or a form on arguments that are already bound.
    fn call_on_values(
        &mut self,
        function: &'static Function,
        name: &str,
        args: Vec<Term>,
        span: Option<Span>,
    ) -> Result<Term> {
        let span = spanning(span, Term::span_around(&args));
        match function.form(args.len()) {
            Some(form) => self.form(form, name, args, span),
            None => self.resolve_values(function, name, args, span)?.into_term(),
        }
    }

    /// `timestampadd(DAY, n, t)` and its kin, whose first argument is a word and not a column.
    fn call_with_unit(
        &mut self,
        name: &[Identifier],
        call: &Call,
        span: Option<Span>,
    ) -> Result<Option<Term>> {
        let ([name], [tree::Argument { name: None, value: unit }, rest @ ..]) = (name, call.args.as_slice())
        else {
            return Ok(None);
        };
        let Some(function) = functions::lookup_with_unit(&name.name.folded()).filter(|_| rest.len() == 2)
        else {
            return Ok(None);
        };
        refuse_clauses(call, function.name()).map_err(|error| error.with_span(span))?;
        let Some(unit) = unit.as_identifier() else {
            let error = Error::new(
                Class::INVALID_PARAMETER_VALUE,
                format!("`{}` takes a unit such as DAY, without quotes", name.name),
            );
            return Err(error.with_subclass("DATETIME_UNIT").with_span(span));
        };
        let mut args = vec![self.constant(unit.name.as_str().into(), Type::String, self.span(unit.place))];
        args.extend(self.plain_arguments(function.name(), &[], rest)?);
        self.call_on_values(function, function.name(), args, span).map(Some)
    }

    /// Calls a built-in scalar function that some syntax stands for.
    pub(in crate::bind) fn builtin(&self, function: &'static Function, args: Vec<Term>) -> Result<Term> {
        self.resolve_values(function, function.name(), args, None)?.into_term()
    }

    /// Like [`Binder::builtin`], where the call needs no name.
    pub(in crate::bind) fn apply(
        &self,
        function: &'static Function,
        args: Vec<Expr>,
        span: Option<Span>,
    ) -> Result<Expr> {
        evaluate::resolve_builtin(function, args, &self.semantics)
            .map_err(|error| error.with_span(span))?
            .into_expr(span)
    }

    pub(super) fn operator(&self, symbol: &str, operands: Vec<Term>) -> Result<Term> {
        let plain = match operands.as_slice() {
            [left, right] => format!("({} {symbol} {})", left.text, right.text),
            _ => format!("({symbol} {})", Term::texts(&operands)),
        };
        let resolved = self.resolve_values(declared(symbol)?, symbol, operands, None)?;
        Resolved { text: if resolved.call.label.is_some() { resolved.text } else { plain }, ..resolved }
            .into_term()
    }

    fn resolve_values(
        &self,
        function: &'static Function,
        name: &str,
        args: Vec<Term>,
        span: Option<Span>,
    ) -> Result<Resolved> {
        let span = spanning(span, Term::span_around(&args));
        let (args, texts) = args.into_iter().map(split).unzip();
        let site = CallSite { name, args, modifiers: Modifiers::default(), semantics: &self.semantics, span };
        let call =
            evaluate::resolve(function, site, &mut |_, _| Err(Error::internal("no lambda was passed")))?;
        Ok(Resolved { text: self.call_text(name, &call, texts, 0), call, span })
    }

    /// The keys of WITHIN GROUP are the last of `operands`.
    pub(super) fn resolve(
        &mut self,
        function: &'static Function,
        name: &str,
        operands: Vec<Operand>,
        modifiers: Modifiers,
        mut span: Option<Span>,
    ) -> Result<Resolved> {
        let (mut args, mut texts, mut lambdas) = (Vec::new(), Vec::new(), Vec::new());
        for operand in operands {
            let ((arg, text), lambda) = match operand {
                Operand::Value(term) => {
                    span = spanning(span, term.span);
                    (split(term), None)
                }
                Operand::Lambda(lambda) => {
                    let lambda_parameters = Some(lambda.parameters.len());
                    (
                        (
                            Argument { expr: Expr::null(Type::Void), field_name: None, lambda_parameters },
                            String::new(),
                        ),
                        Some(lambda),
                    )
                }
            };
            args.push(arg);
            texts.push(text);
            lambdas.push(lambda);
        }
        let (semantics, keys) = (self.semantics.clone(), modifiers.within_group.len());
        let site = CallSite { name, args, modifiers, semantics: &semantics, span };
        let call = evaluate::resolve(function, site, &mut |index, types| {
            let lambda = lambdas[index].ok_or_else(|| Error::internal("the argument is not a lambda"))?;
            let lambda = self.lambda(lambda, types)?;
            texts[index] = lambda.text;
            Ok(lambda.expr)
        })?;
        Ok(Resolved { text: self.call_text(name, &call, texts, keys), call, span })
    }

    /// The defaults that the function added show in its name. The keys of WITHIN GROUP do not.
    fn call_text(&self, name: &str, call: &ResolvedCall, mut texts: Vec<String>, keys: usize) -> String {
        let written = texts.len();
        texts.truncate(written - keys);
        for mut default in call.args.iter().skip(written) {
            while let ExprKind::Cast { input, .. } = &default.kind {
                default = input;
            }
            texts.extend(
                default.as_literal().map(|value| self.constant(value.clone(), default.ty.clone(), None).text),
            );
        }
        if call.collation != Collation::BINARY {
            let literals = texts
                .iter_mut()
                .zip(&call.args)
                .filter(|(_, arg)| arg.as_literal().is_some_and(|value| value.as_str().is_some()));
            literals.for_each(|(text, _)| *text = format!("'{text}' collate {}", call.collation));
        }
        call.label.map_or_else(|| format!("{name}({})", texts.join(", ")), |label| label(name, &texts))
    }

    /// The call, if it is to a generator such as `explode`. Its columns have their default names.
    pub(in crate::bind) fn generator_call(&mut self, call: &Call) -> Result<Option<GeneratorCall>> {
        if call.python.is_some() {
            return Ok(None);
        }
        let written = self.object_name(&call.name)?;
        let Ok((name, Target::Builtin(function @ Function { body: Body::Generator(_), .. }))) =
            self.target(&written)
        else {
            return Ok(None);
        };
        let span = self.span_of(&written);
        refuse_clauses(call, &name).map_err(|error| error.with_span(span))?;
        self.generator(function, &name, &call.args, span).map(Some)
    }

    pub(in crate::bind) fn generator(
        &mut self,
        function: &'static Function,
        name: &str,
        args: &[tree::Argument],
        span: Option<Span>,
    ) -> Result<GeneratorCall> {
        let args = self.plain_arguments(name, function.properties.parameters, args)?;
        let ResolvedCall { callee: Callee::Generator(function), args, .. } =
            self.resolve_values(function, name, args, span)?.call
        else {
            return Err(Error::internal(format!("`{name}` is not a generator")));
        };
        Ok(GeneratorCall::new(function, args))
    }
}

fn declared(name: &str) -> Result<&'static Function> {
    functions::lookup(name).ok_or_else(|| Error::unsupported(format!("`{name}`")))
}

fn split(term: Term) -> (Argument, String) {
    (Argument { field_name: term.field_name(), expr: term.expr, lambda_parameters: None }, term.text)
}

pub(super) fn modifiers(call: &Call) -> Modifiers {
    Modifiers {
        distinct: call.is_distinct,
        ignore_nulls: call.ignores_nulls,
        within_group: call.within_group.iter().map(|key| key.direction).collect(),
    }
}

pub(super) fn unsupported_clause(name: &str, clause: &str) -> Error {
    Error::new(Class::INVALID_SQL_SYNTAX, format!("`{name}` does not take {clause}"))
        .with_subclass("FUNCTION_WITH_UNSUPPORTED_SYNTAX")
}

/// Refuses the clauses that only aggregates and window functions take.
pub(super) fn refuse_clauses(call: &Call, name: &str) -> Result<()> {
    let clause = match modifiers(call) {
        Modifiers { distinct: true, .. } => "DISTINCT",
        Modifiers { ignore_nulls: Some(true), .. } => "IGNORE NULLS",
        _ if !call.within_group.is_empty() => "WITHIN GROUP",
        _ if call.filter.is_some() => "FILTER",
        _ if call.over.is_some() => {
            let message =
                format!("`{name}` is neither an aggregate nor a window function, so it takes no OVER clause");
            return Err(Error::new(Class::UNSUPPORTED_EXPR_FOR_WINDOW, message));
        }
        _ => return Ok(()),
    };
    Err(unsupported_clause(name, clause))
}
