//! The relations that a client's Python functions make.

use std::sync::Arc;

use super::{Argument, Expr, Relation, SortKey};
use crate::functions::python::PythonFunction;

#[derive(Debug, Clone, PartialEq)]
pub enum PythonRelation {
    /// The rows that the function makes of each partition, or each group, of one input or of two.
    Map { function: Arc<PythonFunction>, inputs: Vec<KeyedInput> },
    /// The rows of a table function that the client did not register.
    Table { function: Arc<PythonFunction>, args: Vec<Argument> },
}

#[derive(Debug, Clone, PartialEq)]
pub struct KeyedInput {
    pub rows: Relation,
    pub keys: Vec<Expr>,
}

/// `TABLE(rows) PARTITION BY … ORDER BY …`, as an argument of a table function.
#[derive(Debug, Clone, PartialEq)]
pub struct TableArgument {
    pub rows: Relation,
    /// `WITH SINGLE PARTITION`.
    pub is_single_partition: bool,
    pub partition_by: Vec<Expr>,
    pub order_by: Vec<SortKey>,
}
