//! Works out the rows in each row's frame.

use std::ops::Range;

use arrow::array::ArrayRef;

use super::chunks::Reader;
use super::layout::Layout;
use crate::error::Result;
use crate::evaluate::Program;
use crate::logical::{Column, Frame, FrameEdge};
use crate::vector::order::{Direction, comparator};
use crate::vector::{Batch, arrays};

pub struct FrameFinder {
    start: Edge,
    end: Edge,
    direction: Direction,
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
                FrameEdge::Value { key, bound } => Edge::Value(Program::new([&**key, &**bound], layout)?),
            })
        };
        let direction = direction.unwrap_or(Direction::ASCENDING);
        Ok(Self { start: edge(&frame.start)?, end: edge(&frame.end)?, direction })
    }

    /// If `batch` is just one chunk of its partition, `reader` has the others.
    pub fn find(
        &self,
        batch: &Batch,
        layout: &Layout,
        mut reader: Option<&mut Reader>,
    ) -> Result<Vec<Range<u32>>> {
        let starts = self.positions(&self.start, false, batch, layout, reader.as_deref_mut())?;
        let ends = self.positions(&self.end, true, batch, layout, reader)?;
        Ok(starts.into_iter().zip(ends).map(|(start, end)| start..end.max(start)).collect())
    }

    /// For each row, the first row of its frame, or the first row after it.
    fn positions(
        &self,
        edge: &Edge,
        is_end: bool,
        batch: &Batch,
        layout: &Layout,
        reader: Option<&mut Reader>,
    ) -> Result<Vec<u32>> {
        let side = |rows: &Range<u32>| if is_end { rows.end } else { rows.start };
        Ok(match edge {
            Edge::Unbounded => layout.rows().map(|(_, partition)| side(partition)).collect(),
            Edge::Peers => layout.peers.iter().map(side).collect(),
            Edge::Rows(offset) => {
                let position = |(row, partition): (u32, &Range<u32>)| {
                    offset
                        .saturating_add(i64::from(row) + i64::from(is_end))
                        .clamp(partition.start.into(), partition.end.into()) as u32
                };
                layout.rows().map(position).collect()
            }
            Edge::Value(program) => {
                let values = program.run_to_arrays(batch, 0)?;
                let (keys, bounds) = (&values[0], &values[1]);
                let search = Search { program, bounds, is_end, direction: self.direction };
                let searched = (0..batch.rows)
                    .filter(|&row| !arrays::is_null(keys, row) && !arrays::is_null(bounds, row));
                let (searched, mut positions): (Vec<_>, Vec<_>) =
                    (searched.collect(), layout.peers.iter().map(side).collect());
                match reader {
                    Some(reader) => search.on_disk(&searched, reader, &mut positions)?,
                    None => search.in_memory(&searched, keys, &layout.partitions, &mut positions)?,
                }
                positions
            }
        })
    }
}

/// Finds where the rows' `bounds` fall among the sorted keys.
struct Search<'s> {
    program: &'s Program,
    bounds: &'s ArrayRef,
    is_end: bool,
    direction: Direction,
}

impl Search<'_> {
    /// For a row, the first of some `keys` that does not lie before its edge.
    fn among(&self, keys: &ArrayRef) -> Result<impl Fn(usize, Range<usize>) -> usize + use<>> {
        let (order, keys, is_end, direction) =
            (comparator(keys, self.bounds)?, keys.clone(), self.is_end, self.direction);
        Ok(move |row, others| {
            arrays::partition_point(others, |other| match order(other, row) {
                _ if arrays::is_null(&keys, other) => direction.nulls_first,
                order if order.is_eq() => is_end,
                order => order.is_gt() == direction.descending,
            })
        })
    }

    fn in_memory(
        &self,
        rows: &[usize],
        keys: &ArrayRef,
        partitions: &[Range<u32>],
        positions: &mut [u32],
    ) -> Result<()> {
        let (find, mut partition) = (self.among(keys)?, 0);
        for &row in rows {
            while partitions[partition].end as usize <= row {
                partition += 1;
            }
            let Range { start, end } = partitions[partition];
            positions[row] = find(row, start as usize..end as usize) as u32;
        }
        Ok(())
    }

    /// Finds each row's chunk by the chunks' last keys, and then its place there.
    fn on_disk(&self, rows: &[usize], reader: &mut Reader, positions: &mut [u32]) -> Result<()> {
        let chunks = reader.chunks;
        let find_chunk = self.among(&self.program.run_to_arrays(&chunks.last_rows, 0)?[0])?;
        let homes: Vec<_> = rows.iter().map(|&row| (row, find_chunk(row, 0..chunks.count() - 1))).collect();
        for run in homes.chunk_by(|(_, a), (_, b)| a == b) {
            let (batch, first) = (reader.load(run[0].1)?, chunks.rows(run[0].1).start);
            let find = self.among(&self.program.run_to_arrays(&batch, 0)?[0])?;
            run.iter().for_each(|&(row, _)| positions[row] = first + find(row, 0..batch.rows) as u32);
        }
        Ok(())
    }
}
