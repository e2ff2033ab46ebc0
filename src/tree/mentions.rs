//! Finds the tables that a query names, without binding it.

use std::collections::BTreeSet;

use super::delta::{Action, Change, ChangeKind, Rule, Values};
use super::*;
use crate::context::deep;

/// A name that is spelt out. One that `IDENTIFIER(…)` computes is not known yet.
pub enum Mention<'a> {
    /// A table, a view or ``format.`path` ``, but not a CTE.
    Table(&'a [Identifier]),
    /// A column or a star with two or more qualifiers, which may be a database and a table.
    Qualified(&'a [Identifier]),
}

#[derive(Default)]
struct Walk<'a> {
    found: Vec<Mention<'a>>,
    /// Those in scope.
    ctes: Vec<&'a Identifier>,
    /// A frame may be the input of many others.
    frames: BTreeSet<PlanId>,
}

impl Relation {
    pub fn mentions(&self) -> Vec<Mention<'_>> {
        let mut walk = Walk::default();
        walk.relation(self);
        walk.found
    }
}

impl Expr {
    pub fn mentions(&self) -> Vec<Mention<'_>> {
        let mut walk = Walk::default();
        walk.exprs([self]);
        walk.found
    }
}

impl Change {
    /// All but the table that is changed.
    pub fn mentions(&self) -> Vec<Mention<'_>> {
        let mut walk = Walk::default();
        walk.define(&self.ctes, self.is_recursive);
        match &self.kind {
            ChangeKind::Filtered(rule) => walk.rule(rule),
            ChangeKind::Merge(merge) => {
                walk.relation(&merge.source);
                walk.exprs([&merge.condition]);
                merge.rules().for_each(|rule| walk.rule(rule));
            }
        }
        walk.found
    }
}

impl<'a> Walk<'a> {
    fn relation(&mut self, relation: &'a Relation) {
        use RelationKind as Kind;
        deep(|| match relation.kind() {
            Kind::OneRow | Kind::Files(_) | Kind::Foreign(_) | Kind::Source(_) => {}
            Kind::Table(name) | Kind::PastTable { name, .. } => self.table(name),
            Kind::Values(rows) => self.exprs(rows.iter().flatten()),
            Kind::Function { args, .. } | Kind::Python(PythonRelation::Table { args, .. }) => {
                self.exprs(args.iter().map(|argument| &argument.value));
            }
            Kind::Python(PythonRelation::Map { inputs, .. }) => {
                inputs.iter().for_each(|input| self.relation(&input.rows))
            }
            Kind::Join(join) => {
                self.relation(&join.left);
                self.relation(&join.right);
                if let JoinConstraint::On(condition) = &join.constraint {
                    self.exprs([condition]);
                }
            }
            Kind::SetOperation(SetOperation { left, right, .. })
            | Kind::Reshape { input: left, step: Reshape::UnionByName { other: right, .. } } => {
                self.relation(left);
                self.relation(right);
            }
            Kind::Select { from, select } => self.step(from, select_exprs(select)),
            Kind::LateralView { input, view } => {
                self.step(input, view.generator.args.iter().map(|argument| &argument.value))
            }
            Kind::Pivot { input, pivot } => self.step(input, &pivot.aggregates),
            Kind::Extend { input, items } => self.step(input, items),
            Kind::Set { input, assignment } => self.step(input, [&assignment.value]),
            Kind::Aggregate { input, keys, aggregates } => self.step(input, keys.iter().chain(aggregates)),
            Kind::With { is_recursive, ctes, body } => {
                let outer = self.ctes.len();
                self.define(ctes, *is_recursive);
                self.relation(body);
                self.ctes.truncate(outer);
            }
            Kind::WithViews { views, query } => {
                views.iter().for_each(|(_, frame)| self.relation(frame));
                self.relation(query);
            }
            Kind::Frame { id, .. } if !self.frames.insert(*id) => {}
            Kind::Subquery(input)
            | Kind::Alias { input, .. }
            | Kind::Sample { input, .. }
            | Kind::Unpivot { input, .. }
            | Kind::Reshape { input, .. }
            | Kind::Frame { input, .. }
            | Kind::Step { input, .. }
            | Kind::Parameterized { query: input, .. } => self.relation(input),
        });
    }

    fn table(&mut self, name: &'a ObjectName) {
        match name {
            ObjectName::Written(parts) if !matches!(&parts[..], [bare] if self.ctes.contains(&bare)) => {
                self.found.push(Mention::Table(parts));
            }
            _ => {}
        }
    }

    fn step(&mut self, input: &'a Relation, exprs: impl IntoIterator<Item = &'a Expr>) {
        self.relation(input);
        self.exprs(exprs);
    }

    /// Brings `ctes` into scope, each after its own query unless they are recursive.
    fn define(&mut self, ctes: &'a [Cte], is_recursive: bool) {
        for cte in ctes {
            self.ctes.extend(is_recursive.then_some(&cte.alias.name));
            self.relation(&cte.query);
            self.ctes.push(&cte.alias.name);
        }
    }

    fn rule(&mut self, rule: &'a Rule) {
        self.exprs(&rule.condition);
        if let Action::Update(Values::Listed(values)) | Action::Insert(Values::Listed(values)) = &rule.action
        {
            self.exprs(values.iter().map(|assigned| &assigned.value));
        }
    }

    fn exprs(&mut self, exprs: impl IntoIterator<Item = &'a Expr>) {
        let mut pending: Vec<_> = exprs.into_iter().collect();
        while let Some(expr) = pending.pop() {
            match expr.kind() {
                ExprKind::Subquery(query)
                | ExprKind::Exists(query)
                | ExprKind::Predicate { test: Test::InSubquery(query), .. } => self.relation(query),
                ExprKind::Frame(FrameExpr::Table(argument)) => self.relation(&argument.rows),
                ExprKind::Column(parts) if parts.len() > 2 => self.found.push(Mention::Qualified(parts)),
                ExprKind::Star(star) if star.qualifier.len() > 1 => {
                    self.found.push(Mention::Qualified(&star.qualifier))
                }
                _ => {}
            }
            pending.extend(expr.children());
        }
    }
}

fn select_exprs(select: &Select) -> Vec<&Expr> {
    let mut exprs: Vec<_> = select.items.iter().flatten().collect();
    exprs.extend([&select.filter, &select.having, &select.qualify].into_iter().flatten());
    exprs.extend(select.group_by.all_keys());
    match &select.order {
        Order::Any => {}
        Order::Total(keys) => exprs.extend(keys.iter().map(|key| &key.expr)),
        Order::Partitioned { distribute_by, sort_by } => {
            exprs.extend(distribute_by.iter().chain(sort_by.iter().map(|key| &key.expr)))
        }
        Order::Clustered(keys) => exprs.extend(keys),
    }
    exprs
}
