//! Calls to Python functions that give a value. The optimizer later lifts them out of their expressions.

use std::sync::Arc;

use super::call::{Resolved, refuse_clauses};
use super::term::{Term, spanning};
use crate::bind::Binder;
use crate::error::{Class, Error, Result, Span};
use crate::evaluate::{self, Callee, ResolvedCall};
use crate::functions::python::{Input, Job, Mode, PythonCall, PythonFunction, Shape};
use crate::functions::{Reach, Scalar, Window, WindowRows, builtin};
use crate::logical::Expr;
use crate::tree::{Argument, Call};
use crate::types::Collation;
use crate::types::{Field, Type};
use crate::vector::Batch;

/// A call whose arguments are bound.
struct Arguments {
    call: Arc<PythonCall>,
    values: Vec<Expr>,
    text: String,
    span: Option<Span>,
}

impl Binder<'_> {
    pub(super) fn python_call(
        &mut self,
        function: &Arc<PythonFunction>,
        written: &Call,
        span: Option<Span>,
    ) -> Result<Term> {
        let name = &function.name;
        let is_aggregate = function.shape == Shape::Aggregate;
        let returns = match (function.shape, &function.returns) {
            (Shape::Row | Shape::Batch | Shape::Iterator | Shape::Aggregate, Some(ty)) => ty.clone(),
            _ => {
                let message = format!("`{name}` makes rows, and not a value");
                return Err(Error::new(Class::NOT_A_SCALAR_FUNCTION, message).with_span(span));
            }
        };
        let over = written.over.clone().filter(|_| !is_aggregate);
        refuse_clauses(&Call { over, ..written.clone() }, name).map_err(|error| error.with_span(span))?;
        let bind = |binder: &mut Self| binder.python_arguments(function, &written.args, span);
        if written.over.is_some() {
            return self.windowed(name, written, |binder| {
                let arguments = bind(binder)?;
                Ok((binder.python_window(arguments, returns)?, None))
            });
        }
        let Arguments { call, mut values, text, span } =
            if is_aggregate { self.input_first(bind)? } else { bind(self)? };
        if is_aggregate {
            values = vec![self.group_rows(values, &text, span)?];
        }
        let unlifted = Error::unsupported(format!("calling the Python function `{name}` here"));
        let scalar = Scalar::new(returns, move |_| Err(unlifted.clone()));
        Ok(Term::new(Expr::call(call.bound(&self.semantics, scalar), values, span), text, span))
    }

    fn python_arguments(
        &mut self,
        function: &Arc<PythonFunction>,
        args: &[Argument],
        mut span: Option<Span>,
    ) -> Result<Arguments> {
        let (mut keywords, mut values, mut texts) = (Vec::new(), Vec::new(), Vec::new());
        for arg in args {
            let keyword = arg.name.as_ref().map(|name| name.name.to_string());
            for term in self.list(std::slice::from_ref(&arg.value))? {
                span = spanning(span, term.span);
                texts.push(keyword.iter().fold(term.text, |text, keyword| format!("{keyword} => {text}")));
                keywords.push(keyword.clone());
                values.push(term.expr);
            }
        }
        let call = self.call_of(function, keywords).map_err(|error| error.with_span(span))?;
        let text = format!("{}({})", function.name, texts.join(", "));
        Ok(Arguments { call: Arc::new(call), values, text, span })
    }

    /// Checks that the arguments with names come last, and have a name each.
    pub(in crate::bind) fn call_of(
        &self,
        function: &Arc<PythonFunction>,
        keywords: Vec<Option<String>>,
    ) -> Result<PythonCall> {
        let name = &function.name;
        let named = &keywords[keywords.iter().take_while(|keyword| keyword.is_none()).count()..];
        for (position, keyword) in named.iter().enumerate() {
            let Some(word) = keyword else {
                let message = format!("an argument of `{name}` without a name follows one with a name");
                return Err(Error::new(Class::UNEXPECTED_POSITIONAL_ARGUMENT, message));
            };
            if named[..position].contains(keyword) {
                let message = format!("`{name}` is given two values for `{word}`");
                return Err(Error::new(Class::DUPLICATE_ROUTINE_PARAMETER_ASSIGNMENT, message));
            }
        }
        if function.shape == Shape::Iterator && !named.is_empty() {
            let message = format!("`{name}` takes an iterator, so it has no arguments by name");
            return Err(Error::new(Class::NAMED_PARAMETERS_NOT_SUPPORTED, message));
        }
        Ok(PythonCall {
            function: function.clone(),
            keywords,
            table_argument: None,
            analysis: None,
            settings: self.settings.clone(),
        })
    }

    /// `collect_list(struct(values))`. An aggregate in Python is a scalar function of that.
    fn group_rows(&mut self, values: Vec<Expr>, text: &str, span: Option<Span>) -> Result<Expr> {
        let row = self.apply(&builtin::STRUCT, values, span)?;
        let call = evaluate::resolve_builtin(&builtin::COLLECT_LIST, vec![row], &self.semantics)?;
        Ok(self.aggregated(Resolved { call, text: text.to_owned(), span }, None)?.expr)
    }

    fn python_window(&self, arguments: Arguments, returns: Type) -> Result<Resolved> {
        let Arguments { call, values, text, span } = arguments;
        let task = call.function.workers.prepare(Job {
            mode: Mode::Frames,
            calls: vec![(call.clone(), (0..values.len()).collect())],
            inputs: values.iter().map(|value| value.ty.clone()).collect(),
            outputs: vec![Field::new(text.as_str(), returns.clone())],
            // A cache that failed to fill runs the same bound query again.
            fails_together: false,
        })?;
        let kernel = move |rows: &WindowRows| {
            let batch = Batch::from_arrays(rows.args.to_vec(), rows.frames.len());
            task.call(Input { batch: &batch, ranges: rows.frames }, 0, rows.context)?.columns[0].to_array()
        };
        let window = Window {
            returns,
            fixed_frame: None,
            is_rank: false,
            reach: Reach::Partition,
            kernel: Box::new(kernel),
        };
        let callee = Callee::Window(call.bound(&self.semantics, window));
        Ok(Resolved {
            call: ResolvedCall { callee, args: values, label: None, collation: Collation::BINARY },
            text,
            span,
        })
    }
}
