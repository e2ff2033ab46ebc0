//! `window(…)` and `session_window(…)`, which add a column of that name to the rows of their query.

use crate::bind::Binder;
use crate::bind::block::{Clause, TimeWindow};
use crate::bind::expr::{Naming, Term};
use crate::bind::relation::Relation;
use crate::bind::scope::Attribute;
use crate::error::{Error, Result, Span};
use crate::evaluate::{self, Callee};
use crate::functions::forms::Form;
use crate::functions::{self, Body, builtin};
use crate::logical::*;
use crate::tree::{self, ObjectName, Select};
use crate::vector::order::{Comparison, Direction};

impl Binder<'_> {
    /// Adds the column that a call in `select` asks for, if there is one. The row goes with it if its time is NULL.
    pub(super) fn add_time_window(
        &mut self,
        input: &mut Relation,
        select: &Select,
    ) -> Result<Option<TimeWindow>> {
        let Some((form, written)) = find_call(select) else { return Ok(None) };
        let is_session = form == Form::SessionWindow;
        let function = if is_session { &builtin::EVENT_SESSION } else { &builtin::WINDOWS_AROUND };
        let name = self.object_name(&written.name)?;
        let span = self.span_of(&name);
        let (call, _) = self.over(input, Clause::GroupBy, |binder| {
            binder.generator(function, function.name(), &written.args, span)
        })?;
        let of_row = call.columns[0].clone();
        input.plan = Plan::Generate { input: Box::new(input.plan.take()), call };

        let is_merged = is_session && !select.group_by.elements.is_empty();
        if is_merged && select.group_by.has_sets() {
            return Err(Error::unsupported("`session_window` with grouping sets").with_span(span));
        }
        let column = if is_merged { of_row.fresh() } else { of_row.clone() };
        input.scope.push(Attribute::from(column.clone()).hidden());
        Ok(Some(TimeWindow { written: written.clone(), column, unmerged: is_merged.then_some(of_row) }))
    }

    pub(in crate::bind) fn time_window(&mut self, call: &tree::Call, span: Option<Span>) -> Result<Term> {
        let block = self.block();
        let refused = match &block.time_window {
            Some(window) if window.unmerged.is_some() && block.clause == Clause::Where => {
                "`session_window` in both WHERE and GROUP BY"
            }
            Some(TimeWindow { written, column, .. }) if written == call => {
                return Ok(Term {
                    expr: column.expr(),
                    text: column.name.to_string(),
                    naming: Naming::Reference(column.name.clone()),
                    span,
                });
            }
            Some(_) => "more than one window of time in a query",
            None => "a window of time outside a select list, WHERE and GROUP BY",
        };
        Err(Error::unsupported(refused).with_span(span))
    }

    /// Gives each row the session that it shares with the rows of its `keys` whose own sessions touch.
    ///
    /// In order of time, a session starts at each row that comes after all earlier rows have ended.
    pub(super) fn merge_sessions(
        &self,
        plan: Plan,
        own: &Column,
        merged: &Column,
        mut keys: Vec<Expr>,
    ) -> Result<Plan> {
        keys.retain(|key| !key.columns().contains(merged));
        let edge = |index| Expr {
            kind: ExprKind::Member { input: Box::new(own.expr()), index },
            ty: own.ty.parts()[index].clone(),
        };
        let by_start = vec![SortKey { expr: edge(0), direction: Direction::ASCENDING }];
        let up_to = |end| Frame { start: FrameEdge::Unbounded, end };

        let (plan, earlier_end) =
            self.latest(plan, edge(1), keys.clone(), by_start.clone(), up_to(FrameEdge::Rows(-1)))?;
        let continues = edge(0).compare(Comparison::LtEq, earlier_end);
        let own_start = Expr::case(vec![(continues, Expr::null(edge(0).ty))], edge(0));
        let (plan, start) = self.latest(plan, own_start, keys.clone(), by_start, up_to(FrameEdge::Peers))?;
        keys.push(start.clone());
        let (plan, end) = self.latest(plan, edge(1), keys, Vec::new(), Frame::WHOLE_PARTITION)?;

        let member = |expr, name: &str| Term::new(expr, String::new(), None).named(name);
        let session = self.builtin(&builtin::STRUCT, vec![member(start, "start"), member(end, "end")])?;
        Ok(plan.extend(vec![Named { column: merged.clone(), expr: session.expr }]))
    }

    /// Adds `max(time)` over a window.
    fn latest(
        &self,
        plan: Plan,
        time: Expr,
        partition_by: Vec<Expr>,
        order_by: Vec<SortKey>,
        frame: Frame,
    ) -> Result<(Plan, Expr)> {
        let call = evaluate::resolve_builtin(&builtin::MAX, vec![time], &self.semantics)?;
        let Callee::Aggregate(function) = call.callee else {
            return Err(Error::internal("`max` is not an aggregate"));
        };
        let column = Column::new("session_edge", function.returns.clone());
        let latest = column.expr();
        let call = WindowCall {
            column,
            function: WindowFunction::Aggregate(function),
            args: call.args,
            filter: None,
            frame,
        };
        Ok((Plan::Window { input: Box::new(plan), partition_by, order_by, calls: vec![call] }, latest))
    }
}

/// A call for a window of time, outside any subquery.
fn find_call(select: &Select) -> Option<(Form, &tree::Call)> {
    let mut exprs: Vec<&tree::Expr> = select.items.iter().flatten().chain(&select.filter).collect();
    exprs.extend(select.group_by.all_keys());
    while let Some(expr) = exprs.pop() {
        if let tree::ExprKind::Call(call) = expr.kind()
            && let ObjectName::Written(name) = &call.name
            && let [name] = name.as_slice()
            && let Some(function) = functions::lookup(&name.name.folded())
            && let Body::Form(form @ (Form::TimeWindow | Form::SessionWindow)) = function.body
        {
            return Some((form, call));
        }
        exprs.extend(expr.children());
    }
    None
}
