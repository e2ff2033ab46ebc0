//! Works out the rows in each row's frame.

use std::ops::Range;

use super::Layout;
use crate::error::Result;
use crate::evaluate::Program;
use crate::logical::{Column, Frame, FrameEdge};
use crate::vector::order::{Direction, comparator};
use crate::vector::{Batch, arrays};

pub struct FrameFinder {
    start: Edge,
    end: Edge,
    is_descending: bool,
}

enum Edge {
    Unbounded,
    Rows(i64),
    Peers,
    /// Computes the key and the bound.
    Value(Program),
}

impl FrameFinder {
    pub fn new(frame: &Frame, direction: Option<Direction>, layout: &[Column]) -> Result<Self> {
        let edge = |edge: &FrameEdge| -> Result<Edge> {
            Ok(match edge {
                FrameEdge::Unbounded => Edge::Unbounded,
                FrameEdge::Rows(offset) => Edge::Rows(*offset),
                FrameEdge::Peers => Edge::Peers,
                FrameEdge::Value { key, bound } => Edge::Value(Program::new([key, bound], layout)?),
            })
        };
        let is_descending = direction.is_some_and(|direction| direction.descending);
        Ok(Self { start: edge(&frame.start)?, end: edge(&frame.end)?, is_descending })
    }

    pub fn find(&self, batch: &Batch, layout: &Layout) -> Result<Vec<Range<u32>>> {
        let (starts, ends) = (
            self.positions(&self.start, false, batch, layout)?,
            self.positions(&self.end, true, batch, layout)?,
        );
        Ok(starts.into_iter().zip(ends).map(|(start, end)| start..end.max(start)).collect())
    }

    /// For each row, the first row of its frame, or the first row after it.
    fn positions(&self, edge: &Edge, is_end: bool, batch: &Batch, layout: &Layout) -> Result<Vec<u32>> {
        let side = |rows: &Range<u32>| if is_end { rows.end } else { rows.start };
        let rows =
            layout.partitions.iter().flat_map(|partition| partition.clone().map(move |row| (row, partition)));
        Ok(match edge {
            Edge::Unbounded => rows.map(|(_, partition)| side(partition)).collect(),
            Edge::Peers => layout.peers.iter().map(side).collect(),
            Edge::Rows(offset) => {
                let position = |(row, partition): (u32, &Range<u32>)| {
                    offset
                        .saturating_add(i64::from(row) + i64::from(is_end))
                        .clamp(partition.start.into(), partition.end.into()) as u32
                };
                rows.map(position).collect()
            }
            Edge::Value(program) => {
                let values = program.run_to_arrays(batch, 0)?;
                let (keys, bounds) = (&values[0], &values[1]);
                let order = comparator(keys, bounds)?;
                let position = |(row, partition): (u32, &Range<u32>)| {
                    let row = row as usize;
                    if arrays::is_null(keys, row) || arrays::is_null(bounds, row) {
                        return side(&layout.peers[row]);
                    }
                    let lies_before = |other: usize| match order(other, row) {
                        _ if arrays::is_null(keys, other) => other < row,
                        order if order.is_eq() => is_end,
                        order => order.is_gt() == self.is_descending,
                    };
                    arrays::partition_point(partition.start as usize..partition.end as usize, lies_before)
                        as u32
                };
                rows.map(position).collect()
            }
        })
    }
}
