//! An exchange before it is measured: why Spark makes it, and the query that gives its rows.

use std::sync::Arc;

use serde::Serialize;

use crate::catalog::query_hash;
use crate::logical::{Column, Expr, ExprKind, Named, Plan, projected};
use crate::tune::explain::Sql;
use crate::vector::Value;
use crate::vector::order::Direction;

/// More tables than this are only counted in a title.
const NAMED_TABLES: usize = 3;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Kind {
    Shuffle,
    Broadcast,
}

impl Kind {
    pub fn name(self) -> &'static str {
        match self {
            Self::Shuffle => "shuffle",
            Self::Broadcast => "broadcast",
        }
    }
}

pub struct PlannedExchange {
    pub cause: Cause,
    pub routing: Routing,
    pub keys: Vec<Key>,
    /// The rows that are sent.
    pub rows: Plan,
    /// What is sent of each.
    pub payload: Vec<Sent>,
    /// An INT that tells which task sends a row.
    pub task: Expr,
    /// For partial results that hold all the values of their rows: a column that counts those rows.
    pub weight: Option<Column>,
    pub tables: Vec<Arc<str>>,
    /// Set if the keys are columns of a table whose buckets would make this exchange needless.
    pub buckets: Option<Bucketing>,
}

/// The step that needs an exchange.
#[derive(Debug, Clone, PartialEq)]
pub enum Cause {
    Join(JoinSide),
    /// A join with no equality.
    NestedLoop,
    NotIn,
    Aggregate,
    /// An aggregate with no GROUP BY that is all of a scalar subquery. Spark merges those over the same rows.
    ScalarAggregate,
    /// The first of the two exchanges of an aggregate with so many different DISTINCT arguments.
    Distinct {
        arguments: usize,
    },
    Pivot,
    PythonGroups,
    Window,
    Sort,
    Limit,
    Repartition(Fate),
}

#[derive(Debug, Clone, PartialEq)]
pub struct JoinSide {
    /// The name by which a hint would mean this side.
    pub name: Option<Arc<str>>,
    /// Whether the kind of join allows it.
    pub can_be_broadcast: bool,
    /// Whether the kind of join allows the other side's rows to be repeated.
    pub can_be_salted: bool,
    /// The position of the other side's shuffle, if it has one.
    pub partner: Option<usize>,
    /// Whether this shuffle took the place of a repartition.
    pub replaces_repartition: bool,
}

/// What comes of a repartition that the query asks for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Fate {
    /// No later step depends on it.
    Unused,
    /// The rows are exchanged again before any step has depended on it.
    Undone,
    /// It spares an aggregate its own exchange, which would have been of partial results.
    PrecedesAggregate,
    Used,
}

/// Where each row goes.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Routing {
    Broadcast,
    /// To one of so many partitions: by its keys, or in turn if there are none.
    Shuffle {
        partitions: usize,
    },
}

#[derive(Debug, Clone)]
pub struct Key {
    pub expr: Expr,
    pub label: String,
    /// Set if partitions are ranges of the keys.
    pub direction: Option<Direction>,
}

#[derive(Debug, Clone)]
pub struct Sent {
    pub expr: Expr,
    /// Set for an array that stands for a sketch, which grows only so far.
    pub max_items: Option<usize>,
}

pub struct Bucketing {
    pub table: Arc<str>,
    pub columns: Vec<Arc<str>>,
}

impl Key {
    /// A join's key is called as it was written, without the cast that makes its sides alike.
    pub fn new(expr: Expr) -> Self {
        let shown = match &expr.kind {
            ExprKind::Cast { input, .. } if input.ty.is_numeric() && expr.ty.is_numeric() => input,
            _ => &expr,
        };
        Self { label: Sql::default().expr(shown), expr, direction: None }
    }
}

impl From<Expr> for Sent {
    fn from(expr: Expr) -> Self {
        Self { expr, max_items: None }
    }
}

impl PlannedExchange {
    pub fn kind(&self) -> Kind {
        if self.routing == Routing::Broadcast { Kind::Broadcast } else { Kind::Shuffle }
    }

    pub fn title(&self) -> String {
        let step = match self.cause {
            Cause::Join(_) => "join",
            Cause::NestedLoop => "nested loop join",
            Cause::NotIn => "NOT IN",
            Cause::Aggregate | Cause::ScalarAggregate => "aggregate",
            Cause::Distinct { .. } => "distinct aggregate",
            Cause::Pivot => "pivot",
            Cause::PythonGroups => "Python groups",
            Cause::Window => "window",
            Cause::Sort => "sort",
            Cause::Limit => "limit",
            Cause::Repartition(_) => "repartition",
        };
        match self.tables.split_at_checked(NAMED_TABLES) {
            _ if self.tables.is_empty() => step.to_owned(),
            Some((named, more)) if !more.is_empty() => {
                format!("{step}: {} and {} more", named.join(", "), more.len())
            }
            _ => format!("{step}: {}", self.tables.join(", ")),
        }
    }

    pub fn key_list(&self) -> String {
        let text = |key: &Key| match key.direction {
            Some(direction) if direction.descending => format!("{} DESC", key.label),
            _ => key.label.clone(),
        };
        Vec::from_iter(self.keys.iter().map(text)).join(", ")
    }

    /// Is equal for two exchanges that send the same rows to the same places, and that Spark makes only once.
    pub fn identity(&self) -> impl std::hash::Hash + Eq + use<> {
        let mut rows = self.rows.clone();
        let mut sent: Vec<_> = self.payload.iter().map(|sent| &sent.expr).collect();
        if let (Cause::ScalarAggregate, Plan::Aggregate { aggregates, .. }) = (&self.cause, &mut rows) {
            aggregates.clear();
            sent.clear();
        }
        rows.rewrite(&mut |node| {
            node.expressions_mut().into_iter().for_each(|expr| expr.rewrite(&mut sort_list))
        });
        let exprs = self.keys.iter().map(|key| &key.expr).chain(sent);
        let query = projected(rows, exprs.map(|expr| Named::new("", expr.clone())).collect());
        (self.routing, Vec::from_iter(self.keys.iter().map(|key| key.direction)), query_hash(&query))
    }
}

/// Spells `x IN (2, 1)` as `x IN (1, 2)`.
fn sort_list(expr: &mut Expr) {
    if let ExprKind::InList { list, .. } = &mut expr.kind {
        let value = |item: &Expr| item.as_literal().cloned().unwrap_or(Value::Null);
        list.sort_by(|a, b| value(a).compare(&value(b)));
    }
}
