//! The operators that need no hash table and no sort.

use std::ops::ControlFlow;
use std::sync::Arc;

use arrow::array::UInt32Array;

use super::Executor;
use super::flow::{Flow, emit_pieces};
use super::pace::Pace;
use super::rows::Rows;
use super::runtime_filter::{RuntimeFilter, renamed};
use crate::error::Result;
use crate::evaluate::{self, Predicate, Program};
use crate::functions::{Args, Generated, NoLambdas};
use crate::logical::{Column, Expr, GeneratorCall};
use crate::physical::Node;
use crate::vector::{BATCH_ROWS, Batch, Value, Vector, arrays};

/// A generator may make thousands of rows of one, so it is fed this few at a time.
const GENERATOR_INPUT_ROWS: usize = 1024;

impl<'a> Executor<'a> {
    pub(super) fn values(&self, node: &'a Node, rows: &[Vec<Expr>]) -> Result<Flow<'a>> {
        let columns = node.columns.iter().enumerate().map(|(position, column)| {
            let values =
                rows.iter().map(|row| evaluate::constant(&row[position])).collect::<Result<Vec<_>>>()?;
            Value::collect(&values, &column.ty.to_arrow())
        });
        let batch = Batch::from_arrays(columns.collect::<Result<_>>()?, rows.len());
        Ok(self.flow(node, Arc::new(Rows::in_memory([batch], Vec::new()))))
    }

    pub(super) fn filter(
        &'a self,
        node: &'a Node,
        predicate: &Expr,
        filters: Vec<RuntimeFilter>,
    ) -> Result<Flow<'a>> {
        let input = &node.inputs[0];
        let filters = if predicate.is_volatile() { Vec::new() } else { filters };
        let (predicate, kept) = (Predicate::new(predicate, &input.columns)?, input.positions(&node.columns));
        let step = move |batch: Batch, morsel, emit: &mut crate::table::Emit| {
            emit(batch.project(&kept).filter(&predicate.test(&batch, morsel)?)?)
        };
        Ok(self.open(input, filters)?.then(node, step))
    }

    pub(super) fn project(
        &'a self,
        node: &'a Node,
        exprs: &[Expr],
        filters: &[RuntimeFilter],
    ) -> Result<Flow<'a>> {
        let input = &node.inputs[0];
        let program = Program::new(exprs, &input.columns)?;
        let filters = if exprs.iter().any(Expr::is_volatile) {
            Vec::new()
        } else {
            renamed(filters, &node.columns, exprs)
        };
        let pace = Pace::new(exprs);
        Ok(self.open(input, filters)?.then(node, move |batch, morsel, emit| {
            pace.run(&batch, &|piece| program.run(piece, morsel), emit)
        }))
    }

    pub(super) fn expand(&'a self, node: &'a Node, projections: &[Vec<Expr>]) -> Result<Flow<'a>> {
        let input = &node.inputs[0];
        let programs = projections
            .iter()
            .map(|exprs| Program::new(exprs, &input.columns))
            .collect::<Result<Vec<_>>>()?;
        Ok(self.open(input, Vec::new())?.then(node, move |batch, morsel, emit| {
            for program in &programs {
                if emit(program.run(&batch, morsel)?)?.is_break() {
                    return Ok(ControlFlow::Break(()));
                }
            }
            Ok(ControlFlow::Continue(()))
        }))
    }

    pub(super) fn generate(&'a self, node: &'a Node, call: &'a GeneratorCall) -> Result<Flow<'a>> {
        let input = &node.inputs[0];
        let program = Program::new(&call.args, &input.columns)?;
        let types: Vec<_> = call.args.iter().map(|arg| arg.ty.clone()).collect();
        let position =
            |column: &Column| input.columns.iter().chain(&call.columns).position(|other| other == column);
        let kept: Vec<usize> = node.columns.iter().filter_map(position).collect();
        Ok(self.open(input, Vec::new())?.then(node, move |batch, partition, emit| {
            for start in (0..batch.rows).step_by(GENERATOR_INPUT_ROWS) {
                let batch = batch.slice(start, GENERATOR_INPUT_ROWS.min(batch.rows - start));
                let values =
                    &Batch::from_arrays(program.run_to_arrays(&batch, partition)?, batch.rows).columns;
                let (returns, semantics) = (&crate::types::Type::Void, &*call.function.semantics);
                let args = Args {
                    values,
                    types: &types,
                    rows: batch.rows,
                    returns,
                    semantics,
                    lambdas: &NoLambdas,
                    partition,
                };
                let mut generated = (call.function.kernel)(&args)?;
                if call.outer || call.function.outer {
                    generated = with_childless_rows(generated, batch.rows)?;
                }
                for (index, parents) in generated.parents.chunks(BATCH_ROWS).enumerate() {
                    let column = |&position: &usize| match position.checked_sub(batch.columns.len()) {
                        None => batch.columns[position].repeat(parents),
                        Some(new) => {
                            Ok(Vector::Flat(generated.columns[new].slice(index * BATCH_ROWS, parents.len())))
                        }
                    };
                    let rows = Batch::new(kept.iter().map(column).collect::<Result<_>>()?, parents.len());
                    if emit_pieces(&rows, emit)?.is_break() {
                        return Ok(ControlFlow::Break(()));
                    }
                }
            }
            Ok(ControlFlow::Continue(()))
        }))
    }

    pub(super) fn limit(&'a self, node: &'a Node, offset: usize, count: Option<usize>) -> Result<Flow<'a>> {
        match count.unwrap_or(usize::MAX) {
            0 => Ok(self.nothing(node)),
            count => self.first_rows(node, self.open(&node.inputs[0], Vec::new())?, offset, count),
        }
    }

    /// Up to `wanted` of the flow's rows, from row `offset` on.
    pub(super) fn first_rows(
        &self,
        node: &'a Node,
        flow: Flow,
        mut offset: usize,
        mut wanted: usize,
    ) -> Result<Flow<'a>> {
        let (holder, mut batches) = (self.holder(node), Vec::new());
        flow.stream(Some(node), &mut |batch| {
            let skipped = offset.min(batch.rows);
            let batch = batch.slice(skipped, wanted.min(batch.rows - skipped));
            (offset, wanted) = (offset - skipped, wanted - batch.rows);
            if batch.rows > 0 {
                batches.push(holder.hold(&batch)?);
            }
            Ok(if wanted == 0 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) })
        })?;
        Ok(self.flow(node, Arc::new(Rows::new(batches, holder.finish()))))
    }

    pub(super) fn union(&'a self, node: &'a Node, filters: &[RuntimeFilter]) -> Result<Flow<'a>> {
        let mut flow = self.nothing(node);
        for input in &node.inputs {
            let columns: Vec<Expr> = input.columns.iter().map(Column::expr).collect();
            flow = flow.chain(self.open(input, renamed(filters, &node.columns, &columns))?);
        }
        Ok(flow.counted(node))
    }

    /// A flow with no rows.
    pub(super) fn nothing(&self, node: &'a Node) -> Flow<'a> {
        self.flow(node, Arc::new(Rows::default()))
    }
}

/// Adds a row of NULLs for each of the `rows` input rows that generated nothing.
fn with_childless_rows(generated: Generated, rows: usize) -> Result<Generated> {
    let (mut parents, mut sources) = (Vec::new(), Vec::new());
    let mut children = generated.parents.iter().zip(0u32..).peekable();
    for row in 0..rows as u32 {
        while let Some((_, child)) = children.next_if(|(parent, _)| **parent == row) {
            parents.push(row);
            sources.push(Some(child));
        }
        if parents.last() != Some(&row) {
            parents.push(row);
            sources.push(None);
        }
    }
    let sources = UInt32Array::from(sources);
    let columns = generated
        .columns
        .iter()
        .map(|column| arrays::take_or_null(column, &sources))
        .collect::<Result<_>>()?;
    Ok(Generated { parents, columns })
}
