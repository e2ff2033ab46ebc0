//! What Spark knows of how some rows are divided among partitions.

use crate::logical::{Column, Expr, Named, SortKey};
use crate::vector::order::Direction;

/// The expressions that are known to hold one key, such as both sides of an inner join's equality.
pub type Synonyms = Vec<Expr>;

#[derive(Debug, Clone, PartialEq)]
pub enum Layout {
    Unknown,
    Single,
    Hash { keys: Vec<Synonyms>, count: usize },
    Range { keys: Vec<Synonyms>, directions: Vec<Direction>, count: usize },
}

impl Layout {
    pub fn hash(keys: &[Expr], count: usize) -> Self {
        Self::Hash { keys: keys.iter().map(|key| vec![key.clone()]).collect(), count }
    }

    pub fn range(keys: &[SortKey], count: usize) -> Self {
        Self::Range {
            keys: keys.iter().map(|key| vec![key.expr.clone()]).collect(),
            directions: keys.iter().map(|key| key.direction).collect(),
            count,
        }
    }

    pub fn keys(&self) -> &[Synonyms] {
        match self {
            Self::Hash { keys, .. } | Self::Range { keys, .. } => keys,
            Self::Unknown | Self::Single => &[],
        }
    }

    fn keys_mut(&mut self) -> &mut [Synonyms] {
        match self {
            Self::Hash { keys, .. } | Self::Range { keys, .. } => keys,
            Self::Unknown | Self::Single => &mut [],
        }
    }

    pub fn count(&self) -> Option<usize> {
        match self {
            Self::Hash { count, .. } | Self::Range { count, .. } => Some(*count),
            Self::Single => Some(1),
            Self::Unknown => None,
        }
    }

    /// Whether rows that agree on all of `wanted` lie in one partition. With none, all rows must.
    pub fn clusters(&self, wanted: &[Expr]) -> bool {
        match self {
            Self::Unknown => false,
            _ if wanted.is_empty() => self.count() == Some(1),
            _ => self.keys().iter().all(|key| key.iter().any(|synonym| wanted.contains(synonym))),
        }
    }

    /// Whether sorting each partition by `wanted` sorts all rows.
    pub fn orders(&self, wanted: &[SortKey]) -> bool {
        match self {
            Self::Range { keys, directions, .. } => {
                (keys.iter().zip(directions).zip(wanted)).all(|((key, direction), wanted)| {
                    key.contains(&wanted.expr) && *direction == wanted.direction
                })
            }
            other => *other == Self::Single,
        }
    }

    /// If the rows are hashed by all of `wanted` and nothing else: the position there of each hashed key.
    pub fn hashed_order(&self, wanted: &[Expr]) -> Option<Vec<usize>> {
        let Self::Hash { keys, .. } = self else { return None };
        let mut order: Vec<usize> = Vec::new();
        for key in keys {
            order.push((0..wanted.len()).find(|at| !order.contains(at) && key.contains(&wanted[*at]))?);
        }
        (order.len() == wanted.len()).then_some(order)
    }

    /// Notes that `a` and `b` are equal in every row.
    pub fn equate(&mut self, a: &Expr, b: &Expr) {
        for key in self.keys_mut() {
            match (key.contains(a), key.contains(b)) {
                (true, false) => key.push(b.clone()),
                (false, true) => key.push(a.clone()),
                _ => {}
            }
        }
    }

    /// The same division in terms of `outputs`. It is forgotten once a key is no longer among them.
    pub fn projected(mut self, outputs: &[Named]) -> Self {
        let passed = |column: &Column| {
            Some(outputs.iter().find(|output| output.expr.as_column() == Some(column))?.column.expr())
        };
        for key in self.keys_mut() {
            let whole = outputs.iter().filter(|output| key.contains(&output.expr));
            let mut synonyms: Synonyms = whole.map(|output| output.column.expr()).collect();
            for mut computed in key.drain(..).filter(|expr| expr.as_column().is_none()) {
                if computed.columns().iter().all(|column| passed(column).is_some()) {
                    computed.substitute(&passed);
                    synonyms.push(computed);
                }
            }
            *key = synonyms;
        }
        if self.keys().iter().any(Vec::is_empty) { Self::Unknown } else { self }
    }

    /// What holds for the rows of two inputs together, if their partitions can be paired.
    pub fn shared_with(mut self, other: &Self) -> Self {
        match (&mut self, other) {
            (Self::Single, Self::Single) => {}
            (Self::Hash { keys, count }, Self::Hash { keys: others, count: other_count })
                if count == other_count && keys.len() == others.len() =>
            {
                for (key, other) in keys.iter_mut().zip(others) {
                    key.retain(|synonym| other.contains(synonym));
                }
            }
            _ => return Self::Unknown,
        }
        if self.keys().iter().any(Vec::is_empty) { Self::Unknown } else { self }
    }
}
