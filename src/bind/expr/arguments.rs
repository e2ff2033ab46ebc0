//! A call's arguments: stars, lambdas, units, and those given by name.

use super::form::wrong_count;
use super::term::Term;
use crate::bind::Binder;
use crate::bind::scope::repeated;
use crate::error::{Class, Error, Result, Span};
use crate::functions::{Omitted, Parameter};
use crate::logical::{Column, Expr, ExprKind};
use crate::tree::{self, Identifier, Lambda};
use crate::types::{Element, Type};
use crate::vector::Value;

pub enum Operand<'q> {
    Value(Term),
    /// Bound once the function has chosen its parameters' types.
    Lambda(&'q Lambda),
}

impl Binder<'_> {
    /// The arguments of a built-in function, in the order of its parameters.
    pub(super) fn operands<'q>(
        &mut self,
        function: &str,
        parameters: &[Parameter],
        args: &'q [tree::Argument],
    ) -> Result<Vec<Operand<'q>>> {
        if let Some(name) = args.iter().find_map(|arg| arg.name.as_ref()) {
            return Ok(self
                .named_operands(function, parameters, args, name)?
                .into_iter()
                .map(Operand::Value)
                .collect());
        }
        let mut operands = Vec::with_capacity(args.len());
        for arg in args {
            match arg.value.kind() {
                tree::ExprKind::Lambda(lambda) => operands.push(Operand::Lambda(lambda)),
                _ => operands.extend(self.argument(arg)?.into_iter().map(Operand::Value)),
            }
        }
        Ok(operands)
    }

    /// The arguments of a function that takes no lambdas.
    pub(in crate::bind) fn plain_arguments(
        &mut self,
        function: &str,
        parameters: &[Parameter],
        args: &[tree::Argument],
    ) -> Result<Vec<Term>> {
        let value = |binder: &Self, operand| match operand {
            Operand::Value(term) => Ok(term),
            Operand::Lambda(lambda) => {
                let span = binder.lambda_span(lambda);
                let error = Error::new(
                    Class::INVALID_LAMBDA_FUNCTION_CALL,
                    format!("`{function}` does not take a lambda"),
                );
                Err(error.with_subclass("NON_HIGHER_ORDER_FUNCTION").with_span(span))
            }
        };
        self.operands(function, parameters, args)?.into_iter().map(|operand| value(self, operand)).collect()
    }

    /// One argument, or several for a star.
    fn argument(&mut self, arg: &tree::Argument) -> Result<Vec<Term>> {
        self.list(std::slice::from_ref(&arg.value))
    }

    fn named_operands(
        &mut self,
        function: &str,
        parameters: &[Parameter],
        args: &[tree::Argument],
        first_name: &Identifier,
    ) -> Result<Vec<Term>> {
        let span = self.span(first_name.place);
        if parameters.is_empty() {
            let message = format!("`{function}` does not take arguments by name");
            return Err(Error::new(Class::NAMED_PARAMETERS_NOT_SUPPORTED, message).with_span(span));
        }
        let names: Vec<_> = parameters.iter().map(|parameter| parameter.name).collect();
        let given = self.match_parameters(function, &names, args, span)?;
        let filled = given.into_iter().zip(parameters).map(|(given, parameter)| {
            match (given, parameter.when_omitted) {
                (Some(given), _) => Ok(given),
                (None, Omitted::Text(text)) => Ok(self.constant(text.into(), Type::String, None)),
                (None, Omitted::Null) => Ok(self.constant(Value::Null, Type::String, None)),
                (None, Omitted::Error) => Err(missing_argument(function, parameter.name, span)),
            }
        });
        filled.collect()
    }

    /// The argument for each of `parameters`, given by position or by name.
    pub(super) fn match_parameters(
        &mut self,
        function: &str,
        parameters: &[&str],
        args: &[tree::Argument],
        span: Option<Span>,
    ) -> Result<Vec<Option<Term>>> {
        let by_position = args.iter().take_while(|arg| arg.name.is_none()).count();
        let mut given = Vec::new();
        for arg in &args[..by_position] {
            given.extend(self.argument(arg)?.into_iter().map(Some));
        }
        if given.len() > parameters.len() {
            return Err(wrong_count(function, given.len(), span));
        }
        given.resize(parameters.len(), None);
        for arg in &args[by_position..] {
            let Some(name) = &arg.name else {
                let message = format!("an argument of `{function}` without a name follows one with a name");
                return Err(Error::new(Class::UNEXPECTED_POSITIONAL_ARGUMENT, message).with_span(span));
            };
            let error = |class, problem| {
                Error::new(class, format!("`{function}` {problem} `{}`", name.name))
                    .with_span(self.span(name.place))
            };
            let Some(position) = parameters.iter().position(|parameter| name.name == *parameter) else {
                return Err(error(Class::UNRECOGNIZED_PARAMETER_NAME, "has no parameter")
                    .suggesting(&name.name, parameters));
            };
            if given[position].is_some() {
                return Err(error(Class::DUPLICATE_ROUTINE_PARAMETER_ASSIGNMENT, "is given two values for"));
            }
            given[position] = self.argument(arg)?.pop();
        }
        Ok(given)
    }

    pub(super) fn lambda_span(&self, lambda: &Lambda) -> Option<Span> {
        self.span(lambda.parameters.first()?.place)
    }

    pub(super) fn lambda(&mut self, lambda: &Lambda, types: &[Element]) -> Result<Term> {
        let names = &lambda.parameters;
        let span = self.lambda_span(lambda);
        let invalid = |subclass, message: String| {
            Err(Error::new(Class::INVALID_LAMBDA_FUNCTION_CALL, message)
                .with_subclass(subclass)
                .with_span(span))
        };
        if names.len() != types.len() {
            return invalid(
                "NUM_ARGS_MISMATCH",
                format!("this lambda needs {} parameters, not {}", types.len(), names.len()),
            );
        }
        if let Some(name) = repeated(names.iter()) {
            return invalid(
                "DUPLICATE_ARG_NAMES",
                format!("two parameters of the lambda are named `{}`", name.name),
            );
        }
        let parameters: Vec<_> = names
            .iter()
            .zip(types)
            .map(|(name, ty)| Column::new(name.name.as_str(), Type::clone(ty)).with_nullable(ty.nullable))
            .collect();
        let enclosing = self.block().lambdas.len();
        self.block().lambdas.extend(parameters.iter().cloned());
        let body = self.expr(&lambda.body);
        self.block().lambdas.truncate(enclosing);
        let body = body?;
        let text =
            format!("lambdafunction({}{})", body.text, ", namedlambdavariable()".repeat(parameters.len()));
        let expr =
            Expr { ty: body.ty().clone(), kind: ExprKind::Lambda { parameters, body: Box::new(body.expr) } };
        Ok(Term::new(expr, text, body.span))
    }
}

pub(super) fn missing_argument(function: &str, parameter: &str, span: Option<Span>) -> Error {
    Error::new(Class::REQUIRED_PARAMETER_NOT_FOUND, format!("`{function}` needs a value for `{parameter}`"))
        .with_span(span)
}
