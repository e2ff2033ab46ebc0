//! Joins of every kind: on a condition, USING, NATURAL and LATERAL.

use super::Relation;
use crate::bind::block::Clause;
use crate::bind::expr::Term;
use crate::bind::scope::{Attribute, Scope, listed};
use crate::bind::{Binder, limits};
use crate::error::{Class, Error, Result};
use crate::hash::HashSet;
use crate::logical::{Expr, Join, JoinKind, Named, Plan};
use crate::name::Name;
use crate::tree::{self, Identifier, JoinConstraint, RelationKind};
use crate::types::Type;
use crate::vector::order::Comparison;

/// A column that both sides of a join have.
struct SharedKey {
    left: Attribute,
    right: Attribute,
}

impl Binder<'_> {
    /// Binds a chain of joins from left to right, without recursing along it.
    pub(super) fn joins(&mut self, last: &tree::Join) -> Result<Relation> {
        let mut chain = vec![last];
        let mut first = &last.left;
        while let RelationKind::Join(join) = first.kind() {
            chain.push(join);
            first = &join.left;
        }
        limits::JOINS.check(chain.len())?;
        let first = self.join_side(first)?;
        chain.into_iter().rev().try_fold(first, |left, join| self.join(left, join))
    }

    fn join(&mut self, mut left: Relation, join: &tree::Join) -> Result<Relation> {
        let &tree::Join { ref constraint, is_lateral, .. } = join;
        let kind = match join.kind {
            tree::JoinKind::Inner | tree::JoinKind::Cross => JoinKind::Inner,
            tree::JoinKind::Left => JoinKind::Left,
            tree::JoinKind::Right => JoinKind::Right,
            tree::JoinKind::Full => JoinKind::Full,
            tree::JoinKind::Semi => JoinKind::Semi,
            tree::JoinKind::Anti => JoinKind::Anti,
        };
        let mut right = match is_lateral {
            true if *constraint == JoinConstraint::Natural => {
                return Err(Error::new(
                    Class::INCOMPATIBLE_JOIN_TYPES,
                    "a join cannot be NATURAL and LATERAL",
                ));
            }
            true if matches!(constraint, JoinConstraint::Using(_)) => {
                return Err(Error::unsupported("USING in a LATERAL join").with_subclass("LATERAL_JOIN_USING"));
            }
            true if !matches!(kind, JoinKind::Inner | JoinKind::Left) => {
                return Err(Error::new(
                    Class::INVALID_LATERAL_JOIN_TYPE,
                    "a LATERAL join is an inner, a cross or a left join",
                ));
            }
            true => self.over(&mut left, Clause::Lateral, |binder| binder.join_side(&join.right))?.0,
            false => self.join_side(&join.right)?,
        };
        let is_correlated =
            is_lateral && right.plan.outer_columns().iter().any(|column| left.scope.contains(column));
        if matches!(kind, JoinKind::Right | JoinKind::Full) {
            self.refuse_recursion(&left.plan, "on the left of a right or full join")?;
            left.scope.allow_nulls();
        }
        if !matches!(kind, JoinKind::Inner | JoinKind::Right) {
            self.refuse_recursion(&right.plan, "on the right of a left, full, semi or anti join")?;
            right.scope.allow_nulls();
        }
        let keys = self.shared_keys(constraint, &left.scope, &right.scope)?;
        let left_width = left.scope.attributes().len();
        let mut both: Scope =
            left.scope.attributes().iter().chain(right.scope.attributes()).cloned().collect();
        let conditions = match constraint {
            JoinConstraint::On(condition) => self.join_condition(condition, &mut both, left_width)?,
            _ => keys
                .iter()
                .map(|key| Ok(self.compare(Comparison::Eq, term(&key.left), term(&key.right))?.expr))
                .collect::<Result<_>>()?,
        };
        let scope = if matches!(kind, JoinKind::Semi | JoinKind::Anti) { left.scope } else { both };
        let join =
            Join { kind: kind.clone(), left: Box::new(left.plan), right: Box::new(right.plan), conditions };
        self.merge_keys(
            Relation { plan: if is_correlated { lateral(join) } else { Plan::Join(join) }, scope },
            &kind,
            keys,
        )
    }

    fn join_condition(
        &mut self,
        condition: &tree::Expr,
        scope: &mut Scope,
        left_width: usize,
    ) -> Result<Vec<Expr>> {
        let mut both = Relation { plan: Plan::one_row(), scope: std::mem::take(scope) };
        let (condition, _) = self.over(&mut both, Clause::On, |binder| {
            binder.block().left_width = Some(left_width);
            binder.expr(condition)
        })?;
        if !both.plan.columns().is_empty() {
            return Err(
                Error::unsupported("`input_file_name()` in a join's condition").with_span(condition.span)
            );
        }
        *scope = both.scope;
        if *condition.ty() != Type::Boolean {
            let message = format!("the condition `{}` is {}, not a boolean", condition.text, condition.ty());
            return Err(condition.error(Class::JOIN_CONDITION_IS_NOT_BOOLEAN_TYPE, message));
        }
        Ok(condition.expr.into_conjuncts())
    }

    fn shared_keys(
        &self,
        constraint: &JoinConstraint,
        left: &Scope,
        right: &Scope,
    ) -> Result<Vec<SharedKey>> {
        let names: Vec<Identifier> = match constraint {
            JoinConstraint::Using(names) => names.clone(),
            JoinConstraint::Natural => {
                let mut seen = HashSet::default();
                let names = left.visible().map(|attribute| Name::from(attribute.column.name.clone()));
                let is_shared = |name: &Name| right.named(name).any(|found| !found.is_hidden);
                names
                    .filter(|name| seen.insert(name.clone()) && is_shared(name))
                    .map(Identifier::new)
                    .collect()
            }
            JoinConstraint::None | JoinConstraint::On(_) => Vec::new(),
        };
        let find = |name: &Identifier, scope: &Scope, side: &str| {
            let found = scope.named(&name.name).find(|found| !found.is_hidden).cloned();
            found.ok_or_else(|| {
                let columns =
                    listed(scope.visible().map(|attribute| attribute.column.name.to_string()), "and");
                let message =
                    format!("the {side} side of the join has no column `{}`; it has {columns}", name.name);
                Error::new(Class::UNRESOLVED_USING_COLUMN_FOR_JOIN, message)
                    .with_name("colName", [&name.name])
                    .with_parameter("side", side.to_string())
                    .with_span(self.span(name.place))
            })
        };
        names
            .iter()
            .map(|name| Ok(SharedKey { left: find(name, left, "left")?, right: find(name, right, "right")? }))
            .collect()
    }

    /// Puts one column for each shared key first. Those of the two sides stay in reach by their table's name.
    fn merge_keys(&self, joined: Relation, kind: &JoinKind, keys: Vec<SharedKey>) -> Result<Relation> {
        if keys.is_empty() {
            return Ok(joined);
        }
        let (mut scope, mut merged) = (Scope::default(), Vec::new());
        for SharedKey { left, right } in &keys {
            scope.push(match kind {
                JoinKind::Right => right.clone(),
                JoinKind::Full => {
                    merged.push(Named::new(
                        left.column.name.clone(),
                        self.coalesce("USING", vec![term(left), term(right)])?,
                    ));
                    merged[merged.len() - 1].column.clone().into()
                }
                _ => left.clone(),
            });
        }
        for attribute in joined.scope.attributes() {
            if !keys
                .iter()
                .any(|key| key.left.column == attribute.column || key.right.column == attribute.column)
            {
                scope.push(attribute.clone());
            } else if !scope.contains(&attribute.column) {
                scope.push(attribute.clone().hidden());
            }
        }
        Ok(Relation { plan: joined.plan.extend(merged), scope })
    }
}

fn term(attribute: &Attribute) -> Term {
    Term::new(attribute.column.expr(), attribute.column.name.to_string(), None)
}

/// A generator needs no join: it can run on the left side's rows directly.
fn lateral(join: Join) -> Plan {
    match *join.right {
        Plan::Generate { input, mut call }
            if matches!(&*input, Plan::Values { columns, rows } if columns.is_empty() && rows.len() == 1)
                && (join.kind == JoinKind::Inner || join.conditions.is_empty()) =>
        {
            call.outer |= join.kind == JoinKind::Left;
            Plan::Generate { input: join.left, call }.filter(join.conditions)
        }
        right => Plan::Lateral(Join { right: Box::new(right), ..join }),
    }
}
