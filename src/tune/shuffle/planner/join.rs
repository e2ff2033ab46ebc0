//! The exchanges of a join: a broadcast of one side, or a shuffle of each side that is not yet in place.

use std::sync::Arc;

use super::Planner;
use super::rows::{Distributed, Repartitioned};
use crate::error::Result;
use crate::logical::*;
use crate::physical::{Side, as_key};
use crate::tune::shuffle::exchange::{Cause, Fate, JoinSide, Key, Routing};
use crate::tune::shuffle::layout::Layout;

const SIDES: [Side; 2] = [Side::Left, Side::Right];

/// The expressions that a join equates, for each side.
#[derive(Default)]
pub struct JoinKeys {
    pub sides: [Vec<Expr>; 2],
    /// What each is called.
    keys: [Vec<Key>; 2],
}

impl JoinKeys {
    pub fn of(join: &Join) -> Self {
        let mut keys = Self::default();
        join.conditions.iter().for_each(|condition| keys.add(condition, join));
        keys
    }

    fn add(&mut self, condition: &Expr, join: &Join) {
        let Some(key) = as_key(condition, &[join.left.column_set(), join.right.column_set()]) else { return };
        for (side, expr) in key.sides.into_iter().enumerate() {
            let mut key_of_side = Key::new(expr.clone());
            // For `<=>` Spark hashes an expression of the key, so no partitioning by the key itself will do.
            if key.null_matches {
                key_of_side.expr.kind = ExprKind::Coalesce(vec![expr]);
            }
            self.sides[side].push(key_of_side.expr.clone());
            self.keys[side].push(key_of_side);
        }
    }
}

enum Strategy {
    Broadcast(Side),
    Shuffle,
    /// Every partition of one side meets every partition of the other, with no exchange.
    Cartesian,
}

/// What Spark weighs to choose a join's strategy.
struct Choice {
    kind: JoinKind,
    hints: [Option<JoinStrategy>; 2],
    bytes: [f64; 2],
    is_small: [bool; 2],
}

impl Choice {
    /// A hash join cannot build on a side whose unmatched rows it must keep.
    fn can_build(&self, side: Side) -> bool {
        match side {
            Side::Left => matches!(self.kind, JoinKind::Inner | JoinKind::Right),
            Side::Right => !matches!(self.kind, JoinKind::Right | JoinKind::Full),
        }
    }

    fn has_hint(&self, side: Side, hint: JoinStrategy) -> bool {
        self.hints[side.index()] == Some(hint)
    }

    fn smaller(&self) -> Side {
        if self.bytes[1] <= self.bytes[0] { Side::Right } else { Side::Left }
    }

    /// The side that passes `test`, or the `preferred` one if both do.
    fn broadcast(preferred: Side, test: impl Fn(Side) -> bool) -> Option<Strategy> {
        [preferred, preferred.other()].into_iter().find(|&side| test(side)).map(Strategy::Broadcast)
    }

    fn hinted_cartesian(&self) -> Option<Strategy> {
        let is_hinted = self.hints.contains(&Some(JoinStrategy::NestedLoop));
        (is_hinted && self.kind == JoinKind::Inner).then_some(Strategy::Cartesian)
    }

    fn with_keys(&self) -> Strategy {
        let asks_for_shuffle = self.hints.contains(&Some(JoinStrategy::Merge))
            || self.hints.contains(&Some(JoinStrategy::ShuffleHash));
        Self::broadcast(self.smaller(), |side| {
            self.can_build(side) && self.has_hint(side, JoinStrategy::Broadcast)
        })
        .or(asks_for_shuffle.then_some(Strategy::Shuffle))
        .or(self.hinted_cartesian())
        .or(Self::broadcast(self.smaller(), |side| self.can_build(side) && self.is_small[side.index()]))
        .unwrap_or(Strategy::Shuffle)
    }

    fn without_keys(&self) -> Strategy {
        let preferred = match self.kind {
            JoinKind::Inner | JoinKind::Full => self.smaller(),
            JoinKind::Right => Side::Left,
            _ => Side::Right,
        };
        Self::broadcast(preferred, |side| self.has_hint(side, JoinStrategy::Broadcast))
            .or(self.hinted_cartesian())
            .or(Self::broadcast(preferred, |side| self.is_small[side.index()]))
            .unwrap_or(if self.kind == JoinKind::Inner {
                Strategy::Cartesian
            } else {
                Strategy::Broadcast(preferred)
            })
    }
}

impl Planner<'_> {
    pub(super) fn join(&mut self, join: Join, read: &ColumnSet) -> Result<Distributed> {
        if is_set_operation_with_copies(&join) {
            return self.count_copies(join, read);
        }
        let (mut keys, mut is_not_in) = (JoinKeys::of(&join), false);
        if let JoinKind::Mark { mark, test } = &join.kind {
            let tests = test.clone().into_conjuncts();
            // NOT IN also matches wherever a NULL is compared, which no shuffle by key can find.
            let minds_nulls = self.negated.contains(mark) && tests.iter().any(Expr::is_nullable);
            is_not_in = minds_nulls && keys.sides[0].is_empty();
            if !minds_nulls || is_not_in && tests.len() == 1 && join.conditions.is_empty() {
                tests.iter().for_each(|test| keys.add(test, &join));
            }
        }
        let Join { kind, left, right, conditions } = join;
        let bytes = [self.sizes.bytes(&left, read)?, self.sizes.bytes(&right, read)?];
        let hint = |side: &Plan| if let Plan::Hint { strategy, .. } = side { Some(*strategy) } else { None };
        let is_small = bytes.map(|bytes| self.cluster.may_broadcast(bytes));
        let choice = Choice { kind: kind.clone(), hints: [hint(&left), hint(&right)], bytes, is_small };
        let describe = |side: Side, plan: &Plan| JoinSide {
            name: hint_name(plan, &keys.sides[side.index()]),
            can_be_broadcast: choice.can_build(side),
            can_be_salted: choice.can_build(side.other()),
            partner: None,
            replaces_repartition: false,
        };
        let described = [describe(Side::Left, &left), describe(Side::Right, &right)];
        let mut sides = [self.input(*left, read)?, self.input(*right, read)?];

        let has_keys = !keys.sides[0].is_empty();
        let strategy = match (has_keys, is_not_in) {
            (true, true) => Strategy::Broadcast(Side::Right),
            (true, false) => choice.with_keys(),
            (false, _) => choice.without_keys(),
        };
        let (streamed, keeps_layout) = match strategy {
            Strategy::Broadcast(built) => {
                let cause = match (has_keys, is_not_in) {
                    (_, true) => Cause::NotIn,
                    (true, _) => Cause::Join(described[built.index()].clone()),
                    (false, _) => Cause::NestedLoop,
                };
                let (rows, keys) = (&sides[built.index()], keys.keys[built.index()].clone());
                self.send(rows, None, rows.payload(read), keys, Routing::Broadcast, cause);
                (built.other(), choice.can_build(built))
            }
            Strategy::Shuffle => {
                let is_single = |side: Side| {
                    sides[side.index()].layout == Layout::Single
                        && bytes[side.index()] <= self.cluster.max_single_partition_bytes
                };
                if !SIDES.into_iter().all(is_single) {
                    self.co_partition(&mut sides, &keys, described, read)?;
                }
                (if kind == JoinKind::Right { Side::Right } else { Side::Left }, kind != JoinKind::Full)
            }
            Strategy::Cartesian => (Side::Left, false),
        };

        let [mut left, mut right] = sides;
        let (plans, tables) =
            ([left.plan.take(), right.plan.take()], [left.tables.clone(), right.tables.clone()].concat());
        let mut rows = if streamed == Side::Left { left } else { right };
        if streamed == Side::Right
            && !matches!(kind, JoinKind::Inner | JoinKind::Left | JoinKind::Right | JoinKind::Full)
        {
            // Such a join emits no column of its right side.
            rows.task = None;
        }
        if !keeps_layout {
            (rows.layout, rows.source) = (Layout::Unknown, None);
        } else if kind == JoinKind::Inner {
            keys.sides[0]
                .iter()
                .zip(&keys.sides[1])
                .for_each(|(left, right)| rows.layout.equate(left, right));
        }
        rows.tables.clear();
        rows.add_tables(tables);
        let [left, right] = plans;
        Ok(rows.then(|_| left.join(kind, right, conditions)))
    }

    /// Has both sides hashed alike by all the keys. A side that is so already sets the number of partitions,
    /// unless it has just been repartitioned into fewer than a shuffle would make.
    fn co_partition(
        &mut self,
        sides: &mut [Distributed; 2],
        keys: &JoinKeys,
        described: [JoinSide; 2],
        read: &ColumnSet,
    ) -> Result<()> {
        let default = self.cluster.shuffle_partitions;
        let hashing = [0, 1]
            .map(|side| sides[side].layout.hashed_order(&keys.sides[side]).zip(sides[side].layout.count()));
        let repartitions =
            [0, 1].map(|side| sides[side].repartition.filter(|repartition| repartition.is_last_step));
        let widest = |are_repartitioned: bool, fewest: usize| {
            let candidates =
                [1, 0].into_iter().filter(|&side| repartitions[side].is_some() == are_repartitioned);
            candidates
                .filter_map(|side| hashing[side].clone())
                .filter(|(_, count)| *count >= fewest)
                .max_by_key(|(_, count)| *count)
        };
        let shared = widest(false, 1).or_else(|| widest(true, default));
        let shared = shared.unwrap_or_else(|| ((0..keys.sides[0].len()).collect(), default));

        let mut shuffles = [None, None];
        for (side, (rows, mut described)) in sides.iter_mut().zip(described).enumerate() {
            if hashing[side].as_ref() == Some(&shared) {
                self.settle(rows, Fate::Used);
                self.follow_layout(rows)?;
                continue;
            }
            let replaced = repartitions[side].filter(|_| rows.layout.clusters(&keys.sides[side]));
            described.replaces_repartition = replaced.is_some();
            let (payload, hashed) =
                (rows.payload(read), shared.0.iter().map(|&key| keys.keys[side][key].clone()));
            let mut exchange =
                self.shuffle(rows, None, payload, hashed.collect(), shared.1, Cause::Join(described))?;
            if let Some(Repartitioned { exchange: earlier, .. }) = replaced {
                // The rows are sent once, from the tasks that had them before the repartition.
                let repartition = self.exchanges.swap_remove(earlier);
                let task = repartition.task;
                if task.columns().is_subset(&self.exchanges[earlier].rows.column_set()) {
                    self.exchanges[earlier].task = task;
                }
                exchange = earlier;
            }
            shuffles[side] = Some(exchange);
        }
        if let [Some(left), Some(right)] = shuffles {
            for (own, other) in [(left, right), (right, left)] {
                if let Cause::Join(side) = &mut self.exchanges[own].cause {
                    side.partner = Some(other);
                }
            }
        }
        Ok(())
    }

    /// Spark makes no join of INTERSECT ALL or EXCEPT ALL. It counts each row in the union of the two sides.
    fn count_copies(&mut self, join: Join, read: &ColumnSet) -> Result<Distributed> {
        let numbered = |side: &Plan| match side {
            Plan::Window { input, partition_by, .. } => projected(
                Plan::clone(input),
                partition_by.iter().map(|key| Named::new(Key::new(key.clone()).label, key.clone())).collect(),
            ),
            other => Query { plan: other.clone(), columns: Vec::new() },
        };
        let inputs = vec![numbered(&join.left), numbered(&join.right)];
        let columns: Vec<Column> = inputs[0].columns.iter().map(Column::fresh).collect();
        let (keys, count) =
            (columns.iter().map(Named::keep).collect(), self.builtins.aggregate("count", Vec::new())?);
        let counted = self.aggregate(Plan::Union { columns, inputs }, keys, vec![count], read)?;

        let Plan::Window { partition_by, .. } = &*join.left else { return Ok(counted) };
        let layout = Layout::hash(partition_by, counted.layout.count().unwrap_or(1));
        let mut rows = Distributed { tables: counted.tables, ..Distributed::new(Plan::Join(join), layout) };
        self.follow_layout(&mut rows)?;
        Ok(rows)
    }
}

/// The binder numbers the copies of a row on both sides, with a window that SQL cannot write: it has no order.
fn is_set_operation_with_copies(join: &Join) -> bool {
    [&join.left, &join.right].into_iter().all(|side| {
        matches!(&**side, Plan::Window { order_by, calls, .. }
            if order_by.is_empty() && matches!(calls[0].function, WindowFunction::Window(_)))
    })
}

/// What the join's SELECT calls the side that has `keys`, unless that is itself a join, which has no name.
fn hint_name(mut side: &Plan, keys: &[Expr]) -> Option<Arc<str>> {
    while let Plan::Project { input, .. } | Plan::Filter { input, .. } | Plan::Hint { input, .. } = side {
        side = input;
    }
    if matches!(
        side,
        Plan::Join(Join { kind: JoinKind::Inner | JoinKind::Left | JoinKind::Right | JoinKind::Full, .. })
    ) {
        return None;
    }
    keys.first()?.columns().first()?.relation.clone()
}
