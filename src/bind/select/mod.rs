//! The clauses of one SELECT. All are bound first, and then put into a plan in SQL's order.

mod grouping;
mod items;
mod matching;
mod ordering;
mod reach;

use sqlparser::ast;

use self::grouping::Grouping;

use self::ordering::Arrangement;
pub(super) use self::ordering::PARTITIONING_HINTS;
use super::Binder;
use super::block::{Clause, Step};
use super::expr::Term;
use super::relation::Relation;

use crate::error::{Class, Error, Result};
use crate::logical::{Column, ColumnSet, Expr, Named, Plan};
use crate::syntax::query::Hint;
use crate::types::Type;
use crate::types::cast::CastMode;

/// What is done to the rows of a FROM clause.
#[derive(Default)]
pub struct Clauses<'q> {
    pub filter: Option<&'q ast::Expr>,
    /// Without a list, the input passes through with its table aliases.
    pub items: Option<&'q [ast::SelectItem]>,
    pub distinct: bool,
    pub group_by: &'q [ast::Expr],
    pub group_modifier: Option<&'q ast::GroupByWithModifier>,
    pub having: Option<&'q ast::Expr>,
    pub windows: &'q [ast::NamedWindowDefinition],
    pub qualify: Option<&'q ast::Expr>,
    pub hints: &'q [Hint],
    pub distribute_by: &'q [ast::Expr],
    pub cluster_by: &'q [ast::Expr],
    pub sort_by: &'q [ast::OrderByExpr],
    pub order_by: &'q [ast::OrderByExpr],
    pub aggregates: Aggregates,
}

/// What a pipe operator demands of its list.
#[derive(Default, Clone, Copy, PartialEq)]
pub enum Aggregates {
    #[default]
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
    pub(super) fn select(&mut self, mut input: Relation, clauses: &Clauses) -> Result<Relation> {
        let (mut bound, mut block) =
            self.over(&mut input, Clause::Where, |binder| binder.clauses(clauses))?;
        let needs_all_rows = bound.grouping.is_some()
            || !clauses.order_by.is_empty()
            || block.steps.iter().any(Step::is_window);
        if needs_all_rows {
            self.refuse_recursion(&input.plan, "under an aggregate, a window function or ORDER BY")?;
        }
        let mut plan = input.plan.filter(bound.filter.map_or_else(Vec::new, Expr::into_conjuncts));
        if let Some(grouping) = bound.grouping {
            let later =
                bound.having.iter_mut().chain(&mut bound.qualify).chain(bound.arrangement.expressions_mut());
            plan = grouping.aggregate(plan, &input.scope, &mut block, later.collect())?;
        }
        let outputs = block.outputs.columns();
        if let Some(having) = bound.having {
            plan = block.steps.supply(plan, &having).filter(having.into_conjuncts());
        }
        plan = block.steps.build(plan, &|_, step| matches!(step, Step::Generate(_)));
        plan = block.steps.build(plan, &|_, step| step.is_window());
        if let Some(qualify) = bound.qualify {
            plan = block.steps.supply(plan, &qualify).filter(qualify.into_conjuncts());
        }

        plan = block.steps.build(plan, &|_, _| true);
        if clauses.items.is_none() {
            return Ok(Relation { plan: bound.arrangement.apply(plan), scope: input.scope });
        }
        let mut needed: ColumnSet = outputs.iter().cloned().collect();
        bound.arrangement.expressions_mut().for_each(|key| key.collect_columns(&mut needed));
        plan = narrowed(plan, &needed);
        if clauses.distinct {
            plan = distinct(plan, &outputs)?;
        }
        Ok(Relation { plan: bound.arrangement.apply(plan), scope: block.outputs })
    }

    fn clauses(&mut self, clauses: &Clauses) -> Result<BoundClauses> {
        self.define_windows(clauses.windows)?;
        let filter = self.condition(Clause::Where, clauses.filter)?;
        self.block().subqueries = (!clauses.group_by.is_empty()).then(Vec::new);
        self.select_list(clauses)?;
        let mut grouping = self.grouping(clauses)?;
        let having = self.condition(Clause::Having, clauses.having)?;
        let qualify = self.condition(Clause::Qualify, clauses.qualify)?;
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
        let mut arrangement = self.arrangement(clauses)?;
        reach::check(self.block(), clauses, having.as_ref(), arrangement.expressions_mut())?;
        if grouping.is_none() && self.block().has_aggregates() {
            let message = "an aggregate cannot order a query that does not aggregate";
            return Err(Error::new(Class::UNSUPPORTED_EXPR_FOR_OPERATOR, message));
        }
        Ok(BoundClauses { filter, grouping, having, qualify, arrangement })
    }

    fn condition(&mut self, clause: Clause, condition: Option<&ast::Expr>) -> Result<Option<Expr>> {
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

/// `plan` with only the `needed` columns.
fn narrowed(plan: Plan, needed: &ColumnSet) -> Plan {
    match plan {
        Plan::Project { input, mut outputs } => {
            outputs.retain(|output| needed.contains(&output.column));
            Plan::Project { input, outputs }
        }
        other => {
            let outputs =
                other.columns().iter().filter(|column| needed.contains(column)).map(Named::keep).collect();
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
    match columns.iter().find(|column| column.ty.contains(&|ty| matches!(ty, Type::Map(..)))) {
        Some(column) => {
            let what = format!("comparing whole rows that hold a map, as `{}` does,", column.name);
            Err(Error::unsupported(what).with_subclass("SET_OPERATION_ON_MAP_TYPE"))
        }
        None => Ok(()),
    }
}
