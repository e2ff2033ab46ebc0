//! Operations that evaluate all their operands, and the shortcuts for constants and dictionaries.

use std::ops::Range;
use std::sync::{Arc, Mutex};

use arrow::array::{Array, ArrayRef, AsArray, BooleanArray, new_empty_array};
use arrow::compute::kernels::boolean;

use super::in_set::InSet;
use super::node::{Node, Rows};
use crate::context::lock;
use crate::error::{Result, Span};
use crate::functions::{Args, Bound, Lambdas, NoLambdas, Scalar};
use crate::types::cast::{CastMode, cast};
use crate::types::{Semantics, Type};
use crate::vector::order::Comparison;
use crate::vector::{BATCH_ROWS, Batch, Vector, arrays, compare};

/// Enough for each thread's current dictionary on a large machine.
const REMEMBERED_DICTIONARIES: usize = 64;

pub enum Operation {
    Cast {
        from: Type,
        to: Type,
        mode: CastMode,
        semantics: Arc<Semantics>,
        span: Option<Span>,
    },
    Compare(Comparison),
    Same,
    /// The first operand against each of the others.
    InList,
    InSet(InSet),
    Not,
    IsNull,
    Member(usize),
    /// The operands are the call's arguments, then the columns that its lambdas capture.
    Call {
        function: Arc<Bound<Scalar>>,
        types: Vec<Type>,
        lambdas: Vec<Lambda>,
        is_volatile: bool,
        span: Option<Span>,
    },
}

pub struct Lambda {
    /// Which argument of the call this is.
    pub index: usize,
    /// The operands that `body` reads before its parameters.
    pub captured: Range<usize>,
    pub body: Node,
}

pub struct Apply {
    operation: Operation,
    operands: Vec<Node>,
    /// The one operand that is not a literal, if the result depends on nothing else.
    variable: Option<usize>,
    dictionaries: Mutex<Vec<Remembered>>,
}

/// What has been learnt about one dictionary.
struct Remembered {
    values: ArrayRef,
    rows_seen: usize,
    result: Outcome,
}

#[derive(Clone)]
enum Outcome {
    Untried,
    Known(ArrayRef),
    /// Some entry is an error, though perhaps no row uses it.
    Fails,
}

impl Apply {
    pub fn new(operation: Operation, operands: Vec<Node>) -> Self {
        let mut variables = (0..operands.len()).filter(|&index| !matches!(operands[index], Node::Literal(_)));
        let variable = variables.next().filter(|_| variables.next().is_none() && !operation.is_volatile());
        Self { operation, operands, variable, dictionaries: Mutex::default() }
    }

    /// The one value that it gives in every row, if it reads none. One that fails is left for a row to reach.
    pub fn constant(&self) -> Option<ArrayRef> {
        let reads_rows = self.operands.iter().any(|operand| !matches!(operand, Node::Literal(_)));
        if reads_rows || self.operation.is_volatile() {
            return None;
        }
        self.evaluate(&Rows::all(&[], 1, 0)).and_then(|value| value.to_array()).ok()
    }

    pub fn evaluate(&self, rows: &Rows) -> Result<Vector> {
        let mut operands =
            self.operands.iter().map(|node| node.evaluate(rows)).collect::<Result<Vec<_>>>()?;
        let is_constant = |operand: &Vector| matches!(operand, Vector::Constant { .. });
        if rows.count > 1 && operands.iter().all(is_constant) && !self.operation.is_volatile() {
            let one_row: Vec<_> = operands.iter().map(|operand| operand.slice(0, 1)).collect();
            return Ok(Vector::Constant {
                value: self.operation.run(&one_row, 1, rows.partition)?,
                rows: rows.count,
            });
        }
        if let Some(variable) = self.variable
            && let Vector::Dictionary { values, .. } = &operands[variable]
            && let Outcome::Known(result) = self.on_dictionary(&operands, values, rows.count)
        {
            return Ok(operands[variable].with_values(result));
        }
        for (position, operand) in operands.iter_mut().enumerate() {
            if matches!(operand, Vector::Dictionary { .. })
                && !self.operation.takes_dictionary(position, operand)
            {
                *operand = Vector::Flat(operand.to_array()?);
            }
        }
        self.operation.run(&operands, rows.count, rows.partition).map(Vector::Flat)
    }

    /// Runs the operation on a dictionary's entries, once about as many rows have used it as it has
    /// entries. So a large dictionary that few rows reach costs no more than those rows.
    fn on_dictionary(&self, operands: &[Vector], values: &ArrayRef, rows: usize) -> Outcome {
        let position =
            |known: &[Remembered]| known.iter().position(|entry| Arc::ptr_eq(&entry.values, values));
        {
            let mut known = lock(&self.dictionaries);
            let position = position(&known).unwrap_or_else(|| {
                known.retain(|entry| Arc::strong_count(&entry.values) > 1);
                if known.len() == REMEMBERED_DICTIONARIES {
                    known.remove(0);
                }
                known.push(Remembered { values: values.clone(), rows_seen: 0, result: Outcome::Untried });
                known.len() - 1
            });
            let entry = &mut known[position];
            entry.rows_seen += rows;
            if !matches!(entry.result, Outcome::Untried) || entry.rows_seen < values.len() {
                return entry.result.clone();
            }
        }
        let for_entries = |operand: &Vector| match operand {
            Vector::Constant { value, .. } => Vector::Constant { value: value.clone(), rows: values.len() },
            _ => Vector::Flat(values.clone()),
        };
        let operands: Vec<_> = operands.iter().map(for_entries).collect();
        let result = self.operation.run(&operands, values.len(), 0).map_or(Outcome::Fails, Outcome::Known);
        let mut known = lock(&self.dictionaries);
        if let Some(position) = position(&known) {
            known[position].result = result.clone();
        }
        result
    }
}

impl Operation {
    fn is_volatile(&self) -> bool {
        matches!(self, Self::Call { is_volatile: true, .. })
    }

    /// Whether an operand can stay a dictionary, so that its arrays are not copied for each row.
    fn takes_dictionary(&self, position: usize, operand: &Vector) -> bool {
        let Self::Call { function, types, .. } = self else { return false };
        let is_captured = position >= types.len();
        // A kernel may look at every entry, which must not cost much more than the rows do.
        let is_small = operand.values().len() <= BATCH_ROWS;
        is_captured || (position == 0 && function.indexes_first_argument && is_small)
    }

    /// Each operand is flat or constant, unless [`Operation::takes_dictionary`].
    fn run(&self, operands: &[Vector], rows: usize, partition: usize) -> Result<ArrayRef> {
        let first = || operands[0].to_array();
        match self {
            Self::Cast { from, to, mode, semantics, span } => {
                cast(&first()?, from, to, *mode, semantics).map_err(|error| error.with_span(*span))
            }
            Self::Compare(op) => Ok(Arc::new(compare::compare(*op, &operands[0], &operands[1])?)),
            Self::Same => Ok(arrays::from_bits(compare::same(&operands[0], &operands[1])?, None)),
            Self::InList => {
                let mut found = BooleanArray::from(vec![false; rows]);
                for item in &operands[1..] {
                    found =
                        boolean::or_kleene(&found, &compare::compare(Comparison::Eq, &operands[0], item)?)?;
                }
                Ok(Arc::new(found))
            }
            Self::InSet(set) => set.contains(&first()?),
            Self::Not => Ok(Arc::new(boolean::not(first()?.as_boolean())?)),
            Self::IsNull => Ok(arrays::from_bits(operands[0].null_bits(), None)),
            Self::Member(index) => member(&first()?, *index),
            Self::Call { function, .. } if rows == 0 => Ok(new_empty_array(&function.returns.to_arrow())),
            Self::Call { function, types, lambdas, span, .. } => {
                let lambdas = &Closures { lambdas, operands, partition };
                let (returns, semantics) = (&function.returns, &*function.semantics);
                let args = Args {
                    values: &operands[..types.len()],
                    types,
                    rows,
                    returns,
                    semantics,
                    lambdas,
                    partition,
                };
                let result = (function.kernel)(&args).map_err(|error| error.with_span(*span))?;
                debug_assert_eq!(
                    (result.len(), result.data_type()),
                    (rows, &returns.to_arrow()),
                    "{function:?}"
                );
                Ok(result)
            }
        }
    }
}

fn member(array: &ArrayRef, index: usize) -> Result<ArrayRef> {
    match array.as_list_opt::<i32>() {
        Some(list) => {
            arrays::list(list.offsets().clone(), member(list.values(), index)?, list.nulls().cloned())
        }
        None => arrays::with_nulls(array.as_struct().column(index), array.nulls()),
    }
}

/// A call's lambdas, with the batch that they capture from.
struct Closures<'a> {
    lambdas: &'a [Lambda],
    operands: &'a [Vector],
    partition: usize,
}

impl Lambdas for Closures<'_> {
    fn apply(&self, index: usize, parameters: &[ArrayRef], parents: &[u32]) -> Result<ArrayRef> {
        let Some(lambda) = self.lambdas.iter().find(|lambda| lambda.index == index) else {
            return NoLambdas.apply(index, parameters, parents);
        };
        let captured = self.operands[lambda.captured.clone()].iter().map(|operand| operand.repeat(parents));
        let mut columns = captured.collect::<Result<Vec<_>>>()?;
        columns.extend(parameters.iter().cloned().map(Vector::Flat));
        let evaluate = |rows: &Batch| {
            lambda.body.evaluate(&Rows::all(&rows.columns, rows.rows, self.partition))?.to_array()
        };
        let all = Batch::new(columns, parents.len());
        if all.rows == 0 {
            return evaluate(&all);
        }
        arrays::concat(&all.pieces().map(|piece| evaluate(&piece)).collect::<Result<Vec<_>>>()?)
    }
}
