//! The steps of a frame whose meaning depends on the columns that their input has.

use super::Relation;
use crate::bind::Binder;
use crate::bind::expr::Term;
use crate::bind::frame::{has_all_members, merged_shape};
use crate::bind::scope::{Attribute, Scope, listed, repeated};
use crate::bind::select::{Aggregates, check_comparable};
use crate::error::{Class, Error, Result};
use crate::evaluate::{self, Callee};
use crate::functions::builtin;
use crate::hash::HashSet;
use crate::logical::{AggregateCall, Column, Expr, Named, Plan, Query};
use crate::name::Name;
use crate::tree::{self, Assignment, Identifier, Reshape, unmatched_column};
use crate::types::Type;

fn is_among(scope: &Scope, names: &[Identifier], attribute: &Attribute) -> bool {
    names.iter().any(|listed| scope.is_named(attribute, &listed.name))
}

impl Binder<'_> {
    pub(super) fn reshape(&mut self, input: &tree::Relation, step: &Reshape) -> Result<Relation> {
        let input = self.relation(input)?;
        match step {
            Reshape::WithColumns(assignments) => self.with_columns(input, assignments),
            Reshape::Drop(names) => {
                let kept =
                    input.scope.visible().filter(|attribute| !is_among(&input.scope, names, attribute));
                Ok(Relation { scope: kept.cloned().collect(), plan: input.plan })
            }
            Reshape::Rename { from, to } => Ok(renamed(input, &from.name, &to.name)),
            Reshape::UnionByName { other, allows_missing } => {
                let other = self.relation(other)?;
                self.union_by_name(input, other, *allows_missing)
            }
            Reshape::Deduplicate(keys) => self.deduplicate(input, keys),
        }
    }

    /// Adds the values as last columns, and then moves each to the places of those that it replaces.
    fn with_columns(&mut self, input: Relation, assignments: &[Assignment]) -> Result<Relation> {
        if let Some(column) = repeated(assignments.iter().map(|assignment| &assignment.column)) {
            return Err(already_exists(&column.name));
        }
        let width = input.scope.visible().count();
        let items =
            assignments.iter().map(|assignment| assignment.value.clone().alias(assignment.column.clone()));
        let Relation { plan, scope } = self.extended(input, items, Aggregates::Allowed)?;
        let mut attributes = scope.into_attributes();
        for new in attributes.split_off(width) {
            let name = Name::from(new.column.name.clone());
            let mut replaced = attributes[..width]
                .iter_mut()
                .filter(|old| name.matches(&old.column.name, self.semantics.is_case_sensitive))
                .peekable();
            if replaced.peek().is_some() {
                replaced.for_each(|old| *old = new.clone());
            } else {
                attributes.push(new);
            }
        }
        Ok(Relation { plan, scope: attributes.into_iter().collect() })
    }

    fn union_by_name(&self, left: Relation, right: Relation, allows_missing: bool) -> Result<Relation> {
        let mut names = distinct_names(&left.scope)?;
        let added = distinct_names(&right.scope)?.into_iter();
        names.extend(added.filter(|name| visible(&left.scope, name).is_none()));
        if !allows_missing {
            for name in &names {
                let is_on_left = visible(&left.scope, name).is_some();
                if !is_on_left || visible(&right.scope, name).is_none() {
                    return Err(unmatched_column(name, is_on_left));
                }
            }
        }
        let (mut left, mut right) = (in_order(left, &names), in_order(right, &names));
        let mut shapes = Vec::new();
        for (own, other) in left.columns.iter().zip(&right.columns) {
            let shape = merged_shape(&own.ty, &other.ty);
            let is_complete = has_all_members(&own.ty, &shape) && has_all_members(&other.ty, &shape);
            if !is_complete && !allows_missing {
                let message =
                    format!("`{}` is {} on one side, and {} on the other", own.name, own.ty, other.ty);
                return Err(Error::new(Class::INCOMPATIBLE_COLUMN_TYPE, message));
            }
            shapes.push(shape);
        }
        self.match_members(&mut left, &shapes)?;
        self.match_members(&mut right, &shapes)?;
        Ok(self.union_all(left, right)?.into())
    }

    /// Puts the members of each column's structs in the order of its shape.
    fn match_members(&self, query: &mut Query, shapes: &[Type]) -> Result<()> {
        let mut rebuilt = Vec::new();
        for (column, shape) in query.columns.iter_mut().zip(shapes) {
            let value =
                self.shaped_like(Term::new(column.expr(), column.name.to_string(), None), shape)?.expr;
            if value.as_column().is_none() {
                let output = Named::new(column.name.clone(), value);
                *column = output.column.clone();
                rebuilt.push(output);
            }
        }
        query.plan = query.plan.take().extend(rebuilt);
        Ok(())
    }

    /// Groups by the keys, and takes the first row of each group for the other columns.
    fn deduplicate(&self, input: Relation, keys: &[Identifier]) -> Result<Relation> {
        if let Some(key) = keys.iter().find(|key| visible(&input.scope, &key.name).is_none()) {
            let columns =
                listed(input.scope.visible().map(|attribute| attribute.column.name.to_string()), "and");
            let message = format!("there is no column `{}` among {columns}", key.name);
            return Err(Error::new(Class::UNRESOLVED_COLUMN_AMONG_FIELD_NAMES, message));
        }
        let mut seen = HashSet::default();
        let (mut grouped, mut aggregates, mut scope) = (Vec::new(), Vec::new(), Scope::default());
        for attribute in input.scope.visible() {
            let mut column = attribute.column.clone();
            if !is_among(&input.scope, keys, attribute) {
                let first = self.first_of(&column)?;
                column = first.column.clone();
                aggregates.push(first);
            } else if seen.insert(column.id) {
                grouped.push(column.clone());
            }
            scope.push(Attribute::new(column, attribute.qualifier.clone()));
        }
        check_comparable(&grouped)?;
        if grouped.is_empty() {
            let plan = Plan::Limit { input: Box::new(input.plan), offset: 0, count: Some(1) };
            return Ok(Relation { plan, ..input });
        }
        let keys = grouped.iter().map(Named::keep).collect();
        Ok(Relation { plan: Plan::Aggregate { input: Box::new(input.plan), keys, aggregates }, scope })
    }

    pub(in crate::bind) fn first_of(&self, column: &Column) -> Result<AggregateCall> {
        let call = evaluate::resolve_builtin(&builtin::FIRST, vec![column.expr()], &self.semantics)?;
        let Callee::Aggregate(function) = call.callee else {
            return Err(Error::internal("`first` is not an aggregate"));
        };
        Ok(AggregateCall { column: column.fresh(), function, args: call.args, filter: None })
    }
}

/// A renamed column is a new one, which no table's name qualifies.
fn renamed(input: Relation, from: &Name, to: &Name) -> Relation {
    let mut copies = Vec::new();
    let rename = |attribute: &Attribute| {
        if !input.scope.is_named(attribute, from) {
            return attribute.clone();
        }
        let copy = Named::new(to.clone(), attribute.column.expr());
        let renamed = copy.column.clone().into();
        copies.push(copy);
        renamed
    };
    Relation { scope: input.scope.visible().map(rename).collect(), plan: input.plan.extend(copies) }
}

fn visible<'s>(scope: &'s Scope, name: &Name) -> Option<&'s Attribute> {
    scope.named(name).find(|found| !found.is_hidden)
}

fn already_exists(name: &str) -> Error {
    Error::new(Class::COLUMN_ALREADY_EXISTS, format!("more than one column is named `{name}`"))
        .with_name("columnName", [name])
}

fn distinct_names(scope: &Scope) -> Result<Vec<Name>> {
    let mut seen = HashSet::default();
    let names = scope.visible().map(|attribute| Name::from(attribute.column.name.clone()));
    names.map(|name| if seen.insert(name.clone()) { Ok(name) } else { Err(already_exists(&name)) }).collect()
}

/// The columns of `rows` with these names, and NULL for each that it lacks.
fn in_order(rows: Relation, names: &[Name]) -> Query {
    let mut nulls = Vec::new();
    let column = |name: &Name| match visible(&rows.scope, name) {
        Some(found) => found.column.clone(),
        None => {
            let null = Named::new(name.clone(), Expr::null(Type::Void));
            let column = null.column.clone();
            nulls.push(null);
            column
        }
    };
    Query { columns: names.iter().map(column).collect(), plan: rows.plan.extend(nulls) }
}
