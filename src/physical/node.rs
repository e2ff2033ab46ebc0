//! The physical plan: which algorithm runs, and where each column sits in its batches.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, Mutex, OnceLock};
use std::thread::ThreadId;
use std::time::Instant;

use crate::context::deep;
use crate::hash::HashMap;
use crate::logical::{
    AggregateCall, Column, Expr, GeneratorCall, JoinKind, MapCall, Partitioning, Scan, SharedId, SortKey,
    WindowCall, WindowFunction,
};
use crate::memory::MemoryPool;
use crate::table::ScanMetrics;
use crate::vector::Value;

/// A plan to be run once: its nodes collect the measurements of that run.
pub struct PhysicalPlan {
    pub root: Node,
    /// The pipelines that have run, in order.
    pub runs: Mutex<Vec<PipelineRun>>,
    /// Kept for a profile that is to show the statement's exchanges on Spark.
    pub provenance: Option<Box<crate::logical::Provenance>>,
}

/// When each thread worked on one pipeline.
pub struct PipelineRun {
    /// The numbers of the nodes that its batches pass through, then of the one that takes them.
    pub operators: Vec<usize>,
    /// If not, the batches are the query's result.
    pub has_sink: bool,
    pub busy: Vec<(ThreadId, Range<Instant>)>,
}

pub struct Node {
    /// Counts from 1, inputs first.
    pub number: usize,
    pub operator: Operator,
    pub inputs: Vec<Node>,
    /// The columns of the batches that it emits, in order.
    pub columns: Vec<Column>,
    pub estimated_rows: f64,
    /// It runs by itself for each of this many buckets of the tables beneath it.
    pub by_bucket: Option<usize>,
    /// A limit above may be met before it has emitted all its rows.
    pub is_limited: bool,
    /// It is a scan, of whose columns only the least and the greatest values are used.
    pub feeds_only_extremes: bool,
    pub metrics: Metrics,
}

/// Each does what the logical node of the same name describes.
pub enum Operator {
    Scan(Scan),
    Values(Vec<Vec<Expr>>),
    Filter(Expr),
    Project(Vec<Expr>),
    Join(Box<Join>),
    /// Emits the keys, then the aggregates.
    Aggregate {
        keys: Vec<Expr>,
        aggregates: Vec<AggregateCall>,
    },
    Expand(Vec<Vec<Expr>>),
    /// Emits the input's columns, then the calls.
    Window {
        partition_by: Vec<Expr>,
        order_by: Vec<SortKey>,
        calls: Vec<WindowCall>,
        /// A filter above keeps no row that this many of its partition sort before, so those may be left out.
        rank_limit: Option<usize>,
    },
    Generate(GeneratorCall),
    /// A projection of which each expression is a column, or a call to a Python function.
    PythonEval(Vec<Expr>),
    PythonMap(MapCall),
    Sort {
        keys: Vec<SortKey>,
        global: bool,
    },
    Limit {
        offset: usize,
        count: Option<usize>,
    },
    /// `guess` is a value of the first key that probably leaves enough rows.
    TopN {
        keys: Vec<SortKey>,
        count: usize,
        guess: Option<Value>,
    },
    /// Every input has the same layout.
    Union,
    Repartition(Partitioning),
    /// The inputs are the definition and the body.
    With {
        id: SharedId,
        name: Arc<str>,
    },
    /// The inputs are the anchor and the step.
    Recursive {
        id: SharedId,
        max_rounds: usize,
    },
    Reference(SharedId),
}

pub struct Join {
    pub kind: JoinKind,
    pub algorithm: JoinAlgorithm,
    /// The input that is held in memory while the other streams past.
    pub build: Side,
    /// The executor may build on the other side if the real sizes say so.
    pub may_switch: bool,
    /// How many partitions a partitioned algorithm makes, if the user chose.
    pub partitions: Option<usize>,
    pub keys: Vec<JoinKey>,
    /// What else must be true of two rows whose keys match.
    pub residual: Vec<Expr>,
    /// Up to two of those conditions, by which an index can narrow down a row's candidates.
    pub inequalities: Vec<Inequality>,
    /// The keys are those of a mark join's test, so a NULL among them leaves the mark unknown.
    pub keys_are_test: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum JoinAlgorithm {
    /// One hash table that all threads share. With no keys, this is a nested loop.
    Broadcast,
    /// Both sides are partitioned by key, and each partition gets a hash table of its own.
    ShuffledHash,
    /// Both sides are partitioned and sorted by key, then merged.
    SortMerge,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Side {
    Left,
    Right,
}

impl Side {
    pub fn other(self) -> Self {
        match self {
            Self::Left => Self::Right,
            Self::Right => Self::Left,
        }
    }

    /// The position of this side among a join's inputs.
    pub fn index(self) -> usize {
        self as usize
    }
}

impl Join {
    /// Whether dropping a row of `side` can change an output row, and not merely remove some.
    pub fn pads(&self, side: Side) -> bool {
        match self.kind {
            JoinKind::Inner => false,
            JoinKind::Full => true,
            JoinKind::Right => side == Side::Left,
            _ => side == Side::Right,
        }
    }
}

pub struct JoinKey {
    /// The expression for each [`Side`].
    pub sides: [Expr; 2],
    /// `<=>` and not `=`.
    pub null_matches: bool,
}

/// A condition that holds only if one side's expression is at most the other's.
pub struct Inequality {
    /// The expression for each [`Side`].
    pub sides: [Expr; 2],
    pub smaller: Side,
}

/// What one operator did. Times are summed over threads and leave out other operators.
#[derive(Debug, Default)]
pub struct Metrics {
    pub rows: AtomicU64,
    pub nanoseconds: AtomicU64,
    /// Set if the operator held any rows.
    pub memory: OnceLock<Arc<MemoryPool>>,
    pub spilled_bytes: Arc<AtomicU64>,
    pub scan: Arc<ScanMetrics>,
    pub switched_sides: AtomicBool,
}

impl Operator {
    pub fn calls_python(&self) -> bool {
        match self {
            Self::PythonEval(_) | Self::PythonMap(_) => true,
            Self::Generate(call) => call.function.id.as_python().is_some(),
            Self::Window { calls, .. } => calls.iter().any(
                |call| matches!(&call.function, WindowFunction::Window(function) if function.id.as_python().is_some()),
            ),
            _ => false,
        }
    }
}

impl Node {
    pub(super) fn new(
        operator: Operator,
        inputs: Vec<Node>,
        columns: Vec<Column>,
        estimated_rows: f64,
    ) -> Self {
        Self {
            number: 0,
            operator,
            inputs,
            columns,
            estimated_rows,
            by_bucket: None,
            is_limited: false,
            feeds_only_extremes: false,
            metrics: Metrics::default(),
        }
    }

    /// Numbers the nodes that follow node `previous`, and returns the last number.
    pub(super) fn number_after(&mut self, previous: usize) -> usize {
        self.number =
            1 + deep(|| self.inputs.iter_mut().fold(previous, |last, input| input.number_after(last)));
        self.number
    }

    pub(super) fn mark_limited(&mut self, is_limited: bool) {
        use Operator::*;
        self.is_limited = is_limited;
        let reads_all = matches!(
            self.operator,
            Aggregate { .. } | Window { .. } | Sort { .. } | TopN { .. } | Repartition(_)
        );
        let are_inputs_limited = matches!(self.operator, Limit { .. }) || is_limited && !reads_all;
        deep(|| self.inputs.iter_mut().for_each(|input| input.mark_limited(are_inputs_limited)));
    }

    /// This node and all beneath it, in the order of their numbers.
    pub fn nodes(&self) -> Vec<&Self> {
        let mut all: Vec<&Self> = deep(|| self.inputs.iter().flat_map(Self::nodes).collect());
        all.push(self);
        all
    }

    /// Where each of `columns`, all of which this node emits, sits in its batches.
    pub fn positions<'a>(&self, columns: impl IntoIterator<Item = &'a Column>) -> Vec<usize> {
        let positions: HashMap<_, _> = self.columns.iter().zip(0..).collect();
        columns.into_iter().map(|column| positions[column]).collect()
    }
}
