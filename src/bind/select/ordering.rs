//! ORDER BY, SORT BY, DISTRIBUTE BY, CLUSTER BY, and the hints that ask for partitions.

use crate::bind::Binder;
use crate::bind::block::Clause;
use crate::bind::expr::Term;
use crate::error::{Class, Error, Result};
use crate::logical::{Expr, Partitioning, Plan, SortKey};
use crate::tree::{self, Hint, Order, Select};
use crate::vector::order::Direction;

/// The hints that [`Arrangement`] follows.
pub const PARTITIONING_HINTS: [&str; 4] = ["COALESCE", "REPARTITION", "REPARTITION_BY_RANGE", "REBALANCE"];

/// How the selected rows are dealt to partitions, and then sorted.
pub struct Arrangement {
    partitionings: Vec<Partitioning>,
    keys: Vec<SortKey>,
    global: bool,
}

impl Arrangement {
    pub fn expressions_mut(&mut self) -> impl Iterator<Item = &mut Expr> {
        let partition_keys = self.partitionings.iter_mut().flat_map(|partitioning| match partitioning {
            Partitioning::Hash { keys, .. } => keys.iter_mut().collect(),
            Partitioning::Range { keys, .. } => keys.iter_mut().map(|key| &mut key.expr).collect(),
            _ => Vec::new(),
        });
        partition_keys.chain(self.keys.iter_mut().map(|key| &mut key.expr))
    }

    pub fn apply(self, mut plan: Plan) -> Plan {
        for partitioning in self.partitionings {
            plan = Plan::Repartition { input: Box::new(plan), partitioning };
        }
        if self.keys.is_empty() {
            plan
        } else {
            Plan::Sort { input: Box::new(plan), keys: self.keys, global: self.global }
        }
    }
}

impl Binder<'_> {
    pub(super) fn arrangement(&mut self, select: &Select) -> Result<Arrangement> {
        self.block().clause = Clause::OrderBy;
        let mut partitionings = Vec::new();
        // The leftmost hint has the last word.
        for hint in select.hints.iter().rev() {
            partitionings.extend(self.partitioning_hint(hint).map_err(Error::without_span)?);
        }
        let spread = match &select.order {
            Order::Partitioned { distribute_by: keys, .. } | Order::Clustered(keys) => self.list(keys)?,
            Order::Any | Order::Total(_) => Vec::new(),
        };
        if !spread.is_empty() {
            partitionings.push(Partitioning::Hash {
                keys: spread.iter().map(|key| key.expr.clone()).collect(),
                count: None,
            });
        }
        let keys = match &select.order {
            Order::Any => Vec::new(),
            Order::Total(keys) | Order::Partitioned { sort_by: keys, .. } => self.sort_keys(keys)?,
            Order::Clustered(_) => ascending(spread)?,
        };
        Ok(Arrangement { partitionings, keys, global: matches!(select.order, Order::Total(_)) })
    }

    fn sort_keys(&mut self, written: &[tree::SortKey]) -> Result<Vec<SortKey>> {
        if let [only] = written
            && self.is_all(&only.expr)
        {
            let outputs = self.block().outputs.columns().into_iter();
            return outputs
                .map(|column| Term::new(column.expr(), String::new(), None).into_sort_key(only.direction))
                .collect();
        }
        let sort_key =
            |key: &tree::SortKey| match self.by_position(&key.expr, Class::ORDER_BY_POS_OUT_OF_RANGE)? {
                Some(output) => output.into_sort_key(key.direction),
                None => self.expr(&key.expr)?.into_sort_key(key.direction),
            };
        written.iter().map(sort_key).collect()
    }

    /// `REPARTITION(8, a, b)` and its kin: a number of partitions, columns, or both.
    fn partitioning_hint(&mut self, hint: &Hint) -> Result<Option<Partitioning>> {
        let name = hint.name.name.to_uppercase();
        if !PARTITIONING_HINTS.contains(&name.as_str()) {
            return Ok(None);
        }
        let invalid =
            |problem: &str| Error::new(Class::INVALID_PARAMETER_VALUE, format!("the hint {name} {problem}"));
        let mut keys = self.list(&hint.args)?;
        let count = keys
            .first()
            .filter(|first| first.ty().is_integer())
            .and_then(|first| first.expr.as_literal()?.as_i64());
        keys.drain(..usize::from(count.is_some()));
        let positive =
            |count: i64| i32::try_from(count).ok().filter(|count| *count > 0).map(|count| count as usize);
        let count = count
            .map(|count| positive(count).ok_or_else(|| invalid("needs at least one partition")))
            .transpose()?;
        if keys.iter().any(|key| key.field_name().is_none()) {
            return Err(invalid("takes a number and then the names of columns"));
        }
        Ok(Some(match (name.as_str(), count, keys.is_empty()) {
            ("COALESCE", Some(count), true) => Partitioning::Coalesce { count },
            ("COALESCE", ..) => return Err(invalid("takes just a number of partitions")),
            ("REPARTITION_BY_RANGE", _, true) => return Err(invalid("needs a column")),
            ("REPARTITION_BY_RANGE", ..) => Partitioning::Range { keys: ascending(keys)?, count },
            (_, _, true) => Partitioning::RoundRobin { count },
            _ => Partitioning::Hash { keys: keys.into_iter().map(|key| key.expr).collect(), count },
        }))
    }
}

fn ascending(keys: Vec<Term>) -> Result<Vec<SortKey>> {
    keys.into_iter().map(|key| key.into_sort_key(Direction::ASCENDING)).collect()
}
