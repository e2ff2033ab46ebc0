//! The logical plan. Each node says which rows it emits; the order of its columns means nothing.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::{Column, Expr, is_call_nullable};
use crate::functions::python::PythonCall;
use crate::functions::{self, Bound};
use crate::table::{Table, Usage};
use crate::types::Field;
use crate::vector::order::Direction;

/// A plan, and the columns wanted from it in order. One may be listed twice.
#[derive(Debug, Clone)]
pub struct Query {
    pub plan: Plan,
    pub columns: Vec<Column>,
}

#[derive(Debug, Clone)]
pub enum Plan {
    Scan(Scan),
    /// The listed rows. One row of no columns stands for a missing FROM.
    Values {
        columns: Vec<Column>,
        rows: Vec<Vec<Expr>>,
    },
    /// The rows for which `predicate` is true.
    Filter {
        input: Box<Plan>,
        predicate: Expr,
    },
    /// Just `outputs`, for each input row.
    Project {
        input: Box<Plan>,
        outputs: Vec<Named>,
    },
    Join(Join),
    /// A join whose right side reads the left side's columns, until the optimizer unnests it.
    /// Its kind is `Inner` or `Left`.
    Lateral(Join),
    /// One row for each distinct value of `keys`. With no keys, exactly one row.
    Aggregate {
        input: Box<Plan>,
        keys: Vec<Named>,
        aggregates: Vec<AggregateCall>,
    },
    /// For each input row, one row from each of `projections`. Serves grouping sets and UNPIVOT.
    Expand {
        input: Box<Plan>,
        columns: Vec<Column>,
        projections: Vec<Vec<Expr>>,
    },
    /// The input's columns and one for each call, in any order of rows.
    Window {
        input: Box<Plan>,
        partition_by: Vec<Expr>,
        order_by: Vec<SortKey>,
        calls: Vec<WindowCall>,
    },
    /// Each input row beside each row that the generator makes of it.
    Generate {
        input: Box<Plan>,
        call: GeneratorCall,
    },
    /// The rows that a Python function makes of each partition, or of each group.
    PythonMap {
        input: Box<Plan>,
        call: MapCall,
    },
    /// All rows, ordered by `keys`: throughout, or only within each partition (SORT BY).
    Sort {
        input: Box<Plan>,
        keys: Vec<SortKey>,
        global: bool,
    },
    /// At most `count` rows after the first `offset`, in input order.
    Limit {
        input: Box<Plan>,
        offset: usize,
        count: Option<usize>,
    },
    /// The first `count` rows by `keys`, in that order.
    TopN {
        input: Box<Plan>,
        keys: Vec<SortKey>,
        count: usize,
    },
    /// The rows of each input in turn. Their columns have the types of `columns`.
    Union {
        columns: Vec<Column>,
        inputs: Vec<Query>,
    },
    /// The same rows, divided among partitions. A write makes a file of each.
    Repartition {
        input: Box<Plan>,
        partitioning: Partitioning,
    },
    /// The same rows, with a wish for the join above.
    Hint {
        input: Box<Plan>,
        strategy: JoinStrategy,
    },
    /// The rows of `body`, in which each `Reference` to `id` reads one evaluation of `definition`.
    With {
        id: SharedId,
        name: Arc<str>,
        definition: Box<Query>,
        body: Box<Plan>,
    },
    /// The rows of `anchor`, then of `step` again and again until it gives none. In `step`, a
    /// `Reference` to `id` reads the rows of the round before. More than `max_rounds` is an error.
    Recursive {
        id: SharedId,
        columns: Vec<Column>,
        anchor: Box<Query>,
        step: Box<Query>,
        max_rounds: usize,
    },
    /// The rows of the enclosing `With` or `Recursive`, with a new column for each of its columns.
    Reference {
        id: SharedId,
        columns: Vec<Column>,
    },
}

/// The rows of a table that pass all `filters`.
#[derive(Debug, Clone)]
pub struct Scan {
    /// What the user called the table.
    pub name: Arc<str>,
    pub table: Arc<dyn Table>,
    pub columns: Vec<ScanColumn>,
    pub filters: Vec<Expr>,
}

#[derive(Debug, Clone)]
pub struct ScanColumn {
    pub column: Column,
    /// The position among the table's fields.
    pub index: usize,
    pub usage: Usage,
}

/// An expression and the column that holds its value. A column passed through keeps its id.
#[derive(Debug, Clone)]
pub struct Named {
    pub column: Column,
    pub expr: Expr,
}

#[derive(Debug, Clone)]
pub struct Join {
    pub kind: JoinKind,
    pub left: Box<Plan>,
    pub right: Box<Plan>,
    /// Two rows match if all of these are true.
    pub conditions: Vec<Expr>,
}

#[derive(Debug, Clone, PartialEq)]
pub enum JoinKind {
    Inner,
    Left,
    Right,
    Full,
    /// The left rows that have a match.
    Semi,
    /// The left rows that have none.
    Anti,
    /// As `Left`, but a second match is an error: a scalar subquery.
    Single,
    /// Each left row, with `mark` as the SQL `OR` of `test` over its matches: EXISTS and IN.
    Mark {
        mark: Column,
        test: Expr,
    },
}

/// The algorithm that a hint asks for.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum JoinStrategy {
    Broadcast,
    Merge,
    ShuffleHash,
    NestedLoop,
}

#[derive(Debug, Clone)]
pub struct AggregateCall {
    pub column: Column,
    /// Its modifiers say whether the call is DISTINCT.
    pub function: Arc<Bound<functions::Aggregate>>,
    pub args: Vec<Expr>,
    pub filter: Option<Expr>,
}

#[derive(Debug, Clone)]
pub struct WindowCall {
    pub column: Column,
    pub function: WindowFunction,
    pub args: Vec<Expr>,
    pub filter: Option<Expr>,
    pub frame: Frame,
}

#[derive(Debug, Clone, PartialEq)]
pub enum WindowFunction {
    Aggregate(Arc<Bound<functions::Aggregate>>),
    Window(Arc<Bound<functions::Window>>),
}

/// The rows of its partition that a row's window function sees. Both ends are included.
#[derive(Debug, Clone, PartialEq)]
pub struct Frame {
    pub start: FrameEdge,
    pub end: FrameEdge,
}

#[derive(Debug, Clone, PartialEq)]
pub enum FrameEdge {
    Unbounded,
    /// So many rows after the current one; negative for before.
    Rows(i64),
    /// `RANGE … CURRENT ROW`: the first or last row that ties with the current one.
    Peers,
    /// `RANGE … n PRECEDING` or `FOLLOWING`: the first or last row whose `key` is within the current
    /// row's `bound`. `key` is the one ORDER BY key, `bound` is that key plus or minus `n`, and both
    /// are cast to one type.
    Value {
        key: Box<Expr>,
        bound: Box<Expr>,
    },
}

#[derive(Debug, Clone)]
pub struct GeneratorCall {
    pub columns: Vec<Column>,
    pub function: Arc<Bound<functions::Generator>>,
    pub args: Vec<Expr>,
    /// A row that generates nothing is kept, with NULLs.
    pub outer: bool,
}

#[derive(Debug, Clone)]
pub struct MapCall {
    pub columns: Vec<Column>,
    pub function: Arc<PythonCall>,
    /// A struct of the input's columns. A cogroup has one for each side, which is NULL in the other's rows.
    pub args: Vec<Expr>,
    pub keys: Vec<Expr>,
}

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct SortKey {
    pub expr: Expr,
    pub direction: Direction,
}

/// How rows are dealt to partitions. With no count, `spark.sql.shuffle.partitions` or skiff decides.
#[derive(Debug, Clone)]
pub enum Partitioning {
    /// By Spark's `hash` of the keys, so that a partition's number is also its bucket's.
    Hash { keys: Vec<Expr>, count: Option<usize> },
    /// Into runs of about equal size, in the order of the keys.
    Range { keys: Vec<SortKey>, count: Option<usize> },
    /// By the remainder of an INT, which is 0 for NULL.
    ById { key: Expr, count: Option<usize> },
    /// Evenly.
    RoundRobin { count: Option<usize> },
    /// By joining neighbouring partitions, until there are at most `count`.
    Coalesce { count: usize },
}

/// Ties a `Reference` to the node whose rows it reads.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SharedId(u64);

impl SharedId {
    pub fn fresh() -> Self {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        Self(NEXT.fetch_add(1, Relaxed))
    }
}

impl Scan {
    /// Reads every field of `table` into a new column.
    pub fn new(name: impl Into<Arc<str>>, table: Arc<dyn Table>) -> Self {
        let columns = table.fields().iter().enumerate().map(|(index, field)| ScanColumn {
            column: Column::for_field(field),
            index,
            usage: Usage::Whole,
        });
        Self { name: name.into(), columns: columns.collect(), table, filters: Vec::new() }
    }

    /// The column for one that the table has beyond its fields. From now on it is read too.
    pub fn hidden_column(&mut self, index: usize, field: &Field) -> Column {
        if let Some(known) = self.columns.iter().find(|scanned| scanned.index == index) {
            return known.column.clone();
        }
        let column = Column::for_field(field);
        self.columns.push(ScanColumn { column: column.clone(), index, usage: Usage::Whole });
        column
    }
}

impl Named {
    /// Gives `expr` a new column.
    pub fn new(name: impl Into<Arc<str>>, expr: Expr) -> Self {
        Self { column: Column::for_expr(name, &expr), expr }
    }

    /// Passes `column` through.
    pub fn keep(column: &Column) -> Self {
        Self { column: column.clone(), expr: column.expr() }
    }

    pub fn is_kept(&self) -> bool {
        self.expr.as_column() == Some(&self.column)
    }
}

impl WindowFunction {
    pub fn is_nullable(&self, args: &[Expr]) -> bool {
        match self {
            Self::Aggregate(function) => is_call_nullable(function, args),
            Self::Window(function) => is_call_nullable(function, args),
        }
    }
}

impl GeneratorCall {
    /// A call whose columns have their default names.
    pub fn new(function: Arc<Bound<functions::Generator>>, args: Vec<Expr>) -> Self {
        let columns = function.fields.iter().map(Column::for_field).collect();
        let mut call = Self { columns, function, args, outer: false };
        if call.function.outer {
            call.make_outer();
        }
        call
    }

    pub fn make_outer(&mut self) {
        self.outer = true;
        self.columns.iter_mut().for_each(|column| column.nullable = true);
    }
}

impl Frame {
    pub const WHOLE_PARTITION: Self = Self { start: FrameEdge::Unbounded, end: FrameEdge::Unbounded };
}

impl Plan {
    pub fn one_row() -> Self {
        Self::Values { columns: Vec::new(), rows: vec![Vec::new()] }
    }

    pub fn empty(columns: Vec<Column>) -> Self {
        Self::Values { columns, rows: Vec::new() }
    }

    /// Keeps the rows for which all `conjuncts` are true.
    pub fn filter(self, conjuncts: Vec<Expr>) -> Self {
        if conjuncts.is_empty() {
            self
        } else {
            Self::Filter { input: Box::new(self), predicate: Expr::and(conjuncts) }
        }
    }

    pub fn project(self, outputs: Vec<Named>) -> Self {
        Self::Project { input: Box::new(self), outputs }
    }

    /// Adds `more` to the columns that are there.
    pub fn extend(self, more: Vec<Named>) -> Self {
        if more.is_empty() {
            return self;
        }
        let outputs = self.columns().iter().map(Named::keep).chain(more).collect();
        self.project(outputs)
    }

    /// The distinct values of `columns`, of which there is at least one.
    pub fn distinct<'a>(self, columns: impl IntoIterator<Item = &'a Column>) -> Self {
        let keys = columns.into_iter().map(Named::keep).collect();
        Self::Aggregate { input: Box::new(self), keys, aggregates: Vec::new() }
    }

    pub fn join(self, kind: JoinKind, right: Self, conditions: Vec<Expr>) -> Self {
        Self::Join(Join { kind, left: Box::new(self), right: Box::new(right), conditions })
    }

    /// Moves the plan out, leaving one with no rows.
    pub fn take(&mut self) -> Self {
        std::mem::replace(self, Self::empty(Vec::new()))
    }
}
