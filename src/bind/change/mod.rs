//! Binds DELETE, UPDATE and MERGE, each as one query that says what becomes of the rows that it affects.
//!
//! So a source is read once, and a condition is tested once for each row, even if it is random.

mod fit;
mod values;

use std::sync::Arc;

pub use self::fit::{bind_by_name, bind_cast_insert, bind_on_rows};
use super::block::Clause;
use super::expr::Term;
use super::relation::Relation;
use super::scope::{Attribute, Qualifier, Scope};
use super::{Binder, Environment, in_subqueries};
use crate::catalog::ColumnDefinition;
use crate::error::{Class, Error, Result};
use crate::logical::{Column, Expr, JoinKind, Named, Plan, Query, Scan, ScanColumn, projected};
use crate::table::{Moment, Table, Usage};
use crate::tree::delta::{Action, Change, ChangeKind, Merge, Rule};
use crate::tree::{self, AsOf};
use crate::types::Type;
use crate::vector::Value;
use crate::vector::order::Comparison;

/// The table that is changed.
pub struct ChangeTarget {
    pub table: Arc<dyn Table>,
    /// The index, past the table's fields, of a BIGINT column that differs in every row.
    pub row_id_column: usize,
    /// What may qualify its columns, unless it has an alias.
    pub name: Vec<String>,
    pub columns: Vec<ColumnDefinition>,
    /// If the statement may add columns, how many the table had before. Only those can be read.
    pub evolves_from: Option<usize>,
    /// Whether the query gives the old values of a row too.
    pub needs_old_values: bool,
}

/// A query with a row for each row that is affected. Its columns are the row's id, which is NULL for an insert,
/// its [`Effect`], its new values, and then its old values if those are needed.
pub struct BoundChange {
    pub query: Query,
    /// The WHERE or the ON, as a history shows it.
    pub predicate: Option<String>,
    /// Whether it is an error for an id to come twice.
    pub needs_single_match: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Effect {
    /// The row matched, and no rule took it.
    Keep,
    Delete,
    Update,
    Insert,
}

impl Effect {
    /// The effect that an INT of the query stands for.
    pub fn of(code: i32) -> Self {
        [Self::Keep, Self::Delete, Self::Update, Self::Insert][code as usize]
    }
}

pub fn bind_change(change: &Change, target: &ChangeTarget, environment: &Environment) -> Result<BoundChange> {
    let mut predicate = None;
    let rows = Binder::new(environment).with_ctes(&change.ctes, change.is_recursive, &mut |binder| {
        let scanned = Scanned::new(target, change);
        let (query, text) = match &change.kind {
            ChangeKind::Filtered(rule) => binder.filtered_change(scanned, rule)?,
            ChangeKind::Merge(merge) => binder.merge(scanned, merge)?,
        };
        predicate = text;
        Ok(query.into())
    })?;
    let mut query = rows.into_query();
    in_subqueries::settle_plan(&mut query.plan);
    let needs_single_match = matches!(&change.kind, ChangeKind::Merge(merge) if needs_single_match(merge));
    Ok(BoundChange { query, predicate, needs_single_match })
}

pub fn bind_moment(as_of: &AsOf, environment: &Environment) -> Result<Moment> {
    Binder::new(environment).moment(as_of)
}

/// A row that is deleted whatever matches it may be matched any number of times.
fn needs_single_match(merge: &Merge) -> bool {
    !matches!(merge.matched[..], [] | [Rule { condition: None, action: Action::Delete }])
}

/// The rows of the target.
struct Scanned<'t> {
    target: &'t ChangeTarget,
    plan: Plan,
    row_id: Column,
    /// One for each of the target's columns.
    attributes: Vec<Attribute>,
}

impl<'t> Scanned<'t> {
    fn new(target: &'t ChangeTarget, change: &Change) -> Self {
        let qualifier = match &change.alias {
            Some(alias) => Qualifier::new([alias.name.clone()]),
            None => Qualifier::new(target.name.clone()),
        };
        let mut scan = Scan::new(change.table.to_string(), target.table.clone());
        let attribute = |(scanned, declared): (&ScanColumn, &ColumnDefinition)| {
            let mut column = scanned.column.clone().with_nullable(true);
            if declared.ty != column.ty {
                column.metadata = column.metadata.with_declared_type(declared.ty.clone());
            }
            Attribute::new(column, qualifier.clone())
        };
        let attributes = scan.columns.iter().zip(&target.columns).map(attribute).collect();
        let row_id = Column::new("row_id", Type::BigInt);
        scan.columns.push(ScanColumn {
            column: row_id.clone(),
            index: target.row_id_column,
            usage: Usage::Whole,
        });
        Self { target, plan: Plan::Scan(scan), row_id, attributes }
    }

    fn readable(&self) -> impl Iterator<Item = Attribute> {
        self.attributes.iter().take(self.target.evolves_from.unwrap_or(usize::MAX)).cloned()
    }

    fn old_values(&self) -> impl Iterator<Item = Expr> {
        self.attributes.iter().map(|attribute| attribute.column.expr())
    }
}

struct BoundRule {
    condition: Expr,
    effect: Effect,
    /// One for each of the target's columns, unless the row is deleted.
    values: Option<Vec<Expr>>,
}

impl Binder<'_> {
    fn filtered_change(&mut self, mut target: Scanned, rule: &Rule) -> Result<(Query, Option<String>)> {
        let scope: Scope = target.readable().collect();
        let condition = rule
            .condition
            .as_ref()
            .map(|condition| self.row_condition(condition, &scope, None))
            .transpose()?;
        let bound = self.action(&rule.action, &target, &scope, None)?;
        let conjuncts = condition.iter().flat_map(|condition| condition.expr.clone().into_conjuncts());
        let plan = target.plan.take().filter(conjuncts.collect());
        let nulls = || target.old_values().map(|old| Expr::null(old.ty)).collect();
        let query = outcome(
            plan,
            &target,
            target.row_id.expr(),
            code(bound.effect),
            bound.values.unwrap_or_else(nulls),
        );
        Ok((query, condition.map(|condition| condition.text)))
    }

    fn merge(&mut self, mut target: Scanned, merge: &Merge) -> Result<(Query, Option<String>)> {
        let mut source = self.relation(&merge.source)?;
        source.scope.allow_nulls();
        let target_scope: Scope = target.readable().collect();
        let both: Scope = target.readable().chain(source.scope.attributes().iter().cloned()).collect();
        let on = self.row_condition(&merge.condition, &both, Some(target_scope.attributes().len()))?;
        let conditions = on.expr.into_conjuncts();

        let marker = Column::new("in_source", Type::Boolean);
        let source_plan =
            source.plan.extend(vec![Named { column: marker.clone(), expr: Expr::boolean(true) }]);
        let inserts = !merge.not_matched.is_empty();
        let sees_all_rows = !merge.not_matched_by_source.is_empty();
        let only_inserts = merge.matched.is_empty() && !sees_all_rows;
        let joined = match (inserts, sees_all_rows) {
            _ if only_inserts => source_plan.join(JoinKind::Anti, target.plan.take(), conditions),
            (true, true) => target.plan.take().join(JoinKind::Full, source_plan, conditions),
            (true, false) => target.plan.take().join(JoinKind::Right, source_plan, conditions),
            (false, true) => target.plan.take().join(JoinKind::Left, source_plan, conditions),
            (false, false) => target.plan.take().join(JoinKind::Inner, source_plan, conditions),
        };
        let row_id = if only_inserts { Expr::null(Type::BigInt) } else { target.row_id.expr() };
        let lacks_target = row_id.clone().test_null();
        let lacks_source = marker.expr().test_null();
        let is_matched = Expr::and(vec![lacks_target.clone().negate(), lacks_source.clone().negate()]);

        let mut rules = Vec::new();
        for (written, applies, scope, star) in [
            (&merge.matched, &is_matched, &both, Some(&source.scope)),
            (&merge.not_matched, &lacks_target, &source.scope, Some(&source.scope)),
            (&merge.not_matched_by_source, &lacks_source, &target_scope, None),
        ] {
            for rule in written {
                let condition =
                    rule.condition.as_ref().map(|condition| self.row_condition(condition, scope, None));
                let condition =
                    condition.transpose()?.map_or(Expr::boolean(true), |condition| condition.expr);
                // CASE keeps a condition that can fail away from the rows that it is not meant for.
                let condition = Expr::case(vec![(applies.clone(), condition)], Expr::boolean(false));
                rules.push(BoundRule { condition, ..self.action(&rule.action, &target, scope, star)? });
            }
        }
        if needs_single_match(merge) {
            rules.push(BoundRule { condition: is_matched, effect: Effect::Keep, values: None });
        }
        if only_inserts {
            target.attributes.iter_mut().for_each(|attribute| attribute.column = attribute.column.fresh());
        }
        let absent = target.attributes.iter().filter(|_| only_inserts).map(|attribute| Named {
            column: attribute.column.clone(),
            expr: Expr::null(attribute.column.ty.clone()),
        });
        Ok((first_rule(joined.extend(absent.collect()), &target, row_id, &rules), Some(on.text)))
    }

    /// Binds a condition on the rows of `scope`. In a join's, so many of its columns are the left side's.
    fn row_condition(
        &mut self,
        condition: &tree::Expr,
        scope: &Scope,
        left_width: Option<usize>,
    ) -> Result<Term> {
        let condition = self.on_row(condition, scope, left_width)?;
        match condition.ty() {
            Type::Boolean => Ok(condition),
            Type::Void => Ok(condition.with_expr(Expr::null(Type::Boolean))),
            other => {
                let message = format!("the condition `{}` is {other}, not a boolean", condition.text);
                Err(condition.error(Class::DATATYPE_MISMATCH, message).with_subclass("FILTER_NOT_BOOLEAN"))
            }
        }
    }

    fn on_row(&mut self, expr: &tree::Expr, scope: &Scope, left_width: Option<usize>) -> Result<Term> {
        let mut rows = Relation { plan: Plan::one_row(), scope: scope.clone() };
        let clause = if left_width.is_some() { Clause::On } else { Clause::Where };
        let (term, _) = self.over(&mut rows, clause, |binder| {
            binder.block().left_width = left_width;
            binder.expr(expr)
        })?;
        if !rows.plan.columns().is_empty() {
            return Err(Error::unsupported("asking for a row's file in this statement").with_span(term.span));
        }
        Ok(term)
    }
}

fn code(effect: Effect) -> Expr {
    number(effect as usize)
}

fn number(value: usize) -> Expr {
    Expr::literal(Value::Integer(value as i64), Type::Int)
}

/// Applies to each of `rows` the first of `rules` whose condition it meets, and drops those that meet none.
fn first_rule(rows: Plan, target: &Scanned, row_id: Expr, rules: &[BoundRule]) -> Query {
    let conditions = rules.iter().enumerate().map(|(index, rule)| (rule.condition.clone(), number(index)));
    let chosen = Named::new("rule", Expr::case(conditions.collect(), Expr::null(Type::Int)));
    let index = chosen.column.expr();
    let rows = rows.extend(vec![chosen]).filter(vec![index.clone().test_null().negate()]);

    let by_rule = |ty: Type, result: &dyn Fn(&BoundRule) -> Option<Expr>| {
        let is_chosen = |rule: usize| index.clone().compare(Comparison::Eq, number(rule));
        let branches =
            rules.iter().enumerate().filter_map(|(rule, bound)| Some((is_chosen(rule), result(bound)?)));
        let branches: Vec<_> = branches.collect();
        if branches.is_empty() { Expr::null(ty) } else { Expr::case(branches, Expr::null(ty)) }
    };
    let effect = by_rule(Type::Int, &|rule| Some(code(rule.effect)));
    let value =
        |(column, old): (usize, Expr)| by_rule(old.ty, &|rule| Some(rule.values.as_ref()?[column].clone()));
    outcome(rows, target, row_id, effect, target.old_values().enumerate().map(value).collect())
}

fn outcome(rows: Plan, target: &Scanned, row_id: Expr, effect: Expr, values: Vec<Expr>) -> Query {
    let names = || target.target.columns.iter().map(|column| column.name.as_str());
    let mut outputs = vec![Named::new("row_id", row_id), Named::new("effect", effect)];
    outputs.extend(names().zip(values).map(|(name, value)| Named::new(name, value)));
    if target.target.needs_old_values {
        outputs.extend(names().zip(target.old_values()).map(|(name, value)| Named::new(name, value)));
    }
    projected(rows, outputs)
}
