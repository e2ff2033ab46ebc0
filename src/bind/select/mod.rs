//! The clauses of one SELECT. All are bound first, and then put into a plan in SQL's order.

mod grouping;
mod items;
mod matching;
mod nulled_keys;
mod ordering;
mod reach;
mod time_window;

use self::grouping::Grouping;
use self::ordering::Arrangement;
pub(super) use self::ordering::PARTITIONING_HINTS;
use super::Binder;
use super::block::{Clause, Step, TimeWindow};
use super::expr::Term;
use super::relation::Relation;
use crate::error::{Class, Error, Result};
use crate::hash::HashSet;
use crate::logical::{Column, ColumnId, ColumnSet, Expr, Named, Plan};
use crate::tree::{self, Order, Select};
use crate::types::Type;
use crate::types::cast::CastMode;

/// What a pipe operator demands of its list.
#[derive(Clone, Copy, PartialEq)]
pub enum Aggregates {
    Allowed,
    Forbidden,
    /// In each item after the grouping keys.
    Required,
}

struct BoundClauses {
    filter: Option<Expr>,
    grouping: Option<Grouping>,
    having: Option<Expr>,
    qualify: Option<Expr>,
    arrangement: Arrangement,
}

impl Binder<'_> {
    pub(super) fn select(
        &mut self,
        mut input: Relation,
        select: &Select,
        aggregates: Aggregates,
    ) -> Result<Relation> {
        let time_window = self.add_time_window(&mut input, select)?;
        let (mut bound, mut block) = self.over(&mut input, Clause::Where, |binder| {
            binder.block().time_window = time_window;
            binder.clauses(select, aggregates)
        })?;
        let needs_all_rows = bound.grouping.is_some()
            || matches!(select.order, Order::Total(_))
            || block.steps.iter().any(Step::is_window);
        if needs_all_rows {
            self.refuse_recursion(&input.plan, "under an aggregate, a window function or ORDER BY")?;
        }
        let mut plan = input.plan.filter(bound.filter.map_or_else(Vec::new, Expr::into_conjuncts));
        if let Some(TimeWindow { column, unmerged: Some(own), .. }) = &block.time_window {
            plan = self.merge_sessions(plan, own, column, block.keys.clone())?;
        }
        if let Some(grouping) = bound.grouping {
            // A column that passes through has had no need of a step, but now it has to be a key.
            for output in block.outputs.visible().filter(|output| input.scope.contains(&output.column)) {
                block.steps.add(Step::Value(Named::keep(&output.column)));
            }
            let later =
                bound.having.iter_mut().chain(&mut bound.qualify).chain(bound.arrangement.expressions_mut());
            plan = grouping.aggregate(plan, &input.scope, &mut block, later.collect())?;
        }
        if let Some(having) = bound.having {
            plan = block.steps.supply(plan, &having).filter(having.into_conjuncts());
        }
        plan = block.steps.build(plan, &|_, step| matches!(step, Step::Generate(_)));
        plan = block.steps.build(plan, &|_, step| step.is_window());
        if let Some(qualify) = bound.qualify {
            plan = block.steps.supply(plan, &qualify).filter(qualify.into_conjuncts());
        }

        plan = block.steps.build(plan, &|_, _| true);
        if select.items.is_none() {
            return Ok(Relation { plan: bound.arrangement.apply(plan), scope: input.scope });
        }
        let sorted_by =
            bound.arrangement.expressions_mut().flat_map(|key| key.columns()).map(|column| column.id);
        let needed = block.outputs.visible().map(|output| output.column.id).chain(sorted_by).collect();
        plan = narrowed(plan, &needed, !self.frames.is_empty());
        if select.is_distinct {
            plan = distinct(plan, &block.outputs.columns())?;
        }
        Ok(Relation { plan: bound.arrangement.apply(plan), scope: block.outputs })
    }

    fn clauses(&mut self, select: &Select, aggregates: Aggregates) -> Result<BoundClauses> {
        self.define_windows(&select.windows)?;
        let filter = self.condition(Clause::Where, select.filter.as_ref())?;
        self.block().subqueries = (!select.group_by.elements.is_empty()).then(Vec::new);
        self.select_list(select, aggregates)?;
        let mut grouping = self.grouping(select)?;
        let having = self.condition(Clause::Having, select.having.as_ref())?;
        let qualify = self.condition(Clause::Qualify, select.qualify.as_ref())?;
        let block = self.block();
        if having.as_ref().is_some_and(|having| block.steps.has_window(having)) {
            let message = "HAVING cannot use the result of a window function; test it in QUALIFY";
            return Err(Error::new(Class::WINDOW_FUNCTION_NOT_ALLOWED_IN_CLAUSE, message));
        }
        if qualify.is_some() && !block.steps.iter().any(Step::is_window) {
            let message = "QUALIFY needs a window function, in its condition or in the select list";
            return Err(Error::new(Class::QUALIFY_REQUIRES_WINDOW_FUNCTION, message));
        }
        if grouping.is_none() && (having.is_some() || block.has_aggregates()) {
            grouping = Some(Grouping::whole_input());
        }
        let mut arrangement = self.arrangement(select)?;
        reach::check(self.block(), select, having.as_ref(), arrangement.expressions_mut())?;
        if grouping.is_none() && self.block().has_aggregates() {
            let message = "an aggregate cannot order a query that does not aggregate";
            return Err(Error::new(Class::UNSUPPORTED_EXPR_FOR_OPERATOR, message));
        }
        Ok(BoundClauses { filter, grouping, having, qualify, arrangement })
    }

    fn condition(&mut self, clause: Clause, condition: Option<&tree::Expr>) -> Result<Option<Expr>> {
        let Some(condition) = condition else { return Ok(None) };
        self.block().clause = clause;
        let mut condition = self.expr(condition)?;
        if clause == Clause::Having {
            condition = self.cast(condition, &Type::Boolean, CastMode::of(&self.semantics))?;
        }
        let Term { expr, text, span, .. } = condition;
        if expr.ty != Type::Boolean {
            let error = Error::new(
                Class::DATATYPE_MISMATCH,
                format!("the condition `{text}` is {}, not a boolean", expr.ty),
            );
            return Err(error.with_subclass("FILTER_NOT_BOOLEAN").with_span(span));
        }
        Ok(Some(expr))
    }
}

/// `plan` with only the `needed` columns. In a frame the others stay defined, for a later step to reach.
fn narrowed(plan: Plan, needed: &HashSet<ColumnId>, is_frame: bool) -> Plan {
    let may_change = |output: &Named| !is_frame || output.is_kept() || needed.contains(&output.column.id);
    match plan {
        Plan::Project { input, mut outputs } if outputs.iter().all(may_change) => {
            outputs.retain(|output| needed.contains(&output.column.id));
            Plan::Project { input, outputs }
        }
        other => {
            let outputs = other
                .columns()
                .iter()
                .filter(|column| needed.contains(&column.id))
                .map(Named::keep)
                .collect();
            other.project(outputs)
        }
    }
}

/// One row for each distinct value of `columns`, which may list a column twice.
pub(super) fn distinct(plan: Plan, columns: &[Column]) -> Result<Plan> {
    check_comparable(columns)?;
    if columns.is_empty() {
        return Ok(Plan::Limit { input: Box::new(plan), offset: 0, count: Some(1) });
    }
    let mut seen = ColumnSet::new();
    Ok(plan.distinct(columns.iter().filter(|column| seen.insert((*column).clone()))))
}

pub(super) fn check_comparable(columns: &[Column]) -> Result<()> {
    if let Some(column) = columns.iter().find(|column| column.ty.contains(&|ty| *ty == Type::Variant)) {
        let what = format!("comparing whole rows that hold a variant, as `{}` does,", column.name);
        return Err(Error::unsupported(what).with_subclass("SET_OPERATION_ON_VARIANT_TYPE"));
    }
    match columns.iter().find(|column| column.ty.contains(&|ty| matches!(ty, Type::Map(..)))) {
        Some(column) => {
            let what = format!("comparing whole rows that hold a map, as `{}` does,", column.name);
            Err(Error::unsupported(what).with_subclass("SET_OPERATION_ON_MAP_TYPE"))
        }
        None => Ok(()),
    }
}
