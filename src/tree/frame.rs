//! What PySpark's frames have beyond SQL and [`Reshape`](super::Reshape): ids, and more steps.
//!
//! These have no spelling in SQL, so the printer refuses them.

use std::path::PathBuf;
use std::sync::Arc;

use super::{Expr, GroupingElement, Identifier, Relation, SortKey, TableArgument};
use crate::table::Table;
use crate::types::{Field, Metadata};

/// The number that a client gave to a frame, by which `df.a` says whose `a` it means.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct PlanId(pub i64);

/// Rows that need no look-up: a client's own data, or files whose options are settled.
#[derive(Debug, Clone)]
pub struct Source {
    /// What a plan calls them.
    pub name: String,
    pub table: Arc<dyn Table>,
    /// Where files lie, which are listed anew for each statement.
    pub paths: Vec<PathBuf>,
}

impl Source {
    /// Rows that never change.
    pub fn fixed(name: &str, table: Arc<dyn Table>) -> Self {
        Self { name: name.to_owned(), table, paths: Vec::new() }
    }
}

impl PartialEq for Source {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.table, &other.table)
    }
}

/// Filters, sorts and repartitions may use columns that a projection beneath them has left out.
#[derive(Debug, Clone, PartialEq)]
pub enum Step {
    Filter(Expr),
    /// Throughout, or only within each partition.
    Sort {
        keys: Vec<SortKey>,
        is_global: bool,
    },
    Repartition {
        by: RepartitionBy,
        count: Option<usize>,
    },
    Aggregate(Aggregation),
    /// A row for each group, and a column for each of `values` and `aggregates`.
    Pivot {
        keys: Vec<Expr>,
        column: Expr,
        values: Vec<Expr>,
        aggregates: Vec<Expr>,
    },
    /// With no `values`, all columns that are not among `ids`.
    Unpivot {
        ids: Vec<Expr>,
        values: Option<Vec<Expr>>,
        label: Identifier,
        value: Identifier,
    },
    /// Leaves out the columns that these refer to. Anything else among them is ignored.
    DropColumns(Vec<Expr>),
    /// The input's columns and then those of `other`. Both only project the frame `base`.
    Zip {
        base: PlanId,
        other: Relation,
    },
    /// A new name for each column.
    NameColumns(Vec<Identifier>),
    /// These columns, found by name and cast.
    ToSchema(Vec<Field>),
    /// The rows whose draw, from 0 to 1, is at least `low` and under `high`. With replacement, each row
    /// comes `high - low` times on average.
    Sample {
        low: f64,
        high: f64,
        with_replacement: bool,
        seed: i64,
    },
    /// Sorts each partition by all the columns that can be sorted, so that samples of it do not overlap.
    SettleOrder,
    /// Puts `value` for NULL and NaN, in those of `columns` that are of its kind. None stands for all.
    FillMissing {
        columns: Vec<Expr>,
        value: Expr,
    },
    /// Puts a value for NULL and NaN in each of these columns, whatever its type.
    FillEach(Vec<Replacement>),
    /// The rows where at least `min_present` of `columns`, or else all, are neither NULL nor NaN.
    DropMissing {
        columns: Vec<Expr>,
        min_present: Option<usize>,
    },
    /// Swaps constants, in those of `columns` that are of their kind. None stands for all.
    Replace {
        columns: Vec<Expr>,
        replacements: Vec<Replacement>,
    },
    /// A row for each statistic of the numeric and string columns, as text.
    Summary(Vec<Statistic>),
}

#[derive(Debug, Clone, PartialEq)]
pub enum RepartitionBy {
    /// With no keys, evenly.
    Hash(Vec<Expr>),
    Range(Vec<SortKey>),
    /// Into the partition that this INT numbers.
    Id(Expr),
    /// By joining neighbouring partitions.
    Coalescing,
}

/// A row for each group, with its keys and then the aggregates.
#[derive(Debug, Clone, PartialEq)]
pub struct Aggregation {
    pub keys: Vec<Expr>,
    pub grouping: Grouping,
    pub aggregates: Vec<Expr>,
}

#[derive(Debug, Clone, PartialEq)]
pub enum Grouping {
    Plain,
    Rollup,
    Cube,
    Sets(Vec<Vec<GroupingElement>>),
}

#[derive(Debug, Clone, PartialEq)]
pub struct Replacement {
    pub old: Expr,
    pub new: Expr,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Statistic {
    /// What the user called it, which labels its row.
    pub label: String,
    pub measure: Measure,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Measure {
    Count,
    CountDistinct,
    ApproxCountDistinct,
    Mean,
    Stddev,
    Min,
    Max,
    /// At this fraction.
    Percentile(f64),
}

/// The expressions that only a frame has.
#[derive(Debug, Clone, PartialEq)]
pub enum FrameExpr {
    /// `df.a`: the column that had this name in that frame.
    Column { frame: PlanId, name: Vec<Identifier> },
    /// `df["*"]`.
    Star(PlanId),
    /// The columns whose whole name matches a regular expression.
    Matching(String),
    /// The column of the input that `*` would give at this index.
    Position(usize),
    /// A column's value, with these notes in place of its own.
    Annotated { value: Expr, metadata: Metadata },
    /// A struct with the member at `path` set, or with no `member` left out.
    UpdateMember { value: Expr, path: Vec<Identifier>, member: Option<Expr> },
    /// Only as an argument of a table function.
    Table(Box<TableArgument>),
}

impl Expr {
    pub fn position(index: usize) -> Self {
        super::ExprKind::Frame(FrameExpr::Position(index)).into()
    }
}
