//! What binding a call yields, for each kind of function.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::ops::{Deref, Range};
use std::sync::Arc;

use arrow::array::ArrayRef;

use super::{Args, FunctionId, Modifiers, Properties};
use crate::context::Context;
use crate::error::Result;
use crate::types::{Field, Semantics, Type};
use crate::vector::order::Direction;

/// A function made ready for one call's argument types.
///
/// Two are equal if they give the same results for the same arguments.
pub struct Bound<F> {
    pub id: FunctionId,
    pub properties: Properties,
    pub modifiers: Modifiers,
    pub semantics: Arc<Semantics>,
    pub function: F,
}

impl Bound<Scalar> {
    /// A function that is not built in. Calls of one `name` must give equal results for equal arguments.
    pub fn custom(
        name: &str,
        properties: Properties,
        semantics: &Arc<Semantics>,
        function: Scalar,
    ) -> Arc<Self> {
        let id = FunctionId::Custom(name.into());
        Arc::new(Self {
            id,
            properties,
            modifiers: Modifiers::default(),
            semantics: semantics.clone(),
            function,
        })
    }
}

impl<F> Deref for Bound<F> {
    type Target = F;

    fn deref(&self) -> &F {
        &self.function
    }
}

impl<F> PartialEq for Bound<F> {
    fn eq(&self, other: &Self) -> bool {
        self.id == other.id && self.modifiers == other.modifiers && self.semantics == other.semantics
    }
}

impl<F> Eq for Bound<F> {}

impl<F> Hash for Bound<F> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.id.hash(state);
    }
}

impl<F> fmt::Debug for Bound<F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.id.name())
    }
}

type Kernel<T> = Box<dyn Fn(&Args) -> Result<T> + Send + Sync>;

/// One value out for each row in.
pub struct Scalar {
    pub returns: Type,
    /// Returns `args.rows` values.
    pub kernel: Kernel<ArrayRef>,
    pub is_strict: bool,
    pub can_fail: bool,
    pub indexes_first_argument: bool,
}

impl Scalar {
    pub fn new(returns: Type, kernel: impl Fn(&Args) -> Result<ArrayRef> + Send + Sync + 'static) -> Self {
        Self {
            returns,
            kernel: Box::new(kernel),
            is_strict: false,
            can_fail: true,
            indexes_first_argument: false,
        }
    }

    /// Any NULL argument gives NULL, which lets a filter on the result simplify an outer join.
    pub fn strict(self) -> Self {
        Self { is_strict: true, ..self }
    }

    /// No input is an error, so the call may run on rows that a filter or guard would have spared it.
    pub fn infallible(self) -> Self {
        Self { can_fail: false, ..self }
    }

    /// The kernel finds its first argument's rows through `Vector::index`, so that may be a dictionary.
    pub fn indexing_first_argument(self) -> Self {
        Self { indexes_first_argument: true, ..self }
    }
}

/// One value out for each group of rows.
pub struct Aggregate {
    pub returns: Type,
    pub accumulator: Box<dyn Fn() -> Box<dyn Accumulator> + Send + Sync>,
    /// The result depends on the order of the rows, so the executor feeds and merges them in order.
    pub follows_order: bool,
    /// Repeats change nothing, and are better removed as for DISTINCT than by the accumulator.
    pub ignores_repeats: bool,
    /// The least and the greatest of its arguments decide the result.
    pub reads_only_extremes: bool,
    /// It puts the rows in order itself, so its window can have neither ORDER BY nor a frame.
    pub sorts_rows: bool,
    /// Spells a key of WITHIN GROUP for the column's name.
    pub key_label: fn(&str, Direction) -> String,
    /// For a function whose state grows with its rows: a quicker way over frames that overlap.
    pub sliding: Option<Box<SlidingKernel>>,
}

/// The result for each frame, which is a range of the arguments' rows.
pub type SlidingKernel = dyn Fn(&[ArrayRef], &[Range<u32>]) -> Result<ArrayRef> + Send + Sync;

impl Aggregate {
    pub fn new<A: Accumulator + 'static>(
        returns: Type,
        start: impl Fn() -> A + Send + Sync + 'static,
    ) -> Self {
        Self {
            returns,
            accumulator: Box::new(move || Box::new(start())),
            follows_order: false,
            ignores_repeats: false,
            reads_only_extremes: false,
            sorts_rows: false,
            sliding: None,
            key_label: |key, direction| {
                if direction.descending { format!("{key} DESC") } else { key.to_owned() }
            },
        }
    }

    pub fn following_order(self) -> Self {
        Self { follows_order: true, ..self }
    }
}

/// The running state of one aggregate for many groups, which are numbered from 0.
///
/// State travels as arrays. That one form serves merging across threads, and the segment trees of
/// sliding windows, where a row of state is merged into many groups.
pub trait Accumulator: Send {
    /// Makes room for `groups` groups. Never shrinks, and is called before a group is first named.
    fn resize(&mut self, groups: usize);

    /// Adds row `i` of `args` to group `groups[i]`. DISTINCT and FILTER have been applied.
    fn update(&mut self, args: &[ArrayRef], groups: &[u32]) -> Result<()>;

    /// If not, only NULLs matter, and an argument that has none may be left out of `args`.
    fn reads_values(&self) -> bool {
        true
    }

    /// Adds every row of `args` to group 0: the case without GROUP BY, which can often go faster.
    fn update_one_group(&mut self, args: &[ArrayRef], rows: usize) -> Result<()> {
        self.update(args, &vec![0; rows])
    }

    /// Adds row `i` of another accumulator's state to group `groups[i]`, as rows that come later.
    fn merge(&mut self, state: &[ArrayRef], groups: &[u32]) -> Result<()>;

    /// The state, one row for each group, including those that saw no rows.
    fn into_state(self: Box<Self>) -> Result<Vec<ArrayRef>>;

    /// The result, one row for each group, including those that saw no rows.
    fn finish(self: Box<Self>) -> Result<ArrayRef>;

    /// Roughly the bytes held. Called for every batch, so it must not visit the groups.
    fn bytes(&self) -> usize;
}

/// One value out for each row, computed from the rows around it.
pub struct Window {
    pub returns: Type,
    /// `None` if the function looks at [`WindowRows::frames`]. Otherwise it takes no frame but this.
    pub fixed_frame: Option<FixedFrame>,
    pub reach: Reach,
    /// Its result is more than the number of rows that sort before the row, and no later row affects it.
    pub is_rank: bool,
    pub kernel: Box<WindowKernel>,
}

impl Window {
    pub fn uses_frame(&self) -> bool {
        self.fixed_frame.is_none()
    }
}

/// The frame that Spark gives a function which does not look at one.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum FixedFrame {
    /// From the start of the partition to the current row.
    RowsSoFar,
    /// From the start of the partition to the last row that ties with the current one.
    PeersSoFar,
    /// The row so many after the current one; negative for before.
    OneRow(i64),
}

/// What a row's result depends on, which tells how to get it when a partition does not fit in memory.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reach {
    /// Only where the row stands. The kernel may be given any stretch of a partition.
    Place,
    /// The first argument in one other row.
    OneRow(Fetch),
    Partition,
}

/// Leads from a row to another, or from the start of its frame if the function has one. Without a
/// frame, the third argument stands in for a row that does not exist.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Fetch {
    pub steps: i64,
    pub ignore_nulls: bool,
}

type WindowKernel = dyn Fn(&WindowRows) -> Result<ArrayRef> + Send + Sync;

/// One or more whole partitions, each sorted, or for [`Reach::Place`] perhaps a stretch of one.
pub struct WindowRows<'a> {
    pub args: &'a [ArrayRef],
    /// The rows of each partition. Together they cover all rows at hand.
    pub partitions: &'a [Range<u32>],
    /// For each row, the rows that tie with it under ORDER BY.
    pub peers: &'a [Range<u32>],
    /// For each row, its frame, which may be empty. Only filled in if the function has no fixed frame.
    pub frames: &'a [Range<u32>],
    /// For a stretch: the position of its first row, and how many runs of ties end before that.
    pub first_row: u32,
    pub earlier_ties: u32,
    pub context: &'a Context,
}

/// Any number of rows out for each row in.
pub struct Generator {
    /// The new columns, under their default names.
    pub fields: Vec<Field>,
    /// A row that generates nothing is kept, with NULLs. The executor sees to that.
    pub outer: bool,
    pub kernel: Kernel<Generated>,
}

pub struct Generated {
    /// For each new row, the input row that it came from. Ascending.
    pub parents: Vec<u32>,
    pub columns: Vec<ArrayRef>,
}
