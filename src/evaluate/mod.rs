//! Computes expressions on batches. The binder, the optimizer and the executor all do so here.

pub mod collation;
mod compile;
mod in_set;
mod node;
mod operation;
mod resolve;

use arrow::array::ArrayRef;
use arrow::buffer::BooleanBuffer;
use compile::Compiler;
use node::{Node, Rows};
pub use resolve::{Argument, CallSite, Callee, ResolvedCall, resolve, resolve_builtin};

use crate::error::Result;
use crate::logical::{Column, Expr};
use crate::vector::{Batch, Value, Vector};

/// Expressions made ready to run on batches with a known order of columns.
pub struct Program {
    /// Parts that occur more than once. Each is computed first and appended to the batch.
    shared: Vec<Node>,
    outputs: Vec<Node>,
}

impl Program {
    pub fn new<'a>(exprs: impl IntoIterator<Item = &'a Expr>, layout: &[Column]) -> Result<Self> {
        let exprs: Vec<&Expr> = exprs.into_iter().collect();
        let mut compiler = Compiler::new(layout);
        let shared = compiler.share_repeated(&exprs)?;
        Ok(Self { shared, outputs: exprs.iter().map(|expr| compiler.compile(expr)).collect::<Result<_>>()? })
    }

    /// One column for each expression. `partition` is the morsel that the batch belongs to.
    pub fn run(&self, batch: &Batch, partition: usize) -> Result<Batch> {
        let mut columns = std::borrow::Cow::Borrowed(&batch.columns[..]);
        for node in &self.shared {
            let vector = node.evaluate(&Rows::all(&columns, batch.rows, partition))?;
            columns.to_mut().push(vector);
        }
        let rows = Rows::all(&columns, batch.rows, partition);
        let outputs = self.outputs.iter().map(|node| node.evaluate(&rows));
        Ok(Batch::new(outputs.collect::<Result<Vec<Vector>>>()?, batch.rows))
    }

    pub fn run_to_arrays(&self, batch: &Batch, partition: usize) -> Result<Vec<ArrayRef>> {
        self.run(batch, partition)?.to_arrays()
    }
}

/// A condition made ready to run, where NULL counts as false.
pub struct Predicate(Node);

impl Predicate {
    pub fn new(expr: &Expr, layout: &[Column]) -> Result<Self> {
        Compiler::new(layout).compile(expr).map(Self)
    }

    pub fn test(&self, batch: &Batch, partition: usize) -> Result<BooleanBuffer> {
        self.0.truth(&Rows::all(&batch.columns, batch.rows, partition))
    }
}

/// The value of an expression that reads no column and holds no subquery.
pub fn constant(expr: &Expr) -> Result<Value> {
    if let Some(value) = expr.as_literal() {
        return Ok(value.clone());
    }
    let vector = Compiler::new(&[]).compile(expr)?.evaluate(&Rows::all(&[], 1, 0))?;
    Ok(Value::read(vector.values(), vector.index(0)))
}
