//! What a function's author writes against: the declaration, the call being bound, and the kernel.

mod bound;
mod call;
mod kernel;
mod properties;
mod rows;

pub use bound::*;
pub use call::{Arguments, Call, Label, Modifiers};
pub use kernel::{Args, Lambdas, NoLambdas};
pub use properties::*;
pub use rows::{Output, Reader, Row};

use super::forms::Form;
use crate::error::Result;
use crate::types::Type;

/// Functions that share a heading in the reference.
pub struct Family {
    pub title: &'static str,
    /// The declarations of each of the family's files.
    pub functions: &'static [&'static [Function]],
}

/// Everything that skiff knows about one function.
pub struct Function {
    /// In lower case. All names behave alike, and the first identifies the function.
    pub names: &'static [&'static str],
    /// How to call it, such as `lpad(str, len[, pad])`.
    pub usage: &'static str,
    /// One line of help.
    pub doc: &'static str,
    /// A query, and the lines that `spark-sql` prints for it in UTC.
    pub example: (&'static str, &'static str),
    pub properties: Properties,
    pub body: Body,
}

impl Function {
    /// The main name.
    pub fn name(&self) -> &'static str {
        self.names[0]
    }

    /// The form that a call with so many arguments stands for, if it has no kernel.
    pub fn form(&self, arguments: usize) -> Option<Form> {
        match (&self.body, self.properties.variant) {
            (Body::Form(form), _) => Some(*form),
            (_, Some(Variant::Form(form))) if form.argument_counts().contains(&arguments) => Some(form),
            _ => None,
        }
    }

    pub fn may_be_form(&self) -> bool {
        matches!(self.body, Body::Form(_)) || matches!(self.properties.variant, Some(Variant::Form(_)))
    }
}

/// How a call is checked and computed.
pub enum Body {
    /// A scalar function with one signature. Arguments are cast to `takes`.
    Fixed {
        takes: &'static [Type],
        returns: Type,
        kernel: fn(&Args) -> Result<arrow::array::ArrayRef>,
    },
    /// A scalar function that looks at its arguments first: to choose types, or to prepare a constant.
    Scalar(fn(&mut Call) -> Result<Scalar>),
    Aggregate(fn(&mut Call) -> Result<Aggregate>),
    Window(fn(&mut Call) -> Result<Window>),
    Generator(fn(&mut Call) -> Result<Generator>),
    /// No kernel: the binder builds an expression, because not every argument is always evaluated.
    Form(Form),
}
