//! ORDER BY with LIMIT: each thread keeps its best rows, and drops what cannot beat them.

use std::sync::Arc;

use arrow::array::{Array, Int64Array};

use super::Executor;
use super::drain::Shares;
use super::flow::{Flow, timed};
use super::rows::Rows;
use super::runtime_filter::{Cutoff, RuntimeFilter};
use super::sort::{SortKeys, sorted_order};
use crate::error::Result;
use crate::logical::SortKey;
use crate::memory::check_unspillable;
use crate::physical::Node;
use crate::vector::order::Direction;
use crate::vector::{Batch, Value, Vector, arrays};

/// The first cutoff is taken from at least this many rows.
const FIRST_ROWS: usize = 256;
/// A generous guess at what a value among the best rows costs, with its rivals and its copies.
const BYTES_PER_VALUE: usize = 128;

impl<'a> Executor<'a> {
    pub(super) fn top_n(
        &'a self,
        node: &'a Node,
        keys: &[SortKey],
        count: usize,
        guess: Option<&Value>,
    ) -> Result<Flow<'a>> {
        if count == 0 {
            return Ok(self.nothing(node));
        }
        let (input, budget) = (&node.inputs[0], self.thread_budget());
        if count.saturating_mul(BYTES_PER_VALUE * (input.columns.len() + keys.len())) > budget {
            let rows = self.collect(node, self.open(input, Vec::new())?)?;
            let sorted = self.sorted(node, &Arc::new(SortKeys::new(keys, input)?), rows, budget)?;
            return self.first_rows(node, sorted, 0, count);
        }
        let mut rows = self.best_rows(node, keys, count, guess)?;
        if guess.is_some() && rows.len() < count {
            rows = self.best_rows(node, keys, count, None)?;
        }
        Ok(self.flow(node, Arc::new(rows)))
    }

    /// The best `count` rows of those whose first key is no worse than `worst`.
    fn best_rows(
        &'a self,
        node: &'a Node,
        keys: &[SortKey],
        count: usize,
        worst: Option<&Value>,
    ) -> Result<Rows> {
        let (input, cutoff) = (&node.inputs[0], Arc::new(Cutoff::new(keys[0].direction)));
        if let Some(worst) = worst {
            cutoff.tighten(worst.to_array(&keys[0].expr.ty.to_arrow())?);
        }
        let first_column = keys[0].expr.as_column().filter(|column| !column.ty.is_nested());
        let filters = first_column.map(|column| RuntimeFilter::cutoff(column, cutoff.clone()));
        let (keys, width) = (SortKeys::new(keys, input)?, input.columns.len());

        // A candidate is an input row, then its keys, then its morsel, which settles ties.
        let directions: Vec<Direction> =
            keys.directions.iter().copied().chain([Direction::ASCENDING]).collect();
        let best = |candidates: &[Batch]| -> Result<Batch> {
            let all = Batch::concat(candidates)?;
            let mut order = sorted_order(&all.to_arrays()?[width..], &directions, all.rows, self.context)?;
            order.truncate(count);
            let best = all.take(&order)?.compact()?;
            if best.rows == count {
                cutoff.tighten(best.columns[width].values().slice(count - 1, 1));
            }
            Ok(best)
        };
        let shares = self.open(input, filters.into_iter().collect())?.drain(
            Shares::Balanced,
            Some(node),
            |share| {
                let (mut candidates, mut rows, mut memory) = (Vec::new(), 0, self.reserve(node));
                share.for_each(&mut |mut batch, morsel| {
                    batch.columns.extend(keys.evaluate(&batch, morsel)?.into_iter().map(Vector::Flat));
                    batch.columns.push(Vector::Constant {
                        value: Arc::new(Int64Array::from(vec![morsel as i64])),
                        rows: batch.rows,
                    });
                    // A short first piece sets a cutoff that spares the sorting of the rest.
                    let head = if rows == 0 { batch.rows.min(FIRST_ROWS.max(2 * count)) } else { 0 };
                    for piece in [batch.slice(0, head), batch.slice(head, batch.rows - head)] {
                        let kept = arrays::set_rows(&cutoff.test(&piece.columns[width])?);
                        if kept.is_empty() {
                            continue;
                        }
                        candidates.push(piece.take(&kept)?.compact()?);
                        rows += kept.len();
                        if rows > count + count / 2 {
                            (candidates, rows) = (vec![best(&candidates)?], count);
                            memory.resize(0);
                        }
                        memory.grow(candidates.last().map_or(0, Batch::bytes));
                        check_unspillable("the best rows under a LIMIT", memory.pool().used())?;
                    }
                    Ok(())
                })?;
                Ok((candidates, memory))
            },
        )?;
        let (candidates, memory): (Vec<_>, _) = shares.into_iter().unzip();
        let candidates = candidates.concat();
        let top: Option<Batch> =
            (!candidates.is_empty()).then(|| timed(node, || best(&candidates))).transpose()?;
        let top = top.map(|top| top.project(&(0..width).collect::<Vec<_>>()));
        Ok(Rows::in_memory(top, memory))
    }
}
