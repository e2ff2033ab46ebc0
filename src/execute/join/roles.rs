//! Restates a join in terms of its build and probe sides, whichever of them is on the left.

use arrow::array::ArrayRef;

use super::ranges::Bounds;
use crate::error::Result;
use crate::evaluate::{Predicate, Program};
use crate::execute::runtime_filter::RuntimeFilter;
use crate::hash::HashMap;
use crate::logical::{Column, Expr, JoinKind};
use crate::physical::{Join, Node, Side};

/// What becomes of a row of one side, apart from any pairs that it is in.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Alone {
    Dropped,
    IfMatched,
    IfUnmatched,
    /// It is emitted with its mark.
    Always,
}

/// Where a column of a joined row comes from.
#[derive(Clone, Copy)]
pub enum Origin {
    Probe(usize),
    Build(usize),
    Mark,
}

/// An expression over a pair of rows, and the columns to gather for it.
pub struct OnPairs<T> {
    pub columns: Vec<Origin>,
    pub compiled: T,
}

pub struct Roles<'a> {
    pub join: &'a Join,
    pub build_side: Side,
    pub build_keys: Program,
    pub probe_keys: Program,
    pub build_bounds: Bounds,
    pub probe_bounds: Bounds,
    pub residual: Option<OnPairs<Predicate>>,
    /// A mark join's test, unless it is always true.
    pub test: Option<OnPairs<Program>>,
    pub emits_pairs: bool,
    pub probe_alone: Alone,
    pub build_alone: Alone,
    pub output: Vec<Origin>,
    pub nodes: [&'a Node; 2],
}

impl<'a> Roles<'a> {
    pub fn new(node: &'a Node, join: &'a Join, build_side: Side) -> Result<Self> {
        let (probe, build) = (&node.inputs[build_side.other().index()], &node.inputs[build_side.index()]);
        let origins = |columns: &[Column]| -> Vec<Origin> {
            let positions = |node: &Node| node.columns.iter().cloned().zip(0..).collect::<HashMap<_, _>>();
            let (probe, build) = (positions(probe), positions(build));
            let origin = |column| {
                probe
                    .get(column)
                    .copied()
                    .map(Origin::Probe)
                    .or(build.get(column).copied().map(Origin::Build))
            };
            columns.iter().map(|column| origin(column).unwrap_or(Origin::Mark)).collect()
        };
        let layout = |expr: &Expr| expr.columns().into_iter().collect::<Vec<_>>();
        let keys = |side: Side, input: &Node| {
            Program::new(join.keys.iter().map(|key| &key.sides[side.index()]), &input.columns)
        };

        let (mut residual, mut test) = (None, None);
        if !join.residual.is_empty() {
            let all = Expr::and(join.residual.clone());
            residual = Some(OnPairs {
                columns: origins(&layout(&all)),
                compiled: Predicate::new(&all, &layout(&all))?,
            });
        }
        if let JoinKind::Mark { test: expr, .. } = &join.kind
            && *expr != Expr::boolean(true)
        {
            test = Some(OnPairs {
                columns: origins(&layout(expr)),
                compiled: Program::new([expr], &layout(expr))?,
            });
        }
        let (emits_pairs, alone) = match join.kind {
            JoinKind::Inner => (true, [Alone::Dropped, Alone::Dropped]),
            JoinKind::Left | JoinKind::Single => (true, [Alone::IfUnmatched, Alone::Dropped]),
            JoinKind::Right => (true, [Alone::Dropped, Alone::IfUnmatched]),
            JoinKind::Full => (true, [Alone::IfUnmatched, Alone::IfUnmatched]),
            JoinKind::Semi => (false, [Alone::IfMatched, Alone::Dropped]),
            JoinKind::Anti => (false, [Alone::IfUnmatched, Alone::Dropped]),
            JoinKind::Mark { .. } => (false, [Alone::Always, Alone::Dropped]),
        };
        Ok(Self {
            join,
            build_side,
            build_keys: keys(build_side, build)?,
            probe_keys: keys(build_side.other(), probe)?,
            build_bounds: Bounds::new(&join.inequalities, build_side, build_side, build)?,
            probe_bounds: Bounds::new(&join.inequalities, build_side.other(), build_side, probe)?,
            residual,
            test,
            emits_pairs,
            probe_alone: alone[build_side.other().index()],
            build_alone: alone[build_side.index()],
            output: origins(&node.columns),
            nodes: [probe, build],
        })
    }

    pub fn needs_unmatched_probe_rows(&self) -> bool {
        matches!(self.probe_alone, Alone::IfUnmatched | Alone::Always)
    }

    /// Whether a second match is an error, for a probe row and for a build row.
    pub fn allows_one_match(&self) -> [bool; 2] {
        [Side::Right, Side::Left]
            .map(|build_side| self.join.kind == JoinKind::Single && self.build_side == build_side)
    }

    /// Tests that let the probe side's scans drop rows that cannot match any of the build `keys`.
    pub fn runtime_filters(&self, keys: &[ArrayRef], probe_rows: f64) -> Vec<RuntimeFilter> {
        if self.needs_unmatched_probe_rows()
            || keys.first().is_none_or(|key| key.len() as f64 > 4.0 * probe_rows)
        {
            return Vec::new();
        }
        let equalities = self
            .join
            .keys
            .iter()
            .zip(keys)
            .filter(|(key, values)| !key.null_matches || values.null_count() == 0);
        let filters = equalities.map(|(key, values)| {
            RuntimeFilter::keys(key.sides[self.build_side.other().index()].as_column()?, values)
        });
        filters.flatten().collect()
    }
}
