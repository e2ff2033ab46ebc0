//! Fits a function to the expressions that it is called with.

use std::sync::Arc;

use super::collation;
use crate::error::{Class, Error, Result, Span};
use crate::functions::{
    self, Arguments, Body, Bound, Call, Function, FunctionId, Label, Modifiers, Nulls, Properties,
};
use crate::logical::{Expr, ExprKind};
use crate::syntax::Dialect;
use crate::types::cast::{CastMode, check_cast};
use crate::types::{Collation, Element, Metadata, Semantics, Type};
use crate::vector::Value;

/// Binds a lambda's body for the given parameter types, giving an `ExprKind::Lambda`.
pub type BindLambda<'a> = dyn FnMut(usize, &[Element]) -> Result<Expr> + 'a;

/// One argument as the caller wrote it.
pub struct Argument {
    /// For a lambda, a placeholder until the function has chosen its parameters' types.
    pub expr: Expr,
    /// The name of the column, member or alias that it is, if it is one.
    pub field_name: Option<Arc<str>>,
    /// How many parameters it has, if it is a lambda.
    pub lambda_parameters: Option<usize>,
}

impl From<Expr> for Argument {
    fn from(expr: Expr) -> Self {
        Self { field_name: expr.as_column().map(|column| column.name.clone()), expr, lambda_parameters: None }
    }
}

pub enum Callee {
    Scalar(Arc<Bound<functions::Scalar>>),
    Aggregate(Arc<Bound<functions::Aggregate>>),
    Window(Arc<Bound<functions::Window>>),
    Generator(Arc<Bound<functions::Generator>>),
}

pub struct ResolvedCall {
    pub callee: Callee,
    /// The arguments, cast as the function asked and followed by the defaults that it added.
    pub args: Vec<Expr>,
    pub label: Option<Label>,
    /// That which the function gave its strings.
    pub collation: Collation,
}

/// A call as it was written.
pub struct CallSite<'a> {
    /// In lower case.
    pub name: &'a str,
    pub args: Vec<Argument>,
    pub modifiers: Modifiers,
    pub semantics: &'a Arc<Semantics>,
    pub span: Option<Span>,
}

/// Lets `function`, which is not a form, check the call and prepare its kernel.
pub fn resolve(
    function: &'static Function,
    site: CallSite,
    bind_lambda: &mut BindLambda,
) -> Result<ResolvedCall> {
    let CallSite { name, mut args, modifiers, semantics, span } = site;
    let collation = match args.iter().any(|arg| arg.expr.ty.has_collation()) {
        true => collation::prepare(name, function.properties.collating, &mut args, semantics)
            .map_err(|error| error.with_span(span))?,
        false => Collation::BINARY,
    };
    let mut args = ExprArguments { args, semantics, span, bind_lambda };
    let mut call = Call {
        name,
        args: &mut args,
        semantics,
        modifiers: modifiers.clone(),
        label: None,
        nulls: function.properties.nulls,
        is_deterministic: function.properties.is_deterministic,
        ignores_case: collation == Collation::LOWERCASE,
    };
    let callee = bind(function, &mut call, modifiers, collation).map_err(|error| error.with_span(span))?;
    let label = call.label;
    let is_unbound =
        |arg: &Argument| arg.lambda_parameters.is_some() && !matches!(arg.expr.kind, ExprKind::Lambda { .. });
    if args.args.iter().any(is_unbound) {
        let message = format!("`{name}` does not take a lambda there");
        return Err(Error::new(Class::INVALID_LAMBDA_FUNCTION_CALL, message).with_span(span));
    }
    Ok(ResolvedCall { callee, args: args.args.into_iter().map(|arg| arg.expr).collect(), label, collation })
}

/// Resolves a call that skiff itself makes, to a built-in function without lambdas.
pub fn resolve_builtin(
    function: &'static Function,
    args: Vec<Expr>,
    semantics: &Arc<Semantics>,
) -> Result<ResolvedCall> {
    let args = args.into_iter().map(Argument::from).collect();
    let site =
        CallSite { name: function.name(), args, modifiers: Modifiers::default(), semantics, span: None };
    resolve(function, site, &mut |_, _| Err(Error::internal("no lambda was passed")))
}

impl ResolvedCall {
    /// For a caller that knows better than the function whether a scalar call may give NULL.
    pub fn with_nulls(mut self, nulls: Nulls) -> Self {
        if let Callee::Scalar(function) = &mut self.callee
            && let Some(function) = Arc::get_mut(function)
        {
            function.properties.nulls = nulls;
        }
        self
    }

    /// The call as an expression, if it is to a scalar function.
    pub fn into_expr(self, span: Option<Span>) -> Result<Expr> {
        let Callee::Scalar(function) = self.callee else {
            return Err(Error::internal("not a scalar function"));
        };
        Ok(Expr::call(function, self.args, span))
    }
}

fn bind(
    function: &'static Function,
    call: &mut Call,
    modifiers: Modifiers,
    collation: Collation,
) -> Result<Callee> {
    fn bound<F>(
        declared: &'static Function,
        modifiers: Modifiers,
        function: F,
        call: &Call,
    ) -> Arc<Bound<F>> {
        Arc::new(Bound {
            id: FunctionId::Builtin(declared),
            properties: Properties {
                nulls: call.nulls,
                is_deterministic: call.is_deterministic,
                ..declared.properties
            },
            modifiers,
            semantics: call.semantics.clone(),
            function,
        })
    }
    let scalar = |scalar, modifiers, call: &Call| -> Result<Callee> {
        let mut scalar = bound(
            function,
            modifiers,
            collation::adapt(scalar, function.properties.collating, collation)?,
            call,
        );
        // Under a collation, a string that passes need not start with the same bytes.
        if collation != Collation::BINARY
            && let Some(scalar) = Arc::get_mut(&mut scalar)
        {
            scalar.properties.required_prefix = None;
            scalar.id = FunctionId::Custom(format!("{} collate {collation}", function.name()).into());
        }
        Ok(Callee::Scalar(scalar))
    };
    let callee = match &function.body {
        Body::Fixed { takes, returns, kernel } => {
            call.expect(takes, takes.len())?;
            scalar(functions::Scalar::new(returns.clone(), *kernel), modifiers, call)?
        }
        Body::Scalar(bind) => scalar(bind(call)?, modifiers, call)?,
        Body::Aggregate(bind) => Callee::Aggregate(bound(function, modifiers, bind(call)?, call)),
        Body::Window(bind) => Callee::Window(bound(function, modifiers, bind(call)?, call)),
        Body::Generator(bind) => Callee::Generator(bound(function, modifiers, bind(call)?, call)),
        Body::Form(_) => return Err(Error::internal(format!("`{}` has no kernel", call.name))),
    };
    let left_over = match &call.modifiers {
        Modifiers { distinct: true, .. } if !matches!(callee, Callee::Aggregate(_)) => "DISTINCT",
        Modifiers { ignore_nulls: Some(true), .. } => "IGNORE NULLS",
        Modifiers { within_group, .. } if !within_group.is_empty() => "WITHIN GROUP",
        _ => return Ok(callee),
    };
    Err(Error::new(Class::INVALID_SQL_SYNTAX, format!("`{}` does not take {left_over}", call.name))
        .with_subclass("FUNCTION_WITH_UNSUPPORTED_SYNTAX"))
}

struct ExprArguments<'a, 'b> {
    args: Vec<Argument>,
    semantics: &'a Arc<Semantics>,
    span: Option<Span>,
    bind_lambda: &'a mut BindLambda<'b>,
}

impl Arguments for ExprArguments<'_, '_> {
    fn count(&self) -> usize {
        self.args.len()
    }

    fn ty(&self, index: usize) -> Type {
        self.args[index].expr.ty.clone()
    }

    fn is_nullable(&self, index: usize) -> bool {
        self.args[index].expr.is_nullable()
    }

    fn metadata(&self, index: usize) -> Metadata {
        self.args[index].expr.metadata()
    }

    fn constant(&self, index: usize) -> Result<Option<Value>> {
        let Argument { expr, lambda_parameters, .. } = &self.args[index];
        (lambda_parameters.is_none() && expr.is_constant()).then(|| super::constant(expr)).transpose()
    }

    fn is_literal(&self, index: usize) -> bool {
        self.args[index].expr.as_literal().is_some()
    }

    fn are_same(&self, a: usize, b: usize) -> bool {
        self.args[a].expr == self.args[b].expr
    }

    fn field_name(&self, index: usize) -> Option<Arc<str>> {
        self.args[index].field_name.clone()
    }

    fn cast(&mut self, index: usize, to: &Type) -> Result<()> {
        let (expr, mode) = (&mut self.args[index].expr, CastMode::of(self.semantics));
        check_cast(&expr.ty, to, mode)?;
        if let ExprKind::Lambda { body, .. } = &mut expr.kind {
            **body = body.take().cast(to, mode, self.semantics, self.span);
            expr.ty = body.ty.clone();
        } else {
            *expr = expr.take().cast(to, mode, self.semantics, self.span);
        }
        Ok(())
    }

    fn parse_type(&self, text: &str) -> Result<Type> {
        Dialect { has_local_timestamps: self.semantics.has_local_timestamps, ..Dialect::default() }
            .parse_schema(text)
    }

    fn keep_bytes(&mut self, index: usize) {
        if let Some(bytes) = self.args[index].expr.bytes_cast_to_string() {
            self.args[index].expr = bytes.clone();
        }
    }

    fn push(&mut self, value: Value, ty: Type) {
        self.args.push(Expr::literal(value, ty).into());
    }

    fn lambda_parameters(&self, index: usize) -> Option<usize> {
        self.args[index].lambda_parameters
    }

    fn bind_lambda(&mut self, index: usize, parameters: &[Element]) -> Result<Type> {
        self.args[index].expr = (self.bind_lambda)(index, parameters)?;
        Ok(self.ty(index))
    }
}
