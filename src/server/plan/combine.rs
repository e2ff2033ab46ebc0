//! The relations that have two inputs.

use super::{Translator, names, plan_id};
use crate::error::{Class, Error, Result};
use crate::protocol::join::JoinType;
use crate::protocol::relation::RelType;
use crate::protocol::set_operation::SetOpType;
use crate::protocol::{self as proto, required};
use crate::tree::*;
use crate::vector::order::Direction;

fn join_kind(kind: JoinType) -> JoinKind {
    match kind {
        JoinType::Unspecified | JoinType::Inner => JoinKind::Inner,
        JoinType::Cross => JoinKind::Cross,
        JoinType::LeftOuter => JoinKind::Left,
        JoinType::RightOuter => JoinKind::Right,
        JoinType::FullOuter => JoinKind::Full,
        JoinType::LeftSemi => JoinKind::Semi,
        JoinType::LeftAnti => JoinKind::Anti,
    }
}

/// The frames that `frame` only projects, from itself down.
fn projected_frames(frame: &proto::Relation) -> impl Iterator<Item = PlanId> {
    fn below<'r>(frame: &&'r proto::Relation) -> Option<&'r proto::Relation> {
        match frame.rel_type.as_ref()? {
            RelType::Project(step) => step.input.as_deref(),
            RelType::WithColumns(step) => step.input.as_deref(),
            RelType::WithColumnsRenamed(step) => step.input.as_deref(),
            RelType::Drop(step) => step.input.as_deref(),
            RelType::ToDf(step) => step.input.as_deref(),
            _ => None,
        }
    }
    std::iter::successors(Some(frame), below).filter_map(plan_id)
}

impl<'a> Translator<'a> {
    pub(super) fn join(&mut self, join: &'a proto::Join) -> Result<Relation> {
        if join.join_data_type.is_some() {
            return Err(Error::unsupported("`joinWith`"));
        }
        let left = self.input(&join.left)?;
        let right = self.input(&join.right)?;
        let constraint = match &join.join_condition {
            Some(condition) => JoinConstraint::On(self.expr(condition)?),
            None if join.using_columns.is_empty() => JoinConstraint::None,
            None => JoinConstraint::Using(names::identifiers(&join.using_columns)),
        };
        let kind = join_kind(join.join_type());
        Ok(RelationKind::Join(Join { left, right, kind, constraint, is_lateral: false }).into())
    }

    pub(super) fn lateral_join(&mut self, join: &'a proto::LateralJoin) -> Result<Relation> {
        let left = self.input(&join.left)?;
        let right = self.input(&join.right)?;
        let condition = join.join_condition.as_ref().map(|condition| self.expr(condition)).transpose()?;
        let constraint = condition.map_or(JoinConstraint::None, JoinConstraint::On);
        let kind = join_kind(join.join_type());
        Ok(RelationKind::Join(Join { left, right, kind, constraint, is_lateral: true }).into())
    }

    /// For each left row, the best few on the right. The approximate mode is exact too.
    pub(super) fn nearest_by_join(&mut self, join: &'a proto::NearestByJoin) -> Result<Relation> {
        let invalid =
            |what| Error::new(Class::INVALID_PARAMETER_VALUE, format!("`nearestByJoin` has no such {what}"));
        let kind = match join.join_type.to_ascii_lowercase().replace('_', "").as_str() {
            "inner" => JoinKind::Inner,
            "left" | "leftouter" => JoinKind::Left,
            _ => return Err(invalid("type")),
        };
        let descending = match join.direction.to_ascii_lowercase().as_str() {
            "distance" => false,
            "similarity" => true,
            _ => return Err(invalid("direction")),
        };
        let left = self.input(&join.left)?;
        let candidates = self.input(&join.right)?;
        let rank = self.operand(&join.ranking_expression)?;
        let is_ranked = ExprKind::Predicate { value: rank.clone(), test: Test::Null, is_negated: true };
        let right = candidates.select(Select {
            filter: Some(is_ranked.into()),
            order: Order::Total(vec![SortKey {
                expr: rank,
                direction: Direction { descending, nulls_first: false },
            }]),
            limit: Some(Expr::int(join.num_results)),
            ..Select::default()
        });
        Ok(RelationKind::Join(Join { left, right, kind, constraint: JoinConstraint::None, is_lateral: true })
            .into())
    }

    pub(super) fn set_operation(&mut self, operation: &'a proto::SetOperation) -> Result<Relation> {
        let left = self.input(&operation.left_input)?;
        let right = self.input(&operation.right_input)?;
        let operator = match operation.set_op_type() {
            SetOpType::Union if operation.by_name() => {
                let allows_missing = operation.allow_missing_columns();
                return Ok(left.reshape(Reshape::UnionByName { other: right, allows_missing }));
            }
            SetOpType::Union => SetOperator::Union,
            SetOpType::Intersect if !operation.by_name() => SetOperator::Intersect,
            SetOpType::Except if !operation.by_name() => SetOperator::Except,
            _ => return Err(Error::unsupported("this set operation")),
        };
        Ok(RelationKind::SetOperation(SetOperation {
            left,
            operator,
            keeps_copies: operation.is_all(),
            right,
        })
        .into())
    }

    pub(super) fn zip(&mut self, zip: &'a proto::Zip) -> Result<Relation> {
        let left_frames: Vec<_> = projected_frames(required(zip.left.as_ref(), "an input")?).collect();
        let base = projected_frames(required(zip.right.as_ref(), "an input")?)
            .find(|frame| left_frames.contains(frame));
        let base = base.ok_or_else(|| {
            Error::new(
                Class::ZIP_PLANS_NOT_MERGEABLE,
                "`zip` needs two frames that only select from the same one",
            )
        })?;
        let left = self.input(&zip.left)?;
        Ok(left.step(Step::Zip { base, other: self.input(&zip.right)? }))
    }
}
