//! The as-of join: for each left row, the right row whose key is nearest to its own.
//!
//! It is a join of all the pairs that may match, of which a window keeps the nearest for each left row.

use super::{Translator, plan_id};
use crate::error::{Class, Error, Result};
use crate::protocol::{self as proto, required};
use crate::tree::*;
use crate::vector::order::{Comparison, Direction};

/// The columns that the left side gains for the join's sake start so.
const PREFIX: &str = "__as_of_";

#[derive(Clone, Copy)]
enum Search {
    Backward,
    Forward,
    Nearest,
}

fn minus(left: Expr, right: Expr) -> Expr {
    left.binary(BinaryOperator::Arithmetic(Arithmetic::Subtract), right)
}

fn invalid(subclass: &'static str, message: String) -> Error {
    Error::new(Class::AS_OF_JOIN, message).with_subclass(subclass)
}

/// The left side's part in the join. It is computed beforehand, since both sides may come from one frame.
#[derive(Default)]
struct LeftColumns(Vec<Assignment>);

impl LeftColumns {
    fn add(&mut self, value: Expr) -> Expr {
        let column = Identifier::new(format!("{PREFIX}{}", self.0.len()));
        self.0.push(Assignment { column: column.clone(), value });
        ExprKind::Column(vec![column]).into()
    }
}

impl<'a> Translator<'a> {
    pub(super) fn as_of_join(&mut self, join: &'a proto::AsOfJoin) -> Result<Relation> {
        let kind = match join.join_type.to_ascii_lowercase().replace('_', "").as_str() {
            "inner" => JoinKind::Inner,
            "left" | "leftouter" => JoinKind::Left,
            _ => {
                return Err(Error::new(
                    Class::INVALID_PARAMETER_VALUE,
                    "an as-of join is an inner or a left join",
                ));
            }
        };
        let search = match join.direction.to_ascii_lowercase().as_str() {
            "backward" => Search::Backward,
            "forward" => Search::Forward,
            "nearest" => Search::Nearest,
            other => {
                let message =
                    format!("an as-of join looks `backward`, `forward` or for the `nearest`, not `{other}`");
                return Err(invalid("UNSUPPORTED_DIRECTION", message));
            }
        };
        let (left, right) = (self.input(&join.left)?, self.input(&join.right)?);
        let mut added = LeftColumns::default();
        let row = added.add(Expr::call("monotonically_increasing_id", []));
        let own = added.add(self.expr(required(join.left_as_of.as_ref(), "a key")?)?);
        let other = self.expr(required(join.right_as_of.as_ref(), "a key")?)?;

        let is_exact = join.allow_exact_matches;
        let at_most = if is_exact { Comparison::LtEq } else { Comparison::Lt };
        let [greater, lesser] =
            ["greatest", "least"].map(|pick| Expr::call(pick, [own.clone(), other.clone()]));
        let distance = minus(greater, lesser);
        let mut conditions = vec![match search {
            Search::Backward => other.clone().compare(at_most, own.clone()),
            Search::Forward => own.clone().compare(at_most, other.clone()),
            Search::Nearest => other
                .clone()
                .compare(at_most, own.clone())
                .binary(BinaryOperator::Or, own.compare(at_most, other.clone())),
        }];
        if let Some(tolerance) = &join.tolerance {
            conditions.push(distance.clone().compare(at_most, self.tolerance(tolerance)?));
        }
        conditions.extend(join.join_expr.as_ref().map(|condition| self.expr(condition)).transpose()?);
        for name in &join.using_columns {
            let name = vec![Identifier::new(name.as_str())];
            let frame = required(join.right.as_deref().and_then(plan_id), "a frame's id")?;
            let on_right = ExprKind::Frame(FrameExpr::Column { frame, name: name.clone() });
            conditions
                .push(added.add(ExprKind::Column(name).into()).compare(Comparison::Eq, on_right.into()));
        }

        let condition = conditions.into_iter().reduce(|all, next| all.binary(BinaryOperator::And, next));
        let constraint = condition.map_or(JoinConstraint::None, JoinConstraint::On);
        let names = added.0.iter().map(|added| added.column.clone()).collect();
        let left = left.reshape(Reshape::WithColumns(added.0));
        let pairs: Relation =
            RelationKind::Join(Join { left, right, kind, constraint, is_lateral: false }).into();
        let key =
            |expr, descending| SortKey { expr, direction: Direction { descending, nulls_first: false } };
        let order = match search {
            Search::Backward => vec![key(other, true)],
            Search::Forward => vec![key(other, false)],
            Search::Nearest => vec![key(distance, false), key(other, true)],
        };
        Ok(first_of_each(pairs, row, order).reshape(Reshape::Drop(names)))
    }

    fn tolerance(&mut self, tolerance: &'a proto::Expression) -> Result<Expr> {
        let tolerance = self.expr(tolerance)?;
        match tolerance.kind() {
            ExprKind::Literal { value, .. }
                if value.as_i64().is_some_and(i64::is_negative)
                    || value.as_f64().is_some_and(|number| number < 0.0) =>
            {
                Err(invalid(
                    "TOLERANCE_IS_NON_NEGATIVE",
                    "an as-of join's tolerance cannot be negative".to_owned(),
                ))
            }
            _ => Ok(tolerance),
        }
    }
}

fn first_of_each(rows: Relation, key: Expr, order: Vec<SortKey>) -> Relation {
    let window = WindowSpec { partition_by: vec![key], order_by: order, frame: None };
    let number =
        Call { over: Some(Window::Spec(window)), ..Call::new(ObjectName::bare("row_number"), Vec::new()) };
    let is_first = Expr::from(ExprKind::Call(Box::new(number))).compare(Comparison::Eq, Expr::int(1));
    rows.select(Select { qualify: Some(is_first), ..Select::default() })
}
