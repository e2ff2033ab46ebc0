//! Filters, sorts and repartitions, which reach the columns that a projection beneath them left out.
//!
//! `df.select("a").filter(df.b > 0)` carries `b` through the projection, and hides it again afterwards.

use crate::bind::Binder;
use crate::bind::block::Clause;
use crate::bind::expr::mismatch;
use crate::bind::relation::Relation;
use crate::bind::scope::{Attribute, Scope};
use crate::bind::select::Aggregates;
use crate::context::deep;
use crate::error::{Class, Error, Result};
use crate::hash::HashSet;
use crate::logical::{Column, ColumnId, Named, Partitioning, Plan};
use crate::name::Name;
use crate::tree::{
    self, Expr, ExprKind, FrameExpr, Order, PlanId, RelationKind, RepartitionBy, Select, Step,
};
use crate::types::Type;

impl Binder<'_> {
    /// `rows` are those of `input`, whose frames start at `first_frame` among the binder's.
    pub(super) fn reaching_step(
        &mut self,
        input: &tree::Relation,
        mut rows: Relation,
        first_frame: usize,
        step: &Step,
    ) -> Result<Relation> {
        if expressions(step).into_iter().all(|expr| self.is_in_scope(expr, &rows.scope)) {
            return self.arranged(rows, step);
        }
        if let Some(rows) = self.within_aggregation(input, step, first_frame)? {
            return Ok(rows);
        }
        let scope = rows.scope.clone();
        self.widen(&mut rows, first_frame);
        Ok(Relation { plan: self.arranged(rows, step)?.plan, scope })
    }

    fn arranged(&mut self, mut rows: Relation, step: &Step) -> Result<Relation> {
        let Step::Repartition { by, count } = step else {
            return self.select(rows, &clauses(step), Aggregates::Allowed);
        };
        let count = *count;
        let (partitioning, _) = self.over(&mut rows, Clause::Constant, |binder| match by {
            RepartitionBy::Hash(keys) if keys.is_empty() => Ok(Partitioning::RoundRobin { count }),
            RepartitionBy::Hash(keys) => {
                let keys = binder.list(keys)?.into_iter().map(|key| key.expr).collect();
                Ok(Partitioning::Hash { keys, count })
            }
            RepartitionBy::Range(keys) => {
                let keys = keys.iter().map(|key| binder.expr(&key.expr)?.into_sort_key(key.direction));
                Ok(Partitioning::Range { keys: keys.collect::<Result<_>>()?, count })
            }
            RepartitionBy::Id(key) => {
                let key = binder.expr(key)?;
                if *key.ty() != Type::Int {
                    let message = format!("a partition's id is an int, not {}", key.ty());
                    return Err(mismatch("UNEXPECTED_INPUT_TYPE", message, key.span));
                }
                Ok(Partitioning::ById { key: key.expr, count })
            }
            RepartitionBy::Coalescing => {
                count.map(|count| Partitioning::Coalesce { count }).ok_or_else(|| {
                    Error::new(Class::INVALID_PARAMETER_VALUE, "`coalesce` needs a number of partitions")
                })
            }
        })?;
        Ok(Relation { plan: Plan::Repartition { input: Box::new(rows.plan), partitioning }, ..rows })
    }

    /// Whether `scope` has every column that `expr` names.
    fn is_in_scope(&self, expr: &Expr, scope: &Scope) -> bool {
        match expr.kind() {
            ExprKind::Frame(FrameExpr::Column { frame, name }) if self.has_frame(*frame) => {
                !self.candidates(*frame, name, scope).is_ok_and(|found| found.is_empty())
            }
            ExprKind::Column(name) | ExprKind::Frame(FrameExpr::Column { name, .. }) => {
                !matches!(scope.resolve(name), Ok(None))
            }
            _ => deep(|| expr.children().into_iter().all(|child| self.is_in_scope(child, scope))),
        }
    }

    /// Right after an aggregation, a step may use more aggregates, as HAVING and ORDER BY may.
    fn within_aggregation(
        &mut self,
        mut input: &tree::Relation,
        step: &Step,
        first_frame: usize,
    ) -> Result<Option<Relation>> {
        while let RelationKind::Frame { input: inner, .. } = input.kind() {
            input = inner;
        }
        let RelationKind::Step { input, step: below } = input.kind() else { return Ok(None) };
        let (Step::Aggregate(aggregation), Step::Filter(_) | Step::Sort { .. }) = (&**below, step) else {
            return Ok(None);
        };
        self.frames.truncate(first_frame);
        let rows = self.relation(input)?;
        let Select { filter, order, .. } = clauses(step);
        self.aggregation(rows, aggregation, Select { having: filter, order, ..Select::default() }).map(Some)
    }

    /// Carries the columns of `base` through `left`, computes `right` from them, and carries those of `left` on.
    pub(super) fn zip(
        &mut self,
        mut left: Relation,
        base: PlanId,
        right: &tree::Relation,
    ) -> Result<Relation> {
        let frame = self.frames.iter().rfind(|frame| frame.id == base);
        let scope = frame.ok_or_else(|| Error::internal("a zip without its base"))?.scope.clone();
        carry_all(&mut left.plan);
        self.zip_base = Some((base, Relation { plan: left.plan, scope: scope.clone() }));
        let mut right = self.relation(right)?;
        carry_all(&mut right.plan);
        let mut multiplies_rows = false;
        right.plan.visit(&mut |node| {
            multiplies_rows |= matches!(node, Plan::Generate { input, .. } if scope.visible().all(|found| input.columns().contains(&found.column)));
        });
        let present = right.plan.column_set();
        let scope: Scope = left.scope.visible().chain(right.scope.visible()).cloned().collect();
        if multiplies_rows || scope.visible().any(|attribute| !present.contains(&attribute.column)) {
            return Err(Error::new(
                Class::ZIP_PLANS_NOT_MERGEABLE,
                "`zip` needs a row of each frame for each of their source",
            ));
        }
        Ok(Relation { plan: right.plan, scope })
    }

    /// Adds to `rows` the columns of earlier frames that can be carried up. The latest of each name is visible.
    fn widen(&self, rows: &mut Relation, first_frame: usize) {
        let carried = carry_all(&mut rows.plan);
        let mut present: HashSet<ColumnId> =
            rows.scope.attributes().iter().map(|found| found.column.id).collect();
        let name = |attribute: &Attribute| Name::from(attribute.column.name.clone());
        let mut names: HashSet<Name> = rows.scope.visible().map(name).collect();
        for frame in self.frames[first_frame..].iter().rev() {
            let is_new =
                |found: &&Attribute| carried.contains(&found.column.id) && present.insert(found.column.id);
            let added: Vec<_> = frame.scope.attributes().iter().filter(is_new).collect();
            for &attribute in &added {
                let is_hidden = attribute.is_hidden || names.contains(&name(attribute));
                rows.scope.push(Attribute { is_hidden, ..attribute.clone() });
            }
            names.extend(added.into_iter().map(name));
        }
    }
}

fn expressions(step: &Step) -> Vec<&Expr> {
    match step {
        Step::Filter(condition) => vec![condition],
        Step::Sort { keys, .. } | Step::Repartition { by: RepartitionBy::Range(keys), .. } => {
            keys.iter().map(|key| &key.expr).collect()
        }
        Step::Repartition { by: RepartitionBy::Hash(keys), .. } => keys.iter().collect(),
        Step::Repartition { by: RepartitionBy::Id(key), .. } => vec![key],
        _ => Vec::new(),
    }
}

/// A filter or a sort as a query block.
fn clauses(step: &Step) -> Select {
    let order = match step {
        Step::Filter(condition) => return Select { filter: Some(condition.clone()), ..Select::default() },
        Step::Sort { keys, is_global: true } => Order::Total(keys.clone()),
        Step::Sort { keys, is_global: false } => {
            Order::Partitioned { distribute_by: Vec::new(), sort_by: keys.clone() }
        }
        _ => Order::Any,
    };
    Select { order, ..Select::default() }
}

/// Makes the projections at the top of `plan` keep all their input's columns, and returns what it then has.
/// The optimizer drops those that go unused.
fn carry_all(plan: &mut Plan) -> HashSet<ColumnId> {
    fn carry(plan: &mut Plan) {
        match plan {
            Plan::Project { input, outputs } => {
                deep(|| carry(input));
                let kept: HashSet<ColumnId> = outputs.iter().map(|output| output.column.id).collect();
                let lost: Vec<Column> = input.columns();
                outputs.extend(lost.iter().filter(|column| !kept.contains(&column.id)).map(Named::keep));
            }
            Plan::Filter { input, .. }
            | Plan::Window { input, .. }
            | Plan::Generate { input, .. }
            | Plan::Sort { input, .. }
            | Plan::Limit { input, .. }
            | Plan::Repartition { input, .. }
            | Plan::Hint { input, .. } => deep(|| carry(input)),
            _ => {}
        }
    }
    carry(plan);
    plan.columns().iter().map(|column| column.id).collect()
}
