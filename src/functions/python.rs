//! A client's Python functions, and the contract with the worker processes that run them.
//!
//! The engine never looks inside one. It knows its [`Shape`], hands it batches, and takes batches back.

// Only the server has clients.
#![cfg_attr(not(feature = "server"), allow(dead_code))]

use std::fmt;
use std::ops::{ControlFlow, Range};
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;

use super::{Bound, FunctionId, Modifiers, Properties};
use crate::context::Context;
use crate::error::Result;
use crate::settings::Settings;
use crate::table::Emit;
use crate::types::{Field, Semantics, Type};
use crate::vector::order::Direction;
use crate::vector::{Batch, Value};

/// What a function is given at a time, and what it gives back.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Shape {
    /// A value for a row: `udf`.
    Row,
    /// A value for each row of a batch: a scalar `pandas_udf`.
    Batch,
    /// A value for each row of a partition, whose batches it pulls from an iterator.
    Iterator,
    /// A value for a group, or for a window's frame.
    Aggregate,
    /// Any rows for a partition: `mapInPandas`.
    Partition,
    /// Any rows for a group of one input or of two: `applyInPandas`.
    Group,
    /// Any rows for a row: `udtf`.
    Table,
    /// Any rows for a batch, with no word on which row they came from: `arrow_udtf`.
    BatchTable,
}

pub struct PythonFunction {
    /// Only to show. Any number of functions are called `<lambda>`.
    pub name: String,
    pub shape: Shape,
    /// PySpark's number for the kind of function, which tells a worker how to convert its values.
    pub eval_type: i32,
    /// `None` for a table function that works out its columns from its arguments.
    pub returns: Option<Type>,
    pub is_deterministic: bool,
    pub pickled: Bytes,
    /// The Python that pickled it, such as `3.12`.
    pub python_version: String,
    pub workers: Arc<dyn Workers>,
}

impl PythonFunction {
    pub fn makes_table(&self) -> bool {
        matches!(self.shape, Shape::Table | Shape::BatchTable)
    }
}

impl PartialEq for PythonFunction {
    fn eq(&self, other: &Self) -> bool {
        (&self.name, self.eval_type, self.is_deterministic)
            == (&other.name, other.eval_type, other.is_deterministic)
            && (&self.returns, &self.pickled) == (&other.returns, &other.pickled)
    }
}

impl fmt::Debug for PythonFunction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.name)
    }
}

/// A function with what one call of it adds.
#[derive(Debug, Clone)]
pub struct PythonCall {
    pub function: Arc<PythonFunction>,
    /// For each argument, its name if it is given by one.
    pub keywords: Vec<Option<String>>,
    /// The position of the argument that is a table's row.
    pub table_argument: Option<usize>,
    /// What a table function's `analyze` left for its constructor.
    pub analysis: Option<Bytes>,
    /// As they were when the call was bound.
    pub settings: Settings,
}

impl PartialEq for PythonCall {
    fn eq(&self, other: &Self) -> bool {
        (&self.function, &self.keywords, self.table_argument)
            == (&other.function, &other.keywords, other.table_argument)
    }
}

impl PythonCall {
    /// The call in the place of a built-in function's.
    pub fn bound<F>(self: &Arc<Self>, semantics: &Arc<Semantics>, function: F) -> Arc<Bound<F>> {
        Arc::new(Bound {
            id: FunctionId::Python(self.clone()),
            properties: Properties {
                is_deterministic: self.function.is_deterministic,
                ..Properties::MAYBE_NULL
            },
            modifiers: Modifiers::default(),
            semantics: semantics.clone(),
            function,
        })
    }
}

/// What an operator wants of the workers.
pub struct Job {
    pub mode: Mode,
    /// Each with the positions of its arguments among the inputs. Any inputs after those are keys.
    pub calls: Vec<(Arc<PythonCall>, Vec<usize>)>,
    pub inputs: Vec<Type>,
    pub outputs: Vec<Field>,
    /// A failure in one worker is sure to fail the query, so the others need not finish.
    pub fails_together: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Mode {
    /// A column for each call. An aggregate's one argument is a list of its group's rows.
    Values,
    /// A value for each of the ranges.
    Frames,
    /// The function's own rows. An argument is a struct of an input's columns, and each range is a group.
    Rows,
    /// The number of a row in the latest input, and then a row that was made of it.
    Generated,
    /// Likewise, with NULLs for a row of which nothing was made.
    GeneratedOuter,
}

/// Rows for a function.
pub struct Input<'a> {
    pub batch: &'a Batch,
    /// The groups or frames among them.
    pub ranges: &'a [Range<u32>],
}

impl<'a> From<&'a Batch> for Input<'a> {
    fn from(batch: &'a Batch) -> Self {
        Self { batch, ranges: &[] }
    }
}

/// Takes the next input. `Break` means that the function has ended.
pub type Give<'a> = dyn FnMut(Input) -> Result<ControlFlow<()>> + 'a;

pub trait Workers: Send + Sync {
    fn prepare(&self, job: Job) -> Result<Box<dyn Task>>;

    /// Asks a table function what it makes of these arguments.
    fn analyze(&self, call: &Arc<PythonCall>, arguments: &[Described], context: &Context)
    -> Result<Analysis>;
}

/// A job that any number of threads may run at once, each on a worker of its own.
pub trait Task: Send + Sync {
    /// The one output for one input.
    fn call(&self, input: Input, partition: usize, context: &Context) -> Result<Batch>;

    /// Runs the function on all that `feed` gives, which is not called if the function wants no input.
    /// Returns the time that was spent in Python.
    fn stream(
        &self,
        feed: &mut dyn FnMut(&mut Give) -> Result<()>,
        emit: &mut Emit,
        partition: usize,
        context: &Context,
    ) -> Result<Duration>;
}

/// What is known of an argument before any row is read.
pub struct Described {
    pub ty: Type,
    pub constant: Option<Value>,
}

/// A table function's columns, and its wishes for its table argument, whose expressions are SQL.
pub struct Analysis {
    pub returns: Type,
    pub is_single_partition: bool,
    pub partition_by: Vec<String>,
    pub order_by: Vec<(String, Direction)>,
    /// With none, all the columns.
    pub select: Vec<String>,
    pub pickled: Bytes,
}
