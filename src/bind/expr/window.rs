//! Calls with an OVER clause.

use super::call::{Resolved, unsupported_clause};
use super::term::{Term, mismatch};
use crate::bind::Binder;
use crate::bind::block::{Clause, Step, Window};
use crate::bind::scope::repeated;
use crate::error::{Class, Error, Result, Span};
use crate::evaluate::Callee;
use crate::functions::{Aggregate, Bound, FixedFrame, Function};
use crate::logical::{Column, Expr, Frame, SortKey, WindowCall, WindowFunction};
use crate::tree::{self, Call, WindowSpec};
use crate::vector::order::Direction;

impl Term {
    pub fn into_sort_key(self, direction: Direction) -> Result<SortKey> {
        if !self.ty().is_orderable() {
            return Err(mismatch(
                "INVALID_ORDERING_TYPE",
                format!("values of {} cannot be sorted", self.ty()),
                self.span,
            ));
        }
        Ok(SortKey { expr: self.expr, direction })
    }
}

impl Binder<'_> {
    pub(super) fn window_call(
        &mut self,
        function: &'static Function,
        name: &str,
        written: &Call,
        span: Option<Span>,
    ) -> Result<Term> {
        self.windowed(name, written, |binder| binder.call_with_clauses(function, name, written, span))
            .map_err(|error| error.with_span(span))
    }

    /// `resolve` binds all of the call but its window, and gives its FILTER.
    pub(super) fn windowed(
        &mut self,
        name: &str,
        written: &Call,
        resolve: impl FnOnce(&mut Self) -> Result<(Resolved, Option<Expr>)>,
    ) -> Result<Term> {
        let spec = self.window_spec(written.over.as_ref())?;
        let (Resolved { call, text, span }, filter) = resolve(self)?;
        let partition_by = spec.partition_by.iter().map(|key| self.expr(key)).collect::<Result<Vec<_>>>()?;
        if let Some(key) = partition_by.iter().find(|key| !key.ty().is_orderable()) {
            return Err(key.error(
                Class::EXPRESSION_TYPE_IS_NOT_ORDERABLE,
                format!("a window cannot be partitioned by {}", key.ty()),
            ));
        }
        let (mut order_by, mut order_texts) = (Vec::new(), Vec::new());
        for written in &spec.order_by {
            let (key, direction) = (self.expr(&written.expr)?, written.direction);
            order_texts.push(format!("{} {direction}", key.text));
            order_by.push(key.into_sort_key(direction)?);
        }
        let (frame, mut frame_text) = self.frame(spec.frame.as_ref(), &order_by)?;
        let (function, returns) = match call.callee {
            Callee::Aggregate(function) => {
                check_aggregate(name, &function, &order_by, &frame)?;
                (WindowFunction::Aggregate(function.clone()), function.returns.clone())
            }
            Callee::Window(function) => {
                if filter.is_some() {
                    return Err(unsupported_clause(name, "FILTER"));
                }
                if order_by.is_empty() && function.id.as_python().is_none() {
                    return Err(Error::new(
                        Class::WINDOW_FUNCTION_FRAME_NOT_ORDERED,
                        format!("`{name}` needs ORDER BY in its window"),
                    ));
                }
                if let Some(own_frame) = function.fixed_frame.map(fixed_frame_text) {
                    if spec.frame.is_some() && frame_text != own_frame {
                        return Err(Error::new(
                            Class::WINDOW_FUNCTION_AND_FRAME_MISMATCH,
                            format!("`{name}` takes no frame"),
                        ));
                    }
                    frame_text = own_frame;
                }
                (WindowFunction::Window(function.clone()), function.returns.clone())
            }
            _ => return Err(Error::internal(format!("`{name}` is not a window function"))),
        };
        let clause =
            |words: &str, keys: String| if keys.is_empty() { keys } else { format!("{words} {keys} ") };
        let keys =
            clause("PARTITION BY", Term::texts(&partition_by)) + &clause("ORDER BY", order_texts.join(", "));
        let text = format!("{text} OVER ({keys}{frame_text})");
        let call = WindowCall {
            column: Column::new(text.as_str(), returns).with_nullable(function.is_nullable(&call.args)),
            function,
            args: call.args,
            filter,
            frame,
        };
        let partition_by = partition_by.into_iter().map(|key| key.expr).collect();
        Ok(Term::new(self.add_window(Window { partition_by, order_by, call })?.expr(), text, span))
    }

    pub(in crate::bind) fn define_windows(&mut self, definitions: &[tree::WindowDefinition]) -> Result<()> {
        if let Some(name) = repeated(definitions.iter().map(|definition| &definition.name)) {
            let error =
                Error::new(Class::INVALID_SQL_SYNTAX, format!("WINDOW defines `{}` twice", name.name));
            return Err(error.with_subclass("REPETITIVE_WINDOW_DEFINITION").with_span(self.span(name.place)));
        }
        self.block().named_windows = definitions.to_vec();
        Ok(())
    }

    /// The column for a window function. Equal calls share one.
    fn add_window(&mut self, window: Window) -> Result<Column> {
        let block = self.block();
        let earlier = block.steps.iter().find_map(|step| match step {
            Step::Window(earlier) if is_same(earlier, &window) => Some(earlier.call.column.clone()),
            _ => None,
        });
        let (column, step) = (window.call.column.clone(), Step::Window(Box::new(window)));
        let (class, place) = match block.clause {
            _ if block.lambdas.iter().any(|parameter| step.inputs().contains(parameter)) => {
                (Class::MISSING_ATTRIBUTES, "on a lambda's parameter")
            }
            Clause::Select if step.inputs().iter().any(|column| block.aliases.contains(column)) => {
                let error = Error::unsupported("an alias of the same select list inside a window function");
                return Err(error.with_subclass("LATERAL_COLUMN_ALIAS_IN_WINDOW"));
            }
            Clause::Select | Clause::Qualify | Clause::OrderBy => {
                return Ok(earlier.unwrap_or_else(|| {
                    block.steps.add(step);
                    column
                }));
            }
            Clause::Where => (Class::WINDOW_FUNCTION_NOT_ALLOWED_IN_CLAUSE, "in WHERE; test it in QUALIFY"),
            Clause::Having => (Class::WINDOW_FUNCTION_NOT_ALLOWED_IN_CLAUSE, "in HAVING; test it in QUALIFY"),
            _ => (Class::UNSUPPORTED_EXPR_FOR_OPERATOR, "here"),
        };
        Err(Error::new(class, format!("a window function cannot be used {place}")))
    }

    /// The window as written, or as the WINDOW clause defines it.
    fn window_spec(&mut self, window: Option<&tree::Window>) -> Result<WindowSpec> {
        let definitions = &self.block().named_windows;
        let mut current = window.ok_or_else(|| Error::internal("a window function without a window"))?;
        // A chain of names that is longer than the list goes round in a circle.
        for _ in 0..=definitions.len() {
            let name = match current {
                tree::Window::Named(name) => name,
                tree::Window::Spec(spec) => return Ok(spec.clone()),
            };
            let Some(definition) = definitions.iter().find(|definition| definition.name == *name) else {
                let message = format!("no WINDOW clause defines `{}`", name.name);
                return Err(Error::new(Class::MISSING_WINDOW_SPECIFICATION, message));
            };
            current = &definition.window;
        }
        Err(Error::new(Class::MISSING_WINDOW_SPECIFICATION, "a window is defined in terms of itself"))
    }
}

fn is_same(a: &Window, b: &Window) -> bool {
    (&a.call.function, &a.call.args, &a.call.filter, &a.call.frame)
        == (&b.call.function, &b.call.args, &b.call.filter, &b.call.frame)
        && (&a.partition_by, &a.order_by) == (&b.partition_by, &b.order_by)
        && !a.call.args.iter().any(Expr::is_volatile)
}

fn check_aggregate(
    name: &str,
    function: &Bound<Aggregate>,
    order_by: &[SortKey],
    frame: &Frame,
) -> Result<()> {
    if function.modifiers.distinct {
        return Err(Error::new(
            Class::DISTINCT_WINDOW_FUNCTION_UNSUPPORTED,
            "a window function cannot be DISTINCT",
        ));
    }
    if function.sorts_rows && !(order_by.is_empty() && *frame == Frame::WHOLE_PARTITION) {
        let message = format!("the window of `{name}` can have neither ORDER BY nor a frame");
        return Err(Error::new(Class::INVALID_WINDOW_SPEC_FOR_AGGREGATION_FUNC, message));
    }
    Ok(())
}

fn fixed_frame_text(frame: FixedFrame) -> String {
    match frame {
        FixedFrame::OneRow(offset) => format!("ROWS BETWEEN {offset} FOLLOWING AND {offset} FOLLOWING"),
        FixedFrame::PeersSoFar => "RANGE BETWEEN UNBOUNDED PRECEDING AND CURRENT ROW".to_owned(),
        FixedFrame::RowsSoFar => "ROWS BETWEEN UNBOUNDED PRECEDING AND CURRENT ROW".to_owned(),
    }
}
