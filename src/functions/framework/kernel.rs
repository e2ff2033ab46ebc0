//! What a kernel is given when it runs.

use std::sync::Arc;

use arrow::array::{ArrayRef, StringViewBuilder};

use super::rows::{Output, Row};
use crate::error::Result;
use crate::types::{Semantics, Type};
use crate::vector::Vector;

/// Runs the lambdas of a call on whole arrays.
pub trait Lambdas {
    /// Evaluates lambda argument `index` once for each row of `parameters`. Row `i` sees the
    /// query's columns as they are in row `parents[i]` of the call's batch.
    fn apply(&self, index: usize, parameters: &[ArrayRef], parents: &[u32]) -> Result<ArrayRef>;
}

/// For a call that has no lambdas.
pub struct NoLambdas;

impl Lambdas for NoLambdas {
    fn apply(&self, _: usize, _: &[ArrayRef], _: &[u32]) -> Result<ArrayRef> {
        Err(crate::error::Error::internal("that argument is not a lambda"))
    }
}

/// A batch of arguments.
pub struct Args<'a> {
    /// Each is flat or constant: the evaluator deals with dictionaries. A lambda's slot is a dummy.
    pub values: &'a [Vector],
    pub types: &'a [Type],
    /// Never 0.
    pub rows: usize,
    pub returns: &'a Type,
    pub semantics: &'a Semantics,
    pub lambdas: &'a dyn Lambdas,
    /// The morsel that the rows belong to. Its batches arrive in order, on one thread.
    pub partition: usize,
}

impl<'a> Args<'a> {
    /// An argument with a value for each row.
    pub fn array(&self, index: usize) -> Result<ArrayRef> {
        self.values[index].to_array()
    }

    /// Computes one result for each row from the leading arguments, given as a value or a tuple.
    ///
    /// A row gives NULL without a call if an argument is NULL, unless that one is taken as an
    /// `Option`. The result may be wrapped in `Option`, `Result` or both.
    ///
    /// To return a slice of a string argument, name the types on the method and not on the closure,
    /// as in `args.map::<&str, _>(|text| text.trim())`.
    pub fn map<R: Row<'a>, O: Output>(&self, mut compute: impl FnMut(R) -> O) -> Result<ArrayRef> {
        let readers = R::readers(self.values);
        let mut builder = O::builder(self.rows);
        for row in 0..self.rows {
            match R::read(&readers, row) {
                Some(values) => compute(values).push(&mut builder)?,
                None => O::push_null(&mut builder),
            }
        }
        Ok(O::finish(builder, self.returns))
    }

    /// Like [`Args::map`] for a string result, written to an empty buffer to save an allocation a row.
    pub fn map_text<R: Row<'a>>(
        &self,
        mut write: impl FnMut(R, &mut String) -> Result<()>,
    ) -> Result<ArrayRef> {
        let readers = R::readers(self.values);
        let (mut builder, mut text) = (StringViewBuilder::with_capacity(self.rows), String::new());
        for row in 0..self.rows {
            match R::read(&readers, row) {
                Some(values) => {
                    text.clear();
                    write(values, &mut text)?;
                    builder.append_value(&text);
                }
                None => builder.append_null(),
            }
        }
        Ok(Arc::new(builder.finish()))
    }
}
