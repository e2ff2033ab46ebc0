//! A lambda argument: binding it, and running it on all the items of a batch at once.

use arrow::array::{ArrayRef, new_empty_array};

use crate::error::{Class, Error, Result};
use crate::functions::{Args, Call};
use crate::types::{Element, Type};

pub struct Lambda {
    index: usize,
    /// `None` for a plain expression, which Spark takes as a lambda that ignores its parameters.
    parameters: Option<usize>,
    pub returns: Type,
}

impl Lambda {
    /// Binds argument `index`, which may leave out all but the first `required` of `parameters`.
    pub fn bind(call: &mut Call, index: usize, parameters: &[Element], required: usize) -> Result<Self> {
        let declared = call.args.lambda_parameters(index);
        let returns = match declared {
            None => call.ty(index),
            Some(count) if (required..=parameters.len()).contains(&count) => {
                call.args.bind_lambda(index, &parameters[..count])?
            }
            Some(count) => {
                let message =
                    format!("`{}` gives its lambda {} arguments, not {count}", call.name, parameters.len());
                return Err(Error::new(Class::INVALID_LAMBDA_FUNCTION_CALL, message)
                    .with_subclass("NUM_ARGS_MISMATCH"));
            }
        };
        Ok(Self { index, parameters: declared, returns })
    }

    /// Checks that the result is of type `ty`, but for the names of struct members.
    pub fn returning(self, call: &mut Call, ty: &Type) -> Result<Self> {
        fn is_like(a: &Type, b: &Type) -> bool {
            a == b || a.all_parts(b, is_like)
        }
        if self.returns != Type::Void && !is_like(&self.returns, ty) {
            return Err(call.wrong_type(self.index, &format!("a lambda that returns {ty}")));
        }
        call.args.cast(self.index, ty)?;
        Ok(Self { returns: ty.clone(), ..self })
    }

    /// Its result, as an element of an array or the value of a map.
    pub fn element(&self, call: &Call) -> Element {
        call.element(self.index)
    }

    /// Whether the lambda declares the parameter at `position`.
    pub fn takes(&self, position: usize) -> bool {
        self.parameters.is_some_and(|count| position < count)
    }

    /// The result for each row of `parameters`, which belongs to row `parents[i]` of the batch.
    pub fn apply(&self, args: &Args, parameters: &[ArrayRef], parents: &[u32]) -> Result<ArrayRef> {
        match self.parameters {
            _ if parents.is_empty() => Ok(new_empty_array(&self.returns.to_arrow())),
            Some(count) => args.lambdas.apply(self.index, &parameters[..count], parents),
            None => args.values[self.index].take(parents)?.to_array(),
        }
    }
}
